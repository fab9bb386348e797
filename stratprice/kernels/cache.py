"""Where compiled kernels are kept between processes."""

import atexit
import hashlib
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def _shared_code_digest() -> str:
    """Numba notices a change in a kernel's own file, but not in the code that it inlines from other files."""
    sources = (path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    return hashlib.sha256(b"".join(source for source in sources if b"\n@inlined" in source)).hexdigest()[:12]


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # Not from a forked child.
        shutil.rmtree(folder, ignore_errors=True)


@cache
def cache_folder() -> str:
    """The first that can be written: NUMBA_CACHE_DIR, the package, the user's cache; else one for this process only."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), _PACKAGE / "__pycache__", Path(user_cache, "stratprice")):
        if root:
            folder = Path(root, f"kernels-{_shared_code_digest()}")
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return str(folder)
    # Private and new, never a known name under /tmp: the cache holds code, which another user could plant there.
    temporary = tempfile.mkdtemp(prefix="stratprice-")
    atexit.register(_remove, temporary, os.getpid())
    return temporary
