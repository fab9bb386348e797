"""The store's rules, on a real Redis server."""

import asyncio
from dataclasses import replace

import pytest

from harness.launcher import until
from tests.worker.acl import grant
from worker.changes import Changes
from worker.connection import connect_async
from worker.ledger import Identity, Report, TurnLostError
from worker.records import Filter
from worker.store import FullError, JobStore, UnknownJobError


def progress(*numbers):
    iterations = [(number, b'{"iteration":%d}' % number) for number in numbers]
    return Report("continue", b'{"price":%d}' % numbers[-1], b"state %d" % numbers[-1], iterations[-1], iterations)


def numbers(bench, job_id):
    return [item["iteration"] for item in bench.iterations(job_id)]


def test_a_ticket_is_claimed_once_but_the_claim_may_be_repeated(bench):
    job_id = bench.submit()
    ticket, first, second = bench.take_ticket(), Identity.new("a", "m"), Identity.new("a", "m")

    claim = bench.ledger.claim(ticket, first, 60)

    assert bench.ledger.claim(ticket, first, 60) == claim
    assert bench.ledger.claim(ticket, second, 60) is None
    assert bench.job(job_id)["attempts"] == 1


def test_a_write_repeated_after_a_lost_reply_counts_once(bench):
    job_id = bench.submit()
    claim = bench.claim()
    for report in (progress(1, 2), progress(1, 2), progress(3), Report("succeeded", b'{"price":7}')):
        bench.ledger.report(claim, report)

    with pytest.raises(TurnLostError):
        bench.ledger.report(claim, Report("failed", b"{}"))

    assert numbers(bench, job_id) == [1, 2, 3]
    assert bench.job(job_id)["result"]["price"] == 7


def test_an_expired_lease_puts_the_job_first_and_fences_its_worker(bench):
    first, second = bench.submit(), bench.submit()
    old = bench.claim(lease_seconds=-1)
    bench.ledger.report(old, progress(1))

    bench.ledger.sweep()

    assert bench.queue() == [first, second]
    assert bench.claim().state == b"state 1"
    for write in (progress(2), Report("succeeded", b"{}"), Report("hand_back")):
        with pytest.raises(TurnLostError):
            bench.ledger.report(old, write)
    with pytest.raises(TurnLostError):
        bench.ledger.renew(old, 60)
    assert numbers(bench, first) == [1]


def test_a_renewed_lease_is_left_alone(bench):
    job_id = bench.submit()
    bench.ledger.renew(bench.claim(lease_seconds=-1), 60)

    bench.ledger.sweep()

    assert bench.job(job_id)["status"] == "running"


def test_a_ticket_dropped_on_its_way_to_a_worker_is_replaced(bench):
    first, second = bench.submit(), bench.submit()
    dropped = bench.take_ticket()

    until(lambda: bench.ledger.sweep() or bench.queue() == [first, second], pause=0.2)

    assert bench.ledger.claim(dropped, Identity.new("a", "m"), 60) is None
    assert bench.claim().attempt == 1


def test_a_cancel_removes_a_queued_ticket_but_lets_one_in_a_workers_hand_expire(bench):
    taken, queued = bench.submit(), bench.submit()
    ticket = bench.take_ticket()

    for job_id in (taken, queued):
        bench.ask("cancel", job_id)

    assert bench.client.keys("rq:job:*") == [f"rq:job:{ticket}".encode()]
    assert bench.client.ttl(f"rq:job:{ticket}") > 0
    assert bench.ledger.claim(ticket, Identity.new("a", "m"), 60) is None


def test_only_deaths_in_a_row_without_progress_fail_a_job(bench):
    job_id = bench.submit()
    for number in range(1, 9):
        claim = bench.claim()
        bench.ledger.report(claim, progress(number))
        bench.ledger.bury(claim.worker)
    for _ in range(8):
        bench.ledger.report(bench.claim(), Report("hand_back"))
    for _ in range(4):
        assert bench.job(job_id)["status"] == "queued"
        bench.ledger.bury(bench.claim().worker)

    assert bench.job(job_id)["error"]["code"] == "worker_died"
    assert bench.queue() == []


def test_a_job_that_yields_goes_last_and_one_handed_back_goes_first(bench):
    a, b, c = (bench.submit() for _ in range(3))

    bench.ledger.report(bench.claim(), Report("yield"))
    bench.ledger.report(bench.claim(), Report("hand_back"))

    assert bench.queue() == [b, c, a]


def test_a_cancel_is_not_lost_when_its_job_yields_at_that_moment(bench):
    job_id = bench.submit()
    claim = bench.claim()
    bench.ask("cancel", job_id)

    bench.ledger.report(claim, replace(progress(4), verdict="yield"))

    job = bench.job(job_id)
    assert (job["status"], job["result"]["price"], bench.queue()) == ("canceled", 4, [])


def test_an_expired_job_leaves_nothing_behind(bench):
    bench.policy = replace(bench.policy, keep_seconds=0.2)
    job_id, unfinished = bench.submit(key="once"), bench.submit()
    bench.work()
    kept = {b"stratprice:count:public", b"stratprice:metrics"}

    until(lambda: not bench.client.exists(f"stratprice:job:{job_id}"))

    with pytest.raises(UnknownJobError):
        bench.job(job_id)
    assert [job.id for job in bench.ask("page", Filter(), None, 10).jobs] == [unfinished]
    bench.ask("cancel", unfinished)
    until(lambda: bench.ledger.sweep() or set(bench.client.keys("stratprice:*")) == kept)


def test_a_full_store_takes_no_new_job_but_still_answers_a_repeat(bench):
    job_id = bench.submit(key="once")
    bench.policy = replace(bench.policy, max_store_bytes=1000)

    with pytest.raises(FullError, match="STRATPRICE_MAX_STORE_BYTES"):
        bench.submit()
    assert bench.submit(key="once") == job_id


def test_a_store_with_next_to_no_room_is_not_ready(bench):
    async def ready_workers(room):
        limit = bench.client.info()["used_memory"] + room
        store = JobStore(bench.url, replace(bench.policy, max_store_bytes=limit))
        async with store.open():
            return await store.ready_workers()

    assert asyncio.run(ready_workers(2**22)) == 0
    with pytest.raises(FullError, match="STRATPRICE_MAX_STORE_BYTES"):
        asyncio.run(ready_workers(2**17))


def test_a_worker_learns_how_many_of_other_pools_are_busy_on_its_machine(bench):
    for _ in range(3):
        bench.submit()
    claims = [bench.claim(pool=pool) for pool in ("one", "one", "two")]
    assert [claim.busy_elsewhere for claim in claims] == [0, 0, 2]

    bench.ledger.bury(claims[0].worker)

    assert [bench.ledger.renew(claim, 60).busy_elsewhere for claim in claims[1:]] == [1, 1]


def test_a_url_cannot_change_the_shape_of_replies(bench):
    bench.url += "?protocol=3&decode_responses=True"

    assert bench.job(bench.submit())["status"] == "queued"


def test_where_the_channel_is_denied_waiters_are_woken_to_look_for_themselves(bench, redis, monkeypatch):
    monkeypatch.setattr("worker.changes.LONGEST_SLEEP_SECONDS", 600)

    async def is_woken():
        async with connect_async(grant(redis, "~*", "+@all")) as client:
            changes = Changes(client)
            listener = asyncio.create_task(changes.listen())
            with changes.watch("job") as watch:
                woken = await asyncio.wait_for(watch.changed.wait(), 30)
            listener.cancel()
            return woken

    assert asyncio.run(is_woken())
