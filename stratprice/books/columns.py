"""Which field a table's column stands for. The fields come from the schema of a trade."""

import difflib
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, lru_cache

from stratprice.books.book import Json
from stratprice.books.shapes import Trade
from stratprice.fields.vocabulary import field_meant

Path = tuple[str, ...]

_SHORT_NAMES = {"type": ("option", "type"), "id": ("label",), "tradeid": ("label",)}
_ALIKE = 0.8  # Lower, and columns such as `strategy` would pass for a misspelt field.
# Usual in a desk's sheet, and close to a field's name or meaning by chance.
_HARMLESS = ("price", "underlying", "date", "value", "name", "rates", "note", "notes", "source")


@dataclass
class Column:
    path: Path
    owners: set[str] = field(default_factory=set)
    """The types of model, option or method that have this field."""
    has_type: bool = False
    """It is an object, and a word in its place is its type."""

    @property
    def pointer(self) -> str:
        return "".join(f"/{name}" for name in self.path)


def _objects(schema: Json, definitions: Json) -> Iterator[Json]:
    if "$ref" in schema:
        yield from _objects(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    elif "properties" in schema:
        yield schema
    for member in (*schema.get("anyOf", []), *schema.get("oneOf", [])):
        yield from _objects(member, definitions)


@cache
def _columns() -> dict[Path, Column]:
    root, found = Trade.model_json_schema(), dict[Path, Column]()

    def visit(schema: Json, path: Path, owner: str) -> None:
        for part in _objects(schema, root["$defs"]):
            owner = part["properties"].get("type", {}).get("const", "") if len(path) == 1 else owner
            for name, inner in part["properties"].items():
                found.setdefault((*path, name), Column((*path, name))).owners.add(owner)
                visit(inner, (*path, name), owner)

    visit(root, (), "")
    del found["columns",]
    for path, column in found.items():
        column.has_type = (*path, "type") in found
    return found


def _letters(text: str) -> str:
    return re.sub(r"[\s_./\ufeff\u200b-]", "", unicodedata.normalize("NFKC", text).lower())


@cache
def _by_ending() -> dict[str, list[Column]]:
    endings: dict[str, list[Column]] = {}
    for path, column in _columns().items():
        for start in range(len(path)):
            endings.setdefault(_letters("".join(path[start:])), []).append(column)
    return endings | {name: [_columns()[path]] for name, path in _SHORT_NAMES.items()}


@lru_cache(maxsize=4096)
def meanings(header: str) -> list[Column]:
    """The fields whose paths end so. Only the shortest count, so `correlation` is the model's and not its quanto's."""
    found = _by_ending().get(_letters(header), [])
    return [column for column in found if len(column.path) == min(len(other.path) for other in found)]


def misspelling_of(header: str, present: set[Path]) -> str | None:
    """The field that a column with no meaning was probably meant for, given those that have columns."""
    letters, bare = _letters(header), re.sub(r"\s*(\(.*\)|\[.*\]|%|[ _]pct|[ _]bps?)$", "", header.strip().lower())
    if letters in _HARMLESS:
        return None
    if bare != header.strip().lower() and (found := meanings(bare)):
        return ".".join(found[0].path)
    absent = [path[-1] for path in _columns() if len(path) <= 2 and path not in present]
    if (meant := field_meant(re.sub(r"[ -]+", "_", bare), absent)) and not any(path[-1] == meant for path in present):
        return meant
    for close in difflib.get_close_matches(letters[:100], _by_ending(), n=1, cutoff=_ALIKE):
        # A longer name beside the field's own, such as `strike_ccy` or `maturity2`, is another column.
        if not (close in letters and any(column.path in present for column in meanings(close))):
            return ".".join(meanings(close)[0].path)
    return header if re.match(r"(model|option|method|stop|barrier|knock_in|quanto)\.", bare) else None
