"""Drives the job store by hand."""

import asyncio
import json

from harness.workloads import QUICK
from stratprice.books.objects import book_of
from stratprice.tasks.price import Pricing
from stratprice.tasks.registry import TASKS
from worker.book_store import BookStore
from worker.book_turn import BookTurn
from worker.hold import Timing
from worker.ledger import Identity, Ledger
from worker.store import JobStore, Policy
from worker.turn import Turn

QUEUE = "rq:queue:stratprice"


class Bench:
    """Both sides of the store on a real Redis server, with the test playing the API and the workers."""

    def __init__(self, redis):
        self.url, self.client, self.ledger = redis.url, redis.client, Ledger(redis.url)
        self.policy = Policy(keep_seconds=600, max_run_seconds=600, max_queued_jobs=100, max_store_bytes=2**30)

    def ask(self, method, *arguments, owner="public", books=False):
        async def call():
            store = JobStore(self.url, self.policy)
            async with store.open():
                return await getattr(BookStore(store) if books else store, method)(owner, *arguments)

        return asyncio.run(call())

    def submit(self, request=QUICK, key=None, task="price"):
        return self.ask("submit", TASKS[task].parse(request), key).id

    def submit_book(self, trades, key=None, **shared):
        return self.ask("submit", book_of(trades, shared.get("markets"), shared.get("defaults")), key, books=True).id

    def book(self, book_id):
        return json.loads(self.ask("read", book_id, books=True).json)

    def trades(self, book_id):
        return self.ask("trades", book_id, 0, 1000, books=True)[0]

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
        claim = self.claim()
        (BookTurn if claim.book else Turn)(
            self.ledger, claim, Timing(60, 60), threads=lambda _: 1, stopping=stopping
        ).take()


def after_steps(monkeypatch, count):
    """A condition that turns true once runs have made `count` more iterations."""
    steps, step = [], Pricing.step
    monkeypatch.setattr(Pricing, "step", lambda run: steps.append(step(run)) or steps[-1])
    return lambda: len(steps) >= count
