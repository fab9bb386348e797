"""Drifts that hide no mode of the payoff, and the error that is left where nothing was seen to pay at all.

A mode is a separate region of the draws in which the payoff is earned, such as each asset of a far best-of.
"""

import numpy as np
from scipy import special

from stratprice.contracts.payoffs import traits
from stratprice.contracts.payoffs.offers import Struck
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.drifts import distinct, shifted, with_origin
from stratprice.engines.simulation.sampling.far_points import NEAREST
from stratprice.engines.simulation.sampling.large_deviation import find_modes, nearest_peak
from stratprice.engines.simulation.sampling.outliers import Outliers
from stratprice.engines.simulation.sampling.tails import Probe
from stratprice.kernels.compiler import Floats

UNSEEN_DRAWS = 1.5  # An outcome that n samples missed has a probability under 3 / n, at two standard errors.
_HIDDEN_WEIGHT = 100.0  # A sample this many times the price marks a mode that the drift seldom draws.
_HIDDEN_SHARE = 1e-4  # Of the price: less than this is left to the error bar.
_PROBED = 6.0  # Standard deviations up to which a probe that saw nothing can be believed.
_LEAST_PAYING = 0.05  # Of a probe's points. Where fewer pay, the region is narrow and they may all lie on its edge.


def defensive_mixture(problem: Problem, drifts: Floats) -> Floats:
    """The drifts and the unshifted measure, unless the payoff is proved to have one mode (Hesterberg, 1995).

    Every weight is then bounded, so a mode that the search missed counts as it would in plain Monte Carlo.
    """
    return drifts if traits.has_one_mode(problem.payoff) else with_origin(drifts)


def with_other_modes(context: Context, problem: Problem, drift: Floats) -> Floats:
    """The drift as it is, if it hides next to nothing. Otherwise rows: the drift, one for each other mode, and 0."""
    if traits.has_one_mode(problem.payoff) or problem.is_certain:
        return drift
    # A long drift means a rare payoff, whose other peaks are so far out that the probe's own points may all miss them.
    peaks = find_modes(context, problem) if np.linalg.norm(drift) > NEAREST else drift[None]
    probe = Probe(context, problem, distinct(np.vstack([drift, peaks])), dense=True)
    sizes = np.nan_to_num(np.abs(probe.values(problem.value)), posinf=0.0)
    price = float(probe.masses @ sizes)

    def hidden(drifts: Floats) -> float:
        is_hidden = sizes > _HIDDEN_WEIGHT * price * probe.ratios(drifts)
        return float(probe.masses @ (sizes * is_hidden))

    if hidden(drift) <= _HIDDEN_SHARE * price:
        return drift
    drifts = distinct(np.vstack([drift, find_modes(context, problem), 0 * drift]))
    if (more := probe.more_drifts(sizes, drifts)) is not None:
        drifts = more
    return drifts if hidden(drifts) < hidden(drift) / 2 else drift


def folded(evaluate: Evaluator, drifts: Floats) -> Evaluator:
    """A function with the same mean and a single peak, at the first drift: the other modes are moved onto it."""
    main = drifts[0]
    mixed = shifted(evaluate, drifts)

    def evaluate_folded(draws: Floats) -> Floats:
        return np.asarray(mixed(draws - main[:, None]) * np.exp(main @ draws - main @ main / 2))

    return evaluate_folded


def unpaid_error(context: Context, problem: Problem, samples: float) -> float:
    """The standard error of a price of 0: from a probe around the nearest paths that pay, or come closest to it."""
    peak = nearest_peak(context, problem)

    def probed() -> Floats:
        probe = Probe(context, problem, np.vstack([find_modes(context, problem), peak]))
        return np.array([probe.values(problem.value), probe.masses])

    outliers = Outliers(*context.memo.of(problem, "unpaid", probed))
    seen = outliers.unseen(samples)
    if not isinstance(problem.payoff, Struck):  # It has no margins that lead to those paths, so they may lie anywhere.
        return max(seen, UNSEEN_DRAWS / samples * problem.payoff.usual_amount)
    distance = min(float(np.linalg.norm(peak)), _PROBED)
    chance = min(UNSEEN_DRAWS / samples, float(special.ndtr(-distance)))
    if np.mean(outliers.deviations != 0) >= _LEAST_PAYING:
        return seen
    return max(seen, chance * problem.payoff.usual_amount)
