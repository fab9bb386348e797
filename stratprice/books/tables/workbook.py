"""The one sheet of a workbook that holds its trades."""

from itertools import islice

from stratprice.books.data import refusal
from stratprice.books.tables.headers import NO_HEADER, Headers
from stratprice.books.tables.sheet import HEADER_WITHIN, Sheet, filled_rows
from stratprice.books.tables.xlsx import Tab, Workbook, fill_merged
from stratprice.spec.errors import RequestError
from stratprice.spec.schema import shown


def read_xlsx(raw: bytes, title: str | None, headers: Headers) -> Sheet:
    try:
        workbook = Workbook(raw)
        tab, notes = _only_tab(workbook, headers) if title is None else (_named_tab(workbook, title), [])
        rows = filled_rows(workbook.rows(tab))
        fill_merged(rows, tab)
    except RequestError:
        raise
    except Exception as error:  # Any part may be missing, or hold anything.
        raise refusal("", f"the workbook is damaged ({type(error).__name__}); open it, and save it again") from None
    return Sheet(rows, notes=notes)


def _named_tab(workbook: Workbook, title: str) -> Tab:
    tabs = {tab.title: tab for tab in workbook.tabs}
    if title not in tabs:
        raise refusal("/sheet", f"the workbook has no sheet {shown(title)}; it has {', '.join(tabs)}")
    return tabs[title]


def _only_tab(workbook: Workbook, headers: Headers) -> tuple[Tab, list[str]]:
    def has_header(tab: Tab) -> bool:
        top = islice((row for row in workbook.rows(tab) if row.cells), HEADER_WITHIN)
        return any(headers.is_header(row.cells) for row in top)

    tables = list(filter(has_header, workbook.tabs))
    visible = [tab for tab in tables if tab.is_visible]
    if not tables:
        raise refusal("", NO_HEADER)
    if len(visible) != 1:
        titles = ", ".join(tab.title for tab in visible or tables)
        raise refusal("/sheet", f"trades stand on the {'' if visible else 'hidden '}sheets {titles}; name one sheet")
    return visible[0], [f"the hidden sheet {tab.title} was not read" for tab in tables if not tab.is_visible]
