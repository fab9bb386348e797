"""A table as a book. A cell that could change a value is read or refused; any other is carried."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from stratprice.books.book import Book, require_within_limit
from stratprice.books.data import pointer_to, refusal
from stratprice.books.entries import Entry
from stratprice.books.hints import Hints
from stratprice.books.tables import vocabulary
from stratprice.books.tables.delimited import read_csv
from stratprice.books.tables.fields import OF_ALL_SCHEDULES
from stratprice.books.tables.headers import Headers, Rank, currency_in_header, currency_named
from stratprice.books.tables.layout import Column, Layout, Planner
from stratprice.books.tables.sections import Outline, Section, locale_of, outline_of
from stratprice.books.tables.settings import Setting
from stratprice.books.tables.sheet import Money, Row, Sheet, filled_rows
from stratprice.books.tables.trades import Context, Given, entry_of
from stratprice.books.tables.words import side_in
from stratprice.books.terms import Terms
from stratprice.spec.errors import FieldError, RequestError
from stratprice.spec.schema import shown

_MOST_COLUMNS = 1_000  # Far more than a blotter has. Each header is compared with every field.
_LONGEST_HEADER = 50_000  # Characters in all. Each trade is listed with the names of its carried columns.
_MOST_HEADER_CELLS = 20_000  # Of all headers together. Each column is weighed by itself, which takes a millisecond.
_MOST_ROWS_NAMED = 20  # In a note, which must stay readable.
_UNITS_IN_WORDS = {
    "": "",
    "%": " in per cent",
    "bp": " in basis points",
    "D": " in days",
    "M": " in months",
    "BD": " in business days",
}


def read_table(raw: bytes, is_workbook: bool, terms: Terms, hints: Hints) -> Book:
    headers = Headers(hints.columns)
    if not is_workbook:
        sheet = read_csv(raw, hints.encoding, headers.fields_named, filled_rows)
        return _Table(sheet, outline_of(sheet, headers), headers, terms).book(hints.hidden_rows)
    # openpyxl is slow to load.
    from stratprice.books.tables.own_market import market_beside
    from stratprice.books.tables.workbook import Sheets

    sheets = Sheets(raw, headers)
    title, sheet = sheets.trades(hints.sheet)
    outline = outline_of(sheet, headers)
    market = market_beside(sheets, title, outline, terms, hints)
    book = _Table(sheet, outline, headers, market.terms.overridden_by(terms)).book(hints.hidden_rows)
    return replace(book, notes=[*market.notes, *book.notes])


def read_rows(header: Row, rows: list[Row], terms: Terms, hints: Hints) -> Book:
    """A program made them, and counts on a trade for each."""
    headers = Headers(hints.columns)
    sections = [Section(header, rows)] if rows else []
    return _Table(Sheet(rows), Outline(sections, locale_of(sections, headers, ".")), headers, terms).book(None)


class _Table:
    def __init__(self, sheet: Sheet, outline: Outline, headers: Headers, terms: Terms) -> None:
        self._is_text = sheet.is_text
        self._outline = outline
        self._headers = headers
        self._terms = terms
        self._notes = list(sheet.notes)
        self._faults = list(outline.faults)
        self._layouts: list[tuple[Section, Layout]] = []

    def book(self, hidden_rows: str | None) -> Book:
        sections = self._sections(hidden_rows)
        _require_within_limits(sections)
        locale = self._outline.locale
        settings = {each.meaning.field.name for each in self._outline.settings if each.meaning}
        self._layouts = [(own, Planner(own, self._headers, locale, self._terms, settings).layout()) for own in sections]
        self._faults += [fault for _, layout in self._layouts for fault in layout.faults]
        self._faults += [*self._faults_of_names(), *self._faults_of_headings(), *self._faults_of_currencies()]
        if self._faults:
            raise RequestError(self._faults)
        entries = list(self._entries())
        terms = replace(self._terms, headers=self._headers_by_pointer())
        return Book.of(entries, terms, notes=dict.fromkeys([*self._notes, *self._notes_on(entries)]))

    def _sections(self, hidden_rows: str | None) -> list[Section]:
        sections = self._outline.sections
        if hidden := _numbers(row for section in sections for row in section.trades if row.is_hidden):
            if hidden_rows is None:
                detail = f"trades are hidden or filtered out ({hidden}); say whether to include or skip hidden rows"
                self._faults.append(FieldError("/hidden_rows", detail))
            self._notes.append(f"hidden trades were {'skipped' if hidden_rows == 'skip' else 'included'}: {hidden}")
        if hidden_rows == "skip":
            sections = [Section(each.header, [row for row in each.trades if not row.is_hidden]) for each in sections]
        if not any(section.trades for section in sections):
            none = FieldError("", "the table has a header and no trades; add a row for each")
            raise RequestError([*self._faults, none])
        return [section for section in sections if section.trades]

    def _is_given(self, name: str) -> bool:
        """Whether some row, or a setting, gives this field."""
        settings = (each.meaning.field.name for each in self._outline.settings if each.meaning)
        return any(name in layout.filled for _, layout in self._layouts) or name in settings

    def _faults_of_names(self) -> Iterator[FieldError]:
        names = [name for section in self._outline.sections for name in section.names]
        yield from self._headers.absent_from([*names, *(each.name for each in self._outline.settings)])
        for each in self._outline.settings:
            if each.meaning is None:
                cause = f"{shown(each.name)} speaks of the contract or the market, and cannot be read for sure"
                remedy = f'give it as a column, or have it passed over with {{"{each.name}": null}} in `columns`'
                yield FieldError(pointer_to("columns", each.name), f"{cause}; {remedy} (row {each.row})")

    def _headings(self) -> list[tuple[int, str]]:
        rows = [*self._outline.titles, *self._outline.remarks]
        return [(row.number, str(*cells).strip()) for row in rows if len(cells := row.filled().values()) == 1]

    def _faults_of_headings(self) -> Iterator[FieldError]:
        if not any(layout.says_sides for _, layout in self._layouts):
            for number, text in self._headings():
                if side_in(text) == "sell":
                    cause = f"{shown(text)} may say which trades are sold, and no column does"
                    yield FieldError("", f"{cause}; add a column Side, or delete the heading (row {number})")

    def _faults_of_currencies(self) -> Iterator[FieldError]:
        if self._is_given("currency"):
            return
        found = {currency_named(text) for _, text in self._headings()}
        for section, layout in self._layouts:
            for column in layout.read:
                if column.field.name in ("option.strike", "option.notional", "model.spot"):
                    found.add(currency_in_header(column.header))
                    found |= {_currency_shown(row.cell(column.place)) for row in section.trades}
        if len(codes := sorted(filter(None, found))) > 1:
            yield FieldError("", f"the table shows {' and '.join(codes)}, which have no sum; add a column Currency")

    def _settings(self) -> list[Setting]:
        """The table's settings that the book's defaults do not override."""

        overridden = set(self._terms.defaults)
        if self._terms.has_default_model or self._is_given("market"):
            overridden.add("model")
        settings = self._outline.settings
        return [each for each in settings if each.meaning and each.meaning.field.path[0] not in overridden]

    def _entries(self) -> Iterator[Entry]:
        """A setting holds for the trades below it. One in a footer holds for all that have no other."""
        waiting = sorted(self._settings(), key=lambda each: -each.row)
        last_trade = self._layouts[-1][0].trades[-1].number
        in_force = dict(_as_given(each) for each in waiting if each.row > last_trade)
        needs_quantity = self._is_given("quantity")
        for section, layout in self._layouts:
            widths = [len(row.cells) for row in section.trades]
            fullest_row = max(widths) if len(widths) > 1 else layout.width
            context = Context(layout, self._outline.locale, self._terms, self._is_text, needs_quantity, fullest_row)
            for row in section.trades:
                while waiting and waiting[-1].row < row.number:
                    in_force.update([_as_given(waiting.pop())])
                yield entry_of(row, list(in_force.values()), context)

    def _columns(self) -> list[Column]:
        return [column for _, layout in self._layouts for column in layout.read]

    def _headers_by_pointer(self) -> dict[str, str]:
        found: dict[str, dict[str, None]] = {}
        for column in self._columns():
            if column.field.name not in ("side", *OF_ALL_SCHEDULES):
                found.setdefault(column.field.pointer, {})[column.header] = None
        return {pointer: " or ".join(headers) for pointer, headers in found.items()}

    def _notes_on(self, entries: list[Entry]) -> Iterator[str]:
        readings = (_reading(column, layout) for _, layout in self._layouts for column in layout.read)
        if text := ", ".join(dict.fromkeys(filter(None, readings))):
            yield f"columns that were read under another name: {text}"
        read_too = {layout.carried.get(column.place) for _, layout in self._layouts for column in layout.read}
        carried = {name: None for entry in entries for name in entry.columns or () if name not in read_too}
        if carried:
            yield f"columns that are carried through, and not read: {', '.join(carried)}"
        used = self._settings()
        for each in self._outline.settings[:_MOST_ROWS_NAMED]:
            if each.meaning and each in used:
                yield f"row {each.row} gives {each.meaning.field.name} to trades that have none of their own"
            else:
                yield f"{each.name} in row {each.row} was not read, as the book's defaults or markets give it"
        for kind, rows in (("totals", self._outline.totals), ("remarks", self._outline.remarks)):
            if rows:
                yield f"{kind} that were not read: {_numbers(rows)}"
        if not self._is_given("quantity") and "quantity" not in self._terms.defaults:
            yield "no column gives a quantity, so each trade counts once"


def _require_within_limits(sections: list[Section]) -> None:
    require_within_limit(sum(len(section.trades) for section in sections))
    if len(sections) > 1 and sum(len(section.names) for section in sections) > _MOST_HEADER_CELLS:
        raise refusal("", f"the table's headers have over {_MOST_HEADER_CELLS:,} cells in all; give it one header")
    for names in (section.names for section in sections):
        if len(names) > _MOST_COLUMNS:
            raise refusal("", f"the table has over {_MOST_COLUMNS:,} columns; drop those that are not needed")
        if sum(map(len, names)) > _LONGEST_HEADER:
            raise refusal("", f"the table's header has over {_LONGEST_HEADER:,} characters; shorten it")


def _numbers(rows: Iterable[Row]) -> str:
    numbers = [str(row.number) for row in rows]
    more = f" and {len(numbers) - _MOST_ROWS_NAMED:,} more" if len(numbers) > _MOST_ROWS_NAMED else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(numbers[:_MOST_ROWS_NAMED])}{more}" if numbers else ""


def _currency_shown(cell: object) -> str | None:
    text = cell.sign if isinstance(cell, Money) else str(cell)
    return next((code for sign, code in vocabulary.CURRENCY_SIGNS.items() if sign in text), None)


def _as_given(setting: Setting) -> tuple[str, Given]:
    assert setting.meaning is not None, "the others refuse the file"
    column = Column(-1, f"{setting.name} of row {setting.row}", setting.meaning)
    return setting.meaning.field.name, (column, setting.cell)


def _reading(column: Column, layout: Layout) -> str | None:
    """A note on how the column was read; None where its header is the field's own name."""
    header = column.header or f"column {column.place + 1}"
    if column.header in layout.sides or column.field.name == "side":
        return f"{header} as the sign of the quantity"
    if column.field.name in OF_ALL_SCHEDULES:
        return f"{header} as the {column.field.name} of each regular schedule"
    if column.field.name == "solve.price":
        return f"{header} as the price to solve for"
    if column.meaning.rank == Rank.OWN or column.is_namesake or header.lower() in ("id", "type"):
        return None
    name = ".".join(column.field.part_of or column.field.path)
    return f"{header} as {name}{_UNITS_IN_WORDS[column.meaning.unit]}"
