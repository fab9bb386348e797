"""How much each price matters to a trade, read off its terms. Smoothing takes its direction from this."""

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.problems.problem import Problem


def payoff_exposure(problem: Problem) -> Floats:
    """(dates, assets): roughly how a call's moneyness moves with each state."""
    forwards, underlying = problem.simulator.forwards, problem.trade.underlying
    grows = forwards is not None and problem.model.logarithmic and problem.holdings is not None
    sizes = forwards if forwards is not None and grows else np.ones(1)
    shares = underlying.weights if grows or not problem.model.logarithmic else underlying.holdings
    exposure = np.outer(problem.payoff.exposure(), shares) * sizes
    exposure[0] = 0.0
    return np.asarray(exposure / max(np.abs(exposure).sum(), 1e-300))


def barrier_exposure(problem: Problem) -> Floats:
    """(dates, assets): an equal share for each state that the barrier reads."""
    exposure, watch = np.zeros((problem.steps + 1, problem.model.assets)), problem.watch
    if watch is not None:
        exposure[watch.rows] = 1.0 if watch.on_assets else problem.trade.underlying.holdings
    return np.asarray(exposure / max(np.abs(exposure).sum(), 1e-300))


def blended_exposure(problem: Problem, barrier_share: float) -> Floats:
    # The barrier keeps a trace in every blend, for payoffs whose own fixings are all past.
    return (1 - barrier_share) * payoff_exposure(problem) + (barrier_share + 1e-9) * barrier_exposure(problem)
