"""The market on the other sheets of a workbook of trades, where those trades need one."""

from stratprice.books.data import field_of, pointer_to
from stratprice.books.given_markets import BARE_MARKET, Markets, within
from stratprice.books.hints import Hints
from stratprice.books.tables.headers import Headers
from stratprice.books.tables.markets.pages import Page
from stratprice.books.tables.markets.reading import read_pages
from stratprice.books.tables.sections import Outline, Section
from stratprice.books.tables.sheet import Sheet, is_empty
from stratprice.books.tables.workbook import Sheets
from stratprice.books.terms import Terms


def market_beside(sheets: Sheets, title: str, outline: Outline, terms: Terms, hints: Hints) -> Markets:
    """`title` and `outline` are the trades'. Columns of spots and rates are often looked up from such sheets."""
    if terms.markets or field_of(terms.defaults.get("model"), "spot") is not None:
        return _none(sheets.titles_of_a_market(title), "the book's markets or defaults stand in for it")
    settings = {each.meaning.field.name for each in outline.settings if each.meaning}
    if all(_has_whole_models(section, Headers(hints.columns), settings) for section in outline.sections):
        return _none(sheets.titles_of_a_market(title), "each trade has its own spot and rate")
    with within(pointer_to("markets", BARE_MARKET)):
        pages, others = sheets.market(title)
        read = read_pages(pages, hints, others, beside=Page(title, f"sheet {title}", Sheet(outline.titles)))
        return read.whole().as_markets() if read.market["underlyings"] else Markets(Terms(), [])


def _none(titles: list[str], reason: str) -> Markets:
    return Markets(Terms(), [f"the sheet {title} was not read, as {reason}" for title in titles])


def _has_whole_models(section: Section, headers: Headers, settings: set[str]) -> bool:
    paths = {
        at: meant[0].field.path for at, cell in enumerate(section.header.cells) if (meant := headers.meanings(cell))
    }
    has_rates = "model.rate" in settings or any(path[:2] == ("model", "rate") for path in paths.values())
    spots = [at for at, path in paths.items() if path == ("model", "spot")] if has_rates else []
    models = [at for at, path in paths.items() if path == ("model",)]
    if has_rates and "model.spot" in settings:
        return True
    return all(
        any(not is_empty(row.cell(at)) for at in spots) or any("spot" in str(row.cell(at)).lower() for at in models)
        for row in section.trades
    )
