"""Price on a service: one request as a job, and any more as one book."""

from contextlib import AbstractContextManager, closing

from app.cli.batch import Batch
from app.cli.formats import say
from app.cli.watch import Watch, watching
from stratprice.books.data import Json
from stratprice.books.outcomes import Outcome, failed, refused
from stratprice.remote.books import body_of, collect_outcomes, follow_book
from stratprice.remote.connection import Connection, is_over
from stratprice.remote.jobs import outcome_of
from stratprice.spec.errors import PricingError, RequestError


def connected(url: str, api_key: str | None, watch: Watch) -> AbstractContextManager[Connection]:
    return closing(Connection(url, api_key, watch.stop, say, ("--url", "--api-key")))


def price_on_service(batch: Batch, url: str, api_key: str | None) -> bool:
    """Give every pending trade its outcome. Returns whether the user interrupted."""
    accepted: dict[int, str] = {}  # The trades' ids on the service.
    with watching(0 if batch.is_single else len(batch.sources)) as watch:
        try:
            with connected(url, api_key, watch) as connection:
                (_as_a_job if batch.is_single else _as_a_book)(batch, connection, watch, accepted)
        except RequestError as refusal:
            batch.outcomes.update(dict.fromkeys(batch.pending, refused(refusal.errors)))
        except PricingError as error:
            for index in batch.pending:
                batch.outcomes[index] = _abandoned(error.code, error.message, accepted.get(index))
        except KeyboardInterrupt:
            for index in accepted.keys() & batch.pending:
                batch.outcomes[index] = _abandoned("abandoned", "no longer waited for", accepted[index])
    return watch.stopped()


def _abandoned(code: str, reason: str, job_id: str | None) -> Outcome:
    outcome = failed(code, reason + (f" (job {job_id} was accepted, and may still finish)" if job_id else ""))
    outcome["id"] = job_id
    return outcome


def _as_a_book(batch: Batch, connection: Connection, watch: Watch, accepted: dict[int, str]) -> None:
    if (stored := connection.submit("books", body_of(batch.book))) is not None:
        accepted |= {index: f"{stored['id']}-{index}" for index in batch.pending}
        follow_book(connection, stored, watch)
        collect_outcomes(connection, batch.book, stored["id"], batch.outcomes)


def _as_a_job(batch: Batch, connection: Connection, watch: Watch, accepted: dict[int, str]) -> None:
    if (job := connection.submit("jobs", batch.book.terms.request_of(batch.book.entries[0], 0))) is None:
        return
    accepted[0] = job["id"]
    batch.outcomes[0] = outcome_of(follow_job(connection, job, watch))


def follow_job(connection: Connection, job: Json, watch: Watch) -> Json:
    """Show the job's progress, and return it once it has ended. It is canceled once the user asks to stop."""
    while not is_over(job):
        ask = connection.cancel if watch.stopped() else connection.wait
        job = ask("jobs", job["id"])
        watch.begin(job["status"])
        if latest := job["progress"]:
            watch.advance(latest["iteration"], latest["price"], latest["standard_error"], latest.get("seconds_left"))
    return job
