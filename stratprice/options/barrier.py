"""Barriers, which any option may carry."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from stratprice.kernels.compiler import Floats, Ints, inlined, kernel
from stratprice.kernels.elementary import exp
from stratprice.models.base import Model, Paths
from stratprice.options.schedules import Monitoring, check_schedule, dates_of
from stratprice.options.underlying import Track, Underlying, per_path, state_of
from stratprice.schema import AS_LIST, AS_NUMBER, PER_ASSET, Amount, Refusal, Spec, by_shape, require_one_each
from stratprice.timeline import SAME_DATE, Timeline

_TOUCH = 1e-14  # A basket's value today is a rounded sum: this near to the level, it touches.


class Barrier(Spec):
    """Touching the level is a hit."""

    type: Literal["up_and_out", "up_and_in", "down_and_out", "down_and_in"]
    level: Annotated[
        Annotated[Amount, AS_NUMBER] | Annotated[list[Amount], PER_ASSET, AS_LIST],
        by_shape("a number, or a list with one per asset", word="number"),
    ]
    """One number, on the underlying; or one per asset, and any asset can hit."""
    monitoring: Monitoring
    """ "expiry", or as `fixings`. Today's spot counts if it is continuous or lists 0."""
    rebate: Amount = 0.0
    """Paid by a knock-out that is hit, or by a knock-in that never is."""
    rebate_paid: Literal["hit", "expiry"] | None = None
    """For a knock-out the default is at the hit; a knock-in pays at expiry."""
    hit: bool = False
    """It was hit in the past. A rebate that was due at that hit has been paid."""

    @property
    def sign(self) -> float:
        return 1.0 if self.type.startswith("up") else -1.0

    @property
    def knocks_out(self) -> bool:
        return self.type.endswith("out")

    @property
    def continuous(self) -> bool:
        return self.monitoring == "continuous"

    @property
    def pays_at_hit(self) -> bool:
        return self.knocks_out and self.rebate_paid != "expiry"

    def future_dates(self, maturity: float) -> list[float]:
        return [date for date in dates_of(self.monitoring, maturity) if date > SAME_DATE * maturity]

    def distances(self, model: Model, underlying: Underlying) -> Floats:
        """How far today's prices are from their levels; positive before a hit."""
        today = np.array(model.spots if isinstance(self.level, list) else [underlying.today])
        return np.asarray(self.sign * (np.array(self.level) - today) - _TOUCH * np.abs(today))

    def touched_today(self, model: Model, underlying: Underlying, maturity: float) -> bool:
        watched = len(self.future_dates(maturity)) < len(dates_of(self.monitoring, maturity))
        return watched and bool((self.distances(model, underlying) <= 0).any())

    def reachable(self, model: Model, underlying: Underlying) -> bool:
        """No price goes below 0, and a logarithmic one never gets there."""
        highest = float(np.max(self.level))
        spread = not isinstance(self.level, list) and (underlying.weights <= 0).any()
        return bool(self.sign > 0 or spread or highest > 0 or (highest == 0 and not model.logarithmic))

    def check(self, maturity: float, assets: int) -> None:
        require_one_each(self.level, assets, "barrier", "level")
        remedy = 'drop it, and set "hit" if the level was reached'
        check_schedule(self.monitoring, maturity, remedy, "barrier", "monitoring")
        if self.rebate_paid == "hit" and not self.knocks_out and self.rebate:
            raise Refusal(
                'must be "expiry": a knock-in pays its rebate only if it is never hit', "barrier", "rebate_paid"
            )


@dataclass(frozen=True)
class Watch:
    """A barrier that has not been hit yet, made ready for one timeline."""

    barrier: Barrier
    rows: Ints
    levels: Floats
    """As states: one for each asset if `on_assets`, else one on the underlying's track."""
    on_assets: bool
    bridged: bool

    @staticmethod
    def prepare(barrier: Barrier, model: Model, underlying: Underlying, timeline: Timeline, maturity: float) -> "Watch":
        rows = np.arange(1, timeline.steps + 1) if barrier.continuous else timeline.rows(barrier.future_dates(maturity))
        # The best asset reaches an upper level exactly when some asset does; likewise the worst and a lower level.
        any_asset = underlying.single or underlying.basket == ("best_of" if barrier.sign > 0 else "worst_of")
        on_assets = isinstance(barrier.level, list) or any_asset
        if on_assets:
            prices = np.array(barrier.level) / (1.0 if isinstance(barrier.level, list) else underlying.weights)
            levels = state_of(prices, np.array(model.spots) if model.logarithmic else None)
        else:
            levels = state_of(np.array(barrier.level), underlying.scale)
        return Watch(barrier, np.unique(rows), levels, on_assets, barrier.continuous and model.diffusive)

    @property
    def extra_draws(self) -> int:
        """One, for the time of the hit within a step."""
        return int(self.bridged and self.barrier.pays_at_hit and self.barrier.rebate != 0)

    def _states(self, paths: Paths, track: Track) -> Floats:
        return paths.states if self.on_assets else track.states[:, None]

    def clearance(self, paths: Paths, track: Track, rows: Ints) -> Floats:
        """The least distance to the level on these dates; positive where none of them has a hit."""
        return _clearance(self._states(paths, track), rows, self.levels, self.barrier.sign)

    def survive(self, paths: Paths, track: Track, extras: Floats, log_discounts: Floats) -> tuple[Floats, Floats]:
        """The probability of no hit, given the path on the dates, and the value of 1 paid at the hit."""
        states, sign = self._states(paths, track), self.barrier.sign
        if not self.bridged or paths.variances is None or track.variances is None:
            return _survive_dates(states, self.rows, self.levels, sign, log_discounts)
        variances = per_path(paths.variances if self.on_assets else track.variances()[:, None], states.shape[2])
        return _survive_bridges(states, variances, self.levels, sign, log_discounts, extras)


@inlined
def crossing_probability(start: float, end: float, variance: float) -> float:
    """That a Brownian bridge reaches a level, given its distances from it at both ends."""
    probability = exp(-2.0 * start * end / (variance + 1e-300))
    return probability if (start > 0.0) & (end > 0.0) else 1.0


@kernel
def _clearance(states: Floats, rows: Ints, levels: Floats, sign: float) -> Floats:
    least = np.full(states.shape[2], np.inf)
    for row in rows:
        for k in range(levels.size):
            state, level = states[row, k], levels[k]
            for i in range(least.size):
                distance = sign * (level - state[i])
                least[i] = distance if distance < least[i] else least[i]
    return least


@kernel
def _survive_dates(
    states: Floats, rows: Ints, levels: Floats, sign: float, log_discounts: Floats
) -> tuple[Floats, Floats]:
    alive, at_hit = np.ones(states.shape[2]), np.zeros(states.shape[2])
    for row in rows:
        discount = exp(log_discounts[row])
        for k in range(levels.size):
            state, level = states[row, k], levels[k]
            for i in range(alive.size):
                lost = alive[i] if sign * (level - state[i]) <= 0.0 else 0.0
                at_hit[i] += lost * discount
                alive[i] -= lost
    return alive, at_hit


@kernel
def _survive_bridges(
    states: Floats, variances: Floats, levels: Floats, sign: float, log_discounts: Floats, extras: Floats
) -> tuple[Floats, Floats]:
    """Given a hit at t within a step of length h, t / (h − t) is inverse Gaussian.

    It is drawn as Michael, Schucany and Haas (1976) do, with their two roots averaged by their probabilities. All
    steps can share one draw, since only the mean of their sum matters.
    """
    alive, at_hit, lost = np.ones(states.shape[2]), np.zeros(states.shape[2]), np.empty(states.shape[2])
    for step in range(len(variances)):
        first, change = log_discounts[step], log_discounts[step + 1] - log_discounts[step]
        for k in range(levels.size):
            before, after, variance, level = states[step, k], states[step + 1, k], variances[step, k], levels[k]
            for i in range(alive.size):
                lost[i] = alive[i] * crossing_probability(
                    sign * (level - before[i]), sign * (level - after[i]), variance[i]
                )
                alive[i] -= lost[i]
            if len(extras):
                draw = extras[0]
                for i in range(alive.size):
                    start, end = abs(level - before[i]) + 1e-30, abs(level - after[i]) + 1e-30
                    spread = draw[i] * draw[i] * variance[i] / (2.0 * start * end)
                    ratio = 1.0 + spread + math.sqrt(spread * (spread + 2.0))
                    early, late = start / (start + end * ratio), start / (start + end / ratio)
                    mean = (ratio * exp(first + change * early) + exp(first + change * late)) / (ratio + 1.0)
                    at_hit[i] += lost[i] * mean
    return alive, at_hit
