"""The one loop that drives every method: set up, step, apply the stopping rule. It can be saved between steps."""

import json
import math
from collections.abc import Callable, MutableMapping
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from stratprice.calibration.fits import Fit
from stratprice.engine.clock import compute_time
from stratprice.engine.cores import all_cores
from stratprice.engine.driver import Advance, Driver, Sums
from stratprice.engine.findings import Findings
from stratprice.engine.needs import SOBOL_RATE
from stratprice.engine.request import Request
from stratprice.fields.errors import PricingError
from stratprice.fields.results import Iteration, Result, StopReason
from stratprice.sampling.context import SECONDS_PER_OPERATION, Context, Interrupted
from stratprice.sampling.integrand import PRICE
from stratprice.sampling.state import State

# Raise it whenever a saved state would no longer go on as it would have.
STATE_FORMAT = 3

_PILOT_SHARE = 0.25  # Of max_samples.
_HOPELESS_SAMPLES = 1 << 26  # A run with no budget gives up then, if its error is still mostly what it has not seen.
_FIRST_GROWING_SAMPLES = 1024  # Where a method's iterations have no set size, they double from about this.
_ENDLESS = 1e15  # Samples.


@cache
def _blas() -> Any:
    return ThreadpoolController()


class _Progress(State):
    seed: int
    fits: list[Fit] = []
    """Those made so far, where the model has quotes."""
    sums: Sums | None = None
    """None until an iteration has ended."""
    iterations: int = 0
    samples: int = 0
    pilot_samples: int = 0
    seconds: float = 0.0
    stop_reason: StopReason | None = None


class Run:
    """`threads` says how many threads to use now. While `interrupted` is true, a step gives up within a few blocks.

    Runs that share `fits` make each fit to quotes once.
    """

    def __init__(
        self,
        request: Request,
        *,
        saved: bytes | None = None,
        time_limit: float | None = None,
        threads: Callable[[], int] = all_cores,
        interrupted: Callable[[], bool] = lambda: False,
        fits: MutableMapping[str, Fit] | None = None,
    ) -> None:
        self._request, self._stop = request, request.stop
        self._fits = {} if fits is None else fits
        self._progress = _Progress(seed=request.seeded().seed or 0)
        self._driver: Driver | None = None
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
        if len(self._progress.fits) < len(self._request.fit_orders()):
            detail = f"the fit to the quotes takes over {self._most_seconds:g} s; allow more time"
            raise PricingError("out_of_time", detail)
        if self._progress.sums is None:
            detail = f"no iteration fits in {self._most_seconds:g} s; allow more time, or lower samples_per_iteration"
            raise PricingError("out_of_time", detail)
        self._progress = self._progress.but(stop_reason="max_seconds")

    def _plan(self, expected_samples: float) -> None:
        """Tell the context what is left. Counts only, never the clock."""
        context, progress, stop = self._context, self._progress, self._stop
        size = self._request.method.samples_per_iteration
        context.pilot_samples, context.budget = 0, stop.samples - progress.samples
        spare = context.budget - size if size else context.budget / 2
        context.allowance = min(_PILOT_SHARE * stop.samples - progress.pilot_samples, spare)
        iterations = _ENDLESS if stop.max_iterations is None else stop.max_iterations - progress.iterations
        in_iterations = iterations * size if size else _FIRST_GROWING_SAMPLES * 2.0 ** min(iterations, 64)
        context.expected_samples = min(expected_samples, context.budget, in_iterations, _ENDLESS)

    def _spent(self, new_samples: float) -> float:
        """The greatest share that is gone of max_samples and max_iterations, with any iteration under way."""
        progress, stop = self._progress, self._stop
        iterations = (progress.iterations + (new_samples > 0)) / (stop.max_iterations or math.inf)
        return max((progress.samples + new_samples) / stop.samples, iterations)

    def _commit(self, samples: int, **changes: Any) -> None:
        progress, pilot = self._progress, self._context.pilot_samples
        total = progress.samples + pilot + samples
        self._progress = progress.but(samples=total, pilot_samples=progress.pilot_samples + pilot, **changes)

    def _fit_quotes(self) -> None:
        for order in self._request.fit_orders()[len(self._progress.fits) :]:
            if (found := self._fits.get(key := order.key)) is None:
                found = self._fits[key] = order.fit(self._context.check)
            self._progress = self._progress.but(fits=[*self._progress.fits, found])

    def _ready_driver(self) -> Driver:
        if self._driver is None:
            self._fit_quotes()
            self._driver = Driver(
                self._request, self._request.trade(self._progress.fits), self._context, self._progress.sums, self._spent
            )
            if self._saved_state is not None:
                self._state = self._driver.sampler.state_type.model_validate(self._saved_state)
        return self._driver

    def _advance(self) -> Iteration | None:
        driver, number = self._ready_driver(), self._progress.iterations + 1
        sums, state = self._progress.sums or driver.initial, self._state
        self._plan(driver.expected_samples(sums, state))
        sums, state = driver.with_rules(sums, state)
        if state is None:
            state = driver.sampler.start()
        else:
            sums, state = driver.revised(sums, state)
            state = driver.sampler.adapt(state)
        size = driver.sampler.next_samples(state)
        if size is None or size > self._context.budget - self._context.pilot_samples:
            self._commit(0, stop_reason="max_samples")
            return None
        began = compute_time()
        advance = driver.advance(sums, state, number)
        own = advance.step.samples if advance.step else 0
        findings = Findings(self._request, driver.needs(advance.sums, own + advance.corrections))
        self._state = advance.state
        self._commit(own + advance.corrections, sums=advance.sums, iterations=number)
        self._plan(0.0)
        following = driver.sampler.next_samples(advance.state)
        growth = (following or 0) / size if own > advance.corrections else 1.0
        ends_at = compute_time() + (compute_time() - began) * growth
        self._progress = self._progress.but(stop_reason=self._stop_reason(findings, advance, following, ends_at))
        return self._iteration(number, advance, findings)

    def _iteration(self, number: int, advance: Advance, findings: Findings) -> Iteration:
        """Its own figures are the method's, on the first term. The corrections so far are added to its estimate."""
        latest, step = advance.sums.first, advance.step
        assert latest is not None
        return Iteration(
            iteration=number,
            phase=latest.phase,
            samples=step.samples if step else advance.corrections,
            estimate=step.estimate + (findings.price - step.run.means[PRICE]) if step else findings.price,
            variance=None if step is None or step.variance is None else step.samples * step.variance,
            price=findings.price,
            standard_error=findings.standard_error,
            confidence_interval=findings.interval,
            plain_variance=findings.plain_variance,
            directions=findings.on_finest_steps(latest.directions),
            drift=findings.on_finest_steps(latest.drift),
            steps=findings.finest_steps,
            factors=self._request.model.factors,
            allocation=None if latest.allocation is None else latest.allocation.tolist(),
        )

    def _stop_reason(
        self, findings: Findings, advance: Advance, following: int | None, ends_at: float
    ) -> StopReason | None:
        progress, stop, step = self._progress, self._stop, advance.sums.first
        assert step is not None
        if self._ready_driver().integrand.certain or findings.goal_met:
            return "error_reached"
        if progress.iterations == stop.max_iterations:
            return "max_iterations"
        blind = step.unseen**2 >= step.run.variances[PRICE] and not stop.has_budget
        hopeless = findings.goal_out_of_reach or (blind and progress.samples >= _HOPELESS_SAMPLES)
        stalled = advance.step is None and not advance.corrections
        if following is None or progress.samples + following > stop.samples or hopeless or stalled:
            return "max_samples"
        # Not by much, since the first iterations are slower than the rest: the deadline catches what is left.
        return "max_seconds" if ends_at > self._deadline and progress.iterations > 1 else None

    def seconds_left(self) -> float | None:
        """A rough estimate of the compute time to the goal or the first budget; None until it can be made."""
        progress = self._progress
        if self.finished or progress.sums is None or progress.sums.first is None:
            return 0.0 if self.finished else None
        factors = [1 / max(self._spent(0), 1e-300), self._most_seconds / progress.seconds]
        if self._stop.has_goal and progress.sums.first.error_known:
            with np.errstate(all="ignore"):
                shortfall = min(float(self._ready_driver().total(progress.sums).shortfalls.max()), _ENDLESS)
            factors.append(shortfall ** (2 * SOBOL_RATE if self._request.method.type == "auto" else 2))
        return progress.seconds * max(min(factors) - 1, 0.0) if min(factors) < _ENDLESS else None

    def result(self) -> Result | None:
        """None until an iteration has ended. Before the run is over, what cancelling it now would give."""
        progress, sums = self._progress, self._progress.sums
        if sums is None or (step := sums.first) is None:
            return None
        with np.errstate(all="ignore"):
            driver = self._ready_driver()
            needs = driver.needs(sums)
            findings, trade = Findings(self._request, needs), driver.ladder.trade
            warnings, greeks, statistics = (
                findings.warnings(progress.stop_reason),
                findings.greeks(),
                findings.statistics(),
            )
        error = findings.standard_error
        variance = None if error is None else progress.samples * error**2
        reduction = findings.plain_variance / variance if findings.plain_variance is not None and variance else math.inf
        if sums.bracket is not None:  # Plain Monte Carlo has no upper bound to compare with.
            reduction = math.inf
        stepped = trade.bias_order is not None or trade.model.time_steps is not None or trade.contract.refines_dates
        method = self._request.method.model_dump(mode="json", exclude_none=True) | step.method
        return Result(
            price=findings.price,
            standard_error=error,
            confidence_interval=findings.interval,
            samples=progress.samples,
            iterations=progress.iterations,
            seconds=progress.seconds,
            seed=progress.seed,
            variance_per_sample=variance,
            plain_variance=findings.plain_variance,
            variance_reduction=reduction if math.isfinite(reduction) else None,
            method={"type": method["type"], "sampler": "one_path"} if driver.integrand.certain else method,
            time_steps=findings.finest_steps if stepped else None,
            step_bias=findings.step_bias,
            directions=findings.on_finest_steps(step.directions),
            drift=findings.on_finest_steps(step.drift),
            stop_reason=progress.stop_reason or "canceled",
            greeks=greeks,
            scenarios=findings.scenarios(),
            statistics=statistics,
            schedules=self._request.schedules() or None,
            calibration=trade.fitted and trade.fitted.report,
            warnings=warnings,
        )
