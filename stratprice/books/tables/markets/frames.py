"""pandas's objects as sheets, so that they are read as a workbook's are. pandas is never imported."""

from collections.abc import Mapping
from typing import Any

from stratprice.books.data import refusal
from stratprice.books.tables.cells import is_value
from stratprice.books.tables.markets.pages import Page
from stratprice.books.tables.markets.reading import Pages
from stratprice.books.tables.markets.vocabulary import CLOSES, CORRELATIONS, DIVIDENDS, FORWARDS, QUOTES, UNDERLYINGS
from stratprice.books.tables.sheet import Row, Sheet, market_rows, require_few_cells
from stratprice.spec.schema import as_json_data

# What a Series holds, where it is given as each of these.
_IN_A_SERIES = {"underlyings": "spot", "closes": "close", "correlations": "correlation", "quotes": "volatility"}
_IN_A_SERIES |= {"dividends": "amount", "forwards": "forward"}
# What an index with no name holds, unless its entries show that it only counts the rows.
_IN_AN_INDEX: dict[str, list[list[str | None]]] = {
    "underlyings": [["underlying"]],
    "closes": [["date"], ["date", "underlying"]],
    "correlations": [[None], ["name 1", "name 2"]],
    "quotes": [["expiry"], ["underlying", "expiry"], ["underlying", "expiry", "strike"]],
    "dividends": [["ex date"], ["underlying", "ex date"]],
    "forwards": [["expiry"], ["underlying", "expiry"]],
}
_VOCABULARIES = {
    "underlyings": UNDERLYINGS,
    "closes": CLOSES,
    "correlations": CORRELATIONS,
    "quotes": QUOTES,
    "dividends": DIVIDENDS,
    "forwards": FORWARDS,
}
_KEYS = {"name", "date", "time", "days", "correlation"}
_HEADER = -1  # Rows count from 0, as in a DataFrame of trades.


def pages_of(kind: str, given: Any) -> Pages:
    """A mapping holds one table for each name."""
    if not isinstance(given, Mapping):
        return [(_page(kind, given, None), kind)]
    return [(_page(kind, table, str(name)), kind) for name, table in given.items()]


def _page(kind: str, table: Any, name: str | None) -> Page:
    where = kind if name is None else f"{kind} of {name}"
    if not hasattr(table, "reset_index"):
        raise refusal("", f"the {where} must be a DataFrame or a Series, and not a {type(table).__name__}")
    require_few_cells(table.size)
    frame = table if hasattr(table, "columns") else _from_series(table, kind, name)
    frame = _with_one_row_of_headers(frame, kind)
    labels = _labels_of_index(frame, kind)
    index = frame.index.to_frame(index=False).iloc[:, : len(labels)]
    header = [*labels, *(_as_cell(each) for each in frame.columns)]
    rows = [Row(number, [*before, *cells]) for number, (before, cells) in enumerate(_side_by_side(index, frame))]
    titles = [] if name is None else [Row(_HEADER, [f"Underlying: {name}"])]
    titles += [Row(_HEADER, [frame.columns.name])] if isinstance(frame.columns.name, str) else []
    return Page("", where, Sheet(market_rows([*titles, Row(_HEADER, header), *rows]), "."), is_frame=True)


def _from_series(series: Any, kind: str, name: str | None) -> Any:
    """One of closes may be called by its underlying, and one of a figure other than spots by that figure."""
    is_a_column = kind == "underlyings" and UNDERLYINGS.role_of(series.name) not in (None, "name", "valuation_date")
    is_a_name = kind == "closes" and name is None and series.index.nlevels == 1 and not CLOSES.role_of(series.name)
    return series.to_frame(series.name if is_a_column or (is_a_name and series.name) else _IN_A_SERIES[kind])


def _with_one_row_of_headers(frame: Any, kind: str) -> Any:
    """A vendor's download has each name's open, high, low and close."""
    if frame.columns.nlevels == 1:
        return frame
    for level in range(frame.columns.nlevels if kind == "closes" else 0):
        closes = [label for label in frame.columns.unique(level) if CLOSES.ranked(label) == ("close", 0)]
        if len(closes) == 1:
            return _with_one_row_of_headers(frame.xs(closes[0], axis=1, level=level), kind)
    raise refusal("", f"the {kind} have several rows of headers; keep one, as with frame.stack()")


def _labels_of_index(frame: Any, kind: str) -> list[Any]:
    """None at all where the index only counts the rows, or repeats columns."""
    names = list(frame.index.names)
    if all(name in frame.columns for name in names) or (names == [None] and _only_counts(frame, kind)):
        return []
    if names == [None] and kind != "correlations" and all(map(_is_a_name, frame.index)):
        return ["underlying"]
    usual = next((each for each in _IN_AN_INDEX[kind] if len(each) == len(names)), names)
    return [usual[level] if name is None else str(name) for level, name in enumerate(names)]


def _only_counts(frame: Any, kind: str) -> bool:
    """Whole numbers may be tickers, strikes or dates too, but then no column says what a row is of."""
    if frame.index.dtype.kind not in "iu":
        return False
    return 0 in frame.index or bool(_VOCABULARIES[kind].roles_in(frame.columns) & _KEYS)


def _is_a_name(label: Any) -> bool:
    return isinstance(label, str) and (label.isdecimal() or not is_value(label))


def _side_by_side(index: Any, frame: Any) -> Any:
    tables = (each.astype(object).where(each.notna(), None).to_numpy().tolist() for each in (index, frame))
    return zip(*([list(map(_as_cell, row)) for row in table] for table in tables), strict=True)


def _as_cell(value: Any) -> Any:
    return value if value is None else as_json_data(value)
