"""Random requests. Each is a function of the seed and its number alone."""

from typing import NamedTuple

import numpy as np

from ..references.trade import Trade
from . import corners, markets, options, runs
from .dice import DAY, Dice

# An ordinary contract pays something other than its usual amount on at least this share of paths.
LEAST_ORDINARY_SHARE = 0.05
# Of the awkward requests.
CORNER_SHARE = 0.3


class Case(NamedTuple):
    number: int
    ordinary: bool
    request: dict


def _is_lively(payoffs):
    return np.mean(np.abs(payoffs - np.median(payoffs)) > 0.1 * payoffs.std() + 1e-9) >= LEAST_ORDINARY_SHARE


def _contract(dice):
    """A model and an option, and a pilot's payoffs by which to size the goal."""
    if dice.awkward(CORNER_SHARE):
        model, option = dice.weighted(corners.CORNERS)(dice)
        contract = {"model": model, "option": option}
        return contract, runs.pilot(Trade.of(contract))
    market = dice.weighted(markets.MODELS)
    while True:
        days = options.maturity_days(dice)
        model = market(dice, days * DAY)
        contract = {"model": model, "option": options.option(dice, model, days)}
        payoffs = runs.pilot(Trade.of(contract))
        if not dice.ordinary or _is_lively(payoffs):
            return contract, payoffs


def case(seed, number):
    dice = Dice(seed, number)
    request, payoffs = _contract(dice)
    trade = Trade.of(request)
    greeks = runs.greeks(dice, trade)
    samples = runs.budget(trade, greeks)
    method = runs.method(dice, trade, samples)
    if dice.ordinary:
        stop = runs.ordinary_stop(dice, trade, method, greeks, payoffs, samples)
    else:
        stop = runs.awkward_stop(dice, trade, payoffs, samples)
    if dice.awkward(0.06):
        request["model"] = request["model"] | {"time_steps": dice.one_of(16, 50, 100)}
    request |= {"method": method, "stop": stop, "seed": dice.whole(0, 2**31)}
    return Case(number, dice.ordinary, request | ({"greeks": greeks} if greeks else {}))
