"""Where a market that was read from sheets had each of its parts, and which it could not read. It is plain JSON."""

from collections.abc import Collection
from typing import TypedDict

from stratprice.spec.errors import FieldError


class Fault(TypedDict):
    names: list[str]
    """A trade needs the part if it is on all of these."""
    pointer: str
    detail: str


class Origin(TypedDict):
    """Its pointers lead into the market."""

    places: dict[str, str]
    faults: dict[str, list[Fault]]
    """By the first of their names."""


def faults_for(origin: Origin | None, names: Collection[str]) -> list[FieldError]:
    """Those of a trade on these underlyings, as its request would have them."""
    faults = [fault for name in names for fault in origin["faults"].get(name, ())] if origin else []
    return [FieldError(f"/market{each['pointer']}", each["detail"]) for each in faults if {*each["names"]} <= {*names}]


def at_its_source(origin: Origin, pointer: str, error: FieldError) -> FieldError:
    """The same error, which names its sheet and cell. `pointer` is the part of its own that lies within the market."""
    while pointer and pointer not in origin["places"]:
        pointer = pointer.rpartition("/")[0]
    return FieldError(error.pointer, f"{error.detail} ({origin['places'][pointer]})") if pointer else error
