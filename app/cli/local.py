"""Price a book on this machine."""

from contextlib import AbstractContextManager

from app.cli.batch import Batch
from app.cli.formats import say
from app.cli.watch import watching
from stratprice.books.pricing import price_trades
from stratprice.warmup import on_first_compilation


def price_here(batch: Batch) -> bool:
    """Give every pending trade its outcome. Returns whether the user interrupted."""
    with telling_of_compilation(), watching(0 if batch.is_single else len(batch.sources)) as watch:
        price_trades(batch.book, batch.outcomes, watch)
    return watch.stopped()


def telling_of_compilation() -> AbstractContextManager[None]:
    """A kernel is compiled or loaded when it is first called, so a request waits for none that it does not need."""
    return on_first_compilation(
        lambda: say("Compiling the kernels that this needs. That happens once, and may take a minute.")
    )
