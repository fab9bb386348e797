"""The names that the service answers to. Every request goes to the test's own service, on loopback."""

import asyncio
import socket

import httpx
import pytest
from fastapi import FastAPI

from app.api.hosts import allow_hosts
from app.settings import Settings


def status(service, headers, path="/v1/jobs"):
    return service.api.http.get(path, headers=headers).status_code


@pytest.mark.parametrize(
    "host", ["localhost", "LocalHost.:8000", "127.0.0.1:9", "192.0.2.7", "[::1]", "[::1]:8000", socket.gethostname()]
)
def test_its_own_names_and_addresses_are_answered(service, host):
    assert status(service, {"Host": host}) == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.test:8000"},
        {"Host": "localhost.other.test"},
        {"Host": "127.0.0.1.other.test"},
        {"Host": "other.test", "X-Forwarded-Host": "localhost"},
        {"X-Forwarded-Host": "other.test, localhost"},
    ],
)
def test_another_name_is_refused_on_every_route(service, headers):
    assert {status(service, headers, path) for path in ("/v1/jobs", "/v1/books", "/", "/metrics")} == {421}


def test_the_refusal_names_the_host_and_the_setting(service):
    reply = service.api.http.post("/v1/jobs", headers={"Host": "other.test:8000"})

    assert reply.headers["Content-Type"] == "application/problem+json"
    assert "other.test." in reply.json()["detail"]
    assert "STRATPRICE_ALLOWED_HOSTS" in reply.json()["detail"]


@pytest.mark.parametrize(
    ("settings", "answered"),
    [
        ({"host": "pricer.test"}, ["pricer.test"]),
        ({"host": "0.0.0.0"}, []),
        ({"allowed_hosts": "Pricer.test:443"}, ["pricer.test"]),
        ({"api_keys": "key"}, ["pricer.test", "other.test"]),
        ({"api_keys": "key", "allowed_hosts": "pricer.test"}, ["pricer.test"]),
    ],
)
def test_the_settings_say_which_other_names_are_answered(settings, answered):
    app = FastAPI()
    allow_hosts(app, Settings(**settings))
    client = httpx.AsyncClient(transport=httpx.ASGITransport(app))  # which opens no socket

    def is_answered(name):
        return asyncio.run(client.get(f"http://{name}/openapi.json")).is_success

    assert list(filter(is_answered, ["pricer.test", "other.test"])) == answered
