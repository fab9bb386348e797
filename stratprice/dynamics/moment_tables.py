"""The tables for a step of local volatility that has the model's own moments. local_steps.py reads them.

The log price moves by m + s z + c (z² − 1), with z Gaussian. For each step and each node of a uniform grid in log
price, the scale s and the skew c are set so that the move has the variance and the third cumulant of the model's, and m
so that the forward is exact. The scheme is of second order, and averages over the surface's kinks where Euler's samples
them.

With L the generator, the move's mean M, variance V and third cumulant K over a time τ solve

    ∂M/∂τ = L M + drift,    ∂V/∂τ = L V + σ² (1 + M′)²,    ∂K/∂τ = L K + 3 σ² (1 + M′) V′,

from 0, where ′ is the slope in the log price. Crank and Nicolson's scheme solves them, for many steps side by side.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stratprice.kernels.compiler import Floats, inlined, inner, kernel
from stratprice.kernels.elementary import TINY, clamp
from stratprice.market.surface import Surface

Table = NDArray[np.float32]
"""(steps, nodes, 2): s and c. Single precision keeps a year of daily steps in the second-level cache."""

# The grid's extent.
_REACH = 10.0  # Standard deviations of the whole path from the spot, at the highest volatility. No path goes so far.
_MARGIN = 4.0  # Standard deviations of a step beyond the outer knots. From there a step hardly ever feels them.
_WIDEST = 40.0  # In log price, on either side of the spot: a factor of 2e17.

# The grid's fineness. These are for one step, and grow as the cube root of the number of steps. More nodes would
# lessen the step bias, and take longer to solve for.
_NODES_PER_DEVIATION = 8.0
_NODES_PER_KNOT = 1.5
_LEAST_NODES = 8  # A flat surface needs only enough for the differences and the first step's cubic.
_LEAST_ALLOWANCE = 64  # Nodes that a grid may have, however many steps share the memory.
_MOST_NODES = 4096  # Two knots that nearly coincide would otherwise ask for any number.
_LEAST_SPACING = 1e-9  # Keeps it from 0 where there is no volatility.
_MOST_CELLS = 1 << 21  # Of one market on one timeline: 16 MB.
_MOST_CELLS_IN_ALL = 1 << 25  # Of all scenarios together: 256 MB.

# Crank and Nicolson's substeps, which fall as the root of the number of steps: long steps span more nodes.
_SUBSTEPS_OF_ONE_STEP = 48
_LEAST_SUBSTEPS = 2
_MOST_SUBSTEPS = 12  # Bounds the cost of a coarse timeline, whose error finer ones correct.
_SIDE_BY_SIDE = 16  # Steps that are solved together: two of the widest vectors.
_WORK_ARRAYS = 8  # Those that `_cumulants` names.

LARGEST_SKEW = 0.05  # Of c. The series for m in local_steps.py is then exact to rounding.
_LARGEST_RELATIVE_SKEW = 0.25  # Of c / √V. The move then rises with z for |z| up to about 1.9.
_SKEW_PASSES = 3  # Each cuts the error in c by a factor of ten or more.


def cells_for_each(assets: int, markets: int) -> int:
    """The most steps × nodes that one asset's table may have."""
    return min(_MOST_CELLS, _MOST_CELLS_IN_ALL // markets) // assets


@dataclass(frozen=True)
class Grid:
    """Nodes that are evenly spaced in log price. The tables are flat outside them."""

    lowest: float
    spacing: float
    nodes: int

    @staticmethod
    def around(
        spot: float, surface: Surface, deviation: float, times: Floats, growth: Floats, cells: int, strays: bool
    ) -> "Grid":
        """The grid for these steps. It grows finer with them, so that its error is a part of the measured step bias.

        `deviation` is that of the last log price. A price `strays` if more than `growth` moves it, as a cash dividend
        does, and then any knot may be reached.
        """
        steps = len(times) - 1
        knots = np.log(np.maximum(np.array(surface.spots), TINY) / spot)
        low, high = _extent(knots, float(surface.table().max()), times, growth, strays)
        gaps = np.diff(knots)[(knots[1:] > low) & (knots[:-1] < high)]
        wanted = min(deviation / _NODES_PER_DEVIATION, gaps.min(initial=np.inf) / _NODES_PER_KNOT) / steps ** (1 / 3)
        most_nodes = min(max(cells // steps, _LEAST_ALLOWANCE), _MOST_NODES) if len(gaps) else 1
        spacing = max(wanted, (high - low) / most_nodes, _LEAST_SPACING)
        first = math.floor(low / spacing) - 1  # The spot is a node.
        nodes = max(math.ceil(high / spacing) - first + 2, _LEAST_NODES)
        return Grid(math.log(spot) + first * spacing, spacing, nodes)

    def place(self, price: float) -> float:
        """Where the price lies, in nodes from the lowest."""
        return (math.log(price) - self.lowest) / self.spacing


def _extent(knots: Floats, highest_volatility: float, times: Floats, growth: Floats, strays: bool) -> Floats:
    """The least and the greatest log(S / spot) on a grid: a margin beyond the knots, as far as paths can reach."""
    deviation = highest_volatility * math.sqrt(times[-1] - times[0])
    reach = min(_REACH * deviation + deviation**2 / 2 + float(np.abs(growth).sum()) + strays * _WIDEST, _WIDEST)
    margin = _MARGIN * highest_volatility * math.sqrt(np.diff(times).max()) + float(np.abs(growth).max())
    return np.asarray(np.clip([knots[0] - margin, knots[-1] + margin], -reach, reach))


def deviations_of(surface: Surface, times: Floats) -> Floats:
    """(steps, knots): each step's deviation of the log price, were it to stay at the knot."""
    return np.sqrt(surface.mean_squares(times) * np.diff(times)[:, None])


def tabulate(surface: Surface, grid: Grid, times: Floats, growth: Floats) -> Table:
    """`growth` is each step's growth of the log forward."""
    return tabulate_deviations(np.array(surface.spots), deviations_of(surface, times), grid, growth)


def tabulate_deviations(knots: Floats, deviations: Floats, grid: Grid, growth: Floats) -> Table:
    prices = np.exp(grid.lowest + grid.spacing * np.arange(grid.nodes))
    substeps = int(np.clip(_SUBSTEPS_OF_ONE_STEP / math.sqrt(len(growth)), _LEAST_SUBSTEPS, _MOST_SUBSTEPS))
    return _tabulate(knots, deviations, prices, grid.spacing, growth, substeps)


def first_step(table: Table, place: float) -> tuple[float, float]:
    """s and c at the spot, by Catmull and Rom's cubic: the kinks of a linear interpolation would show in gamma."""
    last = table.shape[1] - 1
    node, t = divmod(min(max(place, 0.0), last), 1.0)
    weights = np.array([t * (t * (2 - t) - 1), t * t * (3 * t - 5) + 2, t * (t * (4 - 3 * t) + 1), t * t * (t - 1)]) / 2
    scale, skew = weights @ table[0, np.clip(int(node) + np.arange(-1, 3), 0, last)]
    return max(float(scale), 0.0), min(max(float(skew), -LARGEST_SKEW), LARGEST_SKEW)


@inner
def _cell_variances(knots: Floats, deviations: Floats, prices: Floats, spacing: float, out: Floats) -> None:
    """(nodes, steps): the square of the step's deviation, averaged over each node's cell so that no knot is missed."""
    first = 0
    for node in range(prices.size):
        low = prices[node] * (1.0 - spacing / 2)
        high = prices[node] * (1.0 + spacing / 2)
        total = out[node]
        while first < knots.size and knots[first] <= low:
            first += 1
        total[:] = 0.0
        right = first
        start = low
        while start < high:  # The knots cut the cell into pieces, on each of which the deviation is linear.
            end = min(knots[right], high) if right < knots.size else high
            below = max(right - 1, 0)
            above = min(right, knots.size - 1)
            share = (0.5 * (start + end) - knots[below]) / (knots[above] - knots[below]) if above > below else 0.0
            weight = (end - start) / (high - low)
            for step in range(len(deviations)):
                total[step] += weight * ((1.0 - share) * deviations[step, below] + share * deviations[step, above])
            right += 1
            start = end
        for step in range(total.size):
            total[step] *= total[step]


@inner
def _factorise(variances: Floats, drifts: Floats, spacing: float, substeps: int, factors: Floats) -> None:
    """Thomas's elimination of 1 − L τ / 2. `factors` gets the lower diagonal, the pivots' inverses and the upper."""
    lower = factors[0]
    inverse = factors[1]
    upper = factors[2]
    last = len(variances) - 1
    for node in range(last + 1):
        before = max(node - 1, 0)
        has_below = 1.0 * (node > 0)  # The solution is flat at the ends.
        has_above = 1.0 * (node < last)
        for step in range(_SIDE_BY_SIDE):
            advection = drifts[node, step] / (4.0 * spacing * substeps)
            # Where the drift swamps the diffusion, differences lean upwind and so stay stable.
            diffusion = max(variances[node, step] / (4.0 * spacing * spacing * substeps), abs(advection))
            down = has_below * (diffusion - advection)
            up = has_above * (diffusion + advection)
            inverse_pivot = 1.0 / (1.0 + down + up - down * upper[before, step])
            lower[node, step] = down * inverse_pivot
            inverse[node, step] = inverse_pivot
            upper[node, step] = up * inverse_pivot


@inner
def _advance(factors: Floats, source: Floats, values: Floats, middle: Floats) -> None:
    """Move `values` (nodes, steps) on by one substep: half of it implicitly, to `middle`, and then as far again."""
    lower = factors[0]
    inverse = factors[1]
    upper = factors[2]
    last = len(values) - 1
    flat_values = values.reshape(-1)
    flat_source = source.reshape(-1)
    flat_inverse = inverse.reshape(-1)
    flat_middle = middle.reshape(-1)
    for i in range(flat_middle.size):
        flat_middle[i] = (flat_values[i] + 0.5 * flat_source[i]) * flat_inverse[i]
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
    for i in range(flat_middle.size):
        flat_values[i] = 2.0 * flat_middle[i] - flat_values[i]


@inner
def _slopes(values: Floats, spacing: float, out: Floats) -> None:
    """Central differences in the log price, and 0 at the ends."""
    out[0] = 0.0
    out[-1] = 0.0
    above = values[2:].reshape(-1)
    below = values[:-2].reshape(-1)
    target = out[1:-1].reshape(-1)
    for i in range(target.size):
        target[i] = (above[i] - below[i]) * (0.5 / spacing)


@inner
def _cumulants(variances: Floats, drifts: Floats, spacing: float, substeps: int) -> tuple[Floats, Floats]:
    """V and K, given each node's variance and drift over a whole step. All are (nodes, steps)."""
    factors = np.zeros((3, *variances.shape))
    work = np.zeros((_WORK_ARRAYS, *variances.shape))
    mean = work[0]
    variance = work[1]
    third = work[2]
    middle = work[3]
    mean_source = work[4]
    source = work[5]
    mean_slope = work[6]
    variance_slope = work[7]
    _factorise(variances, drifts, spacing, substeps, factors)
    mean_source[:] = drifts / substeps
    local_variance = variances.reshape(-1)
    flat_source = source.reshape(-1)
    flat_mean_slope = mean_slope.reshape(-1)
    flat_variance_slope = variance_slope.reshape(-1)
    for _ in range(substeps):
        _advance(factors, mean_source, mean, middle)
        _slopes(middle, spacing, mean_slope)
        for i in range(flat_source.size):
            flat_source[i] = local_variance[i] * (1.0 + flat_mean_slope[i]) ** 2 * (1.0 / substeps)
        _advance(factors, source, variance, middle)
        _slopes(middle, spacing, variance_slope)
        for i in range(flat_source.size):
            flat_source[i] = local_variance[i] * (1.0 + flat_mean_slope[i]) * flat_variance_slope[i] * (3.0 / substeps)
        _advance(factors, source, third, middle)
    return variance, third


@inlined
def _scale_and_skew(variance: float, third: float) -> tuple[float, float]:
    """s and c such that s² + 2c² = V and 6s²c + 8c³ = K, with |c| small enough that the move mostly rises with z."""
    variance = variance if variance > 0.0 else 0.0
    most = min(_LARGEST_RELATIVE_SKEW * math.sqrt(variance), LARGEST_SKEW)
    skew = 0.0
    for _ in range(_SKEW_PASSES):  # Of the fixed point c = K / (6V − 4c²).
        skew = clamp(third / (6.0 * variance - 4.0 * skew * skew + TINY), -most, most)
    return math.sqrt(variance - 2.0 * skew * skew), skew


@kernel
def _tabulate(
    knots: Floats, deviations: Floats, prices: Floats, spacing: float, growth: Floats, substeps: int
) -> Table:
    """`deviations` is (steps, knots), and `prices` holds the grid's nodes."""
    table = np.empty((growth.size, prices.size, 2), np.float32)
    last = prices.size - 1
    variances = np.zeros((prices.size, _SIDE_BY_SIDE))
    drifts = np.zeros((prices.size, _SIDE_BY_SIDE))
    for first in range(0, growth.size, _SIDE_BY_SIDE):
        count = min(_SIDE_BY_SIDE, growth.size - first)
        _cell_variances(knots, deviations[first : first + count], prices, spacing, variances)
        for node in range(last + 1):
            for step in range(count):
                drifts[node, step] = growth[first + step] - 0.5 * variances[node, step]
        scales, skews = _cumulants(variances, drifts, spacing, substeps)  # They hold V and K at first.
        flat_scales = scales.reshape(-1)
        flat_skews = skews.reshape(-1)
        for i in range(flat_scales.size):
            flat_scales[i], flat_skews[i] = _scale_and_skew(flat_scales[i], flat_skews[i])
        for step in range(count):
            for node in range(last + 1):
                # Averaging over a cell and then interpolating add 1/24 and 1/12 of the second difference, on average.
                excess = scales[max(node - 1, 0), step] - 2.0 * scales[node, step] + scales[min(node + 1, last), step]
                table[first + step, node, 0] = max(scales[node, step] - excess / 8.0, 0.0)
                table[first + step, node, 1] = skews[node, step]
    return table
