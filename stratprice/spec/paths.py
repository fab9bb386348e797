"""A part of a request by its path: the pointer to it, its value, and a copy of the whole in which it is changed."""

from collections.abc import Iterable
from typing import Any

from stratprice.spec.calendar import Path
from stratprice.spec.schema import Spec


def pointer_of(path: Iterable[str | int]) -> str:
    steps = (step.replace("~", "~0").replace("/", "~1") if isinstance(step, str) else step for step in path)
    return "".join(f"/{step}" for step in steps)


def part_at(whole: Any, path: Path) -> Any:
    for step in path:
        whole = getattr(whole, str(step)) if isinstance(whole, Spec) else whole[step]
    return whole


def with_part(whole: Any, path: Path, part: Any) -> Any:
    """Nothing is checked again, and what lies off the path is shared."""
    if not path:
        return part
    step = path[0]
    changed = with_part(part_at(whole, path[:1]), path[1:], part)
    if isinstance(whole, Spec):
        return whole.model_copy(update={str(step): changed})
    copy = dict(whole) if isinstance(whole, dict) else list(whole)
    copy[step] = changed  # type: ignore[index]
    return copy
