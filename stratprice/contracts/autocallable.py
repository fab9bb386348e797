"""The autocallable note: its terms, and what is left of them today."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from stratprice.contracts.barrier import Barrier
from stratprice.contracts.bias import bias_order
from stratprice.contracts.contract import Contract, Option, PriceLevel, Statistic
from stratprice.contracts.events import Events
from stratprice.contracts.note_events import note_events
from stratprice.contracts.payoffs.base import Payoff, Setting
from stratprice.contracts.payoffs.note import NotePayoff, NoteTerms
from stratprice.contracts.schedules import Monitoring, check_schedule, dates_of
from stratprice.contracts.timeline import SAME_DATE
from stratprice.contracts.triggers import Trigger
from stratprice.contracts.underlying import Basket, Underlying
from stratprice.dynamics.model import Model
from stratprice.kernels.compiler import Floats
from stratprice.spec import limits
from stratprice.spec.schema import (
    AS_LIST,
    AS_NUMBER,
    NOT_TINY,
    PER_ASSET,
    WHOLE,
    Amount,
    Fraction,
    Price,
    Refusal,
    Share,
    Spec,
    Unit,
    by_shape,
    require_one_each,
)
from stratprice.spec.times import Time, list_of_times, or_schedule, past_times, years

# Where a performance can equal a level, the level is lowered by this share, so that rounding does not decide.
_TIE = 1e-12
# From these sizes on, a fraction was more likely meant in per cent. Lower ones would warn of more notes that are right.
_HIGH_LEVEL = 5.0  # Levels lie near 1, or near 100 in per cent.
_HIGH_COUPON = 0.5  # Half of the notional, for one period.
_HIGH_ARREARS = 1.0  # The coupons that were missed add up over several periods.
_HIGH_PREMIUM = 2.0  # A premium may hold the coupons of the whole life.
_HIGH_MULTIPLE = 10.0  # A gearing or a participation is a few at most.
_PER_CENT_FROM = {
    "call_level": _HIGH_LEVEL,
    "coupon_level": _HIGH_LEVEL,
    "put_strike": _HIGH_LEVEL,
    "floor": _HIGH_LEVEL,
    "coupon": _HIGH_COUPON,
    "missed_coupons": _HIGH_ARREARS,
    "call_premium": _HIGH_PREMIUM,
    "survival_coupon": _HIGH_PREMIUM,
    "gearing": _HIGH_MULTIPLE,
    "participation": _HIGH_MULTIPLE,
}
_BUSY_KNOCK_IN = 3  # Dates for each observation. From here on, two thirds of the dates or more are the knock-in's.
_UNPAID = (
    "For a coupon that is earned and not yet paid, list an observation at 0 with that coupon and its payment, "
    "a coupon_level of 0 and a call_level of null"
)

_EACH_DATE = Field(min_length=1, max_length=limits.MAX_OBSERVATIONS)
_COUNT = Annotated[int, Field(ge=1, le=limits.MAX_OBSERVATIONS), WHOLE, Unit("a count, [times] or monthly"), AS_NUMBER]
_TIMES = list_of_times(1, limits.MAX_OBSERVATIONS)
_ONE_OR_EACH = by_shape("a number, or a list with one for each observation", word="number")
_Amounts = Annotated[Annotated[Fraction, AS_NUMBER] | Annotated[list[Fraction], _EACH_DATE, AS_LIST], _ONE_OR_EACH]
_Levels = Annotated[Annotated[Share, AS_NUMBER] | Annotated[list[Share], _EACH_DATE, AS_LIST], _ONE_OR_EACH]
_SomeLevels = Annotated[Annotated[Share, AS_NUMBER] | Annotated[list[Share | None], _EACH_DATE, AS_LIST], _ONE_OR_EACH]


class KnockIn(Spec):
    """A performance below the level is a hit: when it is monitored, and on the last observation."""

    level: Share
    """As a fraction of `initial`."""
    monitoring: Monitoring
    """As a barrier's. "expiry" is the last observation."""
    hit: bool = False
    """It was hit in the past."""


class Autocallable(Option):
    """Levels are fractions of `initial`, and amounts are fractions of `notional`."""

    ending_fields: ClassVar[tuple[str, ...]] = ("maturity", "observations")

    type: Literal["autocallable"] = "autocallable"
    notional: Amount = 1.0
    initial: (
        Annotated[
            Annotated[Price, AS_NUMBER] | Annotated[list[Price], PER_ASSET, AS_LIST],
            by_shape("a number, or a list with one per asset", word="number"),
        ]
        | None
    ) = None
    """Each asset's price when the note was struck. Default: today's spots, which Greeks then hold still."""
    basket: Basket = "worst_of"
    """The performance is the least, the greatest or the mean of price / initial."""
    weights: Annotated[list[Annotated[Share, NOT_TINY]], PER_ASSET] | None = None
    """Of that mean. They are divided by their sum."""
    observations: Annotated[int | list[Time], or_schedule(_COUNT | _TIMES, "a count, a list of times")]
    """Those still to come, increasing; a schedule; or a count of evenly spaced ones, the last at `maturity`."""
    maturity: Time | None = None
    """The last observation."""
    payments: Annotated[list[Time], or_schedule(_TIMES, "a list of times")] | None = None
    """When each observation's amounts are paid. Default: at once."""
    call_level: _SomeLevels | None = None
    """At or above it the note pays 1 + `call_premium` and ends. A null in the list is a date with no call."""
    call_premium: _Amounts = 0.0
    coupon: _Amounts = 0.0
    """For the period, not a yearly rate. It is paid at or above `coupon_level`."""
    coupon_level: _Levels = 0.0
    memory: bool = False
    """Coupons that were missed are paid with the next one that is."""
    missed_coupons: Fraction = 0.0
    """Their sum so far."""
    knock_in: KnockIn | None = None
    """Once it is hit, the note redeems at max(floor, 1 − gearing x (put_strike − performance)⁺)."""
    put_strike: Share = 1.0
    gearing: Share = 1.0
    floor: Fraction = 0.0
    survival_coupon: Fraction = 0.0
    """Paid at the end if it was neither called nor knocked in."""
    participation: Fraction = 0.0
    """In (performance − 1)⁺, at the end, if it was not called."""

    @property
    def _times(self) -> list[float]:
        if isinstance(self.observations, list):
            return [years(time) for time in self.observations]
        return dates_of(self.observations, years(self.maturity or 0.0))

    def check(self, model: Model) -> None:
        self._check_times()
        self._check_past()
        self._check_lengths()
        self._check_payments()
        if self.knock_in is not None:
            remedy = 'drop it, and set "hit" if the level was passed'
            check_schedule(self.knock_in.monitoring, self._times[-1], remedy, "knock_in", "monitoring")
        self._check_assets(model)
        self._check_unused()

    def _check_times(self) -> None:
        listed = isinstance(self.observations, list)
        times = self._times
        if not listed and not (self.maturity is not None and times[-1] > 0):
            detail = "must be given, and after today, where observations is a count; or list the times"
            raise Refusal(detail, "maturity")
        if len(times) > limits.MAX_OBSERVATIONS:
            raise Refusal(f"comes to {len(times):,} dates; give at most {limits.MAX_OBSERVATIONS:,}", "observations")
        for index, time in enumerate(times if listed else []):
            if time < 0:
                remedy = f"drop it, and state the past in initial, missed_coupons and the knock-in's hit. {_UNPAID}"
                raise Refusal(f"is before today; {remedy}", "observations", index)
            if index and time <= times[index - 1] + SAME_DATE * times[-1]:
                raise Refusal("is not after the one before it; list them in order, once each", "observations", index)
        if times[-1] > limits.MAX_YEARS:
            detail = f"ends {times[-1]:.6g} years from today; give years or dates, up to {limits.MAX_YEARS:g} years"
            raise Refusal(detail, "observations" if listed else "maturity")
        if self.maturity is not None and abs(years(self.maturity) - times[-1]) > SAME_DATE * times[-1]:
            raise Refusal("is not the last observation; drop it, and put a later payment in payments", "maturity")

    def _check_past(self) -> None:
        """A schedule that began before today shows that the note has a past, for which no default will do."""
        observed = past_times(self.observations)
        watched = past_times(self.knock_in.monitoring) if self.knock_in else ()
        if not (observed or watched or past_times(self.payments)):
            return
        lead = "is required, since the note began before today"
        if self.initial is None:
            raise Refusal(f"{lead}; give the prices at which it was struck", "initial")
        if observed and self.memory and "missed_coupons" not in self.model_fields_set:
            raise Refusal(f"{lead}; give the sum of those that are still owed, or 0", "missed_coupons")
        knock_in = self.knock_in
        if knock_in and knock_in.monitoring != "expiry" and "hit" not in knock_in.model_fields_set:
            raise Refusal(f"{lead}; say whether the level was passed, with true or false", "knock_in", "hit")
        if observed and self.payments and self._last_is_unpaid(observed[-1], list(map(years, self.payments))):
            lead = "leave the last observation unpaid, and what it fixed is not known"
            raise Refusal(f"{lead}; list the observations from today on. {_UNPAID}", "payments")

    def _last_is_unpaid(self, observed: float, payments: list[float]) -> bool:
        """Whether the payment of the last past observation, which was at the time `observed`, is still to come.

        If `payments` lists only those of the observations to come, it is taken to have the same lag as the next one.
        """
        if past_times(self.payments) or len(payments) != len(self._times):
            return len(payments) > len(self._times)
        return observed + payments[0] - self._times[0] >= 0

    def _check_lengths(self) -> None:
        count = len(self._times)
        for name in ("payments", "call_level", "call_premium", "coupon", "coupon_level"):
            values = getattr(self, name)
            if isinstance(values, list) and len(values) != count:
                raise Refusal(f"has {len(values)} entries for {count} observations; give one each", name)

    def _check_payments(self) -> None:
        for index, (paid, observed) in enumerate(zip(map(years, self.payments or []), self._times, strict=False)):
            if not observed * (1 - SAME_DATE) <= paid <= limits.MAX_YEARS:
                detail = f"must be from its observation, at {observed:.6g}, to {limits.MAX_YEARS:g} years from today"
                raise Refusal(detail, "payments", index)

    def _check_assets(self, model: Model) -> None:
        require_one_each(self.initial, model.market.asset_count, "initial")
        require_one_each(self.weights, model.market.asset_count, "weights")
        if isinstance(self.initial, float) and model.market.asset_count > 1:
            raise Refusal(f"is one number for {model.market.asset_count} assets; give a list with one each", "initial")
        if self.initial is None and min(model.market.spots) <= 0:
            raise Refusal("is required where the spot is 0; add it", "initial")
        if self.weights is not None and self.basket != "weighted":
            raise Refusal(f'have no meaning in a {self.basket} note; drop them, or set basket to "weighted"', "weights")
        if self.weights is not None and not any(self.weights):
            raise Refusal("are all 0; give at least one positive weight", "weights")

    def _check_unused(self) -> None:
        """A term that cannot act shows that another was forgotten."""
        if self.missed_coupons and not self.memory:
            raise Refusal("are never paid without memory; set memory to true, or drop them", "missed_coupons")
        if self.call_level is None and np.any(self.call_premium):
            raise Refusal("is never paid without a call_level; add one, or drop it", "call_premium")
        for name in ("put_strike", "gearing", "floor"):
            if self.knock_in is None and getattr(self, name) != type(self).model_fields[name].default:
                raise Refusal("acts only once the note has knocked in; add knock_in, or drop it", name)

    def _each_date(self, values: float | list[float] | list[float | None] | None) -> Floats:
        """(observations): a field's value on each. A null becomes an infinite level, which is never reached."""
        listed = values if isinstance(values, list) else [values] * len(self._times)
        return np.array([np.inf if value is None else value for value in listed])

    def contract(self, model: Model) -> Contract:
        return _Note(self._note_terms(model), self.basket, self._performance_weights(model), self.knock_in, model)

    def _note_terms(self, model: Model) -> NoteTerms:
        coupons = self._each_date(self.coupon)
        coupons[0] += self.missed_coupons  # With memory they are paid together.
        can_tie = (np.array(self._times) == 0) | _has_still_asset(model, self._times[-1])
        lowered = 1 - _TIE * can_tie
        return NoteTerms(
            notional=self.notional,
            times=np.array(self._times),
            payments=np.array(self._times if self.payments is None else [years(time) for time in self.payments]),
            call_levels=self._each_date(self.call_level) * lowered,
            call_amounts=1 + self._each_date(self.call_premium),
            coupon_levels=self._each_date(self.coupon_level) * lowered,
            coupons=coupons,
            memory=self.memory,
            put_strike=self.put_strike,
            gearing=self.gearing,
            floor=self.floor,
            survival_coupon=self.survival_coupon,
            participation=self.participation,
        )

    def _performance_weights(self, model: Model) -> Floats:
        """(assets): the weights that make a basket of the prices equal to the performance."""
        shares = np.ones(model.market.asset_count) if self.weights is None else np.array(self.weights)
        if self.basket == "weighted":
            shares = shares / shares.sum()
        initial = np.array(model.market.spots if self.initial is None else self.initial)
        return np.asarray(shares / initial)

    def price_levels(self, model: Model, underlying: Underlying) -> list[PriceLevel]:
        initials = [] if self.initial is None else np.atleast_1d(self.initial).tolist()
        return [PriceLevel("initial", *pair) for pair in zip(initials, model.market.spots, strict=False)]

    def likely_per_cents(self) -> dict[str, float]:
        found = {}
        for name, threshold in _PER_CENT_FROM.items():
            values = self._each_date(getattr(self, name))
            largest = float(values[values < np.inf].max(initial=0.0))
            if largest >= threshold:
                found[name] = largest
        if self.knock_in is not None and self.knock_in.level >= _HIGH_LEVEL:
            found["knock_in level"] = self.knock_in.level
        return found


def _has_still_asset(model: Model, life: float) -> bool:
    return bool((model.deviations(life) == 0).any())


class _Note(Contract):
    """What is left of a note today. While its knock-in is open, that is a down-and-in barrier on the performance."""

    def __init__(
        self, terms: NoteTerms, basket: Basket, weights: Floats, knock_in: KnockIn | None, model: Model
    ) -> None:
        self._terms = terms
        self._basket = basket
        self._weights = weights
        self._knock_in = knock_in
        self.life = float(terms.times[-1])
        self.last_payment = float(terms.payments.max())
        self.principal = terms.notional
        self._barrier = None
        self._knocked_in = False
        if knock_in is not None:
            barrier = self._as_barrier(knock_in, model)
            can_hit = knock_in.level > 0
            hit_today = can_hit and barrier.touched_today(model, self.underlying(model), self.life)
            self._knocked_in = knock_in.hit or hit_today
            if can_hit and self.life > 0 and not self._knocked_in:
                self._barrier = barrier
        self.continuous = self._barrier is not None and self._barrier.continuous
        knock_in_is_busy = len(self.dates()) >= _BUSY_KNOCK_IN * len(terms.times)
        self.busiest_field = ("knock_in", "monitoring") if knock_in_is_busy else ("observations",)
        is_callable = np.isfinite(terms.call_levels)
        self.statistics = (
            Statistic("call_probabilities", 1.0 * is_callable, is_list=True),
            Statistic("knock_in_probability", np.array([1.0 * (knock_in is not None)])),
            Statistic("expected_life", np.array([self.life * is_callable[:-1].any()])),
        )

    def _as_barrier(self, knock_in: KnockIn, model: Model) -> Barrier:
        """A barrier is hit by a touch and a knock-in is not, so the level is lowered where the two could tie."""
        watched = knock_in.monitoring
        if watched != "continuous":
            watched = [*dates_of(watched, self.life), self.life]
        can_tie = _has_still_asset(model, self.life) or abs(self.underlying(model).today - knock_in.level) < _TIE
        level = knock_in.level * (1 - _TIE * can_tie)
        return Barrier.model_construct(type="down_and_in", level=level, monitoring=watched)

    def dates(self) -> list[float]:
        knock_in_dates = self._barrier.future_dates(self.life) if self._barrier else []
        return [*self._terms.times.tolist(), *knock_in_dates]

    def underlying(self, model: Model) -> Underlying:
        return Underlying(model, self._basket, self._weights)

    def holdings(self, model: Model) -> Floats:
        return self._terms.notional * super().holdings(model)

    def payoff(self, setting: Setting) -> Payoff:
        return NotePayoff(self._terms, setting, self.underlying(setting.model), self._barrier, self._knocked_in)

    def events(self) -> Events:
        return note_events(self._terms, self._barrier, self._knocked_in)

    def bias_order(self, model: Model) -> float | None:
        return bias_order(model, self.underlying(model), self._barrier, reads_bridges=False, own_order=None)

    def after_move(self, model: Model) -> Contract:
        if self._barrier is None:
            return self
        return _Note(self._terms, self._basket, self._weights, self._knock_in, model)

    def kinks(self, model: Model, asset: int) -> list[float]:
        """They are at a continuous knock-in, and at the levels of an observation today."""
        underlying = self.underlying(model)
        gaps = self._barrier.gaps(model, underlying, asset) if self._barrier and self.continuous else []
        if self._terms.times[0] == 0:
            gaps += [underlying.move_to(level, asset) for level in self._terms.levels_on(0)]
        return gaps

    def first_trigger(self, model: Model, asset: int) -> Trigger | None:
        """The first of the calls, the coupons and the knock-in's dates. Of several on one date, it is the nearest."""
        underlying = self.underlying(model)
        terms = self._terms
        triggers = [
            Trigger(time, abs(underlying.move_to(level, asset)))
            for index, time in enumerate(terms.times.tolist())
            for level in terms.levels_on(index)
            if time > 0
        ]
        if self._barrier is not None and not self.continuous:
            (gap,) = self._barrier.gaps(model, underlying, asset)
            triggers.append(Trigger(min(self._barrier.future_dates(self.life)), abs(gap)))
        return min(triggers, default=None)
