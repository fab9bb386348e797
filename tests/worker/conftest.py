import pytest

from harness.launcher import Redis
from tests.worker.bench import Bench


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture
def bench(redis):
    redis.client.flushall()
    return Bench(redis)
