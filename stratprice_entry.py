"""The `stratprice` command's entry, which lets our packages `app` and `worker` live beside a user's of the same names.

The command always gets ours. Any other program gets whichever comes first on its path.
"""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from itertools import takewhile
from pathlib import Path

# Both a checkout and an install keep the packages beside this file.
_HOME = Path(__file__).resolve().parent


def give_way(name: str) -> None:
    """Called as our package is imported. Python prefers it even to an earlier folder, if that has no __init__.py."""
    earlier = list(takewhile(lambda entry: Path(entry).resolve() != _HOME, sys.path))
    theirs = PathFinder.find_spec(name, earlier)
    folders = theirs.submodule_search_locations or [] if theirs and theirs.loader is None else []
    is_health_check = "app.worker_health" in sys.orig_argv
    if theirs and not is_health_check and any(any(Path(folder).rglob("*.py")) for folder in folders):
        sys.modules[name] = module_from_spec(theirs)


def main() -> None:
    for name in ("app", "worker"):
        ours = PathFinder.find_spec(name, [str(_HOME)])
        assert ours is not None
        sys.modules[name] = module_from_spec(ours)  # without running its __init__.py, which would give way
    from app.cli import main as run_command

    run_command()
