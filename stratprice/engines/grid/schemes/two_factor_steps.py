"""Steps of Heston's equation by alternating directions: the modified Craig–Sneyd scheme (in 't Hout and Foulon, 2010).

The generator is A = A₀ + A₁ + A₂: the cross term, the price's terms and the variance's. With P = (1 − θΔA₁)(1 − θΔA₂),
a step of length Δ adds to the values V the second of

    first = P⁻¹ ΔAV,        second = P⁻¹ (ΔAV + Δ (θA₀ + (1/2 − θ) A) first).

The solve along the price must come first. The other way round, the variance's solve carries the large terms of a high
variance to lines near 0, where nothing damps them.

Early exercise lifts V at some rate, its multiplier. The last step's multiplier joins the right side, as in Ikonen and
Toivanen (2009), and the solve along the price then finds the new one by Brennan and Schwartz's sweep. Their own update,
after that solve, measured only of the first order.

Here a plane is (variances, prices), so that loops run along the long axis. A put's prices are turned round, since the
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
from stratprice.kernels.compiler import Floats, Ints, inner, kernel

_DAMPING_THETA = 1 - math.sqrt(0.5)  # It damps a jump in the price wholly.
_STABILITY_MARGIN = 0.01  # Above the least θ at which the cross term is stable, (1 + |rho|) / 6.


class Heston(NamedTuple):
    kappa: float
    theta: float
    sigma: float
    rho: float


@kernel
def step_back(
    values: Floats,
    legs: Ints,
    nodes: Floats,
    variances: Floats,
    heston: Heston,
    period: Period,
    mesh_walls: Walls,
    obstacle: Obstacle,
    multipliers: Floats,
    steps: Steps,
) -> None:
    """Values are (legs, prices, variances). `multipliers` is a plane that is kept from one call to the next."""
    size = nodes.size
    is_turned = obstacle.units < 0.0
    prices = nodes[::-1].copy() if is_turned else nodes
    walls = _turned(mesh_walls, size) if is_turned else mesh_walls
    has_walls = walls.low >= 0 or walls.high < size
    is_graded = obstacle.leg >= 0 or has_walls  # A wall's corner with the payoff spoils even steps, at a low variance.
    theta = max(_DAMPING_THETA, (1 + abs(heston.rho)) / 6 + _STABILITY_MARGIN)
    along_price = planes.price_terms(prices, period.growth_rate - period.frame_rate)
    along_variance = planes.variance_terms(variances, heston.kappa, heston.theta, heston.sigma, heston.rho)
    variance_pivots = np.empty(variances.size)
    price_factors = np.empty((1 + has_walls, 3, variances.size, size))
    held = np.empty((len(values), variances.size, size))
    changes = np.empty((2, len(values), variances.size, size))
    least = np.empty((variances.size * (obstacle.leg >= 0), size))
    for leg in legs:
        planes.transpose(values[leg], held[leg], is_turned, False)
    if steps.first == 0:
        multipliers[:] = 0.0

    for step in range(steps.first, steps.end):
        later = time_left(period, steps, step, is_graded)
        earlier = time_left(period, steps, step + 1, is_graded)
        length = later - earlier
        if step == steps.first or is_graded:
            planes.factor_variance(along_variance, theta * length, variance_pivots)
            planes.factor_price(along_price, variances, theta * length, 0, size - 1, price_factors[0])
            if has_walls:
                inside = walls.low + 1, walls.high - 1
                planes.factor_price(along_price, variances, theta * length, *inside, price_factors[1])
        for stage in range(2):
            for leg in legs:
                is_walled = has_walls and walls.successors[leg] != FREE
                change = changes[stage, leg]
                if stage == 0:
                    if is_walled and step == 0:
                        _fill_beyond(held, leg, prices, period, later, walls, obstacle)
                    change[:] = 0.0
                    planes.add_terms(held[leg], variances, along_price, along_variance, length, length, change)
                    planes.copy(change, changes[1, leg])
                else:
                    weights = length / 2, (0.5 - theta) * length
                    planes.add_terms(changes[0, leg], variances, along_price, along_variance, *weights, change)
                if leg == obstacle.leg:
                    planes.add(length, multipliers, change)
                if is_walled:
                    _change_at_walls(held, changes[stage], leg, prices, period, earlier, walls, obstacle)
                first = walls.low + 1 if is_walled else 0
                last = walls.high - 1 if is_walled else size - 1
                floors = least if leg == obstacle.leg else least[:0]
                if leg == obstacle.leg:
                    if stage == 0:
                        _fill_least_changes(held[leg], prices, period, earlier, obstacle, least)
                    _set_aside(change, length, multipliers)
                planes.solve_price(price_factors[1 if is_walled else 0], first, last, floors, change)
                if leg == obstacle.leg:
                    _find_multipliers(along_price, variances, theta, length, first, last, change, multipliers)
            for leg in legs:
                # What this solve adds in the first stage, it will add again, so the second's floors are lowered by it.
                if stage == 0 and leg == obstacle.leg:
                    planes.add(1.0, changes[0, leg], least)
                planes.solve_variance(along_variance, theta * length, variance_pivots, changes[stage, leg])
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
def _change_at_walls(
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
    for i in (walls.low, walls.high):
        if 0 <= i < prices.size:
            paid = _at_wall(leg, prices[i], period, time, walls, obstacle)
            for j in range(held.shape[1]):
                turned_into = held[successor, j, i] + changes[successor, j, i] if successor >= 0 else 0.0
                changes[leg, j, i] = paid + turned_into - held[leg, j, i]


@inner
def _fill_least_changes(
    plane: Floats, prices: Floats, period: Period, time: float, obstacle: Obstacle, least: Floats
) -> None:
    """Those that keep up with exercise. It is never best where waiting gains, and is not tried there."""
    discount = period.discount * math.exp(-period.rate * time)
    cash = discount * obstacle.cash
    units = discount * obstacle.units * period.frame * math.exp(period.frame_rate * time)
    for j in range(len(plane)):
        own = least[j]
        values = plane[j]
        for i in range(prices.size):
            floor = cash + units * prices[i]
            loses_by_waiting = period.rate * floor > period.growth_rate * units * prices[i]
            own[i] = floor - values[i] if loses_by_waiting else -np.inf


@inner
def _set_aside(sides: Floats, length: float, multipliers: Floats) -> None:
    """Take the old multipliers out of the last solve's right sides, and keep those sides in their place."""
    planes.add(-length, multipliers, sides)
    planes.copy(sides, multipliers)


@inner
def _find_multipliers(
    terms: Floats, variances: Floats, theta: float, length: float, first: int, last: int, changes: Floats, sides: Floats
) -> None:
    """Put in place of the last solve's right sides what the floors have added to them, as a rate."""
    size = changes.shape[1]
    for j in range(variances.size):
        own = sides[j]
        change = changes[j]
        for i in range(size):
            below = (terms[0, i] * variances[j] + terms[2, i]) * (change[max(i - 1, 0)] - change[i])
            above = (terms[1, i] * variances[j] + terms[3, i]) * (change[min(i + 1, size - 1)] - change[i])
            own[i] = (change[i] - own[i]) / length - theta * (below + above) if first <= i <= last else 0.0
