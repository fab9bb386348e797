"""Connections to Redis, and the script through which every job is read and changed."""

from importlib.resources import files
from typing import Any
from urllib.parse import parse_qsl, urlencode

import redis
import redis.asyncio
import redis.asyncio.retry
import redis.retry
from redis.backoff import NoBackoff
from redis.exceptions import MasterDownError

_PARTS = ("server.lua", "jobs.lua", "books.lua")
SCRIPT = "".join(files("worker").joinpath(name).read_text(encoding="utf-8") for name in _PARTS)
# These two are also named in the script.
QUEUE_NAME = "stratprice"
CHANGES_CHANNEL = "stratprice:changes"

TIMEOUT_SECONDS = 5.0  # Every script is short, so a server that is silent for this long is taken to be away.
_MOST_CONNECTIONS = 32  # Of one API process. Redis runs one script at a time, so more would only wait there.
# What a demoted primary answers. It has not run the command, which is sent once more, on a new connection.
_DEMOTED = (redis.ReadOnlyError, MasterDownError)


def _options(url: str, timeout: float) -> dict[str, Any]:
    address, _, query = url.partition("?")
    # Options in a URL override ours, and these two would change the shape of every reply.
    kept = [(name, value) for name, value in parse_qsl(query) if name not in ("protocol", "decode_responses")]
    return {
        "url": f"{address}?{urlencode(kept)}" if kept else address,
        "socket_timeout": timeout,
        "socket_connect_timeout": timeout,
    }


def connect(url: str, timeout: float = TIMEOUT_SECONDS) -> redis.Redis:
    """A client that never has a command run twice by itself, as one built with `Redis(...)` would."""
    return redis.Redis.from_url(**_options(url, timeout), retry=redis.retry.Retry(NoBackoff(), 1, _DEMOTED))


def connect_async(url: str) -> redis.asyncio.Redis:
    """The same for asyncio. A burst of requests waits for a free connection instead of failing."""
    pool = redis.asyncio.BlockingConnectionPool.from_url(
        **_options(url, TIMEOUT_SECONDS),
        retry=redis.asyncio.retry.Retry(NoBackoff(), 1, _DEMOTED),
        max_connections=_MOST_CONNECTIONS,
        timeout=TIMEOUT_SECONDS,
    )
    return redis.asyncio.Redis.from_pool(pool)
