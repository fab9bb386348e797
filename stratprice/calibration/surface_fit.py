"""Local volatility from quotes: the very surface that is simulated, fitted one expiry after another.

Between expiries it is constant in time, as in Andreasen and Huge (2011), but prices come from the equation itself and
not from one implicit step. Least squares in volatility, with a penalty on the roughness of log σ, bear arbitrage and
gaps: a positive surface has none, so the fit comes as near as it can.

Where a smile has no quotes, the period takes the shape of its neighbour at a level of its own. So flat smiles give a
flat surface, whatever their term structure.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy  # It loads `optimize` at the first use, which most commands never come to.

from stratprice.calibration.dupire import FINENESSES, Calls, Period, extrapolated, strike_nodes
from stratprice.calibration.fitter import NO_GRADIENT, Fitter, Scales, Solution
from stratprice.calibration.quotes import NO_MOVE, Move, Quotes
from stratprice.calibration.smiles import Smile, relative_noise
from stratprice.dynamics.local_volatility import SurfaceDiffusion
from stratprice.dynamics.model import Dynamics
from stratprice.kernels import black
from stratprice.kernels.compiler import Floats
from stratprice.market.surface import Surface
from stratprice.spec import limits

_MOST_KNOTS = 40  # Among the strikes. More quotes than this are fitted by least squares, at no more cost each.
_LEAST_GAP = 0.25  # Between knots, in deviations of the first expiry. A quote averages over more than that.
_WINGS = np.array([0.25, 0.75])  # Knots beyond the strikes, in deviations of the last expiry. Then it is flat.
# A weight is the relative error in a smile that is worth as much as a change of 1 in log σ: in its slope across one
# deviation, or in that slope from the period before. The first follows the quotes' noise, as a posterior's would. With
# less, noise becomes spikes that take hundreds of steps to simulate; with more, clean quotes are missed.
_CURVATURE_WEIGHT_PER_NOISE = 0.06
_LEAST_CURVATURE_WEIGHT = 1e-4
_MOST_CURVATURE_WEIGHT = 3e-3
_CHANGE_WEIGHT = 5e-4
# Bounds on σ, as multiples of a smile's lowest and highest quote. Arbitrage pushes it towards 0 or ∞.
_LOWEST = 0.1
_HIGHEST = 5.0
_LEAST_START = 0.2  # Times a smile's central quote: where a search starts if arbitrage leaves a period no variance.
_TOLERANCE = 1e-5  # Relative, in log σ and in the squared errors: of the order of the grids' own error.
_MOST_EVALUATIONS = 60  # Bounds the time spent on quotes that no surface fits.
_CHORD_STEPS = 5  # After a move of one node. Each leaves a few hundredths of what the last one left.
_MOST_CHANGE = 0.5  # In log σ, after that move. Only a surface that arbitrage has bent out of shape asks for more.
_BULK = 2.0  # A smile's deviations from the forward, within which its paths spend their time.
_REACH_OF_A_QUOTE = 1.0  # Deviations, over which it settles the local volatility.
_MOST_JOINT_PARAMETERS = 400  # A step of the search costs their cube.


def _thinned(places: Floats, gap: float) -> list[int]:
    """The indices of some of these increasing places that are at least `gap` apart. Both ends are kept."""
    kept = [0]
    for index, place in enumerate(places):
        if place - places[kept[-1]] >= gap:
            kept.append(index)
    return sorted({0, *kept[:-1], len(places) - 1})


def _log_knots(smiles: list[Smile]) -> Floats:
    logs = np.log(np.unique(np.concatenate([smile.strikes for smile in smiles])))
    first = smiles[0]
    last = smiles[-1]
    logs = logs[_thinned(logs, _LEAST_GAP * first.central_deviation)]
    if len(logs) > _MOST_KNOTS:  # Only the later expiries reach far, and they see less detail.
        places = np.arcsinh((logs - np.log(first.forward)) / first.central_deviation)
        logs = logs[_thinned(places, np.ptp(places) / _MOST_KNOTS)]
    wings = _WINGS * last.central_deviation
    return np.concatenate([logs[0] - wings[::-1], logs, logs[-1] + wings])


def _is_thin(smile: Smile, later: list[Smile]) -> bool:
    """Whether later smiles are quoted at places in the bulk of this one for which it has no quote near."""
    own = np.concatenate([[-np.inf], smile.moneyness / smile.central_deviation, [np.inf]])
    for other in later:
        places = other.moneyness / smile.central_deviation
        above = np.searchsorted(own, places)
        distances = np.minimum(own[above] - places, places - own[above - 1])
        if ((np.abs(places) < _BULK) & (distances > _REACH_OF_A_QUOTE)).any():
            return True
    return False


def _groups(thin: list[bool], most: int) -> list[slice]:
    """The smiles that are fitted together, in order.

    A thin one goes with the next. Alone, it would guess at variance that the next may have no room for.
    """
    groups: list[slice] = []
    end = len(thin)
    for first in reversed(range(len(thin))):
        if not (first and thin[first - 1] and end - first < most):
            groups.append(slice(first, end))
            end = first
    return groups[::-1]


class SurfaceFitter(Fitter):
    """Its parameters are log σ, as (smiles, knots)."""

    remedy = "check those quotes"

    @cached_property
    def _log_knots(self) -> Floats:
        return _log_knots(self.smiles)

    @cached_property
    def _knots(self) -> Floats:
        return np.exp(self._log_knots)

    @cached_property
    def _starts(self) -> list[float]:
        return [0.0, *(smile.time for smile in self.smiles[:-1])]

    @cached_property
    def _curvature_weight(self) -> float:
        weight = _CURVATURE_WEIGHT_PER_NOISE * relative_noise(self.smiles)
        return min(max(weight, _LEAST_CURVATURE_WEIGHT), _MOST_CURVATURE_WEIGHT)

    @cached_property
    def _nodes(self) -> list[Floats]:
        return [strike_nodes(self.smiles, self.quotes.carry.spot, fineness) for fineness in FINENESSES]

    @classmethod
    def surface_for_exercise(cls, quotes: Quotes, check: Callable[[], None]) -> Surface:
        """So that the fitted model prices the Americans back. A skew moves a year's premium by 15 basis points."""
        fitter = cls(quotes)
        return fitter._surface(fitter.solve(check, quotes).parameters)

    def fields(self, parameters: Floats) -> dict[str, Any]:
        return {"surface": self._surface(parameters)}

    def _surface(self, parameters: Floats) -> Surface:
        ends = [smile.time for smile in self.smiles]
        return Surface.stepwise(ends[:-1], self._knots.tolist(), np.exp(parameters))

    def applied(self, dynamics: Dynamics, asset: int, parameters: Floats, scales: Scales) -> Dynamics:
        assert isinstance(dynamics, SurfaceDiffusion)
        return dynamics.with_surface(asset, self._surface(parameters).rescaled(scales.strikes))

    @property
    def spot_step(self) -> float:
        """To the next node, so that the grids can stay where they are among the knots, and their errors cancel."""
        return float(np.log(self._nodes[0][self._nodes[0] > 1].min()))

    @cached_property
    def _thin(self) -> list[bool]:
        return [_is_thin(smile, self.smiles[index + 1 :]) for index, smile in enumerate(self.smiles)]

    def solve(self, check: Callable[[], None], quotes: Quotes, start: Floats | None = None) -> Solution:
        first_full = quotes.smiles[self._thin.index(False)]
        first_shape = np.log(np.interp(self._knots, first_full.strikes, first_full.volatilities))

        def fit(group: slice, expiries: _Expiries, earlier: list[Floats]) -> Floats:
            shape = earlier[-1] if earlier else first_shape
            guess = self._at_own_levels(group, shape) if start is None else start[group]
            return expiries.fit(self._prior(group, shape), guess)

        return self._bootstrap(check, quotes, fit)

    def followed(self, check: Callable[[], None], solution: Solution, move: Move) -> Floats:
        """The smoothest change of the surface that keeps its own volatilities at the quotes.

        A search would not do: where it stops among the knots that quotes hardly feel is noise, which gamma squares.
        """
        today = solution.parameters
        if move == NO_MOVE:
            return today

        def follow(group: slice, expiries: _Expiries, earlier: list[Floats]) -> Floats:
            change = earlier[-1] - today[len(earlier) - 1] if earlier else np.zeros(len(self._knots))
            return expiries.kept_at(solution.volatilities[group], self._prior(group, change), today[group])

        return self._bootstrap(check, self.quotes.moved(move), follow).parameters

    def _bootstrap(
        self, check: Callable[[], None], quotes: Quotes, find: Callable[[slice, "_Expiries", list[Floats]], Floats]
    ) -> Solution:
        """Go through the groups of expiries. `find` gives each one's log σ, from the rows of those before it."""
        grids = [nodes * (self.quotes.carry.spot / quotes.carry.spot) for nodes in self._nodes]
        prices = [np.maximum(1 - nodes, 0.0) for nodes in grids]
        rows: list[Floats] = []
        volatilities: list[Floats] = []
        for group in _groups(self._thin, _MOST_JOINT_PARAMETERS // len(self._knots)):
            expiries = _Expiries(quotes.smiles[group], self._periods(group, quotes, grids), prices, self._knots, check)
            logs = find(group, expiries, rows)
            prices, fitted = expiries.end(logs)
            rows.extend(logs)
            volatilities.extend(fitted)
        return Solution(np.array(rows), volatilities)

    def _at_own_levels(self, group: slice, shape: Floats) -> Floats:
        """The shape, moved to each period's forward volatility. For flat smiles that is the answer.

        From a common level the search would meet the quotes by bending the shape, and take long to unbend it.
        """
        volatilities = np.array([smile.central_volatility for smile in self.smiles])
        times = np.array([smile.time for smile in self.smiles])
        forward_variances = np.diff(volatilities**2 * times, prepend=0.0) / np.diff(times, prepend=0.0)
        levels = np.log(np.maximum(forward_variances, (_LEAST_START * volatilities) ** 2)) / 2
        at_forwards = np.interp([smile.forward for smile in self.smiles], self._knots, shape)
        return np.asarray(shape + (levels - at_forwards)[group, None])

    def _periods(self, group: slice, quotes: Quotes, grids: list[Floats]) -> list[list[Period]]:
        """The group's periods, as a list for each grid."""
        spans = list(zip(self._starts[group], quotes.smiles[group], strict=True))
        return [
            [Period(quotes.carry, began, smile, nodes, fineness) for began, smile in spans]
            for nodes, fineness in zip(grids, FINENESSES, strict=True)
        ]

    def _prior(self, group: slice, shape: Floats) -> "_Prior":
        """Each period is smooth, and has the shape of the one before it. `shape` is the log σ before the first."""
        smiles = self.smiles[group]
        strikes = np.concatenate([smile.strikes for smile in smiles])
        roughness = [self._roughness(smile, strikes.min(), strikes.max()) for smile in smiles]
        changes = [self._change(smile, began) for smile, began in zip(smiles, self._starts[group], strict=True)]
        knots = len(shape)
        size = knots * len(smiles)
        less_previous = np.eye(size) - np.eye(size, k=-knots)
        matrix = np.vstack([scipy.linalg.block_diag(*changes) @ less_previous, scipy.linalg.block_diag(*roughness)])
        targets = np.zeros(len(matrix))
        targets[: len(changes[0])] = changes[0] @ shape
        return _Prior(matrix, targets)

    def _slopes(self, smile: Smile) -> tuple[Floats, Floats]:
        """Rows that give the slopes of log σ between the knots, and the gaps, both in the smile's deviations."""
        gaps = np.diff(self._log_knots) / smile.central_deviation
        return np.diff(np.eye(len(self._knots)), axis=0) / gaps[:, None], gaps

    def _roughness(self, smile: Smile, lowest: float, highest: float) -> Floats:
        """Rows whose squares add up to the integral of the squared second derivative of log σ.

        Beyond these strikes the slope counts too, so that it fades within about one deviation.
        """
        slopes, gaps = self._slopes(smile)
        curvatures = np.diff(slopes, axis=0) / np.sqrt((gaps[1:] + gaps[:-1]) / 2)[:, None]
        middles = np.sqrt(self._knots[1:] * self._knots[:-1])
        outside = (middles < lowest) | (middles > highest)
        rows = np.vstack([curvatures, (slopes * np.sqrt(gaps[:, None]))[outside]])
        return smile.central_volatility * self._curvature_weight * rows

    def _change(self, smile: Smile, began: float) -> Floats:
        """Rows whose squares add up to the integral of the squared slope of a change in log σ.

        A short period weighs less, since it needs a large change to move the quotes.
        """
        slopes, gaps = self._slopes(smile)
        share = 1 - began / smile.time
        return np.asarray(smile.central_volatility * _CHANGE_WEIGHT * slopes * np.sqrt(share * gaps[:, None]))


class _Prior(NamedTuple):
    """Its residuals are matrix @ log σ − targets."""

    matrix: Floats
    targets: Floats


class _Expiries:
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

    def _advanced(self, grid: int, logs: Floats, with_slopes: bool = False) -> tuple[Floats, list[Calls]]:
        """The prices at the last expiry, and each smile's own options."""
        calls = Calls(self._prices[grid], np.zeros((len(self._prices[grid]), 0)))
        quoted = []
        for period, row in zip(self._periods[grid], logs, strict=True):
            self._check()
            calls = period.advance(calls, self._knots, np.exp(row), with_slopes)
            quoted.append(period.quoted(calls))
        return calls.prices, quoted

    def end(self, logs: Floats) -> tuple[list[Floats], list[Floats]]:
        """The prices at the last expiry on each grid, and each smile's volatilities, extrapolated from both."""
        prices, quoted = zip(*(self._advanced(grid, logs) for grid in range(len(self._periods))), strict=True)
        volatilities = []
        for smile, *on_grids in zip(self._smiles, *quoted, strict=True):
            volatilities.append(extrapolated(*(smile.volatilities_of(calls.prices) for calls in on_grids)))
        return list(prices), volatilities

    def _jacobian(self, logs: Floats) -> Floats:
        """(quotes, smiles × knots): the volatilities' slopes in log σ. The coarse grid is near enough to steer by."""
        blocks = []
        for smile, quoted in zip(self._smiles, self._advanced(0, logs, with_slopes=True)[1], strict=True):
            deviations = smile.volatilities_of(quoted.prices) * smile.time**0.5
            vegas = black.prices_and_vegas(smile.moneyness, deviations)[1] * smile.time**0.5
            by_period = quoted.slopes.reshape(len(vegas), -1, len(self._knots))[:, ::-1]
            block = np.zeros((len(vegas), *logs.shape))
            block[:, : by_period.shape[1]] = by_period
            blocks.append((block * np.exp(logs)).reshape(len(vegas), -1) / vegas[:, None])
        return np.vstack(blocks)

    def kept_at(self, volatilities: list[Floats], prior: _Prior, logs: Floats) -> Floats:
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

    def fit(self, prior: _Prior, guess: Floats) -> Floats:
        """log σ, as (smiles, knots)."""
        targets = np.concatenate([smile.volatilities for smile in self._smiles])

        @lru_cache(maxsize=1)  # The search asks for the Jacobian where it last asked for the residuals.
        def errors_and_slopes(logs: bytes) -> Floats:
            fitted = self.end(np.frombuffer(logs).reshape(guess.shape))[1]
            return np.asarray(self._weights * np.hstack(list(map(Smile.residuals, self._smiles, fitted))))

        def residuals(logs: Floats) -> Floats:
            return np.concatenate([errors_and_slopes(logs.tobytes())[0], prior.matrix @ logs - prior.targets])

        def jacobian(logs: Floats) -> Floats:
            slopes = errors_and_slopes(logs.tobytes())[1]
            return np.vstack([slopes[:, None] * self._jacobian(logs.reshape(guess.shape)), prior.matrix])

        low, high = np.log([_LOWEST * targets.min(), min(_HIGHEST * targets.max(), limits.MAX_VOLATILITY)])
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
