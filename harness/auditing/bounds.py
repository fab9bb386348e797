"""Price a case by formula and by grid, and set each value's bound beside every other value that can be had of it."""

import math
from typing import NamedTuple

import numpy as np

from harness.references import quantlib_prices
from stratprice.spec.errors import PricingError, RequestError

from . import references
from .references.trade import Trade
from .scoring import BUMP, ROUNDING, model_family, priced

ENGINES = ("analytic", "grid")
QUANTILE = 1.959964  # A bound is so many of its `standard_error`.
SECONDS = 3.0  # For each run. One that it ends still claims that its bound holds.
FINER_GRIDS = 3  # Than the run's last. Together they cut its error about twentyfold.
SIMULATED_SHARE = 4  # One request in so many.
SAMPLES = 2**15
# What a simulation's standard error, or a reference's own estimate of its error, is multiplied by to make it a bound.
SIGMAS = 5.0
REFERENCE_ERRORS = 3.0
MOST_MISSED, WORST = 0.01, 3.0


class Bounded(NamedTuple):
    value: float
    bound: float


class Check(NamedTuple):
    """One value of one engine, beside one other value of it."""

    engine: str
    against: str
    name: str
    ours: Bounded
    theirs: Bounded

    @property
    def excess(self):
        """The error that the other value proves, as a multiple of the bound."""
        proved = abs(self.ours.value - self.theirs.value) - self.theirs.bound
        return proved / max(self.ours.bound, 1e-300) if proved > 0 else 0.0

    @property
    def is_decisive(self):
        return self.theirs.bound <= self.ours.bound


class Outcome(NamedTuple):
    number: int
    request: dict
    families: dict[str, str]
    checks: list[Check]
    missed_goal: bool
    failure: str | None


def values_of(result, sigmas=QUANTILE):
    """By name and place. The bounds on early exercise are no values of their own."""
    found = {("price", 0): (result.price, result.standard_error)}
    for name, mean in ((result.greeks or {}) | (result.statistics or {})).items():
        pairs = zip(np.atleast_1d(mean.value), np.atleast_1d(mean.standard_error), strict=True)
        found |= {(name, place): pair for place, pair in enumerate(pairs) if not name.endswith("_bound")}
    found |= {("scenario", k): (own.change, own.standard_error) for k, own in enumerate(result.scenarios or [])}
    return {key: Bounded(float(value), sigmas * error) for key, (value, error) in found.items()}


def _by(engine, request, price):
    """None where the engine refuses the request, or its first grids take longer than the audit waits."""
    try:
        return price(request | {"method": engine, "stop": {"max_seconds": SECONDS} | request["stop"]})
    except RequestError as refusal:
        if not refusal.errors[0].pointer.startswith("/method"):
            raise
    except PricingError as failure:
        if failure.code not in ("out_of_time", "cannot_price"):
            raise
    return None


def _finer(request, result):
    stop = {"abs_error": 1e-300, "greeks_rel_error": 1e-12, "max_iterations": result.iterations + FINER_GRIDS}
    finer = _by("grid", request | {"stop": stop}, priced)
    return values_of(finer) if finer and finer.iterations > result.iterations + 1 else {}


def _simulated(request):
    """A warning says that the simulation's own error is not to be trusted."""
    result = priced(
        request | {"method": "simulation", "greeks": [], "scenarios": None, "stop": {"max_samples": SAMPLES}}
    )
    is_sound = result.standard_error is not None and not result.warnings
    return {("price", 0): Bounded(result.price, SIGMAS * result.standard_error)} if is_sound else {}


def _independent(case, cache_folder):
    """By the first audit's own formulas and grids, which know neither quotes nor a barrier on early exercise.

    Its lattice on two assets is left out: it is good to 5e-5 of a price, and may claim ten times better.
    """
    request = case.defined
    model, option = request["model"], request["option"]
    is_early = option["type"] in ("american", "bermudan")
    if {"implied", "forwards"} & case.request["model"].keys() or (
        is_early and ("barrier" in option or isinstance(model["spot"], list))
    ):
        return {}
    trade = Trade.of(request)
    if case.is_on_grid or not references.formulas_for(trade):
        return {}
    # Their bumps of the rate are wide, and an American's price is not smooth in it near 0.
    greeks = [name for name in request.get("greeks", []) if not (is_early and name == "rho")]
    estimates = references.reference(request | {"greeks": greeks}, cache_folder).estimates
    return {
        tuple(quantity): Bounded(float(value), REFERENCE_ERRORS * error + ROUNDING * trade.size(quantity, BUMP))
        for quantity, (value, error) in estimates.items()
    }


def _quantlib(request):
    found = quantlib_prices.price_and_accuracy(request["model"], request["option"])
    return {} if found is None or not math.isfinite(found[0]) else {("price", 0): Bounded(*found)}


def _families(case):
    model, option = case.request["model"], case.request["option"]
    terms = option.get("barrier", option.get("knock_in"))
    return {
        "drawn as": case.family,
        "model": model_family(model)
        + ", two assets" * isinstance(model["spot"], list)
        + ", fitted" * ("implied" in model),
        "option": option["type"],
        "barrier": "none" if terms is None else "continuous" if terms["monitoring"] == "continuous" else "on dates",
    }


def audited(case, cache_folder=None, price=priced, independently=True):
    request, checks, missed_goal, failure = case.request, [], False, None
    try:
        results = {engine: result for engine in ENGINES if (result := _by(engine, request, price))}
        others = {"QuantLib": _quantlib(request)} if results else {}
        if results and independently:
            others["independent references"] = _independent(case, cache_folder)
        if results and case.number % SIMULATED_SHARE == 0:
            others["the simulation"] = _simulated(request)
        for engine, result in results.items():
            own = dict(others)
            if engine == "grid" and "analytic" in results:
                own["the formula"] = values_of(results["analytic"])
            elif engine == "grid":
                own["finer grids"] = _finer(request, result)
            ours = values_of(result)
            for against, theirs in own.items():
                checks += [
                    Check(engine, against, key[0], ours[key], theirs[key]) for key in ours.keys() & theirs.keys()
                ]
        missed_goal = bool(results) and next(iter(results.values())).stop_reason != "error_reached"
    except Exception as error:  # A crash is a finding, and must not end the search.
        failure = repr(error)
    return Outcome(case.number, request, _families(case), checks, missed_goal, failure)


def misses(outcomes):
    """The thresholds that the audit does not meet. The share that hold counts only the checks that could tell."""
    checks = [check for outcome in outcomes for check in outcome.checks]
    telling = [check for check in checks if check.is_decisive or check.excess > 1]
    if (share := sum(check.excess > 1 for check in telling) / max(len(telling), 1)) > MOST_MISSED:
        yield f"{share:.2%} of the bounds do not hold; at most {MOST_MISSED:.0%} may not"
    if far := sum(check.excess > WORST for check in checks):
        yield f"{far} bounds are out by a factor of over {WORST:g}; none may be"
    if failed := sum(bool(outcome.failure) for outcome in outcomes):
        yield f"{failed} valid requests crashed or were refused; none may"
