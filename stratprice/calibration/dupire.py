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
from stratprice.kernels.nodes import cubic_weights
from stratprice.market.carry import Carry
from stratprice.market.dividends import cash_by_date
from stratprice.spec.times import years

FINENESSES = (1, 2)  # The second grid has half of the first's spacing, for Richardson's extrapolation.

# On the coarser of two grids. Extrapolated from both, a volatility is right to a fraction of a basis point.
_SPACING = 0.04  # Of asinh(log k / the first expiry's deviation).
_FIRST_STEPS = 32  # From today to the first expiry or dividend.
_STEPS_PER_AGE = 24  # No later step is longer than the expiry over this many.
_LEAST_STEPS = 2  # Between any two expiries or dividends, however close.
_EARLY_CROWDING = 1.5  # The power that crowds the first steps towards the payoff's kink.
_REACH = 7.0  # Deviations beyond the quotes. A Gaussian has 1e-12 of its mass further out.
_WIDEST = 40.0  # In log k, on either side: a factor of 2e17.
_GAMMA = 1 - 0.5**0.5  # Of Alexander's (1977) two implicit stages: second order, and they damp what the kink excites.


class Calls(NamedTuple):
    prices: Floats
    """(nodes): undiscounted, in units of G."""
    slopes: Floats
    """(nodes, volatilities): in the local volatility at each knot, for the latest period first. There may be none."""


class Bends(NamedTuple):
    """For the second derivatives of a weighted sum of later calls, which one pass of `Period.advance` adds up."""

    adjoints: list[Floats]
    """For each stretch, (steps, 2, nodes): the sum's derivative in each stage's right side."""
    sums: Floats
    """(knots, slopes): in the period's volatility at a knot, and in whatever a slope is in.

    Between two of the period's own it is half of the derivative, which is found by adding the transpose.
    """


_NO_ADJOINTS = np.zeros((0, 2, 1))


class _Stretch(NamedTuple):
    """Steps, and the cash dividend that ends them."""

    lengths: Floats
    units: Floats
    """G in the middle of each step."""
    dividend: sparse.csr_array | None
    """The map from the calls just before the dividend to those just after it."""


def strike_nodes(smiles: list[Smile], spot: float, fineness: int) -> Floats:
    """The grid of k, which starts at 0 and is crowded around the payoff's kink at 1. `fineness` divides its spacing."""
    scale = min(smile.central_deviation for smile in smiles)
    deviation = max(float(smile.deviations.max()) for smile in smiles)
    farthest = max(float(np.abs(np.log(smile.strikes / (spot * smile.growth))).max()) for smile in smiles)
    width = min(farthest + _REACH * deviation + deviation**2 / 2, _WIDEST)
    count = fineness * math.ceil(math.asinh(width / scale) / _SPACING)
    return np.append(0.0, np.exp(scale * np.sinh(np.arange(-count, count + 1) * _SPACING / fineness)))


def extrapolated(coarse: Floats, fine: Floats) -> Floats:
    """The limit of values on the two grids, whose errors are of second order."""
    return fine + (fine - coarse) / 3


def _stretch(carry: Carry, start: float, end: float, cash: float, nodes: Floats, fineness: int) -> _Stretch:
    count = max(math.ceil(_STEPS_PER_AGE * (1 - start / end)), _LEAST_STEPS) if start else _FIRST_STEPS
    shares = np.linspace(0.0, 1.0, fineness * count + 1) ** (1.0 if start else _EARLY_CROWDING)
    times = start + (end - start) * shares
    middles = (times[1:] + times[:-1]) / 2
    units = carry.spot * np.exp(carry.log_growth(np.append(middles, end)))
    dividend = cubic_weights(nodes, nodes + cash / units[-1]) if cash else None
    return _Stretch(np.diff(times), units[:-1], dividend)


class Period:
    """From one expiry to the next, under a local volatility that does not change with time."""

    def __init__(self, carry: Carry, start: float, smile: Smile, nodes: Floats, fineness: int) -> None:
        self._nodes = nodes
        self._smile = smile
        paid = [each for each in carry.dividends if each.is_paid_by(smile.time) and not each.is_paid_by(start)]
        ends = np.union1d([min(years(each.time), smile.time) for each in paid], [smile.time])
        cash = cash_by_date(paid, ends)
        self._stretches = [
            _stretch(carry, first, last, amount, nodes, fineness)
            for first, last, amount in zip([start, *ends], ends, cash, strict=False)
        ]
        self._unit = carry.spot * smile.growth
        self._at_strikes = cubic_weights(nodes, smile.strikes / self._unit)
        self._are_puts = smile.moneyness < 0

    def advance(
        self, calls: Calls, knots: Floats, volatilities: Floats, with_slopes: bool = False, bends: Bends | None = None
    ) -> Calls:
        """The calls at the period's end, from those at its start, under these local volatilities at the knots.

        The slopes in these volatilities come first, and then those that the calls had.
        """
        prices = calls.prices.copy()
        slopes = np.hstack([np.zeros((len(prices), len(knots) * with_slopes)), calls.slopes])
        adjoints, sums = bends or ([_NO_ADJOINTS] * len(self._stretches), np.zeros((0, 0)))
        for (lengths, units, dividend), own in zip(self._stretches, adjoints, strict=True):
            _diffuse(prices, slopes, self._nodes, lengths, units, knots, volatilities, own, sums)
            if dividend is not None:
                prices = dividend @ prices
                slopes = dividend @ slopes
        return Calls(prices, slopes)

    def retreat(self, weights: Floats, knots: Floats, volatilities: Floats) -> tuple[Floats, list[Floats]]:
        """From a sum's weights on the calls at the end, those on the calls at the start; and `Bends.adjoints`."""
        adjoints = []
        for lengths, units, dividend in reversed(self._stretches):
            weights = weights.copy() if dividend is None else dividend.T @ weights
            adjoints.append(_undiffuse(weights, self._nodes, lengths, units, knots, volatilities))
        return weights, adjoints[::-1]

    def on_calls(self, weights: Floats) -> Floats:
        """From a sum's weights on the options of `quoted`, those on the calls."""
        on_calls = self._at_strikes.T @ weights
        on_calls[0] -= self._are_puts @ weights
        return np.asarray(on_calls * (self._unit / self._smile.forward))

    def quoted(self, calls: Calls) -> Calls:
        """The smile's options that are out of the money, per unit of its forward. The call struck at 0 is the mean."""
        smile = self._smile
        puts = self._are_puts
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
        gap_below = nodes[node] - nodes[node - 1]
        gap_above = nodes[node + 1] - nodes[node]
        diffusion = _GAMMA * length * (volatility * nodes[node]) ** 2 / (gap_below + gap_above)
        down = diffusion / gap_below
        up = diffusion / gap_above
        inverse_pivot = 1.0 / (1.0 + down + up - down * factors[2, node - 1])
        factors[0, node] = down * inverse_pivot
        factors[1, node] = inverse_pivot
        factors[2, node] = up * inverse_pivot
        places[0, node] = cell
        places[1, node] = share
        places[2, node] = volatility


@inner
def _solve_stage(factors: Floats, places: Floats, prices: Floats, slopes: Floats) -> None:
    """Take one implicit stage, in place, for the prices and then for their slopes. The end nodes stay as they are."""
    lower = factors[0]
    inverse = factors[1]
    upper = factors[2]
    before = prices.copy()
    last = prices.size - 1
    for node in range(1, last):
        prices[node] = inverse[node] * prices[node] + lower[node] * prices[node - 1]
    for node in range(last - 1, 0, -1):
        prices[node] += upper[node] * prices[node + 1]
    if not slopes.shape[1]:
        return
    for node in range(1, last):
        # The stage's change is in proportion to σ².
        source = 2.0 * (prices[node] - before[node]) / places[2, node]
        cell = int(places[0, node])
        row = slopes[node]
        previous = slopes[node - 1]
        inverse_pivot = inverse[node]
        carried = lower[node]
        row[cell] += source * (1.0 - places[1, node])
        row[cell + 1] += source * places[1, node]
        for knot in range(row.size):
            row[knot] = inverse_pivot * row[knot] + carried * previous[knot]
    for node in range(last - 1, 0, -1):
        row = slopes[node]
        following = slopes[node + 1]
        carried = upper[node]
        for knot in range(row.size):
            row[knot] += carried * following[knot]


@inner
def _extrapolate(start: Floats, stage: Floats) -> None:
    for i in range(start.size):
        start[i] += (1.0 - _GAMMA) / _GAMMA * (stage[i] - start[i])


@inner
def _add_bends(adjoint: Floats, places: Floats, changes: Floats, slopes: Floats, before: Floats, sums: Floats) -> None:
    """A stage changes the prices by D x, where D is in proportion to σ². This adds adjoint · (D_a x_b + D_ab x / 2)."""
    for node in range(1, adjoint.size - 1):
        cell = int(places[0, node])
        share = places[1, node]
        volatility = places[2, node]
        for knot, own_share in ((cell, 1.0 - share), (cell + 1, share)):
            weight = 2.0 * adjoint[node] * own_share / volatility
            row = sums[knot]
            for slope in range(row.size):
                row[slope] += weight * (slopes[node, slope] - before[node, slope])
            # A slope in the period's own σ has changed by D_b x too.
            of_own = 1.5 * weight * changes[node] / volatility
            row[cell] -= of_own * (1.0 - share)
            row[cell + 1] -= of_own * share


@inner
def _solve_transposed(factors: Floats, weights: Floats) -> None:
    last = weights.size - 1
    for node in range(1, last):
        weights[node + 1] += factors[2, node] * weights[node]
    for node in range(last - 1, 0, -1):
        weights[node - 1] += factors[0, node] * weights[node]
        weights[node] *= factors[1, node]


@kernel
def _undiffuse(
    weights: Floats, nodes: Floats, lengths: Floats, units: Floats, knots: Floats, volatilities: Floats
) -> Floats:
    """The transpose of `_diffuse`, in place. It returns the adjoint of each stage."""
    factors = np.zeros((3, nodes.size))
    places = np.zeros((3, nodes.size))
    adjoints = np.empty((lengths.size, 2, nodes.size))
    for step in range(lengths.size - 1, -1, -1):
        _factorise(nodes, lengths[step], units[step], knots, volatilities, factors, places)
        _solve_transposed(factors, weights)
        stage = weights * ((1.0 - _GAMMA) / _GAMMA)
        for node in range(nodes.size):
            adjoints[step, 1, node] = weights[node]
            weights[node] -= stage[node]
        _solve_transposed(factors, stage)
        for node in range(nodes.size):
            adjoints[step, 0, node] = stage[node]
            weights[node] += stage[node]
    return adjoints


@kernel
def _diffuse(
    prices: Floats,
    slopes: Floats,
    nodes: Floats,
    lengths: Floats,
    units: Floats,
    knots: Floats,
    volatilities: Floats,
    adjoints: Floats,
    sums: Floats,
) -> None:
    """Step the prices and their slopes, in place. The last two are those of `Bends`, and may be empty.

    With A = σ² k² ∂² / 2, a step of length h from the calls c solves for a stage s, and then for the next calls:

        (1 − γ h A) s = c,    (1 − γ h A) next = c + (s − c) (1 − γ) / γ.
    """
    factors = np.zeros((3, nodes.size))
    places = np.zeros((3, nodes.size))
    for step in range(lengths.size):
        _factorise(nodes, lengths[step], units[step], knots, volatilities, factors, places)
        stage = prices.copy()
        stage_slopes = slopes.copy()
        _solve_stage(factors, places, stage, stage_slopes)
        if len(adjoints):
            _add_bends(adjoints[step, 0], places, stage - prices, stage_slopes, slopes, sums)
        _extrapolate(prices, stage)
        _extrapolate(slopes.reshape(-1), stage_slopes.reshape(-1))
        if len(adjoints):
            stage = prices.copy()
            stage_slopes = slopes.copy()
        _solve_stage(factors, places, prices, slopes)
        if len(adjoints):
            _add_bends(adjoints[step, 1], places, prices - stage, slopes, stage_slopes, sums)
