"""An option chain as an exchange lists it: prices, or bids and asks, with other strikes for each expiry.

A real one holds rows that cannot be used. Those that show it by themselves are marked here, and the fit finds the rest.
"""

import math
from collections.abc import Iterator, Sized
from enum import StrEnum
from functools import cached_property
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field

from stratprice.kernels.compiler import Flags, Floats
from stratprice.market.carry import Carry
from stratprice.market.quote_forms import LEAST_VOLATILITY, MOST_DEVIATION, QuoteForm
from stratprice.spec import limits
from stratprice.spec.calendar import Path
from stratprice.spec.schema import AS_LIST, AS_OBJECT, Amount, Fraction, Price, Refusal, Spec, by_shape
from stratprice.spec.times import Time

_USUAL_VOLATILITY = 0.2  # It stands in for a chain of prices while a request is checked.
_FARTHEST_STRIKE = 10.0  # Times the spot, either way. A chain with no nearer strike is another asset's.
_QUOTED = ("bid", "ask", "price", "volatility")
_SIDES = {"call": 1.0, "put": -1.0, None: 0.0}


class Reason(StrEnum):
    """Why a quote is left out of a fit."""

    EXPIRED = "expired"
    NO_QUOTE = "no_quote"
    NO_BID = "no_bid"
    NO_ASK = "no_ask"
    CROSSED = "crossed"
    DUPLICATE = "duplicate"
    UNDER_INTRINSIC = "under_intrinsic"
    TOO_DEAR = "too_dear"
    NO_TIME_VALUE = "no_time_value"
    IN_THE_MONEY = "in_the_money"
    TOO_FAR = "too_far"
    STALE = "stale"


class Sieve:
    """The quotes that are still in use, and why each of the others is not. The first reason found is the one kept."""

    def __init__(self, count: int) -> None:
        self.kept = np.ones(count, bool)
        self.left_out: dict[str, list[int]] = {}

    def leave_out(self, marks: Flags, reason: Reason) -> None:
        if places := np.flatnonzero(marks & self.kept).tolist():
            self.left_out[reason.value] = sorted([*self.left_out.get(reason, []), *places])
            self.kept[places] = False


def _blank_as_null(value: Any) -> Any:
    """A table has NaN, or a blank, where JSON has null."""
    is_blank = math.isnan(value) if isinstance(value, float) else isinstance(value, str) and value.strip() in ("", "-")
    return None if is_blank else value


def _read_side(side: Any) -> Any:
    if not isinstance(side, str):
        return _blank_as_null(side)
    word = side.strip().lower()
    return {"c": "call", "p": "put"}.get(word, word or None)


def _refuse_long(rows: Any) -> Any:
    """Before any row is read, so that the refusal is quick."""
    if isinstance(rows, Sized) and len(rows) > limits.MAX_CHAIN_QUOTES:
        raise Refusal(f"has {len(rows):,} quotes, and the limit is {limits.MAX_CHAIN_QUOTES:,}; leave some out")
    return rows


_Entry = TypeVar("_Entry")
_Column = Annotated[
    list[_Entry], Field(min_length=1, max_length=limits.MAX_CHAIN_QUOTES), BeforeValidator(_refuse_long)
]
_Side = Annotated[Literal["call", "put"] | None, BeforeValidator(_read_side)]
_Premium = Annotated[Amount | None, BeforeValidator(_blank_as_null)]
_Volatility = Annotated[Fraction | None, BeforeValidator(_blank_as_null)]


class ChainRow(Spec):
    """One listed option. Its bid and ask are used if it has either; or else its price; or else its volatility."""

    time: Time
    """Its expiry."""
    strike: Price
    put_call: _Side = None
    """Required with a price, a bid or an ask."""
    bid: _Premium = None
    ask: _Premium = None
    price: _Premium = None
    volatility: _Volatility = None
    """Black's, as a decimal."""


class ChainColumns(Spec):
    """A chain as a table: a list for each field of a row, all of one length."""

    time: _Column[Time]
    strike: _Column[Price]
    put_call: _Column[_Side] | None = None
    bid: _Column[_Premium] | None = None
    ask: _Column[_Premium] | None = None
    price: _Column[_Premium] | None = None
    volatility: _Column[_Volatility] | None = None


RowsOrColumns = Annotated[
    Annotated[_Column[ChainRow], AS_LIST] | Annotated[ChainColumns, AS_OBJECT],
    by_shape('a list of {"time", "strike", "put_call", "bid", "ask"}, or an object with a list for each of those'),
]


class Chain(QuoteForm):
    """Its arrays have an entry for each row, with NaN for what a row does not give or is not used for."""

    def __init__(self, given: list[ChainRow] | ChainColumns, is_american: bool) -> None:
        self._given = given
        self.is_american = is_american

    def _column(self, name: str) -> list[Any]:
        if isinstance(self._given, list):
            return [getattr(row, name) for row in self._given]
        return getattr(self._given, name) or [None] * len(self._given.time)

    def _path(self, row: int, name: str) -> tuple[str | int, ...]:
        return ("chain", row, name) if isinstance(self._given, list) else ("chain", name, row)

    @cached_property
    def times(self) -> Floats:
        return np.array(self._column("time"), float)

    @cached_property
    def _strikes(self) -> Floats:
        return np.array(self._column("strike"), float)

    @cached_property
    def sides(self) -> Floats:
        """1 for a call, −1 for a put, and 0 for a volatility that names neither."""
        return np.array([_SIDES[side] for side in self._column("put_call")])

    @cached_property
    def _market(self) -> Floats:
        return np.array([self._column("bid"), self._column("ask")], float)

    @cached_property
    def has_market(self) -> Flags:
        """Whether a row is read from its bid and ask. A closed market shows zeros on both sides, which are none."""
        prices = np.array(self._column("price"), float)
        has_nothing_else = ~(prices > 0) & np.isnan(self._stated_volatilities) & ~np.isnan(self._market).all(axis=0)
        return np.asarray((self._market > 0).any(axis=0) | has_nothing_else)

    @cached_property
    def bids_and_asks(self) -> Floats:
        """(2, rows). A price is both."""
        prices = np.array(self._column("price"), float)
        return np.where(self.has_market, self._market, np.where(prices > 0, prices, np.nan))

    @cached_property
    def _stated_volatilities(self) -> Floats:
        return np.array(self._column("volatility"), float)

    @cached_property
    def are_priced(self) -> Flags:
        return np.asarray(~np.isnan(self.bids_and_asks).all(axis=0))

    @cached_property
    def volatilities(self) -> Floats:
        return np.where(self.are_priced, np.nan, self._stated_volatilities)

    def sieve(self) -> Sieve:
        """A new one, which has left out the rows that are of no use in any market."""
        bids, asks = self.bids_and_asks
        sieve = Sieve(len(self.times))
        sieve.leave_out(self.times < limits.SHORTEST_EXPIRY, Reason.EXPIRED)
        sieve.leave_out(~self.are_priced & ~(self.volatilities >= LEAST_VOLATILITY), Reason.NO_QUOTE)
        sieve.leave_out(self.are_priced & ~(bids > 0), Reason.NO_BID)
        sieve.leave_out(self.are_priced & ~(asks > 0), Reason.NO_ASK)
        sieve.leave_out(bids > asks, Reason.CROSSED)
        sieve.leave_out(self.volatilities**2 * self.times > MOST_DEVIATION**2, Reason.TOO_DEAR)
        sieve.leave_out(self._repeats(sieve.kept), Reason.DUPLICATE)
        return sieve

    def _repeats(self, kept: Flags) -> Flags:
        """Of several rows for one option, all but that with the narrowest spread, or else the last."""
        bids, asks = self.bids_and_asks
        rows = np.flatnonzero(kept)
        options = np.array([self.sides, self._strikes, self.times])[:, rows]
        order = np.lexsort([-rows, (asks - bids)[rows], *options])
        repeats = np.zeros(len(kept), bool)
        repeats[rows[order[1:]]] = ~np.diff(options[:, order]).any(axis=0)
        return repeats

    @cached_property
    def _screened(self) -> Sieve:
        return self.sieve()

    @cached_property
    def expiries(self) -> Floats:
        return np.unique(self.times[self._screened.kept])

    @cached_property
    def _known_volatilities(self) -> Floats:
        return self.volatilities[self._screened.kept & ~self.are_priced]

    @property
    def lowest(self) -> float:
        return float(self._known_volatilities.min(initial=math.inf))

    @property
    def median(self) -> float:
        return float(np.median(self._known_volatilities)) if len(self._known_volatilities) else _USUAL_VOLATILITY

    @property
    def absolute_strikes(self) -> list[float]:
        return [float(self._strikes.min()), float(self._strikes.max())]

    def strikes(self, carry: Carry) -> Floats:
        return self._strikes

    def numbers(self, carry: Carry) -> Iterator[tuple[Path, float, float | None]]:
        rows = zip(self.times.tolist(), self._strikes.tolist(), *map(self._column, _QUOTED), strict=True)
        for row, (time, strike, *quotes) in enumerate(rows):
            for name, quote in zip(_QUOTED, quotes, strict=True):
                if quote is not None:
                    yield self._path(row, name), time, strike

    def quote_at(self, path: Path) -> tuple[int, str]:
        row, name = path[1:] if isinstance(self._given, list) else path[:0:-1]
        return int(row), str(name)

    def name(self, place: int) -> str:
        return f"chain[{place}]"

    def shaped(self, values: list[Any]) -> list[Any]:
        return values

    def shifted_fields(self, amount: float) -> dict[str, Any]:
        """None: a chain's volatilities are found, and then shifted, by the fit."""
        return {}

    def check(self) -> None:
        if isinstance(self._given, ChainColumns):
            for name in ChainColumns.model_fields:
                if (length := len(self._column(name))) != len(self.times):
                    raise Refusal(f"has {length} entries for {len(self.times)} times; give one each", "chain", name)
        for row in np.flatnonzero(self.are_priced & (self.sides == 0))[:1].tolist():
            raise Refusal('is required with a price; write "call" or "put"', *self._path(row, "put_call"))
        for row in np.flatnonzero(self.times > limits.MAX_YEARS)[:1].tolist():
            raise Refusal(f"must be within {limits.MAX_YEARS:g} years; divide days by 365", *self._path(row, "time"))
        left_out = self._screened.left_out
        if len(huge := left_out.get(Reason.TOO_DEAR, [])) > len(self._known_volatilities):
            detail = f"makes σ√t more than {MOST_DEVIATION:g}, as most rows do; write 0.3 for 30%, and times in years"
            raise Refusal(detail, *self._path(huge[0], "volatility"))
        if not len(self.expiries):
            remedy = "a row needs an expiry after today, and a bid and an ask, a price or a volatility"
            raise Refusal(f"has no quote that can be used ({counted(left_out)}); {remedy}", "chain")
        if len(self.expiries) > limits.MAX_EXPIRIES:
            raise Refusal(f"must have at most {limits.MAX_EXPIRIES} expiries; leave some out", "chain")

    def check_against(self, carry: Carry) -> None:
        if not (carry.forwards(self.expiries) > 0).all():
            detail = "has an expiry with no positive forward, as dividends by then exceed the price; check their unit"
            raise Refusal(detail, "chain")
        if np.abs(np.log(self._strikes / carry.spot)).min() > math.log(_FARTHEST_STRIKE):
            raise Refusal(f"has no strike near the spot of {carry.spot:g}; write prices, in the spot's unit", "chain")


def counted(left_out: dict[str, list[int]]) -> str:
    """For a message, such as "3 crossed, 12 no_bid"."""
    return ", ".join(f"{len(places):,} {reason}" for reason, places in left_out.items())
