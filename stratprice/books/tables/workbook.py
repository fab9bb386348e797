"""A workbook's sheets: the one that holds its trades, and the others, which may hold their market."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

from stratprice.books.data import refusal
from stratprice.books.hints import Question
from stratprice.books.tables.headers import NO_HEADER, Headers
from stratprice.books.tables.markets.pages import Page
from stratprice.books.tables.markets.reading import UNTITLED, Pages, kind_by_title
from stratprice.books.tables.sheet import HEADER_WITHIN, Sheet, filled_rows, market_rows
from stratprice.books.tables.xlsx import Tab, Workbook, fill_merged
from stratprice.spec.errors import RequestError
from stratprice.spec.schema import shown

_OF_A_TRADE = {"option", "quantity"}  # A list of underlyings has neither.


@contextmanager
def _undamaged() -> Iterator[None]:
    try:
        yield
    except RequestError:
        raise
    except Exception as error:  # Any part may be missing, or hold anything.
        raise refusal("", f"the workbook is damaged ({type(error).__name__}); open it, and save it again") from None


class Sheets:
    def __init__(self, raw: bytes, headers: Headers) -> None:
        with _undamaged():
            self._workbook = Workbook(raw)
        self._headers = headers

    def trades(self, title: str | None) -> tuple[str, Sheet]:
        with _undamaged():
            tab, notes = self._only_tab() if title is None else (self._named_tab(title), [])
            rows = filled_rows(self._workbook.rows(tab))
            fill_merged(rows, tab)
        return tab.title, Sheet(rows, notes=notes)

    def _named_tab(self, title: str) -> Tab:
        tabs = {tab.title: tab for tab in self._workbook.tabs}
        if title not in tabs:
            detail = f"the workbook has no sheet {shown(title)}; it has {', '.join(tabs)}"
            raise RequestError([Question("/sheet", detail, tuple(tabs))])
        return tabs[title]

    def _parts_named(self, tab: Tab) -> set[str]:
        """The parts of a trade, such as `option`, of which the sheet's first header names a field."""
        top = islice((row for row in self._workbook.rows(tab) if row.cells), HEADER_WITHIN)
        header = next((row.cells for row in top if self._headers.is_header(row.cells)), [])
        return {meant[0].field.path[0] for cell in header if (meant := self._headers.meanings(cell))}

    def _only_tab(self) -> tuple[Tab, list[str]]:
        """Spots and quotes have the headers of trades too, so a sheet that may hold those comes last."""
        tables = [(tab, parts) for tab in self._workbook.tabs if (parts := self._parts_named(tab))]
        if not tables:
            raise refusal("", NO_HEADER)
        visible = [(tab, parts) for tab, parts in tables if tab.is_visible]
        ranks = [_likeness_to_trades(tab, parts) for tab, parts in visible]
        likeliest = [tab for (tab, _), rank in zip(visible, ranks, strict=True) if rank == max(ranks)]
        if len(likeliest) != 1:
            titles = tuple(tab.title for tab in likeliest or [tab for tab, _ in tables])
            detail = f"trades stand on the {'' if visible else 'hidden '}sheets {', '.join(titles)}; name one sheet"
            raise RequestError([Question("/sheet", detail, titles)])
        hidden = [tab for tab, _ in tables if not tab.is_visible and kind_by_title(tab.title) == UNTITLED]
        return likeliest[0], [f"the hidden sheet {tab.title} was not read" for tab in hidden]

    def titles_of_a_market(self, of_trades: str) -> list[str]:
        return [tab.title for tab in self._workbook.tabs if tab.title != of_trades and kind_by_title(tab.title)]

    def market(self, of_trades: str | None) -> tuple[Pages, list[str]]:
        """The sheets that may hold a market, and the titles of the others. Desks hide those that feed the rest."""
        tabs = [(tab, kind_by_title(tab.title)) for tab in self._workbook.tabs if tab.title != of_trades]
        shown_kinds = {UNTITLED} | {kind for tab, kind in tabs if tab.is_visible}
        pages = []
        others = []
        cells = 0
        with _undamaged():
            for tab, kind in tabs:
                is_displaced = not tab.is_visible and kind in shown_kinds
                if kind is None or is_displaced or (kind == UNTITLED and self._parts_named(tab) & _OF_A_TRADE):
                    others.append(tab.title)
                    continue
                rows = market_rows(self._workbook.rows(tab), cells)
                cells += sum(len(row.cells) for row in rows)
                fill_merged(rows, tab)
                pages.append((Page(tab.title, f"sheet {tab.title}", Sheet(rows)), kind))
        return pages, others


def _likeness_to_trades(tab: Tab, parts: set[str]) -> int:
    """0 for a sheet that is plainly a market's, and 2 for one that is plainly not."""
    is_titled = bool(kind_by_title(tab.title))
    if not parts & _OF_A_TRADE:
        return 0 if is_titled or "underlyings" in parts else 2
    return 2 if not is_titled else int("quantity" in parts)
