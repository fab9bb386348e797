"""The one loop that drives every method: set up, step, apply the stopping rule. It can be saved between steps."""

import json
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import special
from threadpoolctl import ThreadpoolController

from stratprice.clock import compute_time
from stratprice.cores import all_cores
from stratprice.errors import PricingError
from stratprice.methods.base import Sampler, Step
from stratprice.methods.certain import Certain
from stratprice.problems.problem import Problem
from stratprice.report import Report, listed
from stratprice.request import Request
from stratprice.results import Iteration, Result, StopReason
from stratprice.sampling.context import SECONDS_PER_OPERATION, Context, Interrupted
from stratprice.sampling.integrand import Integrand
from stratprice.sampling.state import State
from stratprice.step_choice import StepChoice, choose_steps

# Raise it whenever a saved state would no longer go on as it would have.
STATE_FORMAT = 1

_PILOT_SHARE = 0.25  # Of max_samples.
_HOPELESS_SAMPLES = 1 << 26  # A run with no budget that has seen no variation by then gives up.


@cache
def _blas() -> Any:
    return ThreadpoolController()


class _Progress(State):
    seed: int
    steps: StepChoice | None = None
    last: Step | None = None
    iterations: int = 0
    samples: int = 0
    pilot_samples: int = 0
    seconds: float = 0.0
    stop_reason: StopReason | None = None


class Run:
    """`threads` says how many threads to use now. While `interrupted` is true, a step gives up within a few blocks."""

    def __init__(
        self,
        request: Request,
        *,
        saved: bytes | None = None,
        time_limit: float | None = None,
        threads: Callable[[], int] = all_cores,
        interrupted: Callable[[], bool] = lambda: False,
    ) -> None:
        self._request, self._stop = request, request.stop
        self._progress = _Progress(seed=request.seeded().seed or 0)
        self._sampler: Sampler[Any] | None = None
        self._state: State | None = None
        self._saved_state: Any = None
        if saved is not None:
            self._restore(saved)
        self._most_seconds = min(self._stop.max_seconds or math.inf, time_limit or math.inf)
        self._deadline = math.inf
        self._context = Context(self._progress.seed, threads, lambda: interrupted() or compute_time() > self._deadline)
        self._context.operations = (self._stop.max_seconds or math.inf) / SECONDS_PER_OPERATION

    @property
    def finished(self) -> bool:
        return self._progress.stop_reason is not None

    def cancel(self) -> None:
        if not self.finished:
            self._progress = self._progress.but(stop_reason="canceled")

    def save(self) -> bytes:
        state = self._saved_state if self._state is None else self._state.model_dump(mode="json")
        record = {"format": STATE_FORMAT, "progress": self._progress.model_dump(mode="json"), "state": state}
        return json.dumps(record).encode()

    def _restore(self, saved: bytes) -> None:
        record = json.loads(saved)
        if record.get("format") != STATE_FORMAT:
            raise PricingError("stale_state", "the saved state is of another format; start the run again from its seed")
        self._progress, self._saved_state = _Progress.model_validate(record["progress"]), record["state"]

    def step(self) -> Iteration | None:
        """One more iteration, with any set-up before it. None if the run is over or was interrupted."""
        if self.finished:
            return None
        began, before = compute_time(), self._progress.seconds
        # A little early, since the deadline is only noticed between blocks.
        self._deadline = began + 0.98 * self._most_seconds - before
        try:
            # Our own threads use the cores, and sums must not depend on how a library splits them.
            with _blas().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
                return self._advance()
        except Interrupted:
            if compute_time() > self._deadline:
                self._run_out_of_time()
            return None
        finally:
            self._progress = self._progress.but(seconds=before + compute_time() - began)
            if self.finished:
                self._context.release_threads()

    def _run_out_of_time(self) -> None:
        if self._progress.last is None:
            detail = f"no iteration fits in {self._most_seconds:g} s; allow more time, or lower samples_per_iteration"
            raise PricingError("out_of_time", detail)
        self._progress = self._progress.but(stop_reason="max_seconds")

    def _plan(self, outlook: float) -> None:
        """Tell the context what is left. Counts only, never the clock."""
        context, progress, stop = self._context, self._progress, self._stop
        size = self._request.method.samples_per_iteration
        context.pilot_samples, context.budget = 0, stop.samples - progress.samples
        spare = context.budget - (size or 0) if size else context.budget / 2
        context.allowance = min(_PILOT_SHARE * stop.samples - progress.pilot_samples, spare)
        left = math.inf if stop.max_iterations is None else stop.max_iterations - progress.iterations
        context.outlook = min(outlook, context.budget, left * size if size else 1024 * 2.0 ** min(left, 100), 1e15)

    def _commit(self, **changes: Any) -> None:
        progress, pilot = self._progress, self._context.pilot_samples
        samples = progress.samples + pilot + (changes["last"].samples if "last" in changes else 0)
        self._progress = progress.but(samples=samples, pilot_samples=progress.pilot_samples + pilot, **changes)

    def _outlook(self) -> float:
        last = self._progress.last
        if not self._stop.has_goal:
            return math.inf
        if last is None:
            return 0.0
        # Between the rates of Monte Carlo and of Sobol points on a smooth payoff.
        drawn = self._progress.samples - self._progress.pilot_samples
        return float(drawn * (min(self._report(last).shortfall(), 1e9) ** 1.6 - 1))

    def _ready_sampler(self) -> Sampler[Any]:
        if self._sampler is None:
            trade = self._request.trade()
            if (steps := self._progress.steps) is None:
                self._plan(self._outlook())
                steps = choose_steps(
                    self._context, trade, self._stop, special.ndtri((1 + self._request.confidence) / 2)
                )
                self._commit(steps=steps)
            integrand = Integrand(Problem(trade, steps.timeline(trade)), self._request.greeks)
            certain = integrand.problem.certain
            self._sampler = (
                Certain(self._context, integrand, 1)
                if certain
                else self._request.method.sampler(self._context, integrand)
            )
            if self._saved_state is not None:
                self._state = self._sampler.state_type.model_validate(self._saved_state)
        return self._sampler

    def _report(self, step: Step) -> Report:
        return Report(self._request, self._ready_sampler().integrand, step, self._progress.steps or StepChoice())

    def _advance(self) -> Iteration | None:
        sampler, number = self._ready_sampler(), self._progress.iterations + 1
        self._plan(self._outlook())
        state = sampler.start() if self._state is None else sampler.reconsider(self._state)
        size = sampler.next_samples(state)
        if size is None or size > self._context.budget - self._context.pilot_samples:
            self._commit(stop_reason="max_samples")
            return None
        began = compute_time()
        state, step = sampler.step(state, number)
        report = self._report(step)
        self._state = state
        self._commit(last=step, iterations=number)
        self._plan(0.0)
        following = sampler.next_samples(state)
        ends_at = compute_time() + (compute_time() - began) * (following or 0) / size
        self._progress = self._progress.but(stop_reason=self._stop_reason(report, step, following, ends_at))
        return Iteration(
            iteration=number,
            phase=step.phase,
            samples=step.samples,
            estimate=step.estimate,
            variance=None if step.variance is None else step.samples * step.variance,
            price=report.price,
            standard_error=report.standard_error,
            confidence_interval=report.interval,
            plain_variance=report.plain_variance,
            directions=listed(step.directions),
            drift=listed(step.drift),
            allocation=listed(step.allocation),
        )

    def _stop_reason(self, report: Report, step: Step, following: int | None, ends_at: float) -> StopReason | None:
        progress, stop = self._progress, self._stop
        if isinstance(self._sampler, Certain) or (step.run.trusted and report.shortfall() <= 1):
            return "error_reached"
        if progress.iterations == stop.max_iterations:
            return "max_iterations"
        hopeless = report.half_width is None and not stop.has_budget and progress.samples >= _HOPELESS_SAMPLES
        if following is None or progress.samples + following > stop.samples or hopeless:
            return "max_samples"
        # Not by much, since the first iterations are slower than the rest: the deadline catches what is left.
        return "max_seconds" if ends_at > self._deadline and progress.iterations > 1 else None

    def result(self) -> Result | None:
        """None until an iteration has ended. Before the run is over, what cancelling it now would give."""
        progress, step = self._progress, self._progress.last
        if step is None or progress.steps is None:
            return None
        with np.errstate(all="ignore"):
            report, problem = self._report(step), self._ready_sampler().problem
            warnings = report.warnings(progress.stop_reason == "error_reached")
        error = report.standard_error
        variance = None if error is None else progress.samples * error**2
        reduction = report.plain_variance / variance if report.plain_variance is not None and variance else math.inf
        stepped = problem.trade.bias_order is not None or problem.model.time_steps is not None
        method = self._request.method.model_dump(mode="json", exclude_none=True) | step.method
        return Result(
            price=report.price,
            standard_error=error,
            confidence_interval=report.interval,
            samples=progress.samples,
            iterations=progress.iterations,
            seconds=progress.seconds,
            seed=progress.seed,
            variance_per_sample=variance,
            plain_variance=report.plain_variance,
            variance_reduction=reduction if math.isfinite(reduction) else None,
            method={"type": method["type"], "sampler": "one_path"} if problem.certain else method,
            time_steps=problem.steps if stepped else None,
            step_bias=progress.steps.bias,
            directions=listed(step.directions),
            drift=listed(step.drift),
            stop_reason=progress.stop_reason or "canceled",
            greeks=report.greeks(),
            warnings=warnings,
        )
