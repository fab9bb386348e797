"""Checking a request without pricing it."""

from harness.workloads import CONTRACT


def check(service, request):
    return service.api.http.post("/v1/check", json=request)


def test_a_suspect_comes_with_its_pointer_and_no_job_is_made(service):
    before = service.api.metrics()["stratprice_jobs_submitted_total"]

    reply = check(service, CONTRACT | {"model": CONTRACT["model"] | {"volatility": 30}})

    [warning] = reply.json()["warnings"]
    assert (reply.status_code, warning["code"], warning["pointer"]) == (200, "maybe_per_cent", "/model/volatility")
    assert "write 0.3" in warning["message"]
    assert check(service, CONTRACT).json() == {"warnings": []}
    assert service.api.metrics()["stratprice_jobs_submitted_total"] == before


def test_it_refuses_what_submitting_would(service):
    for request in (CONTRACT | {"seed": -1}, CONTRACT | {"stop": {"max_seconds": 1e9}}):
        reply = check(service, request)

        assert reply.status_code == 422
        assert reply.json() == service.api.http.post("/v1/jobs", json=request).json()
