"""How much each price matters to a trade, read off its terms. Smoothing takes its direction from this."""

import numpy as np
from scipy import special

from stratprice.kernels.compiler import Floats
from stratprice.problems.problem import Problem

CONTINUITY_SHIFT = 0.5826  # Deviations of one period.
_FAR = 1.5  # Deviations of the whole life. A level that is further off keeps this share.


def payoff_exposure(problem: Problem) -> Floats:
    """(dates, assets): roughly how a call's moneyness moves with each state."""
    forwards, underlying = problem.forwards, problem.trade.underlying
    grows = forwards is not None and problem.model.logarithmic and problem.holdings is not None
    sizes = forwards if forwards is not None and grows else np.ones(1)
    shares = underlying.weights if grows or not problem.model.logarithmic else underlying.holdings
    exposure = np.outer(problem.payoff.exposure(), shares) * sizes
    exposure[0] = 0.0
    return np.asarray(exposure / max(np.abs(exposure).sum(), 1e-300))


def barrier_exposure(problem: Problem) -> Floats:
    """(dates, assets): for each state that the barrier reads, roughly the chance that the first hit is there."""
    exposure, watch, trade = np.zeros((problem.steps + 1, problem.model.assets)), problem.watch, problem.trade
    if watch is None:
        return exposure
    times, spots = problem.timeline.times[watch.rows], np.array(problem.model.spots)
    moves = problem.model.spreads(float(times[-1])) * (spots if problem.model.logarithmic else np.maximum(spots, 1e-9))
    if watch.on_assets:
        gaps = np.abs([trade.barrier_gap(asset) for asset in range(len(spots))]) / (moves + 1e-300)
    else:
        gaps = np.abs(watch.barrier.distances(problem.model, trade.underlying)) / (
            np.abs(trade.underlying.weights) @ moves + 1e-300
        )
    # A level that is watched on dates acts as one a little further off (Broadie, Glasserman and Kou, 1997).
    elapsed = np.maximum(times, 1e-300) / times[-1]
    reached = special.ndtr(-(np.minimum(gaps, _FAR) + CONTINUITY_SHIFT * elapsed[0] ** 0.5) / np.sqrt(elapsed)[:, None])
    exposure[watch.rows] = np.diff(reached, axis=0, prepend=0.0) * (
        1.0 if watch.on_assets else trade.underlying.holdings
    )
    return np.asarray(exposure / max(np.abs(exposure).sum(), 1e-300))


def blended_exposure(problem: Problem, barrier_share: float) -> Floats:
    # The barrier keeps a trace in every blend, for payoffs whose own fixings are all past.
    return (1 - barrier_share) * payoff_exposure(problem) + (barrier_share + 1e-9) * barrier_exposure(problem)
