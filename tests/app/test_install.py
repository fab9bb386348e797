"""The packages as they lie in an install or a checkout, among a user's own modules and on a read-only disk."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from app.examples import load_example_texts
from harness.launcher import COMMAND, clean_environment

ROOT = Path(__file__).parents[2]
# Root writes to read-only files unless it gives up the capability to.
AS_PLAIN_USER = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"] if os.geteuid() == 0 else []
KERNEL = """
from stratprice.kernels.compiler import kernel

@kernel
def double(x):
    return 2 * x
"""


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    """The tree as git leaves it where there are no symlinks: each is a file that holds its target."""
    folder = tmp_path_factory.mktemp("copy")
    for name in ("app", "examples", "stratprice", "worker"):
        shutil.copytree(ROOT / name, folder / name, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "stratprice_entry.py", folder)
    for link in [path for path in folder.rglob("*") if path.is_symlink()]:
        target = os.readlink(link)
        link.unlink()
        link.write_text(target)
    return folder


def python(*arguments, path, env=None, prefix=()):
    """Run with this path before the dependencies, and without the editable install."""
    places = os.pathsep.join(map(str, [*path, sysconfig.get_path("purelib")]))
    env = clean_environment({"PYTHONPATH": places, **(env or {})})
    return subprocess.run([*prefix, sys.executable, "-SP", *arguments], env=env, capture_output=True, text=True)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def test_a_checkout_without_symlinks_has_its_examples(copy):
    assert python(COMMAND, "example", "asian", path=[copy]).stdout == load_example_texts()["asian"]


def test_a_users_folders_without_init_files_are_not_hidden_by_ours(copy, tmp_path):
    modules = ["app.settings", "app.api.routes", "app.service.orders", "worker.tasks"]
    write(tmp_path, {name.replace(".", "/") + ".py": "print(__name__)" for name in modules})

    assert python("-c", f"import stratprice, {', '.join(modules)}", path=[tmp_path, copy]).stdout.split() == modules


@pytest.mark.parametrize(
    ("theirs", "check"),
    [
        (["app/__init__.py", "worker.py"], [COMMAND, "worker-health"]),
        (["app/settings.py", "worker/ledger.py"], [COMMAND, "worker-health"]),
        (["app/main.py", "worker/tasks.py"], ["-m", "app.worker_health"]),
    ],
)
def test_a_users_modules_on_the_path_do_not_break_the_command(copy, tmp_path, theirs, check):
    write(tmp_path, dict.fromkeys(theirs, "raise SystemExit('theirs')"))

    assert python(*check, path=[tmp_path, copy]).stderr == "STRATPRICE_REDIS_URL is not set.\n"


@pytest.fixture
def was_cached(copy, tmp_path):
    """Runs a kernel in a new process. It has been run once before, into a cache that has since become read-only."""
    write(tmp_path, {"small.py": KERNEL, "a file": ""})
    (copy / "stratprice/__pycache__").mkdir(exist_ok=True)
    if not all(map(shutil.which, ["chmod", *AS_PLAIN_USER[:1]])):
        pytest.skip("this test needs chmod on PATH, and as root setpriv")

    def run(user_cache):
        script = "from small import double; assert double(1) == 2; print(bool(double.stats.cache_hits))"
        env = {"NUMBA_CACHE_DIR": tmp_path / "cache", "XDG_CACHE_HOME": tmp_path / user_cache}
        done = python("-c", script, path=[tmp_path, copy], env=env, prefix=AS_PLAIN_USER)
        return {"True\n": True, "False\n": False}.get(done.stdout, done.stderr)

    assert run("home") is False
    subprocess.run(["chmod", "-R", "a-w", tmp_path / "cache", copy / "stratprice/__pycache__"], check=True)
    return run


def test_kernels_in_a_read_only_cache_are_not_compiled_again(was_cached, tmp_path):
    assert was_cached("a file") is True  # so no cache at all can be written
    assert was_cached("home") is True
    assert list(tmp_path.glob("home/stratprice/*/*/*.nbi"))


def test_an_empty_file_in_a_read_only_cache_is_compiled_again(was_cached, tmp_path):
    [index] = tmp_path.glob("cache/*/*/*.nbi")
    index.chmod(0o644)
    index.write_bytes(b"")
    index.chmod(0o444)

    assert was_cached("a file") is False
    assert was_cached("home") is False
    assert was_cached("home") is True
