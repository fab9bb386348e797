"""Where compiled kernels are kept between processes."""

import atexit
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
_DIGEST_LENGTH = 12  # Hex digits in the folder's name: 48 bits tell apart all the versions that one machine will see.


def _shared_code_digest() -> str:
    """Numba notices a change in a kernel's own file, but not in the code that it calls in other files."""
    sources = (path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    shared = b"".join(source for source in sources if b"\n@inlined" in source or b"\n@inner" in source)
    return hashlib.sha256(shared).hexdigest()[:_DIGEST_LENGTH]


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # Not from a forked child.
        shutil.rmtree(folder, ignore_errors=True)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _compiled_files(folder: Path) -> list[Path]:
    with suppress(OSError):
        return list(folder.glob("*/*.nb[ic]"))
    return []


def _take_over(read_only: list[Path], folder: Path, transfer: Callable[[Path, Path], object]) -> None:
    """Numba reads only a cache that it can write, so an empty one starts with the kernels of one that it cannot."""
    source = next(filter(_compiled_files, read_only), None)
    if source is None or _compiled_files(folder):
        return
    # Gathered aside and moved in at once, as another process may be starting too. A failure costs a compilation.
    with suppress(OSError), tempfile.TemporaryDirectory(dir=folder) as aside:
        for file in _compiled_files(source):
            Path(aside, file.parent.name).mkdir(exist_ok=True)
            transfer(file.absolute(), Path(aside, file.parent.name, file.name))
        for part in list(Path(aside).iterdir()):
            part.replace(folder / part.name)


def _private_folder() -> Path:
    """Make a folder with a random name. The cache holds code, which another user could plant under a known name."""
    try:
        temporary = tempfile.mkdtemp(prefix="stratprice-")
    except OSError:  # A read-only container may have nowhere else to write.
        temporary = tempfile.mkdtemp(prefix="stratprice-", dir="/dev/shm")
    atexit.register(_remove, temporary, os.getpid())
    return Path(temporary)


@cache
def cache_folder() -> str:
    """The first folder that can be written, under NUMBA_CACHE_DIR, the package or the user's cache.

    If none can, this process gets a temporary folder of its own.
    """
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = (os.environ.get("NUMBA_CACHE_DIR"), _PACKAGE / "__pycache__", Path(user_cache, "stratprice"))
    name = f"kernels-{_shared_code_digest()}"
    folders = [Path(root, name) for root in roots if root]
    for place, folder in enumerate(folders):
        if _is_writable(folder):
            _take_over(folders[:place], folder, shutil.copyfile)
            return str(folder)
    folder = _private_folder()
    _take_over(folders, folder, os.symlink)  # Links, as a process that is killed leaves this folder behind.
    return str(folder)
