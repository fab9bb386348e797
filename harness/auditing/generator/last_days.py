"""Greeks days from expiry, under the default method and its own goal for them."""

from ..references.trade import GREEKS, Trade
from . import corners, markets, options, scripts
from .cases import LAST_DAYS, Case
from .dice import DAY, rounded

# Far more than these goals need, so that a run which ends short of one has given up.
SAMPLES = 2**21
# Of the logarithm. A strike that is further from the spot would look like a slip of unit.
FARTHEST = 0.9
ONE_ASSET = {
    markets.heston: 4,
    markets.black_scholes: 2,
    markets.variance_gamma: 2,
    markets.local_volatility: 1,
    markets.cir: 1,
}


def _case(dice, model, option, greek, goal, script_share):
    greeks = list(dict.fromkeys([greek, *dice.some_of(GREEKS, dice.one_of(0, 0, 2, 5))]))
    request = {"model": model, "option": option, "greeks": greeks}
    request |= {"method": {"type": "simulation"}, "stop": goal | {"max_samples": SAMPLES}}
    if not dice.chance(script_share):
        return Case(dice.number, dice.ordinary, request, family=LAST_DAYS)
    script = scripts.script(Trade.of(request))
    return Case(dice.number, dice.ordinary, request | {"option": script}, typed=option, family=LAST_DAYS)


def gamma_at_the_peak(dice):
    """Under variance gamma, mostly as a script, whose kink the product must find for itself."""
    model, option = corners.variance_gamma_peak(dice)
    return _case(dice, model, option, "gamma", {"rel_error": dice.one_of(0.002, 0.01)}, script_share=0.8)


def theta_in_the_money(dice):
    """Nearly all of the price is certain, and theta is the interest on it."""
    days = dice.one_of(1, 1, 2, 2, 5)
    model = dice.weighted(ONE_ASSET)(dice, days * DAY)
    underlying = options.Underlying(dice, model, days)
    side = dice.sign()
    distance = min(dice.log_between(4, 60), FARTHEST * underlying.spot / underlying.deviation)
    option = corners.vanilla(dice, underlying, side, underlying.level(-side * distance))
    goal = dice.one_of({"rel_error": 1e-4}, {"abs_error": rounded(1e-6 * Trade(model, option).notional, 1)})
    return _case(dice, model, option, "theta", goal, script_share=0.2)
