"""The cells of a CSV file or of a workbook's sheet, before anything is known of their meaning."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from stratprice.books.book import require_within_limit
from stratprice.books.data import refusal

MOST_CELLS = 3_000_000  # Sixty columns of the largest book. All are held in memory.
HEADER_WITHIN = 50  # Rows that hold anything.
_ROWS_PER_TRADE = 3  # At most: each may have a heading and a subtotal.


@dataclass(slots=True)
class Row:
    number: int
    """From 1."""
    cells: list[Any]
    """One that could not be read holds a Refusal."""
    is_hidden: bool = False
    is_ended: bool = True
    """False for the last line of a text file, if no line end follows it."""

    def cell(self, place: int) -> Any:
        return self.cells[place] if place < len(self.cells) else None

    def filled(self) -> dict[int, Any]:
        return {place: cell for place, cell in enumerate(self.cells) if not is_empty(cell)}


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]
    """Those that hold anything."""
    decimal_mark: str | None = None
    """To assume where no cell shows it."""
    is_text: bool = False
    """Its writer wrote the empty cells too, so a short row was cut off."""
    notes: list[str] = field(default_factory=list)


class Percentage(str):
    """A number that a workbook shows in per cent. It stays so, since a field that is a price must refuse it."""


class Money(float):
    """A number that a workbook shows with a currency's sign."""

    sign = ""


def is_empty(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def filled_rows(rows: Iterable[Row]) -> list[Row]:
    """It stops reading at the first row that is past a limit."""
    found: list[Row] = []
    cells = 0
    for row in rows:
        if not all(map(is_empty, row.cells)):
            found.append(row)
            cells += len(row.cells)
            require_within_limit(len(found) // _ROWS_PER_TRADE)
            require_few_cells(cells)
    return found


def market_rows(rows: Iterable[Row], cells: int = 0) -> list[Row]:
    """Years of closes have more rows than any book. `cells` are those of the market's other sheets."""
    found: list[Row] = []
    for row in rows:
        if not all(map(is_empty, row.cells)):
            found.append(row)
            cells += len(row.cells)
            require_few_cells(cells)
    return found


def require_few_cells(cells: int) -> None:
    if cells > MOST_CELLS:
        raise refusal("", f"the table has over {MOST_CELLS:,} cells; split it, or drop columns")
