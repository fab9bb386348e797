"""Makes a data folder whose append-only file is damaged open again."""

import shutil
import subprocess
from datetime import UTC, datetime
from pathlib import Path

from worker.embedded import DamagedDataError, EmbeddedServer, find_binary
from worker.faults import StartupError
from worker.supervisor import stop

_STOP_SECONDS = 10.0  # For the server to exit, after which it is killed. Nobody is waiting for a price.


def _opens(server: EmbeddedServer) -> bool:
    try:
        server.start(stopping=lambda: False)
    except DamagedDataError:
        return False
    finally:
        stop([server.child], _STOP_SECONDS)
    return True


def _size(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.iterdir())


def _cut_at_the_damage(files: Path) -> None:
    """Only the newest file can be cut. The checker is given it alone, as it misreads the base file in a manifest."""
    for newest in sorted(files.glob("*.incr.aof"), key=lambda file: (len(file.name), file.name))[-1:]:
        # The server's binary is its own checker when it is called by this name.
        command = ["valkey-check-aof", "--fix", str(newest)]
        subprocess.run(command, executable=find_binary(), input=b"y\n", capture_output=True, check=False)


def repair_folder(data_dir: Path) -> str:
    """Say what was done, or raise `StartupError`. The damaged files are never lost."""
    files = data_dir.expanduser().resolve() / "appendonlydir"
    if not files.is_dir():
        raise StartupError(f"There are no jobs in {files.parent}. Give the service's folder with --data-dir.")
    server = EmbeddedServer(data_dir)
    if _opens(server):
        return f"The jobs in {server.folder} open as they are. Nothing needs repair."
    copy = files.with_name(f"damaged-{datetime.now(UTC):%Y%m%dT%H%M%S%fZ}")
    try:
        shutil.copytree(files, copy)
    except OSError as error:
        shutil.rmtree(copy, ignore_errors=True)
        raise StartupError(
            f"Cannot keep a copy of the damaged files in {copy}: free {_size(files):,} bytes."
        ) from error
    _cut_at_the_damage(files)
    if not _opens(server):
        for file in copy.iterdir():
            file.replace(files / file.name)
        copy.rmdir()
        raise StartupError(
            f"This damage cannot be repaired, and the files are as they were. Restore {files} from a backup, "
            "or move it away to start with no jobs."
        )
    return (
        f"Repaired. The last {_size(copy) - _size(files):,} of {_size(copy):,} bytes, from the damage on, were cut "
        f"off, with the jobs and changes in them. The files as they were are in {copy}."
    )
