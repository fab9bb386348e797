"""The commands that run the service. Imports wait until a command runs, so that `--help` answers at once."""

import sys
from pathlib import Path
from typing import Annotated

import typer

Workers = Annotated[
    int | None,
    typer.Option(metavar="N", envvar="STRATPRICE_WORKERS", help="Jobs to run at once.", show_default="one per core"),
]
DataDir = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        envvar="STRATPRICE_DATA_DIR",
        help="Where the embedded server keeps the jobs.",
        show_default="~/.local/share/stratprice",
    ),
]
RedisUrl = Annotated[
    str | None,
    typer.Option(metavar="URL", envvar="STRATPRICE_REDIS_URL", help="The Redis server that holds the jobs."),
]


def serve(
    host: Annotated[
        str | None, typer.Option(envvar="STRATPRICE_HOST", help="The address to listen on.", show_default="127.0.0.1")
    ] = None,
    # The settings read its variable, since they know which values of it are not meant for this program.
    port: Annotated[
        int | None, typer.Option(help="The port to listen on; also STRATPRICE_PORT.", show_default="8000")
    ] = None,
    workers: Workers = None,
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
) -> None:
    """Run the API, the dashboard and the workers (none with --workers 0).

    Without --redis-url, an embedded server keeps the jobs in --data-dir.
    """
    from app import service

    flags = {"host": host, "port": port, "workers": workers, "data_dir": data_dir, "redis_url": redis_url}
    raise typer.Exit(service.run(service.serve, flags))


def worker(workers: Workers = None, redis_url: RedisUrl = None) -> None:
    """Add workers, from any machine, to the service whose jobs are at --redis-url."""
    from app import service

    raise typer.Exit(service.run(service.work, {"workers": workers, "redis_url": redis_url}))


def worker_health() -> None:
    """Succeed if a warm worker of this host takes jobs from STRATPRICE_REDIS_URL."""
    from app.worker_health import fault

    sys.exit(fault())


def repair(data_dir: DataDir = None) -> None:
    """Make a damaged --data-dir open again, and keep a copy of it as it was.

    Whatever was written after the damage is cut off. Stop `serve` first.
    """
    from app import service

    raise typer.Exit(service.run(service.repair, {"data_dir": data_dir}))
