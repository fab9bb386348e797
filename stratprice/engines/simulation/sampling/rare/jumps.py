"""Laws under which rare jumps are common. One may come in any step, so no few drifts lead to them all."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.rare.mixtures import Mixture
from stratprice.engines.simulation.sampling.rare.proposals import RATIO_COST, Proposal, from_logs, uniforms
from stratprice.kernels.compiler import Floats, Ints

_MOVED = np.array([1.5, 5.0])  # How many draws each law moves, on average. The last reaches eight jumps or so.
_LEAST_DRAW = 1.0  # A draw whose usual jump is nearer than this jumps on a third of the paths as it is.
_MOST_CHANCE = 0.9  # That one draw is moved. Paths on which it is not must keep a weight.
_WIDER = 1.5  # Times the chance of a jump, since a Greek's bump or a scenario may jump where the price does not.
# A moved draw's tail is the jumps' times a uniform to this power. At 1 it would seldom make a large jump or two at
# once. This reaches a thousandth of the jumps one time in ten, and less than doubles the second moment of the rest.
_POWER = 3.0


@dataclass(frozen=True, eq=False)
class MoreJumps(Proposal):
    """Each of some draws, on its own and by chance, is moved into the tail in which it makes a jump."""

    rows: Ints
    side: float
    """−1 for the lower tail, and 1 for the upper."""
    tails: Floats
    """(rows): the chance of each one's."""
    chances: Floats
    """(laws, rows): that it is moved."""

    def __len__(self) -> int:
        return len(self.chances)

    def __getitem__(self, laws: Ints) -> "MoreJumps":
        return replace(self, chances=self.chances[laws])

    @property
    def cost(self) -> float:
        return RATIO_COST * len(self.rows)

    def ratios(self, draws: Floats) -> Floats:
        scores = -self.side * draws[self.rows]
        places, paths = np.nonzero(scores < special.ndtri(self.tails)[:, None])
        log_tails = np.log(self.tails[places])
        depths = special.log_ndtr(scores[places, paths]) - log_tails
        if_moved = from_logs((1 / _POWER - 1) * depths - log_tails) / _POWER
        gains = np.log1p((self.chances / (1 - self.chances))[:, places] * if_moved)
        by_path = np.array([np.bincount(paths, own, draws.shape[1]) for own in gains])
        return from_logs(np.log1p(-self.chances).sum(axis=1)[:, None] + by_path)

    def moved(self, draws: Floats, laws: Ints) -> Floats:
        places, paths = np.nonzero(uniforms(draws[self.rows], 13) < self.chances[laws].T)
        rows = self.rows[places]
        log_tails = np.log(self.tails[places]) + _POWER * special.log_ndtr(-self.side * draws[rows, paths])
        moved = draws.copy()
        moved[rows, paths] = -self.side * special.ndtri_exp(log_tails)
        return moved


def _on_one_side(medians: Floats) -> MoreJumps:
    """From the draws (steps, factors) of median jumps. The assets share equally, and their steps as by nature."""
    natural = 2 * special.ndtr(-np.abs(medians)) * (medians != 0)
    totals = natural.sum(axis=0)
    shares = natural / np.where(totals > 0, totals, 1.0) / np.count_nonzero(totals)
    rows = np.flatnonzero(medians)
    chances = np.minimum(np.outer(_MOVED, shares.ravel()[rows]), _MOST_CHANCE)
    return MoreJumps(rows, float(np.sign(medians.sum())), _WIDER * natural.ravel()[rows], chances)


def more_jumps(problem: Problem) -> Mixture | None:
    """For falls and for rises. It is None where a single draw makes all the rare jumps, since a drift serves that."""
    if (medians := problem.simulator.jump_draws()) is None:
        return None
    medians = np.where(np.abs(medians) < _LEAST_DRAW, 0.0, medians)
    sides: list[Proposal] = [_on_one_side(own) for own in medians if np.count_nonzero(own) > 1]
    laws = sum(map(len, sides))
    return Mixture(sides, np.full(laws, 1 / laws)) if sides else None
