"""The outcome of a trade that was found wrong in reading it, for those who do not go on to price it here."""

from stratprice.books.book import Book
from stratprice.books.outcomes import Outcome, refused_in


def refused_as_read(book: Book, index: int) -> Outcome:
    """A table's row is refused with all its faults."""
    entry = book.entries[index]
    if not entry.place:
        return refused_in(book.terms, entry, entry.errors)
    from stratprice.books.requests import faults_of  # It needs the numerics, which a table has loaded already.

    return refused_in(book.terms, entry, faults_of(book.terms, entry, index))
