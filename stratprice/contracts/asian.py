"""Options on an average."""

import math
from collections.abc import Callable
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from stratprice.contracts.barrier import Barrier
from stratprice.contracts.functionals import GeometricAverage
from stratprice.contracts.one_payment import FixedOrFloating, OnePaymentOption
from stratprice.contracts.payoffs.averages import AveragePayoff
from stratprice.contracts.payoffs.plain import Payment, PlainPayoff
from stratprice.contracts.programs import machine
from stratprice.contracts.programs.graph import Number
from stratprice.contracts.schedules import Fixings, check_schedule, dates_of, parted
from stratprice.contracts.soft.reading import Reading
from stratprice.contracts.soft.steps import SoftGraph
from stratprice.contracts.timeline import Timeline
from stratprice.contracts.underlying import Underlying
from stratprice.dynamics.model import Model
from stratprice.kernels.compiler import Floats
from stratprice.market.closes import Closes
from stratprice.spec import limits
from stratprice.spec.schema import Amount, Refusal, Share
from stratprice.spec.times import past_times


class Asian(OnePaymentOption):
    """A call pays the average less the strike; with a floating strike, the value at maturity less the average."""

    schedule_field: ClassVar[tuple[str, ...]] = ("fixings",)

    type: Literal["asian"] = "asian"
    strike: FixedOrFloating
    fixings: Fixings
    """n even dates, the last at maturity; a list of times, where 0 is today's spot; a schedule; or "continuous"."""
    average: Literal["arithmetic", "geometric"] = "arithmetic"
    past_fixings: Annotated[list[Amount], Field(max_length=limits.MAX_DATES)] = []
    """Values that are already fixed."""
    fixing_weights: Annotated[list[Share], Field(max_length=2 * limits.MAX_DATES)] | None = None
    """Relative weights, past fixings first; a continuous average takes one. Default: all equal."""

    @property
    def monotone_terms(self) -> tuple[str, ...]:
        return ("strike",)

    @property
    def continuous(self) -> bool:
        return self.fixings == "continuous"

    def dates(self) -> list[float]:
        return dates_of(self.fixings, self.life) + [self.life] * (self.strike == "floating")

    def levels(self) -> dict[str, list[float]]:
        return super().levels() | {"past_fixings": self.past_fixings}

    def bias_order(self, barrier: Barrier | None) -> int | None:
        """A continuous arithmetic average has the trapezoid rule's order, and a geometric one is drawn exactly.

        Either is drawn without regard to a continuous barrier on the same bridges, which leaves the first order.
        """
        if self.continuous and barrier is not None and barrier.continuous:
            return 1
        return 2 if self.continuous and self.average == "arithmetic" else None

    def _count(self) -> int:
        """The number of fixings, past and future. A continuous average counts as one."""
        return len(self.past_fixings) + (1 if self.continuous else len(dates_of(self.fixings, self.life)))

    def _known_and_future_shares(self) -> tuple[float, Floats]:
        """What the past fixings add to the average, or to its logarithm; and each future one's share of it."""
        shares = np.ones(self._count()) if self.fixing_weights is None else np.array(self.fixing_weights)
        past_shares, future_shares = np.split(shares / shares.sum(), [len(self.past_fixings)])
        past_values = np.array(self.past_fixings)
        return float(past_shares @ (np.log(past_values) if self.average == "geometric" else past_values)), future_shares

    def functional(self) -> GeometricAverage | None:
        if self.average != "geometric":
            return None
        known, shares = self._known_and_future_shares()
        times = None if self.continuous else dates_of(self.fixings, self.life)
        strike = None if self.strike == "floating" else self.strike
        return GeometricAverage(self.side, strike, known, times, shares.tolist())

    def moneyness(self, graph: SoftGraph, on: Callable[[float], Reading]) -> Number:
        known, shares = self._known_and_future_shares()
        is_geometric = self.average == "geometric"
        total: Number = known
        for time, share in zip(dates_of(self.fixings, self.life), shares.tolist(), strict=True):
            total = graph.plus(total, graph.times(on(time).logarithm if is_geometric else on(time).value, share))
        average = graph.folded(machine.EXP, total) if is_geometric else total
        ends = (on(self.life).value, average) if self.strike == "floating" else (average, self.strike)
        return graph.times(graph.folded(machine.SUBTRACT, *ends), self.side)

    def payoff(self, payment: Payment) -> PlainPayoff:
        known, future_shares = self._known_and_future_shares()
        weights, step_shares = self._date_weights(payment.setting.timeline, future_shares)
        dynamics = payment.setting.model.dynamics
        lognormal_bridges = dynamics.diffusive and dynamics.logarithmic and payment.underlying.single
        return AveragePayoff(
            payment,
            weights,
            strike=0.0 if self.strike == "floating" else self.strike,
            terminal=float(self.strike == "floating"),
            averaged=-1.0 if self.strike == "floating" else 1.0,
            known=known,
            geometric=self.average == "geometric",
            bridge_shares=step_shares if lognormal_bridges else None,
            reads_bridges=self.continuous,
        )

    def _date_weights(self, timeline: Timeline, future_shares: Floats) -> tuple[Floats, Floats | None]:
        """Each date's share of the average; and each step's, if it is continuous and so takes the trapezoid rule."""
        if not self.continuous or self.life == 0:
            rows = timeline.rows(dates_of(self.fixings, self.life))[: len(future_shares)]
            return np.bincount(rows, future_shares, timeline.steps + 1).astype(float), None
        (share,) = future_shares
        step_shares = share * np.diff(timeline.times) / self.life
        weights = (np.append(step_shares, 0.0) + np.append(0.0, step_shares)) / 2
        weights[0] += share * timeline.now / self.life  # Time that passes, for theta, is averaged at today's spot.
        return weights, step_shares

    def with_past_fixings(self, closes: Closes, underlying: Underlying) -> Self:
        """Any `past_fixings` that are given stand in for the closes, up to the day on which they were given."""
        is_stated = bool(self.past_fixings) and not closes.elapsed
        if self.continuous:
            return self if is_stated or self.first_day >= 0 else self._with_past_average(closes, underlying)
        past, ahead = parted(self.fixings, self.life, "fixings")
        if not past:
            return self
        if is_stated:
            if len(self.past_fixings) != len(past) and self.fixing_weights is None:
                detail = f"has {len(self.past_fixings)} entries for {len(past)} past dates; give one each, or drop it"
                raise Refusal(detail, "past_fixings")
            return self.model_copy(update={"fixings": ahead})
        self._check_fixing_weights()
        weights = self.fixing_weights
        if weights is not None:
            are_ahead = [False] * len(self.past_fixings) + [time >= 0 for time in dates_of(self.fixings, self.life)]
            weights = np.array(weights)[np.argsort(are_ahead, kind="stable")].tolist()
        values = self.past_fixings + [float(underlying.at(closes.on(time))) for time in past]
        return self.model_copy(update={"fixings": ahead, "past_fixings": values, "fixing_weights": weights})

    def _with_past_average(self, closes: Closes, underlying: Underlying) -> Self:
        """The trapezoid rule through the closes that there are, from the start's to today's or maturity's."""
        start = self.first_day
        end = min(self.life, 0.0)
        times, prices = closes.between(start, end)
        values = underlying.at(np.vstack([closes.on(start), prices, closes.on(end)]))
        is_geometric = self.average == "geometric"
        if is_geometric:
            self._check_geometric()
        area = np.trapezoid(np.log(values) if is_geometric else values, [start, *times, end])
        mean = float(
            values[0] if end == start else np.exp(area / (end - start)) if is_geometric else area / (end - start)
        )
        *stated, weight = self.fixing_weights if self.past_fixings and self.fixing_weights else [1.0]
        share = (end - start) / (self.life - start) if self.life > 0 else 1.0
        weights = [*stated, weight * share, weight * (1 - share)]
        return self.model_copy(update={"past_fixings": [*self.past_fixings, mean], "fixing_weights": weights})

    def fixed_amount(self, last: Callable[[], float]) -> float:
        if not self.past_fixings:
            raise Refusal("has ended, and has no fixing to read; give the option's `start`", "fixings")
        self._check_average()
        known, _ = self._known_and_future_shares()
        average = math.exp(known) if self.average == "geometric" else known
        return max(self.side * (last() - average if self.strike == "floating" else average - self.strike), 0.0)

    def check(self, model: Model) -> None:
        super().check(model)
        check_schedule(self.fixings, self.life, "put its value in past_fixings", "fixings")
        self._check_past()
        self._check_average()

    def _check_average(self) -> None:
        if self._count() == 0:
            raise Refusal("is empty and so is past_fixings; an average needs at least one fixing", "fixings")
        self._check_fixing_weights()
        if self.average == "geometric":
            self._check_geometric()

    def _check_fixing_weights(self) -> None:
        if self.fixing_weights is None:
            if self.continuous and self.past_fixings:
                detail = "is required here: give one weight for each past fixing, then one for the continuous average"
                raise Refusal(detail, "fixing_weights")
        elif len(self.fixing_weights) != self._count():
            detail = (
                f"has {len(self.fixing_weights)} entries for {self._count()} fixings; give one each, past ones first"
            )
            raise Refusal(detail, "fixing_weights")
        elif not any(self.fixing_weights):
            raise Refusal("are all 0; give at least one positive weight", "fixing_weights")

    def _check_geometric(self) -> None:
        self.require_positive_weights("under a geometric average")
        for index, value in enumerate(self.past_fixings):
            if value <= 0:
                raise Refusal("must be positive under a geometric average", "past_fixings", index)

    def _check_past(self) -> None:
        fixed = len(past_times(self.fixings))
        if (fixed or (self.continuous and self.first_day < 0)) and not self.past_fixings:
            raise Refusal("is required, since the fixings began before today; list their values", "past_fixings")
        if fixed and len(self.past_fixings) != fixed and self.fixing_weights is None:
            lead = f"has {len(self.past_fixings)} entries, but the schedule has {fixed} dates before today"
            raise Refusal(f"{lead}; give one each, or their mean with fixing_weights", "past_fixings")
