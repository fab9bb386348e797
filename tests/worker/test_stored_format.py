"""Jobs stored by earlier releases must open in this one.

Each file in stored/ is what one format left in Redis, and what the API then said of each job. Never edit one: when
the format changes, raise FORMAT and add a file with `python -m tests.worker.test_stored_format`.
"""

import json
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

from harness.launcher import Redis
from harness.workloads import QUICK, TO_CALIBRATE, TO_COMPARE, prices_by_method, undisturbed
from stratprice.books.objects import book_of
from tests.worker.bench import QUEUE, Bench, after_steps
from worker.ledger import Report
from worker.records import FORMAT, Filter, NewerFormatError

STORED = Path(__file__).with_name("stored")
SMALL = QUICK | {"method": {"type": "adaptive_stratification", "strata": 5, "samples_per_iteration": 1000}}
BOOK_FORMAT = 3
READ = {
    "string": lambda client, key: [client.get(key)],
    "hash": lambda client, key: [word for pair in client.hgetall(key).items() for word in pair],
    "list": lambda client, key: client.lrange(key, 0, -1),
    "set": lambda client, key: sorted(client.smembers(key)),
    "zset": lambda client, key: [
        w for name, at in client.zrange(key, 0, -1, withscores=True) for w in (b"%d" % at, name)
    ],
}
WRITE = {"string": "SET", "hash": "HSET", "list": "RPUSH", "set": "SADD", "zset": "ZADD"}


def as_commands(client):
    """The commands that would store what this server holds."""
    for key in sorted(client.keys()):
        kind = client.type(key).decode()
        if kind == "stream":
            commands = [[b"XADD", key, at, *fields.popitem()] for at, fields in client.xrange(key)]
        else:
            commands = [[WRITE[kind].encode(), key, *READ[kind](client, key)]]
        yield from ([word.decode() for word in command] for command in commands)


def store_books(bench):
    """One that has ended, and one that was interrupted in the middle of a trade."""
    market = {"markets": {"acme": SMALL["model"]}, "defaults": {"seed": 1, "scenarios": [{"spot": -0.1}]}}
    trades = [
        {"market": "acme", "quantity": quantity, "multiplier": 10, "currency": currency, "Ticker": "ACME", "desk": "FX"}
        | {"option": SMALL["option"] | {"fixings": "monthly"}, "method": SMALL["method"], "stop": SMALL["stop"]}
        for quantity, currency in ((2, "USD"), ("x", "USD"), (-1, "EUR"))
    ]
    table = book_of(pd.DataFrame(trades), market["markets"], market["defaults"], fx={"USD": 1, "EUR": 1.1})
    books = {"succeeded": bench.ask("submit", table, "once", books=True).id}
    bench.work()
    books["interrupted"] = bench.ask("submit", table, books=True).id
    with pytest.MonkeyPatch.context() as monkeypatch:
        bench.work(stopping=after_steps(monkeypatch, 7))
    return {
        name: {"book": bench.book(key) | {"progress": None}, "trades": bench.trades(key)} for name, key in books.items()
    }


def store_other_tasks(bench):
    """A calibration and a comparison that have ended, and one of each that has not."""
    jobs = {"calibrated": bench.submit(TO_CALIBRATE, task="calibrate")}
    bench.work()
    jobs["compared"] = bench.submit(TO_COMPARE, task="compare")
    bench.work()
    jobs["comparing"] = bench.submit(TO_COMPARE, task="compare")
    with pytest.MonkeyPatch.context() as monkeypatch:
        bench.work(stopping=after_steps(monkeypatch, 45))
    jobs["to calibrate"] = bench.submit(TO_CALIBRATE, task="calibrate")
    return jobs


@contextmanager
def queue_set_aside(bench):
    bench.client.rename(QUEUE, "aside")
    yield
    bench.client.rpush(QUEUE, *bench.client.lrange("aside", 0, -1))
    bench.client.delete("aside")


def store_sample(bench):
    """A job in every status. One of the queued has a saved state."""
    jobs = {"succeeded": bench.submit(SMALL, key="once")}
    bench.work()
    jobs["failed"] = bench.submit(SMALL)
    bench.ledger.report(bench.claim(), Report("failed", b'{"code":"internal_error","message":"A sample."}'))
    jobs["canceled"] = bench.submit(SMALL)
    bench.ask("cancel", jobs["canceled"])
    jobs["running"] = bench.submit(SMALL)
    bench.claim()
    bench.client.zadd("stratprice:leases", {jobs["running"]: 1})  # long expired, by any clock
    jobs["interrupted"] = bench.submit(SMALL)
    with pytest.MonkeyPatch.context() as monkeypatch:
        bench.work(stopping=after_steps(monkeypatch, 2))
    jobs["queued"] = bench.submit(SMALL)
    with queue_set_aside(bench):
        jobs |= store_other_tasks(bench)
    with queue_set_aside(bench):
        books = store_books(bench)
    shown = {name: {"job": bench.job(key), "iterations": bench.iterations(key)} for name, key in jobs.items()}
    return {"commands": list(as_commands(bench.client)), "jobs": shown, "books": books}


def holds(now, then):
    """A later release may add fields."""
    if isinstance(then, dict):
        return all(holds(now[name], value) for name, value in then.items())
    return now == then


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_stored_sample_opens_and_its_unfinished_jobs_end(bench, version):
    sample = json.loads((STORED / f"format_{version}.json").read_text())
    for command in sample["commands"]:
        bench.client.execute_command(*command)
    ids = {name: shown["job"]["id"] for name, shown in sample["jobs"].items()}

    for name, shown in sample["jobs"].items():
        assert holds(bench.job(ids[name]), shown["job"])
        assert bench.iterations(ids[name]) == shown["iterations"]
        assert bench.job(ids[name])["task"] == shown["job"].get("task", "price")
    assert bench.job(ids["succeeded"])["result"]["engine"] == "simulation"
    assert [job.id for job in bench.ask("page", Filter(), None, 10).jobs] == list(ids.values())[::-1]
    assert bench.submit(SMALL, key="once") == ids["succeeded"]
    for shown in sample.get("books", {}).values():
        assert holds(bench.book(shown["book"]["id"]) | {"progress": None}, shown["book"])
        assert all(map(holds, bench.trades(shown["book"]["id"]), shown["trades"]))
        assert all(
            trade["result"]["engine"] == "simulation" for trade in bench.trades(shown["book"]["id"]) if trade["result"]
        )

    bench.ledger.sweep()
    while bench.queue():
        bench.work()

    expected = undisturbed(SMALL)[0]
    for name in ("running", "interrupted", "queued"):
        result = bench.job(ids[name])["result"]
        # Not bit for bit: the saved iterations came from another release, and perhaps another processor.
        assert result["price"] == pytest.approx(expected["price"], abs=6 * expected["standard_error"])
        assert result["iterations"] == expected["iterations"]
    for shown in sample.get("books", {}).values():
        totals, expected = bench.book(shown["book"]["id"])["totals"], sample["books"]["succeeded"]["book"]["totals"]
        assert totals["price"] == pytest.approx(expected["price"], abs=6 * expected["standard_error"])
        assert [name.upper() for name in totals["underlyings"]] == ["ACME"]
    if "compared" in ids:
        ended, resumed = (prices_by_method(bench.job(ids[name])["result"]) for name in ("compared", "comparing"))
        assert resumed == pytest.approx(ended, rel=0.1)  # Six standard errors of plain Monte Carlo.
        assert bench.job(ids["to calibrate"])["result"]["max_error"] < 1e-3
    if resumed := sample.get("books", {}).get("interrupted"):  # It now holds outcomes in this release's forms.
        assert int(bench.client.hget(f"stratprice:job:{resumed['book']['id']}", "format")) == BOOK_FORMAT


def test_a_job_that_does_not_price_is_kept_from_the_releases_that_would_price_it(bench):
    job_id = bench.submit(TO_COMPARE, task="compare")
    assert int(bench.client.hget(f"stratprice:job:{job_id}", "format")) == 4


def test_a_job_of_a_later_release_is_neither_misread_nor_lost(bench):
    job_id = bench.submit()
    record = f"stratprice:job:{job_id}"
    assert int(bench.client.hget(record, "format")) == 1  # so that the release before still opens it
    bench.client.hset(record, "format", FORMAT + 1)

    with pytest.raises(NewerFormatError, match="Upgrade"):
        bench.job(job_id)
    assert bench.claim() is None
    assert bench.ask("status", job_id) == "queued"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Redis(folder) as redis:
        sample = store_sample(Bench(redis))
    STORED.mkdir(exist_ok=True)
    with (STORED / f"format_{FORMAT}.json").open("x") as file:
        print(json.dumps(sample), file=file)
