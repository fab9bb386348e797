"""Price a book on a service."""

from dataclasses import replace

from stratprice.books.book import Book
from stratprice.books.data import Json
from stratprice.books.outcomes import Outcome, Outcomes, Watcher, refused
from stratprice.books.refusals import refused_as_read
from stratprice.remote.connection import Connection, is_over
from stratprice.remote.jobs import outcome_of
from stratprice.spec.errors import FieldError

_MOST_CARRIED_SENT = 100_000  # Cells. JSON repeats each one's header, and would pass the service's limit on a body.


def body_of(book: Book) -> Json:
    """A large book's carried columns stay here, and are put back into its results."""
    if sum(len(entry.columns or ()) for entry in book.entries if entry.place) > _MOST_CARRIED_SENT:
        book = replace(book, entries=[replace(entry, columns=None) for entry in book.entries])
    return book.as_json()


def follow_book(connection: Connection, stored: Json, watcher: Watcher) -> None:
    """Tell the watcher of the book until it has ended. The book is canceled once the watcher stops."""
    while not is_over(stored):
        stored = (connection.cancel if watcher.stopped() else connection.wait)("books", stored["id"])
        counts = stored["counts"]
        watcher.count(sum(counts.values()) - counts["queued"] - counts["running"])
        for own in (stored["progress"] or {}).get("running", [])[:1]:
            watcher.advance(own["iteration"], own["price"], own["standard_error"], own["seconds_left"])


def collect_outcomes(connection: Connection, book: Book, book_id: str, outcomes: Outcomes) -> None:
    cursor = ""
    while cursor is not None:
        page = connection.page(f"v1/books/{book_id}/trades?limit=1000&cursor={cursor}")
        for item in page["items"]:
            outcomes.record(item["index"], book.entries[item["index"]], _outcome_in_book(book, item))
        cursor = page["next"]


def _outcome_in_book(book: Book, item: Json) -> Outcome:
    """The service saw no table, and so knows neither its rows nor what was wrong with its cells."""
    entry = book.entries[item["index"]]
    if entry.errors:
        return refused_as_read(book, item["index"])
    if item["status"] == "refused":
        return refused(book.terms.placed(entry, FieldError(**error)) for error in item["error"]["errors"])
    return outcome_of(item)
