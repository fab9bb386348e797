"""A probe far into the tails, which finds what a run has not seen yet.

A sample's own variance knows nothing of an outcome that has not been drawn: a far barrier, a light asset, a second
mode. The probe draws a few hundred paths around many far points, and weights them back as draws from the mixture of all
(Veach and Guibas's balance heuristic). That gives the integrand's law in its tails, under any method's measure.
"""

import math
from functools import partial

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.dynamics.variance_gamma import ClockSimulator
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.draws import gaussians, uniforms
from stratprice.engines.simulation.sampling.drifts import LARGEST_LOG, drift_count, log_ratios
from stratprice.engines.simulation.sampling.far_points import FARTHEST, far_points
from stratprice.engines.simulation.sampling.outliers import Outliers
from stratprice.engines.simulation.sampling.rare.branches import RareBranches
from stratprice.engines.simulation.sampling.tilts import Esscher, random_clock
from stratprice.kernels.compiler import Flags, Floats, kernel
from stratprice.kernels.elementary import TINY, exp, log

PATIENCE = 4.0  # Times the samples so far: a rare part that these would still not see is worth a drift.
MOST_REPAIRS = 3  # Each one starts the sums again, and adds to the cost of every sample.

# The far points around which paths are drawn. More find more outcomes, and all are paid for at every set-up.
_CENTRES = 160
_CENTRES_PER_ASSET = 32  # For each after the first, since it may pay on its own.
_MOST_CENTRES = 256
_LEAST_CENTRES = 32
_MOST_REPEATS = 12  # Points around each centre of a dense probe.
_CORNER_OPERATIONS = 3e5  # The most that those may take: under a millisecond.
_MOST_ELEMENTS = 1 << 22  # Points x draws: 32 MB.
_ONE_IN_THE_BULK = 12  # One centre in so many is the origin, or a single point would stand for all common paths.
_ONE_AT_AN_ANCHOR = 4  # One centre in so many is an anchor.
_PAST_THE_ANCHORS = 1.5  # Standard deviations that the other centres reach beyond them, as the method's own draws do.
_TILTS = 12  # Every shape of `Esscher.far_parameters`, at each of its sizes.
_MOST_JUMPS = 8192  # Points. A life of days needs so many, at a cost in set-up.
_JUMP_STREAM = 20  # Added to the key, past those of the tilts and of the far points.
_IN_BRANCHES = 1024  # Points. Where a branch needs two unlike events, only one in two hundred takes its likeliest way.
# A small shift changes only the few paths at a branch's edge, so scenarios get more points: so many values in all.
_SCENARIO_VALUES = 8192
_KEPT_FUNCTIONS = 3  # Besides the newest. A run probes the price, the Greeks' value and the scenarios in turn.
_MOST_NEW_DRIFTS = 6  # In one repair. Each is one more evaluation of every sample.
_CLEAR_GAIN = 2.0  # In variance x cost. The probe flatters drifts, since they are its own centres.
_OUTLIER = 1e3  # Times the mean size. Squares are cut off there, or one point of the probe would decide.


class Probe:
    def __init__(self, context: Context, problem: Problem, anchors: Floats | None = None, dense: bool = False) -> None:
        """Some of the points lie around the `anchors` (rows), and the rest reach a little further than they do.

        A `dense` probe draws several points around each centre, where that is cheap.
        """
        self._context = context
        self._problem = problem
        key = context.streams.key("tails", problem.steps)
        self.centres = _centres(problem, key, anchors)
        """(dimension, centres)."""
        repeats = _repeats(problem, self.centres.shape[1], dense)
        count = self.centres.shape[1] * repeats
        self.points = np.tile(self.centres, repeats) + gaussians(key + 1, problem.dimension, 0, count)
        """(dimension, points)."""
        self.branches = RareBranches.of(context, problem)
        # For each source of points: how many it gives, times its density over the draws' own, as a logarithm.
        sources: list[Evaluator] = [lambda points: _log_mixture(self.centres.T, points) + math.log(count)]
        if (clock := random_clock(problem)) is not None:
            sources.append(self._add_jumps(clock, key + 2, count))
        if (jump_draws := problem.simulator.jump_draws()) is not None and jump_draws.any():
            sources.append(self._add_single_jumps(jump_draws, key + _JUMP_STREAM, count))
        if self.branches is not None:
            sources.append(self._add_branches(self.branches, context.streams.key("branch tails", problem.steps)))
        self.masses = np.exp(-np.logaddexp.reduce([source(self.points) for source in sources], axis=0))
        """The probability that each point stands for."""
        self._values: dict[Evaluator, Floats] = {}

    def _add_branches(self, branches: RareBranches, key: int) -> Evaluator:
        problem = self._problem
        count = _branch_points(problem)
        at_points = partial(self._context.threads.at_points, width=problem.width)
        moved = at_points(branches.moved, gaussians(key, problem.dimension, 0, count))
        self.points = np.hstack([self.points, moved])
        return lambda points: np.log(count * at_points(branches.ratios, points))

    def _add_jumps(self, simulator: ClockSimulator, key: int, count: int) -> Evaluator:
        """One large jump may come in any step, which no drift can say but an Esscher transform does.

        It makes jumps larger and hardly more frequent, so a life that is short beside nu needs more points.
        """
        family = Esscher(self._problem, simulator, reduced=False)
        gamma_shape = simulator.lengths.sum() / simulator.dynamics.nu
        wanted = min(_CENTRES / (gamma_shape + TINY), _MOST_JUMPS, _MOST_ELEMENTS / self._problem.dimension)
        tilts = family.far_parameters(_TILTS)
        each = max(count, int(wanted)) // _TILTS
        jumps = [gaussians(key + k, self._problem.dimension, 0, each) for k in range(len(tilts))]
        for tilt, draws in zip(tilts, jumps, strict=True):
            family.move(tilt, draws)
        self.points = np.hstack([self.points, *jumps])

        def log_density(points: Floats) -> Floats:
            statistics = family.statistics(points)
            tilted = np.logaddexp.reduce([-family.log_weights(tilt, statistics) for tilt in tilts], axis=0)
            return np.asarray(tilted + math.log(each))

        return log_density

    def _add_single_jumps(self, jump_draws: Floats, key: int, count: int) -> Evaluator:
        """Each of these points has one draw moved to where it makes a jump. The draws and the sides take turns."""
        by_side = jump_draws.reshape(2, -1)
        sides, rows = np.nonzero(by_side)
        shifts = by_side[sides, rows]
        start = float(uniforms(key, 1, 1).item())
        turns = ((start + np.arange(count)) * len(rows) / count).astype(np.int64)
        points = gaussians(key + 1, self._problem.dimension, 0, count)
        points[rows[turns], np.arange(count)] += shifts[turns]
        self.points = np.hstack([self.points, points])
        return lambda points: _log_mean_exp(shifts[:, None] * points[rows], shifts**2 / 2) + math.log(count)

    def values(self, evaluate: Evaluator) -> Floats:
        """A function's values at the points. Those of the latest few functions are kept."""
        if evaluate not in self._values:
            self._values = dict(list(self._values.items())[-_KEPT_FUNCTIONS:])
            self._values[evaluate] = self._context.threads.at_points(evaluate, self.points, self._problem.width)
        return self._values[evaluate]

    def ratios(self, drifts: Floats | None) -> Floats:
        """At each point, the density of the drifts' even mixture over the draws' own."""
        if drifts is None or not drifts.any():
            return np.ones(len(self.masses))
        return np.exp(np.clip(_log_mixture(np.atleast_2d(drifts), self.points), -LARGEST_LOG, LARGEST_LOG))

    def outliers(self, values: Floats, ratios: Floats, mean: float | Floats) -> Outliers:
        """How these values look to a method that has this mean, and whose measure has these density `ratios`."""
        return Outliers(values / ratios - mean, self.masses * ratios)

    def unseen_in_rows(
        self, rows: Floats, drifts: Floats | None, means: Floats, samples: float, wanted: Flags
    ) -> Floats:
        """The unseen error of the wanted ones of several functions (rows, points), when sampled under these drifts."""
        ratios = self.ratios(drifts)
        unseen = np.zeros(len(rows))
        for row in np.flatnonzero(wanted):
            unseen[row] = self.outliers(rows[row], ratios, means[row]).unseen(samples * drift_count(drifts))
        return unseen

    def more_drifts(self, sizes: Floats, drifts: Floats | None) -> Floats | None:
        """These drifts and a few of the probe's centres, if that clearly lowers variance x cost for such values."""
        held = np.zeros((1, len(self.points))) if drifts is None else np.atleast_2d(drifts)
        sizes = np.nan_to_num(np.abs(sizes), posinf=0.0)
        if not (mean := float(self.masses @ sizes)) > 0:
            return None
        sizes = sizes / mean
        densities = len(held) * self.ratios(held)
        offers = np.exp(np.clip(log_ratios(self.centres.T, self.points), -LARGEST_LOG, LARGEST_LOG))
        np.fill_diagonal(offers, 0.0)  # A centre gets no credit for the first point that was drawn around it.

        def second_moments(totals: Floats) -> Floats:
            return np.asarray(np.minimum(sizes / totals, _OUTLIER) @ (self.masses * sizes))

        chosen = list[int]()
        scores = [len(held) * float(second_moments(densities)) / _CLEAR_GAIN]
        for _ in range(_MOST_NEW_DRIFTS):
            moments = second_moments(densities + offers)
            chosen.append(int(moments.argmin()))
            densities = densities + offers[chosen[-1]]
            scores.append((len(held) + len(chosen)) * float(moments.min()))
        count = int(np.argmin(scores))
        return np.vstack([held, self.centres[:, chosen[:count]].T]) if count else None


def _centres(problem: Problem, key: int, anchors: Floats | None) -> Floats:
    wanted = min(_CENTRES + _CENTRES_PER_ASSET * (problem.model.market.asset_count - 1), _MOST_CENTRES)
    count = max(min(wanted, _MOST_ELEMENTS // problem.dimension), _LEAST_CENTRES)
    farthest = FARTHEST
    if anchors is not None:
        farthest = max(FARTHEST, np.linalg.norm(anchors, axis=1).max() + _PAST_THE_ANCHORS)
    centres = far_points(problem, key, count, farthest)
    centres[:, -count // _ONE_IN_THE_BULK :] = 0.0
    if anchors is not None:
        anchored = count // _ONE_AT_AN_ANCHOR
        centres[:, :anchored] = anchors[np.arange(anchored) % len(anchors)].T
    return centres


def _repeats(problem: Problem, centres: int, dense: bool) -> int:
    """How many points to draw around each centre."""
    # A path that must pass a barrier and then pay is a corner, which fewer points fall into than a half-space.
    if not (dense or traits.has_triggers(problem.payoff) or problem.payoff.ranked):
        return 1
    affordable = _CORNER_OPERATIONS / (centres * (problem.dimension + problem.cost))
    return int(np.clip(affordable, 1, _MOST_REPEATS))


def _branch_points(problem: Problem) -> int:
    scenarios = len(problem.trade.scenarios)
    wanted = _SCENARIO_VALUES // scenarios if scenarios else 0
    return max(min(wanted, _MOST_ELEMENTS // problem.dimension), _IN_BRANCHES)


def _log_mixture(drifts: Floats, points: Floats) -> Floats:
    return _log_mean_exp(np.dot(drifts, points), np.einsum("ij,ij->i", drifts, drifts) / 2)


@kernel
def _log_mean_exp(rows: Floats, offsets: Floats) -> Floats:
    """(columns): the logarithm of the mean over k of exp(rows[k] − offsets[k])."""
    highest = rows[0] - offsets[0]
    total = np.zeros(rows.shape[1])
    for k in range(len(rows)):
        row = rows[k]
        offset = offsets[k]
        for i in range(total.size):
            highest[i] = row[i] - offset if row[i] - offset > highest[i] else highest[i]
    for k in range(len(rows)):
        row = rows[k]
        offset = offsets[k]
        for i in range(total.size):
            total[i] += exp(row[i] - offset - highest[i])
    for i in range(total.size):
        total[i] = highest[i] + log(total[i] / len(rows))
    return total
