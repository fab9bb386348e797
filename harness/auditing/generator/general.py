"""Any model with any option, drawn independently."""

from ..references import formulas_for
from ..references.trade import Trade
from . import corners, desks, markets, notes, options, runs, scenarios, scripts
from .cases import Case
from .dice import DAY

# Of the awkward requests.
CORNER_SHARE = 0.3
# Each takes (dice, model, days), and is drawn in proportion to its number.
TERMS = {options.option: 73, notes.note: 14, options.early: 13}
# Of the contracts that a script can express.
SCRIPT_SHARE = 0.2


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
        if runs.is_fit_for(dice, payoffs):
            return contract, payoffs


def any_request(dice):
    request, payoffs = _contract(dice)
    trade = Trade.of(request)
    posted, movable = desks.respelled(dice, trade)
    greeks = [name for name in runs.greeks(dice, trade) if name in movable]
    scripted = scripts.can_be_written(trade) and dice.chance(SCRIPT_SHARE)
    # A script is written without a barrier's look at today's spot, which a scenario could move past the level.
    loses_today = scripted and trade.barrier and trade.reads_today(trade.option["barrier"]["monitoring"])
    has_scenarios = formulas_for(trade) and not loses_today and dice.chance(scenarios.SHARE)
    shifts = scenarios.scenarios(dice, trade, movable) if has_scenarios else []
    request |= runs.settings(dice, trade, payoffs, greeks, shifts, scripted)
    steps = {"time_steps": dice.one_of(16, 50, 100)} if dice.awkward(0.06) else {}
    plain = request["model"] | steps
    request["model"] = posted | steps
    if scripted:
        funded = desks.with_funding(dice, request | {"option": scripts.script(trade)})
        return Case(dice.number, dice.ordinary, funded, request["option"], plain)
    return Case(dice.number, dice.ordinary, desks.with_funding(dice, request), plain=plain)
