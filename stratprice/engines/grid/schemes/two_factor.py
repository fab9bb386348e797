"""A price with a second factor, with jumps, or with both: Heston, Merton, Bates, leverage and a short rate."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from stratprice.contracts.events import Call, Events, Gain, Pay
from stratprice.contracts.timeline import SAME_DATE
from stratprice.dynamics.forward.axes import mean_variances, scales_of
from stratprice.dynamics.forward.leverage import leverage_of, needs_leverage
from stratprice.dynamics.generators import Composed
from stratprice.dynamics.jump_matrix import jump_matrix
from stratprice.dynamics.transforms import reverting_time
from stratprice.engines.grid.axes import Level
from stratprice.engines.grid.interpolation import weights_at
from stratprice.engines.grid.meshes import READING_NODES, LineMesh, Walls
from stratprice.engines.grid.schedule import Schedule
from stratprice.engines.grid.scheme import Grid, Steps
from stratprice.engines.grid.schemes.differences import Differences, times_left
from stratprice.engines.grid.schemes.landmarks import Spread
from stratprice.engines.grid.schemes.one_factor import knot_error
from stratprice.engines.grid.schemes.second_factors import SecondFactor, motion_of, second_factor_of
from stratprice.engines.grid.schemes.two_factor_steps import Motion, step_back
from stratprice.kernels.compiler import Flags, Floats
from stratprice.kernels.nodes import cell_volatilities, stencils_of
from stratprice.market import curves
from stratprice.risk.trade import Trade

_TAIL_SHARE = 0.5  # Of sigma × the time that the variance remembers: about the scale of the price's exponential tails.
_LEAST_CALM = 0.2  # Of the usual volatility. Calmer paths soon revert.
_MOST_CORRELATION = 0.99  # In size. Beyond it the paths keep to a line that no such grid resolves.
_JUMPS_IN_THE_TAILS = 0.6  # Large jumps, in a deviation of the tails. The first grid then reaches past about three.
_MOST_JUMP_DRIFT = 4.0  # The compensator's, in deviations of the diffusion. With more, central differences oscillate.
_JUMP_COST = 0.05  # Operations for each pair of prices on a line.
_LEVERAGE_COST = 2.0  # Times the induction of one leg, for the forward equation.
_NO_JUMPS = np.zeros((0, 0))

Amplitudes = Callable[[Floats], Floats]
"""From increasing times to ℓ at each price: a row for each interval, or one if that serves all."""


class _Plane(LineMesh):
    def __init__(self, prices: Floats, weight: float, lines: Floats, start: float, near: float) -> None:
        super().__init__(prices, weight, lines=len(lines))
        first, self._weights = weights_at(lines, start, near, READING_NODES, 0, len(lines) - 1)
        self._around_start = slice(first, first + len(self._weights))

    def read(self, values: Floats, spots: list[float], near: list[float], walls: Walls) -> Floats:
        at_start = values.reshape(len(values), len(self.prices), -1)[:, :, self._around_start] @ self._weights
        return super().read(at_start, spots, near, walls)


def _delays(events: Events) -> Iterator[float]:
    """From each event to its payment. What is not discounted has a negative one."""
    for time, happening in events.dated:
        yield from (own.at - time for own in happening if isinstance(own, Pay | Call) and own.at is not None)
    if events.watch and events.watch.rebate and events.watch.rebate_at is not None:
        yield events.watch.rebate_at - events.watch.start


def _diffusive_deviation(trade: Trade) -> float:
    jumps = motion_of(trade).jumps
    of_jumps = 0.0 if jumps is None else jumps.variance * trade.contract.life
    return math.sqrt(max(float(trade.deviations[0]) ** 2 - of_jumps, 0.0))


def _correlation(motion: Composed) -> float:
    return motion.variance.rho if motion.variance else motion.rate.correlation if motion.rate else 0.0


class TwoFactor(Differences):
    name = "alternating_directions"
    step_cost = 2.5
    spacing: ClassVar[float] = 0.33
    steps_in_life: ClassVar[float] = 5.0

    @classmethod
    def objection(cls, trade: Trade) -> str | None:
        motion = motion_of(trade)
        life = trade.contract.life
        assert trade.events is not None
        if motion.variance and motion.rate:
            return "a stochastic variance and a short_rate make three factors"
        if abs(_correlation(motion)) > _MOST_CORRELATION:
            return f"{'rho' if motion.variance else 'the correlation of the short_rate'} is beyond ±{_MOST_CORRELATION}"
        if motion.rate and max(_delays(trade.events), default=0.0) > SAME_DATE * life:
            return "under a short_rate it takes no payment that comes later than its fixing"
        if motion.jumps:
            drift = max(
                abs(motion.jumps.compensator) * life, math.sqrt(motion.jumps.variance * life) / _MOST_JUMP_DRIFT
            )
            if drift >= _MOST_JUMP_DRIFT * _diffusive_deviation(trade):
                return "the jumps far outweigh the diffusion"
        return super().objection(trade)

    @cached_property
    def _motion(self) -> Composed:
        return motion_of(self.trade)

    @cached_property
    def _factor(self) -> SecondFactor:
        return second_factor_of(self.trade)

    def spread(self) -> Spread:
        """The nodes crowd on the scale of the diffusion, which alone smooths what a date leaves."""
        _, surface, variance, jumps, _ = self._motion
        life = self.trade.contract.life
        deviation = _diffusive_deviation(self.trade)
        tails = float(self.trade.deviations[0])
        calm = 1.0
        if surface is not None:
            tails = max(tails, scales_of(self._motion, self.trade.model.market.spots[0], life).tails)
        if variance is not None:
            (kappa, _, sigma), _, _ = variance
            memory = reverting_time(kappa, life)
            usual = self._usual_variance()
            # The variance's own variance over its squared mean is about half of this.
            dispersion = sigma**2 * memory / usual
            calm = max((1 + dispersion) ** -0.5, _LEAST_CALM)
            tails += _TAIL_SHARE * sigma * memory * (surface is None)
        if jumps is not None and jumps.intensity:
            tails = math.hypot(tails, _JUMPS_IN_THE_TAILS * (abs(jumps.mean) + 2 * jumps.volatility))
        return Spread(deviation, tails, calm)

    def _usual_variance(self) -> float:
        assert self._motion.variance is not None
        return float(mean_variances(self._motion.variance, np.array([0.0, self.trade.contract.life]))[0])

    def least_steps(self) -> list[int]:
        """Jumps are explicit, so a step may hold one at most."""
        intensity = self._motion.jumps.intensity if self._motion.jumps else 0.0
        return [math.ceil(intensity * length) for length in np.diff(self.dates.times).tolist()]

    def gamma_error(self, level: Level) -> float:
        surface = self._motion.surface
        return (
            0.0 if surface is None else knot_error(surface, self.trade.model.market.spots[0], self._axis.nodes(level))
        )

    def size(self, level: Level) -> int:
        return self._axis.size(level) * self._factor.size(level)

    def work(self, level: Level) -> float:
        work = super().work(level)
        if self._motion.jumps is not None:
            return work * (1 + _JUMP_COST / self.step_cost * self._axis.size(level))
        has_leverage = self.trade.model.dynamics.follows_spot
        return work + has_leverage * _LEVERAGE_COST * self.step_cost * self.size(level) * sum(self.steps(level))

    @cached_property
    def _is_discounted(self) -> Flags:
        """The price's leg, and those that it may turn into. A leg gains only those with higher numbers."""
        events = self.dates.events
        happenings = [happening for happening, _ in self.dates.alike] + [events.watch.events() if events.watch else ()]
        is_discounted = np.arange(events.legs) == 0
        for leg, other in sorted(
            {(own.leg, own.other) for each in happenings for own in each if isinstance(own, Gain)}
        ):
            is_discounted[other] |= is_discounted[leg]
        return np.asarray(is_discounted)

    def _amplitudes(self, trade: Trade, prices: Floats, level: Level) -> Amplitudes:
        motion = motion_of(trade)
        surface = motion.surface
        if surface is None:
            curve = 1.0 if motion.curve is None else motion.curve

            def of_a_curve(times: Floats) -> Floats:
                variance = curves.integral(curve, times[0], times[-1], power=2) / (times[-1] - times[0])
                return np.full((1, len(prices)), math.sqrt(max(variance, 0.0)))

            return of_a_curve

        def local(times: Floats) -> Floats:
            return cell_volatilities(prices, np.array(surface.spots), np.sqrt(surface.mean_squares(times)))

        if not needs_leverage(motion):
            return local
        market = trade.model.market
        life = self.trade.contract.life
        scales = scales_of(self._motion, self.trade.model.market.spots[0], life)
        leverage = leverage_of(motion, market, 0, np.array([trade.now, life]), scales, level.multiple)
        return lambda times: local(times) * np.sqrt(leverage.over(times, prices))

    def grid(self, level: Level, schedule: Schedule) -> Grid:
        trade = schedule.trade
        motion = motion_of(trade)
        factor = self._factor
        prices = self._axis.nodes(level)
        nodes = factor.nodes(level)
        line_weights = stencils_of(nodes)
        walls_in = self._walls(prices, schedule)
        amplitudes_over = self._amplitudes(trade, prices, level)
        steady_lines = factor.lines(trade, nodes, np.array([0.0, 1.0])).stacked(1, len(nodes))
        jumps = _NO_JUMPS if motion.jumps is None else jump_matrix(prices, motion.jumps).T
        jumps_by_order = {order: jumps[::order, ::order].copy() for order in (1, -1)}
        constants = 0.0 if motion.jumps is None else motion.jumps.compensator, self._is_discounted
        multipliers = np.zeros((len(nodes), len(prices)))

        def stepper(values: Floats, number: int, steps: Steps) -> None:
            period = schedule.periods[number]
            obstacle = self._obstacle(number)
            walls = walls_in(number)
            # A wall's corner with the payoff spoils even steps, at a low variance.
            is_graded = obstacle.leg >= 0 or walls.low >= 0 or walls.high < len(prices)
            times = schedule.times[number] + times_left(period, steps, is_graded)[::-1]
            order = -1 if obstacle.units < 0.0 else 1
            amplitudes = amplitudes_over(times)[::-1, ::order].copy()
            lines = steady_lines
            if not factor.is_steady:
                lines = factor.lines(trade, nodes, times - trade.now).stacked(len(times) - 1, len(nodes))[::-1].copy()
            own = Motion(amplitudes, lines, _correlation(motion), jumps_by_order[order], *constants)
            planes = values.reshape(len(values), len(prices), len(nodes))
            legs = self.dates.live_legs[number]
            step_back(planes, legs, prices, line_weights, own, period, walls, obstacle, multipliers, steps, is_graded)

        weight = float(self.trade.underlying.weights[0])
        return Grid(_Plane(prices, weight, nodes, factor.start(motion), factor.start(self._motion)), walls_in, stepper)
