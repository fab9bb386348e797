"""Redis does not undo a script that fails. Each operation is broken at each of its commands, and must do no harm."""

import asyncio
import json
from contextlib import suppress
from itertools import count

import pytest
from redis import ResponseError

from harness.launcher import Redis
from harness.workloads import QUICK
from stratprice.tasks.request import parse_request
from tests.worker.bench import QUEUE
from worker.book_store import BookStore
from worker.connection import SCRIPT
from worker.ledger import Exchange, Identity, Report
from worker.records import Filter
from worker.store import JobStore

REQUEST = parse_request(QUICK).model_dump_json()
WORKER = Identity.new("pool", "machine")
ITERATIONS = [(1, b'{"iteration":1}'), (2, b'{"iteration":2}')]
RESULT = b'{"price":1,"engine":"simulation"}'
JOB = "a" * 32
SUBMIT = ("submit", "public", JOB, "price", REQUEST, "", "key", "fingerprint", 600_000, 600, 100, 2**30)
CLAIM = ("claim", JOB, 1, WORKER.name, WORKER.pool, WORKER.machine, 60_000)
# The real script, with its Nth command refused.
BROKEN = SCRIPT.replace(
    "local call, try = redis.call, redis.pcall",
    """
    local left = tonumber(KEYS[1])
    local function breaking(send)
      return function(...) left = left - 1 if left == 0 then return send('BROKEN') end return send(...) end
    end
    local call, try = breaking(redis.call), breaking(redis.pcall)
    """,
).replace("return operations[ARGV[1]](unpack(ARGV, 2))", "operations[ARGV[1]](unpack(ARGV, 2)) return left")


def report(verdict):
    saved = (RESULT, "state", 1, *ITERATIONS[0] * 2) if verdict != "succeeded" else (RESULT, "", "", *ITERATIONS[1])
    return ("report", JOB, 1, WORKER.name, verdict, 0, *saved)


HISTORIES = {
    "submit": [SUBMIT],
    "cancel": [SUBMIT, ("cancel", "public", JOB)],
    "claim": [SUBMIT, CLAIM],
    "save": [SUBMIT, CLAIM, report("continue")],
    "yield": [SUBMIT, CLAIM, report("yield")],
    "succeed": [SUBMIT, CLAIM, report("continue"), report("succeeded")],
    "delete": [SUBMIT, CLAIM, report("continue"), ("delete", "public", JOB)],
    "bury": [SUBMIT, CLAIM, ("bury", WORKER.name)],
}


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    """Not on disk, which is quicker."""
    with Redis(tmp_path_factory.mktemp("redis"), options=()) as server:
        yield server


def settle(bench):
    """Let every lease run out, and have a worker end whatever is then queued."""
    bench.ledger.sweep()
    for job_id in bench.client.zrange("stratprice:leases", 0, -1):
        bench.client.zadd("stratprice:leases", {job_id: 0})
    bench.ledger.sweep()
    while bench.queue():
        claim = bench.claim()
        bench.ledger.report(claim, Report("succeeded", RESULT, latest=ITERATIONS[1], iterations=ITERATIONS))


async def listed(store, status=None):
    return [json.loads(job.json) for job in (await store.page("public", Filter(status), None, 10)).jobs]


@pytest.mark.parametrize("name", HISTORIES)
def test_an_operation_that_fails_at_any_command_leaves_a_whole_job_or_none(bench, name):
    *before, last = HISTORIES[name]
    client, whole, broken = bench.client, bench.client.register_script(SCRIPT), bench.client.register_script(BROKEN)

    async def break_at(store, number):
        """Returns whether the operation has that many commands."""
        client.flushall()
        for arguments in before:
            whole(args=arguments)
            if CLAIM in HISTORIES[name]:
                client.lpop(QUEUE)  # as RQ does first
        left = 0
        with suppress(ResponseError):
            left = broken(keys=[number], args=last)

        for status in (None, "queued", "running", "succeeded", "canceled"):
            assert all(status in (None, job["status"]) for job in await listed(store, status))
        settle(bench)

        lasting = {key.decode() for key in client.keys("stratprice:*") if client.ttl(key) < 0}
        assert not any(key.split(":")[1] in ("job", "once", "leases", "waiting", "busy") for key in lasting), number
        jobs = await listed(store)
        assert len(jobs) == 1 or name in ("submit", "delete"), number
        for job in jobs:
            assert job["finished_at"], number
            if job["status"] != "canceled":
                assert (job["status"], job["result"]) == ("succeeded", json.loads(RESULT)), number
                assert (await store.iterations("public", JOB, 0, 10)).iterations == ITERATIONS, number
        return left <= 0

    async def break_everywhere():
        store = JobStore(bench.url, bench.policy)
        async with store.open():
            for number in count(1):
                if not await break_at(store, number):
                    return number

    assert asyncio.run(break_everywhere()) > 10


LANE = (f"{JOB}_1", 1, WORKER.name)
FAILED = '{"status":"failed"}'
BOOK = [
    ("submit_book", "books:public", JOB, 3, '{"fields":{}}\n' * 3, "{}", "[]", 1, *SUBMIT[5:]),
    ("claim", *LANE, *CLAIM[4:]),
    ("exchange", *LANE, "continue", 0, 1, "", "", "", "", "", ""),
    ("announce", "one", 60_000),
    ("announce", "two", 60_000),
    ("exchange", *LANE, "continue", 0, 1, f"0 failed {FAILED}", "fit {}", "", "", "", ""),
    ("exchange", *LANE, "continue", 0, 1, f"1 failed {FAILED}", "", "", "", "", ""),
    ("exchange", *LANE, "continue", 0, 1, f"2 failed {FAILED}", "", "", "", "", ""),
]
BOOK_HISTORIES = {
    "submit": BOOK[:1],
    "take": BOOK[:3],
    "open a lane": BOOK[:6],
    "yield": [*BOOK[:6], ("exchange", *LANE, "yield", 0, 1, "", "", 1, "state", '{"status":"canceled"}', "{}")],
    "end": BOOK,
    "cancel": [*BOOK[:6], ("cancel", "books:public", JOB)],
    "delete": [*BOOK[:6], ("delete", "books:public", JOB)],
}


@pytest.mark.parametrize("name", BOOK_HISTORIES)
def test_an_operation_that_fails_at_any_command_leaves_a_whole_book_or_none(bench, name):
    *before, last = BOOK_HISTORIES[name]
    client, whole, broken = bench.client, bench.client.register_script(SCRIPT), bench.client.register_script(BROKEN)

    def finish_every_lane():
        bench.ledger.sweep()
        for job_id in client.zrange("stratprice:leases", 0, -1):
            client.zadd("stratprice:leases", {job_id: 0})
        bench.ledger.sweep()
        while bench.queue():
            claim, ended = bench.claim(), []
            while claim and (held := bench.ledger.exchange(claim, Exchange("continue", 1, ended))):
                ended = [(index, "failed", FAILED) for index, _ in held]

    async def break_at(store, number):
        client.flushall()
        for arguments in before:
            if arguments[0] == "claim":
                client.lpop(QUEUE)
            whole(args=arguments)
        left = 0
        with suppress(ResponseError):
            left = broken(keys=[number], args=last)
        finish_every_lane()

        lasting = {key.decode().split(":")[1] for key in client.keys("stratprice:*") if client.ttl(key) < 0}
        assert not lasting & {"job", "once", "leases", "waiting", "busy", "owed"}, number
        books = await listed(store)
        assert len(books) == 1 or name in ("submit", "delete"), number
        for book in books:
            assert book["finished_at"], number
            assert book["counts"]["failed"] == 3 or (book["status"] == "canceled" and name in ("cancel", "delete")), (
                number
            )
        return left <= 0

    async def break_everywhere():
        store = JobStore(bench.url, bench.policy)
        async with store.open():
            for number in count(1):
                if not await break_at(BookStore(store), number):
                    return number

    assert asyncio.run(break_everywhere()) > 10


def test_half_a_job_that_the_last_release_left_is_passed_over(bench):
    half, whole = bench.submit(key="once"), bench.submit()
    bench.client.hdel(f"stratprice:job:{half}", "status")

    assert [job.id for job in bench.ask("page", Filter(), None, 10).jobs] == [whole]
    assert bench.submit(key="once") not in (half, whole)
