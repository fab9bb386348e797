"""Price a book on a service."""

from stratprice.books.book import Book, Json
from stratprice.books.outcomes import Watcher, refused, refused_in
from stratprice.fields.errors import FieldError
from stratprice.remote.connection import Connection, is_over


def follow_book(connection: Connection, stored: Json, watcher: Watcher) -> None:
    """Until it has ended. It is canceled once the watcher stops."""
    while not is_over(stored):
        stored = (connection.cancel if watcher.stopped() else connection.wait)("books", stored["id"])
        counts = stored["counts"]
        watcher.count(sum(counts.values()) - counts["queued"] - counts["running"])
        for own in (stored["progress"] or {}).get("running", [])[:1]:
            watcher.advance(own["iteration"], own["price"], own["standard_error"], own["seconds_left"])


def collect_outcomes(connection: Connection, book: Book, book_id: str, outcomes: dict[int, Json]) -> None:
    cursor = ""
    while cursor is not None:
        page = connection.page(f"v1/books/{book_id}/trades?limit=1000&cursor={cursor}")
        outcomes |= {item["index"]: _placed(book, item) for item in page["items"]}
        cursor = page["next"]


def _placed(book: Book, item: Json) -> Json:
    """The service saw no table, and so knows neither its rows nor what was wrong with its cells."""
    entry = book.entries[item["index"]]
    if entry.errors:
        return refused_in(book.terms, entry, entry.errors)
    if item["status"] == "refused":
        return refused(book.terms.placed(entry, FieldError(**error)) for error in item["error"]["errors"])
    return item
