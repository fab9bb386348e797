"""A request with `solve`, as a task. Its iterations are those of its runs, one after another."""

import math
from functools import cached_property
from typing import Any

from pydantic import BaseModel, ConfigDict

from stratprice.engines.engine import Interrupted
from stratprice.engines.goals import normal_quantile
from stratprice.kernels.clock import compute_time
from stratprice.spec.errors import PricingError
from stratprice.spec.results import Iteration, Result, StopReason
from stratprice.spec.schema import Refusal
from stratprice.spec.stop import Stop
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import Request
from stratprice.tasks.seeds import new_seed
from stratprice.tasks.solving import report
from stratprice.tasks.solving.points import Point
from stratprice.tasks.solving.search import Search, Trial
from stratprice.tasks.solving.variants import RUN_SHARE, Variants
from stratprice.tasks.task import Surroundings, Task


class _UnderWay(BaseModel):
    model_config = ConfigDict(defer_build=True)

    value: float
    stop: Stop
    saved: str | None = None
    """The run's state, when the task was last saved."""


class _Progress(BaseModel):
    model_config = ConfigDict(defer_build=True, ser_json_inf_nan="constants")

    seed: int
    iterations: int = 0
    samples: int = 0
    """Of the sketches, and of the runs that have ended."""
    sketches: list[tuple[tuple[bool, float], Point | None]] = []
    """By whether it is careful, and its value."""
    trials: list[Trial] = []
    best: tuple[Trial, Result] | None = None
    """Of the runs that have ended, the one that is surest to be near the solution."""
    under_way: _UnderWay | None = None
    stop_reason: StopReason | None = None


class Solving(Task[Request, Result]):
    name = Pricing.name
    request_type = Request
    result_type = Result

    def _start_from(self, state: Any) -> None:
        request = self.request
        unknown = request.unknown()
        assert request.solve is not None
        assert unknown is not None
        self._progress = _Progress.model_validate(
            state or {"seed": new_seed() if request.seed is None else request.seed}
        )
        self._most_seconds = min(self._most_seconds, request.stop.max_seconds or math.inf)
        self._unknown = unknown
        self._target = request.solve.price
        self._variants = Variants(request, unknown)
        self._sketches = dict(self._progress.sketches)
        self._run: Pricing | None = None
        self._is_planned = False

    def _state(self) -> Any:
        progress = self._progress
        progress.sketches = list(self._sketches.items())
        if progress.under_way is not None and self._run is not None:
            progress.under_way.saved = self._run.save().decode()
        return progress.model_dump(mode="json")

    @property
    def finished(self) -> bool:
        return self._progress.stop_reason is not None

    def cancel(self) -> None:
        if not self.finished:
            self._end("canceled")

    def _end(self, reason: StopReason) -> None:
        self._progress.stop_reason = reason
        if self._run is not None:
            self._run.cancel()

    def _run_out_of_time(self) -> None:
        self._end_for_want_of("max_seconds")

    def _end_for_want_of(self, budget: StopReason) -> None:
        if (fault := self._search.lead.fault) is not None:
            raise self._search.no_solution(fault)
        if not self._progress.iterations:
            code = "out_of_time" if budget == "max_seconds" else "no_iteration"
            raise PricingError(code, f"the search for {self._unknown.pointer} does not fit in {budget}; raise it")
        self._end(budget)

    def seconds_left(self) -> float | None:
        """Of the run under way, which may not be the last."""
        return super().seconds_left() if self.finished or self._run is None else self._run.seconds_left()

    # Rough prices.

    @cached_property
    def _search(self) -> Search:
        return Search(self._sketch, self._unknown, self._target, self.request.stop.goal(self._target))

    @cached_property
    def _surroundings(self) -> Surroundings:
        """A fit is worth keeping only where the unknown leaves it alone."""
        return {
            "threads": self._threads,
            "interrupted": lambda: self._interrupted() or compute_time() > self._deadline,
            "time_limit": RUN_SHARE * self._most_seconds,
            "fits": self._shared_fits if self._unknown.path[0] == "option" else None,
        }

    def _sketch(self, is_careful: bool, value: float) -> Point | None:
        if (is_careful, value) not in self._sketches:
            self._check()
            if self._progress.samples + (self._variants.sketch_samples or 0) > self.request.stop.samples:
                raise PricingError("no_iteration", f"the search for {self._unknown.pointer} needs more max_samples")
            self._sketches[is_careful, value] = self._new_sketch(is_careful, value)
        return self._sketches[is_careful, value]

    def _new_sketch(self, is_careful: bool, value: float) -> Point | None:
        try:
            request = self._variants.to_sketch(value, self._progress.seed)
            sketch = Pricing(request, **self._surroundings).sketch(abs(self._target), is_careful)
            if not math.isfinite(sketch.price):
                raise PricingError("overflow", "the price overflows; check the units of the model's parameters")
        except Refusal as refusal:
            if value == self._unknown.guess:
                raise self._refused(value, refusal) from None
            return None
        except PricingError:
            if value == self._unknown.guess:
                raise
            return None
        self._progress.samples += sketch.samples
        return Point.of(value, sketch.price, sketch.width, sketch.noise)

    def _refused(self, value: float, refusal: Refusal) -> PricingError:
        return self._search.no_solution(f"at {value:.6g}, {'/'.join(map(str, refusal.path))} {refusal}")

    # Runs.

    def _advance(self) -> Iteration | None:
        iteration = None
        if not self._is_planned:
            self._plan()
        while iteration is None and not self.finished:
            iteration = self._step_of_run()
        return iteration

    def _plan(self) -> None:
        """Follow the search through the trials so far, to the next run or to the end."""
        progress = self._progress
        value = self._search.next_value(progress.trials)
        self._is_planned = True
        if self.finished or progress.under_way is not None:
            return
        if value is None:
            assert progress.best is not None
            self._end(progress.best[1].stop_reason)
        elif (stop := self._variants.stop_after(progress.samples, progress.iterations)) is not None:
            progress.under_way = _UnderWay(value=value, stop=stop)
        else:
            is_counted_out = progress.iterations == self.request.stop.max_iterations
            self._end_for_want_of("max_iterations" if is_counted_out else "max_samples")

    def _current_run(self, under_way: _UnderWay) -> Pricing:
        if self._run is None:
            request = self._variants.to_run(under_way.value, self._progress.seed, under_way.stop)
            saved = under_way.saved.encode() if under_way.saved else None
            self._run = Pricing(request, **(self._surroundings | {"saved": saved}))
        return self._run

    def _step_of_run(self) -> Iteration | None:
        progress = self._progress
        under_way = progress.under_way
        assert under_way is not None
        try:
            run = self._current_run(under_way)
            iteration = run.step()
        except Refusal as refusal:
            raise self._refused(under_way.value, refusal) from None
        if iteration is None and not run.finished:
            raise Interrupted
        progress.iterations += iteration is not None
        point = iteration and report.point_of(under_way.value, iteration)
        if run.finished or (point and run.is_trusted and self._search.is_astray(point)):
            self._end_run(under_way.value, run)
        return iteration and iteration.model_copy(
            update={"iteration": progress.iterations, "solution": under_way.value}
        )

    def _end_run(self, value: float, run: Pricing) -> None:
        progress = self._progress
        is_whole = run.finished
        run.cancel()
        result = run.result()
        self._run = progress.under_way = None
        if result is None:
            self._end_for_want_of("max_samples")
            return
        trial = self._trial_of(value, result, is_whole)
        progress.samples += result.samples
        progress.trials.append(trial)
        progress.best = self._better(
            progress.best, (trial, report.with_doubts_of_solution(result, run.request, self._unknown))
        )
        self._is_planned = False
        self._plan()

    def _trial_of(self, value: float, result: Result, is_whole: bool) -> Trial:
        quantile = normal_quantile(self.request.confidence) if result.samples else None
        return Trial(report.point_of(value, result), quantile, is_whole)

    def _better(self, one: tuple[Trial, Result] | None, other: tuple[Trial, Result]) -> tuple[Trial, Result]:
        return other if one is None or other[0].error(self._target) <= one[0].error(self._target) else one

    def result(self) -> Result | None:
        progress = self._progress
        if not progress.iterations:
            return None
        self._deadline = math.inf
        if not self._is_planned:
            self._search.next_value(progress.trials)
        best = progress.best
        samples = progress.samples
        if (under_way := progress.under_way) and (so_far := self._current_run(under_way).result()):
            best = self._better(best, (self._trial_of(under_way.value, so_far, False), so_far))
            samples += so_far.samples
        if best is None or self._search.lead.fault is not None:
            return None
        totals = {
            "samples": samples,
            "iterations": progress.iterations,
            "seconds": self._seconds,
            "stop_reason": progress.stop_reason or "canceled",
        }
        return report.solved(self.request, self._search, *best, totals)
