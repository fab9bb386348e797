"""Price a case with stratprice, and measure each value's distance from its reference in standard errors."""

import math
import time
from typing import NamedTuple

import numpy as np

from stratprice.engine.request import parse_request
from stratprice.engine.run import Run
from stratprice.fields.errors import PricingError, RequestError
from stratprice.pricing.calibrate import calibrate

from . import references
from .generator.desks import FITTED
from .references.trade import GREEKS, PRICE, Trade

# A payoff is a difference of amounts as large as the notional, each the product of up to a few hundred steps that round
# at 2e-16. No run can be right to less than this share of the notional, whatever its standard error.
ROUNDING = 1e-13
# A Greek divides that rounding by its bump, which is taken as this share of a typical move.
BUMP = 1e-3


class Score(NamedTuple):
    """One price, Greek, statistic or scenario's change."""

    name: str
    asset: int
    value: float
    standard_error: float
    reference: float
    reference_error: float
    floor: float

    @property
    def z(self):
        return abs(self.value - self.reference) / math.hypot(self.standard_error, self.reference_error, self.floor)

    @property
    def is_powerful(self):
        """Whether the reference is the more precise of the two."""
        return self.reference_error < max(self.standard_error, self.floor)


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

    @property
    def is_warned(self):
        """A run that misses its goal still claims that its error bar holds, and so does one on a doubtful fit."""
        return any(code not in ("goal_not_reached", "exercise_gap", "arbitrage", "poor_fit") for code in self.warnings)


def priced(request):
    run = Run(parse_request(request), threads=lambda: 1)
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


def scores(request, result, reference):
    trade = Trade.of(request)
    return [
        Score(*quantity, *_reported(result, quantity), *map(float, estimate), ROUNDING * trade.size(quantity, BUMP))
        for quantity, estimate in reference.estimates.items()
        if quantity.name in ("price", "scenario", *GREEKS) or result.statistics  # A script has none.
    ]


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


def families(case, reference):
    model, option, method = (case.defined[part] for part in ("model", "option", "method"))
    trade = Trade.of(case.defined) if option["type"] == "autocallable" else Trade(model, option)
    on_curves = any(
        isinstance(x, dict) for field in ("rate", "dividend_yield", "volatility") for x in trade.each(field)
    )
    basket = "spread" if trade.weights.min() < 0 else trade.basket
    steps = "given" if "time_steps" in model else "chosen"
    return {
        "request": "ordinary" if case.ordinary else "awkward",
        "model": model["type"] + ", curves" * (on_curves and model["type"] == "black_scholes"),
        "market data": _market_data(case.request["model"], trade),
        "option": option["type"] + ", geometric" * ("average" in option) + ", floating" * trade.floating,
        "written as": "a script" if case.typed else "typed",
        "underlying": basket if trade.assets > 1 else "one asset",
        "barrier": _barrier_family(option.get("barrier", option.get("knock_in"))),
        "method": method["type"],
        "drift": method.get("drift", "not named"),
        "time steps": steps if Trade.of(case.defined).needs_steps else "not needed",
        "reference": reference.kind,
    }


def with_its_fit(case):
    """Where there are quotes, the references value the model that the product says it has fitted."""
    if "implied" not in case.request["model"]:
        return case
    fitted = calibrate(case.request["model"]).model
    return case._replace(plain=case.plain | {name: fitted[name] for name in FITTED if name in fitted})


def audited(case, cache_folder=None, price=priced):
    case = with_its_fit(case)
    reference = references.reference(case.defined, cache_folder)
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
        found, warnings = scores(case.defined, result, reference), [warning.code for warning in result.warnings]
    seconds = time.process_time() - start
    unscored = len({*Trade.of(case.defined).quantities(case.request.get("greeks", []))} - reference.estimates.keys())
    return Outcome(*case[:3], families(case, reference), found, unscored, warnings, failure, seconds)
