"""From a run's latest step to what the caller reads: errors, Greeks, warnings."""

import math
from typing import Any

import numpy as np
from scipy import special

from stratprice.errors import PricingError
from stratprice.kernels.compiler import Floats
from stratprice.methods.base import Step
from stratprice.problems.greeks import PER_ASSET
from stratprice.request import Request
from stratprice.results import Caution, Greek
from stratprice.sampling.integrand import FIRST_GREEK, PRICE, SQUARE, Integrand
from stratprice.slips import likely_slips
from stratprice.step_choice import BIAS_SHARE, StepChoice

_ROUNDING = 1e-12  # Of the price: the accuracy of the kernels' functions, summed over a path.
_NEGLIGIBLE_GREEK = 2e-3  # Of the price, for a move of the usual size.
_FEW_DEGREES = 15.0


def listed(array: Floats | None) -> list[Any] | None:
    return None if array is None else list(array.tolist())


class Report:
    def __init__(self, request: Request, integrand: Integrand, step: Step, steps: StepChoice) -> None:
        self._request, self._integrand, self._step, self._steps = request, integrand, step, steps
        run, certain = step.run, integrand.problem.certain
        reported = np.arange(len(run.means)) != SQUARE
        if not (np.isfinite(run.means[reported]).all() and np.isfinite(run.variances[reported]).all()):
            raise PricingError(
                "overflow", "the payoff overflows on some paths; check the units of the model's parameters"
            )
        self.price = float(run.means[PRICE])
        self.standard_error: float | None = None
        self.half_width: float | None = None
        # Paths that all gave one value say nothing about the error: the ones that differ may not have come yet.
        if run.variances[PRICE] > 0 or step.exact:
            floor = 0.0 if certain else _ROUNDING * abs(self.price)
            self.standard_error = math.hypot(math.sqrt(run.variances[PRICE]), floor)
            self._freedom = max(run.freedom, 1.0) if math.sqrt(run.variances[PRICE]) > floor else 1e9
            self._quantile = float(special.stdtrit(self._freedom, (1 + request.confidence) / 2))
            if steps.base is not None and steps.bias:
                # The steps were chosen for the goal. A run that overshoots it must not claim more than they allow.
                least = min(steps.bias / BIAS_SHARE, 0.999 * request.stop.goal(self.price))
                self.standard_error = max(self.standard_error, 1.000001 * least / self._quantile)
            self.half_width = self._quantile * self.standard_error
        plain = run.means[SQUARE] - self.price**2 if step.plain_variance is None else step.plain_variance
        self.plain_variance = max(float(plain), 0.0) if math.isfinite(plain) else None

    @property
    def interval(self) -> tuple[float, float] | None:
        return None if self.half_width is None else (self.price - self.half_width, self.price + self.half_width)

    def _greek_errors(self) -> Floats:
        greeks, run = self._integrand.greeks, self._step.run
        precision = 0.0 if greeks is None or self._integrand.problem.certain else greeks.precision
        return np.hypot(np.sqrt(run.variances[FIRST_GREEK:]), precision * run.means[FIRST_GREEK:])

    def shortfall(self) -> float:
        """The greatest ratio of an error to its goal; at most 1 when the goal is met, and infinite while unknown."""
        stop, greeks = self._request.stop, self._integrand.greeks
        if self.half_width is None or not stop.has_goal:
            return math.inf
        ratio = self.half_width / max(stop.goal(self.price), 1e-300)
        if greeks is None:
            return ratio
        sizes = np.abs(self._step.run.means[FIRST_GREEK:])
        widths = self._quantile * np.sqrt(self._step.run.variances[FIRST_GREEK:])
        negligible = (sizes + widths) * greeks.units / (_NEGLIGIBLE_GREEK * abs(self.price) + 1e-300)
        return max(ratio, float(np.minimum(widths / (stop.greeks_rel_error * sizes + 1e-300), negligible).max()))

    def greeks(self) -> dict[str, Greek] | None:
        if self._integrand.greeks is None:
            return None
        names, several = np.array(self._integrand.greeks.names), isinstance(self._request.model.spot, list)
        values, errors, known = (
            self._step.run.means[FIRST_GREEK:],
            self._greek_errors(),
            self.standard_error is not None,
        )
        found: dict[str, Greek] = {}
        for name in self._request.greeks:
            rows = names == name if several and name in PER_ASSET else int(np.argmax(names == name))
            found[name] = Greek(value=values[rows].tolist(), standard_error=errors[rows].tolist() if known else None)
        return found

    def warnings(self, goal_met: bool) -> list[Caution]:
        problem, step = self._integrand.problem, self._step
        found = likely_slips(problem.trade, self._request.stop)
        stop, steps = self._request.stop, self._steps
        if self.half_width is None:
            found["error_unknown"] = (
                "the error is not known: too few samples or sets were drawn, or all of them gave the same value, so a "
                "rare outcome may be missing from the price. Allow more samples, or use method auto"
            )
        elif self._freedom < _FEW_DEGREES and not step.run.trusted:
            found["error_uncertain"] = "the error rests on a handful of samples or sets; allow more"
        if stop.has_goal and not goal_met:
            found["goal_not_reached"] = "the run ended before it reached the error asked for; raise the budget"
        if not steps.measured:
            found["step_bias"] = (
                "the bias from time steps could not be measured within the budget; raise it, or set time_steps"
            )
        elif steps.bias and steps.bias > BIAS_SHARE * (self.half_width or 0.0):
            found["step_bias"] = (
                f"the bias from time steps, about {steps.bias:.2g}, may exceed a quarter of the interval's half-width, "
                "and is not counted in it; set more time_steps"
            )
        if step.greeks_undefined:
            found["greeks_undefined"] = (
                "the outcome is certain and sits on a kink or a jump of the payoff, where a Greek has no value"
            )
        tamed = problem.tail_holdings is not None and step.drift is None and not step.reweighted
        if problem.heavy_tailed and not tamed and not problem.certain:
            found["heavy_tails"] = (
                "under these parameters much of the value comes from paths too rare to be drawn, so the price and its "
                "error may both be far too low"
            )
        return [Caution(code=code, message=message) for code, message in found.items()]
