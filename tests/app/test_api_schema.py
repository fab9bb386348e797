"""The service against its own OpenAPI document."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import stratprice
from app.examples import load_example_book, load_examples
from harness.launcher import COMMAND, Service, clean_environment
from harness.workloads import QUICK, TO_CALIBRATE, TO_COMPARE

# The schema cannot say two things: that "50" passes for 50, and that fields which are each valid may not fit together.
BEYOND_THE_SCHEMA = "negative_data_rejection,positive_data_acceptance"


def test_the_document_offers_every_example_and_asks_for_no_key(service):
    document = service.api.get("/openapi.json")

    submit = document["paths"]["/v1/jobs"]["post"]
    examples = submit["requestBody"]["content"]["application/json"]["examples"]
    assert {name: example["value"] for name, example in examples.items()} == load_examples()
    assert "security" not in submit
    assert "a tenor" in document["components"]["schemas"]["Asian"]["properties"]["maturity"]["description"]


USE_THE_CLIENT = """
import json, sys
from generated import Client
from generated.api.books import list_trades, read_book, submit_book
from generated.api.jobs import list_jobs, read_job, submit_calibration, submit_comparison, submit_job
from generated.models import Book, BookRequest, CalibrationRequest, ComparisonRequest, Job, ListJobsTask, Request, Trade

client, (requests, book, to_calibrate, to_compare) = Client(sys.argv[1]), json.load(sys.stdin)
jobs = [submit_job.sync(client=client, body=Request.from_dict(request)) for request in requests]
book = submit_book.sync(client=client, body=BookRequest.from_dict(book))
prices = [read_job.sync(job.id, client=client, wait=60).result.price for job in jobs]
total = read_book.sync(book.id, client=client, wait=60).totals.price
fit = submit_calibration.sync(client=client, body=CalibrationRequest.from_dict(to_calibrate), wait=60)
ranking = submit_comparison.sync(client=client, body=ComparisonRequest.from_dict(to_compare), wait=60)
assert fit.result.max_error < 1e-3 and ranking.result.trials[0].result.price > 0
assert list_jobs.sync(client=client, task=ListJobsTask.ALL, limit=2).items == [ranking, fit]
assert read_job.sync(fit.id, client=client) == fit
assert (type(jobs[0]), type(book)) == (Job, Book)
print(json.dumps([prices, total, [trade.result.price for trade in list_trades.sync(book.id, client=client).items]]))
"""


def test_a_generated_client_submits_and_reads_jobs_of_each_task_and_a_book(service, tmp_path):
    def python(*arguments, given=""):
        env = clean_environment({"PYTHONPATH": Path(sys.prefix, "generator"), "no_proxy": "127.0.0.1"})
        done = subprocess.run(
            [sys.executable, *arguments], input=given, cwd=tmp_path, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    requests = [
        load_examples()[name] for name in ("barrier_up_and_out", "asian_seasoned", "note_from_quotes", "script_tarf")
    ]
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    options = ["--meta", "none", "--output-path", "generated", "--config", "config.json", "--fail-on-warning"]
    python("-m", "openapi_python_client", "generate", "--url", f"{service.url}/openapi.json", *options)

    given = json.dumps([requests, load_example_book(), TO_CALIBRATE, TO_COMPARE])
    found = json.loads(python("-c", USE_THE_CLIENT, service.url, given=given))

    book = stratprice.price_book(load_example_book())
    prices = [stratprice.price(request).price for request in requests]
    assert found == [prices, book.totals.price, [trade.result.price for trade in book.trades]]


@pytest.mark.long
def test_schemathesis_finds_no_server_error_and_no_mismatch(launch, tmp_path):
    service = launch(Service, env={"STRATPRICE_MAX_RUN_SECONDS": 0.02, "STRATPRICE_API_KEYS": "key"})
    service.api.http.headers["Authorization"] = "Bearer key"
    service.api.price(QUICK)
    options = {
        "--header": "Authorization: Bearer key",
        "--exclude-checks": BEYOND_THE_SCHEMA,
        "--phases": "examples,fuzzing,stateful",
        "--max-examples": "8",
        "--seed": "1",
        "--generation-database": "none",
        "--suppress-health-check": "all",
        "--request-timeout": "60",
    }

    run = subprocess.run(
        [Path(COMMAND).with_name("schemathesis"), "run", f"{service.url}/openapi.json", *sum(options.items(), ())],
        cwd=tmp_path,
        env=clean_environment({"no_proxy": "127.0.0.1"}),
        capture_output=True,
        text=True,
    )

    assert run.returncode == 0, run.stdout + run.stderr
    assert service.api.metrics()["stratprice_jobs_submitted_total"] > len(load_examples()) / 2
    assert '"level": "error"' not in service.log
