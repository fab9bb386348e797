"""The service's HTTP API as a client uses it, riding out restarts and a full queue."""

import json
import threading
import time
import uuid
from collections.abc import Callable
from http import HTTPStatus
from typing import Literal

import httpx

from stratprice.books.data import Json
from stratprice.spec.errors import FieldError, PricingError, RequestError

Kind = Literal["jobs", "books"]
"""Where something that was accepted is read."""
Route = Kind | Literal["calibrations", "comparisons", "model-comparisons"]
"""Where it is posted."""

# Accepted jobs survive a restart of the service, so it is worth waiting for it to come back.
_PATIENCE_SECONDS = 60.0
_CONNECT_SECONDS = 5.0  # A service that is there accepts a connection at once.
_PAUSE_SECONDS = 1.0  # Between two tries, unless the service asks for another.
_LONGEST_PAUSE_SECONDS = 5.0  # Whatever a proxy asks for: room may come at any moment.
_AWAY = {HTTPStatus.BAD_GATEWAY, HTTPStatus.SERVICE_UNAVAILABLE, HTTPStatus.GATEWAY_TIMEOUT}
_REFUSED = {HTTPStatus.BAD_REQUEST, HTTPStatus.REQUEST_ENTITY_TOO_LARGE, HTTPStatus.UNPROCESSABLE_ENTITY}


class ServiceError(PricingError):
    """The service cannot be used at all."""

    def __init__(self, message: str) -> None:
        super().__init__("service_unavailable", message)


class LostWorkError(PricingError):
    """The service answers, but could not deal with this one job or book."""

    def __init__(self, message: str) -> None:
        super().__init__("service_error", message)


class Connection:
    """`stop` ends any wait. `say` is told why one is long. `names` are what the user calls the address and the key."""

    def __init__(
        self, url: str, api_key: str | None, stop: threading.Event, say: Callable[[str], None], names: tuple[str, str]
    ) -> None:
        self._url_name, self._key_name = names
        key = (api_key or "").strip()
        if not (key.isascii() and key.isprintable()):
            raise ServiceError(f"the API key holds characters that no key has; check {self._key_name}")
        try:
            self._http = httpx.Client(
                base_url=url.strip() if "://" in url else f"http://{url.strip()}",
                headers={"Authorization": f"Bearer {key}"} if key else {},
                timeout=httpx.Timeout(_PATIENCE_SECONDS, connect=_CONNECT_SECONDS),
            )
        except httpx.InvalidURL as error:
            raise ServiceError(f"{self._url_name} is not an address such as http://localhost:8000: {error}") from None
        self.address = str(self._http.base_url.copy_with(userinfo=b"")).rstrip("/")
        self._stop = stop
        self._say = say
        self._has_answered = False
        self._has_waited = False

    def close(self) -> None:
        self._http.close()

    def submit(self, route: Route, body: object) -> Json | None:
        """Queue it, waiting for room; None if told to stop first. Raises `RequestError` on a refusal."""
        # With one key for every try, a lost reply cannot queue it twice.
        headers = {"Content-Type": "application/json", "Idempotency-Key": str(uuid.uuid4())}
        text = json.dumps(body, separators=(",", ":"))
        while (
            response := self._send("POST", f"v1/{route}", headers, text)
        ).status_code == HTTPStatus.TOO_MANY_REQUESTS:
            if not self._has_waited:  # a full store may stay so for days
                self._has_waited = True
                self._say(f"waiting for room: {_detail(response)}")
            if self._stop.wait(_pause(response)):
                return None
        if response.status_code in _REFUSED:
            errors = [FieldError(each["pointer"], each["detail"]) for each in _body(response).get("errors") or []]
            raise RequestError(errors or [FieldError("", _detail(response))])
        return self._reply(response, "id")

    def read(self, kind: Kind, name: str) -> Json:
        return self._ask("GET", f"v1/{kind}/{name}", "id", {})

    def wait(self, kind: Kind, name: str) -> Json:
        """Return the job or book as soon as it ends, or as it stands after a second."""
        return self._ask("GET", f"v1/{kind}/{name}", "id", {"Prefer": "wait=1"})

    def cancel(self, kind: Kind, name: str) -> Json:
        return self._ask("POST", f"v1/{kind}/{name}/cancel", "id", {})

    def wait_for_end(self, job: Json) -> Json:
        while not is_over(job):
            job = self.wait("jobs", job["id"])
        return job

    def page(self, path: str) -> Json:
        return self._ask("GET", path, "items", {})

    def _ask(self, verb: str, path: str, expected: str, headers: dict[str, str]) -> Json:
        while (response := self._send(verb, path, headers)).status_code == HTTPStatus.TOO_MANY_REQUESTS:
            time.sleep(_pause(response))
        if response.status_code == HTTPStatus.NOT_FOUND:
            _, kind, name, *_ = path.split("/")
            raise LostWorkError(f"the service no longer knows {kind.removesuffix('s')} {name}; it may have expired")
        return self._reply(response, expected)

    def _send(self, verb: str, path: str, headers: dict[str, str], body: str | None = None) -> httpx.Response:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                response = self._http.request(verb, path, headers=headers, content=body)
            except httpx.RequestError as error:
                trouble = str(error) or type(error).__name__
                pause = _PAUSE_SECONDS
            else:
                self._has_answered = True
                if response.status_code not in _AWAY:
                    return response
                trouble = _detail(response)
                pause = _pause(response)
            if not self._has_answered or time.monotonic() > deadline or self._stop.wait(pause):
                raise ServiceError(f"cannot reach {self.address} ({trouble}); is `stratprice serve` running there?")

    def _reply(self, response: httpx.Response, expected: str) -> Json:
        if response.status_code == HTTPStatus.UNAUTHORIZED:
            raise ServiceError(f"{self.address} needs a valid key; give {self._key_name} or set STRATPRICE_API_KEY")
        if response.is_server_error:
            raise LostWorkError(f"{self.address} failed: {_detail(response)}")
        if not response.is_success or expected not in (body := _body(response)):
            raise ServiceError(
                f"{self.address} did not answer with a job ({_detail(response)}); check {self._url_name}"
            )
        return body


def is_over(job_or_book: Json) -> bool:
    return job_or_book["status"] not in ("queued", "running")


def _body(response: httpx.Response) -> Json:
    try:
        body = response.json()
    except ValueError:
        return {}
    return body if isinstance(body, dict) else {}


def _detail(response: httpx.Response) -> str:
    return str(_body(response).get("detail") or f"{response.status_code} {response.reason_phrase}")


def _pause(response: httpx.Response) -> float:
    asked = response.headers.get("Retry-After", "")
    return min(float(asked), _LONGEST_PAUSE_SECONDS) if asked.isdecimal() and int(asked) else _PAUSE_SECONDS
