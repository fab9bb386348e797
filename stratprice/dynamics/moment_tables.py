"""A step of local volatility that has the model's own moments, read from a table.

The log price moves by m + s z + c (z² − 1), with z Gaussian. For each step and each node of a uniform grid in log
price, s and c are set so that the move has the variance and the third cumulant of the model's, and m so that the
forward is exact. The scheme is of second order, and averages over the surface's kinks where Euler's samples them.

With L the generator, the move's mean M, variance V and third cumulant K over a time τ solve

    ∂M/∂τ = L M + drift,    ∂V/∂τ = L V + σ² (1 + M′)²,    ∂K/∂τ = L K + 3 σ² (1 + M′) V′,

from 0, where ′ is the slope in the log price. Crank and Nicolson's scheme solves them, for many steps side by side.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stratprice.dynamics.cash import pay
from stratprice.kernels.compiler import Floats, inlined, inner, kernel, unpacked
from stratprice.kernels.elementary import clamp, polynomial
from stratprice.market.surface import Surface

Table = NDArray[np.float32]
"""(steps, nodes, 2): s and c. Single precision keeps a year of daily steps in the second-level cache."""

_REACH, _MARGIN = 10.0, 4.0  # Standard deviations: of the whole path from the spot, and of a step beyond the knots.
_WIDEST = 40.0  # In log price, on either side of the spot.
_NODES_PER_SPREAD, _NODES_PER_KNOT = 8.0, 1.5  # For one step; they grow as the cube root of the number of steps.
_LEAST_NODES, _MOST_NODES = 8, 4096
_MOST_CELLS = 1 << 21  # Of one market on one timeline: 16 MB.
_MOST_CELLS_IN_ALL = 1 << 25  # Of all scenarios together: 256 MB.
_SIDE_BY_SIDE = 16  # Steps that are solved together.
_LARGEST_BEND = 0.05  # Of c. The series below is then exact to rounding.
_LOG_SERIES = tuple(2.0 ** (k - 1) / k for k in range(13, 1, -1))  # (−c − log(1 − 2c) / 2) / c², highest power first.
_SHORT_LOG_SERIES = _LOG_SERIES[-3:]
_SMALL_BEND = 2e-3  # Up to here the leading terms miss 1e-10 of a step's variance, far below the table's rounding.


def cells_for_each(assets: int, markets: int) -> int:
    return min(_MOST_CELLS, _MOST_CELLS_IN_ALL // markets) // assets


@dataclass(frozen=True)
class Grid:
    """Uniform in log price. The tables are flat outside it."""

    lowest: float
    spacing: float
    nodes: int

    @staticmethod
    def around(
        spot: float, surface: Surface, spread: float, times: Floats, growth: Floats, cells: int, strays: bool
    ) -> "Grid":
        """It grows finer with the steps, so that its own error is a part of the step bias that is measured.

        A price `strays` if more than `growth` moves it, and then any knot may be reached.
        """
        steps, highest_volatility = len(times) - 1, float(surface.table().max())
        deviation = highest_volatility * math.sqrt(times[-1] - times[0])
        reach = min(_REACH * deviation + deviation**2 / 2 + float(np.abs(growth).sum()) + strays * _WIDEST, _WIDEST)
        margin = _MARGIN * highest_volatility * math.sqrt(np.diff(times).max()) + float(np.abs(growth).max())
        knots = np.log(np.maximum(np.array(surface.spots), 1e-300) / spot)
        low, high = np.clip([knots[0] - margin, knots[-1] + margin], -reach, reach)
        gaps = np.diff(knots)[(knots[1:] > low) & (knots[:-1] < high)]
        wanted = min(spread / _NODES_PER_SPREAD, gaps.min(initial=np.inf) / _NODES_PER_KNOT) / steps ** (1 / 3)
        most = min(max(cells // steps, 8 * _LEAST_NODES), _MOST_NODES) if len(gaps) else 1
        spacing = max(wanted, (high - low) / most, 1e-9)
        first = math.floor(low / spacing) - 1  # The spot is a node.
        return Grid(math.log(spot) + first * spacing, spacing, max(math.ceil(high / spacing) - first + 2, _LEAST_NODES))

    def place(self, price: float) -> float:
        return (math.log(price) - self.lowest) / self.spacing


def tabulate(surface: Surface, grid: Grid, times: Floats, growth: Floats) -> Table:
    """`growth` is each step's growth of the log forward."""
    lengths = np.diff(times)
    deviations = np.sqrt(surface.mean_squares(times) * lengths[:, None])
    prices = np.exp(grid.lowest + grid.spacing * np.arange(grid.nodes))
    substeps = int(np.clip(48 / math.sqrt(len(lengths)), 2, 12))  # Long steps span more nodes, and need more.
    return _tabulate(np.array(surface.spots), deviations, prices, grid.spacing, growth, substeps)


def first_step(table: Table, place: float) -> tuple[float, float]:
    """s and c at the spot, by Catmull and Rom's cubic: the kinks of a linear interpolation would show in gamma."""
    last = table.shape[1] - 1
    node, t = divmod(min(max(place, 0.0), last), 1.0)
    weights = np.array([t * (t * (2 - t) - 1), t * t * (3 * t - 5) + 2, t * (t * (4 - 3 * t) + 1), t * t * (t - 1)]) / 2
    scale, bend = weights @ table[0, np.clip(int(node) + np.arange(-1, 3), 0, last)]
    return max(float(scale), 0.0), min(max(float(bend), -_LARGEST_BEND), _LARGEST_BEND)


@inner
def _cell_variances(knots: Floats, deviations: Floats, prices: Floats, spacing: float, out: Floats) -> None:
    """(nodes, steps): the square of the step's deviation, averaged over each node's cell so that no knot is missed."""
    first = 0
    for node in range(prices.size):
        low, high, total = prices[node] * (1.0 - spacing / 2), prices[node] * (1.0 + spacing / 2), out[node]
        while first < knots.size and knots[first] <= low:
            first += 1
        total[:] = 0.0
        right, start = first, low
        while start < high:
            end = min(knots[right], high) if right < knots.size else high
            below, above = max(right - 1, 0), min(right, knots.size - 1)
            share = (0.5 * (start + end) - knots[below]) / (knots[above] - knots[below]) if above > below else 0.0
            weight = (end - start) / (high - low)
            for step in range(len(deviations)):
                total[step] += weight * ((1.0 - share) * deviations[step, below] + share * deviations[step, above])
            right, start = right + 1, end
        for step in range(total.size):
            total[step] *= total[step]


@inner
def _factorise(variances: Floats, drifts: Floats, spacing: float, substeps: int, factors: Floats) -> None:
    """Thomas's elimination of 1 − L τ / 2. `factors` gets the lower diagonal, the pivots' inverses and the upper."""
    lower, inverse, upper = factors[0], factors[1], factors[2]
    last = len(variances) - 1
    for node in range(last + 1):
        before, below, above = max(node - 1, 0), 1.0 * (node > 0), 1.0 * (node < last)  # Flat at the ends.
        for step in range(_SIDE_BY_SIDE):
            advection = drifts[node, step] / (4.0 * spacing * substeps)
            # Where the drift swamps the diffusion, differences lean upwind and so stay stable.
            diffusion = max(variances[node, step] / (4.0 * spacing * spacing * substeps), abs(advection))
            down, up = below * (diffusion - advection), above * (diffusion + advection)
            pivot = 1.0 / (1.0 + down + up - down * upper[before, step])
            lower[node, step], inverse[node, step], upper[node, step] = down * pivot, pivot, up * pivot


@inner
def _advance(factors: Floats, source: Floats, values: Floats, middle: Floats) -> None:
    """One substep: half of it implicitly, to `middle`, and as far again."""
    lower, inverse, upper = factors[0], factors[1], factors[2]
    last = len(values) - 1
    own, pushed, pivots, target = values.reshape(-1), source.reshape(-1), inverse.reshape(-1), middle.reshape(-1)
    for i in range(target.size):
        target[i] = (own[i] + 0.5 * pushed[i]) * pivots[i]
    carried = np.zeros(_SIDE_BY_SIDE)
    for node in range(last + 1):
        for step in range(_SIDE_BY_SIDE):
            carried[step] = middle[node, step] + lower[node, step] * carried[step]
        for step in range(_SIDE_BY_SIDE):
            middle[node, step] = carried[step]
    for node in range(last, -1, -1):
        for step in range(_SIDE_BY_SIDE):
            carried[step] = middle[node, step] + upper[node, step] * carried[step]
        for step in range(_SIDE_BY_SIDE):
            middle[node, step] = carried[step]
    for i in range(target.size):
        own[i] = 2.0 * target[i] - own[i]


@inner
def _slopes(values: Floats, spacing: float, out: Floats) -> None:
    out[0], out[-1] = 0.0, 0.0
    above, below, target = values[2:].reshape(-1), values[:-2].reshape(-1), out[1:-1].reshape(-1)
    for i in range(target.size):
        target[i] = (above[i] - below[i]) * (0.5 / spacing)


@inner
def _cumulants(variances: Floats, drifts: Floats, spacing: float, substeps: int) -> tuple[Floats, Floats]:
    """V and K, given each node's variance and drift over a whole step."""
    factors, work = np.zeros((3, *variances.shape)), np.zeros((8, *variances.shape))
    mean, variance, third, middle = work[0], work[1], work[2], work[3]
    mean_source, source, mean_slope, variance_slope = work[4], work[5], work[6], work[7]
    _factorise(variances, drifts, spacing, substeps, factors)
    mean_source[:] = drifts / substeps
    local, pushed = variances.reshape(-1), source.reshape(-1)
    stretch, rise = mean_slope.reshape(-1), variance_slope.reshape(-1)
    for _ in range(substeps):
        _advance(factors, mean_source, mean, middle)
        _slopes(middle, spacing, mean_slope)
        for i in range(pushed.size):
            pushed[i] = local[i] * (1.0 + stretch[i]) ** 2 * (1.0 / substeps)
        _advance(factors, source, variance, middle)
        _slopes(middle, spacing, variance_slope)
        for i in range(pushed.size):
            pushed[i] = local[i] * (1.0 + stretch[i]) * rise[i] * (3.0 / substeps)
        _advance(factors, source, third, middle)
    return variance, third


@inlined
def _scale_and_bend(variance: float, third: float) -> tuple[float, float]:
    """s and c such that s² + 2c² = V and 6s²c + 8c³ = K, with |c| small enough that the move rises with z."""
    variance = variance if variance > 0.0 else 0.0
    most = min(0.25 * math.sqrt(variance), _LARGEST_BEND)
    bend = 0.0
    for _ in range(3):  # c = K / (6V − 4c²) contracts fast.
        bend = clamp(third / (6.0 * variance - 4.0 * bend * bend + 1e-300), -most, most)
    return math.sqrt(variance - 2.0 * bend * bend), bend


@kernel
def _tabulate(
    knots: Floats, deviations: Floats, prices: Floats, spacing: float, growth: Floats, substeps: int
) -> Table:
    table, last = np.empty((growth.size, prices.size, 2), np.float32), prices.size - 1
    variances, drifts = np.zeros((prices.size, _SIDE_BY_SIDE)), np.zeros((prices.size, _SIDE_BY_SIDE))
    for first in range(0, growth.size, _SIDE_BY_SIDE):
        count = min(_SIDE_BY_SIDE, growth.size - first)
        _cell_variances(knots, deviations[first : first + count], prices, spacing, variances)
        for node in range(last + 1):
            for step in range(count):
                drifts[node, step] = growth[first + step] - 0.5 * variances[node, step]
        scales, bends = _cumulants(variances, drifts, spacing, substeps)
        flat_scales, flat_bends = scales.reshape(-1), bends.reshape(-1)
        for i in range(flat_scales.size):
            flat_scales[i], flat_bends[i] = _scale_and_bend(flat_scales[i], flat_bends[i])
        for step in range(count):
            for node in range(last + 1):
                # Averaging over a cell and then interpolating add 1/24 and 1/12 of the second difference, on average.
                excess = scales[max(node - 1, 0), step] - 2.0 * scales[node, step] + scales[min(node + 1, last), step]
                table[first + step, node, 0] = max(scales[node, step] - excess / 8.0, 0.0)
                table[first + step, node, 1] = bends[node, step]
    return table


@inlined
def _move(scale: float, bend: float, shock: float) -> float:
    """s z + c (z² − 1), less the logarithm of its exponential's mean."""
    log_mean = scale * scale / (2.0 - 4.0 * bend) + bend * bend * polynomial(bend, _LOG_SERIES)
    return shock * (scale + bend * shock) - bend - log_mean


@inlined
def _short_move(scale: float, bend: float, shock: float) -> float:
    """The same from the leading terms in c, with no division."""
    log_mean = scale * scale * polynomial(bend, (4.0, 2.0, 1.0, 0.5)) + bend * bend * polynomial(
        bend, _SHORT_LOG_SERIES
    )
    return shock * (scale + bend * shock) - bend - log_mean


def has_small_bends(table: Table) -> bool:
    return bool(np.abs(table[:, :, 1]).max() <= _SMALL_BEND)


@inner
def adjust(states: Floats, deviations: Floats, pull: float, cash: float, after: Floats) -> None:
    """A step's quanto drift and cash dividend, in place and in `after`."""
    for i in range(states.size):
        states[i] -= pull * deviations[i]
    pay(states, cash)
    for i in range(states.size):
        after[i] = states[i]


@kernel
def walk(
    shocks: Floats,
    asset: int,
    growth: Floats,
    adjustments: Floats,
    table: Table,
    small_bends: bool,
    start: tuple[float, float, float, float],
    states: Floats,
    variances: Floats,
    variance_slopes: Floats,
) -> None:
    """`start` is the spot's place on the grid, the grid's spacing, and the first step's s and c.

    `adjustments` is (2, steps), as `adjust` takes them. The bridges' variances and their slopes are filled in unless
    they are empty.
    """
    place, spacing, first_scale, first_bend = start
    adjusted = adjustments.any()
    width, last = shocks.shape[2], table.shape[1] - 1.000001
    state, scales, bends = np.zeros(width), np.full(width, first_scale), np.full(width, first_bend)
    nodes, shares = np.empty(width, np.uint32), np.empty(width)
    lefts, rights = np.empty(width, np.uint64), np.empty(width, np.uint64)
    for step in range(shocks.shape[0]):
        after, shock, drift = states[step + 1, asset], shocks[step, asset], growth[step]
        if step:
            row = table[step].reshape(-1).view(np.uint64)  # A node's s and c are read as one word.
            for i in range(width):
                position = place + state[i] * (1.0 / spacing)
                position = (last if position > last else position) if position > 0.0 else 0.0  # Also where it is NaN.
                nodes[i], shares[i] = np.int32(position), position - np.floor(position)
            for i in range(width):
                lefts[i], rights[i] = row[nodes[i]], row[nodes[i] + np.uint32(1)]
            for i in range(width):
                (left_scale, left_bend), (right_scale, right_bend) = unpacked(lefts[i]), unpacked(rights[i])
                scales[i] = left_scale + shares[i] * (right_scale - left_scale)
                bends[i] = left_bend + shares[i] * (right_bend - left_bend)
        if small_bends:
            for i in range(width):
                state[i] += drift + _short_move(scales[i], bends[i], shock[i])
                after[i] = state[i]
        else:
            for i in range(width):
                state[i] += drift + _move(scales[i], bends[i], shock[i])
                after[i] = state[i]
        if adjusted:
            adjust(state, scales, adjustments[0, step], adjustments[1, step], after)
        if len(variances):
            variance, slope = variances[step, asset], variance_slopes[step, asset]
            for i in range(width):
                variance[i], slope[i] = (scales[i] + bends[i] * shock[i]) ** 2, 4.0 * bends[i]
