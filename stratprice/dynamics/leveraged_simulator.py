"""The simulator of a local volatility on a clock. Its draws are the clock's.

A step of the clock gives the martingale's move U and the time r that has passed, each in units of its usual size. The
log price then moves by s U + c (U² − r), less the drift that keeps the forward: Milstein's step in the clock's time.
s and c are those that moment_tables.py gives the surface times the leverage.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from stratprice.dynamics import moment_tables
from stratprice.dynamics.cash import pay
from stratprice.dynamics.forward.axes import WIDEST, Scales, scales_of
from stratprice.dynamics.forward.leverage import digest_of, leverage_of, needs_leverage
from stratprice.dynamics.generators import Composed
from stratprice.dynamics.local_steps import interpolate, log_mean, look_up
from stratprice.dynamics.model import Model
from stratprice.dynamics.moment_tables import LARGEST_SKEW, Grid, Table
from stratprice.dynamics.paths import Paths, per_path
from stratprice.dynamics.simulator import Drivable, EquitySimulator, Simulator
from stratprice.kernels.compiler import Floats, kernel
from stratprice.kernels.elementary import TINY
from stratprice.market.asset import Asset
from stratprice.market.market import Market

_REACH = 5.0  # Deviations of the tails, over which the leverage is tabulated. Beyond them it is flat.
_FIRST_MULTIPLE = 5  # Of the leverage's grid. It grows as the cube root of the steps, and its cost as they do.
_MOST_CHANGE = 0.3  # In log F, from one grid to the next. A larger one comes from their guards, and has no order.
_NO_MOVES = np.zeros((0, 0, 0))

_tables_in_use: WeakValueDictionary[bytes, Table] = WeakValueDictionary()
"""Two corrections share a timeline, and a bump leaves the other assets as they are. So most tables exist already."""


def without_carry(market: Market) -> Market:
    """The clock's market: its forwards stand still, but for the drift of a quanto."""
    quantos = (own.quanto and own.quanto.model_copy(update={"asset_rate": 0.0}) for own in market.assets)
    return Market(0.0, tuple(Asset("clock", 1.0, quanto=own) for own in quantos), market.correlations)


class _Layout(NamedTuple):
    """Where one asset's nodes lie. A Greek's bump keeps it, since a move of them would add noise."""

    grid: Grid
    scales: Scales


class _Steps(NamedTuple):
    """One asset's."""

    table: Table
    start: tuple[float, float, float, float]
    """The spot's place on the grid, the grid's spacing, and the first step's coefficients."""
    coefficients: Floats
    """(steps, 4): the growth, the cash, the clock's usual deviation, and how its variance moves with U."""


class LeveragedSimulator(EquitySimulator, Drivable):
    def __init__(self, motions: list[Composed], clock: Model, model: Model, times: Floats) -> None:
        super().__init__(model.market, times)
        self.forwards = None  # They are right only to the scheme's order.
        self._motions = motions
        self._model = model
        self._times = times
        self._clock = clock.simulator(times)
        totals = np.array([clock.deviations(time) ** 2 for time in (times - times[0]).tolist()])
        self._usual_deviations = np.sqrt(np.maximum(np.diff(totals, axis=0), TINY))
        # A rule of exercise reads the variance beside the price's usual one, where the clock has its own level.
        self._variance_scales = (model.deviations(float(times[-1])) ** 2 / (totals[-1] + TINY))[:, None]
        self._original: LeveragedSimulator | None = None

    def reuse(self, original: Simulator) -> None:
        assert isinstance(original, LeveragedSimulator)
        self._original = original

    @cached_property
    def _layouts(self) -> list[_Layout]:
        if self._original is not None:
            return self._original._layouts
        market = self._model.market
        horizon = float(self._times[-1])
        cells = moment_tables.cells_for_each(market.asset_count, self._model.copies)
        layouts = []
        for motion, asset, growth in zip(self._motions, market.assets, self.growth.T, strict=True):
            assert motion.surface is not None
            scales = scales_of(motion, asset.spot, horizon)
            reach = min(_REACH * scales.tails + float(np.abs(growth).sum()), WIDEST)
            surface = motion.surface.widened(asset.spot * math.exp(-reach), asset.spot * math.exp(reach))
            layouts.append(
                _Layout(
                    Grid.around(asset.spot, surface, scales.deviation, self._times, growth, cells, strays=False), scales
                )
            )
        return layouts

    @cached_property
    def _assets(self) -> list[_Steps]:
        return [self._steps_of(asset) for asset in range(len(self._motions))]

    def _leverage(self, asset: int, prices: Floats) -> Floats:
        """(steps, prices): F, extrapolated from two grids. They grow finer with the timeline, so that what is left of
        their error is a part of the measured step bias.
        """
        fine = round(_FIRST_MULTIPLE * self._model.fineness ** (1 / 3))
        coarse = math.ceil(fine / 2)
        order = self._motions[asset], self._model.market, asset, self._times[[0, -1]], self._layouts[asset].scales
        on_fine, on_coarse = (leverage_of(*order, own).over(self._times, prices) for own in (fine, coarse))
        change = np.clip(np.log(on_fine / on_coarse), -_MOST_CHANGE, _MOST_CHANGE)
        return np.asarray(on_fine * np.exp(change * coarse**2 / (fine**2 - coarse**2)))

    def _tabulated(self, asset: int) -> Table:
        motion = self._motions[asset]
        surface = motion.surface
        assert surface is not None
        grid = self._layouts[asset].grid
        prices = np.exp(grid.lowest + grid.spacing * np.arange(grid.nodes))
        knots = np.union1d(prices, [spot for spot in surface.spots if spot > 0])
        rows = moment_tables.deviations_of(surface, self._times)
        deviations = np.array([np.interp(knots, surface.spots, row) for row in rows])
        if needs_leverage(motion):
            deviations *= np.sqrt(self._leverage(asset, knots))
        return moment_tables.tabulate_deviations(knots, deviations, grid, self.growth[:, asset].copy())

    def _table(self, asset: int) -> Table:
        market = self._model.market
        own = market.assets[asset]
        settings = own.carry(market.rate), own.quanto is None, self._layouts[asset], self._model.fineness
        key = digest_of(self._motions[asset], settings, [self._times])
        if (table := _tables_in_use.get(key)) is None:
            table = _tables_in_use[key] = self._tabulated(asset)
        return table

    def _steps_of(self, asset: int) -> _Steps:
        table = self._table(asset)
        grid = self._layouts[asset].grid
        place = grid.place(self._model.market.spots[asset])
        variance = self._motions[asset].variance
        leaning = 0.0 if variance is None else variance.rho * variance.variance.sigma
        usual = self._usual_deviations[:, asset]
        columns = self.growth[:, asset], self.cash[:, asset], usual, leaning * np.diff(self._times) / usual
        return _Steps(table, (place, grid.spacing, *moment_tables.first_step(table, place)), np.stack(columns, axis=1))

    def driven(self, draws: Floats, bridges: bool, moves: Floats | None) -> Paths:
        steps, _, width = draws.shape
        clock = self._clock.paths(draws)
        assert clock.variances is not None
        states = np.empty(clock.states.shape)
        states[0] = 0.0
        variances, slopes = np.empty((2, steps * bridges, len(self._motions), width))
        given = clock.states, per_path(clock.variances, width), _NO_MOVES if moves is None else moves
        for asset, own in enumerate(self._assets if steps else []):
            _walk(*given, asset, *own, states, variances, slopes)
        if (spot_variances := clock.spot_variances) is not None:
            spot_variances *= self._variance_scales
        paths = Paths(states, self.discounting, deviations=clock.deviations, spot_variances=spot_variances)
        return replace(paths, variances=variances, variance_slopes=slopes) if bridges else paths

    def price_shocks(self, draws: Floats) -> Floats:
        return self._clock.price_shocks(draws)

    def factor_shocks(self, draws: Floats) -> Floats:
        return self._clock.factor_shocks(draws)

    def coarse_draws(self, halves: Floats, fine: Paths | None) -> tuple[Floats, Floats]:
        return self._clock.coarse_draws(halves, fine)


@kernel
def _walk(
    clock_states: Floats,
    clock_variances: Floats,
    moves: Floats,
    asset: int,
    table: Table,
    start: tuple[float, float, float, float],
    coefficients: Floats,
    states: Floats,
    variances: Floats,
    variance_slopes: Floats,
) -> None:
    """One asset's part of the last three. `moves`, and the last two, may be empty."""
    place, spacing, first_scale, first_skew = start
    pays_cash = coefficients[:, 1].any()
    width = states.shape[2]
    state = np.zeros(width)
    scales = np.full(width, first_scale)
    skews = np.full(width, first_skew)
    shocks = np.empty(width)
    passed = np.empty(width)
    nodes = np.empty(width, np.uint32)
    shares = np.empty(width)
    lefts = np.empty(width, np.uint64)
    rights = np.empty(width, np.uint64)
    for step in range(len(coefficients)):
        growth, cash, usual, leaning = coefficients[step]
        if step:
            look_up(table[step], place, spacing, state, nodes, shares, lefts, rights)
            interpolate(shares, lefts, rights, scales, skews)
        before = clock_states[step, asset]
        after = clock_states[step + 1, asset]
        integral = clock_variances[step, asset]
        for i in range(width):
            shocks[i] = (after[i] - before[i] + 0.5 * integral[i]) * (1.0 / usual)
            passed[i] = integral[i] * (1.0 / usual**2)
        for i in range(width):
            size = abs(skews[i]) * passed[i]
            skews[i] *= LARGEST_SKEW / (size if size > LARGEST_SKEW else LARGEST_SKEW)
        for i in range(width):
            scale = scales[i]
            skew = skews[i] * passed[i]
            # The last term is the mean of s U × c (U² − r), as U and r are correlated.
            drift = growth - log_mean(scale * scale * passed[i], skew) - skew * scale * leaning
            state[i] += drift + shocks[i] * (scale + skews[i] * shocks[i]) - skew
        if len(moves):
            move = moves[step, asset]
            for i in range(width):
                state[i] += move[i]
        if pays_cash:
            pay(state, cash)
        target = states[step + 1, asset]
        for i in range(width):
            target[i] = state[i]
        if len(variances):
            variance = variances[step, asset]
            slope = variance_slopes[step, asset]
            for i in range(width):
                variance[i] = (scales[i] + skews[i] * shocks[i]) ** 2 * passed[i]
                slope[i] = 4.0 * skews[i] * passed[i] + scales[i] * leaning
