"""Means with their errors, and how iterations add up. Each has a row for every output of the integrand."""

import numpy as np

from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.kernels.compiler import Floats, Ints, summing_kernel
from stratprice.kernels.elementary import TINY

LEAST_VARIANCE = 1e-320  # Added to a variance that divides. It is below TINY, since a tiny price has such a variance.

# A run may stop on its own error only once that error is itself known well enough.
_TRUSTED_FREEDOM = 60.0  # The error is then known to about a tenth.
_TRUSTED_REPLICATES = 16  # Each is a whole point set, so fewer must do: the error is then known to about a fifth.
_REPLICATE_GROUPS = 512  # It bounds a saved state, and more degrees of freedom would not narrow the interval.
_LEAST_FREEDOM = 1e-9  # Stands in for 0 where degrees of freedom divide.
_LEAST_FORECAST = 1e-250  # Its inverse is a weight, and a sum of those must not overflow.


class Estimate(State):
    means: Array
    variances: Array
    """The variances of the means. They are all 0 while there is no way to know them."""
    freedoms: Array
    """The degrees of freedom of the variances. They are few when a few samples make most of one."""
    samples: float
    trusted: bool = False

    @staticmethod
    def exactly(means: Floats) -> "Estimate":
        return Estimate(means=means, variances=np.zeros(len(means)), freedoms=0 * means, samples=1, trusted=True)


def joint_freedoms(variances: Floats, freedoms: Floats) -> Floats:
    """Welch and Satterthwaite's (Σ v)² / Σ (v² / ν), for sums of independent variance estimates along the last axis."""
    totals = variances.sum(axis=-1)
    shares = variances / (totals[..., None] + LEAST_VARIANCE)
    inverse = (shares**2 / np.maximum(freedoms, _LEAST_FREEDOM)).sum(axis=-1)
    return np.where(totals > 0, 1 / (inverse + TINY), 0.0)


def _estimate(means: Floats, parts: Floats, freedoms: Floats, samples: float) -> Estimate:
    """`parts` and `freedoms` are (rows, parts): the independent parts of each row's variance."""
    joint = joint_freedoms(parts, freedoms)
    trusted = bool(joint[0] >= _TRUSTED_FREEDOM)
    return Estimate(means=means, variances=parts.sum(axis=-1), freedoms=joint, samples=samples, trusted=trusted)


def _freedoms(counts: Ints | int, concentrations: Floats) -> Floats:
    """The variance of a sample variance is set by the fourth moment; a Gaussian's gives n − 1."""
    return np.asarray(np.minimum(counts - 1, 2 / np.maximum(concentrations - 1 / counts, TINY)))


class Moments(State):
    """The moments of groups of independent samples, such as strata. Arrays are (groups), or (rows, groups)."""

    counts: Array
    means: Array
    squares: Array
    """Sums of squared deviations."""
    degrees: Array
    """What divides the squares into unbiased variances."""
    freedoms: Array

    @staticmethod
    def of(values: Floats, counts: Ints | None = None) -> "Moments":
        """`values` is (rows, samples), sorted by group; without counts they are one group."""
        sizes = np.array([values.shape[1]]) if counts is None else counts
        means, squares, concentrations = _group_moments(np.ascontiguousarray(values), sizes)
        freedoms = _freedoms(sizes, concentrations)
        return Moments(counts=sizes, means=means, squares=squares, degrees=sizes - 1, freedoms=freedoms)

    @property
    def variances(self) -> Floats:
        return self.squares / np.maximum(self.degrees, TINY)

    def merged(self, newer: "Moments", memory: float = 1.0) -> "Moments":
        """Both sets of samples together. Each of the older ones counts as `memory` of a sample."""
        counts = memory * self.counts + newer.counts
        squares = memory * self.squares + newer.squares
        share = newer.squares / np.maximum(squares, TINY)
        of_newer = share**2 / np.maximum(newer.freedoms, _LEAST_FREEDOM)
        of_older = (1 - share) ** 2 / np.maximum(self.freedoms, _LEAST_FREEDOM)
        return Moments(
            counts=counts,
            means=self.means + (newer.means - self.means) * (newer.counts / counts),
            squares=squares,
            degrees=memory * self.degrees + newer.degrees,
            freedoms=1 / (of_newer + of_older),
        )

    def estimate(self, probabilities: Floats | None = None) -> Estimate:
        """The error comes from the draws that were really made, Σ p² σ² / n, and not from an ideal allocation."""
        shares = np.ones(1) if probabilities is None else probabilities
        parts = self.variances * (shares**2 / self.counts)
        return _estimate((self.means * shares).sum(axis=1), parts, self.freedoms, float(self.counts.sum()))

    def of_price(self) -> "Moments":
        return self.but(means=self.means[:1], squares=self.squares[:1], freedoms=self.freedoms[:1])


class Pool(State):
    """A weighted mean of unbiased estimates.

    A weight must be fixed before its iteration is drawn. Weighting by an iteration's own variance favours those that
    missed a rare payoff, and biases the price.
    """

    weight: float = 0.0
    estimate: Estimate | None = None
    lowest_forecast: float | None = None

    def add(self, new: Estimate, forecast: float | None = None) -> tuple["Pool", Estimate]:
        """`forecast` is the variance that was expected of this iteration, from earlier draws alone.

        Weights never fall, so one outlier cannot mute the iterations after it. A run that starts with no forecast
        keeps equal weights.
        """
        lowest = self.lowest_forecast
        if forecast and forecast > _LEAST_FORECAST and (lowest is not None or self.estimate is None):
            lowest = min(forecast, lowest or forecast)
        weight = 1 / lowest if lowest else 1.0
        total = new
        old = self.estimate
        if old is not None:
            share = weight / (self.weight + weight)
            parts = np.array([(1 - share) ** 2 * old.variances, share**2 * new.variances]).T
            means = old.means + share * (new.means - old.means)
            samples = 1 / ((1 - share) ** 2 / old.samples + share**2 / new.samples)  # As many equal ones are worth.
            total = _estimate(means, parts, np.array([old.freedoms, new.freedoms]).T, samples)
        return Pool(weight=self.weight + weight, estimate=total, lowest_forecast=lowest), total


def from_replicates(means: Floats, samples: float) -> Estimate:
    """The mean of independent estimates (rows, replicates), none of which can tell its own error."""
    rows, count = means.shape
    mean, squares, concentrations = _group_moments(np.ascontiguousarray(means), np.array([count]))
    variances = squares.reshape(rows) / max(count - 1, TINY) * (1 / count)
    freedoms = np.maximum(_freedoms(count, concentrations.reshape(rows)), _LEAST_FREEDOM)
    return Estimate(
        means=mean.reshape(rows),
        variances=variances,
        freedoms=np.where(variances > 0, freedoms, 0.0),
        samples=samples,
        trusted=count >= _TRUSTED_REPLICATES,
    )


class Replicates(State):
    """Such replicates, where they come one at a time, in bounded memory."""

    count: int = 0
    kept: Array | None = None
    """(rows, groups): the sums of the replicates that were dealt to each group in turn."""

    def add(self, means: Floats, size: int) -> tuple["Replicates", Estimate]:
        if self.kept is None or self.count < _REPLICATE_GROUPS:
            kept = means[:, None] if self.kept is None else np.column_stack([self.kept, means])
        else:
            kept = self.kept.copy()
            kept[:, self.count % _REPLICATE_GROUPS] += means
        count = self.count + 1
        groups = kept.shape[1]
        sizes = count // groups + (np.arange(groups) < count % groups)
        # The groups' sizes differ by one at most, so their plain mean is unbiased and loses next to nothing.
        return Replicates(count=count, kept=kept), from_replicates(kept / sizes, count * size)


@summing_kernel
def _group_moments(values: Floats, counts: Ints) -> tuple[Floats, Floats, Floats]:
    """Means, sums of squared deviations, and Σ d⁴ / (Σ d²)²."""
    means = np.zeros((len(values), counts.size))
    squares = np.zeros((len(values), counts.size))
    concentrations = np.zeros((len(values), counts.size))
    first = 0
    for group in range(counts.size):
        for row in range(len(values)):
            sample = values[row, first : first + counts[group]]
            total = 0.0
            square = 0.0
            fourth = 0.0
            unequal = 0
            for i in range(sample.size):
                total += sample[i]
                unequal += sample[i] != sample[0]
            mean = total / sample.size if unequal else sample[0]  # So that equal values have a variance of exactly 0.
            for i in range(sample.size if unequal else 0):
                square += (sample[i] - mean) ** 2
            scale = 1.0 / square
            for i in range(sample.size if square > TINY else 0):
                fourth += (((sample[i] - mean) * np.sqrt(scale)) ** 2) ** 2
            means[row, group] = mean
            squares[row, group] = square
            concentrations[row, group] = fourth
        first += counts[group]
    return means, squares, concentrations
