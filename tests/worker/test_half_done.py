"""Redis does not undo a script that fails. Each operation is broken at each of its commands, and must do no harm."""

import asyncio
import json
from contextlib import suppress
from itertools import count

import pytest
from redis import ResponseError

from stratprice.engine.request import parse_request
from tests.launcher import Redis
from tests.worker.bench import QUEUE
from tests.workloads import QUICK
from worker.connection import SCRIPT
from worker.ledger import Identity, Report
from worker.store import JobStore

REQUEST = parse_request(QUICK).model_dump_json()
WORKER = Identity.new("pool", "machine")
ITERATIONS = [(1, b'{"iteration":1}'), (2, b'{"iteration":2}')]
JOB = "a" * 32
SUBMIT = ("submit", "public", JOB, REQUEST, "key", "fingerprint", 600_000, 600, 100, 2**30)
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
    saved = ("{}", "state", *ITERATIONS[0], *ITERATIONS[0]) if verdict != "succeeded" else ("{}", "", *ITERATIONS[1])
    return ("report", JOB, 1, WORKER.name, verdict, 0, *saved)


HISTORIES = {
    "submit": [SUBMIT],
    "cancel": [SUBMIT, ("cancel", "public", JOB)],
    "claim": [SUBMIT, CLAIM],
    "save": [SUBMIT, CLAIM, report("continue")],
    "yield": [SUBMIT, CLAIM, report("yield")],
    "succeed": [SUBMIT, CLAIM, report("continue"), report("succeeded")],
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
        bench.ledger.report(claim, Report("succeeded", b"{}", latest=ITERATIONS[1], iterations=ITERATIONS))


async def listed(store, status=None):
    return [json.loads(job.json) for job in (await store.page("public", status, None, 10)).jobs]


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
        assert len(jobs) == 1 or name == "submit", number
        for job in jobs:
            assert job["finished_at"], number
            if job["status"] != "canceled":
                assert (job["status"], job["result"]) == ("succeeded", {}), number
                assert (await store.iterations("public", JOB, 0, 10)).iterations == ITERATIONS, number
        return left <= 0

    async def break_everywhere():
        store = JobStore(bench.url, bench.policy)
        async with store.open():
            for number in count(1):
                if not await break_at(store, number):
                    return number

    assert asyncio.run(break_everywhere()) > 10


def test_half_a_job_that_the_last_release_left_is_passed_over(bench):
    half, whole = bench.submit(key="once"), bench.submit()
    bench.client.hdel(f"stratprice:job:{half}", "status")

    assert [job.id for job in bench.ask("page", None, None, 10).jobs] == [whole]
    assert bench.submit(key="once") not in (half, whole)
