"""The table of underlyings: a row for each, with its spot and whatever else is one figure."""

from typing import Any

from stratprice.books.tables.cells import is_number, is_value
from stratprice.books.tables.markets.blocks import Block, Candidate, Form, has_no_values
from stratprice.books.tables.markets.columns import Columns
from stratprice.books.tables.markets.draft import Draft
from stratprice.books.tables.markets.pages import PLAIN, RATE, VOLATILITY, Cell, is_dash
from stratprice.books.tables.markets.vocabulary import QUOTES, UNDERLYINGS
from stratprice.books.tables.sheet import Row, is_empty
from stratprice.books.tables.values import calendars_in

_SHARED = ("name", "valuation_date", "currency", "rate")
_DECIMALS = {
    **dict.fromkeys(("volatility", "quanto.fx_volatility"), VOLATILITY),
    **dict.fromkeys(("dividend_yield", "borrow", "quanto.asset_rate"), RATE),
    **dict.fromkeys(("v0", "kappa", "theta", "sigma", "rho", "nu", "quanto.correlation"), PLAIN),
}
# Left out, these are 0. So a dash here may hide a figure that is missing, and nothing else would tell.
_ZERO_BY_DEFAULT = ("dividend_yield", "borrow")
_MIC_LENGTH = 4


def _fits(candidate: Candidate) -> bool:
    cells = candidate.row.cells
    if not has_no_values(candidate.row) or QUOTES.roles_in(cells) & {"time", "strikes", "moneyness"}:
        return False
    roles = UNDERLYINGS.roles_in(cells)
    label = candidate.below.cell(0)
    is_indexed = is_empty(candidate.row.cell(0)) and not is_empty(label) and (is_number(label) or not is_value(label))
    has_names = "name" in roles or is_indexed
    is_sure = candidate.is_announced or ("spot", 0) in map(UNDERLYINGS.ranked, cells)
    return has_names and is_sure and bool(roles - set(_SHARED))


LISTED = Form("underlyings", "underlyings", _fits)


def read_underlyings(block: Block, draft: Draft) -> None:
    has_names = "name" in UNDERLYINGS.roles_in(block.header.cells)
    columns = Columns(block, UNDERLYINGS, draft, {} if has_names else {0: "name"})
    if "calendar" in columns and not _holds_calendars(columns):
        columns.drop(["calendar"])
    columns.account()
    columns.require_known_units([*_DECIMALS, "rate"])
    draft.is_listed |= "spot" in columns
    for row in block.rows:
        with draft.blaming([], "underlyings"):
            _read_row(columns, row, draft)


def _holds_calendars(columns: Columns) -> bool:
    """An Exchange gives the calendar where it holds codes such as XNYS, and not where it holds NYSE or Euronext."""
    header = columns.block.header.cell(columns.places["calendar"])
    if UNDERLYINGS.ranked(header) == ("calendar", 0):
        return True
    cells = filter(None, (columns.given(row, "calendar") for row in columns.block.rows))
    return all(len(code := cell.text()) == _MIC_LENGTH and code.upper().startswith("X") for cell in cells)


def _read_row(columns: Columns, row: Row, draft: Draft) -> None:
    if is_empty(row.cell(columns.places["name"])) and has_no_values(row):
        raise columns.block.page.misread(
            "has no name; if it holds units, put them in the header, as Vol (%)", row.number
        )
    written = columns.cell(row, "name").text()
    name = written if "spot" in columns else draft.known(written) or written
    draft.add(name, f"{columns.block.page.where}, row {row.number}")
    currency = columns.given(row, "currency")
    if currency:
        draft.currencies[name] = currency
    if today := columns.given(row, "valuation_date"):
        with draft.blaming([], "valuation_date"):
            draft.put(("valuation_date",), today.date().isoformat(), today.place)
    if rate := columns.given(row, "rate"):
        draft.rates.append((currency, rate))
    for role in [role for role in columns.places if role not in _SHARED]:
        cell = columns.cell(row, role)
        path = ("underlyings", name, *_field_of(role, columns).split("."))
        if not is_empty(cell.content) and (role in _ZERO_BY_DEFAULT or not is_dash(cell.content)):
            with draft.blaming([name], *path):
                draft.put(path, _value_in(cell, path[-1] if "." not in role else role), cell.place)


def _field_of(role: str, columns: Columns) -> str:
    """Sigma is the volatility, unless it stands among the parameters of a model that has one of that name."""
    return "volatility" if role == "sigma" and not {"kappa", "nu", "volatility"} & columns.places.keys() else role


def _value_in(cell: Cell, field: str) -> Any:
    if isinstance(cell.content, list | dict) or str(cell.content).lstrip().startswith(("[", "{")):
        return cell.value()
    if field == "spot":
        return cell.price()
    if field == "calendar":
        return calendars_in(cell.text())
    if field not in _DECIMALS:
        raise cell.misread(f"must be JSON; give {field} a sheet of its own, or rename the column")
    return cell.decimal(_DECIMALS[field])
