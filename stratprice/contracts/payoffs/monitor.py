"""A barrier that has not been hit yet, watched on one timeline."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from stratprice.contracts.barrier import Barrier
from stratprice.contracts.payoffs import crossings
from stratprice.contracts.payoffs.base import NO_ROWS, Setting, of_unit_size
from stratprice.contracts.payoffs.corridor import survive_corridor
from stratprice.contracts.payoffs.offers import Margin
from stratprice.contracts.underlying import Track, Underlying, state_of
from stratprice.dynamics.paths import Paths, per_path
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.elementary import TINY
from stratprice.market.dividends import INSTANT

# A level that is watched on dates acts as a continuous one that is further off by so many deviations of one period
# (Broadie, Glasserman and Kou, 1997).
CONTINUITY_SHIFT = 0.5826
_FAR = 1.5  # Deviations of the whole life. In the exposure, a level that is further off counts as this far.
_LEAST_SPOT = 1e-9  # A state that is a price may start at 0, and a relative deviation must still give it some move.


class Monitor:
    """It finds each path's probability of no hit, and the value of a rebate that is paid at the hit."""

    def __init__(self, barrier: Barrier, setting: Setting, underlying: Underlying, maturity: float) -> None:
        model = setting.model
        timeline = setting.timeline
        self.barrier = barrier
        self._setting = setting
        self._underlying = underlying

        rows = timeline.rows(barrier.dates(maturity) if barrier.continuous else barrier.future_dates(maturity))
        self._first = int(rows.min())
        self._last = int(rows.max())
        self.rows: Ints = np.arange(max(self._first, 1), self._last + 1) if barrier.continuous else np.unique(rows)
        """The rows after today on which it is watched."""

        # The best asset reaches an upper level exactly when some asset does; likewise the worst and a lower level.
        leads = [underlying.basket == ("best_of" if side.sign > 0 else "worst_of") for side in barrier.sides]
        self.on_assets = barrier.per_asset or underlying.single or all(leads)
        """Whether it is watched on each asset's own state. Otherwise it is watched on the underlying's track."""
        levels = [self._as_states(side.level) for side in barrier.sides]
        self.levels = np.concatenate(levels)
        """The levels as states, one side after the other. A side has one for each asset, or one for the track."""
        self.signs = np.repeat([side.sign for side in barrier.sides], len(levels[0]))

        self.bridged = barrier.continuous and model.dynamics.diffusive
        """Whether it is watched on Brownian bridges between the dates."""
        end = timeline.times[self._last]
        self.ends_on_a_drop = self.bridged and any(abs(time - end) < INSTANT for time in model.market.drop_times)
        """Whether a dividend falls on its last date. No bridge then follows to soften a drop through the level."""
        self.jumps = self.ends_on_a_drop or not self.bridged
        self._overlap = (
            crossings.overlap_exponent(model.market.correlations.pairs) if self.bridged and self.on_assets else 1.0
        )
        self.extra_draws = int(self.bridged and barrier.pays_at_hit and barrier.rebate != 0)
        """It needs one draw if the time of a hit within a step matters."""

    @cached_property
    def track_rows(self) -> Ints:
        """The rows of the underlying's track that it reads."""
        if self.on_assets:
            return NO_ROWS
        return np.append(0, self.rows) if self.bridged else self.rows

    def _as_states(self, level: float | list[float]) -> Floats:
        model = self._setting.model
        underlying = self._underlying
        if not self.on_assets:
            return state_of(np.array(level), underlying.scale)
        prices = np.array(level) / (1.0 if isinstance(level, list) else underlying.weights)
        return state_of(prices, np.array(model.market.spots) if model.dynamics.logarithmic else None)

    @property
    def bound_on_track(self) -> float | None:
        """The state that the track's bridges cannot pass on a path with no hit, or None if there is no such state."""
        underlying = self._underlying
        if not self.bridged or self.barrier.lifelong_side is None or (self.on_assets and not underlying.single):
            return None
        is_weighted_price = self.on_assets and not underlying.scale
        return float(self.levels[0] * (underlying.weights[0] if is_weighted_price else 1.0))

    def _track(self, paths: Paths) -> Track | None:
        """The underlying's track, if the barrier is watched on that."""
        return None if self.on_assets else self._underlying.track(paths, self.track_rows)

    def _states(self, paths: Paths, track: Track | None) -> Floats:
        return paths.states if self.on_assets or track is None else track.states[:, None]

    def for_each_side(self, states: Floats) -> Floats:
        """(dates, levels, paths): the states that go with `levels`. A double barrier reads each series twice."""
        return np.concatenate([states, states], axis=1) if self.barrier.double else states

    def clearance(self, paths: Paths, extras: Floats, rows: Ints | None = None, marks: Floats | None = None) -> Floats:
        """(paths): the least distance to a level on its rows, or on these. It is positive where there is no hit.

        With `marks`, only the levels whose entry is not 0 count.
        """
        levels = self.levels if marks is None else np.where(marks, self.levels, self.signs * np.inf)
        states = self.for_each_side(self._states(paths, self._track(paths)))
        return crossings.clearance(states, self.rows if rows is None else rows, levels, self.signs)

    def margins(self, ends: Callable[[], Paths]) -> list[Margin]:
        """A barrier on dates has one margin for the levels that come nearer along a line, and one for the others.

        A barrier on bridges has none, unless it ends on a drop.
        """
        if self.bridged:
            return [partial(self.clearance, rows=self.rows[-1:])] if self.ends_on_a_drop else []
        if len(self.levels) == 1:
            return [self.clearance]
        rises = np.diff(ends().states[self.rows].sum(axis=0))[:, 0] >= 0 if self.on_assets else np.array([True])
        if self.barrier.double:
            rises = np.append(rises, ~rises)
        return [partial(self.clearance, marks=1.0 * group) for group in (rises, ~rises) if group.any()]

    def skewed(self, paths: Paths) -> Paths:
        """The same paths, with the variances that their bridges have on the way to the levels."""
        one_level_each = self.bridged and self.on_assets and not self.barrier.double
        if paths.variances is None or paths.variance_slopes is None or not one_level_each:
            return paths
        variances = crossings.skewed_variances(
            paths.states, paths.variances, paths.variance_slopes, self.levels, self.signs[0]
        )
        return replace(paths, variances=variances, variance_slopes=None)

    def hit_deflators(self, paths: Paths) -> Floats:
        """(dates, paths): the logarithms of the deflators. It has no dates unless a rebate is paid at the hit."""
        if not (self.barrier.pays_at_hit and self.barrier.rebate):
            return np.empty((0, paths.states.shape[2]))
        return per_path(paths.deflator.logs(self._setting.timeline.times), paths.states.shape[2])

    def survive(self, paths: Paths, track: Track | None, extras: Floats) -> tuple[Floats, Floats]:
        """(paths) twice: the probability of no hit, given the path on the dates, and the value of 1 paid at the hit."""
        states = self._states(paths, track)
        log_deflators = self.hit_deflators(paths)
        if not self.bridged:
            return self._survive_dates(states, self.rows, log_deflators)
        variances = per_path(self._variances(paths, track), states.shape[2])
        alive, at_hit = self._survive_bridges(states, variances, log_deflators, extras)
        if not self._first:
            return alive, at_hit
        # A window that opens later is hit at once by a price that is beyond the level.
        alive_at_start, hit_at_start = self._survive_dates(states, self.rows[:1], log_deflators)
        return alive_at_start * alive, hit_at_start + alive_at_start * at_hit

    def step_survivals(self, paths: Paths) -> Floats:
        """(steps, sides, paths): the probability of no hit in each step, given its ends.

        It takes a step's levels to be crossed independently, which leaves a bias of the first order.
        """
        paths = self.skewed(paths)
        track = self._track(paths)
        rows = self.rows
        states = self._states(paths, track)
        gaps = self.signs[:, None] * (self.levels[:, None] - self.for_each_side(states))
        survivals = np.ones((self._setting.steps, *gaps.shape[1:]))
        survivals[rows - 1] = gaps[rows] > 0
        if self.bridged:
            steps = slice(self._first, self._last)
            variances = self.for_each_side(self._variances(paths, track))[steps]
            clear = np.maximum(gaps[self._first : self._last + 1], 0.0)
            survivals[steps] = -np.expm1(-2 * clear[:-1] * clear[1:] / (variances + TINY))
        return np.asarray(survivals.reshape(len(survivals), len(self.barrier.sides), -1, gaps.shape[2]).prod(axis=2))

    def _survive_dates(self, states: Floats, rows: Ints, log_deflators: Floats) -> tuple[Floats, Floats]:
        return crossings.survive_dates(self.for_each_side(states), rows, self.levels, self.signs, log_deflators)

    def _survive_bridges(
        self, states: Floats, variances: Floats, log_deflators: Floats, extras: Floats
    ) -> tuple[Floats, Floats]:
        dates = slice(self._first, self._last + 1)
        sign = self.signs[0]
        bridges = states[dates], variances[self._first : self._last]
        if self.barrier.double:
            lowers, uppers = np.split(self.levels, 2)
            return survive_corridor(*bridges, lowers, uppers, log_deflators[dates], extras)
        if self._setting.is_halved and len(self.levels) > 1:
            alive = crossings.survive_halves(*bridges, self.levels, sign, self._overlap)
            return alive, 0 * alive
        return crossings.survive_bridges(*bridges, self.levels, sign, self._overlap, log_deflators[dates], extras)

    def _variances(self, paths: Paths, track: Track | None) -> Floats:
        if self.on_assets or track is None:
            assert paths.variances is not None
            return paths.variances
        assert track.variances is not None
        return track.variances()[:, None]

    def exposure(self) -> Floats:
        """(dates, assets): for each state that it reads, roughly the chance that the first hit is there."""
        times = self._setting.timeline.times[self.rows]
        elapsed = np.maximum(times, TINY) / times[-1]
        gaps = np.minimum(self._gaps_in_deviations(float(times[-1])), _FAR)
        shifted_gaps = gaps + CONTINUITY_SHIFT * elapsed[0] ** 0.5
        reached = special.ndtr(-shifted_gaps / np.sqrt(elapsed)[:, None])
        first_reached = np.diff(reached, axis=0, prepend=0.0)
        exposure = self._setting.zero_exposure()
        exposure[self.rows] = first_reached * (1.0 if self.on_assets else self._underlying.holdings)
        return of_unit_size(exposure)

    def _gaps_in_deviations(self, time: float) -> Floats:
        """(assets or 1): how far the nearest level is from today's price, in that price's deviations by this time."""
        model = self._setting.model
        underlying = self._underlying
        spots = np.array(model.market.spots)
        deviations = model.deviations(time) * (spots if model.dynamics.logarithmic else np.maximum(spots, _LEAST_SPOT))
        if self.on_assets:
            gaps = np.abs([self.barrier.gaps(model, underlying, asset) for asset in range(len(spots))]).min(axis=1)
            return np.asarray(gaps / (deviations + TINY))
        deviation = np.abs(underlying.weights) @ deviations
        return np.asarray(np.abs(self.barrier.distances(model, underlying)) / (deviation + TINY))
