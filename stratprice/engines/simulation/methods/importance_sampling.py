"""Adaptive importance sampling (Lapeyre and Lelong; Jourdain's survey, section 2).

Every sample is weighted under a parameter that was fixed before it was drawn, so the mean is unbiased while the
parameter moves. The recursions differ in where they sample the gradient of the second moment v. A sample under s gives

    ∇v(θ) = E_s[(∇ψ(θ) − T) f² w_θ w_s],   with w_θ = exp(ψ(θ) − θ·T),

which is the paper's U¹ for s = 0, its U² for s = θ, and Lemaire and Pagès's increment for s = −θ. For U² the factor is
exp(−2 θ·G − |θ|²): the plus sign in the paper's equations 18 and 20 is a misprint.
"""

from typing import ClassVar, Literal

import numpy as np

from stratprice.dynamics.variance_gamma import ClockSimulator
from stratprice.engines.simulation.methods.base import Method, Sampler, Step
from stratprice.engines.simulation.sampling import tilts
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.draws import gaussians
from stratprice.engines.simulation.sampling.estimates import Moments, Pool
from stratprice.engines.simulation.sampling.integrand import Integrand
from stratprice.engines.simulation.sampling.modes import folded, with_other_modes
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.engines.simulation.sampling.tails import Outliers
from stratprice.kernels.compiler import Floats
from stratprice.risk.layout import PRICE
from stratprice.risk.trade import Trade
from stratprice.spec.schema import Refusal

_PILOT_SAMPLES = 2_000
_LEAST_BATCH, _MOST_BATCH = 256, 16_384
_LEAST_USEFUL_SHARE = 0.02
_RADIUS = 3.0  # Of the first compact set, around the first parameter.
_LONGEST_STEP = 0.25
_FIRST_STAGE = 10  # Iterations.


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
    drifts: Array | None = None
    """Where one drift would hide other ways to pay: all of them, which are folded onto the first."""
    iterate: Array
    parameter: Array
    """Under which samples are drawn: the iterate, or its moving average."""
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
    pool: Pool = Pool()


class _Sampler(Sampler[_State]):
    state_type = _State

    def __init__(self, method: AdaptiveImportanceSampling, context: Context, integrand: Integrand) -> None:
        super().__init__(context, integrand, method.samples)
        self._method, problem = method, self.problem
        self._family: tilts.Family
        if isinstance(problem.simulator, ClockSimulator) and problem.simulator.dynamics.nu > 1e-6:
            self._family = tilts.Esscher(problem, problem.simulator, method.reduced)
        else:
            self._family = (
                tilts.Drifts(problem, problem.model.stepping.factors) if method.reduced else tilts.Drifts(problem)
            )

    def _draw(
        self, key: int, parameter: Floats, drifts: Floats | None, span: range, everything: bool = False
    ) -> tuple[Floats, Floats]:
        evaluate = self.integrand.outputs(self.problem.value) if everything else self.problem.value
        evaluate = evaluate if drifts is None else folded(evaluate, drifts)
        return tilts.draw_tilted(self.context, key, self.problem, self._family, evaluate, parameter, span)

    def _pilot(self, parameter: Floats, drifts: Floats | None, number: int) -> Floats:
        """The logarithms of a pilot's squared weighted payoffs."""
        count = self.context.budget.grant(_PILOT_SAMPLES, 50, self.integrand.cost)
        if not count:
            return np.zeros(0)
        values, statistics = self._draw(self.context.streams.key("pilot", number), parameter, drifts, range(count))
        return np.asarray(2 * (np.log(np.abs(values[PRICE])) + self._family.log_weights(parameter, statistics)))

    def start(self) -> _State:
        """The gain is scaled from the problem: by v itself, and by the samples that it takes to see past the noise."""
        family, problem, size = self._family, self.problem, self._family.size
        first = tilts.first_parameter(self.context, problem, family, np.exp(self._pilot(np.zeros(size), None, 0)))
        if isinstance(family, tilts.Drifts) and not first.any():  # A constant drift is quick to find, and a good start.
            search = (problem.value, _PILOT_SAMPLES, problem.model.stepping.factors)
            first = family.towards(tilts.min_variance_drift(self.context, problem, *search))
        modes = (
            with_other_modes(self.context, problem, family.drift(first)) if isinstance(family, tilts.Drifts) else first
        )
        drifts = modes if modes.ndim == 2 else None
        logs = self._pilot(first, drifts, 1)
        useful_share = max(tilts.effective_size(logs) / max(len(logs), 1), _LEAST_USEFUL_SHARE)
        planned = self.context.budget.expected_samples / self.samples
        return _State(
            first=first,
            drifts=drifts,
            iterate=first,
            parameter=first,
            control=np.zeros(size),
            second_moment=float(np.exp(logs).mean()) if len(logs) else 0.0,
            delay=max(3 * size / useful_share, 4 * _LEAST_BATCH),
            last_learning=int(min(_FIRST_STAGE, planned // 2 if planned else _FIRST_STAGE))
            if self._method.two_stage
            else None,
        )

    def step(self, state: _State, number: int) -> tuple[_State, Step]:
        key, last = self.context.streams.key(number), state.last_learning
        learning, forecast = last is None or number <= last, state.second_moment
        blocks, done = [], 0
        used = state.parameter
        while done < self.samples:
            # The parameter moves after each batch. Batches grow as its steps shrink, so that they vectorise.
            in_one_go = self._method.algorithm == "sample_average" or not learning
            wanted = _MOST_BATCH if in_one_go else state.seen / 16
            span = range(done, min(done + int(np.clip(wanted, _LEAST_BATCH, _MOST_BATCH)), self.samples))
            used, (values, statistics) = (
                state.parameter,
                self._draw(key, state.parameter, state.drifts, span, everything=True),
            )
            weights = np.exp(self._family.log_weights(used, statistics))
            blocks.append(values * weights)
            blocks[-1][PRICE] -= (state.control @ statistics) * weights
            if self.integrand.has_further_rows:
                blocks[-1] = np.vstack([blocks[-1], self._further_rows(key, self._drifts(state, used), span)])
            if learning:
                state = self._learn(state, key, span, values[PRICE], statistics)
            done = span.stop
        own = Moments.of(np.concatenate(blocks, axis=1)).estimate()
        pool, run = (Pool() if number - 1 == last else state.pool).add(own, forecast)
        provisional = learning and last is not None
        family, phase = self._family, "learning" if learning else "sampling"
        chosen = {"esscher_tilts": family.tilts(used).tolist()} if isinstance(family, tilts.Esscher) else {}
        run = run.but(trusted=run.trusted and not provisional)
        shown = {"phase": phase, "method": chosen, "reweighted": True, "provisional": provisional}
        return state.but(pool=pool), Step.of(self.samples, own, run, self._drifts(state, used), **shown)

    def _drifts(self, state: _State, parameter: Floats) -> Floats | None:
        """The drifts around which this parameter draws."""
        if not isinstance(self._family, tilts.Drifts):
            return None
        drift = self._family.drift(parameter)
        return drift[None] if state.drifts is None else state.drifts + (drift - state.drifts[0])

    def _further_rows(self, key: int, drifts: Floats | None, span: range) -> Floats:
        """Greeks and statistics, on the same draws. They are smoothed, and take their own drifts."""
        evaluate, problem = self.integrand.further_outputs(drifts), self.problem
        return self.context.threads.collect(
            len(span),
            problem.width,
            lambda first, count: evaluate(gaussians(key, problem.dimension, span.start + first, count)),
        )

    def anchors(self, state: _State, step: Step) -> Floats | None:
        return self._drifts(state, state.first)

    def outliers(self, state: _State, step: Step) -> Outliers:
        family, probe = self._family, self.probe(self.anchors(state, step))
        if isinstance(family, tilts.Drifts):
            ratios = probe.ratios(step.drifts)
        else:
            ratios = np.exp(-np.clip(family.log_weights(state.parameter, family.statistics(probe.points)), -600, 600))
        return probe.outliers(probe.values(self.problem.value), ratios, step.run.means[PRICE])

    def _learn(self, state: _State, key: int, span: range, values: Floats, statistics: Floats) -> _State:
        method, family = self._method, self._family
        weighted = (values - state.control @ statistics) * np.exp(family.log_weights(state.parameter, statistics))
        share = len(span) / (len(span) + state.delay + state.seen / 4)
        second_moment = (1 - share) * state.second_moment + share * float(np.mean(weighted**2))
        state = state.but(second_moment=second_moment, seen=state.seen + len(span))
        if method.algorithm == "sample_average":
            solution = tilts.sample_average_minimum(family, state.parameter, values, statistics)
            parameter, evidence = tilts.approach(state.parameter, state.evidence, *solution)
            return state.but(parameter=parameter, evidence=evidence)
        if method.algorithm == "lemaire_pages":
            source = family.admissible(-state.iterate)
        else:
            source = state.iterate * ((method.algorithm, method.gradient) == ("robbins_monro", "u2"))
        if not np.array_equal(source, state.parameter):
            (values,), statistics = self._draw(key, source, state.drifts, span)
        return self._descend(state, values, statistics, source) if 0 < second_moment < np.inf else state

    def _descend(self, state: _State, values: Floats, statistics: Floats, source: Floats) -> _State:
        method, family, count = self._method, self._family, len(values)
        elapsed = 1 + state.seen / state.delay
        gain = min(count / state.delay / elapsed ** (0.8 if method.averaging else 1.0), 0.5)
        residuals = values - state.control @ statistics
        log_weights = family.log_weights(state.iterate, statistics) + family.log_weights(source, statistics)
        weighted = residuals * np.exp(np.minimum(log_weights, 300.0))
        squares = residuals * weighted / state.second_moment
        _, mean, curvature = family.cumulants(state.iterate)
        step = np.nan_to_num(
            gain * (statistics @ squares / count - mean * squares.mean()) / curvature, posinf=0, neginf=0
        )
        # One rare sample must not throw the parameter far. This stands in for Lemaire and Pagès's damping factor too.
        longest = min(_LONGEST_STEP, gain * (2 + family.size**0.5))
        iterate = family.admissible(state.iterate + step * (longest / max(longest, float(np.linalg.norm(step)))))
        distance, truncations = float(np.linalg.norm(iterate - state.first)), state.truncations
        if distance > _RADIUS and method.algorithm == "projected_gradient":
            iterate = state.first + (iterate - state.first) * (_RADIUS / distance)
        elif distance > _RADIUS + truncations and method.algorithm != "lemaire_pages":
            iterate, truncations = state.first, truncations + 1  # Chen's truncation: start again, in a larger set.
        control = state.control
        if method.algorithm == "kawai":  # On the slower time scale, and scaled by the variance's curvature in it.
            size = float(iterate @ iterate)
            pull = statistics @ weighted / count / ((1 + size) * np.exp(size))
            control = control + gain / (1 + np.log(elapsed)) * pull
        # The averaging window is as long as a sum of gains of 1.
        parameter = state.parameter + gain * (iterate - state.parameter) if method.averaging else iterate
        return state.but(iterate=iterate, parameter=parameter, control=control, truncations=truncations)
