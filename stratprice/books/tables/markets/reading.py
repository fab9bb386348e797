"""Which sheets hold a market, and the market that they come to."""

from collections.abc import Collection
from dataclasses import dataclass

from stratprice.books.data import Json, refusal
from stratprice.books.given_markets import BARE_MARKET, Markets
from stratprice.books.hints import Hints
from stratprice.books.origins import Origin
from stratprice.books.tables.cells import is_value
from stratprice.books.tables.headers import Headers
from stratprice.books.tables.markets import carry, closes, correlations, rates, underlyings
from stratprice.books.tables.markets.blocks import Block, Outline, is_setting, outline_of
from stratprice.books.tables.markets.draft import Draft
from stratprice.books.tables.markets.pages import Page
from stratprice.books.tables.markets.quote_grids import GRID
from stratprice.books.tables.markets.quotes import ROWS, Quotes
from stratprice.books.tables.markets.vocabulary import NOT_OF_A_MARKET, QUOTE_SETTINGS, SETTINGS, TITLES
from stratprice.books.tables.words import words_of
from stratprice.books.terms import Terms
from stratprice.spec.errors import FieldError, RequestError

Pages = list[tuple[Page, str]]
"""Each with the kind that its title announces."""

ANY_KIND = "market"
UNTITLED = ""
"""The kind of a sheet whose title says nothing. It is read only where it has a header that leaves no doubt."""

# The strictest tests come first.
_FORMS = [
    *(correlations.PAIRS, carry.OF_DIVIDENDS, carry.OF_FORWARDS, ROWS, closes.LONG, underlyings.LISTED),
    *(rates.CURVE, closes.WIDE, closes.TURNED, GRID, correlations.MATRIX),
]
_SUCH_AS = {
    "correlations": "Name 1, Name 2, Correlation; or the names across and down",
    "dividends": "Underlying, Ex Date, Amount",
    "forwards": "Underlying, Expiry, Forward",
    "closes": "Date, Underlying, Close; or Date and then the names",
    "quotes": "Underlying, Expiry, Strike, Vol",
    "rates": "Tenor, Zero Rate",
}
_OF_UNDERLYINGS = "Underlying, Spot, Vol"
# Beside these, a date is that of the data there, and says nothing of the market's.
_OF_THE_PAST = ("closes", "correlations", "dividends")


@dataclass(frozen=True)
class ReadMarket:
    market: Json
    origin: Origin
    notes: list[str]

    def whole(self) -> "ReadMarket":
        """Raises RequestError if no trade could be priced on it."""
        if not self.market["underlyings"]:
            raise refusal("/underlyings", f"no table lists them; add one with a header such as {_OF_UNDERLYINGS}")
        if "rate" not in self.market:
            raise refusal("/rate", 'is required; write "Rate: 3%" above the underlyings, or add a table of rates')
        return self

    def as_markets(self) -> Markets:
        return Markets(Terms(markets={BARE_MARKET: self.market}, origins={BARE_MARKET: self.origin}), self.notes)


def kind_by_title(title: str) -> str | None:
    """None where it says that the sheet holds no market."""
    words = set(words_of(title))
    kind = next((kind for kind, names in TITLES.items() if words & set(names)), UNTITLED)
    # Dividends that were passed over would leave no other trace, and a risk-free rate is no report of risk.
    is_other = words & set(NOT_OF_A_MARKET) and kind != "dividends" and "free" not in words
    return None if is_other else kind


def _outline_as(page: Page, kind: str) -> Outline:
    """A sheet of one kind may hold a list of underlyings instead, as one called Dividends may hold their yields."""
    own = [form for form in _FORMS if form.kind == kind]
    others = [form for form in _FORMS if form not in own] if kind not in _SUCH_AS else [underlyings.LISTED]
    settings = [SETTINGS, QUOTE_SETTINGS] if kind == "quotes" else [SETTINGS]
    announced = {kind, underlyings.LISTED.kind} if kind != UNTITLED else set()
    return outline_of(page, [*own, *others], announced, settings)


def read_pages(
    pages: Pages, hints: Hints, unread: Collection[str] = (), beside: Page | None = None, given: Json | None = None
) -> ReadMarket:
    """`beside` has the trades' titles, which may give a date or a rate that is missing. `given` is known already.

    Raises RequestError for what every trade would need. Its pointers lead into the market, or to a hint.
    """
    draft = Draft(Headers(hints.columns))
    shared = rates.Shared(draft, given or {})
    outlines = [(page, kind, _outline_as(page, kind)) for page, kind in pages]
    unread = [*unread, *(page.title for page, kind, outline in outlines if kind == UNTITLED and not outline.blocks)]
    draft.note("the workbook", "sheets that were not read as its market:", unread)
    outlines = [(page, kind, outline) for page, kind, outline in outlines if kind != UNTITLED or outline.blocks]
    draft.notes |= {page.where: dict.fromkeys(page.sheet.notes) for page, _ in pages}
    blocks = [block for _, _, outline in outlines for block in outline.blocks]
    _settle_hidden_rows(blocks, hints.hidden_rows, draft)

    def of_kind(kind: str) -> list[Block]:
        return [block for block in blocks if block.form.kind == kind and block.rows]

    for block in of_kind("underlyings"):
        with draft.blaming([], "underlyings"):
            underlyings.read_underlyings(block, draft)
    for page, kind, outline in outlines:
        _read_margins(page, kind, outline, shared, draft)
    for block in of_kind("rates"):
        with draft.blaming([], "rate"):
            shared.read_table(block)
    if beside is not None:
        shared.fall_back_on(beside)
    shared.settle_rate()
    forwards = carry.Forwards(draft)
    closes.read_closes(of_kind("closes"), draft)
    _take_todays_closes(draft)
    Quotes(draft, forwards).read(of_kind("quotes"))
    forwards.read(of_kind("forwards"))
    forwards.settle()
    carry.read_dividends(of_kind("dividends"), draft)
    correlations.read_correlations(of_kind("correlations"), draft)
    if draft.errors:
        raise RequestError(draft.errors)
    notes = [f"{where}: {'; '.join(texts)}" for where, texts in draft.notes.items() if texts]
    return ReadMarket(draft.market, {"places": draft.places, "faults": draft.faults}, notes)


def _read_margins(page: Page, kind: str, outline: Outline, shared: rates.Shared, draft: Draft) -> None:
    """The rows that are in no table."""
    if kind not in _OF_THE_PAST:
        shared.read_settings(page, outline.others)
    unread = [row for row in outline.others if not is_setting(page, row, [SETTINGS, QUOTE_SETTINGS])]
    if not outline.blocks and kind != ANY_KIND and any(is_value(cell) for row in unread for cell in row.cells[1:]):
        remedy = f"add one such as {_SUCH_AS.get(kind, _OF_UNDERLYINGS)}. If it is no market data, rename the sheet"
        draft.errors.append(FieldError("", f"no row names the columns of its {kind}; {remedy} ({page.where})"))
        return
    rates.require_no_stray_figures(page, outline.others, draft, is_of_quotes=kind == "quotes")
    draft.note(page.where, "a total was not read, in row", [row.number for row in outline.totals])
    draft.note(page.where, "a title or a remark stands in row", [row.number for row in unread])


def _settle_hidden_rows(blocks: list[Block], choice: str | None, draft: Draft) -> None:
    for block in blocks:
        hidden = [row.number for row in block.rows if row.is_hidden]
        draft.note(block.page.where, f"hidden rows were {'skipped' if choice == 'skip' else 'included'}:", hidden)
        if hidden and choice is None and not draft.errors:
            cause = f"rows are hidden or filtered out ({block.page.where}, from row {hidden[0]})"
            draft.errors.append(FieldError("/hidden_rows", f"{cause}; say whether to include or skip hidden rows"))
        if choice == "skip":
            block.rows = [row for row in block.rows if not row.is_hidden]


def _take_todays_closes(draft: Draft) -> None:
    today = draft.market.get("valuation_date")
    names = [name for name, own in draft.underlyings.items() if "spot" not in own and today in own.get("history", ())]
    for name in names:
        draft.underlyings[name]["spot"] = draft.underlyings[name]["history"][today]
    draft.note("closes", "that of the valuation date is the spot of", names)
