"""Price a book on a service: queue every trade, so that its workers run them side by side, then collect."""

from contextlib import closing, suppress

from app.cli.book import Book, Json, Trade
from app.cli.client import Client, JobError, ServiceError
from app.cli.watch import Watch, watching
from stratprice.fields.errors import RequestError


def price_on_service(book: Book, url: str, api_key: str | None) -> bool:
    """Give every pending trade its outcome. Returns whether the user interrupted."""
    with watching() as watch:
        try:
            with closing(Client(url, api_key, watch.stop)) as client:
                _submit(book.pending, client, watch)
                _collect(book, client, watch, until_stop=True)
                if watch.stop.is_set():
                    _cancel(book, client)
                    _collect(book, client, watch, until_stop=False)
        except ServiceError as error:
            _abandon(book.pending, "service_unavailable", str(error))
        except KeyboardInterrupt:
            _abandon([trade for trade in book.pending if trade.job_id], "abandoned", "no longer waited for")
    return watch.stop.is_set()


def _abandon(trades: list[Trade], code: str, reason: str) -> None:
    for trade in trades:
        trade.fail(
            code, f"{reason} (job {trade.job_id} was accepted, and may still finish)" if trade.job_id else reason
        )


def _submit(trades: list[Trade], client: Client, watch: Watch) -> None:
    for number, trade in enumerate(trades, 1):
        watch.begin(f"submitting {number}/{len(trades)}")
        try:
            if watch.stop.is_set() or (job := client.submit(trade.request)) is None:
                return
        except RequestError as refusal:
            trade.refuse(refusal.errors)
        except JobError as error:
            trade.fail("service_error", str(error))
        else:
            _record(trade, job)


def _collect(book: Book, client: Client, watch: Watch, *, until_stop: bool) -> None:
    for number, trade in enumerate(book.trades, 1):
        while trade.job_id and trade.status == "pending":
            if until_stop and watch.stop.is_set():
                return
            try:
                job = client.wait(trade.job_id)
            except JobError as error:
                trade.fail("service_error", str(error))
                break
            _record(trade, job)
            watch.begin(job["status"] if book.is_single else f"{number}/{len(book.trades)} {job['status']}")
            if progress := job["progress"]:
                watch.advance(progress["iteration"], progress["price"], progress["standard_error"])


def _cancel(book: Book, client: Client) -> None:
    # Last first, or each worker that is freed would start a job that is about to be canceled.
    for trade in reversed(book.pending):
        if trade.job_id:
            with suppress(JobError):
                _record(trade, client.cancel(trade.job_id))


def _record(trade: Trade, job: Json) -> None:
    trade.job_id, trade.request = job["id"], job["request"]
    if job["status"] not in ("queued", "running"):
        trade.status, trade.result, trade.error = job["status"], job["result"], job["error"]
