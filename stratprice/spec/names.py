"""The names of assets, and currencies. Unlike a request's words, they keep their case."""

import difflib
from collections.abc import Collection
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from stratprice.spec import limits
from stratprice.spec.arrays import is_foreign, plain
from stratprice.spec.schema import AS_LIST, AS_WORD, PER_ASSET, Label, Refusal, by_shape, shown

_MOST_NAMED = 20  # In a refusal, which must stay readable.
_LONGEST_COMPARED = 100  # Characters. Comparing longer names takes time.


def _read_name(name: str) -> str:
    if not name.strip():
        raise Refusal("is blank; give a name, or leave it out")
    return name.strip()


def _require_distinct(names: list[str]) -> list[str]:
    if len(set(names)) < len(names):
        raise Refusal("has a name twice; give each asset its own")
    return names


def read_currency(code: str) -> str:
    """London's prices are quoted in GBp, which is pence, and must not be added to pounds."""
    return "GBX" if code == "GBp" else code.upper()


def _as_list(names: Any) -> Any:
    return plain(names) if is_foreign(names) else names


Name = Annotated[Label, AfterValidator(_read_name)]
Currency = Annotated[Name, AfterValidator(read_currency)]
Names = Annotated[
    list[Name], Field(max_length=limits.MAX_UNDERLYINGS), AfterValidator(_require_distinct), BeforeValidator(_as_list)
]
NameOrNames = Annotated[
    Annotated[Name, AS_WORD] | Annotated[list[Name], PER_ASSET, AfterValidator(_require_distinct), AS_LIST],
    by_shape("a name, or a list of names", number="word", date="word"),
    BeforeValidator(_as_list),
]


def unknown_name(name: str, known: Collection[str], among: str = "the market's underlyings") -> str:
    """The refusal of a name that is not among these, with the one that was probably meant."""
    folded = {own[:_LONGEST_COMPARED].casefold(): own for own in known}
    closest = difflib.get_close_matches(name[:_LONGEST_COMPARED].casefold(), folded, n=1)
    meant = f"did you mean {shown(folded[closest[0]])}? " if closest else ""
    listed = ", ".join(list(known)[:_MOST_NAMED]) + ", …" * (len(known) > _MOST_NAMED)
    return f"{shown(name)} is not among {among}; {meant}Known: {listed}"
