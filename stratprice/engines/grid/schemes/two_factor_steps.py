"""Steps of two factors by alternating directions: the modified Craig–Sneyd scheme (in 't Hout and Foulon, 2010).

The generator is A = A₀ + A₁ + A₂: the cross term with any jumps (in 't Hout and Toivanen, 2018), the price's terms and
the second factor's. With P = (1 − θΔA₁)(1 − θΔA₂), a step of length Δ adds to the values V the second of

    first = P⁻¹ ΔAV,        second = P⁻¹ (ΔAV + Δ (θA₀ + (1/2 − θ) A) first).

The solve along the price must come first. The other way round, the variance's solve carries the large terms of a high
variance to lines near 0, where nothing damps them.

Early exercise lifts V at some rate, its multiplier. The last step's multiplier joins the right side, as in Ikonen and
Toivanen (2009), and the solve along the price then finds the new one by Brennan and Schwartz's sweep. Their own update,
after that solve, measured only of the first order.

Here a plane is (lines, prices), so that loops run along the long axis. A put's prices are turned round, since the
sweep must end in the money.
"""

import math
from typing import NamedTuple

import numpy as np

from stratprice.engines.grid.meshes import FREE, Walls
from stratprice.engines.grid.schedule import Period
from stratprice.engines.grid.scheme import Steps
from stratprice.engines.grid.schemes import planes
from stratprice.engines.grid.schemes.differences import Obstacle, paid_by_wall, time_left
from stratprice.kernels.compiler import Flags, Floats, Ints, inner, kernel
from stratprice.kernels.nodes import stencils

_DAMPING_THETA = 1 - math.sqrt(0.5)  # It damps a jump in the price wholly.
_STABILITY_MARGIN = 0.01  # Above the least θ at which the cross term is stable, (1 + |rho|) / 6.


class Motion(NamedTuple):
    """The equation over some steps. The first two have a row for each step, or one for all."""

    amplitudes: Floats
    """(rows, prices): ℓ, which multiplies the root of a line's variance in the price's volatility."""
    lines: Floats
    """(rows, 7, lines): the fields of `Lines`."""
    correlation: float
    jumps: Floats
    """(prices, prices), as `planes.add_jumps` takes them. They and the amplitudes are turned with the prices."""
    compensator: float
    is_discounted: Flags
    """(legs): false for those that count a chance."""


@kernel
def step_back(
    values: Floats,
    legs: Ints,
    nodes: Floats,
    line_weights: Floats,
    motion: Motion,
    period: Period,
    mesh_walls: Walls,
    obstacle: Obstacle,
    multipliers: Floats,
    steps: Steps,
    is_graded: bool,
) -> None:
    """Values are (legs, prices, lines), and `line_weights` the lines' stencils. `multipliers` is a plane that is kept
    from one call to the next.
    """
    size = nodes.size
    lines = line_weights.shape[1]
    is_turned = obstacle.units < 0.0
    prices = nodes[::-1].copy() if is_turned else nodes
    walls = _turned(mesh_walls, size) if is_turned else mesh_walls
    has_walls = walls.low >= 0 or walls.high < size
    is_steady = len(motion.amplitudes) == len(motion.lines) == 1
    theta = max(_DAMPING_THETA, (1 + abs(motion.correlation)) / 6 + _STABILITY_MARGIN)
    growth = period.growth_rate - period.frame_rate - motion.compensator
    price_weights = stencils(prices)
    along_price = np.empty((planes.PRICE_TERMS, size))
    by_line = np.empty((planes.LINE_TERMS, lines))
    line_pivots = np.empty((2, lines))
    price_factors = np.empty((1 + has_walls, 3, lines, size))
    held = np.empty((len(values), lines, size))
    changes = np.empty((2, len(values), lines, size))
    least = np.empty((lines * (obstacle.leg >= 0), size))
    for leg in legs:
        planes.transpose(values[leg], held[leg], is_turned, False)
    if steps.first == 0:
        multipliers[:] = 0.0

    for step in range(steps.first, steps.end):
        later = time_left(period, steps, step, is_graded)
        earlier = time_left(period, steps, step + 1, is_graded)
        length = later - earlier
        amplitudes = motion.amplitudes[min(step - steps.first, len(motion.amplitudes) - 1)]
        if step == steps.first or not is_steady:
            planes.price_terms(prices, price_weights, amplitudes, along_price)
            own_lines = motion.lines[min(step - steps.first, len(motion.lines) - 1)]
            planes.line_terms(line_weights, own_lines, growth, period.quanto, by_line)
        if step == steps.first or is_graded or not is_steady:
            for kind in range(2):
                planes.factor_lines(by_line, kind == 1, theta * length, line_pivots[kind])
            for kind in range(1 + has_walls):
                first = walls.low + 1 if kind else 0
                last = walls.high - 1 if kind else size - 1
                planes.factor_price(along_price, by_line, theta * length, first, last, price_factors[kind])
        for stage in range(2):
            for leg in legs:
                is_walled = has_walls and walls.successors[leg] != FREE
                change = changes[stage, leg]
                if stage == 0:
                    if is_walled and step == 0:
                        _fill_beyond(held, leg, prices, period, later, walls, obstacle)
                    change[:] = 0.0
                source = changes[0, leg] if stage else held[leg]
                explicit = length / 2 if stage else length
                implicit = (0.5 - theta) * length if stage else length
                planes.add_terms(source, along_price, by_line, motion.is_discounted[leg], explicit, implicit, change)
                planes.add_jumps(source, motion.jumps, explicit, change)
                if stage == 0:
                    planes.copy(change, changes[1, leg])
                if leg == obstacle.leg:
                    planes.add(length, multipliers, change)
                if is_walled:
                    _change_beyond(held, changes[stage], leg, prices, period, earlier, walls, obstacle)
                first = walls.low + 1 if is_walled else 0
                last = walls.high - 1 if is_walled else size - 1
                floors = least if leg == obstacle.leg else least[:0]
                if leg == obstacle.leg:
                    if stage == 0:
                        # A jump over a wall ends the option, so there even waiting that gains may be worse.
                        tries_all = is_walled and len(motion.jumps) > 0
                        terms = prices, amplitudes, by_line, period.growth_rate - growth
                        _fill_least_changes(held[leg], *terms, period, earlier, obstacle, tries_all, least)
                    _set_aside(change, length, multipliers)
                planes.solve_price(price_factors[1 if is_walled else 0], first, last, floors, change)
                if leg == obstacle.leg:
                    _find_multipliers(along_price, by_line, theta, length, first, last, change, multipliers)
            for leg in legs:
                # What this solve adds in the first stage, it will add again, so the second's floors are lowered by it.
                if stage == 0 and leg == obstacle.leg:
                    planes.add(1.0, changes[0, leg], least)
                pivots = line_pivots[1 if motion.is_discounted[leg] else 0]
                planes.solve_lines(by_line, theta * length, pivots, changes[stage, leg])
                if stage == 0 and leg == obstacle.leg:
                    planes.add(-1.0, changes[0, leg], least)
        for leg in legs:
            planes.add(1.0, changes[1, leg], held[leg])
            if has_walls and walls.successors[leg] != FREE:
                _fill_beyond(held, leg, prices, period, earlier, walls, obstacle)

    for leg in legs:
        planes.transpose(values[leg], held[leg], is_turned, True)


@inner
def _turned(walls: Walls, size: int) -> Walls:
    return Walls(size - 1 - walls.high, size - 1 - walls.low, walls.successors, walls.rebate, walls.is_paid_at_hit)


@inner
def _at_wall(leg: int, price: float, period: Period, time: float, walls: Walls, obstacle: Obstacle) -> float:
    """What a hit pays, or exercise just before it. The frame stands still where there are walls."""
    discount = period.discount * math.exp(-period.rate * time)
    rebate = paid_by_wall(walls, leg, discount)
    return max(rebate, discount * (obstacle.cash + obstacle.units * price)) if leg == obstacle.leg else rebate


@inner
def _fill_beyond(
    held: Floats, leg: int, prices: Floats, period: Period, time: float, walls: Walls, obstacle: Obstacle
) -> None:
    successor = walls.successors[leg]
    rebate = paid_by_wall(walls, leg, period.discount * math.exp(-period.rate * time))
    for start, end in ((0, walls.low + 1), (walls.high, prices.size)):
        for i in range(start, end):
            paid = _at_wall(leg, prices[i], period, time, walls, obstacle) if i in (walls.low, walls.high) else rebate
            for j in range(held.shape[1]):
                held[leg, j, i] = paid + (held[successor, j, i] if successor >= 0 else 0.0)


@inner
def _change_beyond(
    held: Floats,
    changes: Floats,
    leg: int,
    prices: Floats,
    period: Period,
    time: float,
    walls: Walls,
    obstacle: Obstacle,
) -> None:
    successor = walls.successors[leg]
    rebate = paid_by_wall(walls, leg, period.discount * math.exp(-period.rate * time))
    for start, end in ((0, walls.low + 1), (walls.high, prices.size)):
        for i in range(start, end):
            paid = _at_wall(leg, prices[i], period, time, walls, obstacle) if i in (walls.low, walls.high) else rebate
            for j in range(held.shape[1]):
                turned_into = held[successor, j, i] + changes[successor, j, i] if successor >= 0 else 0.0
                changes[leg, j, i] = paid + turned_into - held[leg, j, i]


@inner
def _fill_least_changes(
    plane: Floats,
    prices: Floats,
    amplitudes: Floats,
    by_line: Floats,
    more_growth: float,
    period: Period,
    time: float,
    obstacle: Obstacle,
    tries_all: bool,
    least: Floats,
) -> None:
    """Those that keep up with exercise. It is never best where waiting gains, and is not tried there.

    `more_growth` is that of the forward beyond the drift among the nodes.
    """
    discount = period.discount * math.exp(-period.rate * time)
    cash = discount * obstacle.cash
    units = discount * obstacle.units * period.frame * math.exp(period.frame_rate * time)
    for j in range(len(plane)):
        own = least[j]
        values = plane[j]
        rate = period.rate + by_line[planes.RATE, j]
        growth = more_growth + by_line[planes.GROWTH, j]
        quanto = by_line[planes.QUANTO, j]
        for i in range(prices.size):
            floor = cash + units * prices[i]
            loses_by_waiting = rate * floor > (growth + quanto * amplitudes[i]) * units * prices[i]
            own[i] = floor - values[i] if loses_by_waiting or tries_all else -np.inf


@inner
def _set_aside(sides: Floats, length: float, multipliers: Floats) -> None:
    """Take the old multipliers out of the last solve's right sides, and keep those sides in their place."""
    planes.add(-length, multipliers, sides)
    planes.copy(sides, multipliers)


@inner
def _find_multipliers(
    along_price: Floats,
    by_line: Floats,
    theta: float,
    length: float,
    first: int,
    last: int,
    changes: Floats,
    sides: Floats,
) -> None:
    """Put in place of the last solve's right sides what the floors have added to them, as a rate."""
    size = changes.shape[1]
    for j in range(len(changes)):
        own = sides[j]
        change = changes[j]
        for i in range(size):
            below = planes.price_weight(along_price, by_line, 0, i, j) * (change[max(i - 1, 0)] - change[i])
            above = planes.price_weight(along_price, by_line, 1, i, j) * (change[min(i + 1, size - 1)] - change[i])
            own[i] = (change[i] - own[i]) / length - theta * (below + above) if first <= i <= last else 0.0
