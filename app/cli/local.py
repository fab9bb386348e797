"""Price a book on this machine."""

from app.cli.book import Book, Json, Trade
from app.cli.formats import say
from app.cli.watch import watching
from stratprice.books.requests import request_of
from stratprice.engine.request import Request, parse_request
from stratprice.fields.errors import RequestError
from stratprice.pricing.books import price_trades
from stratprice.warmup import is_compiled, warm_up


def price_here(book: Book) -> bool:
    """Give every pending trade its outcome. Returns whether the user interrupted."""
    if not book.pending:
        return False
    if not is_compiled() and any(_is_sound(book, index) for index in range(len(book.trades))):
        load_kernels()
    outcomes: dict[int, Json] = {}
    try:
        with watching(0 if book.is_single else len(book.trades)) as watch:
            price_trades(book.to_price(), outcomes, watch)
    finally:
        book.record(outcomes)
    return watch.stopped()


def _is_sound(book: Book, index: int) -> bool:
    """A refusal should not wait for the compiler."""
    try:
        request_of(book.terms, book.trades[index].entry, index)
    except RequestError:
        return False
    return True


def accept(trade: Trade) -> Request | None:
    """The trade's request, checked and seeded; or None, with the trade refused."""
    try:
        return parse_request(trade.request).seeded()
    except RequestError as refusal:
        trade.refuse(refusal.errors)
        return None


def load_kernels() -> None:
    """Once they are compiled, each is loaded when it is first called, which is quicker than loading all."""
    if not is_compiled():
        say("Compiling the kernels. This happens once, and takes a minute or two.")
        warm_up()
