"""What a run has not seen yet: a probe far into the tails, and the error that they leave.

A sample's own variance knows nothing of an outcome that has not been drawn: a far barrier, a light asset, a second way
to pay. The probe draws a few hundred paths around many far points, and weights them back as draws from the mixture of
all (Veach and Guibas's balance heuristic). That gives the integrand's law in its tails, under any method's measure.
"""

import math
from typing import NamedTuple

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.dynamics.variance_gamma import ClockSimulator
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.draws import gaussians
from stratprice.engines.simulation.sampling.far_points import FARTHEST, far_points
from stratprice.engines.simulation.sampling.rare_branches import RareBranches
from stratprice.engines.simulation.sampling.tilts import Esscher
from stratprice.kernels.compiler import Floats, Ints, kernel
from stratprice.kernels.elementary import exp, log

PATIENCE = 4.0  # Times the samples so far: a rare part that these would still not see is worth a drift.
MOST_REPAIRS = 3

_CENTRES, _CENTRES_PER_ASSET, _MOST_CENTRES, _LEAST_CENTRES = 160, 32, 256, 32
_MOST_REPEATS, _CORNER_OPERATIONS = 12, 3e5  # Points around each centre, while they take under a millisecond.
_MOST_ELEMENTS = 1 << 22
_TILTS, _MOST_JUMPS = 12, 8192
_IN_BRANCHES = 256  # Points. About half of them take the branch, which tells its chance to a tenth or two.
# Draws of an outcome, from about which the sample's own variance speaks for it. A Poisson count that falls short of its
# mean is then beyond 5 standard errors in under one run in 10,000.
_WELL_SEEN = 24.0
_MARGIN = 1.5  # For the probe's own error, on outcomes that have not been drawn at all.
_MOST_NEW_DRIFTS = 6
_CLEAR_GAIN = 2.0
_OUTLIER = 1e3  # Times the mean size. Squares are cut off there, or one point of the probe would decide.


class Outliers(NamedTuple):
    """The probe as a method sees it."""

    deviations: Floats
    """How far one sample at each point would be from the estimate's mean."""
    masses: Floats
    """The probability that each point stands for, under the method's measure."""

    def _by_size(self) -> tuple[Ints, Floats, Floats]:
        """The points' order, largest deviation first, and in that order their sizes and masses."""
        finite = np.isfinite(self.deviations * self.masses)  # An overflow this far out says nothing of the price.
        sizes = np.where(finite, np.abs(self.deviations), 0.0)
        order = np.argsort(-sizes)
        return order, sizes[order], np.where(finite, self.masses, 0.0)[order]

    def excesses(self, samples: float) -> Floats:
        """The part of each deviation that so many samples say little about."""
        order, sizes, masses = self._by_size()
        excesses = np.empty(len(sizes))
        excesses[order] = _excesses(sizes, masses, float(samples))
        return excesses

    def usual_span(self) -> float:
        """From the usual deviation below the mean to the usual one above: the jump, where the payoff has one.

        Each side holds half of the mean absolute deviation, so one median of both could be either side's.
        """
        order, sizes, masses = self._by_size()
        above, span = self.deviations[order] > 0, 0.0
        for side in (above, ~above):
            if side.any():
                parts = np.cumsum(sizes[side] * masses[side])
                span += float(sizes[side][np.searchsorted(parts, parts[-1] / 2)])
        return span

    def unseen(self, samples: float) -> float:
        """The standard error that they add."""
        _, sizes, masses = self._by_size()
        parts = _excesses(sizes, masses, float(samples)) * np.sqrt(masses / samples)
        largest = float(parts.max())  # Squares may overflow, or vanish.
        return largest * float(np.linalg.norm(parts / largest)) if 0 < largest < math.inf else largest


@kernel
def _excesses(sizes: Floats, masses: Floats, samples: float) -> Floats:
    """Deviations that fall in size make layers, each with a probability p.

    A layer of height d adds p d² / n to the variance once it is drawn, and an error of p d until then. It fades out as
    n p grows.
    """
    excesses, draws = np.zeros(sizes.size), samples * np.cumsum(masses)
    for k in range(sizes.size - 2, -1, -1):
        share = math.sqrt(min(_MARGIN**2 * draws[k], 1.0)) * exp(-draws[k] / _WELL_SEEN)
        excesses[k] = excesses[k + 1] + share * (sizes[k] - sizes[k + 1])
    return excesses


class Probe:
    def __init__(self, context: Context, problem: Problem, anchors: Floats | None = None, dense: bool = False) -> None:
        """A quarter of the points lie around the `anchors`, and the rest reach a little further than they do.

        A `dense` probe draws several points around each centre, where that is cheap.
        """
        self._context, self._problem = context, problem
        centres = min(_CENTRES + _CENTRES_PER_ASSET * (problem.model.market.asset_count - 1), _MOST_CENTRES)
        centres = max(min(centres, _MOST_ELEMENTS // problem.dimension), _LEAST_CENTRES)
        # A path that must pass a barrier and then pay is a corner, which fewer points fall into than a half-space.
        dense = dense or traits.has_triggers(problem.payoff) or problem.payoff.ranked
        affordable = _CORNER_OPERATIONS / (centres * (problem.dimension + problem.cost))
        repeats, key = int(np.clip(affordable * dense, 1, _MOST_REPEATS)), context.streams.key("tails", problem.steps)
        farthest = FARTHEST if anchors is None else max(FARTHEST, np.linalg.norm(anchors, axis=1).max() + 1.5)
        self.centres = far_points(problem, key, centres, farthest)
        """(dimension, centres)."""
        self.centres[:, -centres // 12 :] = 0.0  # The bulk needs points too, or a single one would stand for it.
        if anchors is not None:
            self.centres[:, : centres // 4] = anchors[np.arange(centres // 4) % len(anchors)].T
        count = centres * repeats
        self.points = np.tile(self.centres, repeats) + gaussians(key + 1, problem.dimension, 0, count)
        self.branches = RareBranches.of(context, problem)
        # For each source of points: how many it gives, times its density over the draws' own, as a logarithm.
        sources: list[Evaluator] = [lambda points: log_mixture(self.centres.T, points) + math.log(count)]
        if isinstance(problem.simulator, ClockSimulator) and problem.simulator.dynamics.nu > 1e-6:
            sources.append(self._add_jumps(problem.simulator, key + 2, count))
        if self.branches is not None:
            sources.append(self._add_branches(self.branches, context.streams.key("branch tails", problem.steps)))
        self.masses = np.exp(-np.logaddexp.reduce([source(self.points) for source in sources], axis=0))
        """The probability that each point stands for."""
        self._values: dict[Evaluator, Floats] = {}

    def _add_branches(self, branches: RareBranches, key: int) -> Evaluator:
        self.points = np.hstack([self.points, branches.moved(gaussians(key, self._problem.dimension, 0, _IN_BRANCHES))])
        return lambda points: np.log(_IN_BRANCHES * branches.ratios(points))

    def _add_jumps(self, simulator: ClockSimulator, key: int, count: int) -> Evaluator:
        """One large jump may come in any step, which no drift can say but an Esscher transform does.

        It makes jumps larger and hardly more frequent, so a life that is short beside nu needs more points.
        """
        family, shape = (
            Esscher(self._problem, simulator, reduced=False),
            simulator.lengths.sum() / simulator.dynamics.nu,
        )
        wanted = min(_CENTRES / (shape + 1e-300), _MOST_JUMPS, _MOST_ELEMENTS / self._problem.dimension)
        tilts, each = family.far_parameters(_TILTS), max(count, int(wanted)) // _TILTS
        jumps = [gaussians(key + k, self._problem.dimension, 0, each) for k in range(len(tilts))]
        for tilt, draws in zip(tilts, jumps, strict=True):
            family.move(tilt, draws)
        self.points = np.hstack([self.points, *jumps])

        def log_density(points: Floats) -> Floats:
            statistics = family.statistics(points)
            tilted = np.logaddexp.reduce([-family.log_weights(tilt, statistics) for tilt in tilts], axis=0)
            return np.asarray(tilted + math.log(each))

        return log_density

    def values(self, evaluate: Evaluator) -> Floats:
        """Those of the latest few functions are kept."""
        if evaluate not in self._values:
            self._values = dict(list(self._values.items())[-3:])
            self._values[evaluate] = self._context.threads.collect(
                self.points.shape[1],
                self._problem.width,
                lambda first, count: evaluate(self.points[:, first : first + count].copy()),
            )
        return self._values[evaluate]

    def ratios(self, drifts: Floats | None) -> Floats:
        """At each point, the density of the drifts' even mixture over the draws' own."""
        if drifts is None or not drifts.any():
            return np.ones(len(self.masses))
        return np.exp(np.clip(log_mixture(np.atleast_2d(drifts), self.points), -600.0, 600.0))

    def outliers(self, values: Floats, ratios: Floats, mean: float | Floats) -> Outliers:
        return Outliers(values / ratios - mean, self.masses * ratios)

    def unseen_in_rows(self, rows: Floats, drifts: Floats | None, means: Floats, samples: float) -> Floats:
        """For several functions, sampled under these drifts."""
        ratios, evaluations = self.ratios(drifts), samples * (1 if drifts is None else len(drifts))
        each = zip(rows, means, strict=True)
        return np.array([self.outliers(values, ratios, mean).unseen(evaluations) for values, mean in each])

    def more_drifts(self, sizes: Floats, drifts: Floats | None) -> Floats | None:
        """These drifts and a few of the probe's centres, if that clearly lowers variance x cost for such values."""
        held = np.zeros((1, len(self.points))) if drifts is None else np.atleast_2d(drifts)
        sizes = np.nan_to_num(np.abs(sizes), posinf=0.0)
        if not (mean := float(self.masses @ sizes)) > 0:
            return None
        sizes, densities = sizes / mean, len(held) * self.ratios(held)
        offers = np.exp(np.clip(_log_ratios(self.centres.T, self.points), -600.0, 600.0))
        np.fill_diagonal(offers, 0.0)  # A centre gets no credit for the first point that was drawn around it.

        def second_moments(totals: Floats) -> Floats:
            return np.asarray(np.minimum(sizes / totals, _OUTLIER) @ (self.masses * sizes))

        chosen, scores = list[int](), [len(held) * float(second_moments(densities)) / _CLEAR_GAIN]
        for _ in range(_MOST_NEW_DRIFTS):
            moments = second_moments(densities + offers)
            chosen.append(int(moments.argmin()))
            densities = densities + offers[chosen[-1]]
            scores.append((len(held) + len(chosen)) * float(moments.min()))
        count = int(np.argmin(scores))
        return np.vstack([held, self.centres[:, chosen[:count]].T]) if count else None


def _log_ratios(drifts: Floats, points: Floats) -> Floats:
    """(drifts, points)."""
    ratios = drifts @ points
    ratios -= np.einsum("ij,ij->i", drifts, drifts)[:, None] / 2
    return np.asarray(ratios)


def log_mixture(drifts: Floats, points: Floats) -> Floats:
    return _log_mean_exp(drifts @ points, np.einsum("ij,ij->i", drifts, drifts) / 2)


@kernel
def _log_mean_exp(rows: Floats, offsets: Floats) -> Floats:
    """Of each row less its offset."""
    highest, total = rows[0] - offsets[0], np.zeros(rows.shape[1])
    for k in range(len(rows)):
        row, offset = rows[k], offsets[k]
        for i in range(total.size):
            highest[i] = row[i] - offset if row[i] - offset > highest[i] else highest[i]
    for k in range(len(rows)):
        row, offset = rows[k], offsets[k]
        for i in range(total.size):
            total[i] += exp(row[i] - offset - highest[i])
    for i in range(total.size):
        total[i] = highest[i] + log(total[i] / len(rows))
    return total
