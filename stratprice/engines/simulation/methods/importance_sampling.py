"""Adaptive importance sampling (Lapeyre and Lelong; Jourdain's survey, section 2).

Every sample is weighted under a parameter that was fixed before it was drawn, so the mean is unbiased while the
parameter moves. The recursions differ in where they sample the gradient of the second moment v. A sample under s gives

    ∇v(θ) = E_s[(∇ψ(θ) − T) f² w_θ w_s],   with w_θ = exp(ψ(θ) − θ·T),

which is the paper's U¹ for s = 0, its U² for s = θ, and Lemaire and Pagès's increment for s = −θ. For U² the factor is
exp(−2 θ·G − |θ|²): the plus sign in the paper's equations 18 and 20 is a misprint.
"""

from typing import ClassVar, Literal

import numpy as np

from stratprice.engines.simulation.methods.base import Method, Sampler, Step
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling import sample_average, tilts
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.draws import gaussians
from stratprice.engines.simulation.sampling.drifts import LARGEST_LOG
from stratprice.engines.simulation.sampling.estimates import Moments, Pool
from stratprice.engines.simulation.sampling.integrand import Integrand
from stratprice.engines.simulation.sampling.modes import folded, with_other_modes
from stratprice.engines.simulation.sampling.outliers import Outliers
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.kernels.compiler import Floats
from stratprice.risk.layout import PRICE
from stratprice.risk.trade import Trade
from stratprice.spec.schema import Refusal

_PILOT_SAMPLES = 2_000  # They only set the start and the gain's scale, so they need not be many.
_LEAST_PILOT = 50
_FIRST_STAGE = 10  # Iterations of a two-stage run that only learn. More learn better, and add nothing to the price.

# The parameter moves after each batch. Batches grow as its steps shrink, so that they vectorise.
_LEAST_BATCH = 256
_MOST_BATCH = 16_384
_SEEN_PER_BATCH = 16  # A batch adds one sample for so many that were seen.

# The gain. Its delay is the samples that it takes to see past the noise.
_SAMPLES_PER_PARAMETER = 3  # Of the useful ones, in the delay.
_LEAST_USEFUL_SHARE = 0.02  # A pilot cannot measure a smaller one.
_LEAST_DELAY = 4 * _LEAST_BATCH  # So that one batch cannot decide the parameter.
_LARGEST_GAIN = 0.5  # A gain of 1 would be a whole Newton step, on one batch.
_AVERAGED_DECAY = 0.8  # The power at which it falls under averaging, which needs one between 1/2 and 1.
_FORGETTING = 4  # The second moment falls as the parameter improves, so it remembers about one in so many samples.

_RADIUS = 3.0  # Of the first compact set, in standard deviations around the first parameter.
_LONGEST_STEP = 0.25  # One rare sample must not throw the parameter far. It stands in for Lemaire and Pagès's damping.
_LARGEST_LOG_WEIGHT = 300.0  # A weight times a squared payoff then stays finite.


class AdaptiveImportanceSampling(Method):
    """Learns a drift of the draws or, under variance gamma, an Esscher transform."""

    default_samples: ClassVar[int] = 10_000

    type: Literal["adaptive_importance_sampling"] = "adaptive_importance_sampling"
    algorithm: Literal["robbins_monro", "projected_gradient", "lemaire_pages", "kawai", "sample_average"] = (
        "robbins_monro"
    )
    gradient: Literal["u1", "u2"] = "u2"
    """For `robbins_monro`: sample the gradient under the original measure, or at no cost under the current one."""
    averaging: bool = False
    """Sample under a moving average of the iterates, which take longer steps."""
    two_stage: bool = False
    """Learn first, then freeze the parameter and price on new draws alone."""
    reduced: bool = False
    """One constant drift for each asset or factor."""

    def check(self, trade: Trade) -> None:
        if self.gradient == "u1" and self.algorithm != "robbins_monro":
            raise Refusal('applies to the "robbins_monro" algorithm only; drop it', "gradient")
        if self.averaging and self.algorithm == "sample_average":
            raise Refusal('does not apply to the "sample_average" algorithm; drop it', "averaging")

    def sampler(self, context: Context, integrand: Integrand) -> "_Sampler":
        return _Sampler(self, context, integrand)


class _State(State):
    first: Array
    """The parameter that it started from."""
    drifts: Array | None = None
    """Where one drift would hide other modes of the payoff: all of them, which are folded onto the first."""
    iterate: Array
    parameter: Array
    """The parameter under which samples are drawn: the iterate, or its moving average."""
    control: Array
    """Kawai's coefficients of the statistics."""
    second_moment: float
    delay: float
    """The gain is 1 / (samples + delay)."""
    seen: float = 0.0
    evidence: float = 0.0
    """For the sample average: the effective size of the samples so far."""
    truncations: int = 0
    last_learning: int | None
    """The number of the first stage's last iteration; None unless the run has two stages."""
    pool: Pool = Pool()


def _family(problem: Problem, reduced: bool) -> tilts.Family:
    if (clock := tilts.random_clock(problem)) is not None:
        return tilts.Esscher(problem, clock, reduced)
    return tilts.Drifts(problem, problem.model.stepping.factors) if reduced else tilts.Drifts(problem)


class _Sampler(Sampler[_State]):
    state_type = _State

    def __init__(self, method: AdaptiveImportanceSampling, context: Context, integrand: Integrand) -> None:
        super().__init__(context, integrand, method.samples)
        self._method = method
        self._family = _family(self.problem, method.reduced)

    def _draw(
        self, key: int, parameter: Floats, drifts: Floats | None, span: range, everything: bool = False
    ) -> tuple[Floats, Floats]:
        evaluate = self.integrand.outputs(self.problem.value) if everything else self.problem.value
        evaluate = evaluate if drifts is None else folded(evaluate, drifts)
        return tilts.draw_tilted(self.context, key, self.problem, self._family, evaluate, parameter, span)

    def _pilot(self, parameter: Floats, drifts: Floats | None, number: int) -> Floats:
        """The logarithms of a pilot's squared weighted payoffs."""
        count = self.context.budget.grant(_PILOT_SAMPLES, _LEAST_PILOT, self.integrand.cost)
        if not count:
            return np.zeros(0)
        values, statistics = self._draw(self.context.streams.key("pilot", number), parameter, drifts, range(count))
        return np.asarray(2 * (np.log(np.abs(values[PRICE])) + self._family.log_weights(parameter, statistics)))

    def _first_parameter(self) -> Floats:
        family = self._family
        squares = np.exp(self._pilot(np.zeros(family.size), None, 0))
        first = sample_average.first_parameter(self.context, self.problem, family, squares)
        if first.any() or not isinstance(family, tilts.Drifts):
            return first
        # A constant drift is quick to find, and a good start.
        factors = self.problem.model.stepping.factors
        return family.towards(
            sample_average.min_variance_drift(self.context, self.problem, self.problem.value, _PILOT_SAMPLES, factors)
        )

    def _modes(self, first: Floats) -> Floats | None:
        """Rows of drifts, where the first parameter's alone would hide some of the payoff."""
        if not isinstance(self._family, tilts.Drifts):
            return None
        drifts = with_other_modes(self.context, self.problem, self._family.drift(first))
        return drifts if drifts.ndim == 2 else None

    def _last_learning(self) -> int | None:
        if not self._method.two_stage:
            return None
        iterations = self.context.budget.expected_samples / self.samples
        return int(min(_FIRST_STAGE, iterations // 2)) if iterations else _FIRST_STAGE

    def start(self) -> _State:
        """The gain is scaled from the problem: by v itself, and by the samples that it takes to see past the noise."""
        first = self._first_parameter()
        drifts = self._modes(first)
        log_squares = self._pilot(first, drifts, 1)
        useful_share = max(sample_average.effective_size(log_squares) / max(len(log_squares), 1), _LEAST_USEFUL_SHARE)
        return _State(
            first=first,
            drifts=drifts,
            iterate=first,
            parameter=first,
            control=np.zeros(self._family.size),
            second_moment=float(np.exp(log_squares).mean()) if len(log_squares) else 0.0,
            delay=max(_SAMPLES_PER_PARAMETER * self._family.size / useful_share, _LEAST_DELAY),
            last_learning=self._last_learning(),
        )

    def step(self, state: _State, number: int) -> tuple[_State, Step]:
        key = self.context.streams.key(number)
        last = state.last_learning
        learning = last is None or number <= last
        forecast = state.second_moment
        blocks = []
        used = state.parameter
        done = 0
        while done < self.samples:
            span = range(done, min(done + self._batch_size(state, learning), self.samples))
            used = state.parameter
            values, statistics = self._draw(key, used, state.drifts, span, everything=True)
            blocks.append(self._weighted_rows(state, key, span, values, statistics))
            if learning:
                state = self._learn(state, key, span, values[PRICE], statistics)
            done = span.stop
        own = Moments.of(np.concatenate(blocks, axis=1)).estimate()
        begins_second_stage = number - 1 == last
        pool, run = (Pool() if begins_second_stage else state.pool).add(own, forecast)
        provisional = learning and last is not None
        family = self._family
        return state.but(pool=pool), Step.of(
            self.samples,
            own,
            run.but(trusted=run.trusted and not provisional),
            self._drifts(state, used),
            phase="learning" if learning else "sampling",
            method={"esscher_tilts": family.tilts(used).tolist()} if isinstance(family, tilts.Esscher) else {},
            reweighted=True,
            provisional=provisional,
        )

    def _batch_size(self, state: _State, learning: bool) -> int:
        if self._method.algorithm == "sample_average" or not learning:
            return _MOST_BATCH
        return int(np.clip(state.seen / _SEEN_PER_BATCH, _LEAST_BATCH, _MOST_BATCH))

    def _weighted_rows(self, state: _State, key: int, span: range, values: Floats, statistics: Floats) -> Floats:
        """(rows, samples): a batch's terms in the adaptive mean (Lapeyre and Lelong, equations 3 and 15)."""
        weights = np.exp(self._family.log_weights(state.parameter, statistics))
        rows = values * weights
        rows[PRICE] -= (state.control @ statistics) * weights
        if not self.integrand.has_further_rows:
            return rows
        return np.vstack([rows, self._further_rows(key, self._drifts(state, state.parameter), span)])

    def _drifts(self, state: _State, parameter: Floats) -> Floats | None:
        """The drifts around which this parameter draws."""
        if not isinstance(self._family, tilts.Drifts):
            return None
        drift = self._family.drift(parameter)
        return drift[None] if state.drifts is None else state.drifts + (drift - state.drifts[0])

    def _further_rows(self, key: int, drifts: Floats | None, span: range) -> Floats:
        """Greeks and statistics, on the same draws. They are smoothed, and take their own drifts."""
        evaluate = self.integrand.further_outputs(drifts)
        problem = self.problem
        return self.context.threads.collect(
            len(span),
            problem.width,
            lambda first, count: evaluate(gaussians(key, problem.dimension, span.start + first, count)),
        )

    def anchors(self, state: _State, step: Step) -> Floats | None:
        return self._drifts(state, state.first)

    def outliers(self, state: _State, step: Step) -> Outliers:
        family = self._family
        probe = self.probe(self.anchors(state, step))
        if isinstance(family, tilts.Drifts):
            ratios = probe.ratios(step.drifts)
        else:
            log_weights = family.log_weights(state.parameter, family.statistics(probe.points))
            ratios = np.exp(-np.clip(log_weights, -LARGEST_LOG, LARGEST_LOG))
        return probe.outliers(probe.values(self.problem.value), ratios, step.run.means[PRICE])

    def _learn(self, state: _State, key: int, span: range, values: Floats, statistics: Floats) -> _State:
        """The state after one batch, whose unweighted payoffs are `values` and whose statistics are (size, samples)."""
        method = self._method
        family = self._family
        weighted = (values - state.control @ statistics) * np.exp(family.log_weights(state.parameter, statistics))
        share = len(span) / (len(span) + state.delay + state.seen / _FORGETTING)
        second_moment = (1 - share) * state.second_moment + share * float(np.mean(weighted**2))
        state = state.but(second_moment=second_moment, seen=state.seen + len(span))
        if method.algorithm == "sample_average":
            solution = sample_average.sample_average_minimum(family, state.parameter, values, statistics)
            parameter, evidence = sample_average.approach(state.parameter, state.evidence, *solution)
            return state.but(parameter=parameter, evidence=evidence)
        if method.algorithm == "lemaire_pages":
            source = family.admissible(-state.iterate)
        else:
            source = state.iterate * ((method.algorithm, method.gradient) == ("robbins_monro", "u2"))
        if not np.array_equal(source, state.parameter):
            (values,), statistics = self._draw(key, source, state.drifts, span)
        return self._descend(state, values, statistics, source) if 0 < second_moment < np.inf else state

    def _descend(self, state: _State, values: Floats, statistics: Floats, source: Floats) -> _State:
        """One step down the gradient of v, from a batch that was drawn under the parameter `source`."""
        method = self._method
        family = self._family
        count = len(values)
        elapsed = 1 + state.seen / state.delay
        decay = _AVERAGED_DECAY if method.averaging else 1.0
        gain = min(count / state.delay / elapsed**decay, _LARGEST_GAIN)

        residuals = values - state.control @ statistics
        log_weights = family.log_weights(state.iterate, statistics) + family.log_weights(source, statistics)
        weighted = residuals * np.exp(np.minimum(log_weights, _LARGEST_LOG_WEIGHT))
        squares = residuals * weighted / state.second_moment
        _, mean, curvature = family.cumulants(state.iterate)
        downhill = statistics @ squares / count - mean * squares.mean()
        step = np.nan_to_num(gain * downhill / curvature, posinf=0, neginf=0)
        longest = min(_LONGEST_STEP, gain * (2 + family.size**0.5))
        shortening = longest / max(longest, float(np.linalg.norm(step)))
        iterate, truncations = self._confined(state, family.admissible(state.iterate + step * shortening))

        control = state.control
        if method.algorithm == "kawai":  # On the slower time scale, and scaled by the variance's curvature in it.
            size = float(iterate @ iterate)
            pull = statistics @ weighted / count / ((1 + size) * np.exp(size))
            control = control + gain / (1 + np.log(elapsed)) * pull
        # The averaging window is as long as a sum of gains of 1, as in Lapeyre and Lelong's equation 9, but it fades.
        parameter = state.parameter + gain * (iterate - state.parameter) if method.averaging else iterate
        return state.but(iterate=iterate, parameter=parameter, control=control, truncations=truncations)

    def _confined(self, state: _State, iterate: Floats) -> tuple[Floats, int]:
        """The iterate within its compact set, and the number of truncations so far.

        Chen's truncation starts again from the first parameter, in a larger set (Lapeyre and Lelong, equation 7).
        """
        distance = float(np.linalg.norm(iterate - state.first))
        if distance > _RADIUS and self._method.algorithm == "projected_gradient":
            return state.first + (iterate - state.first) * (_RADIUS / distance), state.truncations
        if distance > _RADIUS + state.truncations and self._method.algorithm != "lemaire_pages":
            return state.first, state.truncations + 1
        return iterate, state.truncations
