"""Laws under which rare jumps are common. One may come in any step, so no few drifts lead to them all."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.drifts import LARGEST_LOG
from stratprice.engines.simulation.sampling.rare.mixtures import Mixture
from stratprice.engines.simulation.sampling.rare.proposals import RATIO_COST, Proposal, from_logs, uniforms
from stratprice.kernels.compiler import Floats, Ints

# How many draws each law moves, on average. Half of those then jump, so the last law reaches five jumps or so.
_MOVED = np.array([1.5, 6.0])
_LEAST_SHIFT = 1.0  # A draw whose usual jump is nearer than this jumps on a third of the paths as it is.
_MOST_CHANCE = 0.9  # That one draw is moved. Paths on which it is not must keep a weight.


@dataclass(frozen=True, eq=False)
class MoreJumps(Proposal):
    """Each of some draws, on its own and by chance, is moved to where it makes a usual jump."""

    rows: Ints
    shifts: Floats
    """(rows)."""
    chances: Floats
    """(laws, rows)."""

    def __len__(self) -> int:
        return len(self.chances)

    def __getitem__(self, laws: Ints) -> "MoreJumps":
        return MoreJumps(self.rows, self.shifts, self.chances[laws])

    @property
    def cost(self) -> float:
        return RATIO_COST * len(self.rows)

    def ratios(self, draws: Floats) -> Floats:
        shifts = self.shifts[:, None]
        excesses = from_logs(shifts * (draws[self.rows] - shifts / 2)) - 1
        with np.errstate(over="ignore"):
            products = [np.prod(1 + own[:, None] * excesses, axis=0) for own in self.chances]
        return np.asarray(np.minimum(products, np.exp(LARGEST_LOG)))

    def moved(self, draws: Floats, laws: Ints) -> Floats:
        moved = draws.copy()
        moved[self.rows] += self.shifts[:, None] * (uniforms(draws[self.rows], 13) < self.chances[laws].T)
        return moved


def _on_one_side(shifts: Floats) -> MoreJumps:
    """From the shifts (steps, factors). The assets share the jumps equally, and their steps as they do by nature."""
    natural = special.ndtr(-np.abs(shifts)) * (shifts != 0)
    totals = natural.sum(axis=0)
    shares = natural / np.where(totals > 0, totals, 1.0) / np.count_nonzero(totals)
    rows = np.flatnonzero(shifts)
    return MoreJumps(rows, shifts.ravel()[rows], np.minimum(np.outer(_MOVED, shares.ravel()[rows]), _MOST_CHANCE))


def more_jumps(problem: Problem) -> Mixture | None:
    """For falls and for rises. It is None where a single draw makes all the rare jumps, since a drift serves that."""
    if (shifts := problem.simulator.jump_draws()) is None:
        return None
    shifts = np.where(np.abs(shifts) < _LEAST_SHIFT, 0.0, shifts)
    sides: list[Proposal] = [_on_one_side(own) for own in shifts if np.count_nonzero(own) > 1]
    laws = sum(map(len, sides))
    return Mixture(sides, np.full(laws, 1 / laws)) if sides else None
