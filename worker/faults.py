"""What can be wrong with Redis, each fault with its cause and its remedy."""

import re

import redis


class StartupError(Exception):
    """The service cannot start. The message says why, and what to do."""


class UnavailableError(Exception):
    """Redis did not carry out a command, or its reply was lost.

    The message names no address or user, so a client may see it. Redis's own words are in `in_full`.
    """

    @property
    def in_full(self) -> str:
        return f"{self} ({self.__cause__})" if self.__cause__ else str(self)


class SetUpError(UnavailableError):
    """It will not pass until someone changes a setting."""


class NoRoomError(UnavailableError):
    """Redis has not the memory for this write."""


class UnexplainedError(UnavailableError):
    """Redis refused this command for a reason that no check looks for."""


URL = "--redis-url or STRATPRICE_REDIS_URL"
IS_CLUSTER = f"Redis has cluster-enabled set, and the service needs a single primary. Give one with {URL}."
_SEE_ACL = "The least ACL is in docs/operations.md."

# By their text, since an error inside a script has no class of its own, and its wording depends on the release.
_CAUSES: list[tuple[str, type[UnavailableError], str]] = [
    ("the ACL lacks <(.*?)>", SetUpError, f"Redis's ACL denies this user {{}}: grant it. {_SEE_ACL}"),
    ("no permissions|user executing the script", SetUpError, f"Redis's ACL denies this user a right. {_SEE_ACL}"),
    ("DB index", SetUpError, f"Redis has no database of the number in {URL}: lower it, or raise `databases`."),
    ("cluster|hash slot|same slot|non local key|^Moved", SetUpError, IS_CLUSTER),
    ("unknown command .(?:evalsha|script)", SetUpError, f"This server runs no scripts. Give a Redis primary in {URL}."),
    ("'maxmemory'", NoRoomError, "Redis is at its maxmemory, so jobs wait. Raise it, or remove other data from Redis."),
    (
        "read only replica|^MasterDown",
        UnavailableError,
        f"Redis is a read-only replica. Unless a failover is under way, give the primary's address in {URL}.",
    ),
    ("MISCONF", UnavailableError, "Redis cannot write to its disk, and refuses changes. Free space there."),
    ("NOREPLICAS", UnavailableError, "Redis has fewer replicas than its min-replicas-to-write. Bring one back."),
    ("max number of clients", UnavailableError, "Redis takes no more connections. Raise its maxclients."),
]


def explain(error: redis.RedisError) -> UnavailableError:
    """The error to raise from this one."""
    if isinstance(error, redis.AuthenticationError):
        return SetUpError(f"Redis refused the user name or password: check {URL}.")
    # A host's name may hold any of the words above.
    if type(error) not in (redis.ConnectionError, redis.TimeoutError):
        for pattern, kind, message in _CAUSES:
            if found := re.search(pattern, f"{type(error).__name__}: {error}", re.IGNORECASE):
                return kind(message.format(*found.groups()))
    if isinstance(error, redis.ResponseError):
        return UnexplainedError("Redis refused a command. The service's log has its answer.")
    return UnavailableError("Redis is away. The service keeps trying to reach it.")
