"""The one loop that drives every engine: refine, then apply the stopping rule."""

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stratprice.engines import sketch_of, solver_for
from stratprice.engines.engine import Answer, Engine, Refinement, Resources, Sketch, Solver, Used, Valuation
from stratprice.kernels.clock import compute_time
from stratprice.kernels.elementary import TINY
from stratprice.spec.errors import PricingError
from stratprice.spec.results import Iteration, Result, StopReason
from stratprice.tasks import reporting
from stratprice.tasks.request import Request
from stratprice.tasks.seeds import new_seed
from stratprice.tasks.task import Task

_ENDLESS = 1e15  # Times the work so far: an estimate this large is none.


@dataclass
class _Progress:
    seed: int
    iterations: int = 0
    samples: int = 0
    stop_reason: StopReason | None = None


class Pricing(Task[Request, Result]):
    name = "price"
    request_type = Request
    result_type = Result

    def _start_from(self, state: Any) -> None:
        assert self.request.solve is None, "`registry.pricing_of` gives such a request its task"
        self._stop = self.request.stop
        self._most_seconds = min(self._most_seconds, self._stop.max_seconds or math.inf)
        self._built_solver: Solver | None = None
        if state is None:
            seed = self.request.seed
            self._progress = _Progress(seed=new_seed() if seed is None else seed)
            self._solver_state = None
        else:
            self._progress = _Progress(**state["progress"])
            self._solver_state = state["solver"]

    def _state(self) -> Any:
        solver_state = self._solver_state
        if self._built_solver is not None and self._progress.iterations:
            solver_state = self._built_solver.saved()
        return {"progress": asdict(self._progress), "solver": solver_state}

    @cached_property
    def _valuation(self) -> Valuation:
        self._fit(self.request.fit_orders())
        return self.request.valuation(self._fits, self._check)

    @cached_property
    def _engine(self) -> Engine:
        return self.request.engine(self._valuation)

    @property
    def _solver(self) -> Solver:
        """It is built when it is first needed, so that its set-up counts as compute time and can be interrupted."""
        if self._built_solver is None:
            self._built_solver = solver_for(self._engine, self._valuation, self._resources(), self._solver_state)
        return self._built_solver

    def sketch(self, size: float, is_careful: bool) -> Sketch:
        """A rough price in place of the run, for a caller that cares for prices of this size."""
        return sketch_of(self._engine, self._valuation, self._resources(), size, is_careful)

    def _resources(self) -> Resources:
        return Resources(self._progress.seed, self._threads, self._check)

    @property
    def is_trusted(self) -> bool:
        """Whether the last iteration's error is itself known well enough to act on."""
        return self._solver.answer().is_trusted

    @property
    def finished(self) -> bool:
        return self._progress.stop_reason is not None

    def cancel(self) -> None:
        if not self.finished:
            self._end("canceled")

    def _end(self, reason: StopReason) -> None:
        self._progress.stop_reason = reason
        if self._built_solver is not None:
            self._built_solver.release()

    def _run_out_of_time(self) -> None:
        if not self._progress.iterations:
            detail = f"no iteration fits in {self._most_seconds:g} s; allow more time, or lower samples_per_iteration"
            raise PricingError("out_of_time", detail)
        self._end("max_seconds")

    def _advance(self) -> Iteration | None:
        progress = self._progress
        refinement = self._solver.refine(Used(progress.samples, progress.iterations))
        progress.samples += refinement.samples
        if refinement.details is None:
            self._end("max_samples")
            return None
        progress.iterations += 1
        answer = self._solver.answer()
        if (reason := self._stop_reason(answer, refinement)) is not None:
            self._end(reason)
        return reporting.iteration(progress.iterations, answer, refinement)

    def _stop_reason(self, answer: Answer, refinement: Refinement) -> StopReason | None:
        progress = self._progress
        stop = self._stop
        meets_goals = answer.meets_goals
        if answer.is_exact or (stop.has_goal and answer.is_trusted and meets_goals):
            return "error_reached"
        if progress.iterations == stop.max_iterations:
            return "max_iterations"
        following = refinement.next_samples
        if following is None or progress.samples + following > stop.samples or answer.is_out_of_reach:
            return "max_samples"
        # The first iteration is slower than the rest, and says little. The deadline catches what this misses.
        is_too_long = compute_time() + refinement.next_seconds > self._deadline
        return "max_seconds" if is_too_long and progress.iterations > 1 else None

    def seconds_left(self) -> float | None:
        """The time until the goal is met or the first budget runs out, at the pace so far."""
        progress = self._progress
        if self.finished or not progress.iterations:
            return super().seconds_left()
        spent_share = max(
            progress.samples / self._stop.samples,
            progress.iterations / (self._stop.max_iterations or math.inf),
            self._seconds / self._most_seconds,
        )
        with np.errstate(all="ignore"):
            to_goal = self._solver.answer().work_left
        # Both are multiples of the work so far.
        to_budget = 1 / (spent_share + TINY) - 1
        left = to_budget if to_goal is None else min(to_budget, to_goal)
        return self._seconds * max(left, 0.0) if left < _ENDLESS else None

    def result(self) -> Result | None:
        progress = self._progress
        if not progress.iterations:
            return None
        self._deadline = math.inf
        ending = reporting.Ending(
            self._engine.name, progress.seed, progress.samples, progress.iterations, self._seconds, progress.stop_reason
        )
        with np.errstate(all="ignore"):
            return reporting.result(self.request, self._valuation, self._solver, ending)
