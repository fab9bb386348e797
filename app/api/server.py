"""Puts the API together and serves it."""

import resource
import socket
from contextlib import suppress
from importlib.metadata import version

import uvicorn
from fastapi import FastAPI

from app.api import books, check, jobs, operations, tasks
from app.api.events import OpenStreams
from app.api.head import HeadAsGet
from app.api.hosts import allow_hosts
from app.api.inputs import owner_of
from app.api.openapi import complete_openapi
from app.api.origins import allow_origins
from app.api.prefix import UnderPrefix
from app.api.problems import add_problem_handlers
from app.dashboard import add_dashboard
from app.settings import Settings
from worker.book_store import BookStore
from worker.store import JobStore, Policy

_STOP_SECONDS = 2  # For the replies under way, within the time that `serve` gives the API to exit.
_OPEN_FILES = 65_536  # Far more than the streams and the waiting clients take.
# Longer than clients and proxies keep an idle connection, so that they never send on one as it closes.
_KEEP_ALIVE_SECONDS = 75


def create_app(settings: Settings, store: JobStore) -> FastAPI:
    app = FastAPI(
        title="stratprice",
        version=version("stratprice"),
        summary="Monte Carlo pricing of path-dependent options with adaptive variance reduction.",
        docs_url=None,
        redoc_url=None,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        lifespan=lambda _: store.open(),
    )
    app.state.settings = settings
    app.state.store = store
    app.state.books = BookStore(store)
    app.state.owners = frozenset(owner_of(key.get_secret_value()) for key in settings.api_keys)
    app.state.streams = OpenStreams(settings.max_streams)
    app.include_router(jobs.router)
    app.include_router(tasks.router)
    app.include_router(check.router)
    app.include_router(books.router)
    app.include_router(operations.router)
    add_dashboard(app)
    add_problem_handlers(app)
    app.add_middleware(HeadAsGet)
    allow_hosts(app, settings)
    allow_origins(app, settings.allowed_origins)
    if settings.root_path:
        app.add_middleware(UnderPrefix, settings.root_path)
    complete_openapi(app, has_keys=bool(settings.api_keys))
    return app


def _allow_many_connections() -> None:
    """The usual soft limit of 1,024 open files is less than the streams alone may take."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


def run_api(settings: Settings, redis_url: str, listener: socket.socket) -> None:
    """Serve on `listener` until a signal to stop."""
    policy = Policy(settings.keep_seconds, settings.max_run_seconds, settings.max_queued_jobs, settings.max_store_bytes)
    store = JobStore(redis_url, policy)

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            store.stop_waiting()  # waiting clients get their job as it stands, not a broken connection
            await super().shutdown(sockets)

    _allow_many_connections()
    config = uvicorn.Config(
        create_app(settings, store),
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=_STOP_SECONDS,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
    )
    Server(config).run([listener])
