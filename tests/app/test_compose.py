"""Runs the compose file's own commands and health checks as separate processes. No image is built."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from harness.launcher import COMMAND, START_SECONDS, Api, Process, clean_environment, free_port, redis_binary, until
from harness.workloads import QUICK, repeatable, undisturbed

COMPOSE = yaml.safe_load((Path(__file__).parents[2] / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]
# What Kubernetes adds to the same containers when there is a Service called stratprice.
SERVICE_LINK = {"STRATPRICE_PORT": "tcp://127.0.0.1:80", "STRATPRICE_SERVICE_HOST": "127.0.0.1"}


def test_redis_is_persistent_and_not_published():
    assert "ports" not in SERVICES["redis"]
    assert SERVICES["redis"]["volumes"] == ["jobs:/data"]
    assert all(port.startswith("127.0.0.1:") for port in SERVICES["api"]["ports"])
    assert not {"ports", "container_name"} & SERVICES["worker"].keys()  # either would stop it from scaling
    assert all(name in SERVICES for service in SERVICES.values() for name in service.get("depends_on", ()))


def test_redis_is_on_an_internal_network_that_a_service_added_later_does_not_join():
    [network] = SERVICES["redis"]["networks"]

    assert network != "default"
    assert COMPOSE["networks"][network]["internal"]
    assert all(network in service["networks"] for service in SERVICES.values())
    assert "default" in SERVICES["api"]["networks"]  # an internal network publishes no port


@pytest.mark.skipif(not shutil.which("redis-cli"), reason="the health check of Redis needs redis-cli")
def test_its_commands_make_a_healthy_service(launch):
    redis_port, api_port = free_port(), free_port()
    # What the containers' network and PATH would supply.
    programs = {"redis-server": redis_binary(), "stratprice": COMMAND, "python": sys.executable}
    places = {
        "redis:6379": f"127.0.0.1:{redis_port}",
        "0.0.0.0": "127.0.0.1",
        "8000": str(api_port),
        "redis-cli": f"redis-cli -p {redis_port}",
    }

    def here(text):
        with_defaults = re.sub(r"\$\{\w+:-(.*?)\}", r"\1", text)
        return re.sub("|".join(map(re.escape, places)), lambda found: places[found[0]], with_defaults)

    def words(command):
        return [programs.get(command[0], command[0]), *map(here, command[1:])]

    def environment(name):
        return SERVICE_LINK | {key: here(value) for key, value in SERVICES[name].get("environment", {}).items()}

    def start(name, *extra):
        return launch(lambda folder: Process([*words(SERVICES[name]["command"]), *extra], folder, environment(name)))

    def is_healthy(name):
        kind, *check = SERVICES[name]["healthcheck"]["test"]
        command = words(["sh", "-c", *check] if kind == "CMD-SHELL" else check)
        return subprocess.run(command, env=clean_environment(environment(name)), capture_output=True).returncode == 0

    redis = start("redis", "--port", redis_port, "--bind", "127.0.0.1")
    until(lambda: is_healthy("redis"))
    assert not is_healthy("worker")
    others = [start("api"), start("worker")]
    api = Api(f"http://127.0.0.1:{api_port}")
    until(lambda: api.answers("/readyz"), START_SECONDS, pause=0.2)

    assert all(map(is_healthy, SERVICES))
    subprocess.run(
        [sys.executable, "-Pm", "app.worker_health"], env=clean_environment(environment("worker")), check=True
    )
    assert repeatable(api.price(QUICK)["result"]) == undisturbed(QUICK)[0]
    assert [process.stop() for process in (*others, redis)] == [0, 0, 0]
    assert not any("may lose jobs" in process.log for process in others)
