"""The routes for operators: health, readiness and metrics. They need no key."""

from collections.abc import Iterator
from dataclasses import dataclass
from http import HTTPStatus

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from app.api.inputs import Store
from app.api.problems import RETRY_SOON, documented
from app.api.schema import Health, Readiness
from worker.records import Statistics
from worker.store import FullError

router = APIRouter(tags=["operations"])


@dataclass
class _Metrics(Collector):
    statistics: Statistics
    open_streams: int

    def collect(self) -> Iterator[Metric]:
        now = self.statistics
        for name, meaning, level in (
            ("queue_length", "Jobs that wait for a worker.", now.queued),
            ("queue_oldest_seconds", "The longest that any of them has waited.", now.longest_wait_seconds),
            ("jobs_running", "Jobs that are with a worker.", now.running),
            ("workers", "Live, warm workers.", now.workers),
            ("open_streams", "Event streams open on this API process.", self.open_streams),
        ):
            yield GaugeMetricFamily(f"stratprice_{name}", meaning, level)
        for name, meaning, total in (
            ("jobs_submitted", "Jobs accepted.", now.submitted),
            ("books_submitted", "Books accepted.", now.books_submitted),
            ("job_retries", "Times that a job was queued again after losing its worker.", now.retries),
            ("job_yields", "Times that a long job gave its worker to a waiting one.", now.yields),
        ):
            yield CounterMetricFamily(f"stratprice_{name}", meaning, total)
        for kind, totals in (("jobs", now.outcomes), ("books", now.book_outcomes)):
            ended = CounterMetricFamily(
                f"stratprice_{kind}_finished", f"{kind.title()} ended, by outcome.", labels=["status"]
            )
            for status, total in totals.items():
                ended.add_metric([status], total)
            yield ended
        for name, meaning, times in (
            ("job_waiting_seconds", "From a job's acceptance to its first start.", now.waiting_time),
            ("job_running_seconds", "A finished job's whole time with workers.", now.running_time),
        ):
            yield HistogramMetricFamily(f"stratprice_{name}", meaning, times.buckets, times.total_seconds)


@router.get("/healthz")
async def health() -> Health:
    """The API process is alive."""
    return Health(status="ok")


@router.get("/readyz", responses=documented(HTTPStatus.SERVICE_UNAVAILABLE))
async def readiness(store: Store) -> Readiness:
    """A job can be stored, and a warm worker is there to run it."""
    try:
        workers = await store.ready_workers()
    except FullError as error:
        raise HTTPException(HTTPStatus.SERVICE_UNAVAILABLE, str(error), RETRY_SOON) from None
    if not workers:
        raise HTTPException(
            HTTPStatus.SERVICE_UNAVAILABLE, "No worker is ready. Jobs are accepted, and wait for one.", RETRY_SOON
        )
    return Readiness(status="ready", workers=workers)


@router.get("/metrics", response_class=PlainTextResponse, responses=documented(HTTPStatus.SERVICE_UNAVAILABLE))
async def metrics(request: Request, store: Store) -> Response:
    """Prometheus metrics of the whole service."""
    collector = _Metrics(await store.statistics(), request.app.state.streams.count)
    return Response(generate_latest(collector), media_type=CONTENT_TYPE_PLAIN_0_0_4)
