"""The service's HTTP API as the command line uses it, riding out restarts and a full queue."""

import json
import sys
import threading
import time
import uuid

import httpx

from app.cli.book import Json
from app.cli.formats import printable
from stratprice.fields.errors import FieldError, RequestError

# Accepted jobs survive a restart of the service, so it is worth waiting for it to come back.
_PATIENCE_SECONDS = 60.0
_LONGEST_PAUSE_SECONDS = 5.0
_AWAY = {502, 503, 504}
_REFUSED = {400, 413, 422}


class ServiceError(Exception):
    """The service cannot be used at all."""


class JobError(Exception):
    """The service answers, but could not deal with this one job."""


class Client:
    def __init__(self, url: str, api_key: str | None, stop: threading.Event) -> None:
        key = (api_key or "").strip()
        if not (key.isascii() and key.isprintable()):
            raise ServiceError("the API key holds characters that no key has; check --api-key")
        try:
            self._http = httpx.Client(
                base_url=url.strip() if "://" in url else f"http://{url.strip()}",
                headers={"Authorization": f"Bearer {key}"} if key else {},
                timeout=httpx.Timeout(30, connect=5),
            )
        except httpx.InvalidURL as error:
            raise ServiceError(f"--url is not an address such as http://localhost:8000: {error}") from None
        self._address = str(self._http.base_url.copy_with(userinfo=b"")).rstrip("/")
        self._stop = stop
        self._has_answered = False
        self._has_waited = False

    def close(self) -> None:
        self._http.close()

    def submit(self, request: object) -> Json | None:
        """Queue a job, waiting for room; None if told to stop first. Raises `RequestError` on a refusal."""
        # With one key for every try, a lost reply cannot queue the trade twice.
        headers = {"Content-Type": "application/json", "Idempotency-Key": str(uuid.uuid4())}
        while (response := self._send("POST", "v1/jobs", headers, json.dumps(request))).status_code == 429:
            if not self._has_waited:  # a full store may stay so for days
                self._has_waited = True
                print(f"waiting for room: {printable(_detail(response))}", file=sys.stderr)
            if self._stop.wait(_pause(response)):
                return None
        if response.status_code in _REFUSED:
            errors = [FieldError(each["pointer"], each["detail"]) for each in _body(response).get("errors") or []]
            raise RequestError(errors or [FieldError("", _detail(response))])
        return self._job(response)

    def wait(self, job_id: str) -> Json:
        """The job as soon as it ends, or as it stands after a second."""
        while (response := self._send("GET", f"v1/jobs/{job_id}", {"Prefer": "wait=1"})).status_code == 429:
            time.sleep(_pause(response))
        return self._known_job(job_id, response)

    def cancel(self, job_id: str) -> Json:
        return self._known_job(job_id, self._send("POST", f"v1/jobs/{job_id}/cancel", {}))

    def _send(self, verb: str, path: str, headers: dict[str, str], body: str | None = None) -> httpx.Response:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                response = self._http.request(verb, path, headers=headers, content=body)
            except httpx.RequestError as error:
                trouble, pause = str(error) or type(error).__name__, 1.0
            else:
                self._has_answered = True
                if response.status_code not in _AWAY:
                    return response
                trouble, pause = _detail(response), _pause(response)
            if not self._has_answered or time.monotonic() > deadline or self._stop.wait(pause):
                raise ServiceError(f"cannot reach {self._address} ({trouble}); is `stratprice serve` running there?")

    def _known_job(self, job_id: str, response: httpx.Response) -> Json:
        if response.status_code == 404:
            raise JobError(f"the service no longer knows job {job_id}; it may have expired")
        return self._job(response)

    def _job(self, response: httpx.Response) -> Json:
        if response.status_code == 401:
            raise ServiceError(f"{self._address} needs a valid key; give --api-key or set STRATPRICE_API_KEY")
        if response.is_server_error:
            raise JobError(f"{self._address} failed: {_detail(response)}")
        job = _body(response)
        if not response.is_success or not {"id", "status", "request"} <= job.keys():
            raise ServiceError(f"{self._address} did not answer with a job ({_detail(response)}); check --url")
        return job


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
    return min(float(asked), _LONGEST_PAUSE_SECONDS) if asked.isdecimal() and int(asked) else 1.0
