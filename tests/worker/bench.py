"""Drives the job store by hand."""

import asyncio
import json

from stratprice.engine.request import parse_request
from stratprice.engine.run import Run
from tests.workloads import QUICK
from worker.ledger import Identity, Ledger
from worker.store import JobStore, Policy
from worker.turn import Timing, Turn

QUEUE = "rq:queue:stratprice"


class Bench:
    """Both sides of the store on a real Redis server, with the test playing the API and the workers."""

    def __init__(self, redis):
        self.url, self.client, self.ledger = redis.url, redis.client, Ledger(redis.url)
        self.policy = Policy(keep_seconds=600, max_run_seconds=600, max_queued_jobs=100, max_store_bytes=2**30)

    def ask(self, method, *arguments, owner="public"):
        async def call():
            store = JobStore(self.url, self.policy)
            async with store.open():
                return await getattr(store, method)(owner, *arguments)

        return asyncio.run(call())

    def submit(self, request=QUICK, key=None):
        return self.ask("submit", parse_request(request), key).id

    def job(self, job_id):
        return json.loads(self.ask("read", job_id).json)

    def iterations(self, job_id):
        items, more = [], True
        while more:
            page = self.ask("iterations", job_id, items[-1]["iteration"] if items else 0, 1000)
            items, more = items + [json.loads(data) for _, data in page.iterations], page.more
        return items

    def queue(self):
        return [ticket.decode().partition("-")[0] for ticket in self.client.lrange(QUEUE, 0, -1)]

    def take_ticket(self):
        return self.client.lpop(QUEUE).decode()

    def claim(self, lease_seconds=60, pool="pool"):
        return self.ledger.claim(self.take_ticket(), Identity.new(pool, "machine"), lease_seconds)

    def work(self, stopping=lambda: False):
        """Give the job at the head of the queue a turn, in this process."""
        Turn(self.ledger, self.claim(), Timing(60, 60), threads=lambda _: 1, stopping=stopping).take()


def after_steps(monkeypatch, count):
    """A condition that turns true once runs have made `count` more iterations."""
    steps, step = [], Run.step
    monkeypatch.setattr(Run, "step", lambda run: steps.append(step(run)) or steps[-1])
    return lambda: len(steps) >= count
