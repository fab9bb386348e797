"""A block with a row for each item: which of its columns are read, which are passed over, and which refuse it."""

from collections.abc import Collection, Iterator, Mapping
from itertools import pairwise

from stratprice.books.data import pointer_to
from stratprice.books.tables.cells import is_value
from stratprice.books.tables.doubts import doubt_about_column, says_anything
from stratprice.books.tables.fields import letters_of
from stratprice.books.tables.markets.blocks import Block, unit_in
from stratprice.books.tables.markets.captions import rows_under_caption
from stratprice.books.tables.markets.draft import Draft, Roll
from stratprice.books.tables.markets.pages import Cell, Misread, is_gap
from stratprice.books.tables.markets.vocabulary import UNREAD, Vocabulary
from stratprice.books.tables.sheet import Row, is_empty
from stratprice.spec.errors import FieldError
from stratprice.spec.schema import shown

_OF_A_POSITION = ("quantity", "multiplier", "currency")  # No column of a market is suspected of being one of these.
_TIMES = {"time": None, "days": "D"}


def _reading(header: str, role: str) -> str:
    return header if letters_of(header) == letters_of(role) else f"{header} as {role}"


class Columns:
    """Raises Misread where the header itself is at fault. `extra` has roles that no vocabulary can list, by place."""

    def __init__(self, block: Block, vocabulary: Vocabulary, draft: Draft, extra: Mapping[int, str] = {}) -> None:
        self.block = block
        self._draft = draft
        self.places: dict[str, int] = {}
        self._known: set[int] = set()
        ranked = [(found, place) for place in self._offered() if (found := vocabulary.ranked(block.header.cell(place)))]
        ranked += [((role, 0), place) for place, role in extra.items()]
        for (role, rank), place in sorted(ranked, key=lambda each: (not self._holds_anything(each[1]), each[0][1])):
            self._known.add(place)
            first = self.places.setdefault(role, place)
            is_alike = rank == 0 or block.heading(first) == block.heading(place)
            if first != place and is_alike and role != UNREAD and self._holds_anything(place):
                self._refuse(place, f"gives what column {block.heading(first)} does")
        self.places.pop(UNREAD, None)
        self._units = {role: unit_in(block.header.cell(place)) for role, place in self.places.items()}
        self._require_whole_rows()

    def _offered(self) -> Iterator[int]:
        return (place for place in self.block.header.filled() if not self._is_passed_over(place))

    def _is_passed_over(self, place: int) -> bool:
        return self._draft.headers.is_carried(self.block.heading(place))

    def _holds_anything(self, place: int) -> bool:
        return any(not is_empty(row.cell(place)) for row in self.block.rows)

    def __contains__(self, role: str) -> bool:
        return role in self.places

    def keep_first(self, *roles: str) -> str | None:
        """Of columns that say one thing in several ways, the first that holds anything is read."""
        present = [role for role in roles if role in self and self._holds_anything(self.places[role])]
        self.drop([role for role in roles if role not in present[:1]])
        return next(iter(present), None)

    def drop(self, roles: Collection[str]) -> None:
        self.places = {role: place for role, place in self.places.items() if role not in roles}

    def cell(self, row: Row, role: str) -> Cell:
        return self.block.cell(row, self.places[role], self._units[role])

    def given(self, row: Row, role: str) -> Cell | None:
        return self.cell(row, role) if role in self and not is_gap(row.cell(self.places[role])) else None

    def time_in(self, row: Row) -> Cell:
        role = next(role for role in _TIMES if role in self)
        return self.block.cell(row, self.places[role], self._units[role] or _TIMES[role])

    def named_rows(self, roll: Roll) -> Iterator[tuple[str, Row]]:
        """The rows of the market's underlyings. A name that is written once for a group holds down to the next."""
        if "name" not in self:
            yield from rows_under_caption(self.block, self._draft, roll)
            return
        place = self.places["name"]
        names = [row.cell(place) for row in self.block.rows]
        is_grouped = not is_empty(names[0]) and all(is_empty(a) or a != b for a, b in pairwise(names))
        name = None
        for row in self.block.rows:
            if not (is_grouped and is_empty(row.cell(place))):
                name = roll.underlying_in(self.cell(row, "name"))
            if name is not None:
                yield name, row

    def account(self) -> None:
        """Says how the block was read. Call it once the columns to be read are settled."""
        block = self.block
        read = {place: role for role, place in self.places.items()}
        readings = [_reading(block.heading(place), role) for place, role in sorted(read.items())]
        self._draft.note(block.page.where, f"read as {block.form.in_words}, from", readings)
        self.account_for_the_rest()

    def account_for_the_rest(self) -> None:
        block = self.block
        read = set(self.places.values())
        unread = [place for place in block.header.filled() if place not in read and self._holds_anything(place)]
        self._draft.note(block.page.where, "columns that were not read:", list(map(block.heading, unread)))
        for place in unread:
            if place not in self._known and not self._is_passed_over(place) and (doubt := self._doubt_about(place)):
                self._refuse(place, doubt)

    def _doubt_about(self, place: int) -> str | None:
        cells = {str(row.cell(place)) for row in self.block.rows if not is_gap(row.cell(place))}
        return doubt_about_column(self.block.heading(place), cells, _OF_A_POSITION) if says_anything(cells) else None

    def _refuse(self, place: int, cause: str) -> None:
        header = self.block.heading(place)
        remedy = f'rename it, or have it passed over with {{"{header}": null}} in `columns`'
        fault = self.block.cell(self.block.header, place).misread(f"{shown(header)} {cause}; {remedy}")
        self._draft.errors.append(FieldError(pointer_to("columns", header), str(fault)))

    def _require_whole_rows(self) -> None:
        """A stray separator shifts the cells after it. A column before the first header is only an index."""
        header = self.block.header.filled()
        for row in self.block.rows:
            for place, cell in row.filled().items():
                if place > min(header) and place not in header and place not in self._known and is_value(cell):
                    raise self.block.cell(row, place).misread("has no header; give its column one, or clear it")

    def require_known_units(self, roles: Collection[str]) -> None:
        """Under (%), 0.05 may be 5% that has lost its format. A number of 1 or more in any such column settles it."""
        locale = self.block.page.locale
        cells = [
            self.cell(row, role)
            for role in roles
            if role in self and self._units[role] == "%"
            for row in self.block.rows
        ]
        bare = [(abs(number), cell) for cell in cells if (number := locale.number_in(cell.content))]
        if bare and max(size for size, _ in bare) < 1:
            cause = "is in per cent, but holds only numbers under 1; write % in each cell, or drop it from the header"
            raise Misread(f"{shown(bare[0][1].column)} {cause} ({bare[0][1].place})")
