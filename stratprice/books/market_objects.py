"""`read_market`: a market from DataFrames, from a file, or from both."""

import datetime
import os
from pathlib import Path
from typing import Any

from stratprice.books.data import by_word, checked, refusal
from stratprice.books.hints import Hints
from stratprice.books.objects import json_of
from stratprice.books.origins import at_its_source
from stratprice.books.tables.market_file import pages_in
from stratprice.books.tables.markets.frames import pages_of
from stratprice.books.tables.markets.reading import Pages, read_pages
from stratprice.desk.market import Market
from stratprice.spec.errors import FieldError, RequestError
from stratprice.spec.formats import format_of


def read_market(
    file: str | os.PathLike[str] | None = None,
    *,
    underlyings: Any = None,
    quotes: Any = None,
    closes: Any = None,
    correlations: Any = None,
    dividends: Any = None,
    forwards: Any = None,
    rate: Any = None,
    valuation_date: datetime.date | str | None = None,
    currency: str | None = None,
    columns: dict[str, None] | None = None,
    hidden_rows: str | None = None,
) -> Market:
    """Read a market from a workbook or a CSV file, and from DataFrames or Series, each laid out as its sheet may be.

    `underlyings` may be a Series of spots. Quotes, closes, dividends and forwards may be a dict with a table for each
    name. `columns` names those to pass over. Raises RequestError, which names the table, row and column of each fault.
    """
    hints = Hints.of(columns=json_of(columns), hidden_rows=hidden_rows)
    given = by_word(json_of({"valuation_date": valuation_date, "currency": currency, "rate": rate}))
    tables = {"underlyings": underlyings, "quotes": quotes, "closes": closes, "correlations": correlations}
    tables |= {"dividends": dividends, "forwards": forwards}
    pages = [] if file is None else _pages_in(Path(file).read_bytes(), hints)
    pages += [page for kind, table in by_word(tables).items() for page in pages_of(kind, table)]
    read = read_pages(pages, hints, given=given).whole()
    if faults := [fault for own in read.origin["faults"].values() for fault in own]:
        raise RequestError([FieldError(fault["pointer"], fault["detail"]) for fault in faults])
    try:
        return checked(Market, read.market)
    except RequestError as error:
        raise RequestError([at_its_source(read.origin, each.pointer, each) for each in error.errors]) from None


def _pages_in(raw: bytes, hints: Hints) -> Pages:
    if (kind := format_of(raw)) not in ("table", "xlsx"):
        raise refusal("", f"this is {kind}, and no table; give CSV or xlsx, or for JSON use Market(**json.load(file))")
    return pages_in(raw, kind == "xlsx", hints)[0]
