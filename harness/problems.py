"""A trade as the simulation sees it, for a test that brings draws of its own."""

from stratprice.engines.simulation.problems.problem import Problem
from stratprice.tasks.request import parse_request


def problem_of(model, contract, steps=None):
    trade = parse_request({"model": model, "option": contract}).valuation().trade
    return Problem(trade, trade.timeline(steps))
