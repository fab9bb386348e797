"""One step of a surface's bootstrap: the local volatility up to some expiries, given the prices at the one before."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import scipy  # It loads `optimize` at the first use, which most commands never come to.

from stratprice.calibration.dupire import Bends, Calls, Period, extrapolated
from stratprice.calibration.fitter import NO_GRADIENT
from stratprice.calibration.smiles import Smile
from stratprice.kernels import black
from stratprice.kernels.compiler import Flags, Floats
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
    of_shape: Floats
    """(log σ, knots): how the gradient of half their squares falls as the period before rises."""

    def gradient(self, logs: Floats) -> Floats:
        return np.asarray((self.matrix @ logs.ravel() - self.targets) @ self.matrix)


def _finite(values: Floats) -> Floats:
    """A quote that is far missed has no vega, and so no slopes."""
    return np.asarray(np.nan_to_num(values, posinf=0.0, neginf=0.0))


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
        self.weights = np.concatenate([np.full(len(own.weights), 1 / np.linalg.norm(own.weights)) for own in smiles])
        """(quotes): so that each smile weighs the same, however many quotes it has."""

    @property
    def node_count(self) -> int:
        """Of the coarse grid."""
        return len(self._prices[0])

    def _advanced(
        self, grid: int, logs: Floats, earlier: Floats | None = None, bends: Sequence[Bends] = ()
    ) -> tuple[Calls, list[Calls]]:
        """The calls at the last expiry, and each smile's own options. They have slopes if the earlier calls do."""
        with_slopes = earlier is not None
        calls = Calls(self._prices[grid], np.zeros((len(self._prices[grid]), 0)) if earlier is None else earlier)
        quoted = []
        for period, row, own in zip_longest(self._periods[grid], logs, bends):
            self._check()
            calls = period.advance(calls, self._knots, np.exp(row), with_slopes, own)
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
        return self._sloped(logs, *self._advanced(0, logs, np.zeros((self.node_count, 0))))[1]

    def _in_logs(self, logs: Floats, slopes: Floats, moves: int) -> Floats:
        """From slopes in σ, with the latest period first, to those in log σ, in order. The last `moves` stay."""
        latest_first, rest = np.hsplit(slopes, [slopes.shape[1] - moves])
        by_period = latest_first.reshape(len(slopes), -1, len(self._knots))[:, ::-1]
        block = np.zeros((len(slopes), *logs.shape))
        block[:, : by_period.shape[1]] = by_period
        return np.hstack([(block * np.exp(logs)).reshape(len(slopes), -1), rest])

    def _sloped(self, logs: Floats, calls: Calls, by_smile: list[Calls]) -> tuple[Floats, Floats]:
        """The volatilities of these options, and their slopes."""
        moves = calls.slopes.shape[1] - logs.size
        each = list(zip(self._smiles, by_smile, strict=True))
        fitted = np.concatenate([smile.volatilities_of(quoted.prices) for smile, quoted in each])
        slopes = np.vstack([self._in_logs(logs, quoted.slopes, moves) for quoted in by_smile])
        return fitted, slopes / self._vegas(fitted)[:, None]

    def _vegas(self, volatilities: Floats) -> Floats:
        moneyness, roots = self._places
        return np.asarray(black.prices_and_vegas(moneyness, volatilities * roots)[1] * roots)

    @cached_property
    def _places(self) -> tuple[Floats, Floats]:
        """Each quote's moneyness, and the root of its time."""
        roots = [np.full(len(smile.strikes), smile.time**0.5) for smile in self._smiles]
        return np.concatenate([smile.moneyness for smile in self._smiles]), np.concatenate(roots)

    def first_order(self, logs: Floats) -> tuple[Floats, Floats, Floats]:
        """On the coarse grid: the volatilities, their slopes in log σ, and the prices at the last expiry."""
        calls, by_smile = self._advanced(0, logs, np.zeros((self.node_count, 0)))
        fitted, slopes = self._sloped(logs, calls, by_smile)
        return fitted, _finite(slopes), calls.prices

    def second_order(
        self, logs: Floats, fitted: Floats, forces: Floats, earlier: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Slopes in log σ, and then in moves that change the first calls by `earlier`, which is (nodes, moves).

        They are those of the volatilities, of the gradient in log σ of forces @ volatilities, and of the last calls.
        """
        moves = earlier.shape[1]
        edges = np.cumsum([len(smile.strikes) for smile in self._smiles])
        on_options = np.split(_finite(forces / self._vegas(fitted)), edges[:-1])
        weights = np.zeros(self.node_count)
        bends: list[Bends] = []
        for index, period in reversed(list(enumerate(self._periods[0]))):
            weights = weights + period.on_calls(on_options[index])
            weights, adjoints = period.retreat(weights, self._knots, np.exp(logs[index]))
            bends.insert(0, Bends(adjoints, np.zeros((len(self._knots), (index + 1) * len(self._knots) + moves))))
        calls, by_smile = self._advanced(0, logs, earlier, bends)
        slopes = _finite(self._sloped(logs, calls, by_smile)[1])
        jacobian = slopes[:, : logs.size]
        sums = np.vstack([self._in_logs(logs, own.sums, moves) for own in bends]) * np.exp(logs).reshape(-1, 1)
        sums[:, : logs.size] += sums[:, : logs.size].T + np.diag(forces @ jacobian)
        moneyness, roots = self._places
        volgas = ((moneyness / (fitted * roots)) ** 2 - (fitted * roots) ** 2 / 4) / fitted  # Over the vegas.
        sums -= (jacobian.T * _finite(forces * volgas)) @ slopes
        return slopes, sums, self._in_logs(logs, calls.slopes, moves)

    @property
    def _bounds(self) -> Floats:
        quotes = np.concatenate([smile.volatilities for smile in self._smiles])
        return np.log([_LOWEST * quotes.min(), min(_HIGHEST * quotes.max(), limits.MAX_VOLATILITY)])

    def is_free(self, logs: Floats) -> Flags:
        """Which of log σ lie on neither bound."""
        low, high = self._bounds
        return np.ravel((logs > low + _AT_A_BOUND) & (logs < high - _AT_A_BOUND))

    def kept_at(self, volatilities: list[Floats], prior: Prior, logs: Floats) -> Floats:
        """log σ near `logs` that gives these volatilities, by the chord method. The prior is of the change."""
        weights = self.weights * np.concatenate([smile.weights for smile in self._smiles])
        slopes = _finite(self._jacobian(logs))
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
            return np.asarray(self.weights * np.hstack(list(map(Smile.residuals, self._smiles, fitted))))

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
