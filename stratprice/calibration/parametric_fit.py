"""A model's few parameters from quotes: least squares in volatility over all of them, from several starts."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import scipy  # It loads `optimize` at the first use, which most commands never come to.

from stratprice.calibration.fitter import NO_GRADIENT, Fitter, Scales, Solution
from stratprice.calibration.quotes import Quotes
from stratprice.calibration.smiles import by_smile
from stratprice.calibration.tangents import Tangent, response_of, rises_of
from stratprice.dynamics.model import Dynamics
from stratprice.kernels.compiler import Flags, Floats
from stratprice.spec.errors import PricingError

Values = dict[str, float]
"""The parameters by name."""

_DIFFERENCE = 1e-5  # In each parameter, for the Jacobian: far above the quadrature's noise.
_BEND_DIFFERENCE = 1e-3  # The same for second derivatives, which divide that noise by its square.
_LEAST_CURVATURE = 1e-9  # Of the greatest. Along a flatter direction the quotes settle nothing, and the fit stays.
_AT_A_BOUND = 1e-3  # A search only comes near one.
_LAST_STEP = 1e-6  # Relative to the parameters. A shorter step moves no volatility by a visible amount.
_REPORTED_PERIOD = 200.0  # The errors are reported from one pricing, which can afford to be finer than the search's.
_HELD_ROUNDS = 3  # Of a search with the grid's part held still. Each leaves about a tenth of what that part has moved.


class Bounds(NamedTuple):
    """Of the search. They are far wider than any market needs, and within what a request may hold."""

    least: float
    most: float
    kind: Literal["positive", "correlation", "any"] = "positive"

    def searched(self, value: float) -> float:
        """The search moves a positive parameter's logarithm, and a correlation's atanh."""
        value = min(max(value, self.least), self.most)
        return (
            math.log(value) if self.kind == "positive" else math.atanh(value) if self.kind == "correlation" else value
        )

    def value(self, searched: float) -> float:
        if self.kind == "any":
            return searched
        return math.exp(searched) if self.kind == "positive" else math.tanh(searched)

    def slope(self, value: float) -> float:
        """Of the value, in what is searched."""
        return value if self.kind == "positive" else 1 - value**2 if self.kind == "correlation" else 1.0

    def room(self, value: float) -> float:
        return value if self.kind == "positive" else 1 - abs(value) if self.kind == "correlation" else 1.0


class _Search(NamedTuple):
    period: float
    """The quadrature's, as `lewis.prices_of` takes it."""
    tolerance: float
    """The relative fall in the squared errors at which the search ends."""
    most_evaluations: int


# Each start goes just far enough to be ranked. The best goes on until it has settled, as vega's differences need.
_ROUGH = _Search(period=25.0, tolerance=1e-3, most_evaluations=15)
_FINAL = _Search(period=50.0, tolerance=1e-10, most_evaluations=100)
_ON_GRIDS = _FINAL._replace(most_evaluations=12)  # It starts next to its end, and each evaluation takes four grids.


class ParametricFitter(Fitter, ABC):
    """Its parameters are those that are left out, as they are searched. Its numbers are all of the model's."""

    remedy = "local_volatility fits closer"
    bounds: ClassVar[dict[str, Bounds]]

    @abstractmethod
    def _starts(self) -> list[Values]: ...

    @abstractmethod
    def _by_formula(self, values: Values, quotes: Quotes, period: float) -> Floats:
        """The model's volatilities at all the quotes, as far as a formula gives them."""

    def _by_grid(self, values: Values, quotes: Quotes) -> Floats | None:
        """What the formula leaves out of them, if anything."""
        return None

    @abstractmethod
    def _with_values(self, dynamics: Dynamics, asset: int, values: Values, is_refit: bool) -> Dynamics:
        """A refit may change the scheme. Any other move is small, and may not."""

    @property
    def spot_errors(self) -> tuple[float, float]:
        """So few parameters slide within spreads. Whole refits of a chain then differed by 0.8% and 10%."""
        return (0.02, 0.2) if any(smile.spreads.any() for smile in self.smiles) else super().spot_errors

    @cached_property
    def _names(self) -> list[str]:
        return [name for name in self.bounds if name in self._given]

    @cached_property
    def free(self) -> list[str]:
        """The names of the parameters that it finds."""
        return [name for name in self._names if self._given[name] is None]

    @cached_property
    def _is_free(self) -> Flags:
        return np.isin(self._names, self.free)

    def values(self, parameters: Floats) -> Values:
        found = {name: self.bounds[name].value(own) for name, own in zip(self.free, parameters.tolist(), strict=True)}
        return {name: (self._given | found)[name] for name in self._names}

    def _searched(self, values: Values) -> Floats:
        return np.array([self.bounds[name].searched(values[name]) for name in self.free])

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        least, most = (self._searched(dict.fromkeys(self.free, end)) for end in (-math.inf, math.inf))
        return least, most

    def fields(self, parameters: Floats) -> dict[str, Any]:
        return dict(self.values(parameters))

    def applied(self, dynamics: Dynamics, asset: int, parameters: Floats, scales: Scales) -> Dynamics:
        return self._with_values(dynamics, asset, self.values(parameters), is_refit=True)

    def numbers(self, parameters: Floats) -> Floats:
        return np.array(list(self.values(parameters).values()))

    def with_numbers(self, dynamics: Dynamics, asset: int, numbers: Floats) -> Dynamics:
        return self._with_values(dynamics, asset, dict(zip(self._names, numbers.tolist(), strict=True)), is_refit=False)

    def rooms(self, numbers: Floats) -> Floats:
        rooms = [self.bounds[name].room(value) for name, value in zip(self._names, numbers.tolist(), strict=True)]
        return np.where(self._is_free, rooms, np.inf)

    def looseness(self) -> str | None:
        if (count := sum(len(smile.strikes) for smile in self.smiles)) < len(self.free):
            return f"{count} quotes cannot settle {len(self.free)} parameters"
        return None

    def _volatilities(self, parameters: Floats, quotes: Quotes, period: float) -> Floats:
        values = self.values(parameters)
        of_grid = self._by_grid(values, quotes)
        return self._by_formula(values, quotes, period) + (0.0 if of_grid is None else of_grid)

    def solution_at(self, parameters: Floats, quotes: Quotes) -> Solution:
        return Solution(parameters, by_smile(self.smiles, self._volatilities(parameters, quotes, _REPORTED_PERIOD)))

    def solve(self, check: Callable[[], None], quotes: Quotes, start: Floats | None = None) -> Solution:
        if not self.free:
            return self.solution_at(np.zeros(0), quotes)

        def descent(start: Floats, search: _Search, held: Floats | float) -> "scipy.optimize.OptimizeResult":
            def volatilities(parameters: Floats) -> Floats:
                return self._by_formula(self.values(parameters), quotes, search.period) + held

            return self._descend(start, search, volatilities, quotes, check)

        if start is None:
            starts = [own for own in map(self._searched, self._starts()) if self._is_sound(own)]
            if not starts:
                raise PricingError("cannot_price", "the given parameters leave no forward to fit by; give fewer")
            start = min((descent(own, _ROUGH, 0.0) for own in starts), key=lambda found: found.cost).x
        if (held := self._by_grid(self.values(start), quotes)) is None:
            return self.solution_at(descent(start, _FINAL, 0.0).x, quotes)
        for _ in range(_HELD_ROUNDS):
            assert held is not None
            start = descent(start, _FINAL, held).x
            held = self._by_grid(self.values(start), quotes)
        found = self._descend(
            start, _ON_GRIDS, lambda own: self._volatilities(own, quotes, _FINAL.period), quotes, check
        )
        return self.solution_at(found.x, quotes)

    def _is_sound(self, parameters: Floats) -> bool:
        """Whether they make a model. The bounds alone may not see to that."""
        return True

    def _descend(
        self,
        start: Floats,
        search: _Search,
        volatilities: Callable[[Floats], Floats],
        quotes: Quotes,
        check: Callable[[], None],
    ) -> "scipy.optimize.OptimizeResult":
        count = sum(len(smile.strikes) for smile in quotes.smiles)

        def errors(parameters: Floats) -> Floats:
            check()
            if not self._is_sound(parameters):
                return np.full(count, np.inf)  # The search then tries a shorter step.
            each = zip(quotes.smiles, by_smile(self.smiles, volatilities(parameters)), strict=True)
            return np.concatenate([smile.residuals(fitted)[0] for smile, fitted in each])

        def jacobian(parameters: Floats) -> Floats:
            differences = scipy.optimize.approx_fprime(parameters, errors, _DIFFERENCE)
            return np.asarray(np.nan_to_num(np.reshape(differences, (count, -1)), posinf=0.0))

        return scipy.optimize.least_squares(
            errors,
            np.clip(start, *self._ends),
            jacobian,
            bounds=self._ends,
            ftol=search.tolerance,
            xtol=_LAST_STEP,
            gtol=NO_GRADIENT,
            max_nfev=search.most_evaluations,
        )

    def tangent(self, check: Callable[[], None], solution: Solution, nudged: list[Self]) -> Tangent:
        """So few parameters leave residuals, so the Hessian has their curvature too, which Gauss and Newton omit."""
        today = solution.parameters
        least, most = self._ends
        moves = np.eye(len(today))[(today > least + _AT_A_BOUND) & (today < most - _AT_A_BOUND)]
        solved = by_smile(self.smiles, self._volatilities(today, self.quotes, _FINAL.period))
        pulls = [smile.pulls(fitted, is_scaled=False) for smile, fitted in zip(self.smiles, solved, strict=True)]
        stiffnesses = np.concatenate([own.stiffnesses for own in pulls])
        forces = stiffnesses * np.concatenate([own.errors for own in pulls])
        fitted, jacobian = nudged[0]._with_slopes(check, today, moves)
        ahead = [nudged[0]._with_slopes(check, today + _BEND_DIFFERENCE * move, moves)[1] for move in moves]
        bends = np.reshape([(own - jacobian) @ forces for own in ahead], (len(moves), len(moves))) / _BEND_DIFFERENCE
        hessian = (jacobian * stiffnesses) @ jacobian.T + (bends + bends.T) / 2
        by_force = np.linalg.pinv(hessian, _LEAST_CURVATURE) @ moves
        by_quote = (jacobian * stiffnesses).T @ by_force
        found = [today]
        for own, rises in zip(nudged[1:], rises_of(pulls, [own.smiles for own in nudged])[1:], strict=True):
            volatilities, slopes = own._with_slopes(check, today, moves)
            found.append(today + (rises - volatilities + fitted) @ by_quote - (slopes - jacobian) @ forces @ by_force)
        of_parameters = np.diag([self.bounds[name].slope(value) for name, value in self.values(today).items()])
        return Tangent([response_of(pulls, by_quote @ of_parameters[self._is_free])], found)

    def _with_slopes(self, check: Callable[[], None], parameters: Floats, moves: Floats) -> tuple[Floats, Floats]:
        """The volatilities at all the quotes, and (moves, quotes) their central differences along these moves."""

        def at(move: Floats | float) -> Floats:
            check()
            return self._volatilities(parameters + _BEND_DIFFERENCE * move, self.quotes, _FINAL.period)

        fitted = at(0.0)
        differences = np.reshape([at(move) - at(-move) for move in moves], (len(moves), len(fitted)))
        return fitted, differences / (2 * _BEND_DIFFERENCE)
