"""Price a book on this machine."""

from app.cli.batch import Batch
from app.cli.formats import say
from app.cli.watch import watching
from stratprice.books.book import Book
from stratprice.books.pricing import price_trades
from stratprice.books.requests import request_of
from stratprice.spec.errors import RequestError
from stratprice.warmup import is_compiled, warm_up


def price_here(batch: Batch) -> bool:
    """Give every pending trade its outcome. Returns whether the user interrupted."""
    if not is_compiled() and any(_is_sound(batch.book, index) for index in batch.pending):
        load_kernels()
    with watching(0 if batch.is_single else len(batch.sources)) as watch:
        price_trades(batch.book, batch.outcomes, watch)
    return watch.stopped()


def _is_sound(book: Book, index: int) -> bool:
    """A refusal should not wait for the compiler."""
    try:
        request_of(book.terms, book.entries[index], index)
    except RequestError:
        return False
    return True


def load_kernels() -> None:
    """Once they are compiled, each is loaded when it is first called, which is quicker than loading all."""
    if not is_compiled():
        say("Compiling the kernels. This happens once, and takes a minute or two.")
        warm_up()
