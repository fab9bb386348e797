"""Wakes whoever waits on a job when that job changes, over one Redis connection for all of them."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import redis
import redis.asyncio

from worker.connection import CHANGES_CHANNEL

# A notice can be lost with its connection, so nobody sleeps longer than this without looking for themselves.
LONGEST_SLEEP_SECONDS = 3.0
_RECONNECT_SECONDS = 0.25  # Short, since waiters hear of nothing meanwhile.
# Where Redis denies the channel, each waiter polls this often, unless together they would pass the rate.
_POLL_SECONDS = 0.1
_MOST_POLLS_PER_SECOND = 300


class Watch:
    """Changes to one job. One that comes between two waits ends the second at once."""

    def __init__(self) -> None:
        self.changed = asyncio.Event()

    async def wait(self, seconds: float = LONGEST_SLEEP_SECONDS) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(min(seconds, LONGEST_SLEEP_SECONDS)):
                await self.changed.wait()
        self.changed.clear()


class Changes:
    def __init__(self, client: redis.asyncio.Redis) -> None:
        self._client = client
        self._watches: defaultdict[str, set[Watch]] = defaultdict(set)

    @contextmanager
    def watch(self, job_id: str) -> Iterator[Watch]:
        watch = Watch()
        self._watches[job_id].add(watch)
        try:
            yield watch
        finally:
            self._watches[job_id].remove(watch)
            if not self._watches[job_id]:
                del self._watches[job_id]

    def wake_all(self) -> None:
        for job_id in self._watches:
            self._wake(job_id)

    def _wake(self, job_id: str) -> None:
        for watch in self._watches.get(job_id, ()):
            watch.changed.set()

    async def listen(self) -> None:
        """Relay notices until canceled, through any number of outages."""
        while True:
            try:
                await self._relay()
            except redis.ResponseError:
                await self._poll()
            except (redis.RedisError, OSError):
                await asyncio.sleep(_RECONNECT_SECONDS)

    async def _poll(self) -> None:
        """Stand in for the notices for a while."""
        until = time.monotonic() + LONGEST_SLEEP_SECONDS
        while time.monotonic() < until:
            waiters = sum(map(len, self._watches.values()))
            await asyncio.sleep(max(_POLL_SECONDS, waiters / _MOST_POLLS_PER_SECOND))
            self.wake_all()

    async def _relay(self) -> None:
        async with self._client.pubsub() as subscription:
            await subscription.subscribe(CHANGES_CHANNEL)
            while True:
                message = await subscription.get_message(timeout=LONGEST_SLEEP_SECONDS)
                if message is None:
                    await subscription.ping()  # or a dead connection would look like a quiet one
                elif message["type"] == "message":
                    self._wake(message["data"].decode(errors="replace"))
                elif message["type"] == "subscribe":
                    self.wake_all()
