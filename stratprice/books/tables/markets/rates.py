"""What the whole market shares: its date, its currency, and that currency's rate or curve."""

from stratprice.books.data import Json
from stratprice.books.tables.cells import is_number
from stratprice.books.tables.doubts import doubt_about_column
from stratprice.books.tables.headers import currency_named, split_unit
from stratprice.books.tables.markets.blocks import Block, Candidate, Form, has_no_values, pairs_in, settings_in
from stratprice.books.tables.markets.columns import Columns
from stratprice.books.tables.markets.draft import Draft
from stratprice.books.tables.markets.ordering import Moment, in_order
from stratprice.books.tables.markets.pages import PLAIN, RATE, Cell, Misread, Page, is_gap
from stratprice.books.tables.markets.vocabulary import PAR_WORDS, QUOTE_SETTINGS, QUOTES, RATES, SETTINGS
from stratprice.books.tables.sheet import Row, Sheet
from stratprice.spec.names import read_currency
from stratprice.spec.schema import shown

_FIGURES = ("discount_factors", "zero_rates", "par_rates", "rate")  # Of several, the one that needs least is read.
_IN_WORDS = {
    "zero_rates": "zero rates, continuously compounded",
    "par_rates": "par rates",
    "discount_factors": "factors",
}
_ANY_CURRENCY = ""
_OF_ONE_RATE = {"GBX": "GBP"}  # Pence earn what pounds do.
_ARGUMENTS = Page("", "the arguments", Sheet([]))


def _currencies_across(header: Row) -> dict[int, str]:
    named = {place: split_unit(cell)[0] for place, cell in header.filled().items() if isinstance(cell, str)}
    return {place: code for place, name in named.items() if (code := currency_named(name.strip().upper()))}


def _fits(candidate: Candidate) -> bool:
    cells = candidate.row.cells
    if not has_no_values(candidate.row) or (
        QUOTES.roles_in(cells) & {"name", "strikes"} and not candidate.is_announced
    ):
        return False
    roles = RATES.roles_in(cells)
    if roles & {"time", "days"}:
        return bool(roles & set(_FIGURES) or _currencies_across(candidate.row))
    return len(roles) > 1 and ("valuation_date" in roles or ("currency" in roles and "rate" in roles))


CURVE = Form("rates", "rates", _fits)


class Shared:
    """Gathers them from every sheet, and then settles them."""

    def __init__(self, draft: Draft, given: Json) -> None:
        self._draft = draft
        self._given = given
        self._curves: dict[str, list[tuple[str, Cell, Cell]]] = {}
        """By currency: each point's kind of figure, its time and its figure."""
        self._day_counts: dict[str, Cell] = {}
        self._stated: list[Cell] = []
        for role in given.keys() - {"rate"}:
            with draft.blaming([], role):
                self._take(role, Cell(_ARGUMENTS, 0, role, given[role]), None)

    def read_settings(self, page: Page, rows: list[Row]) -> None:
        for role, cell in settings_in(page, rows, SETTINGS):
            with self._draft.blaming([], role):
                self._take(role, cell, None)
                self._draft.say(page.where, f"row {cell.row} gives the market's {role}")

    def fall_back_on(self, titles: Page) -> None:
        has_rate = bool(self._draft.rates or self._curves)
        for role, cell in settings_in(titles, titles.sheet.rows, SETTINGS):
            if (role == "rate" and not has_rate) or (role == "valuation_date" and role not in self._draft.market):
                with self._draft.blaming([], role):
                    self._take(role, cell, None)
                    self._draft.say(titles.where, f"row {cell.row} gives the market's {role}")

    def _take(self, role: str, cell: Cell, currency: Cell | None) -> None:
        if role == "rate":
            self._draft.rates.append((currency, cell))
        elif role == "day_count":
            first = self._day_counts.setdefault(_code_in(currency), cell)
            if first.text().upper() != cell.text().upper():
                raise cell.misread(f"a curve has one day count, and {first.place} gives another; mend one")
        else:
            value = cell.date().isoformat() if role == "valuation_date" else _code_in(cell)
            self._draft.put((role,), value, cell.place)

    def read_table(self, block: Block) -> None:
        across = _currencies_across(block.header)
        columns = Columns(block, RATES, self._draft, across)
        has_times = columns.keep_first("time", "days") is not None
        own = columns.keep_first(*_FIGURES)
        columns.account()
        columns.require_known_units([*_FIGURES, *across.values()])
        usual = "par_rates" if block.speaks_of(PAR_WORDS) else "zero_rates"
        for row in block.rows:
            currency = columns.given(row, "currency")
            for role in ("valuation_date", "day_count"):
                if cell := columns.given(row, role):
                    self._take(role, cell, currency)
            if currency:
                self._stated.append(currency)
            for role in filter(None, (own, *across.values())):
                cell = columns.cell(row, role)
                if not has_times:
                    self._take("rate", cell, currency)
                elif role == own or not is_gap(cell.content):
                    point = (role if role in _IN_WORDS else usual, columns.time_in(row), cell)
                    self._curves.setdefault(_code_in(currency) if role == own else role, []).append(point)

    def settle_rate(self) -> None:
        draft = self._draft
        with draft.blaming([], "currency"):
            self._settle_currency()
        currency = draft.market.get("currency", _ANY_CURRENCY)
        own = _OF_ONE_RATE.get(currency) or currency
        with draft.blaming([], "rate"):
            if "rate" in self._given:
                draft.put(("rate",), self._given["rate"], _ARGUMENTS.where)
            for named, cell in draft.rates:
                if _code_in(named) in (own, currency, _ANY_CURRENCY):
                    draft.put(("rate",), cell.decimal(RATE), cell.place)
            for code, points in self._curves.items():
                if code in (own, currency, _ANY_CURRENCY):
                    self._put_curve(points, self._day_counts.get(own) or self._day_counts.get(_ANY_CURRENCY))
                else:
                    draft.say(points[0][2].page.where, f"the rates of {code} were not read")
        for name, cell in draft.currencies.items():
            if currency not in (_code_in(cell), _ANY_CURRENCY) and "quanto" not in draft.underlyings[name]:
                cause = f"is in {cell.text()}, and the market in {currency}"
                remedy = "give its quanto, or price it in a market of its own currency"
                draft.blame([name], ("underlyings", name), cell.misread(f"{cause}; {remedy}"))

    def _settle_currency(self) -> None:
        """Where it is not stated, it is the one that the underlyings or the rates are in."""
        draft = self._draft
        if "currency" in draft.market:
            return
        plain = [cell for name, cell in draft.currencies.items() if "quanto" not in draft.underlyings[name]]
        places = {_code_in(cell): cell.place for cell in plain or self._stated}
        places = places or {code: points[0][2].place for code, points in self._curves.items() if code}
        if len(places) > 1:
            cause = f"a market has one currency, and this shows {' and '.join(places)}"
            raise Misread(f'{cause}; write "Currency: {min(places)}" above the table ({places[max(places)]})')
        for code, place in places.items():
            draft.put(("currency",), code, place)

    def _put_curve(self, points: list[tuple[str, Cell, Cell]], day_count: Cell | None) -> None:
        figure, _, first = points[0]
        by_time: dict[Moment, tuple[float, Cell]] = {}
        for kind, end, cell in points:
            value = cell.decimal(PLAIN if figure == "discount_factors" else RATE)
            earlier, other = by_time.setdefault(end.time(), (value, cell))
            if kind != figure or earlier != value:
                raise cell.misread(f"belongs to a second curve, beside {other.place}; keep one")
        times = in_order(by_time, self._draft)
        field = "values" if figure == "zero_rates" else figure
        curve: Json = {"times": times, field: [by_time[time][0] for time in times]}
        if day_count and figure == "par_rates":
            curve["day_count"] = day_count.text()
        elif day_count and figure == "zero_rates" and "365" not in day_count.text():
            remedy = "head the column Par Rate if it holds those, or give discount factors"
            raise day_count.misread(f"zero rates are read as ACT/365, and not {shown(day_count.text())}; {remedy}")
        self._draft.put(("rate",), curve, f"{first.page.where}, column {first.column}")
        self._draft.say(first.page.where, f"the market's rate is a curve of {_IN_WORDS[figure]}")
        for index, time in enumerate(times):
            for part in ("times", field):
                self._draft.locate(("rate", part, index), f"{first.page.where}, row {by_time[time][1].row}")


def _code_in(cell: Cell | None) -> str:
    text = cell.text() if cell else _ANY_CURRENCY
    return currency_named(text) or read_currency(text)


def require_no_stray_figures(page: Page, rows: list[Row], draft: Draft, is_of_quotes: bool) -> None:
    """A title or a remark is not read, so it must hold nothing that a value could depend on."""
    vocabularies = [SETTINGS, *[QUOTE_SETTINGS] * is_of_quotes]
    for row in rows:
        named = [cell for cell in pairs_in(page, row) if is_number(cell.content)]
        unread = [cell for cell in named if not any(each.role_of(cell.column) for each in vocabularies)]
        with draft.blaming([]):
            if sum(map(is_number, row.cells)) > len(named):
                raise page.misread("has figures under no header that is known; add one, or delete the row", row.number)
            for cell in unread:
                if not draft.headers.is_carried(cell.column) and _may_be_market_data(cell.column, draft):
                    cause = f"{shown(cell.column)} speaks of the market, and cannot be read here"
                    raise page.misread(f"{cause}; give it as a column, or delete it", row.number)


def _may_be_market_data(name: str, draft: Draft) -> bool:
    return bool(draft.known(name) or doubt_about_column(name, (), ("quantity", "multiplier", "currency")))
