"""Connections to Redis, and the script through which every job is read and changed."""

import logging
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qsl, urlencode

import redis
import redis.asyncio

SCRIPT = files("worker").joinpath("jobs.lua").read_text(encoding="utf-8")
# These two are also named in the script.
QUEUE_NAME = "stratprice"
CHANGES_CHANNEL = "stratprice:changes"

TIMEOUT_SECONDS = 5.0
# BLMOVE and ZADD LT arrived with this release.
OLDEST_REDIS = (6, 2)
_DURABLE = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction", "aof-load-truncated": "yes"}

log = logging.getLogger(__name__)


class StartupError(Exception):
    """The service cannot start. The message says why, and what to do."""


class UnavailableError(Exception):
    """Redis did not carry out a command, or its reply was lost."""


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
    """A client that never sends a command twice by itself, as one built with `Redis(...)` would."""
    return redis.Redis.from_url(**_options(url, timeout))


def connect_async(url: str) -> redis.asyncio.Redis:
    """The same for asyncio. A burst of requests waits for a free connection instead of failing."""
    pool = redis.asyncio.BlockingConnectionPool.from_url(
        **_options(url, TIMEOUT_SECONDS), max_connections=32, timeout=TIMEOUT_SECONDS
    )
    return redis.asyncio.Redis.from_pool(pool)


def check_server(url: str) -> None:
    """Refuse a server that can never work, and warn of one that is away or may lose jobs."""
    try:
        with connect(url, timeout=2) as client:
            client.ping()
            version = str(client.info("server")["redis_version"])
            if tuple(map(int, version.split(".")[:2])) < OLDEST_REDIS:
                raise StartupError(f"Redis {version} is too old: use 6.2 or later.")
            settings = {name: client.config_get(name).get(name) for name in _DURABLE}
    except redis.AuthenticationError:
        raise StartupError("Redis refused the user name or password: check the Redis URL.") from None
    except (TypeError, ValueError):
        raise StartupError("The Redis URL has an option, after its '?', that the client does not accept.") from None
    except redis.ResponseError as error:
        log.warning("Could not check that Redis keeps its data on disk: %s", error)
    except redis.RedisError as error:
        log.warning("Redis does not answer yet; the service will keep trying: %s", error)
    else:
        for name, wanted in _DURABLE.items():
            if settings[name] not in (wanted, None):
                log.warning("Redis has %s set to %s, so it may lose jobs: set it to %s", name, settings[name], wanted)
