"""Random methods, Greeks and stopping rules. The clock never stops a run, so its result repeats."""

from dataclasses import replace

import numpy as np

from ..references import formulas_for, simulation
from ..references.trade import GREEKS
from .dice import rounded

DIRECTIONS = [
    "linear_approximation",
    "linear_transformation",
    "large_deviation",
    "ghs",
    "regression",
    "principal_component",
    "path_eigenvector",
]
# Steps of one asset, over all of a run's paths and bumps: a few tenths of a second.
WORK = 1.5e7
# What the product is likely to choose.
LIKELY_STEPS = 128
# A jump's size takes a search, which costs about so many steps. Beyond so many, jumps share their searches.
JUMP_STEPS, MOST_JUMPS = 50, 10
# Point sets need 16 iterations to stop on a goal, and learning methods some to learn in.
ITERATIONS = 32
LEAST_SAMPLES, MOST_SAMPLES = 2**14, 2**20
PILOT_PATHS, PILOT_STEPS = 2000, 8
# With early exercise, the rule's pilot and the dual's inner paths count too.
EARLY_SAMPLES = 2**20
# An ordinary contract pays something other than its usual amount on at least this share of paths.
LEAST_ORDINARY_SHARE = 0.05


def _drift(dice):
    return dice.perhaps(0.35, drift=dice.one_of("large_deviation", "min_variance"))


def monte_carlo(dice):
    return dice.perhaps(0.65, drift=dice.one_of("large_deviation", "min_variance"))


def antithetic(dice):
    return dice.perhaps(0.5, adaptive=True) | _drift(dice)


def control_variates(dice):
    return dice.perhaps(0.4, controls="parametrized") | _drift(dice)


def adaptive_stratification(dice):
    variant = dice.one_of({}, {}, {"directions": 2, "strata": 8}, {"start": "flat"})
    return dice.one_of(variant, variant, variant, {"boundaries": "optimized", "strata": 20}) | _drift(dice)


def stratified(dice):
    directions = [dice.one_of(*DIRECTIONS) for _ in range(dice.one_of(1, 1, 2))]
    rules = [{"allocation": name} for name in ("proportional", "equal", "optimal", "adaptive")]
    allocation = dice.one_of(*rules, {"adaptive_rule": "catch_up"})
    return {"directions": directions, "strata": 50 if len(directions) == 1 else 8} | allocation | _drift(dice)


def latin_hypercube(dice):
    return dice.perhaps(0.7, rotation=dice.one_of("adaptive", dice.one_of(*DIRECTIONS))) | _drift(dice)


def sobol(dice):
    rotation = dice.one_of("none", "brownian_bridge", "adaptive", dice.one_of(*DIRECTIONS))
    return dice.perhaps(0.7, rotation=rotation) | _drift(dice)


def adaptive_importance_sampling(dice):
    algorithm = dice.one_of("projected_gradient", "lemaire_pages", "kawai", "sample_average")
    variant = dice.one_of({}, {"gradient": "u1"}, {"algorithm": algorithm}, {"algorithm": algorithm})
    if variant.get("algorithm") != "sample_average":
        variant |= dice.perhaps(0.2, averaging=True)
    return variant | dice.perhaps(0.2, two_stage=True) | dice.perhaps(0.2, reduced=True)


# Each is named as its method is, and is drawn in proportion to its number.
METHODS = {
    monte_carlo: 2,
    antithetic: 2,
    control_variates: 2,
    adaptive_stratification: 3,
    stratified: 3,
    latin_hypercube: 2,
    sobol: 2,
    adaptive_importance_sampling: 4,
}


def greeks(dice, trade, has_formula=False):
    """More often where there is a formula, since a simulation vouches for few of them."""
    asked = dice.chance(0.48 if has_formula or formulas_for(trade) else 0.25)
    return dice.some_of(GREEKS, dice.one_of(1, 2, 3, 5)) if asked else []


def budget(trade, greeks, scenarios):
    """Samples, as a power of two."""
    steps = len(trade.events) - 1 + LIKELY_STEPS * trade.needs_steps
    overhead = 4  # Of a path, in steps.
    evaluations = 1 + 2 * len(trade.quantities(greeks)) + len(scenarios)
    jumps = sum(min(1 + own["intensity"] * trade.maturity, MOST_JUMPS) for own in trade.each("jumps", None) if own)
    samples = WORK / ((trade.assets * steps + overhead + JUMP_STEPS * jumps) * evaluations)
    return int(np.clip(2 ** round(np.log2(samples)), LEAST_SAMPLES, MOST_SAMPLES))


def _surely_has_two_draws(trade):
    dates = {date for schedule in trade.schedules if schedule != "continuous" for date in trade.future_dates(schedule)}
    return trade.option["type"] != "rebate" and (len(dates) > 1 or trade.assets > 1)


def named_method(dice, trade, samples):
    kind = dice.weighted(METHODS)
    variant = kind(dice)
    # More directions than draws are refused.
    if "directions" in variant and not _surely_has_two_draws(trade):
        variant["directions"] = variant["directions"][:1] if kind is stratified else 1
    return {"type": kind.__name__, **variant, "samples_per_iteration": samples // ITERATIONS}


def pilot(trade):
    if trade.is_early:
        trade = replace(trade, option=trade.option | {"type": "european", "exercise": None})
    return simulation.sample(trade, PILOT_PATHS, seed=0, steps=PILOT_STEPS)


def is_fit_for(dice, payoffs):
    """Whether a contract with these payoffs on a pilot may be this request's."""
    lively = np.abs(payoffs - np.median(payoffs)) > 0.1 * payoffs.std() + 1e-9
    return not dice.ordinary or lively.mean() >= LEAST_ORDINARY_SHARE


def _plain_half_width(deviation, samples):
    return 2 * deviation / np.sqrt(samples)


def _is_smooth(trade):
    """Whether `simulation` integrates the payoff's only kink in closed form."""
    linear = trade.option["type"] in ("european", "asian") and trade.basket == "weighted"
    lognormal = trade.model["type"] == "black_scholes" and not (trade.pays_cash or trade.is_composed)
    return linear and lognormal and not trade.barrier and not trade.needs_steps


def _assured_gain(trade, method, smooth):
    """The least by which a method divides plain Monte Carlo's error."""
    if method["type"] != "simulation" or trade.needs_steps:
        return 1
    return 30 if smooth else 2


def ordinary_stop(dice, trade, method, greeks, payoffs, samples, scripted):
    """A goal that the method reaches with a small part of the budget."""
    if not trade.needs_steps and dice.chance(0.3):
        return {"max_samples": samples}
    smooth = _is_smooth(trade) and not scripted
    gain = _assured_gain(trade, method, smooth)
    half_width = _plain_half_width(payoffs.std(), samples * dice.log_between(0.03, 0.2)) / dice.log_between(1, gain)
    goal = dice.one_of({"abs_error": half_width}, {"rel_error": half_width / abs(payoffs.mean())})
    # The budget is sized for the price. Unless it is smoothed, a gamma or a small Greek would need far more.
    loose = {} if not greeks or (method["type"] == "simulation" and smooth) else {"greeks_rel_error": 10.0}
    return {name: rounded(value, 2) for name, value in goal.items()} | loose | {"max_samples": samples}


def early_stop(dice, trade, payoffs):
    """`payoffs` are the European's. The gap between the bounds sets the work, so the goal is a share of the price."""
    share = dice.log_between(2e-3, 3e-2) if dice.awkward(0.7) else dice.log_between(5e-3, 2e-2)
    size = max(payoffs.mean(), 1e-3 * trade.notional)
    goal = dice.one_of({"rel_error": rounded(share, 1)}, {"abs_error": rounded(share * size, 1)})
    return goal | {"greeks_rel_error": 10.0, "max_samples": EARLY_SAMPLES}


def awkward_stop(dice, trade, payoffs, samples):
    """Loose goals stop a run on its first samples, and tight ones show the smallest bias."""
    # A worthless option has no size of its own to measure a goal by.
    size = max(abs(payoffs.mean()), payoffs.std(), 1e-3 * trade.notional)
    if not trade.needs_steps:
        share = dice.log_between(1e-5, 1e-2)
        goals = [{"rel_error": rounded(share, 1)}, {"abs_error": rounded(share * size, 1)}]
        return dice.one_of(*goals, *goals, {}) | {"max_samples": samples}
    # The product refines its steps to fit the goal, so one that is out of the budget's reach takes thousands.
    half_width = _plain_half_width(size, samples) * dice.log_between(0.7, 5)
    goals = [{"abs_error": rounded(half_width, 1)}]
    if abs(payoffs.mean()) > 3 * half_width:
        goals.append({"rel_error": rounded(half_width / abs(payoffs.mean()), 1)})
    return dice.one_of(*goals) | {"max_samples": samples}


def risks(greeks, scenarios):
    return {name: value for name, value in {"greeks": greeks, "scenarios": scenarios}.items() if value}


def settings(dice, trade, payoffs, greeks, scenarios, scripted=False):
    """A request's fields besides its model, its option and its seed."""
    samples = budget(trade, greeks, scenarios)
    method = {"type": "simulation"} if dice.chance(0.5) else named_method(dice, trade, samples)
    if trade.is_early:
        stop = early_stop(dice, trade, payoffs)
    elif dice.ordinary:
        stop = ordinary_stop(dice, trade, method, greeks, payoffs, samples, scripted)
    else:
        stop = awkward_stop(dice, trade, payoffs, samples)
    return {"method": method, "stop": stop} | risks(greeks, scenarios)
