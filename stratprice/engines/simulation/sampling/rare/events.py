"""Events that each lie in the draws of one period between a payoff's dates, and how a path is given one.

A period is either restricted to an event's polytope, which never misses, or shifted to that polytope's mean. The shift
covers what a polytope leaves out: a curved edge, and the other side of the edge, which Greeks and scenarios read.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.draws import gaussians
from stratprice.engines.simulation.sampling.rare.half_spaces import FARTHEST, RESOLUTION, HalfSpaces
from stratprice.engines.simulation.sampling.rare.polytopes import Polytopes
from stratprice.engines.simulation.sampling.rare.proposals import RATIO_COST, from_logs, picked, uniforms
from stratprice.kernels.compiler import Flags, Floats, Ints

_LOCAL_SHARE = 0.8  # Of a normal's squared length. With so much in one period, little is lost by dropping the rest.
_MOST_EVENTS = 12  # In a period: the likeliest. Each adds to the cost of every path.
_OVERLAPPING = 0.05  # From this chance in a period, a count may take dozens of events, and their overlaps add up.
_TRIALS = 64  # Draws in each polytope, which tell its chance to a few percent. No weight depends on that being exact.
_LEAST_CHANCE = special.ndtr(-FARTHEST)
_UNEVEN = 30.0  # Times the rarest kind's chance. Picks by chance then give a pilot's paths hardly any of that kind.
_FACE_COST = 0.6  # Operations, to see whether a path is inside one face.
_RATIOS_PER_FACE = 4  # As much work as so many ratios goes into the mass of a face that a path is inside.

_Intersection = tuple[Floats, Floats]
"""Half-spaces, as their normals and their distances."""


@dataclass(frozen=True, eq=False)
class Events:
    rows: Ints
    """(periods, draws): each period's rows among the draws. A shorter period repeats its last, with no weight."""
    polytopes: Polytopes
    """(periods, events)."""
    chances: Floats
    """(periods, events): 0 where a period has fewer events."""
    means: Floats
    """(periods, events, draws)."""

    @staticmethod
    def of(problem: Problem, half_spaces: HalfSpaces, pool: list[list[int]], key: int) -> "Events | None":
        """The pool's clauses that lie in one period each; None unless several periods have one."""
        edges = np.union1d(0, problem.payoff.rows) * problem.model.stepping.factors
        found = {period: own for period, clauses in _by_period(half_spaces, pool, edges) if (own := _apart(clauses))}
        if len(found) <= 1:
            return None
        polytopes = Polytopes.table(list(found.values()))
        chances, means = _chances_and_means(polytopes, key)
        chances[np.arange(chances.shape[1]) >= np.array([[len(own)] for own in found.values()])] = 0.0
        chances[chances < _LEAST_CHANCE] = 0.0
        periods = np.array(list(found))[:, None]
        rows = np.minimum(edges[periods] + np.arange(means.shape[2]), edges[periods + 1] - 1)
        kept = np.flatnonzero(chances.any(axis=1))
        return Events(rows[kept], polytopes[kept], chances[kept], means[kept]) if len(kept) > 1 else None

    def evened(self) -> "Events | None":
        """With each kind picked as often, as a branch may need one of each. None if they nearly are already.

        A kind is a place in the periods' lists, which are in order of distance.
        """
        totals = self.chances.sum(axis=0)
        kinds = totals[totals > 0]
        if kinds.max() < _UNEVEN * kinds.min():
            return None
        return replace(self, chances=self.chances / np.where(totals > 0, totals, 1.0) * kinds.mean())

    @property
    def period_chances(self) -> Floats:
        return np.asarray(np.minimum(self.chances.sum(axis=1), 1.0))

    @property
    def cost(self) -> float:
        sampled_faces = float(self.period_chances.sum() * self.polytopes.lower.shape[2])
        ratios = self.chances.size + _RATIOS_PER_FACE * sampled_faces
        return _FACE_COST * self.polytopes.lower.size + RATIO_COST * ratios

    def ratios(self, draws: Floats) -> tuple[Floats, Floats]:
        """(periods, paths): the density of each period's draws over their own, if restricted and if shifted."""
        own = draws[self.rows]
        (periods, events, paths), log_ratios = self.polytopes.containing(own[:, None])
        restricted = np.zeros((len(own), draws.shape[1]))
        np.add.at(restricted, (periods, paths), _shares(self.chances)[periods, events] * from_logs(log_ratios))
        around = from_logs(self.means @ own - np.sum(self.means**2, axis=2, keepdims=True) / 2)
        return restricted, np.einsum("pe,pen->pn", _shares(self.chances > 0), around)

    def moved(self, draws: Floats, restricted: Floats, shifted: Floats) -> Floats:
        """Restrict or shift each period of each path with these chances, of (periods, paths)."""
        firsts = draws[self.rows[:, 0]]
        fates = uniforms(firsts, 2)
        moved = draws.copy()

        periods, paths = np.nonzero(fates < restricted)
        events = picked(self.chances[periods], uniforms(firsts[periods, paths], 3))
        places = self.rows[periods], paths[:, None]
        inside, _ = self.polytopes[periods, events].restricted(draws[places])
        np.add.at(moved, places, inside - draws[places])

        # Evenly among the events, as a branch may need one that is far rarer than the rest.
        periods, paths = np.nonzero((restricted <= fates) & (fates < restricted + shifted))
        events = picked(_shares(self.chances > 0)[periods], uniforms(firsts[periods, paths], 3))
        np.add.at(moved, (self.rows[periods], paths[:, None]), self.means[periods, events])
        return moved


def _shares(weights: Floats | Flags) -> Floats:
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _by_period(half_spaces: HalfSpaces, pool: list[list[int]], edges: Ints) -> list[tuple[int, list[_Intersection]]]:
    """Each clause in the period of its least likely margin, if that lies in one. Margins elsewhere are left out."""
    half_spaces.find(pool)
    found = defaultdict(list)
    for normals, distances in filter(None, map(half_spaces.of, pool)):
        squares = np.add.reduceat(normals[:, : edges[-1]] ** 2, edges[:-1], axis=1)
        period = int(squares[distances.argmax()].argmax())
        is_local = squares[:, period] > _LOCAL_SHARE
        if is_local[distances.argmax()]:
            lengths = np.sqrt(squares[is_local, period])
            own = normals[is_local, edges[period] : edges[period + 1]]
            found[period].append((own / lengths[:, None], (distances[is_local] - RESOLUTION) / lengths))
    return sorted(found.items())


def _apart(clauses: list[_Intersection]) -> list[Polytopes]:
    """A period's polytopes. Where events are common, each is cut off from the single half-spaces before it."""
    clauses = sorted(clauses, key=lambda clause: clause[1].max())[:_MOST_EVENTS]
    may_overlap = sum(special.ndtr(-distances.max()) for _, distances in clauses) > _OVERLAPPING
    polytopes = []
    outside: list[_Intersection] = []
    for normals, distances in clauses:
        polytopes.append(Polytopes.within(*map(np.concatenate, zip((normals, distances), *outside, strict=True))))
        if may_overlap and len(distances) == 1:
            outside.append((-normals, -distances))
    return [polytope for polytope in polytopes if polytope is not None]


def _chances_and_means(polytopes: Polytopes, key: int) -> tuple[Floats, Floats]:
    periods, events, _, width = polytopes.basis.shape
    flat = polytopes[np.unravel_index(np.arange(periods * events), (periods, events))]
    chances = np.zeros(periods * events)
    means = np.zeros((periods * events, width))
    for draws in gaussians(key, width, 0, _TRIALS).T:
        inside, log_ratios = flat.restricted(np.tile(draws, (len(means), 1)))
        chances += np.exp(-log_ratios) / _TRIALS
        means += np.einsum("pfd,pf->pd", flat.basis, np.einsum("pfd,pd->pf", flat.basis, inside)) / _TRIALS
    return chances.reshape(periods, events), means.reshape(periods, events, width)
