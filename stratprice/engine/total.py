"""The run so far: each row's value, all that is in its error, and how far that is from its goal."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from stratprice.engine.corrections import CorrectionState
from stratprice.engine.exercise.bracket import Bracket
from stratprice.engine.exercise.gaps import Gaps
from stratprice.engine.ladder import Ladder
from stratprice.engine.series import Series
from stratprice.engine.stopping import Stop
from stratprice.kernels.compiler import Flags, Floats, Ints
from stratprice.methods.base import Step
from stratprice.problems.conditional import Conditional
from stratprice.problems.scenarios import Scenarios
from stratprice.problems.smoothing import Unsmoothed
from stratprice.sampling.estimates import Estimate, joint_freedoms
from stratprice.sampling.integrand import PRICE, SQUARE, Integrand
from stratprice.sampling.state import Array, State
from stratprice.sampling.ways import UNSEEN_DRAWS

_ROUNDING_OVER_STEPS = 1e-11  # Of the prices on a path of thousands of steps.
_ROUNDING = 1e-12  # Of a price: the accuracy of the kernels' functions.
_LEAST_STAKE = 0.01  # Of the price: a payoff that has hardly varied may yet have a kink that no path has reached.
_NEGLIGIBLE_GREEK = 2e-3  # Of what is at stake, for a move of the usual size.
_SCENARIO_REL_ERROR = 0.01  # Of a change: its goal, where that is wider than the price's.
_WORTHLESS = 0.1  # Of the goal.
_TAIL_DEPTHS = (3.0, 40.0)  # Standard deviations between which the unseen lies.
_RAREST_DEVIATION = 10.0  # Times the price: the most that a rare payoff moves with the volatility's logarithm.
_KNOWN = 1e9  # Degrees of freedom of an error that is not sampled.
_LEAST_DEGREES = 2.0


class Rows(State):
    """For the price, then each Greek, then each scenario."""

    values: Array
    noise: Array
    """The standard error from sampling, with what the samples may have missed."""
    freedoms: Array
    step_bias: Array
    step_noise: Array
    """Of `step_bias`."""
    converges: Array
    bump_error: Array
    bump_noise: Array

    def where(self, kept: Flags, other: "Rows") -> "Rows":
        return Rows(**{name: np.where(kept, own, getattr(other, name)) for name, own in self})


@dataclass(frozen=True)
class Total:
    ladder: Ladder
    integrand: Integrand
    first: Step
    corrections: list[CorrectionState]
    final_greeks: Rows | None
    stop: Stop
    confidence: float
    bracket: Bracket | None
    """With early exercise. The rows are then the values under its rules."""

    @cached_property
    def _terms(self) -> list[tuple[Estimate, float]]:
        later = [(state.estimate, state.unseen) for state in self.corrections if state.estimate is not None]
        return [(self.first.run, self.first.unseen), *later]

    @cached_property
    def _reported(self) -> Ints:
        return np.asarray(np.r_[PRICE, self.integrand.greek_rows, self.integrand.scenario_rows])

    @property
    def greeks(self) -> slice:
        """Their places among the rows that are reported."""
        return slice(1, 1 + len(self.integrand.greeks.names if self.integrand.greeks else []))

    @property
    def scenarios(self) -> slice:
        return slice(self.greeks.stop, None)

    @cached_property
    def live(self) -> Flags:
        """The rows that still take samples."""
        live = np.ones(len(self._reported), bool)
        live[self.greeks] = self.final_greeks is None
        return live

    def _of_greeks(self, values: Floats | float, otherwise: float = 0.0) -> Floats:
        spread = np.full(len(self._reported), otherwise)
        spread[self.greeks] = values
        return spread

    @cached_property
    def _units(self) -> Floats:
        return self._of_greeks(self.integrand.greeks.units if self.integrand.greeks else 1.0, otherwise=1.0)

    @cached_property
    def _guards(self) -> Floats:
        """(terms, rows): the variance of what each term's samples may have missed."""
        greeks, guards = self.integrand.greeks, np.zeros((len(self._terms), self.integrand.rows))
        for term, (guard, (estimate, unseen)) in enumerate(zip(guards, self._terms, strict=True)):
            guard[PRICE], unseen = unseen**2, unseen if term else self.first.unseen_by_greeks
            if greeks is not None and not self.integrand.certain:
                rarity = math.log(max(self.integrand.problem.payoff.usual_amount / (unseen + 1e-300), 1.0))
                depth = float(np.clip(math.sqrt(2 * rarity), *_TAIL_DEPTHS))
                in_tails = unseen * depth**greeks.tail_powers / greeks.units
                # An unsmoothed path in the bump is as large as one that pays, which may be far more than the price.
                unsmoothed = isinstance(greeks.smoothing, Unsmoothed)
                amount = max(self._at_stake, self._amount_at_kink) if unsmoothed else self._at_stake
                in_bump = amount * greeks.rare_sample * UNSEEN_DRAWS / estimate.samples
                at_kink = self._amount_at_kink * greeks.slope_jumps * UNSEEN_DRAWS / estimate.samples
                guard[self.integrand.greek_rows] = in_tails**2 + in_bump**2 + at_kink**2
                guard[self.integrand.bump_rows] = unsmoothed * in_bump**2  # Or a few paths could shrink the bump.
            if (statistics := self.integrand.statistics) is not None:
                guard[self.integrand.statistic_rows] = (statistics.ranges * UNSEEN_DRAWS / estimate.samples) ** 2
        if self.integrand.scenarios is not None and not self.integrand.certain:
            guards[:, self.integrand.scenario_rows] = self._scenario_guards(self.integrand.scenarios)
        return guards

    def _scenario_guards(self, scenarios: Scenarios) -> Floats:
        """A small shift takes so few paths across a jump that the probe may miss them too."""
        means, later = self.first.run.means, [own.unseen_by_scenarios for own in self.corrections if own.estimate]
        prices = np.maximum(abs(means[PRICE]), np.abs(means[PRICE] + means[self.integrand.scenario_rows]))
        jumps = scenarios.jumps * np.minimum(self.integrand.problem.payoff.usual_amount, _RAREST_DEVIATION * prices)
        unseen = [0 * jumps if own is None else own for own in (self.first.unseen_by_scenarios, *later)]
        guards = np.square(unseen)
        guards[0] += (UNSEEN_DRAWS / self.first.run.samples * jumps) ** 2
        return np.asarray(guards)

    @cached_property
    def _at_stake(self) -> float:
        """The part of the price that the paths can move. Far in the money, most of it is as good as certain."""
        price = abs(float(self.first.run.means[PRICE]))
        if self.integrand.problem.payoff.jumps or self.plain_variance is None or self.integrand.certain:
            return price
        return min(max(math.sqrt(self.plain_variance), _LEAST_STAKE * price), price)

    @cached_property
    def _amount_at_kink(self) -> float:
        """Even draws may all fall on one side of a kink in its cell. A drift or a closed form weighs a far one down."""
        greeks, first, amount = self.integrand.greeks, self.first, self.integrand.problem.payoff.usual_amount
        weighted = first.ways is not None or (greeks is not None and isinstance(greeks.smoothing, Conditional))
        return min(amount, _RAREST_DEVIATION * abs(float(first.run.means[PRICE]))) if weighted else amount

    @cached_property
    def _sampled(self) -> Floats:
        return np.array([estimate.variances for estimate, _ in self._terms])

    @cached_property
    def series(self) -> Series:
        means, variances = np.array([estimate.means for estimate, _ in self._terms]), self._sampled + self._guards
        combine = Series.extrapolated if self.ladder.rungs.corrected else Series.measured
        return combine(means[1:], variances[1:], self.ladder.trade.bias_order or 1.0)

    @cached_property
    def rows(self) -> Rows:
        series, reported, bumps = self.series, self._reported, self.integrand.bump_rows
        weights = np.append(1.0, series.weights)
        means = weights @ np.array([estimate.means for estimate, _ in self._terms])
        parts = np.vstack([weights[:, None] ** 2 * self._sampled, weights**2 @ self._guards])
        freedoms = np.vstack([*(estimate.freedoms for estimate, _ in self._terms), np.full(len(means), _KNOWN)])
        noise, greeks = np.sqrt(parts.sum(axis=0)), self.integrand.greeks
        rows = Rows(
            values=means[reported],
            noise=noise[reported],
            freedoms=joint_freedoms(parts.T, freedoms.T)[reported],
            step_bias=self._step_bias(means[PRICE]),
            step_noise=series.bias_noise[reported],
            converges=series.converges[reported],
            bump_error=self._of_greeks(np.hypot(means[bumps], means[PRICE] * greeks.rounding) if greeks else 0.0),
            bump_noise=self._of_greeks(noise[bumps]),
        )
        return rows if self.final_greeks is None else rows.where(self.live, self.final_greeks)

    @property
    def statistics(self) -> tuple[Floats, Floats]:
        """Their values and standard errors, step bias included as the price's is. They have no goals."""
        rows, weights = self.integrand.statistic_rows, np.append(1.0, self.series.weights)
        means = weights @ np.array([estimate.means[rows] for estimate, _ in self._terms])
        noise = np.sqrt(weights**2 @ (self._sampled + self._guards)[:, rows])
        return means, np.hypot(noise, self.series.bias[rows] * self.ladder.rungs.corrected)

    def _step_bias(self, price: float) -> Floats:
        bias, trade = self.series.bias[self._reported], self.ladder.trade
        if self.integrand.problem.certain:
            rounding = _ROUNDING_OVER_STEPS * (abs(price) + np.abs(trade.holdings).sum())
            return np.where(bias * self._units > rounding, bias, 0.0)
        deviation = min(math.sqrt(self.plain_variance or 0.0), _RAREST_DEVIATION * abs(price))
        unresolved = self.ladder.unresolved(self.level) if trade.bias_order is not None else 0.0
        return np.asarray(bias + unresolved * deviation / self._units)

    @property
    def level(self) -> int:
        """Of the finest timeline that counts in the price."""
        return len(self.corrections) * self.ladder.rungs.corrected

    @property
    def price(self) -> float:
        return float(self.rows.values[PRICE])

    @cached_property
    def plain_variance(self) -> float | None:
        run, known = self.first.run, self.first.plain_variance
        plain = run.means[SQUARE] - run.means[PRICE] ** 2 if known is None else known
        return max(float(plain), 0.0) if math.isfinite(plain) else None

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.rows.values).all() and np.isfinite(self.errors).all())

    @cached_property
    def quantiles(self) -> Floats:
        """Student's, for the whole of each row's error."""
        rows = self.rows
        sampled_share = rows.noise**2 / (self._raw_errors**2 + 1e-320)
        freedoms = np.where(rows.noise > 0, np.maximum(rows.freedoms, 1.0) / (sampled_share**2 + 1e-12), _KNOWN)
        freedoms[1:] = np.maximum(freedoms[1:], _LEAST_DEGREES)
        return np.asarray(special.stdtrit(np.minimum(freedoms, _KNOWN), (1 + self.confidence) / 2))

    @cached_property
    def rounding(self) -> Floats:
        """What the kernels and their tables leave. A Greek's is a part of its bump's error."""
        rounding = np.zeros(len(self.rows.values))
        rounding[PRICE] = 0.0 if self.integrand.problem.certain else self._table_error
        sizes = self._at_stake + np.abs(self.rows.values[self.scenarios])
        moves = np.array([own.model is not self.ladder.trade.model for own in self.ladder.trade.scenarios])
        rounding[self.scenarios] = self.ladder.trade.model.rounding * sizes * moves * (not self.integrand.certain)
        return rounding

    @property
    def bump_rounding(self) -> Floats:
        """The part of each bump's error that grows as it narrows."""
        return self._of_greeks(abs(self.price) * self.integrand.greeks.rounding if self.integrand.greeks else 0.0)

    @property
    def _table_error(self) -> float:
        return max(self.ladder.trade.model.rounding * self._at_stake, _ROUNDING * abs(self.price))

    @cached_property
    def _raw_errors(self) -> Floats:
        rows, rounding = self.rows, self.rounding
        counted = rows.step_bias * self.ladder.rungs.corrected
        return np.asarray(np.hypot(np.hypot(rows.noise, rounding), np.hypot(counted, rows.bump_error)))

    @cached_property
    def widths(self) -> Floats:
        """Half of each row's interval."""
        return self.quantiles * self._raw_errors

    @cached_property
    def errors(self) -> Floats:
        """A Greek or a scenario has no interval, so its standard error is widened by Student's factor."""
        return np.append(self._raw_errors[PRICE], self.widths[1:] / self.normal_quantile)

    @property
    def normal_quantile(self) -> float:
        return float(special.ndtri((1 + self.confidence) / 2))

    @cached_property
    def gaps(self) -> Gaps | None:
        if self.bracket is None:
            return None
        return Gaps(self.bracket, self.ladder.trade, self.integrand.greeks, self.rows.values, self.normal_quantile)

    @cached_property
    def goals(self) -> Floats:
        """What any gaps leave of those that were asked."""
        return self.asked_goals if self.gaps is None else self.gaps.goals_left(self.asked_goals, self.widths)

    @cached_property
    def asked_goals(self) -> Floats:
        """The widest half-widths that would do. With no goal, the price's is 0."""
        sizes, goal = np.abs(self.rows.values), self.stop.goal(self.price)
        # Beside a price that is as good as nothing, so is a Greek that moves it by less than its goal.
        worthless = sizes[PRICE] < min(goal, max(_WORTHLESS * goal, 4 * self.widths[PRICE]))
        negligible = goal if worthless else _NEGLIGIBLE_GREEK * self._at_stake
        greeks = np.maximum(self.stop.greeks_rel_error * sizes, negligible / self._units - sizes)[self.greeks]
        return np.concatenate([[goal], greeks, np.maximum(_SCENARIO_REL_ERROR * sizes[self.scenarios], goal)])

    @cached_property
    def shortfalls(self) -> Floats:
        """The ratio of each half-width to its goal."""
        return np.asarray(self.widths / np.maximum(self.goals, 1e-300))

    @cached_property
    def term_variances(self) -> Floats:
        """(terms, the rows that are reported): what each term's noise adds to the squared error."""
        weights = np.append(1.0, self.series.weights**2 + self.series.doubts**2)
        return np.asarray((weights[:, None] * (self._sampled + self._guards))[:, self._reported])
