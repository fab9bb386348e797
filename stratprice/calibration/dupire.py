"""Dupire's forward equation: the prices of all strikes, carried from one expiry to the next.

Strikes k and undiscounted calls c are in units of G(t), the spot grown at the rate less the yield and the fractional
dividends. Then ∂c/∂t = σ(t, G k)² k² c″ / 2, and a cash dividend D takes c(k) to c(k + D / G).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stratprice.calibration.smiles import Smile
from stratprice.kernels.compiler import Floats, inner, kernel
from stratprice.market.carry import Carry
from stratprice.market.dividends import cash_by_date
from stratprice.spec.times import years

# On the coarser of two grids. Extrapolated from both, a volatility is right to a fraction of a basis point.
_SPACING = 0.04  # Of asinh(log k / the first expiry's deviation).
_FIRST_STEPS, _STEPS_PER_AGE = 32, 24  # No later step is longer than the expiry over this many.
_EARLY_CROWDING = 1.5  # The power that crowds the first steps towards the payoff's kink.
_REACH, _WIDEST = 7.0, 40.0  # Deviations beyond the quotes; and at most, in log k.
_GAMMA = 1 - 0.5**0.5  # Of Alexander's (1977) two implicit stages: second order, and they damp what the kink excites.


class Calls(NamedTuple):
    prices: Floats
    """(nodes)."""
    slopes: Floats
    """(nodes, volatilities): in the local volatility at each knot, for the latest period first. There may be none."""


class _Stretch(NamedTuple):
    """Steps, and the cash dividend that ends them."""

    lengths: Floats
    units: Floats
    """G in the middle of each."""
    dividend: sparse.csr_array | None


def strike_nodes(smiles: list[Smile], spot: float, fineness: int) -> Floats:
    """From 0, and crowded around the payoff's kink at 1."""
    scale = min(smile.central_deviation for smile in smiles)
    deviation = max(float(smile.deviations.max()) for smile in smiles)
    farthest = max(float(np.abs(np.log(smile.strikes / (spot * smile.growth))).max()) for smile in smiles)
    width = min(farthest + _REACH * deviation + deviation**2 / 2, _WIDEST)
    count = fineness * math.ceil(math.asinh(width / scale) / _SPACING)
    return np.append(0.0, np.exp(scale * np.sinh(np.arange(-count, count + 1) * _SPACING / fineness)))


def _interpolation(nodes: Floats, points: Floats) -> sparse.csr_array:
    """(points, nodes): by the cubic through the four nearest."""
    points = np.minimum(points, nodes[-1])
    columns = np.clip(np.searchsorted(nodes, points) - 2, 0, len(nodes) - 4)[:, None] + np.arange(4)
    near, weights = nodes[columns], np.ones(columns.shape)
    for turn in (1, 2, 3):
        other = np.roll(near, turn, axis=1)
        weights *= (points[:, None] - other) / (near - other)
    starts = np.arange(0, columns.size + 1, 4)
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(points), len(nodes)))


class Period:
    """From one expiry to the next, under a local volatility that does not change with time."""

    def __init__(self, carry: Carry, start: float, smile: Smile, nodes: Floats, fineness: int) -> None:
        self._nodes, self._smile, spot = nodes, smile, carry.spot
        paid = [each for each in carry.dividends if each.is_paid_by(smile.time) and not each.is_paid_by(start)]
        ends = np.union1d([min(years(each.time), smile.time) for each in paid], [smile.time])
        cash = cash_by_date(paid, ends)
        self._stretches = []
        for first, last, amount in zip([start, *ends], ends, cash, strict=False):
            count = max(math.ceil(_STEPS_PER_AGE * (1 - first / last)), 2) if first else _FIRST_STEPS
            shares = np.linspace(0.0, 1.0, fineness * count + 1) ** (1.0 if first else _EARLY_CROWDING)
            times = first + (last - first) * shares
            units = spot * np.exp(carry.log_growth(np.append((times[1:] + times[:-1]) / 2, last)))
            dividend = _interpolation(nodes, nodes + amount / units[-1]) if amount else None
            self._stretches.append(_Stretch(np.diff(times), units[:-1], dividend))
        self._unit = spot * smile.growth
        self._at_strikes, self._are_puts = _interpolation(nodes, smile.strikes / self._unit), smile.moneyness < 0

    def carry(self, calls: Calls, knots: Floats, volatilities: Floats, with_slopes: bool = False) -> Calls:
        """The slopes in its own volatilities come first, and then those that the calls had."""
        prices = calls.prices.copy()
        slopes = np.hstack([np.zeros((len(prices), len(knots) * with_slopes)), calls.slopes])
        for lengths, units, dividend in self._stretches:
            _diffuse(prices, slopes, self._nodes, lengths, units, knots, volatilities)
            if dividend is not None:
                prices, slopes = dividend @ prices, dividend @ slopes
        return Calls(prices, slopes)

    def quoted(self, calls: Calls) -> Calls:
        """The smile's options that are out of the money, per unit of its forward. The call struck at 0 is the mean."""
        smile, puts = self._smile, self._are_puts
        prices = self._at_strikes @ calls.prices + puts * (smile.strikes / self._unit - calls.prices[0])
        slopes = self._at_strikes @ calls.slopes - np.outer(puts, calls.slopes[0])
        return Calls(prices * (self._unit / smile.forward), slopes * (self._unit / smile.forward))


@inner
def _factorise(
    nodes: Floats, length: float, unit: float, knots: Floats, volatilities: Floats, factors: Floats, places: Floats
) -> None:
    """Thomas's elimination of one stage. `factors` gets the lower diagonal, the pivots' inverses and the upper.

    `places` gets each node's knot below, its share of the way to the next, and its volatility.
    """
    cell = 0
    for node in range(1, nodes.size - 1):
        price = unit * nodes[node]
        while cell < knots.size - 2 and knots[cell + 1] < price:
            cell += 1
        share = min(max((price - knots[cell]) / (knots[cell + 1] - knots[cell]), 0.0), 1.0)
        volatility = volatilities[cell] + share * (volatilities[cell + 1] - volatilities[cell])
        below, above = nodes[node] - nodes[node - 1], nodes[node + 1] - nodes[node]
        diffusion = _GAMMA * length * (volatility * nodes[node]) ** 2 / (below + above)
        down, up = diffusion / below, diffusion / above
        pivot = 1.0 / (1.0 + down + up - down * factors[2, node - 1])
        factors[0, node], factors[1, node], factors[2, node] = down * pivot, pivot, up * pivot
        places[0, node], places[1, node], places[2, node] = cell, share, volatility


@inner
def _solve_stage(factors: Floats, places: Floats, prices: Floats, slopes: Floats) -> None:
    """In place. The end nodes stay as they are."""
    lower, inverse, upper, before, last = factors[0], factors[1], factors[2], prices.copy(), prices.size - 1
    for node in range(1, last):
        prices[node] = inverse[node] * prices[node] + lower[node] * prices[node - 1]
    for node in range(last - 1, 0, -1):
        prices[node] += upper[node] * prices[node + 1]
    if not slopes.shape[1]:
        return
    for node in range(1, last):
        # The stage's change is in proportion to σ².
        source, cell = 2.0 * (prices[node] - before[node]) / places[2, node], int(places[0, node])
        row, previous, pivot, carried = slopes[node], slopes[node - 1], inverse[node], lower[node]
        row[cell] += source * (1.0 - places[1, node])
        row[cell + 1] += source * places[1, node]
        for knot in range(row.size):
            row[knot] = pivot * row[knot] + carried * previous[knot]
    for node in range(last - 1, 0, -1):
        row, following, carried = slopes[node], slopes[node + 1], upper[node]
        for knot in range(row.size):
            row[knot] += carried * following[knot]


@inner
def _extrapolate(start: Floats, stage: Floats) -> None:
    for i in range(start.size):
        start[i] += (1.0 - _GAMMA) / _GAMMA * (stage[i] - start[i])


@kernel
def _diffuse(
    prices: Floats, slopes: Floats, nodes: Floats, lengths: Floats, units: Floats, knots: Floats, volatilities: Floats
) -> None:
    factors, places = np.zeros((3, nodes.size)), np.zeros((3, nodes.size))
    for step in range(lengths.size):
        _factorise(nodes, lengths[step], units[step], knots, volatilities, factors, places)
        stage, stage_slopes = prices.copy(), slopes.copy()
        _solve_stage(factors, places, stage, stage_slopes)
        _extrapolate(prices, stage)
        _extrapolate(slopes.reshape(-1), stage_slopes.reshape(-1))
        _solve_stage(factors, places, prices, slopes)
