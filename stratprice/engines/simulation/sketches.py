"""A rough price from a few Sobol points, with none of a run's pilots. Trades that differ a little share its draws."""

import math

import numpy as np

from stratprice.engines.engine import Resources, Sketch, Valuation
from stratprice.engines.goals import normal_quantile
from stratprice.engines.simulation.methods.recipe_choice import smoothest_recipe
from stratprice.engines.simulation.methods.recipes import Prepared
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.growth import power_of_two
from stratprice.engines.simulation.sampling.sample_average import effective_size
from stratprice.engines.simulation.sampling.sobol import sobol_gaussians
from stratprice.engines.simulation.timelines import Timelines, choose_start

_SCRAMBLES = 8  # Enough for a rough error.
_POINTS = 128  # Of each: about a millisecond for a note.
_MOST_DRAWS = 1 << 20  # Of all paths together: 8 MB.
_RARE = 0.05  # The effective share of samples that pay, or that differ from most. With less, it takes a run's pilots.
_UNSEEN_PATHS = 3.0  # That might have paid, where none did.
_SMALL = 0.1  # Of the size of interest. With less than that unseen, a rare payoff is known well enough.


def sketched(valuation: Valuation, resources: Resources, size: float) -> Sketch | None:
    """None where the payoff is too rare for so few points."""
    trade = valuation.trade
    timelines = Timelines(trade, choose_start(trade, valuation.stop.model_copy(update={"max_samples": None}), 0, False))
    problem = timelines.problem(timelines.least_corrections if timelines.start.is_corrected else 0)
    if problem.is_certain:
        return None
    context = Context.of(resources)
    points = power_of_two(
        max(min(_POINTS, min(valuation.stop.samples, _MOST_DRAWS / problem.dimension) / _SCRAMBLES), 1)
    )
    samples = _SCRAMBLES * points
    draws = problem.bridge(sobol_gaussians(context.streams.key("sketch"), problem.dimension, 0, points, 0, samples))
    values = Prepared(context, problem, smoothest_recipe(problem)).value(draws)
    is_rare, is_lopsided = (
        effective_size(np.log(np.abs(values - centre))) < _RARE * samples for centre in (0.0, np.median(values))
    )
    unseen = is_rare * _UNSEEN_PATHS * problem.payoff.usual_amount / samples
    if unseen > _SMALL * size or (is_lopsided and not is_rare):
        return None
    means = values.reshape(_SCRAMBLES, points).mean(axis=1)
    price = float(means.mean())
    noise = normal_quantile(valuation.confidence) * (means - price) / math.sqrt(_SCRAMBLES * (_SCRAMBLES - 1))
    return Sketch(price, math.hypot(*noise) + unseen, samples, () if is_rare else tuple(noise.tolist()))
