"""Looks over an operator's Redis: refuses one that can never work, and warns of one that may lose jobs."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import redis

from worker.connection import CHANGES_CHANNEL, connect
from worker.faults import IS_CLUSTER, SetUpError, StartupError, UnavailableError, explain
from worker.ledger import Ledger

# BLMOVE and ZADD LT arrived with this release.
OLDEST_REDIS = (6, 2)
_DURABLE = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction", "aof-load-truncated": "yes"}
# Short, because the start waits for it.
_TIMEOUT_SECONDS = 2.0

log = logging.getLogger(__name__)


def check_server(url: str) -> None:
    """Raises `StartupError`. A fault that may pass, such as no answer, is left for `Recovery` to report."""
    try:
        _refuse_cluster(url)
        with connect(url, _TIMEOUT_SECONDS) as client:
            info = _info(client)
            _refuse_old_release(info)
            Ledger(url, _TIMEOUT_SECONDS).check()
            for risk in _risks(client, info):
                _warn_once(url, risk)
    except (TypeError, ValueError):
        raise StartupError("The Redis URL has an option, after its '?', that the client does not accept.") from None
    except (redis.RedisError, UnavailableError) as error:
        fault = explain(error) if isinstance(error, redis.RedisError) else error
        if isinstance(fault, SetUpError):
            raise StartupError(str(fault)) from None


def _refuse_cluster(url: str) -> None:
    """Asked in database 0, since a cluster may have no other, and with HELLO, which no ACL can forbid."""
    with connect(url, _TIMEOUT_SECONDS) as client:
        client.connection_pool.connection_kwargs["db"] = 0
        if client.execute_command("HELLO")[b"mode"] == b"cluster":
            raise StartupError(IS_CLUSTER)


def _info(client: redis.Redis) -> dict[str, Any]:
    """Empty where INFO is forbidden."""
    with suppress(redis.ResponseError):
        return dict(client.info())
    return {}


def _refuse_old_release(info: dict[str, Any]) -> None:
    version = info.get("redis_version")
    if version and tuple(map(int, str(version).split(".")[:2])) < OLDEST_REDIS:
        raise StartupError(f"Redis {version} is too old: use 6.2 or later.")


def _settings(client: redis.Redis, info: dict[str, Any]) -> dict[str, str]:
    """Those that can be read. Hosted servers block CONFIG, but INFO has the two that matter most."""
    found: dict[Any, Any] = {}
    if "aof_enabled" in info:
        found["appendonly"] = "yes" if info["aof_enabled"] else "no"
    if "maxmemory_policy" in info:
        found["maxmemory-policy"] = info["maxmemory_policy"]
    with suppress(redis.ResponseError):
        for name in _DURABLE:
            found |= client.config_get(name)
    return found


def _risks(client: redis.Redis, info: dict[str, Any]) -> Iterator[str]:
    settings = _settings(client, info)
    for name, wanted in _DURABLE.items():
        if settings.get(name, wanted) != wanted:
            yield f"Redis has {name} set to {settings[name]}, so it may lose jobs: set it to {wanted}"
    if unknown := [f"{name} {wanted}" for name, wanted in _DURABLE.items() if name not in settings]:
        yield f"Redis does not allow CONFIG GET, so see for yourself that it has {', '.join(unknown)}"
    if not info:
        yield "Redis does not allow INFO, so no room is kept below its maxmemory or STRATPRICE_MAX_STORE_BYTES"
    try:
        client.publish(CHANGES_CHANNEL, "")
    except redis.ResponseError:
        yield f"Redis denies this user its channel, so waits and streams poll: grant &{CHANGES_CHANNEL} and +publish"


@cache
def _warn_once(url: str, risk: str) -> None:
    """A server is looked over again after each outage, since another may have taken its place."""
    log.warning("%s", risk)
