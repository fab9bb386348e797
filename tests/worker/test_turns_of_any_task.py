"""A worker runs whichever task a job names, and saves, resumes and cancels it as it does a price."""

import json

import stratprice
from harness.launcher import Redis
from harness.workloads import SMILE, TO_CALIBRATE, TO_COMPARE, prices_by_method, undisturbed_prices
from stratprice.calibration.fits import FitOrder
from stratprice.calibration.recent import RECENT_FITS
from stratprice.spec.results import Record
from stratprice.tasks.registry import TASKS
from stratprice.tasks.task import Task, TaskRequest
from tests.worker.bench import Bench, after_steps
from worker.hold import Timing
from worker.turn import Turn


class CountRequest(TaskRequest):
    up_to: int
    label: str | None = None


class Count(Record):
    reached: int


class Counting(Task):
    name = "count"
    request_type = CountRequest
    result_type = Count
    steps = []  # noqa: RUF012

    @property
    def finished(self):
        return self._reached == self.request.up_to

    def cancel(self):
        self._reached = self.request.up_to

    def result(self):
        return Count(reached=self._reached)

    def _start_from(self, state):
        self._reached = state or 0

    def _state(self):
        return self._reached

    def _advance(self):
        self._reached += 1
        self.steps.append(self._reached)


def test_a_new_task_needs_only_its_entry_in_the_table(bench, monkeypatch):
    monkeypatch.setitem(TASKS, "count", Counting)
    job_id = bench.submit({"up_to": 5}, task="count")

    bench.work(stopping=lambda: len(Counting.steps) == 2)
    assert bench.job(job_id)["status"] == "queued"
    bench.work()

    job = bench.job(job_id)
    assert (job["task"], job["result"], Counting.steps) == ("count", {"reached": 5}, [1, 2, 3, 4, 5])


def test_a_task_that_the_worker_lacks_fails_its_job(bench, monkeypatch):
    job_id = bench.submit(TO_COMPARE, task="compare")
    monkeypatch.delitem(TASKS, "compare")

    bench.work()

    assert bench.job(job_id)["error"]["code"] == "invalid_request"


def test_a_comparison_goes_on_where_it_was_handed_back(bench, monkeypatch):
    job_id = bench.submit(TO_COMPARE, task="compare")
    while bench.queue():
        with monkeypatch.context() as patch:
            bench.work(stopping=after_steps(patch, 45))

    job = bench.job(job_id)
    assert job["attempts"] > 3
    assert prices_by_method(job["result"]) == undisturbed_prices(TO_COMPARE)


def test_a_comparison_gives_way_in_the_middle_of_a_long_trial(bench):
    long = bench.submit(TO_COMPARE | {"samples": 10**12}, task="compare")
    short = bench.submit()
    turn = Turn(bench.ledger, bench.claim(), Timing(1e-9, 60), threads=lambda _: 1, stopping=lambda: False)
    turn.renew_lease()  # it learns that another job waits

    turn.take()

    assert bench.queue() == [short, long]
    assert json.loads(bench.client.hget(f"stratprice:job:{long}", "state"))["own"]["saved_run"]


def test_a_canceled_comparison_keeps_the_trials_that_had_ended(bench, monkeypatch):
    job_id = bench.submit(TO_COMPARE, task="compare")
    bench.work(stopping=after_steps(monkeypatch, 40))

    bench.ask("cancel", job_id)

    job = bench.job(job_id)
    assert job["status"] == "canceled"
    assert {}.items() < prices_by_method(job["result"]).items() < undisturbed_prices(TO_COMPARE).items()


def test_a_comparison_with_no_room_keeps_its_prices_and_settings_but_no_vectors(launch):
    bench = Bench(launch(Redis, options=()))
    job_id = bench.submit(TO_COMPARE, task="compare")
    bench.client.setrange("ballast", 2**24, "x")
    bench.client.config_set("maxmemory", int(bench.client.info()["used_memory"] / 0.9))

    bench.work()

    comparison = bench.job(job_id)["result"]
    trials = {trial["name"]: trial for trial in comparison["trials"]}
    assert prices_by_method(comparison) == undisturbed_prices(TO_COMPARE)
    assert trials["stratified"]["result"]["directions"] is None
    assert trials["stratified"]["request"]["method"]["directions"] == ["linear_approximation"]


def test_a_calibration_that_is_handed_back_fits_no_asset_twice(bench, monkeypatch):
    model = TO_CALIBRATE["model"] | {"spot": [50, 48], "correlation": 0.5, "implied": [SMILE, SMILE]}
    expected = stratprice.calibrate(model).model_dump()
    RECENT_FITS.clear()
    assets = []
    fit = FitOrder.fit
    monkeypatch.setattr(FitOrder, "fit", lambda order, check: (fit(order, check), assets.append(order.asset))[0])
    job_id = bench.submit({"model": model}, task="calibrate")

    bench.work(stopping=lambda: assets == [0])
    bench.work()

    job = bench.job(job_id)
    assert (job["result"], job["attempts"], assets) == (expected, 2, [0, 1])
