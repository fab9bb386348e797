"""Bermudans and Americans under variance gamma, Heston, Merton and Bates, and on two assets, by Fourier convolution.

The lattice is in x = log(price / forward), whose moves depend on no rate. A function's component exp(s·x) goes back
from one date to the one before by the factor E exp(s·Δx) (Lord, Fang, Bervoets and Oosterlee, 2008). Under Heston that
factor is a matrix on a grid of variances. An American is extrapolated from ever more dates, at first order.
"""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
from scipy import fft, linalg, special
from scipy.interpolate import CubicSpline

from . import layers, terminal
from .crank_nicolson import stencils
from .trade import PRICE, Estimate, Quantity

DATES = (32, 64, 128)
# Of the notional: what the ends of the lattice, and the ringing from a kink, may leave on both lattices alike.
LEFT_OVER = 1e-7


class Lattice:
    """x = basis @ y, where each coordinate of y runs evenly over [−1, 1). Values have y's axes last."""

    def __init__(self, trade, points, basis):
        self.trade, self.basis, self.axes = trade, basis, tuple(range(-trade.assets, 0))
        self.shape, self.spacing = (points,) * trade.assets, 2 / points
        y = np.array(np.meshgrid(*[np.linspace(-1, 1, points, endpoint=False)] * trade.assets, indexing="ij"))
        self.x = np.tensordot(basis, y, 1)
        # The transform wraps around, so values fade out before the ends. A call is first divided by the price.
        self.fade = special.ndtr((0.9 - np.abs(y)) / 0.015).prod(axis=0)
        self.damping = float(trade.assets == 1 and trade.side > 0)
        self.scale = np.exp(self.damping * self.x[0])
        waves = [fft.fftfreq(points, self.spacing)] * (trade.assets - 1) + [fft.rfftfreq(points, self.spacing)]
        waves = 2j * np.pi * np.array(np.meshgrid(*waves, indexing="ij"))
        self.s = self.damping + np.tensordot(np.linalg.inv(basis).T, waves, 1)

    def paid(self, time):
        forwards = self.trade.spots * np.exp(self.trade.growth(time))
        underlying = self.trade.underlying((forwards * np.exp(self.x).T).T)
        return np.maximum(self.trade.side * (underlying - self.trade.option["strike"]), 0.0)

    def expected(self, values, start, end):
        spectrum = fft.rfftn(values * self.fade / self.scale, axes=self.axes)
        spectrum *= np.exp((end - start) * layers.jump_cumulant(self.trade.model.get("jumps"), self.s[0]))
        return fft.irfftn(self.moved_back(spectrum, start, end), self.shape, self.axes) * self.scale

    def today(self, values):
        return values

    def near_spot(self, values):
        """At the spot, then a node below and above it along each axis."""
        steps = np.vstack([[0] * len(self.shape), np.kron(np.eye(len(self.shape), dtype=int), [[-1], [1]])])
        return values[tuple((self.shape[0] // 2 + steps).T)]


class Pair(Lattice):
    def __init__(self, trade, fine):
        reach = 9.0 + np.sqrt(trade.variance(trade.maturity).max())  # Deviations. A call's weight lies further out.
        basis = reach * np.linalg.cholesky(self._covariance(trade, 0.0, trade.maturity))
        super().__init__(trade, 384 if fine else 250, basis)

    @staticmethod
    def _covariance(trade, start, end):
        times = np.array([start, *trade.knots[(start < trade.knots) & (trade.knots < end)], end])
        deviations = np.sqrt(np.diff(trade.variance(times)))
        return trade.correlation * (deviations @ deviations.T)

    def moved_back(self, spectrum, start, end):
        covariance = self._covariance(self.trade, start, end)
        twice = (np.tensordot(covariance, self.s, 1) * self.s).sum(axis=0) - np.tensordot(
            np.diag(covariance), self.s, 1
        )
        return spectrum * np.exp(twice / 2)


class GammaClock(Lattice):
    def __init__(self, trade, fine):
        sigma, nu, theta = (trade.model[name] for name in ("sigma", "nu", "theta"))
        longest_jump = np.sqrt((theta * nu / 2) ** 2 + sigma**2 * nu / 2) + abs(theta) * nu / 2  # In the mean.
        reach = 9 * trade.volatilities[0] * np.sqrt(trade.maturity) + 20 * longest_jump
        super().__init__(trade, 2**15 if fine else 12_000, np.array([[reach * (1 if fine else 0.8)]]))

        def cumulant(s):
            return -np.log(1 - nu * (theta * s + (sigma * s) ** 2 / 2)) / nu

        self._per_year = cumulant(self.s[0]) - self.s[0] * cumulant(1.0)

    def moved_back(self, spectrum, start, end):
        return spectrum * np.exp((end - start) * self._per_year)


def _jump_reach(trade):
    """Nine deviations of their sum, and as far as several large ones go where they are rare."""
    if (jumps := trade.model.get("jumps")) is None:
        return 0.0
    deviation = np.sqrt(layers.jump_variance(jumps) * trade.maturity)
    return 9 * deviation + 4 * abs(jumps["mean"]) + 8 * jumps["volatility"]


class Merton(Lattice):
    def __init__(self, trade, fine):
        reach = np.hypot(10 * np.sqrt(trade.variance(trade.maturity)[0]), _jump_reach(trade))
        super().__init__(trade, 2**15 if fine else 12_000, np.array([[reach * (1 if fine else 0.8)]]))

    def moved_back(self, spectrum, start, end):
        variance = np.diff(self.trade.variance([start, end])).item()
        return spectrum * np.exp(variance * self.s[0] * (self.s[0] - 1) / 2)


class Heston(Lattice):
    """Values have the variance as their first axis."""

    def __init__(self, trade, fine):
        v0, kappa, theta, sigma, rho = (trade.model[name] for name in ("v0", "kappa", "theta", "sigma", "rho"))
        tail = sigma**2 * trade.maturity * special.exprel(-kappa * trade.maturity) / 2  # The variance's decays over it.
        reach = np.hypot(10 * np.sqrt((max(v0, theta) + tail) * trade.maturity), _jump_reach(trade))
        super().__init__(trade, 1024 if fine else 540, np.array([[reach * (1 if fine else 0.85)]]))
        highest, focus = (np.sqrt(max(v0, theta)) + np.sqrt(14 * tail)) ** 2, min(v0, theta) / 2
        self._variances = v = focus * np.sinh(np.linspace(0, np.arcsinh(highest / focus), 48 if fine else 30))
        slope, (_, _, below, above) = np.gradient(np.eye(len(v)), v, axis=0, edge_order=2), stencils(v)
        bend = np.diag(below[1:], -1) + np.diag(above[:-1], 1) - np.diag(below + above)
        s, column = self.s[0][:, None, None], v[:, None]
        drift = kappa * (theta - column) + rho * sigma * s * column * (column < v[-1])
        generator = (s * s - s) / 2 * np.diag(v) + drift * slope + sigma**2 / 2 * column * bend
        self._factor = cache(lambda years: linalg.expm(years * generator))

    def moved_back(self, spectrum, start, end):
        spectrum = np.broadcast_to(spectrum, (len(self._variances), self.s.shape[1]))
        return (self._factor(round(end - start, 11)) @ spectrum.T[:, :, None])[:, :, 0].T

    def today(self, values):
        return CubicSpline(self._variances, values)(self.trade.model["v0"])


LATTICES = {"black_scholes": Merton, "variance_gamma": GammaClock, "heston": Heston}


def _holding_on(lattice, dates):
    """Its value near today's spot, with exercise on these later dates."""
    trade, values = lattice.trade, 0.0
    for end, start in pairwise([*dates[::-1], 0.0]):
        discount = trade.discount(end) / trade.discount(start)
        values = discount * lattice.expected(np.maximum(values, lattice.paid(end)), start, end)
    return lattice.near_spot(lattice.today(values))


def _price_and_deltas(lattice, holding):
    trade = lattice.trade
    values = np.maximum(holding, lattice.near_spot(lattice.paid(0.0))) if trade.may_exercise(0.0) else holding
    slopes = (values[2::2] - values[1::2]) / (2 * lattice.spacing)
    return np.append(values[0], np.linalg.solve(lattice.basis.T, slopes) / trade.spots)


def _on_one_lattice(trade, fine):
    """The price and each delta, and their errors from an American's dates."""
    lattice = (Pair if trade.assets == 2 else LATTICES[trade.model["type"]])(trade, fine)
    later = trade.events[1:]
    if not trade.is_american:
        return _price_and_deltas(lattice, _holding_on(lattice, later[trade.may_exercise(later)])), 0.0
    grids = (np.union1d(np.linspace(0, trade.maturity, count + 1)[1:], trade.around_drops) for count in DATES)
    few, more, most = (_holding_on(lattice, dates) for dates in grids)
    rough, best, last = (_price_and_deltas(lattice, own) for own in (2 * more - few, 2 * most - more, most))
    # The two extrapolations can agree by chance. Neither is to be trusted where no lattice itself would wait.
    doubt = 1.0 if most[0] < last[0] else 0.1
    return best, np.abs(best - rough) + doubt * np.abs(best - last)


def _error_in_a_european(trade):
    """Heston's two lattices can agree by chance, as the errors of their two axes cancel."""
    if trade.model["type"] != "heston":
        return 0.0
    european = replace(trade, option=trade.option | {"type": "european"})
    return abs(_holding_on(Heston(trade, fine=True), [trade.maturity])[0] - terminal.price(european, fine=True))


def estimates(trade, greeks):
    (coarse, _), (fine, from_dates) = (_on_one_lattice(trade, fine) for fine in (False, True))
    errors = np.abs(fine - coarse) + from_dates
    errors[0] += _error_in_a_european(trade)
    quantities = [PRICE, *(Quantity("delta", asset) for asset in range(trade.assets))]
    return {
        quantity: Estimate(value, error + LEFT_OVER * trade.size(quantity))
        for quantity, value, error in zip(quantities, fine, errors, strict=True)
        if quantity in (PRICE, *greeks)
    }
