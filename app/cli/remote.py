"""Price on a service: one request as a job, and any more as one book."""

from contextlib import closing, suppress

from app.cli.book import Book, Json, Trade
from app.cli.formats import say
from app.cli.watch import Watch, watching
from stratprice.fields.errors import PricingError, RequestError
from stratprice.remote.books import collect_outcomes, follow_book
from stratprice.remote.connection import Connection, JobError, NoBooksError, is_over


def price_on_service(book: Book, url: str, api_key: str | None) -> bool:
    """Give every pending trade its outcome. Returns whether the user interrupted."""
    with watching(0 if book.is_single else len(book.trades)) as watch:
        try:
            with closing(Connection(url, api_key, watch.stop, say, ("--url", "--api-key"))) as connection:
                if book.pending and not book.is_single:
                    with suppress(NoBooksError):  # An earlier release takes them one by one.
                        _as_one_book(book, connection, watch)
                _as_jobs(book, connection, watch)
        except PricingError as error:
            _abandon(book.pending, error.code, error.message)
        except KeyboardInterrupt:
            _abandon([trade for trade in book.pending if trade.job_id], "abandoned", "no longer waited for")
    return watch.stopped()


def _abandon(trades: list[Trade], code: str, reason: str) -> None:
    for trade in trades:
        accepted = f" (job {trade.job_id} was accepted, and may still finish)" if trade.job_id else ""
        trade.fail(code, reason + accepted)


def _as_one_book(book: Book, connection: Connection, watch: Watch) -> None:
    whole, outcomes = book.to_price(), dict[int, Json]()
    try:
        stored = connection.submit("books", whole.as_json())
    except RequestError as refusal:
        for trade in book.pending:
            trade.refuse(refusal.errors)
        return
    if stored is not None:
        for index, trade in enumerate(book.trades):
            trade.job_id = f"{stored['id']}-{index}" if trade.status == "pending" else None
        follow_book(connection, stored, watch)
        collect_outcomes(connection, whole, stored["id"], outcomes)
        book.record(outcomes)


def _as_jobs(book: Book, connection: Connection, watch: Watch) -> None:
    for index, trade in enumerate(book.trades):
        if trade.status == "pending" and not watch.stopped():
            try:
                _record(trade, connection.submit("jobs", book.terms.request_of(trade.entry, index)))
            except RequestError as refusal:
                trade.refuse(refusal.errors)
            except JobError as error:
                trade.fail(error.code, error.message)
    for trade in book.pending:
        try:
            while trade.job_id and trade.status == "pending":
                _follow(book, trade.job_id, trade, connection, watch)
        except JobError as error:
            trade.fail(error.code, error.message)


def _follow(book: Book, job_id: str, trade: Trade, connection: Connection, watch: Watch) -> None:
    # Last first, or each worker that is freed would start a job that is about to be canceled.
    for other in reversed(book.pending if watch.stopped() else []):
        if other.job_id:
            with suppress(JobError):
                _record(other, connection.cancel("jobs", other.job_id))
    _record(trade, job := connection.wait("jobs", job_id))
    watch.begin(job["status"])
    watch.count(len(book.trades) - len(book.pending))
    if progress := job["progress"]:
        watch.advance(
            progress["iteration"], progress["price"], progress["standard_error"], progress.get("seconds_left")
        )


def _record(trade: Trade, job: Json | None) -> None:
    if job is not None:
        trade.job_id, trade.request = job["id"], job["request"]
        if is_over(job):
            trade.end(job)
