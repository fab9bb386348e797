"""Options on the maximum or the minimum."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import ClassVar, Literal, Self

import numpy as np

from stratprice.contracts.barrier import Barrier
from stratprice.contracts.functionals import RunningExtreme
from stratprice.contracts.one_payment import FixedOrFloating, OnePaymentOption
from stratprice.contracts.payoffs.extremes import ExtremePayoff
from stratprice.contracts.payoffs.plain import Payment, PlainPayoff
from stratprice.contracts.programs import machine
from stratprice.contracts.programs.graph import Number
from stratprice.contracts.schedules import Fixings, check_schedule, dates_of, parted
from stratprice.contracts.soft.reading import Reading
from stratprice.contracts.soft.steps import SoftGraph
from stratprice.contracts.timeline import SAME_DATE
from stratprice.contracts.underlying import Underlying
from stratprice.dynamics.model import Model
from stratprice.market.closes import Closes
from stratprice.spec.schema import Amount, Refusal
from stratprice.spec.times import past_times


class Lookback(OnePaymentOption):
    """A call pays the maximum less the strike; with a floating strike, the value at maturity less the minimum."""

    schedule_field: ClassVar[tuple[str, ...]] = ("fixings",)

    type: Literal["lookback"] = "lookback"
    strike: FixedOrFloating
    fixings: Fixings
    """n evenly spaced dates, the last at maturity; a list of times, where 0 is today's spot; or "continuous"."""
    past_extreme: Amount | None = None
    """The maximum or the minimum so far, whichever the payoff reads."""

    @property
    def monotone_terms(self) -> tuple[str, ...]:
        return ("strike",)

    @property
    def continuous(self) -> bool:
        return self.fixings == "continuous"

    @property
    def _sign(self) -> float:
        """1 if it reads the maximum, and −1 if the minimum."""
        return -self.side if self.strike == "floating" else self.side

    def dates(self) -> list[float]:
        return dates_of(self.fixings, self.life) + [self.life] * (self.strike == "floating")

    def levels(self) -> dict[str, list[float]]:
        return super().levels() | ({} if self.past_extreme is None else {"past_extreme": [self.past_extreme]})

    def kinks_today(self) -> list[tuple[float, float]]:
        """There is one where today's fixing passes both the past extreme and the strike.

        Just on it, a Greek is taken from the side on which they have not been passed.
        """
        to_beat = [level for levels in self.levels().values() for level in levels]
        first_fixing = min(dates_of(self.fixings, self.life), default=math.inf)
        if not to_beat or first_fixing > SAME_DATE * self.life:
            return []
        hardest = max(to_beat) if self._sign > 0 else min(to_beat)
        return [(hardest, -self._sign)]

    def bias_order(self, barrier: Barrier | None) -> int | None:
        """A bridge's extreme is drawn exactly, even given that it missed a lifelong barrier on the same side.

        With any other continuous barrier the two are drawn apart, which leaves a bias of the first order.
        """
        if barrier is None or not (self.continuous and barrier.continuous):
            return None
        side = barrier.lifelong_side
        return None if side is not None and side.sign == self._sign else 1

    def payoff(self, payment: Payment) -> PlainPayoff:
        timeline = payment.setting.timeline
        watched = np.arange(timeline.steps + 1) if self.continuous else timeline.rows(dates_of(self.fixings, self.life))
        strike = None if self.strike == "floating" else self.strike
        return ExtremePayoff(payment, self._sign, strike, self.past_extreme, np.unique(watched), self.continuous)

    def moneyness(self, graph: SoftGraph, on: Callable[[float], Reading]) -> Number | None:
        if self.kinks_today():  # Which side of it a derivative is taken on must not be left to rounding.
            return None
        values = [on(time).value for time in dates_of(self.fixings, self.life)]
        values += [] if self.past_extreme is None else [self.past_extreme]
        extreme = reduce(partial(graph.folded, machine.GREATEST if self._sign > 0 else machine.LEAST), values)
        ends = (on(self.life).value, extreme) if self.strike == "floating" else (extreme, self.strike)
        return graph.times(graph.folded(machine.SUBTRACT, *ends), self.side)

    def functional(self) -> RunningExtreme | None:
        strike = None if self.strike == "floating" else self.strike
        return RunningExtreme(self.side, strike, self._sign, self.past_extreme) if self.continuous else None

    def with_past_fixings(self, closes: Closes, underlying: Underlying) -> Self:
        """A `past_extreme` that is given stands in for the closes of past dates. Continuous fixings read those too."""
        past, ahead = parted(self.fixings, self.life, "fixings")
        seen = [] if self.past_extreme is None else [self.past_extreme]
        between = []
        if self.continuous and self.first_day < 0:
            past = [self.first_day, self.life] if self.life < 0 else [self.first_day]
            between = underlying.at(closes.between(self.first_day, self.life)[1]).tolist()
        if closes.elapsed or not seen:
            seen += [float(underlying.at(closes.on(time))) for time in past]
        seen += between
        extreme = self._sign * max(self._sign * value for value in seen) if seen else None
        return self.model_copy(update={"fixings": ahead, "past_extreme": extreme})

    def fixed_amount(self, last: Callable[[], float]) -> float:
        extreme = self.past_extreme
        if extreme is None:
            raise Refusal("has ended, and has no fixing to read; give the option's `start`", "fixings")
        return max(self.side * (last() - extreme if self.strike == "floating" else extreme - self.strike), 0.0)

    def check(self, model: Model) -> None:
        super().check(model)
        check_schedule(self.fixings, self.life, "count its value in past_extreme", "fixings")
        has_begun = past_times(self.fixings) or (self.continuous and self.first_day < 0)
        if has_begun and self.past_extreme is None:
            raise Refusal("is required, since the fixings began before today; give their extreme", "past_extreme")
        if self.fixings == [] and self.past_extreme is None:
            raise Refusal("is empty and there is no past_extreme; give one of them", "fixings")
