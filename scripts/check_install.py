"""Install the working tree as a user would, in a fresh environment, and use it.

    python scripts/check_install.py [--python python3.11 --python python3.13]

It installs from a git URL and from a wheel, built in a checkout without symlinks, and requires the same files of both,
so that one compilation of the kernels answers for the two. The install is then made read-only and served twice, the
second time with its cache read-only too. The user has an `app.py` and a `worker.py` of their own, on PYTHONPATH. Needs
git and the `build` package.
"""

import argparse
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ("stratprice", "worker", "app")
KERNELS_READY = "kernels are ready"
START_TIMEOUT_SECONDS = 400  # A first start compiles the kernels, perhaps on a busy machine.
TIMEOUT_SECONDS = 30  # For a reply, or an exit. The service promises the latter within ten.
POLL_SECONDS = 0.2
# Root writes to read-only files unless it gives up the capability to.
AS_PLAIN_USER = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"] if os.geteuid() == 0 else []
CLEAN_ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if not name.startswith(("PYTHON", "STRATPRICE_", "NUMBA_", "VIRTUAL_ENV", "GIT_"))
}
STARTED = time.monotonic()


def require(holds: object, claim: str, evidence: object = "") -> None:
    if not holds:
        sys.exit(f"FAILED: {claim}\n{evidence}")
    print(f"{time.monotonic() - STARTED:4.0f} s  ok: {claim}", flush=True)


def run(*command: str | Path, cwd: Path, env: dict[str, str] = CLEAN_ENVIRONMENT, stdin: str = "") -> str:
    done = subprocess.run(command, cwd=cwd, env=env, input=stdin, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"FAILED: {' '.join(map(str, command))}\n{done.stdout}{done.stderr}")
    return done.stdout


def publish(scratch: Path) -> tuple[str, Path]:
    """A git URL of the working tree, uncommitted changes included, and a wheel built from its source archive."""
    repository = scratch / "stratprice.git"
    run("git", "init", "--bare", repository, cwd=scratch)
    git = ("git", "--git-dir", repository, "--work-tree", ROOT, "-c", "user.name=check", "-c", "user.email=")
    run(*git, "add", "--all", cwd=ROOT)
    run(*git, "commit", "--no-verify", "--no-gpg-sign", "--message", "Snapshot", cwd=ROOT)
    run("git", "clone", "--config", "core.symlinks=false", repository, "source", cwd=scratch)
    run(sys.executable, "-m", "build", "--outdir", "dist", "source", cwd=scratch)
    return f"git+{repository.as_uri()}", next((scratch / "dist").glob("*.whl"))


def contents(folder: Path, packages: tuple[str, ...]) -> dict[str, bytes]:
    files = (file for package in packages for file in (folder / package).rglob("*") if file.is_file())
    return {str(file.relative_to(folder)): file.read_bytes() for file in files if "__pycache__" not in file.parts}


def differences(some: dict[str, bytes], others: dict[str, bytes]) -> list[str]:
    return sorted(name for name in some | others if some.get(name) != others.get(name))


def install(python: str, home: Path, git_url: str, wheel: Path, source: Path) -> Path:
    environment = home / "environment"
    run(python, "-m", "venv", environment, cwd=home)
    pip = (environment / "bin/pip", "--disable-pip-version-check")
    run(*pip, "install", "--no-deps", "--target", home / "from-git", git_url, cwd=home)
    run(*pip, "install", "--constraint", source / "constraints.txt", wheel, cwd=home)
    site = next(environment.glob("lib/python*/site-packages"))
    installed = contents(site, PACKAGES)
    missing = differences(installed, contents(source, PACKAGES) | examples_as_installed(source))
    require(not missing, f"the wheel installs every file of the packages on {site.parent.name}", missing)
    unlike = differences(installed, contents(home / "from-git", PACKAGES))
    require(not unlike, "the git URL installs the same files", unlike)

    run("chmod", "-R", "a-w", environment, cwd=home)
    probe = subprocess.run(
        [*AS_PLAIN_USER, "touch", site / "stratprice/probe"],
        capture_output=True,
        env={**CLEAN_ENVIRONMENT, "LC_ALL": "C"},
    )
    require(b"Permission denied" in probe.stderr, "the install is read-only", probe.stderr)
    return environment / "bin/stratprice"


def examples_as_installed(source: Path) -> dict[str, bytes]:
    files = contents(source, ("examples",)).items()
    return {name.replace("examples", "app/example_requests", 1): content for name, content in files}


class Desk:
    """A user's folder, with modules named like our packages and an empty cache."""

    def __init__(self, home: Path, program: Path) -> None:
        self.folder = home / "desk"
        self.folder.mkdir()
        for name in ("app", "worker"):
            (self.folder / f"{name}.py").write_text(f"raise SystemExit('imported the wrong {name}.py')\n")
        self.command = [*AS_PLAIN_USER, str(program)]
        self.env = CLEAN_ENVIRONMENT | {"XDG_CACHE_HOME": str(home / "cache"), "XDG_DATA_HOME": str(home / "data")}
        self.env["PYTHONPATH"] = str(self.folder)

    def stratprice(self, *arguments: str, stdin: str = "") -> str:
        return run(*self.command, *arguments, cwd=self.folder, env=self.env, stdin=stdin)

    @contextmanager
    def serving(self) -> Iterator[tuple[str, float, Path]]:
        """The service's URL, the seconds it took to be ready, and its log."""
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        url = f"http://127.0.0.1:{port}"
        log = self.folder / "serve.log"
        began = time.monotonic()
        with log.open("w") as output:
            command = [*self.command, "serve", "--port", str(port), "--workers", "1"]
            server = subprocess.Popen(command, cwd=self.folder, env=self.env, stdout=output, stderr=output)
        try:
            while fetch(f"{url}/readyz") is None:
                if server.poll() is not None or time.monotonic() - began > START_TIMEOUT_SECONDS:
                    sys.exit(f"FAILED: the service did not become ready\n{log.read_text()}")
                time.sleep(POLL_SECONDS)
            yield url, time.monotonic() - began, log
        finally:
            server.terminate()
            server.wait(TIMEOUT_SECONDS)


def fetch(url: str) -> bytes | None:
    with suppress(OSError), urllib.request.urlopen(url, timeout=TIMEOUT_SECONDS) as response:
        return bytes(response.read())
    return None


def use(desk: Desk) -> None:
    european = desk.stratprice("example", "european")
    first = json.loads(desk.stratprice("price", "-", "--json", stdin=european))
    compiled = list(Path(desk.env["XDG_CACHE_HOME"]).rglob("*.nbi"))
    require(first["engine"] == "analytic" and not compiled, "the first European compiles nothing", compiled)
    request = desk.stratprice("example", "method_stratified")
    began = time.monotonic()
    with desk.serving() as (url, _, log):
        desk.stratprice("price", "-", "--url", url, stdin=european)
        said = log.read_text()
        require("Compiling" in said and KERNELS_READY not in said, "the service prices one while it compiles", said)
        while KERNELS_READY not in log.read_text() and time.monotonic() - began < START_TIMEOUT_SECONDS:
            time.sleep(POLL_SECONDS)
        first_seconds = time.monotonic() - began
        require(KERNELS_READY in log.read_text(), f"it compiles the kernels ({first_seconds:.0f} s)", log.read_text())
        served = json.loads(desk.stratprice("price", "-", "--json", "--url", url, stdin=request))
        require(served["status"] == "succeeded", "the service runs a job", served)
        pages = ("/", "/docs", "/openapi.json", "/examples.json", "/static/main.js")
        require(all(fetch(url + page) for page in pages), "it serves the dashboard and the schema's browser")
    run("chmod", "-R", "a-w", desk.env["XDG_CACHE_HOME"], cwd=desk.folder)
    with desk.serving() as (url, seconds, log):
        said = log.read_text()
        is_quick = "Compiling" not in said and seconds < first_seconds / 2
        require(is_quick, f"the second start, with a read-only cache, compiles nothing ({seconds:.1f} s)", said)
    local = json.loads(desk.stratprice("price", "-", "--json", stdin=request))
    require(local["price"] == served["price"], "the command line gives the service's price", local)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--python", action="append", help="an interpreter to install for (default: this one)")
    pythons = [shutil.which(name) or sys.exit(f"no {name}") for name in parser.parse_args().python or [sys.executable]]
    with tempfile.TemporaryDirectory(prefix="stratprice-") as name:
        scratch = Path(name)
        git_url, wheel = publish(scratch)
        for number, python in enumerate(pythons):
            home = scratch / str(number)
            home.mkdir()
            use(Desk(home, install(os.path.abspath(python), home, git_url, wheel, scratch / "source")))


if __name__ == "__main__":
    main()
