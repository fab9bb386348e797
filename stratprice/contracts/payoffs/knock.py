"""A barrier as a payoff that wraps another, and what is left of an option that a barrier has ended."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from stratprice.contracts.payoffs.monitor import Monitor
from stratprice.contracts.payoffs.offers import (
    Bridged,
    BridgedLevels,
    LineMean,
    Lines,
    Margin,
    ModeStart,
    Preintegrable,
    Struck,
    Triggered,
)
from stratprice.contracts.payoffs.plain import IntervalMean, PlainPayoff
from stratprice.dynamics.paths import Paths
from stratprice.kernels import intervals
from stratprice.kernels.compiler import Floats, Ints

# Pairs of a date and an asset from which the search for a knock-in's modes starts. More would miss less of where it
# can knock in, and each costs a search.
_KNOCK_IN_STARTS = 6
_BOUND_COST = 0.5  # Operations to turn one asset's level on one date into a bound on x.


class _Wrapper(Struck):
    """A payoff that takes its strike, its dates and its exposure from a plain one."""

    def __init__(self, plain: PlainPayoff) -> None:
        self.plain = plain
        self.setting = plain.setting
        self.extra_draws = plain.extra_draws
        self.side = plain.side
        self.ranked = plain.ranked
        self.jumps_at_strike = plain.jumps_at_strike

    @property
    def rows(self) -> Ints:
        return self.plain.rows

    def moneyness(self, paths: Paths, extras: Floats) -> Floats:
        return self.plain.moneyness(paths, extras)

    def exposure(self) -> Floats:
        return self.plain.exposure()

    def jump_size(self, moneyness: Floats) -> Floats:
        return self.plain.jump_size(moneyness)

    @property
    def usual_amount(self) -> float:
        return self.plain.usual_amount


class Rebate(_Wrapper):
    """A rebate that is certain to be paid in place of the option, either today or when the option would have paid."""

    def __init__(self, plain: PlainPayoff, today: float, at_expiry: float) -> None:
        super().__init__(plain)
        self._today = today
        self._at_expiry = at_expiry

    def value(self, paths: Paths, extras: Floats) -> Floats:
        return np.full(extras.shape[1], self._today + self.plain.deflator(paths) * self._at_expiry)

    @property
    def is_constant(self) -> bool:
        return True

    @property
    def is_bounded(self) -> bool:
        return True


class Knock(_Wrapper, Triggered, Preintegrable, Bridged):
    """A knock-in or a knock-out that is still open. Its extra draws follow those of the payoff within."""

    def __init__(self, plain: PlainPayoff, monitor: Monitor, halves_exactly: bool) -> None:
        """`halves_exactly` says that the payoff and the barrier together are exact on the bridges of one asset."""
        super().__init__(plain)
        self.monitor = monitor
        self.barrier = monitor.barrier
        self._halves_exactly = halves_exactly
        self.extra_draws += monitor.extra_draws
        self.jumps = plain.jumps or monitor.jumps
        self.trigger_rows = monitor.rows
        self.has_rebate = self.barrier.rebate != 0
        self.track_rows = np.union1d(plain.rows, monitor.track_rows)

    def value(self, paths: Paths, extras: Floats) -> Floats:
        """A knock-out pays P(no hit) × the amount given no hit. A knock-in pays the plain amount less that."""
        plain = self.plain
        monitor = self.monitor
        own_draws = extras[: plain.extra_draws]
        hit_draws = extras[plain.extra_draws :]
        paths = self.skewed(paths)
        track = plain.track(paths, self.track_rows)
        amount = plain.amount(track, own_draws)
        alive, at_hit = monitor.survive(paths, track, hit_draws)
        amount_if_alive = None
        if (bound := monitor.bound_on_track) is not None:
            amount_if_alive = plain.amount_within(track, own_draws, monitor.signs[0], bound)
        knock_out = alive * (amount if amount_if_alive is None else amount_if_alive)
        value = plain.deflator(paths) * (knock_out if self.barrier.knocks_out else amount - knock_out)
        return value + self.rebate_value(paths, alive, at_hit) if self.has_rebate else value

    def rebate_value(self, paths: Paths, alive: Floats, at_hit: Floats) -> Floats:
        """(paths): the deflated rebate, given the probability of no hit and the value of 1 paid at the hit."""
        barrier = self.barrier
        if barrier.pays_at_hit:
            return barrier.rebate * at_hit
        return barrier.rebate * self.plain.deflator(paths) * (1 - alive if barrier.knocks_out else alive)

    @property
    def usual_amount(self) -> float:
        return self.plain.usual_amount + abs(self.barrier.rebate)

    def trigger_exposure(self) -> Floats:
        return self.monitor.exposure()

    def line(self, exposures: Floats) -> Floats | None:
        is_linear = not self.monitor.bridged and (self.monitor.on_assets or self.ranked)
        return self.plain.line(exposures) if is_linear else None

    def line_mean(self, line: Floats, controls: Floats | None) -> LineMean:
        return _KnockMean(self, self.plain.interval_mean(line, controls, parity=False))

    def trigger_margins(self, ends: Callable[[], Paths]) -> list[Margin]:
        return self.monitor.margins(ends)

    @property
    def bridged_levels(self) -> BridgedLevels | None:
        monitor = self.monitor
        barrier = self.barrier
        if not (monitor.bridged and monitor.on_assets and barrier.lifelong_side) or self.jumps_at_strike:
            return None
        return BridgedLevels(monitor.levels, monitor.signs[0], ends_at_hit=barrier.knocks_out and not barrier.rebate)

    @property
    def can_be_halved(self) -> bool:
        plain = self.plain
        monitor = self.monitor
        if plain.underlying.single:
            return (monitor.bridged or plain.can_be_halved) and self._halves_exactly
        needs_only_survival = not (monitor.extra_draws or plain.reads_bridges)
        return monitor.bridged and monitor.on_assets and needs_only_survival and not self.barrier.double

    def skewed(self, paths: Paths) -> Paths:
        """A payoff that reads the bridges too needs their variance where they are, not on the way to the barrier."""
        return paths if self.plain.reads_bridges else self.monitor.skewed(paths)

    def margins(self, paths: Paths, extras: Floats, trigger_rows: Ints | None = None) -> Floats:
        clearance = self.monitor.clearance(paths, extras, rows=trigger_rows)
        return np.array([self.moneyness(paths, extras), clearance if self.barrier.knocks_out else -clearance])

    def mode_starts(self) -> list[ModeStart]:
        return self.plain.mode_starts() + ([] if self.barrier.knocks_out else self._knock_in_starts())

    def _knock_in_starts(self) -> list[ModeStart]:
        """A move to each level on a few evenly spaced dates. The ridge between them matters as much as its top."""
        rows = self.monitor.rows
        assets = self.setting.model.market.asset_count
        portfolios = np.eye(assets) if self.monitor.on_assets else self.plain.underlying.holdings[None]
        count = max(_KNOCK_IN_STARTS // len(portfolios), 1)
        places = (np.arange(1, count + 1) * len(rows) - 1) // count
        starts = []
        for row in np.unique(rows[places]):
            for side in self.barrier.sides:
                on_that_date = side.sign * (np.arange(self.setting.steps + 1) == row)
                starts += [ModeStart(np.outer(on_that_date, portfolio), np.array([row])) for portfolio in portfolios]
        return starts

    @property
    def is_log_concave(self) -> bool:
        """A knock-out that is linear in the draws keeps a concave logarithm concave."""
        return self.monitor.on_assets and self.barrier.knocks_out and not self.has_rebate and self.plain.is_log_concave

    @cached_property
    def _reachable(self) -> tuple[Floats, Floats]:
        """Bounds on the underlying, date by date, among the paths on which the option itself pays.

        For a payoff that reads the path between the dates, they must hold there too.
        """
        low, high = self.plain.reachable()
        barrier = self.barrier
        rows = self.monitor.rows
        confines = barrier.knocks_out or (len(rows) == 1 and not (barrier.continuous or barrier.double))
        holds_between_dates = barrier.continuous and barrier.window is None
        if not barrier.per_asset and confines and (holds_between_dates or not self.plain.reads_bridges):
            least = low[-1]
            most = high[-1]
            for side in barrier.sides:
                capped = (side.sign > 0) == barrier.knocks_out
                bounds = high if capped else low
                bounds[rows] = np.clip(side.level, least, most)
        return low, high

    @property
    def is_constant(self) -> bool:
        return self.plain.certain_amount(*self._reachable) == 0 and not self.has_rebate

    @property
    def is_bounded(self) -> bool:
        return self.plain.is_bounded_within(*self._reachable)


class _KnockMean(LineMean):
    """Each date of the barrier is a bound on x (Achtsis, Cools and Nuyens, 2013).

    So there is no hit on one interval of each line. A knock-out pays within it, and a knock-in on either side of it.
    """

    def __init__(self, knock: Knock, plain: IntervalMean) -> None:
        self._knock = knock
        self._plain = plain
        self.exposures = plain.exposures
        self.has_controls = plain.has_controls
        self.cost = plain.cost + _BOUND_COST * len(knock.monitor.rows) * knock.setting.model.market.asset_count

    def __call__(self, along: Lines, masses: Floats | None = None) -> Floats:
        knock = self._knock
        monitor = knock.monitor
        block = self._plain.block(along, knock.track_rows)
        states = along.paths.states if monitor.on_assets else block.states
        slopes = along.slopes if monitor.on_assets else block.slopes
        floor, cap, alive, at_hit = intervals.barrier_bounds(
            monitor.for_each_side(states),
            monitor.for_each_side(slopes),
            along.position,
            monitor.rows,
            monitor.levels,
            monitor.signs,
            monitor.hit_deflators(along.paths),
        )
        endless = np.full(len(along.position), np.inf)
        live = [(floor, cap)] if knock.barrier.knocks_out else [(-endless, floor), (np.maximum(cap, floor), endless)]
        # Empty intervals are skipped, but one is always kept, since the controls are subtracted with the first.
        live = [(low, high) for low, high in live if (low < high).any()] or live[:1]
        amount = self._plain.within(block, live, masses)
        return knock.plain.deflator(along.paths) * amount + knock.rebate_value(along.paths, alive, at_hit)

    def with_controls(self, along: Lines) -> tuple[Floats, Floats]:
        masses = np.zeros((len(self._plain.payouts), len(along.position)))
        values = self(along, masses)
        return values, self._plain.payouts * masses.mean(axis=1)
