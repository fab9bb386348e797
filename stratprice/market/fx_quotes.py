"""Quotes of a currency pair: the volatility at the money, and risk reversals and butterflies by delta.

With k = log(strike / forward), s = σ√t and φ = 1 for a call and −1 for a put, the size of a forward delta is
N(φ (s / 2 − k / s)), or e^k N(φ (−s / 2 − k / s)) once it is adjusted for the premium. A spot delta is that times the
foreign currency's discount factor.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
import scipy  # It loads `special` at the first use, which most commands never come to.
from pydantic import BeforeValidator, Field

from stratprice.kernels.compiler import Floats
from stratprice.market import curves
from stratprice.market.carry import Carry
from stratprice.market.curves import POINTS
from stratprice.market.quote_forms import LEAST_VOLATILITY, MOST_DEVIATION, QuoteTable
from stratprice.spec import limits
from stratprice.spec.calendar import Path
from stratprice.spec.schema import Fraction, Refusal, shown
from stratprice.spec.times import Time

_AT_THE_MONEY = 50.0  # A delta, in per cent.
_LEAST_DELTA = 1.0  # In per cent. A smaller one was written as a decimal.
_MOST_STEPS = 50  # Of Newton's. It needs about five, and more only beside the greatest delta that a call can have.
_TOLERANCE = 1e-12  # In a delta's logarithm.

DeltaConvention = Literal["spot", "forward", "spot_premium_adjusted", "forward_premium_adjusted"]


def _read_deltas(quotes: Any) -> Any:
    """Spell 25, "25" and "25D" alike."""
    if not isinstance(quotes, dict):
        raise Refusal('must be an object with a list for each delta, such as {"25": [...], "10": [...]}')
    read = {}
    for key, values in quotes.items():
        try:
            delta = float(str(key).strip().rstrip("dD"))
        except ValueError:
            delta = math.nan
        if not _LEAST_DELTA <= delta < _AT_THE_MONEY:
            raise Refusal(f'{shown(key)} is no delta in per cent, from 1 to under 50; write "25"', str(key))
        if f"{delta:g}" in read:
            raise Refusal("is given twice, in different spellings; keep one", str(key))
        read[f"{delta:g}"] = values.tolist() if hasattr(values, "tolist") else values
    return read


ByDelta = Annotated[
    dict[str, Annotated[list[Fraction | None], POINTS]],
    Field(max_length=limits.MAX_DELTAS),
    BeforeValidator(_read_deltas),
]


def _plain_moneyness(sides: Floats, deltas: Floats, deviations: Floats) -> Floats:
    """log(strike / forward) at which the forward deltas have these sizes."""
    return np.asarray(deviations**2 / 2 - sides * deviations * scipy.special.ndtri(deltas))


def _adjusted_moneyness(sides: Floats, deltas: Floats, deviations: Floats) -> Floats:
    """The same for deltas that are adjusted for the premium; NaN where no strike has that delta.

    A call's rises with the strike and then falls, and the market means the higher strike. The logarithm is concave,
    so from the unadjusted strike, which is higher still, Newton's method comes down to that one.
    """
    moneyness = _plain_moneyness(sides, np.minimum(deltas, 0.5), deviations)
    for _ in range(_MOST_STEPS):
        d2 = sides * (-deviations / 2 - moneyness / deviations)
        log_chances = scipy.special.log_ndtr(d2)
        misses = moneyness + log_chances - np.log(deltas)
        if not (np.abs(misses) > _TOLERANCE).any():
            break
        hazards = np.exp(-(d2**2) / 2 - log_chances) / math.sqrt(2 * math.pi)
        slopes = 1 - sides * hazards / deviations
        moneyness = np.where(sides * slopes < 0, moneyness - misses / slopes, np.nan)
    return moneyness


class FxQuotes(QuoteTable):
    """Its columns run from the put of the least delta, through the money, to the call of the least delta."""

    def __init__(
        self,
        times: list[Time],
        atm: list[float],
        risk_reversals: dict[str, list[float | None]],
        butterflies: dict[str, list[float | None]],
        convention: DeltaConvention,
    ) -> None:
        super().__init__(times)
        self._atm = atm
        self._reversals = risk_reversals
        self._butterflies = butterflies
        self._convention = convention
        deltas = sorted(risk_reversals, key=float)
        self._deltas = [*deltas, f"{_AT_THE_MONEY:g}", *deltas[::-1]]
        self._sides = np.sign(np.arange(-len(deltas), len(deltas) + 1.0))

    @cached_property
    def table(self) -> Floats:
        table = np.outer(self._atm, np.ones(len(self._sides)))
        for column in np.flatnonzero(self._sides):
            delta = self._deltas[column]
            table[:, column] += np.array(self._butterflies[delta], float)
            table[:, column] += self._sides[column] * np.array(self._reversals[delta], float) / 2
        return table

    def strikes(self, carry: Carry) -> Floats:
        forwards = carry.forwards(self.expiries)[:, None]
        deviations = self.table * np.sqrt(self.expiries)[:, None]
        deltas = np.array(self._deltas, float) / 100
        if self._convention.startswith("spot"):
            foreign_discounts = forwards / carry.spot * carry.discounts(self.expiries)[:, None]
            deltas = deltas / foreign_discounts
        is_adjusted = self._convention.endswith("adjusted")
        with np.errstate(all="ignore"):
            wings = (_adjusted_moneyness if is_adjusted else _plain_moneyness)(self._sides, deltas, deviations)
        delta_neutral = (-1 if is_adjusted else 1) * deviations**2 / 2
        return np.ravel(forwards * np.exp(np.where(self._sides, wings, delta_neutral)))

    def _path(self, row: int, column: int) -> tuple[str | int, ...]:
        return ("risk_reversals", self._deltas[column], row) if self._sides[column] else ("atm", row)

    def numbers(self, carry: Carry) -> Iterator[tuple[Path, float, float | None]]:
        times = self.expiries.tolist()
        at_the_money = self.strikes(carry).reshape(self.table.shape)[:, len(self._reversals)].tolist()
        yield from ((("atm", row), times[row], strike) for row, strike in enumerate(at_the_money))
        for field, by_delta in (("risk_reversals", self._reversals), ("butterflies", self._butterflies)):
            for delta, quotes in by_delta.items():
                yield from (
                    ((field, delta, row), times[row], None) for row, own in enumerate(quotes) if own is not None
                )

    def name(self, place: int) -> str:
        row, column = divmod(place, len(self._sides))
        if not self._sides[column]:
            return f"atm[{row}]"
        return f"the {self._deltas[column]}-delta {'call' if self._sides[column] > 0 else 'put'}"

    def shifted_fields(self, amount: float) -> dict[str, Any]:
        return {"atm": [quote + amount for quote in self._atm]}

    def check(self) -> None:
        self._check_times()
        curves.require_one_for_each_time(self._atm, self._times, "atm")
        for field, quotes in (("risk_reversals", self._reversals), ("butterflies", self._butterflies)):
            for delta in self._reversals | self._butterflies:
                if delta not in quotes:
                    raise Refusal(f'has no "{delta}"; give both quotes at each delta, with 0 for a flat one', field)
                curves.require_one_for_each_time(quotes[delta], self._times, field, delta)
        for row, (quote, time) in enumerate(zip(self._atm, self.expiries, strict=True)):
            if not LEAST_VOLATILITY <= quote <= MOST_DEVIATION / time**0.5:
                raise Refusal(f"{quote:g} is no volatility; write 0.08 for 8%, and times in years", "atm", row)
        detail = "leaves a side with no volatility, with its butterfly; write −0.008 for −0.8%"
        self._refuse_any(self.table < LEAST_VOLATILITY, detail)
        self._refuse_huge()

    def check_against(self, carry: Carry) -> None:
        self._positive_forwards(carry)
        strikes = self.strikes(carry).reshape(self.table.shape)
        detail = f"is at a delta that no strike has under `{self._convention}`; write null, or check `delta`"
        self._refuse_any(~np.isnan(self.table) & ~((strikes > 0) & np.isfinite(strikes)), detail)
