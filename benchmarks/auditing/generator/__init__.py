"""Random requests. Each is a function of the seed and its number alone."""

from typing import NamedTuple

import numpy as np

from ..references import formulas_for
from ..references.trade import Trade
from . import corners, desks, markets, notes, options, runs, scenarios, scripts
from .dice import DAY, Dice

# An ordinary contract pays something other than its usual amount on at least this share of paths.
LEAST_ORDINARY_SHARE = 0.05
# Of the awkward requests.
CORNER_SHARE = 0.3
# Each takes (dice, model, days), and is drawn in proportion to its number.
TERMS = {options.option: 73, notes.note: 14, options.early: 13}
# Of the contracts that a script can express; and of those that have a formula.
SCRIPT_SHARE, SCENARIO_SHARE = 0.2, 0.25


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
    market, terms = dice.weighted(markets.MODELS), dice.weighted(TERMS)
    while True:
        days = options.maturity_days(dice)
        model = market(dice, days * DAY)
        contract = desks.with_dividends_or_quanto(dice, {"model": model, "option": terms(dice, model, days)})
        trade = Trade.of(contract)
        if trade.is_early and not formulas_for(trade):  # A plain simulation cannot value it.
            market = dice.weighted(markets.MODELS)
            continue
        payoffs = runs.pilot(trade)
        if not dice.ordinary or _is_lively(payoffs):
            return contract, payoffs


def case(seed, number):
    dice = Dice(seed, number)
    request, payoffs = _contract(dice)
    trade = Trade.of(request)
    posted, movable = desks.respelled(dice, trade)
    greeks = [name for name in runs.greeks(dice, trade) if name in movable]
    scripted = scripts.can_be_written(trade) and dice.chance(SCRIPT_SHARE)
    # A script is written without a barrier's look at today's spot, which a scenario could move past the level.
    loses_today = scripted and trade.barrier and trade.reads_today(trade.option["barrier"]["monitoring"])
    has_scenarios = formulas_for(trade) and not loses_today and dice.chance(SCENARIO_SHARE)
    shifts = scenarios.scenarios(dice, trade, movable) if has_scenarios else []
    samples = runs.budget(trade, greeks, shifts)
    method = runs.method(dice, trade, samples)
    if trade.is_early:
        stop = runs.early_stop(dice, trade, payoffs)
    elif dice.ordinary:
        stop = runs.ordinary_stop(dice, trade, method, greeks, payoffs, samples, scripted)
    else:
        stop = runs.awkward_stop(dice, trade, payoffs, samples)
    steps = {"time_steps": dice.one_of(16, 50, 100)} if dice.awkward(0.06) else {}
    plain = request["model"] | steps
    request |= {"model": posted | steps, "method": method, "stop": stop, "seed": dice.whole(0, 2**31)}
    request |= {name: value for name, value in {"greeks": greeks, "scenarios": shifts}.items() if value}
    if scripted:
        return Case(number, dice.ordinary, request | {"option": scripts.script(trade)}, request["option"], plain)
    return Case(number, dice.ordinary, request, plain=plain)
