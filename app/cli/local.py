"""Price a book in this process, one trade after another, each on all cores."""

from app.cli.book import Book, Trade
from app.cli.formats import say
from app.cli.watch import Watch, watching
from stratprice.engine.request import Request, parse_request
from stratprice.engine.run import Run
from stratprice.fields.errors import PricingError, RequestError
from stratprice.warmup import is_compiled, warm_up


def price_here(book: Book) -> bool:
    """Give every pending trade its outcome. Returns whether the user interrupted."""
    accepted = [(trade, request) for trade in book.pending if (request := accept(trade))]
    if not accepted:
        return False
    load_kernels()
    with watching() as watch:
        for number, (trade, request) in enumerate(accepted, 1):
            if watch.stop.is_set():
                break
            watch.begin("" if book.is_single else f"{number}/{len(accepted)} {trade.label or trade.source}")
            try:
                _run(trade, request, watch)
            except RequestError as refusal:
                trade.refuse(refusal.errors)
            except PricingError as failure:
                trade.fail(failure.code, failure.message)
            except Exception as error:  # The rest of the book is still worth having.
                trade.fail("internal_error", f"{type(error).__name__}: {error}")
    return watch.stop.is_set()


def accept(trade: Trade) -> Request | None:
    """The trade's request, checked and seeded; or None, with the trade refused."""
    try:
        request = parse_request(trade.request).seeded()
    except RequestError as refusal:
        trade.refuse(refusal.errors)
        return None
    trade.request = request.model_dump(mode="json", exclude_none=True)
    return request


def load_kernels() -> None:
    """Do this before any run, so that compiling never counts against a time budget."""
    if not is_compiled():
        say("Compiling the kernels. This happens once, and takes a minute or two.")
    warm_up()


def _run(trade: Trade, request: Request, watch: Watch) -> None:
    run = Run(request, interrupted=watch.stop.is_set)
    while (iteration := run.step()) is not None:
        watch.advance(iteration.iteration, iteration.price, iteration.standard_error)
        if watch.stop.is_set():
            break
    trade.status = "succeeded" if run.finished else "canceled"
    if not run.finished:
        run.cancel()
    if result := run.result():
        trade.result = result.model_dump(mode="json")
