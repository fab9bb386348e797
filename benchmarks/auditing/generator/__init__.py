"""Random requests. Each is a function of the seed and its number alone."""

from typing import NamedTuple

import numpy as np

from ..references.trade import Trade
from . import corners, desks, markets, notes, options, runs, scripts
from .dice import DAY, Dice

# An ordinary contract pays something other than its usual amount on at least this share of paths.
LEAST_ORDINARY_SHARE = 0.05
# Of the awkward requests.
CORNER_SHARE = 0.3
# Of the other requests; and of the contracts that a script can express.
NOTE_SHARE, SCRIPT_SHARE = 0.15, 0.2


class Case(NamedTuple):
    number: int
    ordinary: bool
    request: dict
    typed: dict | None = None  # The option that its script was written from.
    plain: dict | None = None  # The model that its own is another spelling of, or is fitted in place of.

    @property
    def defined(self):
        """The request as the references read it."""
        return self.request | {
            "model": self.plain or self.request["model"],
            "option": self.typed or self.request["option"],
        }


def _is_lively(payoffs):
    return np.mean(np.abs(payoffs - np.median(payoffs)) > 0.1 * payoffs.std() + 1e-9) >= LEAST_ORDINARY_SHARE


def _contract(dice):
    """A model and an option, and a pilot's payoffs by which to size the goal."""
    if dice.awkward(CORNER_SHARE):
        model, option = dice.weighted(corners.CORNERS)(dice)
        contract = {"model": model, "option": option}
        return contract, runs.pilot(Trade.of(contract))
    market, terms = dice.weighted(markets.MODELS), notes.note if dice.chance(NOTE_SHARE) else options.option
    while True:
        days = options.maturity_days(dice)
        model = market(dice, days * DAY)
        contract = desks.with_dividends_or_quanto(dice, {"model": model, "option": terms(dice, model, days)})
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
    scripted = scripts.can_be_written(trade) and dice.chance(SCRIPT_SHARE)
    if dice.ordinary:
        stop = runs.ordinary_stop(dice, trade, method, greeks, payoffs, samples, scripted)
    else:
        stop = runs.awkward_stop(dice, trade, payoffs, samples)
    steps = {"time_steps": dice.one_of(16, 50, 100)} if dice.awkward(0.06) else {}
    plain, (posted, greeks) = request["model"] | steps, desks.respelled(dice, trade, greeks)
    request |= {"model": posted | steps, "method": method, "stop": stop, "seed": dice.whole(0, 2**31)}
    request |= {"greeks": greeks} if greeks else {}
    if scripted:
        return Case(number, dice.ordinary, request | {"option": scripts.script(trade)}, request["option"], plain)
    return Case(number, dice.ordinary, request, plain=plain)
