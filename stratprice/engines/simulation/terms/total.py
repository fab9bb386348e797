"""The run so far: each row's value, all that is in its error, and how far that is from its goal."""

import functools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from stratprice.engines.engine import Valuation
from stratprice.engines.goals import goals_of
from stratprice.engines.simulation.methods.base import Step
from stratprice.engines.simulation.sampling.estimates import LEAST_VARIANCE, joint_freedoms
from stratprice.engines.simulation.sampling.integrand import Integrand
from stratprice.engines.simulation.terms.guards import Guards
from stratprice.engines.simulation.terms.reports import Figures, Gap, Part, Report
from stratprice.kernels.compiler import Flags, Floats
from stratprice.kernels.elementary import TINY
from stratprice.risk.layout import DERIVATIVES, PRICE

_KNOWN = 1e9  # Degrees of freedom of an error that is not sampled.
_LEAST_DEGREES = 2.0  # Of a row that has no interval of its own. With fewer, Student's factor would be all of it.
_LEAST_SAMPLED_SHARE = 1e-12  # Squared. It keeps the degrees of freedom finite where an error is nearly all bias.
_HOPELESS_GAP = 0.9  # Of a goal. If a gap takes more, the sum's own samples cannot make up for it.
# How well the sum is then known: this share of the goal, or of the gap's half-width.
_LEAST_GOAL = 0.4
_BESIDE_THE_GAP = 0.25


def student_quantiles(
    variances: Floats, errors: Floats, freedoms: Floats, confidence: float, least: Floats | float = _LEAST_DEGREES
) -> Floats:
    """Student's quantile for the whole of each error, of whose square only the `variances` were sampled."""
    sampled_share = variances / (errors**2 + LEAST_VARIANCE)
    joint = np.maximum(freedoms, 1.0) / (sampled_share**2 + _LEAST_SAMPLED_SHARE)
    joint = np.maximum(np.where(variances > 0, joint, _KNOWN), least)
    return np.asarray(special.stdtrit(np.minimum(joint, _KNOWN), (1 + confidence) / 2))


class Sum:
    """The terms' parts, added up."""

    def __init__(self, integrand: Integrand, first: Step, parts: dict[str, list[Part]]) -> None:
        self.integrand = integrand
        self.layout = integrand.layout
        self.first = first
        self.guards = Guards(integrand, first)
        self.owners = [(term, index) for term, own in parts.items() for index in range(len(own))]
        """For each part: its term's name, and its place among that term's parts."""
        self.parts = [part for own in parts.values() for part in own]
        weights = np.array([part.weight for part in self.parts])
        sampled = np.array([part.estimate.variances for part in self.parts])
        guarded = np.array([self.guards.of(part, is_first=not k) for k, part in enumerate(self.parts)])
        self.variances: Floats = sampled + guarded
        """(parts, rows)."""
        self.means: Floats = weights @ np.array([part.estimate.means for part in self.parts])
        shares = np.vstack([weights[:, None] ** 2 * sampled, weights**2 @ guarded])
        freedoms = np.vstack([*(part.estimate.freedoms for part in self.parts), np.full(len(self.layout), _KNOWN)])
        self.noise: Floats = np.sqrt(shares.sum(axis=0))
        self.freedoms = joint_freedoms(shares.T, freedoms.T)

    @property
    def price(self) -> float:
        return float(self.means[PRICE])

    @cached_property
    def units(self) -> Floats:
        """A row times its unit is comparable with the price."""
        greeks = self.integrand.greeks
        return self.layout.filled({DERIVATIVES: greeks.units} if greeks else {}, otherwise=1.0)

    def variances_of(self, term: str) -> Floats:
        return self.variances[[owner == term for owner, _ in self.owners]]


@dataclass(frozen=True)
class Total:
    """The sum, with what each term reports of its error. A gap is left out until `interval`."""

    valuation: Valuation
    sum: Sum
    reports: dict[str, Report]

    @cached_property
    def _rested(self) -> list[tuple[Flags, Figures]]:
        reports = self.reports.values()
        return [(own.rested_rows, own.rested) for own in reports if own.rested and own.rested_rows is not None]

    @cached_property
    def is_live(self) -> Flags:
        """The rows that have a goal and still take samples."""
        return functools.reduce(lambda live, rested: live & ~rested[0], self._rested, self.sum.layout.has_goal)

    @cached_property
    def figures(self) -> Figures:
        biases = {term: report.bias for term, report in self.reports.items() if report.bias}
        figures = Figures(values=self.sum.means, noise=self.sum.noise, freedoms=self.sum.freedoms, biases=biases)
        for rows, rested in self._rested:
            figures = figures.where(~rows, rested)
        return figures

    @cached_property
    def gap(self) -> Gap | None:
        gaps = [report.gap for report in self.reports.values() if report.gap]
        return functools.reduce(Gap.plus, gaps) if gaps else None

    @property
    def level(self) -> int:
        """The level of the finest timeline that counts in the price."""
        return max(report.level for report in self.reports.values())

    @cached_property
    def _raw_errors(self) -> Floats:
        counted = [bias.size for bias in self.figures.biases.values() if bias.is_counted]
        return np.asarray(functools.reduce(np.hypot, counted, self.figures.noise))

    @cached_property
    def normal_quantile(self) -> float:
        return float(special.ndtri((1 + self.valuation.confidence) / 2))

    @cached_property
    def quantiles(self) -> Floats:
        """Student's quantile for the whole of each row's error; the normal one for a row that has no goal."""
        layout = self.sum.layout
        least = layout.filled({"price": 1.0}, otherwise=_LEAST_DEGREES)
        own = layout.has_goal
        quantiles = np.full(len(layout), self.normal_quantile)
        variances, freedoms = self.figures.noise[own] ** 2, self.figures.freedoms[own]
        confidence = self.valuation.confidence
        quantiles[own] = student_quantiles(variances, self._raw_errors[own], freedoms, confidence, least[own])
        return quantiles

    @cached_property
    def widths(self) -> Floats:
        """Half of each row's interval."""
        return self.quantiles * self._raw_errors

    @cached_property
    def errors(self) -> Floats:
        """A Greek or a scenario has no interval, so its standard error is widened by Student's factor."""
        return np.append(self._raw_errors[PRICE], self.widths[PRICE + 1 :] / self.normal_quantile)

    @cached_property
    def interval(self) -> tuple[Floats, Floats]:
        """Each row's middle and half-width, with any gap."""
        if self.gap is None:
            return self.figures.values, self.widths
        below, above = (
            size + np.hypot(self.widths, self.normal_quantile * error)
            for size, error in (self.gap.below, self.gap.above)
        )
        return self.figures.values + (above - below) / 2, (below + above) / 2

    @cached_property
    def asked_goals(self) -> Floats:
        layout = self.sum.layout
        units = self.sum.units[layout[DERIVATIVES]]
        at_stake = self.sum.guards.at_stake
        return goals_of(self.valuation, layout, self.figures.values, self.widths, units, at_stake)

    @cached_property
    def goals(self) -> Floats:
        """The half-widths that the sum must reach: what any gap leaves of those that were asked."""
        goals = self.asked_goals
        if self.gap is None:
            return goals
        taken = self.interval[1] - self.widths
        hopeless = np.maximum(_LEAST_GOAL * goals, _BESIDE_THE_GAP * taken)
        return np.where((taken < _HOPELESS_GAP * goals) | (goals == 0), np.maximum(goals - taken, 0.0), hopeless)

    @cached_property
    def shortfalls(self) -> Floats:
        """The ratio of each half-width to its goal."""
        return np.where(self.sum.layout.has_goal, self.widths / np.maximum(self.goals, TINY), 0.0)
