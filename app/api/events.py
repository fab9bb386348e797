"""A job's iterations, or a book's trades, as server-sent events."""

from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing
from http import HTTPStatus

from fastapi import HTTPException
from fastapi.sse import KEEPALIVE_COMMENT, EventSourceResponse, format_sse_event
from starlette.types import Receive, Scope, Send

from app.api.problems import RETRY_SOON
from worker.records import StoredJob

# The name of the last event, and its id.
COMPLETED = "completed"

Feed = AsyncGenerator[list[tuple[int, bytes]] | StoredJob]


class OpenStreams:
    """Counts this process's streams against their limit."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.count = 0


async def _encode(feed: Feed, name: str) -> AsyncIterator[bytes]:
    async for item in feed:
        if isinstance(item, StoredJob):
            yield format_sse_event(event=COMPLETED, id=COMPLETED, data_str=item.json.decode())
        else:
            events = (format_sse_event(event=name, id=str(n), data_str=data.decode()) for n, data in item)
            yield b"".join(events) or KEEPALIVE_COMMENT


class EventStream(EventSourceResponse):
    def __init__(self, feed: Feed, name: str, streams: OpenStreams) -> None:
        super().__init__(_encode(feed, name), headers={"Cache-Control": "no-cache", "X-Accel-Buffering": "no"})
        self._feed = feed
        self._streams = streams

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        streams = self._streams
        if streams.count >= streams.limit:
            detail = f"{streams.limit:,} event streams are open, which is the limit. Close one, or poll."
            raise HTTPException(HTTPStatus.TOO_MANY_REQUESTS, detail, RETRY_SOON)
        streams.count += 1
        try:
            async with aclosing(self._feed):
                await super().__call__(scope, receive, send)
        finally:
            streams.count -= 1
