"""One underlying's quotes, as cells, and the field of the market that they come to."""

from dataclasses import dataclass, field, replace
from statistics import median
from typing import NamedTuple, TypeVar

from stratprice.books.data import Json
from stratprice.books.tables.markets.draft import Draft
from stratprice.books.tables.markets.ordering import Moment, in_order
from stratprice.books.tables.markets.pages import VOLATILITY, Cell, Misread
from stratprice.spec import limits

Key = TypeVar("Key")

ATM = "atm"
_SURELY_PER_CENT = 3.0  # The middle of a whole surface: no asset's is at 300%.
_PERHAPS_PER_CENT = 1.0
# A chain's rows are read by the first of these that any has. A last trade may be days old.
_SOURCES: tuple[tuple[str, ...], ...] = (
    ("bid", "ask", "price"),
    ("volatility",),
    ("bid_volatility", "ask_volatility"),
    ("last",),
)
_OF_VOLATILITY = ("volatility", "bid_volatility", "ask_volatility")


class Quote(NamedTuple):
    time: Moment
    axis: str
    """`strikes`, `moneyness` or `forward_moneyness`."""
    level: float
    side: str | None
    figures: dict[str, Cell]


class DeltaQuote(NamedTuple):
    time: Moment
    kind: str
    """ATM, `risk_reversals`, `butterflies`, `call` or `put`."""
    delta: str
    cell: Cell


@dataclass
class Smile:
    """Raises Misread at the first fault."""

    name: str
    draft: Draft
    quotes: list[Quote] = field(default_factory=list)
    by_delta: list[DeltaQuote] = field(default_factory=list)
    conventions: dict[str, tuple[str, Cell]] = field(default_factory=dict)

    def agree(self, name: str, value: str, cell: Cell) -> None:
        earlier, other = self.conventions.setdefault(name, (value, cell))
        if earlier != value:
            raise cell.misread(f"is {value}, and {earlier} in row {other.row}; all of a name's quotes share one {name}")

    def settle(self) -> None:
        roles = next(
            (roles for roles in _SOURCES if any(set(roles) & each.figures.keys() for each in self.quotes)), _SOURCES[0]
        )
        quotes = [each for each in self.quotes if set(roles) & each.figures.keys()]
        quotes = [
            each._replace(figures={at: each.figures[at] for at in roles if at in each.figures}) for each in quotes
        ]
        firsts = {each.axis: _cell_of(each) for each in reversed(quotes)}
        if self.by_delta:
            firsts["delta"] = self.by_delta[0].cell
        if len(firsts) > 1:
            places = "; ".join(cell.place for cell in firsts.values())
            raise Misread(f"is quoted by {' and by '.join(firsts)}; keep one way for each underlying ({places})")
        if self.by_delta:
            self._put_by_delta()
        elif quotes and (roles[0] not in _OF_VOLATILITY or (quotes[0].side and quotes[0].axis == "strikes")):
            self._put_chain(quotes, roles)
        elif quotes:
            self._put_table(quotes)

    def _put(self, name: str, value: Json, cell: Cell, text: str) -> None:
        self.draft.put(("underlyings", self.name, name), value, cell.page.where)
        self.draft.smiles.setdefault((cell.page.where, text), []).append(self.name)

    def _locate(self, place: str, *path: str | int) -> None:
        self.draft.locate(("underlyings", self.name, "implied", *path), place)

    def _convention(self, name: str) -> Json:
        return {name: self.conventions[name][0]} if name in self.conventions else {}

    def _volatilities(self, quotes: list[Quote]) -> list[float]:
        unit = self._unit_of([cell for each in quotes for cell in each.figures.values()])
        found = []
        for quote in quotes:
            if len(quote.figures) == 1 and "volatility" not in quote.figures:
                raise _cell_of(quote).misread("has no other side; give both the bid and the ask, or clear it")
            found.append(median(_in_unit(cell, unit).decimal(VOLATILITY) for cell in quote.figures.values()))
        return found

    def _unit_of(self, cells: list[Cell]) -> str | None:
        """One volatility of 24 may be a slip, but a whole surface of them is in per cent."""
        bare = [(size, cell) for cell in cells if (size := cell.page.locale.number_in(cell.content))]
        unlabelled = [size for size, cell in bare if cell.unit is None]
        if (marked := [(size, cell) for size, cell in bare if cell.unit == "%"]) and max(
            size for size, _ in marked
        ) < 1:
            raise marked[0][1].misread("is in per cent, but all are under 1; write % in each cell, or not above them")
        if unlabelled and min(unlabelled) >= _PERHAPS_PER_CENT and median(unlabelled) >= _SURELY_PER_CENT:
            self.draft.smiles.setdefault((cells[0].page.where, "read in per cent"), []).append(self.name)
            return "%"
        return None

    def _put_chain(self, quotes: list[Quote], roles: tuple[str, ...]) -> None:
        if roles[0] in _OF_VOLATILITY:
            figures = [{"volatility": each} for each in self._volatilities(quotes)]
        else:
            figures = [{at.replace("last", "price"): cell.price() for at, cell in q.figures.items()} for q in quotes]
        rows = []
        for index, (quote, own) in enumerate(zip(quotes, figures, strict=True)):
            cell = _cell_of(quote)
            if quote.axis != "strikes":
                raise cell.misread("is a price, which needs a strike and not a moneyness; add a column Strike")
            rows.append({"time": quote.time, "strike": quote.level, "put_call": quote.side, **own})
            self._locate(f"{cell.page.where}, row {cell.row}", "chain", index)
        used = [role for role in roles if any(role in each.figures for each in quotes)]
        text = f"a chain, by {' and '.join(used)}"
        self._put("implied", {"chain": rows, **self._convention("exercise")}, _cell_of(quotes[0]), text)

    def _put_table(self, quotes: list[Quote]) -> None:
        table: dict[tuple[Moment, float], tuple[float, Cell]] = {}
        for quote, value in zip(quotes, self._volatilities(quotes), strict=True):
            _put_once(table, (quote.time, quote.level), value, _cell_of(quote))
        times = in_order((time for time, _ in table), self.draft)
        levels = sorted({level for _, level in table})
        if len(times) > limits.MAX_EXPIRIES or len(levels) > limits.MAX_CURVE_POINTS:
            most = f"{limits.MAX_EXPIRIES} expiries and {limits.MAX_CURVE_POINTS:,} strikes"
            raise _cell_of(quotes[0]).misread(f"a table has at most {most}; add a column Call/Put, to make it a chain")
        rows = {time: index for index, time in enumerate(times)}
        columns = {level: index for index, level in enumerate(levels)}
        values: list[list[float | None]] = [[None] * len(levels) for _ in times]
        for (time, level), (value, cell) in table.items():
            values[rows[time]][columns[level]] = value
            self._locate(cell.place, "values", rows[time], columns[level])
            self._locate(cell.place, "times", rows[time])
        axis = quotes[0].axis
        text = f"volatilities by {axis.replace('_', ' ')}"
        self._put("implied", {"times": times, axis: levels, "values": values}, _cell_of(quotes[0]), text)

    def _put_by_delta(self) -> None:
        table = self._table_by_delta()
        times = in_order((time for time, _, _ in table), self.draft)
        for (time, _, _), (_, cell) in table.items():
            if (time, ATM, "") not in table:
                raise cell.misread("has no volatility at the money beside it; add that, or clear the expiry")
        atm = [table[time, ATM, ""][0] for time in times]
        first = self.by_delta[0].cell
        if len(table) == len(times):
            return self._put("volatility", {"times": times, "values": atm}, first, "a volatility for each time")
        implied: Json = {"times": times, ATM: atm, **self._convention("delta")}
        for index, time in enumerate(times):
            for part in ("times", ATM):
                self._locate(table[time, ATM, ""][1].place, part, index)
        for (time, kind, delta), (value, cell) in _as_spreads(table).items():
            implied.setdefault(kind, {}).setdefault(delta, [None] * len(times))[times.index(time)] = value
            self._locate(cell.place, kind, delta, times.index(time))
        if "delta" not in implied:
            conventions = "spot, forward, spot premium adjusted or forward premium adjusted"
            raise first.misread(f"nothing says which deltas these are; add a column Delta Type, with {conventions}")
        self._put("implied", implied, first, "quotes by delta")

    def _table_by_delta(self) -> "_ByDelta":
        """A reversal or a butterfly is too small to show its unit, so it takes that of the money."""
        at_the_money = [each.cell for each in self.by_delta if each.kind == ATM]
        unit = self._unit_of(at_the_money) or next((cell.unit for cell in at_the_money), None)
        table: _ByDelta = {}
        for time, kind, delta, cell in self.by_delta:
            value = _in_unit(cell, unit).decimal(VOLATILITY)
            if value >= _PERHAPS_PER_CENT and unit is None and not cell.is_per_cent:
                raise cell.misread(f"{value:g} may be {value:g}% or {100 * value:g}%; write one of those")
            _put_once(table, (time, kind, delta), value, cell)
        return table


_ByDelta = dict[tuple[Moment, str, str], tuple[float, Cell]]


def _as_spreads(table: _ByDelta) -> _ByDelta:
    """The reversals and butterflies. A call's and a put's volatility at one delta come to one of each."""
    found: _ByDelta = {}
    for (time, kind, delta), (value, cell) in table.items():
        atm = table[time, ATM, ""][0]
        if kind in ("call", "put"):
            if not {(time, "call", delta), (time, "put", delta)} <= table.keys():
                raise cell.misread("needs both the call and the put at its delta; add the other, or clear it")
            call, put = (table[time, side, delta][0] for side in ("call", "put"))
            found.setdefault((time, "risk_reversals", delta), (call - put, cell))
            found.setdefault((time, "butterflies", delta), ((call + put) / 2 - atm, cell))
        elif kind != ATM:
            if abs(value) >= atm:
                raise cell.misread(f"{value:g} is more than the volatility at the money; write it with %")
            found[time, kind, delta] = value, cell
    return found


def _put_once(table: dict[Key, tuple[float, Cell]], key: Key, value: float, cell: Cell) -> None:
    earlier, other = table.setdefault(key, (value, cell))
    if earlier != value:
        raise cell.misread(f"is not the quote that {other.place} has for this point; keep one")


def _cell_of(quote: Quote) -> Cell:
    return next(iter(quote.figures.values()))


def _in_unit(cell: Cell, unit: str | None) -> Cell:
    return replace(cell, unit=unit) if cell.unit is None and unit is not None else cell
