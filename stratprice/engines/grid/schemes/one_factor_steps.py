"""Implicit steps of V_t + amplitude² V″ / 2 + drift V′ = 0 along one axis.

A step has two stages with one tridiagonal matrix (Alexander, 1977). It is of second order, and unlike Crank and
Nicolson's it damps a jump at once, so every date may bring a new one.
"""

import math
from typing import NamedTuple

import numpy as np

from stratprice.engines.grid.meshes import FREE, Walls
from stratprice.engines.grid.schedule import Period
from stratprice.engines.grid.scheme import Steps
from stratprice.engines.grid.schemes.differences import Obstacle, paid_by_wall, time_left
from stratprice.kernels.compiler import Floats, Ints, inlined, inner, kernel, unsigned
from stratprice.kernels.elementary import TINY
from stratprice.kernels.nodes import stencils

_STAGE = 1 - math.sqrt(0.5)  # The share of a step that each stage takes implicitly. No other damps a jump wholly.

_ON_THE_FLOOR = 1e-13  # Relative: what two ways of rounding one amount differ by.
_LEAST_COUPLING = 1e-30  # Keeps a node with no volatility from dividing by 0.


class Coefficients(NamedTuple):
    """Of one period. The drift of a node is inflow + growth × node, less the quanto's."""

    growth: float
    inflow: float = 0.0
    scale: float = 1.0
    first_row: float = 0.0
    """The place of the period's start among the rows of the amplitudes."""
    last_row: float = 0.0


@kernel
def step_back(
    values: Floats,
    legs: Ints,
    nodes: Floats,
    amplitudes: Floats,
    period: Period,
    coefficients: Coefficients,
    walls: Walls,
    obstacle: Obstacle,
    steps: Steps,
    tape: Floats,
) -> None:
    """Unless it is empty, `tape` (steps, 2, the legs, nodes) gets the values after each stage, for `step_forward`."""
    size = nodes.size
    weights = stencils(nodes)
    staged = np.empty((len(values), size))
    below, above, drifts = np.empty((3, size))
    # Pivots: without walls, within them, and of a sweep against the obstacle.
    free, walled, swept = np.empty((3, size))
    floors, lifts, right_side, other = np.empty((4, size))
    is_graded = obstacle.leg >= 0
    has_walls = walls.low >= 0 or walls.high < size
    is_steady = not is_graded and coefficients.first_row == coefficients.last_row
    for step in range(steps.first, steps.end):
        later = time_left(period, steps, step, is_graded)
        length = later - time_left(period, steps, step + 1, is_graded)
        if step == steps.first or not is_steady:
            middle = (later - length / 2) / period.length
            row = coefficients.first_row + middle * (coefficients.last_row - coefficients.first_row)
            _fill_matrix(
                nodes, weights, amplitudes, row, coefficients, period.quanto, _STAGE * length, below, above, drifts
            )
            _factor(below, above, 0, size - 1, 1, free)
            if has_walls:
                _factor(below, above, walls.low + 1, walls.high - 1, 1, walled)
        for stage in range(2):
            time = later - length * (1.0 if stage else _STAGE)
            discount = period.discount * math.exp(-period.rate * time)
            found = values if stage else staged
            for leg in legs:
                own = values[leg]
                first_stage = staged[leg]
                for i in range(size):
                    right_side[i] = own[i] + (first_stage[i] - own[i]) * (1 / _STAGE - 1) if stage else own[i]
                is_walled = has_walls and walls.successors[leg] != FREE
                first = walls.low + 1 if is_walled else 0
                last = walls.high - 1 if is_walled else size - 1
                if is_walled:
                    _fill_beyond(found, leg, walls, discount)
                if leg != obstacle.leg:
                    _solve(below, above, walled if is_walled else free, right_side, first, last, found[leg])
                    continue
                units = discount * obstacle.units * period.frame * math.exp(period.frame_rate * time)
                _fill_obstacle(nodes, drifts, period, discount * obstacle.cash, units, _STAGE * length, floors, lifts)
                _solve_above(
                    below, above, right_side, floors, lifts, first, last, units > 0.0, swept, other, found[leg]
                )
            for place in range(legs.size if len(tape) else 0):
                for i in range(size):
                    tape[step - steps.first, stage, place, i] = found[legs[place], i]


@kernel
def step_forward(
    densities: Floats,
    legs: Ints,
    nodes: Floats,
    amplitudes: Floats,
    period: Period,
    coefficients: Coefficients,
    walls: Walls,
    obstacle: Obstacle,
    steps: Steps,
    tape: Floats,
    slopes: Floats,
) -> None:
    """The transpose of `step_back`, in place: from the price's derivatives in the earlier values to those in the later.

    Its derivatives in the amplitudes are added to `slopes`.
    """
    size = nodes.size
    weights = stencils(nodes)
    staged = np.zeros(densities.shape)
    below, above, drifts, floors, lifts, pivots, found = np.empty((7, size))
    of_below, of_above, of_drifts, holds = np.empty((4, size))
    is_graded = obstacle.leg >= 0
    for step in range(steps.end - 1, steps.first - 1, -1):
        later = time_left(period, steps, step, is_graded)
        length = later - time_left(period, steps, step + 1, is_graded)
        middle = (later - length / 2) / period.length
        row = coefficients.first_row + middle * (coefficients.last_row - coefficients.first_row)
        _fill_matrix(
            nodes, weights, amplitudes, row, coefficients, period.quanto, _STAGE * length, below, above, drifts
        )
        for i in range(size):
            of_below[i] = of_above[i] = of_drifts[i] = 0.0
        for stage in (1, 0):
            time = later - length * (1.0 if stage else _STAGE)
            discount = period.discount * math.exp(-period.rate * time)
            sources = densities if stage else staged
            for place in range(legs.size - 1, -1, -1):
                leg = legs[place]
                values = tape[step - steps.first, stage, place]
                own = sources[leg]
                is_walled = walls.successors[leg] != FREE
                first = walls.low + 1 if is_walled else 0
                last = walls.high - 1 if is_walled else size - 1
                units = discount * obstacle.units * period.frame * math.exp(period.frame_rate * time)
                _fill_obstacle(nodes, drifts, period, discount * obstacle.cash, units, _STAGE * length, floors, lifts)
                for i in range(size):
                    holds[i] = (
                        _held(values[i] - floors[i], lifts[i], below[i] + above[i]) if leg == obstacle.leg else 1.0
                    )
                _solve_transposed(below, above, holds, first, last, pivots, own, found)
                for i in range(first, last + 1):
                    # Beside the boundary, a share of the node's cell is exercised, and it moves with the coupling.
                    of_coupling = lifts[i] * (1 - holds[i]) * holds[i] / (2 * (below[i] + above[i]) + _LEAST_COUPLING)
                    of_below[i] += found[i] * (_outside(values, i - 1) - values[i] - of_coupling)
                    of_above[i] += found[i] * (_outside(values, i + 1) - values[i] - of_coupling)
                    of_drifts[i] -= found[i] * units * (1 - holds[i]) / 2
                successor = walls.successors[leg]
                for i in range(size):
                    is_exercised = (
                        leg == obstacle.leg
                        and i in (first - 1, last + 1)
                        and values[i] - floors[i] <= _ON_THE_FLOOR * abs(floors[i])
                    )
                    if successor >= 0 and not (first <= i <= last or is_exercised):
                        sources[successor, i] += own[i]
                    densities[leg, i] = (2 - 1 / _STAGE) * found[i] if stage else densities[leg, i] + found[i]
                    staged[leg, i] = (1 / _STAGE - 1) * found[i]
        earlier = min(int(row), len(amplitudes) - 1)
        after = min(int(row) + 1, len(amplitudes) - 1)
        share = row - int(row)
        for i in range(size):
            amplitude = coefficients.scale * (
                amplitudes[earlier, i] + share * (amplitudes[after, i] - amplitudes[earlier, i])
            )
            of_variance = of_below[i] * weights[0, i] + of_above[i] * weights[1, i]
            of_drift = of_below[i] * weights[2, i] + of_above[i] * weights[3, i] + of_drifts[i]
            slope = coefficients.scale * _STAGE * length * (2 * amplitude * of_variance - period.quanto * of_drift)
            slopes[earlier, i] += (1 - share) * slope
            slopes[after, i] += share * slope


@inlined
def _held(gap: float, lift: float, coupling: float) -> float:
    """The s of `_gap_near_boundary` for a node that lies this far above the obstacle: 0 on it, and at most 1."""
    return math.sqrt(min(max(gap * abs(coupling) / lift, 0.0), 1.0)) if lift > 0.0 else 1.0


@inner
def _solve_transposed(
    below: Floats, above: Floats, holds: Floats, first: int, last: int, pivots: Floats, sources: Floats, found: Floats
) -> None:
    """`found` is 0 beyond the walls, and what reaches a wall is added to its source.

    Near the obstacle, the share that is exercised adds coupling × (1 − s) / 2s to the diagonal. On it a node is fixed.
    """
    carried = value = 0.0
    for i in range(found.size):
        found[i] = 0.0
    for i in range(first, last + 1):
        behind = above[i - 1] if i > first else 0.0
        coupling = below[i] + above[i]
        pivots[i] = holds[i] / (
            holds[i] * (1.0 + coupling - behind * carried) + (1 - holds[i]) * abs(coupling) / 2 + TINY
        )
        carried = _outside(below, i + 1) * pivots[i]
        value = (sources[i] + behind * value) * pivots[i]
        found[i] = value
    for i in range(last - 1, first - 1, -1):
        found[i] += below[i + 1] * pivots[i] * found[i + 1]
    if first > 0:
        sources[first - 1] += below[first] * found[first]
    if last < found.size - 1:
        sources[last + 1] += above[last] * found[last]


@inner
def _fill_matrix(
    nodes: Floats,
    weights: Floats,
    amplitudes: Floats,
    row: float,
    coefficients: Coefficients,
    quanto: float,
    length: float,
    below: Floats,
    above: Floats,
    drifts: Floats,
) -> None:
    """A stage solves V − below × (V(below) − V) − above × (V(above) − V) = its right side."""
    earlier = amplitudes[min(int(row), len(amplitudes) - 1)]
    later = amplitudes[min(int(row) + 1, len(amplitudes) - 1)]
    share = row - int(row)
    for i in range(nodes.size):
        amplitude = coefficients.scale * (earlier[i] + share * (later[i] - earlier[i]))
        drift = coefficients.inflow + coefficients.growth * nodes[i] - quanto * amplitude
        drifts[i] = drift
        below[i] = length * (amplitude * amplitude * weights[0, i] + drift * weights[2, i])
        above[i] = length * (amplitude * amplitude * weights[1, i] + drift * weights[3, i])


@inner
def _factor(behind: Floats, ahead: Floats, first: int, last: int, way: int, pivots: Floats) -> None:
    """The reciprocal pivots of Thomas's elimination, from the first node to the last in steps of `way`."""
    carried = 0.0
    for i in range(first, last + way, way):
        pivots[i] = 1.0 / (1.0 + behind[i] + ahead[i] - behind[i] * carried)
        carried = ahead[i] * pivots[i]


@inner
def _fill_beyond(values: Floats, leg: int, walls: Walls, discount: float) -> None:
    rebate = paid_by_wall(walls, leg, discount)
    successor = walls.successors[leg]
    for start, end in ((0, walls.low + 1), (walls.high, values.shape[1])):
        for i in range(start, end):
            values[leg, i] = rebate + (values[successor, i] if successor >= 0 else 0.0)


@inlined
def _outside(values: Floats, i: int) -> float:
    """A wall's value. Past an end of the axis there is none, and its weight is 0."""
    return values[i] if 0 <= i < values.size else 0.0


@inner
def _solve(
    below: Floats, above: Floats, pivots: Floats, right_side: Floats, first: int, last: int, found: Floats
) -> None:
    inside = slice(first, last + 1)
    behind, ahead, scales, sides, own = below[inside], above[inside], pivots[inside], right_side[inside], found[inside]
    value = _outside(found, first - 1)
    for i in range(own.size):
        value = sides[i] * scales[i] + (behind[i] * scales[i]) * value
        own[i] = value
    value = _outside(found, last + 1)
    for k in range(own.size):
        i = unsigned(own.size - 1 - k)
        value = own[i] + (ahead[i] * scales[i]) * value
        own[i] = value


@inner
def _fill_obstacle(
    nodes: Floats,
    drifts: Floats,
    period: Period,
    cash: float,
    units: float,
    length: float,
    floors: Floats,
    lifts: Floats,
) -> None:
    """What exercise pays, and what waiting for one stage would lose of it. It is never best where waiting gains."""
    for i in range(nodes.size):
        floors[i] = cash + units * nodes[i]
        lifts[i] = length * (period.rate * floors[i] - units * (drifts[i] + period.frame_rate * nodes[i]))


@inner
def _solve_above(
    below: Floats,
    above: Floats,
    right_side: Floats,
    floors: Floats,
    lifts: Floats,
    first: int,
    last: int,
    is_call: bool,
    pivots: Floats,
    other: Floats,
    found: Floats,
) -> None:
    """Brennan and Schwartz's (1977) sweep, which is exact where the region of exercise begins at the end in the money.

    Where it has two boundaries, the greater of the sweeps from both ends is exact (Le Floc'h, 2022).
    """
    for wall in (first - 1, last + 1):  # The holder exercises just before a hit that would pay less.
        if 0 <= wall < found.size:
            found[wall] = max(found[wall], floors[wall])
    for sweep in range(2):
        target = other if sweep else found
        upwards = is_call != (sweep == 1)
        behind, ahead = (below, above) if upwards else (above, below)
        start, end, way = (first, last, 1) if upwards else (last, first, -1)
        _factor(behind, ahead, start, end, way, pivots)
        value = _outside(found, start - way)
        for i in range(start, end + way, way):
            value = right_side[i] * pivots[i] + (behind[i] * pivots[i]) * value
            target[i] = value
        value = _outside(found, end + way)
        has_held = False
        is_exact = True
        for i in range(end, start - way, -way):
            value = target[i] + (ahead[i] * pivots[i]) * value
            gap = value - floors[i]
            if lifts[i] > 0.0 and gap * abs(behind[i] + ahead[i]) < lifts[i]:
                value = floors[i] + _gap_near_boundary(gap, lifts[i], behind[i] + ahead[i], pivots[i])
                is_exact &= not has_held
            else:
                has_held = True
            target[i] = value
        if sweep:
            for i in range(first, last + 1):
                found[i] = max(found[i], other[i])
        if is_exact:
            break


@inlined
def _gap_near_boundary(gap: float, lift: float, coupling: float, pivot: float) -> float:
    """A node's value above the obstacle, where holding on alone would leave it this gap.

    At s cells from the boundary the value is `in_a_cell` × s² above the obstacle, and the share (1 − s)² / 2 of what
    the node's equation averages over is exercised. Counting that share frees the error from where the nodes fall.
    """
    most = lift * pivot / 2
    if gap <= -most:
        return 0.0
    in_a_cell = lift / (abs(coupling) + _LEAST_COUPLING)
    cells = (most + gap) / (most + math.sqrt(max(most * most + (in_a_cell - most) * (most + gap), 0.0)))
    return in_a_cell * cells * cells
