"""What `serve` and `worker` do: start the service's processes, keep them running, and stop them.

    serve ─┬─ embedded server (unless --redis-url)
           ├─ api
           └─ pool ─── worker 1 … worker N          `worker` is a pool on its own

The children are forked, so they run the very code that started them, whatever the current folder holds. The parent
stays small: FastAPI and the numerics are imported after the fork.
"""

import errno
import ipaddress
import logging
import os
import socket
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any

from pydantic import ValidationError

from app import logs
from app.settings import Settings
from app.starting import importing
from worker.embedded import EmbeddedServer
from worker.faults import StartupError
from worker.recovery import Recovery
from worker.repair import repair_folder
from worker.server_check import check_server
from worker.supervisor import Child, Supervisor, on_stop_signal, stop

# With the supervisor's own last look at Redis, these stay under the ten seconds that Docker allows.
_STOP_SECONDS = 6.0
_SERVER_STOP_SECONDS = 2.0
# The API of a `serve` that was killed a moment ago may still hold the port.
_BIND_SECONDS = 2.0
_BIND_PAUSE_SECONDS = 0.1
_BACKLOG = 2048  # Connections that may wait while the API restarts. It is uvicorn's own default.

log = logging.getLogger(__name__)


def run(command: Callable[[Settings], None], flags: Mapping[str, Any]) -> int:
    """Run one of the commands below and return the exit code: 2 for a bad setting, 1 if it could not start."""
    try:
        settings = Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        for fault in error.errors():
            name = str(fault["loc"][0])
            flag = f"--{name.replace('_', '-')} or " if name in flags else ""
            print(f"{flag}STRATPRICE_{name.upper()}: {fault['msg'].removeprefix('Value error, ')}", file=sys.stderr)
        return 2
    logs.configure(settings)
    try:
        command(settings)
    except StartupError as error:
        log.error("%s", error)
        return 1
    return 0


def serve(settings: Settings) -> None:
    supervisor = Supervisor()
    with ExitStack() as cleanup:
        embedded = None if settings.redis_url else EmbeddedServer(settings.data_dir)
        # Held here, so that clients wait instead of being refused while the API restarts.
        listener = cleanup.enter_context(_listen(settings.host, settings.port))
        if embedded:
            cleanup.callback(stop, [embedded.child], _SERVER_STOP_SECONDS)
            embedded.start(lambda: supervisor.stopping)
            log.info("Jobs are kept in %s", embedded.folder)
        url = embedded.url if embedded else _external_url(settings)

        def pool() -> None:
            listener.close()
            _run_pool(settings, url, reports_faults=False)

        children = [Child("api", partial(_run_api, settings, url, listener), own_group=True)]
        if settings.workers != 0:
            children.append(Child("pool", pool, own_group=True))
        cleanup.callback(stop, children, _STOP_SECONDS)
        announce(listener.getsockname()[:2], has_keys=bool(settings.api_keys))
        recovery = Recovery(url, reports=True)

        def tick() -> None:
            if embedded:
                embedded.watch()
            recovery.tick()

        supervisor.run([embedded.child, *children] if embedded else children, tick)
        log.info("Stopping")
        listener.close()


def work(settings: Settings) -> None:
    if settings.workers == 0:
        raise StartupError("A `worker` command needs at least one worker: raise --workers, or leave it out.")
    _run_pool(settings, _external_url(settings), reports_faults=True)


def repair(settings: Settings) -> None:
    print(repair_folder(settings.data_dir))


def announce(address: tuple[str, int], has_keys: bool) -> None:
    host, port = address
    log.info("Listening on http://%s:%d", f"[{host}]" if ":" in host else host, port)
    if not has_keys and not ipaddress.ip_address(host).is_loopback:
        log.warning(
            "No API key is set, so anyone who can reach %s can run and read jobs: set STRATPRICE_API_KEYS", host
        )


def _external_url(settings: Settings) -> str:
    if settings.redis_url is None:
        raise StartupError("Give the service's Redis server with --redis-url or STRATPRICE_REDIS_URL.")
    url = settings.redis_url.get_secret_value()
    check_server(url)
    return url


def _listen(host: str, port: int) -> socket.socket:
    deadline = time.monotonic() + _BIND_SECONDS
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    while True:
        try:
            listener = socket.create_server((host.strip("[]"), port), family=family, backlog=_BACKLOG)
        except OSError as error:
            if error.errno != errno.EADDRINUSE or time.monotonic() > deadline:
                raise StartupError(
                    f"Cannot listen on {host}, port {port}: {error.strerror}. Choose another --host or --port."
                ) from error
            time.sleep(_BIND_PAUSE_SECONDS)
        else:
            # Connections inherit this. Without it a reply's body waits 40 ms for its headers to be acknowledged.
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return listener


def _run_api(settings: Settings, url: str, listener: socket.socket) -> None:
    with importing():
        from app.api.server import run_api

    run_api(settings, url, listener)


def _run_pool(settings: Settings, url: str, reports_faults: bool) -> None:
    # Until the workers start there is nothing to hand back, and compiling would not notice a gentler request.
    on_stop_signal(lambda: os._exit(0))
    with importing():
        from worker.hold import Timing
        from worker.pool import run_pool

    run_pool(url, settings.workers, Timing(settings.turn_seconds, settings.lease_seconds), reports_faults)
