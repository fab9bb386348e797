"""A data folder that an earlier release left behind, when it was killed, opens whole and finishes.

Each archive in stored/ holds the embedded server's files, and what the API of that release said of each job. Never
edit one: add another at a release, with `python -m tests.worker.test_released_folder NAME`.
"""

import json
import sys
import tarfile
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import pytest

from harness.launcher import Service, until
from harness.workloads import iterating, undisturbed
from worker.connection import connect
from worker.embedded import socket_url

STORED = Path(__file__).with_name("stored")
ONCE = {"Idempotency-Key": "once"}
# Longer than the setting allows, so that the finished jobs of a sample never expire.
SERVE_KEEPING_JOBS_FOR_A_CENTURY = """
import sys
from app import logs, service, settings
flags = dict(zip(("port", "workers", "data_dir"), sys.argv[3::2]))
chosen = settings.Settings(**flags, turn_seconds=600).model_copy(update={"keep_seconds": 36_500 * settings.DAY})
logs.configure(chosen)
service.serve(chosen)
"""


def request(iterations, samples, **extra):
    method = {"type": "adaptive_stratification", "strata": 5, "samples_per_iteration": samples}
    return iterating(iterations, method=method, **extra)


SHORT = request(3, 1000, label="é", greeks=["delta"])
LONG = request(12, 200_000)


def record(folder):
    """Leave a job in every status in `folder`/data, and return what the API said of each."""
    service = Service(folder)
    service.command[:1] = [sys.executable, "-c", SERVE_KEEPING_JOBS_FOR_A_CENTURY]
    with service:
        api = service.api
        ids = {"succeeded": api.http.post("/v1/jobs", json=SHORT, headers=ONCE).json()["id"]}
        ids["failed"] = api.submit(LONG | {"stop": {"max_seconds": 1e-6}})
        for status in ("canceled", "running"):
            ids[status] = job_id = api.submit(LONG)
            until(lambda job_id=job_id: api.job(job_id)["progress"])
            if status == "canceled":
                api.cancel(job_id)
        service.parts("worker")[0].suspend()
        ids["queued"] = api.submit(SHORT)
        shown = [{"job": api.job(job_id), "iterations": api.iterations(job_id)} for job_id in ids.values()]
    assert [each["job"]["status"] for each in shown] == list(ids)
    return dict(zip(ids, shown, strict=True))


@pytest.mark.parametrize("archive", sorted(STORED.glob("*.tar.xz")), ids=lambda path: path.name)
def test_a_released_data_folder_opens_whole_and_finishes(archive, tmp_path):
    with tarfile.open(archive) as files:
        files.extractall(tmp_path, filter="data")
    shown = json.loads((tmp_path / "shown.json").read_text())
    ids = {status: each["job"]["id"] for status, each in shown.items()}

    with Service(tmp_path) as service:
        api = service.api
        if datetime.now(UTC) < datetime.fromisoformat(shown["running"]["job"]["started_at"]):
            with connect(socket_url(service.data_dir)) as client:  # by this clock, the lease would not run out
                client.zadd("stratprice:leases", {ids["running"]: 1})

        assert [job["id"] for job in api.get("/v1/jobs")["items"]] == list(ids.values())[::-1]
        assert api.http.post("/v1/jobs", json=SHORT, headers=ONCE).json()["id"] == ids["succeeded"]
        for status in ("succeeded", "failed", "canceled"):
            then = shown[status]["job"]
            result = then["result"] and {"engine": "simulation"} | then["result"]
            assert api.job(ids[status]).items() >= ({"task": "price"} | then | {"result": result}).items()
            assert api.iterations(ids[status]) == shown[status]["iterations"]
        for status, asked, attempts in (("running", LONG, 2), ("queued", SHORT, 1)):
            job, (expected, iterations) = api.finish(ids[status]), undisturbed(asked)
            assert (job["status"], job["attempts"]) == ("succeeded", attempts)
            assert job["request"] == shown[status]["job"]["request"]
            # Not bit for bit: the saved iterations came from another release, and perhaps another processor.
            assert job["result"]["price"] == pytest.approx(expected["price"], abs=6 * expected["standard_error"])
            assert [item["iteration"] for item in api.iterations(job["id"])] == list(range(1, len(iterations) + 1))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "shown.json").write_text(json.dumps(record(scratch)))
        with tarfile.open(STORED / f"{sys.argv[1]}.tar.xz", "x:xz") as sample:
            for name in ("data/appendonlydir", "shown.json"):
                sample.add(Path(scratch, name), name)
