"""The autocallable note's term sheet."""

from itertools import chain
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from stratprice.contracts.callable_note import CallableNote
from stratprice.contracts.contract import Contract, Option, PriceLevel, Seasoned
from stratprice.contracts.note import ForwardStart, KnockIn, Note, has_still_asset
from stratprice.contracts.note_past import TIE, note_past, redemption
from stratprice.contracts.payoffs.note import NoteTerms
from stratprice.contracts.schedules import check_schedule, dates_of, later_schedule, parted
from stratprice.contracts.timeline import SAME_DATE
from stratprice.contracts.underlying import Basket, Underlying
from stratprice.dynamics.model import Model
from stratprice.kernels.compiler import Floats
from stratprice.market.closes import Closes
from stratprice.spec import limits
from stratprice.spec.schema import (
    AS_LIST,
    AS_NUMBER,
    NOT_TINY,
    PER_ASSET,
    Amount,
    Fraction,
    Price,
    Refusal,
    Share,
    by_shape,
    require_one_each,
)
from stratprice.spec.times import (
    AsLag,
    Time,
    count_of_times,
    counted_from,
    list_of_times,
    or_schedule,
    past_times,
    years,
)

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
    "issuer_call": _HIGH_LEVEL,
    "survival_coupon": _HIGH_PREMIUM,
    "gearing": _HIGH_MULTIPLE,
    "participation": _HIGH_MULTIPLE,
}
_UNPAID = (
    "For a coupon that is earned and not yet paid, list an observation at 0 with that coupon and its payment, "
    "a coupon_level of 0 and a call_level of null"
)

_OF_PAYMENTS = ("coupon", "call_premium", "issuer_call")
_OF_REDEMPTION = ("put_strike", "gearing", "floor", "survival_coupon", "participation")
_ON_EACH_DATE = ("payments", "call_level", "call_premium", "issuer_call", "coupon", "coupon_level")
_EACH_DATE = Field(min_length=1, max_length=limits.MAX_OBSERVATIONS)
_COUNT = count_of_times(limits.MAX_OBSERVATIONS)
_TIMES = list_of_times(1, limits.MAX_OBSERVATIONS)
_ONE_OR_EACH = by_shape("a number, or a list with one for each observation", word="number")
_Amounts = Annotated[Annotated[Fraction, AS_NUMBER] | Annotated[list[Fraction], _EACH_DATE, AS_LIST], _ONE_OR_EACH]
_Levels = Annotated[Annotated[Share, AS_NUMBER] | Annotated[list[Share], _EACH_DATE, AS_LIST], _ONE_OR_EACH]
_SomeLevels = Annotated[Annotated[Share, AS_NUMBER] | Annotated[list[Share | None], _EACH_DATE, AS_LIST], _ONE_OR_EACH]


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
    """Each asset's price when it was struck. Default: its close on `start`, or today's spot. Greeks hold it still."""
    basket: Basket = "worst_of"
    """The performance is the least, the greatest or the mean of price / initial."""
    weights: Annotated[list[Annotated[Share, NOT_TINY]], PER_ASSET] | None = None
    """Of that mean. They are divided by their sum."""
    observations: Annotated[int | list[Time], or_schedule(_COUNT | _TIMES, "a count, a list of times")]
    """A list, increasing; a schedule; or a count of evenly spaced ones, the last at `maturity`."""
    maturity: Time | None = None
    """The last observation."""
    payments: (
        Annotated[list[Time], or_schedule(_TIMES | AsLag, 'a list of times, a lag such as "5BD"', tenor="tenor")] | None
    ) = None
    """When each observation's amounts are paid, or how many business days later, as "5BD". Default: at once."""
    call_level: _SomeLevels | None = None
    """At or above it the note pays 1 + `call_premium` and ends. A null in the list is a date with no call."""
    call_premium: _Amounts = 0.0
    issuer_call: _SomeLevels | None = None
    """What the issuer may end it for, after that date's coupon and autocall. A null in the list is a date with none."""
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

    @property
    def has_bounds(self) -> bool:
        return self.issuer_call is not None

    @property
    def monotone_terms(self) -> tuple[str, ...]:
        a_hit_never_gains = max(self.floor, 1) <= 1 + self.survival_coupon
        return (*_OF_PAYMENTS, *_OF_REDEMPTION, *(["knock_in"] if a_hit_never_gains else []))

    @property
    def linear_terms(self) -> tuple[str, ...]:
        return ("coupon", "call_premium", "survival_coupon", "participation") if self.issuer_call is None else ()

    def later(self, time: float, model: Model) -> Self:
        times = self._times
        knock_in = self.knock_in
        if knock_in is not None:
            knock_in = knock_in.model_copy(update={"monitoring": later_schedule(knock_in.monitoring, times[-1], time)})
        changes = {
            "start": self._later_start(time),
            "initial": self.initial or (None if self.first_day > 0 else model.market.spots),
            "observations": [counted_from(own, time) for own in times],
            "maturity": None,
            "payments": self.payments and [counted_from(own, time) for own in self.payments],
            "knock_in": knock_in,
        }
        return self.model_copy(update=changes)

    def seasoned(self, model: Model, closes: Closes) -> Seasoned:
        self._check_order()
        times = self._times
        knock_in = self.knock_in
        watched, monitoring = parted(knock_in.monitoring, times[-1], "knock_in", "monitoring") if knock_in else ([], [])
        if min(self.first_day, times[0], *watched, 0.0) == 0 or times[-1] > limits.MAX_YEARS:
            return Seasoned(self)
        self._check_terms(model)
        note = self._struck(closes)
        underlying = Underlying(model, self.basket, note._performance_weights(model))

        def performance(time: float) -> float:
            return float(underlying.at(closes.on(time)))

        terms = note._note_terms(model)
        flows, missed, is_called = note_past(terms, performance)
        if is_called:
            return Seasoned(None, flows)
        if knock_in is not None:
            if knock_in.monitoring == "continuous":
                seen = iter(underlying.at(closes.between(min(self.first_day, times[0]), times[-1])[1]).tolist())
            else:
                seen = map(performance, sorted(watched))
            seen = chain(seen, map(performance, times[-1:] * (times[-1] < 0)))
            hit = knock_in.hit or any(value < knock_in.level * (1 - TIE) for value in seen)
            knock_in = knock_in.model_copy(update={"monitoring": monitoring, "hit": hit})
        if times[-1] < 0:
            return Seasoned(None, [*flows, redemption(terms, performance(times[-1]), bool(knock_in and knock_in.hit))])
        return Seasoned(note._from_today(knock_in, missed if times[0] < 0 else self.missed_coupons), flows)

    def _struck(self, closes: Closes) -> Self:
        """With its initial prices, and with no coupon counted as missed that the closes will count again."""
        if self.missed_coupons and self._times[0] < 0 and not closes.elapsed:
            raise Refusal("follow from the closes of the past observations; drop them", "missed_coupons")
        if self.initial is not None:
            return self
        if self.start is None:
            raise Refusal("is required, since the note began before today; give its first day, or `initial`", "start")
        return self.model_copy(update={"initial": closes.on(self.first_day).tolist()})

    def _from_today(self, knock_in: KnockIn | None, missed_coupons: float) -> Self:
        past = sum(time < 0 for time in self._times)
        ahead = {name: own[past:] for name in _ON_EACH_DATE if isinstance(own := getattr(self, name), list)}
        stated = {"start": None, "knock_in": knock_in, "missed_coupons": missed_coupons}
        return self.model_copy(update=ahead | stated | {"observations": self._times[past:]})

    def check(self, model: Model) -> None:
        self._check_order()
        self._check_times()
        self._check_past()
        self._check_terms(model)
        if self.knock_in is not None:
            remedy = 'drop it, and set "hit" if the level was passed'
            check_schedule(self.knock_in.monitoring, self._times[-1], remedy, "knock_in", "monitoring")

    def _check_terms(self, model: Model) -> None:
        self._check_lengths()
        self._check_payments()
        self._check_assets(model)
        self._check_unused()
        if self.issuer_call is not None:
            self._check_issuer_call(model)

    def _check_issuer_call(self, model: Model) -> None:
        if self.notional <= 0:
            raise Refusal("must be positive with an issuer_call; for a note that is sold, give a quantity", "notional")
        if len(self._times) * model.market.asset_count > limits.MAX_EXERCISE_SIZE:
            detail = f"x assets must be at most {limits.MAX_EXERCISE_SIZE} with an issuer_call; use fewer of either"
            raise Refusal(detail, "observations")

    def _check_order(self) -> None:
        listed = isinstance(self.observations, list)
        times = self._times
        if not listed and not (self.maturity is not None and times[-1] > 0):
            detail = "must be given, and after today, where observations is a count; or list the times"
            raise Refusal(detail, "maturity")
        if len(times) > limits.MAX_OBSERVATIONS:
            raise Refusal(f"comes to {len(times):,} dates; give at most {limits.MAX_OBSERVATIONS:,}", "observations")
        rounding = SAME_DATE * abs(times[-1])
        for index, time in enumerate(times if listed else []):
            if index and time <= times[index - 1] + rounding:
                raise Refusal("is not after the one before it; list them in order, once each", "observations", index)
        if self.maturity is not None and abs(years(self.maturity) - times[-1]) > rounding:
            raise Refusal("is not the last observation; drop it, and put a later payment in payments", "maturity")
        if self.start is not None and self.first_day > times[0]:
            raise Refusal("is after the first observation; move it, or drop it for a start today", "start")

    def _check_times(self) -> None:
        times = self._times
        if times[0] < 0:
            stated = "drop it, and state the past in initial, missed_coupons and the knock-in's hit"
            raise Refusal(
                f"is before today; give a `market` with its closes, or {stated}. {_UNPAID}", "observations", 0
            )
        if times[-1] > limits.MAX_YEARS:
            detail = f"ends {times[-1]:.6g} years from today; give years or dates, up to {limits.MAX_YEARS:g} years"
            raise Refusal(detail, "observations" if isinstance(self.observations, list) else "maturity")

    def _check_past(self) -> None:
        """A schedule that began before today shows that the note has a past, for which no default will do."""
        observed = past_times(self.observations)
        watched = past_times(self.knock_in.monitoring) if self.knock_in else ()
        if not (observed or watched or past_times(self.payments) or self.first_day < 0):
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
        for name in _ON_EACH_DATE:
            values = getattr(self, name)
            if isinstance(values, list) and len(values) != count:
                raise Refusal(f"has {len(values)} entries for {count} observations; give one each", name)

    def _check_payments(self) -> None:
        for index, (paid, observed) in enumerate(zip(map(years, self.payments or []), self._times, strict=False)):
            if not observed - SAME_DATE * abs(observed) <= paid <= limits.MAX_YEARS:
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
        start = max(self.first_day, 0.0)
        note = Note(self._note_terms(model), self.basket, self._performance_weights(model), self.knock_in, model, start)
        plain = ForwardStart(note, start, model) if start and self.initial is None else note
        return CallableNote(plain) if np.isfinite(note.terms.issuer_calls).any() else plain

    def _note_terms(self, model: Model) -> NoteTerms:
        coupons = self._each_date(self.coupon)
        coupons[0] += self.missed_coupons  # With memory they are paid together.
        can_tie = (np.array(self._times) == 0) | has_still_asset(model, max(self._times[-1], 0.0))
        lowered = 1 - TIE * can_tie
        return NoteTerms(
            notional=self.notional,
            times=np.array(self._times),
            payments=np.array(self._times if self.payments is None else [years(time) for time in self.payments]),
            call_levels=self._each_date(self.call_level) * lowered,
            call_amounts=1 + self._each_date(self.call_premium),
            issuer_calls=self._each_date(self.issuer_call),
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
