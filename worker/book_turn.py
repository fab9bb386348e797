"""One turn of a book's lane: it prices trades one after another, and stores many outcomes in each write."""

import gc
import json
import time
from collections import UserDict
from collections.abc import Callable

from stratprice.books.entries import Entry
from stratprice.books.outcomes import Outcome, failed, refused_in
from stratprice.books.requests import outcome_of, request_of
from stratprice.books.terms import Terms
from stratprice.calibration.fits import Fit
from stratprice.spec.errors import PricingError, RequestError
from stratprice.spec.results import Iteration
from stratprice.tasks.registry import PriceTask, pricing_of
from stratprice.tasks.request import Request
from worker.book_forms import Shared, decode_entry, encode, encode_outcome
from worker.faults import NoRoomError, UnavailableError
from worker.hold import Hold, Timing, next_save
from worker.ledger import Claim, Exchange, Ledger, TurnLostError, UnderWay, Verdict

_BATCH_SECONDS = 0.25  # Of work between two writes, each of which waits for the disk.
_MOST_TRADES = 200  # In a batch.
_CLOCK_TICK_SECONDS = 1e-6  # A batch may take no time that the clock can see.


class _BookFits(UserDict[str, Fit]):
    """The fits that any lane of the book has made."""

    def __init__(self, load: Callable[[str], bytes | None], keep: Callable[[str, str], None]) -> None:
        super().__init__()
        self._load = load
        self._keep = keep

    def get(self, key: str, default: None = None) -> Fit | None:  # type: ignore[override]
        if key not in self.data and (stored := self._load(f"fit:{key}")):
            self.data[key] = Fit.model_validate_json(stored)
        return self.data.get(key)

    def __setitem__(self, key: str, fit: Fit) -> None:
        self.data[key] = fit
        self._keep(f"fit:{key}", fit.model_dump_json())


class BookTurn(Hold):
    def __init__(
        self, ledger: Ledger, claim: Claim, timing: Timing, threads: Callable[[int], int], stopping: Callable[[], bool]
    ) -> None:
        super().__init__(ledger, claim, timing, threads, stopping)
        self._held: list[tuple[int, bytes]] = []
        """In order. The first is under way."""
        self._outcomes: list[tuple[int, Entry, Outcome]] = []
        self._shared: Shared = {}
        """Like the outcomes, not stored yet."""
        self._has_new_fit = False
        self._terms = Terms()
        self._saved = claim.state
        """Until its trade is taken up. A lane that has a saved state holds that trade alone."""
        self._fits = _BookFits(self._load, self._keep_fit)

    def _load(self, name: str) -> bytes | None:
        return self._persist(lambda: self._ledger.shared(self._claim.book or "", name))

    def _keep_fit(self, name: str, fit: str) -> None:
        self._shared[name] = fit
        self._has_new_fit = True

    def _work(self) -> None:
        self._exchange("continue", 1)
        self._terms = Terms(**json.loads(self._load("terms") or "{}"))
        while self._held:
            began = time.monotonic()
            verdict = self._verdict(may_yield=False)
            while self._held and verdict == "continue" and not self._is_due(began):
                if not self._price_first():
                    return
                verdict = self._verdict(may_yield=True)
            wanted = self._batch(time.monotonic() - began) if verdict == "continue" else int(self._saved is not None)
            self._exchange(verdict, wanted)
            gc.collect()  # as after any turn, which for a lane may be long

    def _is_due(self, began: float) -> bool:
        return bool(self._outcomes) and (self._has_new_fit or time.monotonic() - began > _BATCH_SECONDS)

    def _batch(self, seconds: float) -> int:
        """How many trades to take next. It at most doubles, so that one which kills its worker soon stands alone."""
        trades = len(self._outcomes)
        at_this_pace = trades * _BATCH_SECONDS / (seconds + _CLOCK_TICK_SECONDS)
        return int(max(min(at_this_pace, 2 * trades, _MOST_TRADES), 1))

    def _price_first(self) -> bool:
        """Returns whether the turn goes on."""
        index, stored_entry = self._held[0]
        entry = decode_entry(stored_entry)
        saved = self._saved
        self._saved = None
        try:
            request = request_of(self._terms, entry, index)
            request.check_run_time(self._claim.time_limit)
            outcome = self._run(index, entry, request, self._resumed(request, saved))
        except (TurnLostError, UnavailableError):
            raise
        except RequestError as refusal:
            outcome = refused_in(self._terms, entry, refusal.errors)
        except Exception as error:
            outcome = failed(*self._cause_of(error))
        if outcome is not None:
            self._outcomes.append((index, entry, outcome))
            del self._held[0]
        return outcome is not None

    def _resumed(self, request: Request, saved: bytes | None) -> PriceTask:
        try:
            return pricing_of(request, **self._begin_run(saved, self._fits))
        except PricingError:  # Another release saved the state.
            return pricing_of(request, **self._begin_run(None, self._fits))

    def _run(self, index: int, entry: Entry, request: Request, run: PriceTask) -> Outcome | None:
        """Price the trade, and return its outcome; or None if the turn ended first."""
        save_at = time.monotonic() + _BATCH_SECONDS
        latest = None
        while self._held:
            latest = (None if self.interrupted() else run.step()) or latest
            if run.finished:
                if (outcome := outcome_of(self._terms, entry, request, run))["result"] is None:
                    raise PricingError("no_iteration", "The budget ran out before the first iteration ended. Raise it.")
                return outcome
            verdict = self._verdict(may_yield=self._can_save)
            if verdict != "continue" or time.monotonic() >= save_at:
                began = time.monotonic()
                under_way = latest and self._under_way(index, entry, request, run, latest)
                self._exchange(verdict, 1, under_way)  # The rest of the batch goes back, for other lanes.
                save_at = next_save(began, len(under_way.state) if under_way else 0)
        return None

    def _under_way(self, index: int, entry: Entry, request: Request, run: PriceTask, latest: Iteration) -> UnderWay:
        progress = {"index": index, **latest.model_dump(include={"iteration", "price", "standard_error"})}
        if_canceled = self._stored_form(entry, outcome_of(self._terms, entry, request, run), bare=True)
        return UnderWay(index, run.save(), if_canceled, encode(progress | {"seconds_left": run.seconds_left()}))

    def _stored_form(self, entry: Entry, outcome: Outcome, bare: bool) -> str:
        return encode_outcome(outcome, self._shared, self._terms.large_parts_inherited_by(entry), bare)

    def _exchange(self, verdict: Verdict, wanted: int, under_way: UnderWay | None = None) -> None:
        def send(bare: bool) -> list[tuple[int, bytes]]:
            outcomes = [
                (index, outcome["status"], self._stored_form(entry, outcome, bare))
                for index, entry, outcome in self._outcomes
            ]
            going_on = under_way._replace(state=b"") if under_way and bare else under_way
            done = Exchange(verdict, wanted, outcomes, list(self._shared.items()), going_on, bare)
            return self._ledger.exchange(self._claim, done)

        def store() -> list[tuple[int, bytes]]:
            try:
                held = send(bare=False)
                self._can_save = True
            except NoRoomError:
                held = send(bare=True)
                self._note_lack_of_room()
            return held

        self._held = self._persist(store)
        self._outcomes = []
        self._shared = {}
        self._has_new_fit = False

    def _fail_stuck_run(self, code: str, message: str) -> None:
        stuck = [(index, "failed", encode(failed(code, message))) for index, _ in self._held[:1]]
        self._ledger.exchange(self._claim, Exchange("hand_back", 0, stuck, bare=True))
