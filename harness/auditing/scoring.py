"""Price a case with stratprice, and measure each value's distance from its reference in standard errors."""

import math
import time
from typing import NamedTuple

import numpy as np

from stratprice.spec.errors import PricingError, RequestError
from stratprice.tasks.calibrate import calibrate
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request

from . import references
from .generator.cases import LAST_DAYS
from .generator.desks import FITTED
from .references.trade import GREEKS, PRICE, Estimate, Quantity, Trade

# A payoff is a difference of amounts as large as the notional, each the product of up to a few hundred steps that round
# at 2e-16. No run can be right to less than this share of the notional, whatever its standard error.
ROUNDING = 1e-13
# A Greek divides that rounding by its bump, which is taken as this share of a typical move.
BUMP = 1e-3
# A run that misses its goal still claims that its error bar holds, and so does one on a doubtful fit.
NO_EXCUSES = ("goal_not_reached", "exercise_gap", "arbitrage", "poor_fit")
# Of a grid that serves as a reference: a tenth of the finest goal that a simulation is given, and at most seven grids.
GRID_GOAL = 5e-5
GRID_ITERATIONS = 4


class Score(NamedTuple):
    """One price, Greek, statistic or scenario's change."""

    name: str
    asset: int
    value: float
    standard_error: float
    reference: float
    reference_error: float
    floor: float
    allowance: float  # For a fit to a known model.

    @property
    def z(self):
        distance = max(abs(self.value - self.reference) - self.allowance, 0.0)
        return distance / math.hypot(self.standard_error, self.reference_error, self.floor)

    @property
    def is_powerful(self):
        """Whether the reference is the more precise of the two."""
        return self.reference_error + self.allowance < max(self.standard_error, self.floor)


class Outcome(NamedTuple):
    """What became of one request."""

    number: int
    ordinary: bool
    request: dict
    families: dict[str, str]
    scores: list[Score]
    unscored: int  # Greeks for which there is no reference.
    warnings: list[str]
    failure: str | None
    seconds: float  # The product's.
    is_strict: bool

    @property
    def is_warned(self):
        """Whether a warning excuses its values."""
        return not self.is_strict and any(code not in NO_EXCUSES for code in self.warnings)


def priced(request):
    run = Pricing(parse_request(request), threads=lambda: 1)
    while run.step() is not None:
        pass
    return run.result()


def _reported(result, quantity):
    """A value and its standard error. One that comes with no error claims to be exact."""
    if quantity == PRICE:
        return result.price, result.standard_error or 0.0
    if quantity.name == "scenario":
        return result.scenarios[quantity.asset].change, result.scenarios[quantity.asset].standard_error or 0.0
    mean = (result.greeks if quantity.name in GREEKS else result.statistics)[quantity.name]
    value, error = np.broadcast_arrays(np.atleast_1d(mean.value), mean.standard_error or 0.0)
    return float(value[quantity.asset]), float(error[quantity.asset])


def on_the_grid(request):
    """For what no reference can value. It shares the request's reading and any leverage with the simulation."""
    result = priced(request | {"method": "grid", "stop": {"rel_error": GRID_GOAL, "max_iterations": GRID_ITERATIONS}})
    quantities = [
        PRICE,
        *Trade.of(request).quantities(request.get("greeks", [])),
        *(Quantity("scenario", number) for number in range(len(request.get("scenarios", [])))),
    ]
    if request["option"]["type"] == "autocallable":
        dates = range(len(result.statistics["call_probabilities"].value))
        quantities += [Quantity("call_probabilities", date) for date in dates]
        quantities += [Quantity("knock_in_probability"), Quantity("expected_life")]
    return references.Reference("the product's grid", {own: Estimate(*_reported(result, own)) for own in quantities})


def allowances(case, cache_folder=None):
    """How far each true value moves if the known model's volatilities all rise by the case's allowance."""
    if not case.allowance:
        return {}
    raised = Trade(case.plain, {}).under({"volatility": case.allowance}).model
    before = references.reference(case.defined, cache_folder).estimates
    after = references.reference(case.defined | {"model": raised}, cache_folder).estimates
    return {quantity: float(abs(after[quantity].value - before[quantity].value)) for quantity in before.keys() & after}


def scores(request, result, reference, allowed):
    trade = Trade.of(request)
    return [
        Score(
            *quantity,
            *_reported(result, quantity),
            *map(float, estimate),
            floor=ROUNDING * trade.size(quantity, BUMP),
            allowance=allowed.get(quantity, 0.0),
        )
        for quantity, estimate in reference.estimates.items()
        if quantity.name in ("price", "scenario", *GREEKS) or result.statistics  # A script has none.
    ]


def _option_family(trade):
    if trade.is_on_returns:
        return f"returns, {trade.option['rule'].replace('_', ' ')}"
    return trade.option["type"] + ", geometric" * ("average" in trade.option) + ", floating" * trade.floating


def _barrier_family(terms):
    if terms is None:
        return "none"
    monitoring = terms["monitoring"] if terms["monitoring"] in ("expiry", "continuous") else "dates"
    kind = "double" if "lower" in terms else f"knock-{terms.get('type', 'in').split('_')[-1]}"
    return f"{kind}, {'window' if 'window' in terms else monitoring}"


def _market_data(model, trade):
    """The rarest kind that it has."""
    factors = isinstance(model["rate"], dict) and "discount_factors" in model["rate"]
    kinds = {"implied": "implied" in model, "forwards": "forwards" in model, "discount factors": factors}
    kinds |= {"quanto": "quanto" in model, "cash dividends": trade.pays_cash, "fractions": "dividends" in model}
    return next((kind for kind, present in kinds.items() if present), "plain")


def model_family(model):
    return ", ".join([model["type"], *(field for field in ("jumps", "short_rate") if field in model)])


def families(case, reference):
    option, method = case.defined["option"], case.request["method"]
    model = case.defined["model"] | {"type": case.request["model"]["type"]}
    settled = Trade.of({"model": model, "option": option})
    trade = settled if option["type"] == "autocallable" else Trade(model, option)
    on_curves = any(
        isinstance(x, dict) for field in ("rate", "dividend_yield", "volatility") for x in trade.each(field)
    )
    basket = "spread" if trade.weights.min() < 0 else trade.basket
    steps = "given" if "time_steps" in model else "chosen"
    return {
        "drawn as": case.family,
        "request": "ordinary" if case.ordinary else "awkward",
        "model": model_family(model)
        + ", curves" * (on_curves and model["type"] == "black_scholes" and not trade.is_composed),
        "market data": _market_data(case.request["model"], trade),
        "option": _option_family(trade),
        "discounted at": "a spread" if "funding_spread" in case.request["option"] else "the rate",
        "written as": "a script" if case.typed else "typed",
        "underlying": basket if trade.assets > 1 else "one asset",
        "barrier": _barrier_family(option.get("barrier", option.get("knock_in"))),
        "method": method["type"],
        "drift": method.get("drift", "not named"),
        "time steps": steps if settled.needs_steps else "not needed",
        "reference": reference.kind,
    }


def with_its_fit(case):
    """Where quotes are of no known model, the references value the one that the product says it has fitted."""
    if "implied" not in case.request["model"] or case.allowance:
        return case
    fitted = calibrate(case.request["model"]).model
    return case._replace(plain=case.plain | {name: fitted[name] for name in FITTED if name in fitted})


def _gave_up(case, result):
    """Days from expiry, a wide error is a fault too: the goals are in easy reach, and most of the budget is left."""
    is_short = result.stop_reason != "error_reached" and case.family == LAST_DAYS
    return is_short and result.samples < case.request["stop"]["max_samples"] / 2


def audited(case, cache_folder=None, price=priced):
    case = with_its_fit(case)
    reference = on_the_grid(case.request) if case.is_on_grid else references.reference(case.defined, cache_folder)
    allowed = allowances(case, cache_folder)
    found, warnings, failure, start = [], [], None, time.process_time()
    try:
        result = price(case.request)
    except RequestError as error:
        failure = f"refused: {error}"
    except PricingError as error:
        failure = f"no price: {error}"
    except Exception as error:  # A crash is a finding, and must not end the search.
        failure = f"crashed: {error!r}"
    else:
        found = scores(case.defined, result, reference, allowed)
        warnings = [warning.code for warning in result.warnings]
        if _gave_up(case, result):
            failure = f"gave up after {result.samples:,} samples"
    seconds = time.process_time() - start
    unscored = len({*Trade.of(case.defined).quantities(case.request.get("greeks", []))} - reference.estimates.keys())
    return Outcome(*case[:3], families(case, reference), found, unscored, warnings, failure, seconds, case.is_strict)
