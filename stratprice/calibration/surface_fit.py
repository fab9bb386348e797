"""Local volatility from quotes: the very surface that is simulated, fitted one expiry after another.

Between expiries it is constant in time, as in Andreasen and Huge (2011), but prices come from the equation itself and
not from one implicit step. Least squares in volatility, with a penalty on the roughness of log σ, bear arbitrage and
gaps: a positive surface has none, so the fit comes as near as it can.

Where a smile has no quotes, the period takes the shape of its neighbour at a level of its own. So flat smiles give a
flat surface, whatever their term structure.
"""

import copy
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
import scipy  # It loads `linalg` at the first use, which most commands never come to.

from stratprice.calibration import europeans
from stratprice.calibration.dupire import FINENESSES, Period, strike_nodes
from stratprice.calibration.expiries import Expiries, Prior
from stratprice.calibration.fitter import Fitter, Given, Scales, Solution
from stratprice.calibration.quotes import NO_MOVE, Move, Quotes
from stratprice.calibration.smiles import OF_THE_MIDDLE, Smile, relative_noise
from stratprice.calibration.surface_tangent import Stage, followed
from stratprice.calibration.tangents import Response, Tangent, rises_of
from stratprice.dynamics.generators import Composed
from stratprice.dynamics.model import Dynamics
from stratprice.dynamics.surface_diffusion import with_surface
from stratprice.kernels.compiler import Flags, Floats, Ints
from stratprice.market.fx_quotes import FxQuotes
from stratprice.market.surface import Surface, stepwise_rows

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
_LEAST_START = 0.2  # Times a smile's central quote: where a search starts if arbitrage leaves a period no variance.
_NUDGE = 1e-6  # Relative, in one of its settings.
_BULK = 2.0  # A smile's deviations from the forward, within which its paths spend their time.
_REACH_OF_A_QUOTE = 1.0  # Deviations, over which it settles the local volatility.
# What whole fits to shifted quotes differed by. A shift moves the strikes of quotes by delta, and the knots with them.
_BEND_ERROR = 4e-3
_BEND_ERROR_BY_DELTA = 5e-2
_FELT_ROUGHNESS = 0.125  # Most of it is among knots that prices hardly feel. They showed a tenth of it at most.
_MOST_JOINT_PARAMETERS = 400  # A step of the search costs their cube.


def _thinned(places: Floats, gap: float) -> list[int]:
    """The indices of some of these increasing places that are at least `gap` apart. Both ends are kept."""
    kept = [0]
    for index, place in enumerate(places):
        if place - places[kept[-1]] >= gap:
            kept.append(index)
    return sorted({0, *kept[:-1], len(places) - 1})


def _quotes_at_knots(smiles: list[Smile]) -> Ints:
    """The places, among all the quotes, of those whose strikes are knots."""
    strikes, quotes = np.unique(np.concatenate([smile.strikes for smile in smiles]), return_index=True)
    logs = np.log(strikes)
    first = smiles[0]
    kept = np.array(_thinned(logs, _LEAST_GAP * first.central_deviation))
    if len(kept) > _MOST_KNOTS:  # Only the later expiries reach far, and they see less detail.
        places = np.arcsinh((logs[kept] - np.log(first.forward)) / first.central_deviation)
        kept = kept[_thinned(places, np.ptp(places) / _MOST_KNOTS)]
    return np.asarray(quotes[kept])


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


def _diagonal(blocks: list[Floats]) -> Floats:
    """Most groups have one smile, and SciPy takes longer over one block than the rest of a prior does."""
    return blocks[0] if len(blocks) == 1 else np.asarray(scipy.linalg.block_diag(*blocks))


class SurfaceFitter(Fitter):
    """Its parameters are log σ, as (smiles, knots). Its numbers are the knots' logarithms, and then those."""

    remedy = "check those quotes"
    tangent_error = 6e-3  # It is made on the coarse grid alone.
    bend_step = 0.05

    @cached_property
    def _quotes_at_knots(self) -> Ints:
        return _quotes_at_knots(self.smiles)

    @cached_property
    def _log_knots(self) -> Floats:
        return self._knots_with_wings(self.smiles[-1].central_deviation)

    def _knots_with_wings(self, deviation: float) -> Floats:
        logs = np.log(np.concatenate([smile.strikes for smile in self.smiles])[self._quotes_at_knots])
        wings = _WINGS * deviation
        return np.concatenate([logs[0] - wings[::-1], logs, logs[-1] + wings])

    @cached_property
    def _knots(self) -> Floats:
        return np.exp(self._log_knots)

    @cached_property
    def _starts(self) -> list[float]:
        return [0.0, *(smile.time for smile in self.smiles[:-1])]

    @cached_property
    def _curvature_weight(self) -> float:
        weight = _CURVATURE_WEIGHT_PER_NOISE * relative_noise(self.smiles)[0]
        return min(max(weight, _LEAST_CURVATURE_WEIGHT), _MOST_CURVATURE_WEIGHT)

    @cached_property
    def _nodes(self) -> list[Floats]:
        return [strike_nodes(self.smiles, self.quotes.carry.spot, fineness) for fineness in FINENESSES]

    @classmethod
    def surface_for_exercise(cls, quotes: Quotes, check: Callable[[], None]) -> Surface:
        """So that the fitted model prices the Americans back. A skew moves a year's premium by 15 basis points."""
        fitter = cls(quotes)
        return fitter._surface(fitter.solve(check, quotes).parameters)

    def shifted(self, amount: float) -> Self:
        """Its knots and its prior follow the quotes. The choices that would jump stay as they are."""
        fitter = super().shifted(amount)
        fitter._thin = self._thin
        fitter._nodes = self._nodes
        return fitter

    def fields(self, parameters: Floats) -> dict[str, Any]:
        return {"surface": self._surface(parameters)}

    def _surface(self, parameters: Floats, knots: Floats | None = None) -> Surface:
        spots = self._knots if knots is None else knots
        return Surface.stepwise(self._starts[1:], spots.tolist(), np.exp(parameters), dupire=bool(self.rate) or None)

    def leverage_errors(self, check: Callable[[], None], parameters: Floats) -> list[Floats] | None:
        if self.rate is None:
            return None
        motion = Composed(surface=self._surface(parameters), rate=self.rate)
        return europeans.leverage_errors(motion, self.quotes.carry, self.smiles, check)

    def numbers(self, parameters: Floats) -> Floats:
        return np.append(self._log_knots, parameters)

    def with_numbers(self, dynamics: Dynamics, asset: int, numbers: Floats) -> Dynamics:
        rows = numbers.reshape(-1, len(self._knots))
        return with_surface(dynamics, asset, self._surface(rows[1:], np.exp(rows[0])))

    def rooms(self, numbers: Floats) -> Floats:
        """A knot must not pass the next, which is a part of the first deviation away."""
        rooms = np.ones(len(numbers))
        rooms[: len(self._knots)] = self.smiles[0].central_deviation
        return rooms

    def seen_by(self, life: float) -> Flags:
        return np.repeat(np.array([0.0, *self._starts]) < life, len(self._knots))

    def moves_knots(self, slopes: Floats) -> bool:
        return bool(slopes[: len(self._knots)].any())

    def surface_slopes(self, parameters: Floats, slopes: Floats) -> Floats:
        """(times, spots): the slopes of the surface's values, from those of the numbers."""
        return stepwise_rows(slopes.reshape(-1, len(self._knots))[1:] * np.exp(parameters))

    def fitted_surface(self, parameters: Floats) -> Surface:
        return self._surface(parameters)

    def on(self, quotes: Quotes, given: Given) -> Self:
        fitter = super().on(quotes, given)
        fitter._quotes_at_knots = self._quotes_at_knots
        fitter._thin = self._thin
        return fitter

    def applied(self, dynamics: Dynamics, asset: int, parameters: Floats, scales: Scales) -> Dynamics:
        return with_surface(dynamics, asset, self._surface(parameters).rescaled(scales.strikes))

    def bend_error(self, roughness: float) -> float:
        """Among noisy quotes, where a new search stops is rough in the shift, by about the noise."""
        of_knots = _BEND_ERROR_BY_DELTA if isinstance(self.quotes.form, FxQuotes) else _BEND_ERROR
        noise, _ = relative_noise(self.smiles)
        return super().bend_error(_FELT_ROUGHNESS * roughness) + of_knots + noise

    @property
    def spot_step(self) -> float:
        """To the next node, so that the grids can stay where they are among the knots, and their errors cancel."""
        return float(np.log(self._nodes[0][self._nodes[0] > 1].min()))

    @cached_property
    def _thin(self) -> list[bool]:
        return [_is_thin(smile, self.smiles[index + 1 :]) for index, smile in enumerate(self.smiles)]

    @cached_property
    def _groups(self) -> list[slice]:
        return _groups(self._thin, _MOST_JOINT_PARAMETERS // len(self._knots))

    @property
    def _first_full(self) -> int:
        return self._thin.index(False)

    def _shape_of(self, smile: Smile) -> Floats:
        return np.log(np.interp(self._knots, smile.strikes, smile.volatilities))

    def solve(self, check: Callable[[], None], quotes: Quotes, start: Floats | None = None) -> Solution:
        first_shape = self._shape_of(quotes.smiles[self._first_full])

        def fit(group: slice, expiries: Expiries, earlier: list[Floats]) -> Floats:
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

        def follow(group: slice, expiries: Expiries, earlier: list[Floats]) -> Floats:
            change = earlier[-1] - today[len(earlier) - 1] if earlier else np.zeros(len(self._knots))
            return expiries.kept_at(solution.volatilities[group], self._prior(group, change), today[group])

        return self._bootstrap(check, self.quotes.moved(move), follow).parameters

    def tangent(self, check: Callable[[], None], solution: Solution, nudged: list[Self]) -> Tangent:
        today = solution.parameters
        settings = list(nudged[0]._settings())
        markets = [*nudged, *(own for own, _ in settings)]
        nodes = self._nodes[0]
        periods_of = cache(lambda quotes: self._periods(slice(None), quotes, [nodes])[0])
        each = zip(self.smiles, solution.volatilities, strict=True)
        pulls = [smile.pulls(fitted, is_scaled=True) for smile, fitted in each]
        changes, of_quotes = followed(
            [own._stages(check, today, nodes, periods_of(own.quotes)) for own in markets],
            [pulls[group] for group in self._groups],
            rises_of(pulls, [own.smiles for own in markets]),
            [self._through_prior(group, today) for group in self._groups],
        )
        responses = [own._replace(slopes=np.pad(own.slopes, ((0, 0), (len(self._knots), 0)))) for own in of_quotes]
        for (own, slopes), change in zip(settings, changes[len(nudged) :], strict=True):
            numbers = np.append(own._log_knots - nudged[0]._log_knots, change) / _NUDGE
            responses.append(
                Response(np.arange(len(slopes)), numbers[None], OF_THE_MIDDLE[:, :, None] * slopes[:, None])
            )
        return Tangent(responses, [today + own.reshape(today.shape) for own in changes[: len(nudged)]])

    def _settings(self) -> Iterator[tuple[Self, Floats]]:
        """What it sets from the quotes: a fitter with that nudged, and the slope of its logarithm in each quote."""
        last = self.smiles[-1]
        wider = self.on(self.quotes, self._given)
        wider._log_knots = self._knots_with_wings(last.central_deviation * (1 + _NUDGE))
        before = np.zeros(sum(len(own.strikes) for own in self.smiles[:-1]))
        yield wider, np.append(before, last.central_shares / last.central_volatility)
        noise, of_noise = relative_noise(self.smiles)
        if self._curvature_weight == _CURVATURE_WEIGHT_PER_NOISE * noise:
            smoother = self.on(self.quotes, self._given)
            smoother._curvature_weight *= 1 + _NUDGE
            yield smoother, of_noise / noise

    def _stages(self, check: Callable[[], None], logs: Floats, nodes: Floats, periods: list[Period]) -> list[Stage]:
        """The bootstrap at this log σ, with no search."""
        prices = np.maximum(1 - nodes, 0.0)
        stages = []
        for group in self._groups:
            expiries = Expiries(self.smiles[group], [periods[group]], [prices], self._knots, check)
            fitted, jacobian, prices = expiries.first_order(logs[group])
            prior = self._prior(group, self._shape_before(group, logs))
            stages.append(Stage(expiries, logs[group], prior, fitted, jacobian))
        return stages

    def _shape_before(self, group: slice, logs: Floats) -> Floats:
        return logs[group.start - 1] if group.start else self._shape_of(self.smiles[self._first_full])

    def _through_prior(self, group: slice, logs: Floats) -> Floats:
        """(the group's log σ, its quotes): how they push it through the prior's scale and the first shape."""
        shape = self._shape_before(group, logs)
        prior = self._prior(group, shape)
        columns = []
        for index, smile in list(enumerate(self.smiles))[group]:
            nudged = copy.copy(self)  # It keeps the knots and the weight, which have directions of their own.
            nudged.smiles = [*self.smiles[:index], smile.shifted(_NUDGE), *self.smiles[index + 1 :]]
            change = nudged._prior(group, shape).gradient(logs[group]) - prior.gradient(logs[group])
            columns.append(np.outer(-change / _NUDGE, smile.central_shares))
            if index == self._first_full and not group.start:
                shares = np.array([np.interp(self._knots, smile.strikes, own) for own in np.eye(len(smile.strikes))])
                columns[-1] += prior.of_shape @ (shares / (smile.volatilities @ shares)).T
        return np.hstack(columns)

    def _bootstrap(
        self, check: Callable[[], None], quotes: Quotes, find: Callable[[slice, Expiries, list[Floats]], Floats]
    ) -> Solution:
        """Go through the groups of expiries. `find` gives each one's log σ, from the rows of those before it."""
        grids = [nodes * (self.quotes.carry.spot / quotes.carry.spot) for nodes in self._nodes]
        prices = [np.maximum(1 - nodes, 0.0) for nodes in grids]
        rows: list[Floats] = []
        volatilities: list[Floats] = []
        for group in self._groups:
            expiries = Expiries(quotes.smiles[group], self._periods(group, quotes, grids), prices, self._knots, check)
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
            for nodes, fineness in zip(grids, FINENESSES, strict=False)
        ]

    def _prior(self, group: slice, shape: Floats) -> Prior:
        """Each period is smooth, and has the shape of the one before it. `shape` is the log σ before the first."""
        smiles = self.smiles[group]
        strikes = np.concatenate([smile.strikes for smile in smiles])
        roughness = [self._roughness(smile, strikes.min(), strikes.max()) for smile in smiles]
        changes = [self._change(smile, began) for smile, began in zip(smiles, self._starts[group], strict=True)]
        knots = len(shape)
        size = knots * len(smiles)
        less_previous = np.eye(size) - np.eye(size, k=-knots)
        matrix = np.vstack([_diagonal(changes) @ less_previous, _diagonal(roughness)])
        targets = np.zeros(len(matrix))
        targets[: len(changes[0])] = changes[0] @ shape
        return Prior(matrix, targets, matrix[: len(changes[0])].T @ changes[0])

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
