"""Price a book on this machine's cores."""

import gc
import marshal
import multiprocessing
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any, Unpack

from stratprice.books.book import Book
from stratprice.books.data import field_of, underlyings_of
from stratprice.books.objects import AnyMarkets, BookOptions, Shared, Trades, book_of
from stratprice.books.outcomes import Outcome, Outcomes, Watcher, failed, refused_in
from stratprice.books.requests import outcome_of, request_of
from stratprice.books.results import BookResult
from stratprice.calibration.fits import Fit
from stratprice.kernels.clock import compute_time
from stratprice.spec.errors import PricingError, RequestError
from stratprice.tasks.cores import all_cores
from stratprice.tasks.registry import pricing_of
from stratprice.warmup import has_used_kernels, is_compiled, warm_up

_ALONE_SECONDS = 0.2  # A book that is done by then is not worth more processes.
_TRADES_PER_PROCESS = 2  # With fewer, the threads of one trade at a time keep the cores as busy.
_TELL_SECONDS = 0.1  # Between two reports of progress: about as often as a terminal is drawn.

_PROGRAM_FREEZES = threading.Event()  # Remembered, since counting the frozen objects goes through them all too.


def price_book(
    trades: Trades, *, markets: AnyMarkets = None, defaults: Shared = None, **options: Unpack[BookOptions]
) -> BookResult:
    """Price a list of trades, a DataFrame, a whole book or a file. A bad trade is reported in its place.

    Raises RequestError if the book itself is refused.
    """
    book = book_of(trades, markets, defaults, **options)
    outcomes = Outcomes()
    price_trades(book, outcomes, Watcher())
    return BookResult.of(book, outcomes)


@contextmanager
def _sparing_older_objects() -> Iterator[None]:
    """Each full collection would go through all that the libraries have loaded, which takes as long as ten trades."""
    if _PROGRAM_FREEZES.is_set() or gc.get_freeze_count():  # The program sees to that itself.
        _PROGRAM_FREEZES.set()
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


@_sparing_older_objects()
def price_trades(book: Book, outcomes: Outcomes, watcher: Watcher) -> None:
    """Fills in those `outcomes` that are missing as the trades end, so that the caller keeps them whatever happens."""
    pricer = _Pricer(book)
    cores = all_cores()
    began = compute_time()
    fitting = _first_to_need_each_fit(book)
    order = [index for index in dict.fromkeys([*fitting, *range(len(book.entries))]) if index not in outcomes]
    can_fork = cores > 1 and sys.platform == "linux" and not multiprocessing.current_process().daemon
    for done, index in enumerate(order):
        if watcher.stopped():
            return
        # Short trades spend their time in Python, so only processes speed them up. They inherit the fits.
        is_long = compute_time() - began > _ALONE_SECONDS and len(order) - done >= _TRADES_PER_PROCESS * cores
        if can_fork and is_long and done >= len(fitting):
            return _Pool(pricer, order[done:], cores).run(outcomes, watcher)
        outcomes.record(index, book.entries[index], pricer.price(index, all_cores, watcher.stopped, watcher.advance))
        watcher.count(len(outcomes))


def _first_to_need_each_fit(book: Book) -> list[int]:
    markets = book.terms.markets
    quoted = {(market, "") for market, model in markets.items() if field_of(model, "implied")}
    for market, given in markets.items():
        quoted |= {
            (market, name.strip()) for name, own in (underlyings_of(given) or {}).items() if field_of(own, "implied")
        }
    firsts: dict[tuple[str | None, str], int] = {}
    for index, entry in enumerate(book.entries):
        for name in ["", *(entry.underlyings or [])] if not entry.errors else []:
            firsts.setdefault((entry.market, name), index)
    return sorted({index for needed, index in firsts.items() if needed in quoted})


class _Pricer:
    def __init__(self, book: Book) -> None:
        self.book = book
        self._fits: dict[str, Fit] = {}

    def price(
        self, index: int, threads: Callable[[], int], stopped: Callable[[], bool], tell: Callable[..., None]
    ) -> Outcome:
        terms = self.book.terms
        entry = self.book.entries[index]
        tell_at = time.monotonic() + _TELL_SECONDS
        try:
            request = request_of(terms, entry, index)
            run = pricing_of(request, threads=threads, interrupted=stopped, fits=self._fits)
            while (iteration := run.step()) is not None and not stopped():
                if time.monotonic() >= tell_at:
                    tell(iteration.iteration, iteration.price, iteration.standard_error, run.seconds_left())
                    tell_at = time.monotonic() + _TELL_SECONDS
            return outcome_of(terms, entry, request, run)
        except RequestError as refusal:
            return refused_in(terms, entry, refusal.errors)
        except PricingError as failure:
            return failed(failure.code, failure.message)
        except Exception as error:  # The rest of the book is still worth having.
            return failed("internal_error", f"{type(error).__name__}: {error}")


class _Pool:
    """Forked processes that each take the next trade. The last trades get the cores that the others leave."""

    def __init__(self, pricer: _Pricer, indices: list[int], cores: int) -> None:
        self._pricer = pricer
        self._indices = indices
        self._cores = cores
        self._context = multiprocessing.get_context("fork")
        # These three are in memory that the processes share.
        self._taken = self._context.Value("l", 0)
        self._unfinished = self._context.RawValue("l", len(indices))
        self._stop = self._context.RawValue("b", False)
        self._receivers: list[Any] = []

    def run(self, outcomes: Outcomes, watcher: Watcher) -> None:
        if has_used_kernels() and not is_compiled():  # Or each process would compile them for itself.
            warm_up()
        processes = [self._start() for _ in range(self._cores)]
        try:
            for index, news in self._messages(watcher):
                if index is None:
                    watcher.advance(*news)
                else:
                    outcomes.record(index, self._pricer.book.entries[index], marshal.loads(news))
                    self._unfinished.value -= 1
                    watcher.count(len(outcomes))
        finally:
            for process in processes:
                process.kill()
                process.join()
        for index in [] if watcher.stopped() else self._indices:
            outcomes.setdefault(index, failed("worker_died", "its process died, perhaps for want of memory"))

    def _start(self) -> Any:
        receiver, sender = self._context.Pipe(duplex=False)
        self._receivers.append(receiver)
        process = self._context.Process(target=self._work, args=(sender,), daemon=True)
        with sender, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            process.start()  # The child uses no lock of the parent's other threads.
        return process

    def _messages(self, watcher: Watcher) -> Iterator[tuple[int | None, Any]]:
        while self._receivers:
            self._stop.value = watcher.stopped()
            ready: list[Any] = wait(self._receivers, _TELL_SECONDS)
            for receiver in ready:
                try:
                    yield receiver.recv()
                except (EOFError, OSError):
                    self._receivers.remove(receiver)
                    receiver.close()

    def _work(self, sender: Connection) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        for receiver in self._receivers:  # So that a send fails once the parent is gone.
            receiver.close()

        def threads() -> int:
            return max(self._cores // max(int(self._unfinished.value), 1), 1)

        with suppress(BrokenPipeError):
            while not self._stop.value and (index := self._take()) is not None:
                outcome = self._pricer.price(
                    index, threads, lambda: bool(self._stop.value), lambda *news: sender.send((None, news))
                )
                # Unlike pickle, marshal leaves all outcomes with one copy of their fields' names.
                sender.send((index, marshal.dumps(dict[str, Any](outcome))))

    def _take(self) -> int | None:
        with self._taken.get_lock():
            place = self._taken.value
            self._taken.value += 1
        return self._indices[place] if place < len(self._indices) else None
