"""A barrier that has not been hit yet, watched on one timeline."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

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
from stratprice.market.dividends import INSTANT

CONTINUITY_SHIFT = 0.5826  # Deviations of one period (Broadie, Glasserman and Kou, 1997).
_FAR = 1.5  # Deviations of the whole life. A level that is further off keeps this share of the exposure.


class Monitor:
    def __init__(self, barrier: Barrier, setting: Setting, underlying: Underlying, maturity: float) -> None:
        self.barrier, self._setting, self._underlying = barrier, setting, underlying
        model, timeline = setting.model, setting.timeline
        rows = timeline.rows(barrier.dates(maturity) if barrier.continuous else barrier.future_dates(maturity))
        self._first, self._last = int(rows.min()), int(rows.max())
        self.rows: Ints = np.arange(max(self._first, 1), self._last + 1) if barrier.continuous else np.unique(rows)
        # The best asset reaches an upper level exactly when some asset does; likewise the worst and a lower level.
        leads = [underlying.basket == ("best_of" if side.sign > 0 else "worst_of") for side in barrier.sides]
        self.on_assets = barrier.per_asset or underlying.single or all(leads)
        levels = [self._as_states(side.level) for side in barrier.sides]
        self.levels = np.concatenate(levels)
        """As states, side by side: one for each asset if `on_assets`, else one on the underlying's track."""
        self.signs = np.repeat([side.sign for side in barrier.sides], len(levels[0]))
        self.bridged = barrier.continuous and model.dynamics.diffusive
        end = timeline.times[self._last]
        self.ends_on_a_drop = self.bridged and any(abs(time - end) < INSTANT for time in model.market.drop_times)
        """Then no bridge follows to soften a drop through the level."""
        self.jumps = self.ends_on_a_drop or not self.bridged
        self._overlap = (
            crossings.overlap_exponent(model.market.correlations.pairs) if self.bridged and self.on_assets else 1.0
        )
        self.extra_draws = int(self.bridged and barrier.pays_at_hit and barrier.rebate != 0)
        """One, for the time of the hit within a step."""
        self.track_rows = NO_ROWS if self.on_assets else np.append(0, self.rows) if self.bridged else self.rows
        """The dates of the underlying's track that it reads."""

    def _as_states(self, level: float | list[float]) -> Floats:
        model, underlying = self._setting.model, self._underlying
        if not self.on_assets:
            return state_of(np.array(level), underlying.scale)
        prices = np.array(level) / (1.0 if isinstance(level, list) else underlying.weights)
        return state_of(prices, np.array(model.market.spots) if model.dynamics.logarithmic else None)

    @property
    def bound_on_track(self) -> float | None:
        """The state that the track's bridges stay within while there is no hit, if the barrier says."""
        underlying = self._underlying
        if not self.bridged or self.barrier.lifelong_side is None or (self.on_assets and not underlying.single):
            return None
        return float(self.levels[0] * (underlying.weights[0] if self.on_assets and not underlying.scale else 1.0))

    def track(self, paths: Paths) -> Track | None:
        """The underlying's, if it is read."""
        return None if self.on_assets else self._underlying.track(paths, self.track_rows)

    def _states(self, paths: Paths, track: Track | None) -> Floats:
        return paths.states if self.on_assets or track is None else track.states[:, None]

    def for_each_side(self, states: Floats) -> Floats:
        """(dates, levels, paths)."""
        return np.concatenate([states, states], axis=1) if self.barrier.double else states

    def clearance(self, paths: Paths, extras: Floats, rows: Ints | None = None, marks: Floats | None = None) -> Floats:
        """The least distance to the level on its dates, or on these; positive where none of them has a hit.

        With `marks`, only the levels whose entry is not 0 count.
        """
        levels = self.levels if marks is None else np.where(marks, self.levels, self.signs * np.inf)
        states = self.for_each_side(self._states(paths, self.track(paths)))
        return crossings.clearance(states, self.rows if rows is None else rows, levels, self.signs)

    def margins(self, ends: Callable[[], Paths]) -> list[Margin]:
        """On dates: one for the levels that come nearer along a line, and one for those that recede."""
        if self.bridged:
            return [partial(self.clearance, rows=self.rows[-1:])] * self.ends_on_a_drop
        if len(self.levels) == 1:
            return [self.clearance]
        rises = np.diff(ends().states[self.rows].sum(axis=0))[:, 0] >= 0 if self.on_assets else np.array([True])
        rises = np.append(rises, ~rises) if self.barrier.double else rises
        return [partial(self.clearance, marks=1.0 * group) for group in (rises, ~rises) if group.any()]

    def skewed(self, paths: Paths) -> Paths:
        """With the variances that the bridges have on their way to the levels."""
        one_level_each = self.bridged and self.on_assets and not self.barrier.double
        if paths.variances is None or paths.variance_slopes is None or not one_level_each:
            return paths
        skew = (paths.variances, paths.variance_slopes, self.levels, self.signs[0])
        return replace(paths, variances=crossings.skewed_variances(paths.states, *skew), variance_slopes=None)

    def hit_deflators(self, paths: Paths) -> Floats:
        """(dates, paths): as logarithms. It has no dates unless a rebate is paid at the hit."""
        if not (self.barrier.pays_at_hit and self.barrier.rebate):
            return np.empty((0, paths.states.shape[2]))
        return per_path(paths.deflator.logs(self._setting.timeline.times), paths.states.shape[2])

    def survive(self, paths: Paths, track: Track | None, extras: Floats) -> tuple[Floats, Floats]:
        """The probability of no hit, given the path on the dates, and the value of 1 paid at the hit."""
        states = self._states(paths, track)
        log_deflators = self.hit_deflators(paths)
        if not self.bridged:
            return self._survive_dates(states, self.rows, log_deflators)
        variances = per_path(self._variances(paths, track), states.shape[2])
        alive, at_hit = self._survive_bridges(states, variances, log_deflators, extras)
        if not self._first:
            return alive, at_hit
        alive_at_start, hit_at_start = self._survive_dates(states, self.rows[:1], log_deflators)
        return alive_at_start * alive, hit_at_start + alive_at_start * at_hit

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
        model, underlying, barrier = self._setting.model, self._underlying, self.barrier
        times, spots = self._setting.timeline.times[self.rows], np.array(model.market.spots)
        moves = model.deviations(float(times[-1])) * (spots if model.dynamics.logarithmic else np.maximum(spots, 1e-9))
        if self.on_assets:
            gaps = np.abs([barrier.gaps(model, underlying, asset) for asset in range(len(spots))]).min(axis=1)
            gaps = gaps / (moves + 1e-300)
        else:
            gaps = np.abs(barrier.distances(model, underlying)) / (np.abs(underlying.weights) @ moves + 1e-300)
        # A level that is watched on dates acts as one a little further off.
        elapsed = np.maximum(times, 1e-300) / times[-1]
        shifted_gaps = np.minimum(gaps, _FAR) + CONTINUITY_SHIFT * elapsed[0] ** 0.5
        reached = special.ndtr(-shifted_gaps / np.sqrt(elapsed)[:, None])
        exposure = np.zeros((self._setting.steps + 1, model.market.asset_count))
        exposure[self.rows] = np.diff(reached, axis=0, prepend=0.0) * (1.0 if self.on_assets else underlying.holdings)
        return of_unit_size(exposure)
