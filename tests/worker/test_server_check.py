"""What is said at the start about a Redis that cannot work, or may lose jobs."""

import re

import pytest

from harness.launcher import COMMAND, Process, Redis, free_port, until
from tests.worker.acl import LEAST, grant
from worker.faults import StartupError, UnavailableError
from worker.ledger import Ledger
from worker.recovery import Recovery
from worker.server_check import check_server

WEAK = ["--maxmemory-policy", "allkeys-lru"]
OPTIONAL = {"&stratprice:changes", "+publish", "+subscribe", "+ping", "+info", "+config|get", "+select"}


def test_a_sound_server_passes_in_silence(redis, caplog):
    check_server(grant(redis, *LEAST))

    assert caplog.messages == []


def test_the_optional_rights_are_only_warned_of(redis, caplog):
    check_server(grant(redis, *(right for right in LEAST if right not in OPTIONAL)))

    assert [cause in caplog.text for cause in ("CONFIG GET", "allow INFO", "&stratprice:changes")] == [True] * 3


@pytest.mark.parametrize("blocked", [[], ["--rename-command", "CONFIG", ""]], ids=["CONFIG", "no CONFIG"])
def test_a_server_that_may_lose_jobs_is_warned_of_once(launch, caplog, blocked):
    redis = launch(Redis, options=WEAK + blocked)

    check_server(redis.url)
    check_server(redis.url)

    assert caplog.text.count("appendonly set to no") == 1
    assert caplog.text.count("maxmemory-policy set to allkeys-lru") == 1
    assert ("see for yourself that it has appendfsync always" in caplog.text) == bool(blocked)


def test_a_server_that_was_away_at_the_start_is_looked_over_when_it_answers(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("worker.recovery._GRACE_AFTER_OUTAGE_SECONDS", 0)
    redis = Redis(tmp_path, options=WEAK)
    check_server(redis.url)
    recovery = Recovery(redis.url, reports=True)
    recovery.tick()

    with redis:
        until(lambda: recovery.tick() or "appendonly set to no" in caplog.text)

    assert caplog.text.count("Redis is away") == 1


def test_a_wrong_password_and_a_missing_database_are_refused(launch):
    redis = launch(Redis, password="right")

    with pytest.raises(StartupError, match="password"):
        check_server(redis.url.replace("right", "wrong"))
    with pytest.raises(StartupError, match=r"no database .* STRATPRICE_REDIS_URL"):
        check_server(f"{redis.url}/99")


def test_a_cluster_is_refused_even_where_info_is_forbidden(launch):
    cluster = launch(Redis, options=["--cluster-enabled", "yes", "--cluster-port", free_port()])
    command = launch(lambda folder: Process([COMMAND, "worker", "--redis-url", cluster.url], folder))

    assert command.popen.wait(30) == 1
    [line] = command.log.splitlines()
    assert "cluster-enabled" in line
    without_info = grant(cluster, "~*", "+@all", "-info")
    for url in (without_info, f"{without_info}/1", f"{cluster.url}/1", f"{cluster.url}?db=1"):
        with pytest.raises(StartupError, match="cluster-enabled"):
            check_server(url)


def test_each_right_that_is_missing_is_named(redis):
    for right in sorted(set(LEAST) - OPTIONAL - {"+evalsha"}):  # without which nothing can be asked
        with pytest.raises(StartupError, match=f"ACL denies this user {re.escape(right)}: grant it"):
            check_server(grant(redis, *(other for other in LEAST if other != right)))


@pytest.mark.parametrize(
    ("command", "undo", "cause"),
    [
        (("REPLICAOF", "127.0.0.1", free_port()), ("REPLICAOF", "NO", "ONE"), "read-only replica"),
        (("CONFIG", "SET", "min-replicas-to-write", 1), ("CONFIG", "SET", "min-replicas-to-write", 0), "min-replicas"),
    ],
)
def test_a_server_that_takes_no_writes_for_now_is_named_but_not_refused(redis, command, undo, cause):
    redis.client.execute_command(*command)
    try:
        check_server(redis.url)
        with pytest.raises(UnavailableError, match=cause):
            Ledger(redis.url).check()
    finally:
        redis.client.execute_command(*undo)
