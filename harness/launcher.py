"""Starts real services, workers and Redis servers for tests and benchmarks, and talks to them."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from http import HTTPStatus
from pathlib import Path

import httpx
import psutil
from redis import RedisError

from worker.connection import connect
from worker.embedded import find_binary

COMMAND = str(Path(sys.executable).with_name("stratprice"))
# Enough for a first start, which compiles the kernels, on a busy machine.
START_SECONDS = 300
STOP_SECONDS = 15  # The service promises ten.
WAIT_SECONDS = 80  # For a job or a book, which is longer than a request's default time limit.
REPLY_SECONDS = WAIT_SECONDS + 10
START_POLL_SECONDS = 0.1  # Each look lists the processes, which is slow.


def until(condition, seconds=30, what=None, pause=0.05):
    """Poll until `condition()` is true, and return that value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what or condition}")
        time.sleep(pause)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def clean_environment(env=None):
    """This process's environment, without any settings of the user's own service."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("STRATPRICE_")}
    return inherited | {name: str(value) for name, value in (env or {}).items()}


class Process:
    """A command with its output in a file. As a context manager, it leaves no process behind."""

    def __init__(self, command, folder, env=None, cwd=None):
        self.command = [str(word) for word in command]
        self.folder = Path(folder)
        self.env = env
        self.cwd = cwd or self.folder
        self.folder.mkdir(parents=True, exist_ok=True)
        self.log_file = self.folder / "output.log"
        self.popen = None

    def start(self):
        with self.log_file.open("ab") as output:
            self.popen = subprocess.Popen(
                self.command,
                env=clean_environment(self.env),
                cwd=self.cwd,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        return self

    @property
    def log(self):
        return self.log_file.read_text()

    def entries(self, job_id):
        """The log's entries about a job."""
        return [json.loads(line) for line in self.log.split("\n")[:-1] if f'"job_id": "{job_id}"' in line]

    def family(self):
        """The command's process and all its descendants."""
        if self.popen.poll() is not None:
            return []
        parent = psutil.Process(self.popen.pid)
        return [parent, *parent.children(recursive=True)]

    def parts(self, role):
        """The live descendants in a role: "api", "pool", "worker" or "valkey-server"."""
        found = []
        for process in self.family()[1:]:
            with suppress(psutil.Error):
                if re.match(rf"stratprice: {role}|\S*/{role} ", " ".join(process.cmdline())) and is_alive(process):
                    found.append(process)
        return found

    def kill(self):
        """kill -9 the command and all its descendants."""
        family = self.family()
        for action in (psutil.Process.suspend, psutil.Process.kill):  # none may react to another's death
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    action(process)
        self.popen.wait()
        until(lambda: not any(map(is_alive, family)))

    def stop(self, number=signal.SIGTERM, seconds=STOP_SECONDS):
        """Signal the command, and return its exit code."""
        self.popen.send_signal(number)
        try:
            return self.popen.wait(seconds)
        finally:
            self.kill()

    def _still_running(self):
        if self.popen.poll() is not None:
            raise RuntimeError(f"{self.command} ended with code {self.popen.returncode}:\n{self.log}")
        return True

    def __enter__(self):
        return self if self.popen else self.start()

    def __exit__(self, *_):
        self.kill()


class Api:
    """A client for the service at `url`."""

    def __init__(self, url, key=None):
        self.url = url
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        # A new connection each time, since tests kill the API under it.
        limits = httpx.Limits(max_keepalive_connections=0, max_connections=None)
        self.http = httpx.Client(
            base_url=url, headers=headers, timeout=REPLY_SECONDS, trust_env=False, limits=limits, verify=False
        )

    def answers(self, path):
        try:
            return self.http.get(path).status_code == HTTPStatus.OK
        except httpx.TransportError:
            return False

    def get(self, path, **options):
        return self.http.get(path, **options).raise_for_status().json()

    def submit(self, request, route="jobs"):
        """The new job's id."""
        return self.http.post(f"/v1/{route}", json=request).raise_for_status().json()["id"]

    def job(self, job_id):
        return self.get(f"/v1/jobs/{job_id}")

    def finish(self, job_id):
        job = self.get(f"/v1/jobs/{job_id}", headers={"Prefer": f"wait={WAIT_SECONDS}"})
        assert job["finished_at"], f"the job is still {job['status']}"
        return job

    def price(self, request):
        """The finished job."""
        return self.finish(self.submit(request))

    def cancel(self, job_id):
        return self.http.post(f"/v1/jobs/{job_id}/cancel").raise_for_status().json()

    def iterations(self, job_id):
        items = []
        after = 0
        while after is not None:
            page = self.get(f"/v1/jobs/{job_id}/iterations", params={"after": after})
            items += page["items"]
            after = page["next"]
        return items

    def submit_book(self, book):
        return self.http.post("/v1/books", json=book).raise_for_status().json()["id"]

    def finish_book(self, book_id):
        book = self.get(f"/v1/books/{book_id}?wait={WAIT_SECONDS}")
        assert book["finished_at"], f"the book is still {book['status']}"
        return book

    def trades(self, book_id, **query):
        items = []
        cursor = ""
        while cursor is not None:
            page = self.get(f"/v1/books/{book_id}/trades", params={"limit": 1000, **query, "cursor": cursor})
            items += page["items"]
            cursor = page["next"]
        return items

    def events(self, job_id, headers=None, kind="jobs"):
        """Yield each event's name, id and data as it comes."""
        with self.http.stream("GET", f"/v1/{kind}/{job_id}/events", headers=headers) as reply:
            fields = {}
            for line in reply.raise_for_status().iter_lines():
                if line:
                    name, _, value = line.partition(": ")
                    fields[name] = value
                elif "event" in fields:
                    yield fields["event"], fields["id"], json.loads(fields["data"])
                    fields = {}

    def metrics(self):
        lines = self.http.get("/metrics").raise_for_status().text.splitlines()
        return {name: float(value) for name, value in (line.rsplit(" ", 1) for line in lines if line[0] != "#")}


class Service(Process):
    """`stratprice serve` on a free loopback port. `start` may be called again after it ends: same port, same data."""

    def __init__(self, folder, workers=1, env=None, redis_url=None, cwd=None):
        self.workers = workers
        self.data_dir = Path(folder, "data")
        port = free_port()
        store = ["--redis-url", redis_url] if redis_url else ["--data-dir", self.data_dir]
        super().__init__([COMMAND, "serve", "--port", port, "--workers", workers, *store], folder, env, cwd)
        self.url = f"http://127.0.0.1:{port}"
        self.api = Api(self.url)

    def start(self):
        """Return once the service is ready or, if it has no workers, once it answers."""
        super().start()

        def is_up():
            if not (self._still_running() and "Listening" in self.log and self.api.answers("/healthz")):
                return False
            return not self.workers or (len(self.parts("worker")) == self.workers and self.api.answers("/readyz"))

        try:
            until(is_up, START_SECONDS, "the service to start", pause=START_POLL_SECONDS)
        except BaseException:
            self.kill()
            raise
        return self


class Workers(Process):
    """`stratprice worker`."""

    def __init__(self, folder, redis_url, workers=1, env=None):
        super().__init__([COMMAND, "worker", "--workers", workers, "--redis-url", redis_url], folder, env)

    def wait_until_ready(self):
        until(
            lambda: self._still_running() and self.parts("worker"), START_SECONDS, "a worker", pause=START_POLL_SECONDS
        )
        return self


def redis_binary():
    """The system's Redis; or the bundled Valkey, if there is none or STRATPRICE_TEST_BUNDLED_SERVER is 1."""
    wants_bundled = os.environ.get("STRATPRICE_TEST_BUNDLED_SERVER") == "1"
    return (not wants_bundled and shutil.which("redis-server")) or str(find_binary())


def nginx_binary():
    """None if it is not installed. Debian keeps it off a plain user's PATH."""
    return shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")


DURABLE = ("--appendonly", "yes", "--appendfsync", "always")


class Redis(Process):
    """A persistent Redis server on a free loopback port."""

    def __init__(self, folder, password=None, options=DURABLE):
        self.port = port = free_port()
        guard = ["--requirepass", password] if password else []
        super().__init__(
            [redis_binary(), "--bind", "127.0.0.1", "--port", port, "--save", "", *options, *guard], folder
        )
        self.url = f"redis://{f':{password}@' if password else ''}127.0.0.1:{port}"
        self.client = connect(self.url)

    def start(self):
        super().start()

        def answers():
            with suppress(Exception):
                return self.client.ping()

        until(lambda: self._still_running() and answers(), what="Redis to start")
        return self


class Nginx(Process):
    """nginx on a free loopback port, with these `location` blocks."""

    def __init__(self, folder, locations):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        super().__init__([nginx_binary(), "-p", folder, "-e", "stderr", "-c", "nginx.conf"], folder)
        scratch = "".join(f"{use}_temp_path .;" for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (self.folder / "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; events {}"
            f"http {{ access_log off; {scratch} server {{ listen 127.0.0.1:{self.port}; {locations} }} }}"
        )

    def start(self):
        super().start()
        until(lambda: self._still_running() and (self.folder / "nginx.pid").exists(), what="nginx to start")
        return self


class Replicated:
    """A primary and its replica behind one address, as a managed Redis has.

    The address is a link to the primary's socket. Like a name in DNS, it moves without closing any connection.
    """

    def __init__(self, folder):
        options = (*DURABLE, "--unixsocket", "s", "--repl-diskless-sync-delay", 0)
        self.primary, self.replica = (Redis(Path(folder, name), options=options) for name in "ab")
        self._running = ExitStack()

    def __enter__(self):
        with ExitStack() as starting:
            # Not in the servers' folder, whose path may be too long for a socket.
            self.address = Path(starting.enter_context(tempfile.TemporaryDirectory()), "primary")
            self.url = f"unix://{self.address}"
            for server in (self.primary, self.replica):
                starting.enter_context(server)
            self.replica.client.replicaof("127.0.0.1", self.primary.port)
            self._point_at_primary()
            self._running = starting.pop_all()
        return self

    def __exit__(self, *_):
        self._running.close()

    def _point_at_primary(self):
        link = self.address.with_name("next")
        link.symlink_to(self.primary.folder / "s")
        link.replace(self.address)

    def _replica_is_ready(self):
        """It follows the primary, and has that data on its own disk."""
        with suppress(RedisError):
            state = self.replica.client.info()
            peer = self.primary.client.info().get("slave0", {})
            is_saving = state["aof_rewrite_in_progress"] or state["aof_rewrite_scheduled"]
            return state.get("master_link_status") == "up" and peer.get("state") == "online" and not is_saving

    def fail_over(self):
        until(self._replica_is_ready, what="the replica")
        self.primary.client.execute_command("FAILOVER")
        until(lambda: self.replica.client.info()["role"] == "master", what="the failover")
        self.primary, self.replica = self.replica, self.primary
        self._point_at_primary()
