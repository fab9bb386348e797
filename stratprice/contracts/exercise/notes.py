"""What an issuer's rule reads of a note: its performance, the coupons that it owes, and whether it has knocked in."""

from functools import cached_property

import numpy as np

from stratprice.contracts.callable_events import is_watched_early
from stratprice.contracts.events import saving
from stratprice.contracts.exercise.baskets import Terms
from stratprice.contracts.exercise.knocks import Hits
from stratprice.contracts.exercise.regressors import FARTHEST_SPOTS, ExercisePaths, History, Regressors, Rewards
from stratprice.contracts.exercise.rule import ISSUER, Rule
from stratprice.contracts.note import ForwardStart, Note
from stratprice.contracts.payoffs.base import Setting
from stratprice.contracts.payoffs.monitor import Monitor
from stratprice.contracts.payoffs.rebased import rebased
from stratprice.contracts.underlying import state_of
from stratprice.dynamics.paths import Paths
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.elementary import TINY

# The marks of a date. Amounts are the holder's.
_OWED = 0  # The coupons that memory owes, as a share of the notional.
_KNOCKED_IN = 1
_SETTLEMENT = 2  # The deflated amount of a call, or on the last date of the redemption.
_CALLED = 3  # 1 where it ends on that date by its level, or by the issuer's call on the last.
_SEEN = 4  # From here on, for a forward start: the states as the note sees them, which no spot moves.

_OTHER_SPOTS = 0.3  # Deviations at maturity. A bump or a day's move goes no further.
_MARKED_HEDGES = 3  # So many of the leading hedges, which carry delta and gamma, may differ with the note's state.


class NoteRegressors(Regressors):
    side = ISSUER

    def __init__(self, plain: Note | ForwardStart, times: Floats, setting: Setting, rule: Rule | None) -> None:
        """`times` end with the observations. Today and a later start come before them."""
        super().__init__(plain.underlying(setting.model), times, setting, rule)
        note = plain if isinstance(plain, Note) else plain.struck_today
        terms = self._terms = note.terms
        self._first = len(times) - len(terms.times)
        """The number of the first observation's date."""
        self._observed = self.rows[self._first :]
        self._start = None if plain is note else int(setting.timeline.rows([note.start])[0])
        self.mark_count = _SEEN + (self._start is not None) * setting.model.market.asset_count
        self._is_knocked_in = note.knocked_in
        self._hits = None
        if note.barrier is not None:
            self._hits = Hits(Monitor(note.barrier, setting, self.underlying, note.life), self.rows)
            self.extra_draws = self._hits.extra_draws
        self._knows_of_hits = note.barrier is not None and is_watched_early(note.barrier, note.life)
        self._is_callable = np.append(np.zeros(self._first, bool), np.isfinite(terms.issuer_calls))[:, None]
        self._call_amounts = np.where(np.isfinite(terms.issuer_calls), terms.issuer_calls, 0.0)[:, None]
        self._coupon_levels = state_of(terms.coupon_levels, self.underlying.scale)[:, None]
        self._call_levels = state_of(terms.call_levels, self.underlying.scale)[:, None]
        self._unit = 1.0 if setting.model.dynamics.logarithmic else np.array(setting.model.market.spots)[:, None]

    def _history(self, paths: Paths, extras: Floats) -> History:
        terms = self._terms
        first = self._first
        width = paths.states.shape[2]
        seen = paths if self._start is None else rebased(paths, self._start, self.setting.model.dynamics.logarithmic)
        track = self.underlying.track(seen, self._observed)
        states = track.states[self._observed]
        amounts = terms.notional * paths.deflator.at(terms.payments)
        held = np.ones((self.last + 1, width))
        paid = np.zeros((self.last + 1, width))
        marks = np.zeros((self.last + 1, self.mark_count, width))
        owed = 0.0 * held[0]
        is_earned = states >= self._coupon_levels
        is_reached = states >= self._call_levels
        alive = held[0].copy()
        for index, date in enumerate(range(first, self.last + 1)):
            due = owed + terms.coupons[index]
            coupon = due * is_earned[index]
            called = alive * is_reached[index]
            paid[date] = amounts[index] * (alive * coupon + called * terms.call_amounts[index])
            marks[date, _OWED] = owed = terms.memory * (due - coupon)
            marks[date, _CALLED] = called
            held[date] = alive = alive - called
        marks[:, _KNOCKED_IN] = (
            self._is_knocked_in if self._hits is None else self.rows[:, None] > self._hits.first(seen, extras)[0]
        )
        marks[first:, _SETTLEMENT] = amounts * self._call_amounts
        redeemed = terms.redeemed(track.price(states[-1]), marks[-1, _KNOCKED_IN])
        cap = float(terms.issuer_calls[-1])
        marks[-1, _SETTLEMENT] = amounts[-1] * np.minimum(redeemed, cap)
        marks[-1, _CALLED] += alive * (saving(redeemed, cap) > 0)
        if self._start is not None:
            marks[:, _SEEN:] = seen.states[self.rows] / self._unit
        return History(held, ISSUER * paid[1:], marks)

    def _rewards(self, dated: ExercisePaths, underlying: Floats, dates: slice) -> Rewards:
        rewards = ISSUER * dated.marks[:-1, _SETTLEMENT] / dated.deflators[:-1]
        return Rewards(rewards, rewards, self._is_callable[dates] & (dated.held[:-1] > 0))

    def final_reward(self, dated: ExercisePaths) -> Floats:
        return np.asarray(ISSUER * dated.held[-1] * dated.marks[-1, _SETTLEMENT] / dated.deflators[-1])

    @cached_property
    def _reached_today(self) -> tuple[bool, bool]:
        """Whether an observation today earns its coupon, and whether it ends the note."""
        terms = self._terms
        today = -1.0 if self._first else self.underlying.today  # With no observation, it reaches no level.
        return bool(today >= terms.coupon_levels[0]), bool(today >= terms.call_levels[0])

    @cached_property
    def paid_anyway(self) -> float:
        """What an observation today pays before the issuer decides."""
        terms = self._terms
        is_earned, is_called = self._reached_today
        amount = float(is_earned * terms.coupons[0] + is_called * terms.call_amounts[0])
        return ISSUER * terms.notional * amount * self.setting.discount(float(terms.payments[0]))

    @property
    def is_open_today(self) -> bool:
        return bool(self._is_callable[0, 0]) and not self._reached_today[1]

    @property
    def is_bounded(self) -> bool:
        return not self._terms.participation

    @property
    def usual_amount(self) -> float:
        return self._terms.notional * self.setting.discount(float(self._terms.payments[-1]))

    def other_spots(self) -> tuple[Floats, float]:
        """Down past the call level that the fewest paths stay under, since only those teach the rule."""
        terms = self._terms
        falls = np.log(self.underlying.today / np.clip(terms.call_levels, TINY, self.underlying.today))
        rarest = falls[np.argmax(falls / np.sqrt(terms.times + TINY))]
        distance = rarest / (np.minimum(self.deviations, 1.0).mean() + TINY)
        return -np.ones(len(self.deviations)), min(float(distance), FARTHEST_SPOTS) + _OTHER_SPOTS

    def statistics(self, dated: ExercisePaths, stops: Ints) -> Floats:
        dates = np.arange(self._first, self.last + 1)[:, None]
        is_stopped = stops < self.last
        calls = np.where(dates <= stops, dated.marks[self._first :, _CALLED], 0.0) + (dates == stops) * is_stopped
        return self._terms.statistics(calls, dated.marks[-1, _KNOCKED_IN] * (1 - calls.sum(axis=0)))

    def _seen(self, dated: ExercisePaths) -> Floats:
        return dated.states if self._start is None else dated.marks[:, _SEEN:] * self._unit

    def _with_marks(self, terms: Terms, dated: ExercisePaths) -> Terms:
        features, hedges = terms
        marks = dated.marks[:-1]
        own = [marks[:, _OWED]] * bool(self._terms.memory and self._terms.coupon_levels.any())
        if self._start is not None and not self.setting.model.dynamics.scale_invariant:
            levels = (dated.states[:-1] / self._unit - marks[:, _SEEN:]).mean(axis=1)  # Of the prices at the start.
            own += [levels, levels * levels]
        if self._knows_of_hits:
            own.append(marks[:, _KNOCKED_IN])
        marked = [mark * feature for mark in own for feature in features[:1]]
        if self._knows_of_hits:  # It is then another note, in all of its terms.
            marked += [marks[:, _KNOCKED_IN] * feature for feature in (*features[1:], *own[:-1])]
        return [*features, *own, *marked], [*hedges, *(mark * one for mark in own for one in hedges[:_MARKED_HEDGES])]
