"""A market as it is put together from sheets: its JSON, where each part stood, and what could not be read."""

import difflib
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from stratprice.books.data import Json, pointer_to, refusal
from stratprice.books.origins import Fault
from stratprice.books.tables.headers import Headers
from stratprice.books.tables.markets.pages import Cell, Misread
from stratprice.spec import limits
from stratprice.spec.errors import FieldError
from stratprice.spec.schema import shown

Path = tuple[str | int, ...]

_MOST_FAULTS = 3  # Of one underlying or pair. Each of its trades repeats them.
_MOST_NAMED = 20  # In a note, which must stay readable.
_LONGEST_COMPARED = 100  # Characters of a name.
_ALIKE = 0.75  # difflib's ratio: one wrong letter in four.


@dataclass
class Draft:
    headers: Headers
    """It knows the columns that the user has had passed over."""
    market: Json = field(default_factory=lambda: {"underlyings": {}})
    places: dict[str, str] = field(default_factory=dict)
    """By their pointers in the market."""
    faults: dict[str, list[Fault]] = field(default_factory=dict)
    """Each refuses the trades that need its names."""
    errors: list[FieldError] = field(default_factory=list)
    """Each refuses the whole market."""
    notes: dict[str, dict[str, None]] = field(default_factory=dict)
    """By their sheets."""
    currencies: dict[str, Cell] = field(default_factory=dict)
    """The underlyings' own."""
    rates: list[tuple[Cell | None, Cell]] = field(default_factory=list)
    """Each flat rate that stands outside a table of rates, after its currency."""
    smiles: dict[tuple[str, str], list[str]] = field(default_factory=dict)
    """The names whose quotes were read in one way, by their sheet and by that way."""
    is_listed: bool = False
    """A table has listed the underlyings, so other tables add none."""
    _by_spelling: dict[str, list[str]] = field(default_factory=dict)
    _fault_counts: Counter[tuple[str, ...]] = field(default_factory=Counter)

    @property
    def underlyings(self) -> dict[str, Json]:
        found: dict[str, Json] = self.market["underlyings"]
        return found

    def add(self, name: str, place: str) -> None:
        if name not in self.underlyings:
            if len(self.underlyings) == limits.MAX_UNDERLYINGS:
                raise refusal("/underlyings", f"a market holds at most {limits.MAX_UNDERLYINGS:,}; split it ({place})")
            self.underlyings[name] = {}
            self._by_spelling.setdefault(_spelling(name), []).append(name)
            self.locate(("underlyings", name), place)

    def known(self, name: str) -> str | None:
        """The underlying that a name stands for. One sheet may have 0700 as text, and another as the number 700."""
        if name in self.underlyings:
            return name
        alike = self._by_spelling.get(_spelling(name), [])
        return alike[0] if len(alike) == 1 else None

    def locate(self, path: Path, place: str) -> None:
        self.places.setdefault(pointer_to(*map(str, path)), place)

    def put(self, path: tuple[str, ...], value: Any, place: str) -> None:
        """Raises Misread if another cell has given something else."""
        holder = self.market
        for step in path[:-1]:
            holder = holder.setdefault(step, {})
        self.locate(path, place)
        if not isinstance(holder, dict) or holder.setdefault(path[-1], value) != value:
            first = self.places[pointer_to(*path)]
            raise Misread(f"is given twice, and not alike; keep one ({first}; {place})")

    def blame(self, names: Collection[str], path: Path, fault: Misread) -> None:
        """With no names, every trade needs the part, and the market is refused."""
        key = tuple(sorted(names))
        self._fault_counts[key] += 1
        if not names and self._fault_counts[key] <= _MOST_NAMED:
            self.errors.append(FieldError(pointer_to(*map(str, path)), str(fault)))
        elif names and self._fault_counts[key] <= _MOST_FAULTS:
            found = Fault(names=list(key), pointer=pointer_to(*map(str, path)), detail=str(fault))
            self.faults.setdefault(key[0], []).append(found)

    @contextmanager
    def blaming(self, names: Collection[str], *path: str) -> Iterator[None]:
        try:
            yield
        except Misread as fault:
            self.blame(names, path, fault)

    def of(self, name: str, *path: str) -> AbstractContextManager[None]:
        """Around the reading of one underlying's part."""
        return self.blaming([name], "underlyings", name, *path)

    def say(self, where: str, text: str) -> None:
        self.notes.setdefault(where, {})[text] = None

    def note(self, where: str, text: str, things: Collection[object]) -> None:
        if things:
            listed = ", ".join(map(str, islice(things, _MOST_NAMED)))
            more = f" and {len(things) - _MOST_NAMED:,} more" if len(things) > _MOST_NAMED else ""
            self.say(where, f"{text} {listed}{more}")


class Roll:
    """Calls the names on the sheets of one kind. One that is not an underlying is left out, unless it is a slip."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._found: set[str] = set()
        self._strangers: dict[str, Cell] = {}
        self._mentions: Counter[str] = Counter()

    def underlying_in(self, cell: Cell) -> str | None:
        name = cell.text()
        if not self._draft.is_listed and self._draft.known(name) is None:
            self._draft.add(name, cell.place)
        if (known := self._draft.known(name)) is not None:
            self._found.add(known)
            self._mentions[known] += 1
        else:
            self._strangers.setdefault(name, cell)
            self._mentions[name] += 1
        return known

    def close(self) -> None:
        by_sheet: dict[str, list[str]] = {}
        for name, cell in self._strangers.items():
            by_sheet.setdefault(cell.page.where, []).append(name)
            if meant := self._meant_by(name):
                cause = f"{shown(name)} is not among the underlyings, and may mean {meant}; mend it, or list it there"
                self._draft.blame([meant], ("underlyings", meant), cell.misread(cause))
        for where, names in by_sheet.items():
            self._draft.note(where, "names that are not among the underlyings, and were not read:", names)

    def _meant_by(self, name: str) -> str | None:
        """A vendor's sheet may hold many more names than the market. So a slip leaves one without, or stands alone."""
        is_stray = self._mentions[name] == 1 and not name.isdecimal()
        candidates = {
            _spelling(known): known
            for known in self._draft.underlyings
            if known not in self._found or (is_stray and self._mentions[known] > 1)
        }
        spelling = _spelling(name)
        suffixed = [each for each in candidates if _stem(each) == spelling or _stem(spelling) == each]
        close = suffixed or difflib.get_close_matches(spelling[:_LONGEST_COMPARED], candidates, 1, _ALIKE)
        return candidates[close[0]] if close else None


def _spelling(name: str) -> str:
    return " ".join(name.casefold().replace("/", "").split()).lstrip("0")


def _stem(spelling: str) -> str:
    """Without its exchange, as in ACME.L or ACME US Equity."""
    return spelling.replace(".", " ").partition(" ")[0]
