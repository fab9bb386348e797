"""Local volatility from quotes: the very surface that is simulated, fitted one expiry after another.

Between expiries it is constant in time, as in Andreasen and Huge (2011), but prices come from the equation itself and
not from one implicit step. Least squares in volatility, with a penalty on the roughness of log σ, bear arbitrage and
gaps: a positive surface has none, so the fit comes as near as it can.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # It loads `optimize` at the first use, which most commands never come to.

from stratprice.calibration import black
from stratprice.calibration.dupire import Calls, Period, strike_nodes
from stratprice.calibration.fitter import NO_GRADIENT, Fitter, Solution
from stratprice.calibration.smiles import Smile, relative_noise
from stratprice.fields import limits
from stratprice.fields.times import Time
from stratprice.kernels.compiler import Floats
from stratprice.markets.carry import Carry
from stratprice.markets.implied import Implied
from stratprice.markets.surface import Surface

_MOST_KNOTS = 40  # Among the strikes. More quotes than this are fitted by least squares, at no more cost each.
_LEAST_GAP = 0.25  # Between knots, in deviations of the first expiry. A quote averages over more than that.
_WINGS = np.array([0.25, 0.75])  # Knots beyond the strikes, in deviations of the last expiry. Then it is flat.
# A weight is the relative error in a smile that is worth as much as a change of 1 in log σ: in its slope across one
# deviation, or from the expiry before. That on the slope follows the quotes' noise, as a posterior's would. With less,
# noise becomes spikes that take hundreds of steps to simulate; with more, clean quotes are missed by basis points.
_BEND_PER_NOISE, _LEAST_BEND_WEIGHT, _MOST_BEND_WEIGHT, _CHANGE_WEIGHT = 0.06, 1e-4, 3e-3, 1e-3
_LOWEST, _HIGHEST = 0.1, 5.0  # Times a smile's lowest and highest quote. Arbitrage pushes σ towards 0 or ∞.
_TOLERANCE, _MOST_EVALUATIONS = 1e-5, 60
_JUST_AFTER = 1 + 1e-12  # A surface is continuous, so it jumps between two times that a timeline takes for one.
_FINENESSES = (1, 2)


def _thinned(places: Floats, gap: float) -> list[int]:
    """Those that are at least so far apart, with both ends."""
    kept = [0]
    for index, place in enumerate(places):
        if place - places[kept[-1]] >= gap:
            kept.append(index)
    return sorted({0, *kept[:-1], len(places) - 1})


def _log_knots(smiles: list[Smile]) -> Floats:
    logs = np.log(np.unique(np.concatenate([smile.strikes for smile in smiles])))
    first, last = smiles[0], smiles[-1]
    logs = logs[_thinned(logs, _LEAST_GAP * first.central_deviation)]
    if len(logs) > _MOST_KNOTS:  # Only the later expiries reach far, and they see less detail.
        places = np.arcsinh((logs - np.log(first.forward)) / first.central_deviation)
        logs = logs[_thinned(places, np.ptp(places) / _MOST_KNOTS)]
    wings = _WINGS * last.central_deviation
    return np.concatenate([logs[0] - wings[::-1], logs, logs[-1] + wings])


class SurfaceFitter(Fitter):
    """Its parameters are log σ, as (smiles, knots)."""

    def __init__(self, quotes: Implied, carry: Carry) -> None:
        super().__init__(quotes, carry)
        self._carry, self._log_knots = carry, _log_knots(self.smiles)
        self._knots = np.exp(self._log_knots)
        noise = relative_noise(self.smiles)
        self._bend_weight = min(max(_BEND_PER_NOISE * noise, _LEAST_BEND_WEIGHT), _MOST_BEND_WEIGHT)
        self._starts = [0.0, *(smile.time for smile in self.smiles[:-1])]

    @cached_property
    def _nodes(self) -> list[Floats]:
        return [strike_nodes(self.smiles, self._carry.spot, fineness) for fineness in _FINENESSES]

    def fields(self, parameters: Floats) -> dict[str, Any]:
        times: list[Time] = [time for smile in self.smiles for time in (smile.time, smile.time * _JUST_AFTER)]
        values = np.repeat(np.exp(parameters), 2, axis=0)[1:].tolist()
        return {"surface": Surface.model_construct(times=times[:-1], spots=self._knots.tolist(), values=values)}

    def solve(self, check: Callable[[], None], shift: float = 0.0, start: Floats | None = None) -> Solution:
        prices, rows, volatilities = [np.maximum(1 - nodes, 0.0) for nodes in self._nodes], list[Floats](), []
        for index, (smile, began) in enumerate(zip(self.smiles, self._starts, strict=True)):
            grids = zip(self._nodes, _FINENESSES, strict=True)
            periods = [Period(self._carry, began, smile, *grid) for grid in grids]
            previous = rows[-1] if rows else np.log(np.interp(self._knots, smile.strikes, smile.volatilities + shift))
            expiry = _Expiry(smile, periods, prices, self._knots, check)
            guess = previous if start is None else start[index]
            rows.append(expiry.fit(smile.volatilities + shift, *self._penalties(smile, began), previous, guess))
            prices, fitted = expiry.end(rows[-1])
            volatilities.append(fitted)
        return Solution(np.array(rows), volatilities)

    def _penalties(self, smile: Smile, began: float) -> tuple[Floats, Floats]:
        """Rows that measure the roughness of log σ, and each knot's weight on its change from the expiry before.

        The squares add up to integrals over log price, in the smile's deviations. Beyond its strikes the slope counts
        too, so that it fades within about one of them. A short period needs a large change to move the quotes.
        """
        places = self._log_knots / smile.central_deviation
        gaps, widths, share = np.diff(places), np.gradient(places), 1 - began / smile.time
        slopes = np.diff(np.eye(len(places)), axis=0) / gaps[:, None]
        bends = np.diff(slopes, axis=0) / np.sqrt(widths[1:-1, None])
        middles = np.sqrt(self._knots[1:] * self._knots[:-1])
        outside = (middles < smile.strikes[0]) | (middles > smile.strikes[-1])
        roughness = np.vstack([bends, (slopes * np.sqrt(gaps[:, None]))[outside]])
        scale = smile.central_volatility
        return scale * self._bend_weight * roughness, scale * _CHANGE_WEIGHT * np.sqrt(share * widths)


class _Expiry:
    """The fit of one smile, given the prices at the expiry before on each grid."""

    def __init__(
        self, smile: Smile, periods: list[Period], prices: list[Floats], knots: Floats, check: Callable[[], None]
    ) -> None:
        self._smile, self._periods, self._prices, self._knots, self._check = smile, periods, prices, knots, check

    def _carried(self, grid: int, logs: Floats, with_slopes: bool = False) -> Calls:
        return self._periods[grid].carry(self._prices[grid], self._knots, np.exp(logs), with_slopes)

    def end(self, logs: Floats) -> tuple[list[Floats], Floats]:
        """The prices at this expiry on each grid, and the smile's volatilities, extrapolated from both."""
        self._check()
        calls = [self._carried(grid, logs) for grid in range(len(self._periods))]
        coarse, fine = (
            self._smile.volatilities_of(period.quoted(each).prices)
            for period, each in zip(self._periods, calls, strict=True)
        )
        return [each.prices for each in calls], fine + (fine - coarse) / 3

    def _jacobian(self, logs: Floats) -> Floats:
        """From the coarse grid alone, which is near enough to steer by."""
        smile, quoted = self._smile, self._periods[0].quoted(self._carried(0, logs, with_slopes=True))
        deviations = smile.volatilities_of(quoted.prices) * smile.time**0.5
        vegas = black.prices_and_vegas(smile.moneyness, deviations)[1] * smile.time**0.5
        return np.asarray(quoted.slopes * np.exp(logs) / vegas[:, None])

    def fit(self, quotes: Floats, roughness: Floats, inertia: Floats, previous: Floats, guess: Floats) -> Floats:
        each, penalties = len(quotes) ** -0.5, np.vstack([roughness, np.diag(inertia)])

        def residuals(logs: Floats) -> Floats:
            return np.concatenate([each * (self.end(logs)[1] - quotes), roughness @ logs, inertia * (logs - previous)])

        def jacobian(logs: Floats) -> Floats:
            return np.vstack([each * self._jacobian(logs), penalties])

        low, high = np.log([_LOWEST * quotes.min(), min(_HIGHEST * quotes.max(), limits.MAX_VOLATILITY)])
        found = scipy.optimize.least_squares(
            residuals,
            np.clip(guess, low, high),
            jacobian,
            bounds=(low, high),
            ftol=_TOLERANCE,
            xtol=_TOLERANCE,
            gtol=NO_GRADIENT,
            max_nfev=_MOST_EVALUATIONS,
        )
        return np.asarray(found.x)
