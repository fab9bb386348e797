"""A book's lanes, on a real Redis server, with their turns taken in this process."""

import asyncio
from dataclasses import replace

import pandas as pd
import pytest

import stratprice
from harness.launcher import Redis, until
from harness.workloads import CONTRACT, QUICK, iterating, repeatable, undisturbed
from stratprice.books.objects import book_of
from stratprice.books.tables.writing import row_of
from stratprice.calibration import fits
from stratprice.calibration.recent import RECENT_FITS
from tests.worker.bench import Bench, after_steps
from worker import book_upload
from worker.book_store import BookStore
from worker.book_turn import BookTurn
from worker.faults import UnavailableError
from worker.hold import Timing
from worker.ledger import Exchange, Identity, TurnLostError
from worker.records import Filter
from worker.store import FullError, JobStore, UnknownJobError

CALL = {"type": "european", "put_call": "call", "strike": 50, "maturity": 1}
VANILLA = {"model": CONTRACT["model"], "option": CALL}


def work_off(bench):
    while bench.queue():
        bench.work()


def announce(bench, workers):
    for _ in range(workers):
        bench.ledger.announce(Identity.new("pool", "machine"), 60)


def test_a_book_has_at_most_a_ticket_for_each_worker_and_a_write_carries_many_trades(bench, monkeypatch):
    announce(bench, 3)
    book_id, exchange, writes = bench.submit_book([VANILLA] * 100), bench.ledger.exchange, []
    monkeypatch.setattr(bench.ledger, "exchange", lambda *given: writes.append(len(bench.queue())) or exchange(*given))

    work_off(bench)

    assert bench.book(book_id)["counts"]["succeeded"] == 100
    assert max(writes) == 2
    assert len(writes) < 50


def test_a_lane_yields_to_a_job_and_its_trade_resumes_to_the_same_bits(bench):
    long = iterating(30)
    book_id, job_id = bench.submit_book([long, QUICK]), bench.submit()
    turn = BookTurn(bench.ledger, bench.claim(), Timing(1e-9, 60), threads=lambda _: 1, stopping=lambda: False)
    turn.renew_lease()  # it learns that a job waits

    turn.take()

    assert bench.queue()[0] == job_id
    assert [trade["status"] for trade in bench.trades(book_id)] == ["running", "queued"]
    assert bench.book(book_id)["progress"]["running"][0]["seconds_left"] > 0
    bench.work(stopping=lambda: True)
    bench.work(stopping=lambda: True)
    work_off(bench)
    assert [repeatable(trade["result"]) for trade in bench.trades(book_id)] == [
        undisturbed(long)[0],
        undisturbed(QUICK)[0],
    ]


def test_a_cancel_keeps_what_has_ended_and_the_price_so_far(bench, monkeypatch):
    book_id = bench.submit_book([QUICK] * 3)
    bench.work(stopping=after_steps(monkeypatch, 7))

    bench.ask("cancel", book_id, books=True)

    book, (first, second, third) = bench.book(book_id), bench.trades(book_id)
    assert (book["status"], book["counts"]["canceled"], bench.queue()) == ("canceled", 2, [])
    assert (book["totals"]["price"], book["totals"]["complete"]) == (first["result"]["price"], False)
    assert (second["status"], second["result"]["iterations"]) == ("canceled", 2)
    assert (third["status"], third["result"]) == ("canceled", None)
    assert [row_of(trade, "")["value"] for trade in (first, second, third)] == [book["totals"]["price"], None, None]


def test_a_trade_that_kills_its_workers_fails_alone(bench):
    book_id = bench.submit_book([VANILLA] * 3)
    for _ in range(5):
        claim = bench.claim()
        bench.ledger.exchange(claim, Exchange("continue", 1))
        bench.ledger.bury(claim.worker)

    with pytest.raises(TurnLostError):
        bench.ledger.exchange(claim, Exchange("continue", 1, [(1, "failed", "{}")]))
    work_off(bench)

    assert [(trade["error"] or {}).get("code") for trade in bench.trades(book_id)] == ["worker_died", None, None]
    assert bench.book(book_id)["status"] == "succeeded"


def test_a_write_that_is_repeated_counts_once(bench):
    book_id, claim = bench.submit_book([VANILLA] * 3), bench.claim()
    bench.ledger.exchange(claim, Exchange("continue", 1))
    done = Exchange("continue", 1, [(0, "failed", '{"status":"failed"}')])

    assert bench.ledger.exchange(claim, done) == bench.ledger.exchange(claim, done)
    assert list(bench.book(book_id)["counts"].values()) == [1, 1, 0, 1, 0, 0]


def test_a_market_is_fitted_once_for_all_turns(bench, monkeypatch):
    quotes = {"times": [1], "strikes": [45, 50, 55], "values": [[0.3, 0.27, 0.25]]}
    market = {"type": "local_volatility", "spot": 50, "rate": 0.05, "implied": quotes}
    expected, fit, made = stratprice.calibrate(market).model_dump(), fits.FitOrder.fit, []
    RECENT_FITS.clear()
    monkeypatch.setattr(fits.FitOrder, "fit", lambda *given: made.append(1) or fit(*given))
    trades = [{"market": "acme", "option": CALL, "stop": {"max_iterations": 1}}] * 3
    book_id = bench.submit_book(trades, markets={"acme": market})

    while bench.queue():
        bench.work(stopping=after_steps(monkeypatch, 1))

    assert len(made) == 1
    assert [trade["result"]["calibration"] for trade in bench.trades(book_id)] == [expected] * 3


def test_room_is_kept_for_a_books_outcomes(launch):
    bench = Bench(launch(Redis, options=()))
    # A server's first book leaves nearly a megabyte in its scripts, buffers and statistics.
    bench.ask("delete", bench.submit_book([VANILLA] * 1500), books=True)
    bench.client.config_set("maxmemory", bench.client.info()["used_memory"] + 10 * 2**20)
    first = bench.submit_book([VANILLA] * 1500)

    with pytest.raises(FullError, match="maxmemory"):
        bench.submit_book([VANILLA] * 1500)
    bench.ask("delete", first, books=True)
    bench.submit_book([VANILLA] * 1500)


DAILY = {"type": "asian", "put_call": "call", "strike": 50, "maturity": 2, "fixings": "daily"}
NOTE = {"type": "autocallable", "maturity": 1, "observations": "weekly", "call_level": 1, "coupon": 0.001}
QUOTES = {"times": [0.5, 1], "strikes": [45, 50, 55], "values": [[0.3, 0.27, 0.25]] * 2}
CURVE = {"times": [month / 40 for month in range(1, 41)], "values": [0.2] * 40}
KINDS = {
    "daily": {"option": DAILY},
    "dated": {"option": DAILY, "valuation_date": "2027-01-15"},
    "listed": {"option": DAILY | {"fixings": [number / 100 for number in range(1, 200)]}},
    "note": {"option": NOTE},
    "risk": {"option": CALL, "greeks": "all", "scenarios": [{"spot": step / 100} for step in range(30)]},
    "factors": {"option": CALL, "risk": "all", "model": CONTRACT["model"] | {"volatility": CURVE, "rate": CURVE}},
    "quoted": {"option": CALL, "model": {"type": "local_volatility", "spot": 50, "rate": 0, "implied": QUOTES}},
}


@pytest.mark.parametrize("kind", KINDS)
def test_outcomes_fit_the_room_that_was_kept_and_come_back_whole(bench, kind):
    defaults = {"model": CONTRACT["model"], "stop": {"max_iterations": 1}, "seed": 1} | KINDS[kind]
    book_id = bench.submit_book([{}] * 4, defaults=defaults)
    record = f"stratprice:job:{book_id}"
    kept = int(bench.client.hget("stratprice:owed", book_id))
    before = bench.client.memory_usage(f"{record}:shared", samples=0)

    work_off(bench)

    used = sum(bench.client.memory_usage(f"{record}:{part}", samples=0) for part in ("outcomes", "order", "shared"))
    assert kept / 4 < used - before < kept
    stored, here = bench.trades(book_id)[0], stratprice.price_book([{}], defaults=defaults).trades[0]
    assert stored["request"] == here.request
    unkept = dict.fromkeys(("seconds", "directions", "drift"))
    assert stored["result"] | unkept == here.result.model_dump(mode="json") | unkept


@pytest.fixture
def in_parts(monkeypatch):
    """A table of ten trades, each stored by a write of its own."""
    monkeypatch.setattr(book_upload, "_PART_BYTES", 1)
    monkeypatch.setattr(book_upload, "OUTAGE_POLL_SECONDS", 0)
    frame = pd.DataFrame(CALL | {"market": "acme", "back office": [f"x{number}" for number in range(10)]})
    return book_of(frame, {"acme": CONTRACT["model"]}, None)


def after_each_write(monkeypatch, action):
    call = JobStore.call

    async def calling(store, *arguments):
        reply = await call(store, *arguments)
        if arguments[0] == "add_trades":
            action(index=arguments[3])
        return reply

    monkeypatch.setattr(JobStore, "call", calling)


def listed(bench):
    return [book.id for book in bench.ask("page", Filter(), None, 10, books=True).jobs]


def test_a_book_whose_answers_are_lost_is_stored_once_and_is_not_reported_as_refused(bench, monkeypatch, in_parts):
    lost = set()

    def lose_the_first_answer(index):
        bench.ledger.sweep()
        if index not in lost:
            lost.add(index)
            raise UnavailableError

    after_each_write(monkeypatch, lose_the_first_answer)
    book_id = bench.ask("submit", in_parts, books=True).id

    assert (len(lost), listed(bench), bench.queue()) == (9, [book_id], [f"{book_id}_1"])
    assert [trade["columns"] for trade in bench.trades(book_id)] == [entry.columns for entry in in_parts.entries]
    assert b"back office" not in bench.client.hget(f"stratprice:job:{book_id}:trades", "0")


def test_an_upload_that_stops_half_way_is_never_seen_and_is_swept_away(bench, monkeypatch, in_parts):
    def die(index):
        if index == 5:
            raise ConnectionAbortedError

    after_each_write(monkeypatch, die)
    with pytest.raises(ConnectionAbortedError):
        bench.ask("submit", in_parts, "once", books=True)

    assert (listed(bench), bench.queue()) == ([], [])
    bench.client.zadd("stratprice:leases", dict.fromkeys(bench.client.zrange("stratprice:leases", 0, -1), 0))
    bench.ledger.sweep()
    assert bench.client.keys("stratprice:*") == [b"stratprice:count:books:public"]


def test_uploads_with_one_idempotency_key_that_overlap_give_one_book(bench, in_parts):
    async def race():
        store = JobStore(bench.url, bench.policy)
        async with store.open():
            return await asyncio.gather(*(BookStore(store).submit("public", in_parts, "once") for _ in range(3)))

    assert [book.id for book in asyncio.run(race())] == listed(bench) * 3
    assert bench.client.hlen("stratprice:owed") == len(bench.queue()) == 1


@pytest.mark.parametrize("how", ["expires", "is deleted"])
def test_a_book_leaves_nothing_behind(bench, monkeypatch, how):
    bench.policy = replace(bench.policy, keep_seconds=0.2)
    book_id = bench.submit_book([QUICK] * 2, key="once")
    bench.work(stopping=after_steps(monkeypatch, 7 if how == "is deleted" else 99))
    if how == "is deleted":
        bench.ask("delete", book_id, books=True)

    kept = {b"stratprice:count:books:public", b"stratprice:metrics"}
    until(lambda: bench.ledger.sweep() or set(bench.client.keys("stratprice:*")) == kept)
    assert bench.queue() == []
    with pytest.raises(UnknownJobError):
        bench.book(book_id)


def test_a_stuck_trade_fails_and_the_rest_go_on(bench):
    book_id = bench.submit_book([VANILLA] * 2)
    turn = BookTurn(bench.ledger, replace(bench.claim(), time_limit=-1000), Timing(60, 60), lambda _: 1, lambda: False)
    turn._exchange("continue", 1)

    turn.renew_lease()
    work_off(bench)

    assert [(trade["error"] or {}).get("code") for trade in bench.trades(book_id)] == ["timed_out", None]
