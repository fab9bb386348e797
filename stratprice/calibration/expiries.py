"""One step of a surface's bootstrap: the local volatility up to some expiries, given the prices at the one before."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy  # It loads `optimize` at the first use, which most commands never come to.

from stratprice.calibration.dupire import Calls, Period, extrapolated
from stratprice.calibration.fitter import NO_GRADIENT
from stratprice.calibration.smiles import Smile
from stratprice.kernels import black
from stratprice.kernels.compiler import Floats
from stratprice.spec import limits

# Bounds on σ, as multiples of a smile's lowest and highest quote. Arbitrage pushes it towards 0 or ∞.
_LOWEST = 0.1
_HIGHEST = 5.0
_TOLERANCE = 1e-5  # Relative, in log σ and in the squared errors: of the order of the grids' own error.
_MOST_EVALUATIONS = 60  # Bounds the time spent on quotes that no surface fits.
_CHORD_STEPS = 5  # After a move of one node. Each leaves a few hundredths of what the last one left.
_MOST_CHANGE = 0.5  # In log σ, after that move. Only a surface that arbitrage has bent out of shape asks for more.
_AT_A_BOUND = 1e-2  # In log σ. A search only comes near one.


class Prior(NamedTuple):
    """Its residuals are matrix @ log σ − targets."""

    matrix: Floats
    targets: Floats


class Linearised(NamedTuple):
    """The fit of some smiles to first order. Its unknowns are log σ, period by period."""

    by_quote: Floats
    """(unknowns, quotes): how they follow each quote."""
    by_target: Floats
    """(unknowns, rows of the prior)."""
    carried: Floats
    """(quotes, earlier moves): what each move of the earlier periods does to the fitted volatilities."""
    calls: Calls
    """At the last expiry, with slopes in the unknowns and then in the earlier moves."""


class Expiries:
    """The fit of some smiles in a row, given the prices at the expiry before them on each grid."""

    def __init__(
        self,
        smiles: list[Smile],
        periods: list[list[Period]],
        prices: list[Floats],
        knots: Floats,
        check: Callable[[], None],
    ) -> None:
        self._smiles = smiles
        self._periods = periods
        self._prices = prices
        self._knots = knots
        self._check = check
        self._weights = np.concatenate([np.full(len(own.weights), 1 / np.linalg.norm(own.weights)) for own in smiles])
        """(quotes): so that each smile weighs the same, however many quotes it has."""

    def _advanced(self, grid: int, logs: Floats, earlier: Floats | None = None) -> tuple[Calls, list[Calls]]:
        """The calls at the last expiry, and each smile's own options. They have slopes if the earlier calls do."""
        with_slopes = earlier is not None
        calls = Calls(self._prices[grid], np.zeros((len(self._prices[grid]), 0)) if earlier is None else earlier)
        quoted = []
        for period, row in zip(self._periods[grid], logs, strict=True):
            self._check()
            calls = period.advance(calls, self._knots, np.exp(row), with_slopes)
            quoted.append(period.quoted(calls))
        return calls, quoted

    def end(self, logs: Floats) -> tuple[list[Floats], list[Floats]]:
        """The prices at the last expiry on each grid, and each smile's volatilities, extrapolated from both."""
        ends, quoted = zip(*(self._advanced(grid, logs) for grid in range(len(self._periods))), strict=True)
        volatilities = []
        for smile, *on_grids in zip(self._smiles, *quoted, strict=True):
            volatilities.append(extrapolated(*(smile.volatilities_of(calls.prices) for calls in on_grids)))
        return [calls.prices for calls in ends], volatilities

    def _jacobian(self, logs: Floats) -> Floats:
        """(quotes, smiles × knots): the volatilities' slopes in log σ. The coarse grid is near enough to steer by."""
        return self._with_slopes(logs, np.zeros((len(self._prices[0]), 0)))[0]

    def _with_slopes(self, logs: Floats, earlier: Floats) -> tuple[Floats, Calls]:
        """The volatilities' slopes and the last calls, in log σ and then in what moves the earlier calls by so much."""
        calls, by_smile = self._advanced(0, logs, earlier)

        def in_order(slopes: Floats) -> Floats:
            latest_first, rest = np.hsplit(slopes, [slopes.shape[1] - earlier.shape[1]])
            by_period = latest_first.reshape(len(slopes), -1, len(self._knots))[:, ::-1]
            block = np.zeros((len(slopes), *logs.shape))
            block[:, : by_period.shape[1]] = by_period
            return np.hstack([(block * np.exp(logs)).reshape(len(slopes), -1), rest])

        blocks = []
        for smile, quoted in zip(self._smiles, by_smile, strict=True):
            deviations = smile.volatilities_of(quoted.prices) * smile.time**0.5
            vegas = black.prices_and_vegas(smile.moneyness, deviations)[1] * smile.time**0.5
            blocks.append(in_order(quoted.slopes) / vegas[:, None])
        return np.vstack(blocks), Calls(calls.prices, in_order(calls.slopes))

    @property
    def _bounds(self) -> Floats:
        quotes = np.concatenate([smile.volatilities for smile in self._smiles])
        return np.log([_LOWEST * quotes.min(), min(_HIGHEST * quotes.max(), limits.MAX_VOLATILITY)])

    def linearised(self, logs: Floats, stiffnesses: Floats, prior: Prior, earlier: Floats) -> Linearised:
        """At the solution, on the coarse grid. `earlier` is (nodes, moves): what some moves do to the first calls."""
        slopes, calls = self._with_slopes(logs, earlier)
        slopes = np.nan_to_num(slopes, posinf=0.0, neginf=0.0)  # A quote that is far missed has no vega.
        own, carried = np.hsplit(slopes, [logs.size])
        low, high = self._bounds
        is_free = (logs.ravel() > low + _AT_A_BOUND) & (logs.ravel() < high - _AT_A_BOUND)
        weights = self._weights * np.sqrt(stiffnesses)
        inverse = np.linalg.pinv(np.vstack([weights[:, None] * own, prior.matrix]) * is_free) * is_free[:, None]
        by_residual, by_target = np.hsplit(inverse, [len(own)])
        return Linearised(by_residual * weights, by_target, carried, calls)

    def kept_at(self, volatilities: list[Floats], prior: Prior, logs: Floats) -> Floats:
        """log σ near `logs` that gives these volatilities, by the chord method. The prior is of the change."""
        weights = self._weights * np.concatenate([smile.weights for smile in self._smiles])
        slopes = np.nan_to_num(self._jacobian(logs), posinf=0.0, neginf=0.0)  # A quote that is far missed has no vega.
        inverse = np.linalg.pinv(np.vstack([weights[:, None] * slopes, prior.matrix]))
        change = np.zeros(logs.size)
        for _ in range(_CHORD_STEPS):
            errors = np.concatenate(self.end(logs + change.reshape(logs.shape))[1]) - np.concatenate(volatilities)
            change -= inverse @ np.concatenate([weights * errors, prior.matrix @ change - prior.targets])
            change = np.clip(change, -_MOST_CHANGE, _MOST_CHANGE)
        return logs + change.reshape(logs.shape)

    def fit(self, prior: Prior, guess: Floats) -> Floats:
        """log σ, as (smiles, knots)."""

        @lru_cache(maxsize=1)  # The search asks for the Jacobian where it last asked for the residuals.
        def errors_and_slopes(logs: bytes) -> Floats:
            fitted = self.end(np.frombuffer(logs).reshape(guess.shape))[1]
            return np.asarray(self._weights * np.hstack(list(map(Smile.residuals, self._smiles, fitted))))

        def residuals(logs: Floats) -> Floats:
            return np.concatenate([errors_and_slopes(logs.tobytes())[0], prior.matrix @ logs - prior.targets])

        def jacobian(logs: Floats) -> Floats:
            slopes = errors_and_slopes(logs.tobytes())[1]
            return np.vstack([slopes[:, None] * self._jacobian(logs.reshape(guess.shape)), prior.matrix])

        low, high = self._bounds
        found = scipy.optimize.least_squares(
            residuals,
            np.clip(guess.ravel(), low, high),
            jacobian,
            bounds=(low, high),
            ftol=_TOLERANCE,
            xtol=_TOLERANCE,
            gtol=NO_GRADIENT,
            max_nfev=_MOST_EVALUATIONS,
        )
        return np.asarray(found.x).reshape(guess.shape)
