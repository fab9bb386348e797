"""A book's lanes, on a real Redis server, with their turns taken in this process."""

from dataclasses import replace

import pytest

import stratprice
from stratprice.calibration import fits
from tests.launcher import Redis, until
from tests.worker.bench import Bench, after_steps
from tests.workloads import CONTRACT, QUICK, iterating, repeatable, undisturbed
from worker.book_turn import BookTurn
from worker.hold import Timing
from worker.ledger import Exchange, Identity, TurnLostError
from worker.store import FullError, UnknownJobError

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
    expected, fit, made = stratprice.calibrate(market).model_dump(), fits.fit, []
    monkeypatch.setattr(fits, "fit", lambda *given: made.append(1) or fit(*given))
    trades = [{"market": "acme", "option": CALL, "stop": {"max_iterations": 1}}] * 3
    book_id = bench.submit_book(trades, markets={"acme": market})

    while bench.queue():
        bench.work(stopping=after_steps(monkeypatch, 1))

    assert len(made) == 1
    assert [trade["result"]["calibration"] for trade in bench.trades(book_id)] == [expected] * 3


def test_room_is_kept_for_a_books_outcomes(launch):
    bench = Bench(launch(Redis, options=()))
    bench.client.config_set("maxmemory", bench.client.info()["used_memory"] + 2**23)
    first = bench.submit_book([VANILLA] * 1500)

    with pytest.raises(FullError, match="maxmemory"):
        bench.submit_book([VANILLA] * 1500)
    bench.ask("delete", first, books=True)
    bench.submit_book([VANILLA] * 1500)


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
