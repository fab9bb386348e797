"""The fields that a table's columns may stand for. They come from the schema of a trade."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property

from stratprice.books.data import Json, pointer_to
from stratprice.books.shapes import TradeRequest
from stratprice.books.tables.cells import tidied

Path = tuple[str, ...]

ANY_TYPE = ""
OF_ALL_SCHEDULES = ("calendar", "roll")
"""A column of one of these holds for each schedule of its row."""


@dataclass(eq=False)
class Field:
    path: Path
    owners: set[str] = field(default_factory=set)
    """The types of model, option or method that have it; or ANY_TYPE."""
    has_type: bool = False
    """It is an object, and a word in its place is its type."""
    part_of: Path | None = None
    """Where a trade has no such field: the one that it helps to give."""

    @cached_property
    def name(self) -> str:
        return ".".join(self.path)

    @property
    def pointer(self) -> str:
        return pointer_to(*(self.part_of or self.path))


def _objects(schema: Json, definitions: Json) -> Iterator[Json]:
    if "$ref" in schema:
        yield from _objects(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    elif "properties" in schema:
        yield schema
    for member in (*schema.get("anyOf", []), *schema.get("oneOf", [])):
        yield from _objects(member, definitions)


@cache
def fields() -> dict[str, Field]:
    """Every field that a column may be, by its name, such as `option.barrier.level`."""
    root = TradeRequest.model_json_schema()
    found: dict[Path, Field] = {}

    def visit(schema: Json, path: Path, owner: str) -> None:
        for part in _objects(schema, root["$defs"]):
            owner = part["properties"].get("type", {}).get("const", ANY_TYPE) if len(path) == 1 else owner
            for name, inner in part["properties"].items():
                found.setdefault((*path, name), Field((*path, name))).owners.add(owner)
                visit(inner, (*path, name), owner)

    visit(root, (), ANY_TYPE)
    del found["columns",]
    for path, each in found.items():
        each.has_type = (*path, "type") in found
    side = Field(("side",), {ANY_TYPE}, part_of=("quantity",))
    style = Field(("style",), {ANY_TYPE}, part_of=("option", "type"))
    of_schedules = [Field((name,), {ANY_TYPE}, part_of=("option",)) for name in OF_ALL_SCHEDULES]
    return {each.name: each for each in (*found.values(), side, style, *of_schedules)}


def letters_of(text: str) -> str:
    return re.sub(r"[\W_]", "", tidied(text).lower())


@cache
def fields_by_ending() -> dict[str, list[Field]]:
    """By the letters of any ending of their paths. Only the shortest paths count, so `correlation` is the model's."""
    endings: dict[str, list[Field]] = {}
    for each in sorted(fields().values(), key=lambda each: len(each.path)):
        # A field within quotes is named with them: a blotter's Price, Bid or Delta is its trade's own.
        starts = each.path.index("implied") + 1 if "implied" in each.path else len(each.path)
        starts = 1 if each.path[0] == "solve" else starts  # So is that of `solve`: see `targets`.
        for start in range(starts) if each.part_of is None else ():
            alike = endings.setdefault(letters_of("".join(each.path[start:])), [])
            if not alike or len(alike[0].path) == len(each.path):
                alike.append(each)
    return endings
