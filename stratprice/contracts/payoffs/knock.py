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

_KNOCK_IN_DATES = 6  # From which searches for a peak start.


class Wrapper(Struck):
    """It has the smooth part of the payoff within."""

    def __init__(self, plain: PlainPayoff) -> None:
        self.plain, self.setting, self.extra_draws = plain, plain.setting, plain.extra_draws
        self.side, self.ranked, self.jumps_at_strike = plain.side, plain.ranked, plain.jumps_at_strike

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


class Rebate(Wrapper):
    """Paid for certain, in place of the option."""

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


class Knock(Wrapper, Triggered, Preintegrable, Bridged):
    """A knock-in or a knock-out that is still open. Its extra draws follow those of the payoff within."""

    def __init__(self, plain: PlainPayoff, monitor: Monitor, halves_exactly: bool) -> None:
        """`halves_exactly`: the payoff and the barrier together are exact on the bridges of one asset."""
        super().__init__(plain)
        self.monitor, self.barrier, self._halves_exactly = monitor, monitor.barrier, halves_exactly
        self.extra_draws += monitor.extra_draws
        self.jumps, self.trigger_rows = plain.jumps or monitor.jumps, monitor.rows
        self.has_rebate = self.barrier.rebate != 0
        self.track_rows = np.union1d(plain.rows, monitor.track_rows)

    def value(self, paths: Paths, extras: Floats) -> Floats:
        plain, monitor, barrier = self.plain, self.monitor, self.barrier
        paths, own_draws, hit_draws = self.skewed(paths), extras[: plain.extra_draws], extras[plain.extra_draws :]
        track = plain.track(paths, self.track_rows)
        amount, survivor = plain.amount(track, own_draws), None
        alive, at_hit = monitor.survive(paths, track, hit_draws)
        if (bound := monitor.bound_on_track) is not None:
            survivor = plain.amount_within(track, own_draws, monitor.signs[0], bound)
        knock_out = alive * (amount if survivor is None else survivor)
        value = plain.deflator(paths) * (knock_out if barrier.knocks_out else amount - knock_out)
        return value + self.rebate_value(paths, alive, at_hit) if barrier.rebate else value

    def rebate_value(self, paths: Paths, alive: Floats, at_hit: Floats) -> Floats:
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
        monitor, barrier = self.monitor, self.barrier
        if not (monitor.bridged and monitor.on_assets and barrier.lifelong_side) or self.jumps_at_strike:
            return None
        return BridgedLevels(monitor.levels, monitor.signs[0], ends_at_hit=barrier.knocks_out and not barrier.rebate)

    @property
    def can_be_halved(self) -> bool:
        plain, monitor = self.plain, self.monitor
        if plain.underlying.single:
            return (monitor.bridged or plain.can_be_halved) and self._halves_exactly
        return (
            monitor.bridged
            and monitor.on_assets
            and not (monitor.extra_draws or plain.reads_bridges or self.barrier.double)
        )

    def skewed(self, paths: Paths) -> Paths:
        """A payoff that reads the bridges too needs their variance where they are, not on the way to the barrier."""
        return paths if self.plain.reads_bridges else self.monitor.skewed(paths)

    def margins(self, paths: Paths, extras: Floats, trigger_rows: Ints | None = None) -> Floats:
        clearance = self.monitor.clearance(paths, extras, rows=trigger_rows)
        return np.array([self.moneyness(paths, extras), clearance if self.barrier.knocks_out else -clearance])

    def mode_starts(self) -> list[ModeStart]:
        """Also a few dates on which it can knock in. The ridge between such dates matters as much as its top."""
        ways, rows, model = self.plain.mode_starts(), self.monitor.rows, self.setting.model
        if not self.barrier.knocks_out:
            holders = (
                np.eye(model.market.asset_count) if self.monitor.on_assets else self.plain.underlying.holdings[None]
            )
            count = max(_KNOCK_IN_DATES // len(holders), 1)
            for row in np.unique(rows[(np.arange(1, count + 1) * len(rows) - 1) // count]):
                for side in self.barrier.sides:
                    date = side.sign * (np.arange(self.setting.steps + 1) == row)
                    ways += [ModeStart(np.outer(date, holder), np.array([row])) for holder in holders]
        return ways

    @property
    def is_log_concave(self) -> bool:
        """A knock-out that is linear in the draws keeps a concave logarithm concave."""
        return self.monitor.on_assets and self.barrier.knocks_out and not self.has_rebate and self.plain.is_log_concave

    @cached_property
    def _reachable(self) -> tuple[Floats, Floats]:
        """Bounds on the underlying, date by date, among the paths on which the option itself pays.

        For a payoff that reads the path between the dates, they must hold there too.
        """
        (low, high), barrier, rows = self.plain.reachable(), self.barrier, self.monitor.rows
        confines = barrier.knocks_out or (len(rows) == 1 and not (barrier.continuous or barrier.double))
        holds_between_dates = barrier.continuous and barrier.window is None
        if not barrier.per_asset and confines and (holds_between_dates or not self.plain.reads_bridges):
            least, most = low[-1], high[-1]
            for side in barrier.sides:
                capped = (side.sign > 0) == barrier.knocks_out
                (high if capped else low)[rows] = np.clip(side.level, least, most)
        return low, high

    @property
    def is_constant(self) -> bool:
        return self.plain.certain_amount(*self._reachable) == 0 and not self.has_rebate

    @property
    def is_bounded(self) -> bool:
        return self.plain.is_bounded_within(*self._reachable)


class _KnockMean(LineMean):
    """Each date of the barrier is a bound on x (Achtsis, Cools and Nuyens, 2013)."""

    def __init__(self, knock: Knock, plain: IntervalMean) -> None:
        self._knock, self._plain, self.exposures, self.has_controls = knock, plain, plain.exposures, plain.has_controls
        self.cost = plain.cost + 0.5 * len(knock.monitor.rows) * knock.setting.model.market.asset_count

    def __call__(self, along: Lines, masses: Floats | None = None) -> Floats:
        knock, monitor, barrier = self._knock, self._knock.monitor, self._knock.barrier
        block, endless = self._plain.block(along, knock.track_rows), np.full(len(along.position), np.inf)
        states, slopes = (along.paths.states, along.slopes) if monitor.on_assets else (block.states, block.slopes)
        floor, cap, alive, at_hit = intervals.barrier_bounds(
            monitor.for_each_side(states),
            monitor.for_each_side(slopes),
            along.position,
            monitor.rows,
            monitor.levels,
            monitor.signs,
            monitor.hit_deflators(along.paths),
        )
        live = [(floor, cap)] if barrier.knocks_out else [(-endless, floor), (np.maximum(cap, floor), endless)]
        live = [(low, high) for low, high in live if (low < high).any()] or live[:1]
        amount = self._plain.within(block, live, masses)
        return knock.plain.deflator(along.paths) * amount + knock.rebate_value(along.paths, alive, at_hit)

    def with_controls(self, along: Lines) -> tuple[Floats, Floats]:
        masses = np.zeros((len(self._plain.payouts), len(along.position)))
        values = self(along, masses)
        return values, self._plain.payouts * masses.mean(axis=1)
