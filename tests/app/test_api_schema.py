"""The service against its own OpenAPI document."""

import subprocess
from pathlib import Path

from app.examples import load_examples
from tests.launcher import COMMAND, Service, clean_environment
from tests.workloads import QUICK

# The schema cannot say two things: that "50" passes for 50, and that fields which are each valid may not fit together.
BEYOND_THE_SCHEMA = "negative_data_rejection,positive_data_acceptance"


def test_the_document_offers_every_example_and_asks_for_no_key(service):
    document = service.api.get("/openapi.json")

    submit = document["paths"]["/v1/jobs"]["post"]
    examples = submit["requestBody"]["content"]["application/json"]["examples"]
    assert {name: example["value"] for name, example in examples.items()} == load_examples()
    assert "security" not in submit


def test_schemathesis_finds_no_server_error_and_no_mismatch(launch, tmp_path):
    service = launch(Service, env={"STRATPRICE_MAX_RUN_SECONDS": 0.02, "STRATPRICE_API_KEYS": "key"})
    service.api.http.headers["Authorization"] = "Bearer key"
    service.api.price(QUICK)
    options = {
        "--header": "Authorization: Bearer key",
        "--exclude-checks": BEYOND_THE_SCHEMA,
        "--phases": "examples,fuzzing,stateful",
        "--max-examples": "25",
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
