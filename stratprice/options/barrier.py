"""Barriers, which any option may carry."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from stratprice.kernels.compiler import Floats, Ints
from stratprice.models.base import Model, Paths
from stratprice.options import crossings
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
    overlap: float
    """How the assets' bridges cross together; 1 if independently."""
    halved: bool = False
    """Every other date is only the middle of a bridge."""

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
        bridged = barrier.continuous and model.diffusive
        overlap = crossings.overlap_exponent(model.pair_correlations()) if bridged and on_assets else 1.0
        return Watch(barrier, np.unique(rows), levels, on_assets, bridged, overlap)

    @property
    def extra_draws(self) -> int:
        """One, for the time of the hit within a step."""
        return int(self.bridged and self.barrier.pays_at_hit and self.barrier.rebate != 0)

    def _states(self, paths: Paths, track: Track | None) -> Floats:
        return paths.states if self.on_assets or track is None else track.states[:, None]

    def clearance(self, paths: Paths, track: Track | None, rows: Ints, assets: Floats | None = None) -> Floats:
        """The least distance to the level on these dates; positive where none of them has a hit.

        With `assets`, only those whose entry is not 0 count.
        """
        levels = self.levels if assets is None else np.where(assets, self.levels, self.barrier.sign * np.inf)
        return crossings.clearance(self._states(paths, track), rows, levels, self.barrier.sign)

    def skewed(self, paths: Paths) -> Paths:
        """With the variances that the bridges have on their way to the levels."""
        if paths.variances is None or paths.variance_slopes is None or not (self.bridged and self.on_assets):
            return paths
        skew = (paths.variances, paths.variance_slopes, self.levels, self.barrier.sign)
        return Paths(paths.states, crossings.skewed_variances(paths.states, *skew), paths.deviations)

    def survive(self, paths: Paths, track: Track, extras: Floats, log_discounts: Floats) -> tuple[Floats, Floats]:
        """The probability of no hit, given the path on the dates, and the value of 1 paid at the hit."""
        states, sign = self._states(paths, track), self.barrier.sign
        if not self.bridged or paths.variances is None or track.variances is None:
            return crossings.survive_dates(states, self.rows, self.levels, sign, log_discounts)
        variances = per_path(paths.variances if self.on_assets else track.variances()[:, None], states.shape[2])
        if self.halved and len(self.levels) > 1:
            alive = crossings.survive_halves(states, variances, self.levels, sign, self.overlap)
            return alive, 0 * alive
        return crossings.survive_bridges(states, variances, self.levels, sign, self.overlap, log_discounts, extras)
