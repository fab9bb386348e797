"""Bermudans and Americans on one diffusing asset, with any dividends, by the pricing equation of `crank_nicolson`.

An American's step is a complementarity problem, which Howard's policy iteration solves exactly. The exercise boundary
falls between nodes, so the error is not regular, and the whole change from one grid to the next counts as error.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from . import crank_nicolson
from .trade import PRICE, SAME_DATE, Estimate, Quantity

# Of the coarsest grid: steps over the life, and in any gap between events.
STEPS, LEAST_STEPS = 64, 8
# Of a typical move. It is wide beside a cell, so that the boundary's place in its cell does not show in a Greek.
BUMP = 0.02
# Of the notional: a node's policy changes only for more than this.
TIE = 1e-12


def _generator(values, lower, upper, rate):
    gaps = np.diff(values, prepend=values[0], append=values[-1])
    return upper * gaps[1:] - lower * gaps[:-1] - rate * values


def _step(trade, values, operator, years, implicit, paid):
    """The values one step earlier."""
    known, held = values + (1 - implicit) * years * _generator(values, *operator), np.zeros(len(values), bool)
    if trade.is_american:
        held = (values <= paid) & (paid > 0)
    for _ in values:  # It ends in a few rounds, and in no more than there are nodes.
        solved = known.copy()
        crank_nicolson.solve_step(solved, *operator, implicit * years, 1.0, held, paid)
        gain_from_exercise = solved - implicit * years * _generator(solved, *operator) - known
        tie = TIE * trade.notional
        policy = trade.is_american & np.where(held, gain_from_exercise > -tie, solved < paid - tie)
        if np.array_equal(policy, held):
            break
        held = policy
    return solved


def _before_dividends(trade, time, nodes, values):
    due = [each for each in trade.dividends if abs(each.time - time) < SAME_DATE]
    after = nodes * np.prod([1 - each.fraction for each in due]) - sum(each.amount for each in due)
    return CubicSpline(nodes, values)(np.maximum(after, nodes[0])) if due else values


def _dynamics(trade, nodes, start, end):
    """As `crank_nicolson.coefficients` has them, between dividends and with a local volatility's quanto drift."""
    between = replace(trade, model=trade.model | {"dividends": []})
    first, last, drift, rate = crank_nicolson.coefficients(between, nodes, start, end)
    return first, last, drift, rate, trade.quanto_pull(0) * (trade.model["type"] == "local_volatility")


def _values_today(trade, nodes, counts):
    events, paid = trade.events, np.maximum(trade.side * (nodes - trade.option["strike"]), 0.0)
    allowed, values = trade.may_exercise(events), paid
    slope_down, slope_up, bend_down, bend_up = crank_nicolson.stencils(nodes)
    for index in reversed(range(len(counts))):
        start, end = events[index], events[index + 1]
        values = _before_dividends(trade, end, nodes, values)
        values = np.maximum(values, paid) if trade.is_american else values
        first, last, growth, rate, pull = _dynamics(trade, nodes, start, end)
        # The boundary leaves a kink as the root of time, so steps start short. The first few are implicit, to damp it.
        gone = np.linspace(0, 1, counts[index] + 1) ** 2
        for step, share in enumerate(np.diff(gone)):
            diffusion = last + (first - last) * (gone[step] + share / 2)
            drift, half_variance = growth - pull * diffusion, diffusion**2 / 2
            lower, upper = half_variance * bend_down + drift * slope_down, half_variance * bend_up + drift * slope_up
            upper[0] = max(drift[0], 0.0) / (nodes[1] - nodes[0])
            damped = step < 3 or step >= counts[index] - 2
            values = _step(trade, values, (lower, upper, rate), share * (end - start), 1.0 if damped else 0.5, paid)
        values = np.maximum(values, paid) if allowed[index] else values
    return values, paid


def _on_one_grid(trade, greeks, refinement):
    nodes = crank_nicolson.price_nodes(trade, refinement)
    counts = refinement * np.maximum(np.ceil(STEPS * np.diff(trade.events) / trade.maturity), LEAST_STEPS).astype(int)
    at = np.searchsorted(nodes, trade.spot)
    values, paid = _values_today(trade, nodes, counts)
    delta, gamma = crank_nicolson.stencils(nodes)[:, at].reshape(2, 2) @ (values[[at - 1, at + 1]] - values[at])
    diffusion, _, growth, rate, pull = _dynamics(trade, nodes, *trade.events[:2])
    theta = rate * values[at] - (growth[at] - pull * diffusion[at]) * delta - diffusion[at] ** 2 / 2 * gamma
    found = {PRICE: values[at], Quantity("delta"): delta, Quantity("gamma"): gamma}
    found[Quantity("theta")] = 0.0 if values[at] == paid[at] > 0 else theta
    for greek in set(greeks) - set(found):
        bump = BUMP * trade.typical_move(greek) / refinement
        up, down = (_values_today(trade.moved(greek, change), nodes, counts)[0][at] for change in (bump, -bump))
        found[greek] = (up - down) / (2 * bump)
    return np.array([found[quantity] for quantity in [PRICE, *greeks]])


def estimates(trade, greeks):
    coarse, middle, fine = (_on_one_grid(trade, greeks, refinement) for refinement in (1, 2, 4))
    errors = np.maximum(np.abs(fine - middle), np.abs(middle - coarse) / 4)
    return {
        quantity: Estimate(value, error + TIE * trade.size(quantity, bump=crank_nicolson.BUMP))
        for quantity, value, error in zip([PRICE, *greeks], (4 * fine - middle) / 3, errors, strict=True)
    }
