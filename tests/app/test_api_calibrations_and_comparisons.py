"""Calibrations and comparisons are jobs, and stay out of the way of a program that knows only prices."""

import uuid

import pytest

import stratprice
from harness.workloads import CONTRACT, QUICK, TO_CALIBRATE, TO_COMPARE, prices_by_method, undisturbed_prices


def test_a_calibration_is_waited_for_read_followed_and_deleted_as_a_job(service):
    api = service.api

    reply = api.http.post("/v1/calibrations?wait=60&label=smile", json=TO_CALIBRATE)

    job = reply.json()
    assert (reply.status_code, job["task"], job["request"]["label"]) == (200, "calibrate", "smile")
    assert job["result"] == stratprice.calibrate(TO_CALIBRATE["model"]).model_dump()
    assert api.get(reply.headers["Location"]) == job
    assert (job["progress"], api.iterations(job["id"])) == (None, [])
    assert list(api.events(job["id"])) == [("completed", "completed", job)]
    assert api.http.delete(reply.headers["Location"]).status_code == 204
    assert api.http.get(reply.headers["Location"]).status_code == 404


def test_a_comparisons_request_repeats_it(service):
    api = service.api
    first = api.finish(api.submit(TO_COMPARE | {"seed": None}, "comparisons"))

    again = api.finish(api.submit(first["request"], "comparisons"))

    expected = undisturbed_prices(TO_COMPARE | {"seed": first["request"]["seed"]})
    assert prices_by_method(first["result"]) == prices_by_method(again["result"]) == expected


def test_a_comparison_is_canceled_as_a_job(service):
    job_id = service.api.submit(TO_COMPARE | {"samples": 10**12}, "comparisons")
    assert service.api.cancel(job_id)["status"] == "canceled"


def test_a_list_holds_only_prices_unless_it_asks_for_more(service):
    api = service.api
    label = {"label": uuid.uuid4().hex}
    price = api.submit(QUICK | label)
    fits = [api.submit(TO_CALIBRATE | label, "calibrations") for _ in range(3)]

    def listed(**query):
        return [job["id"] for job in api.get("/v1/jobs", params=query)["items"]]

    assert listed(limit=1) == listed(**label) == [price]
    assert listed(task="calibrate", **label) == fits[::-1]
    assert listed(task="all", **label) == [*fits[::-1], price]
    assert listed(task="compare", **label) == []
    assert api.http.get("/v1/jobs?task=fit").json()["errors"][0]["parameter"] == "task"


def test_an_idempotency_key_belongs_to_one_task(service):
    def post(route):
        return service.api.http.post(f"/v1/{route}", json=QUICK | {"stop": {"max_samples": 2000}}, headers=once)

    once = {"Idempotency-Key": uuid.uuid4().hex}

    assert post("comparisons").json()["id"] == post("comparisons").json()["id"]
    assert post("jobs").status_code == 422


@pytest.mark.parametrize(
    ("route", "body", "pointer"),
    [
        ("calibrations", {"model": CONTRACT["model"]}, "/model/implied"),
        ("calibrations", TO_CALIBRATE | {"option": CONTRACT["option"]}, "/option"),
        ("comparisons", TO_COMPARE | {"samples": 1}, "/samples"),
        ("comparisons", TO_COMPARE | {"model": CONTRACT["model"] | {"volatility": -1}}, "/model/volatility"),
        ("jobs", TO_COMPARE, "/samples"),
    ],
)
def test_a_refusal_points_at_the_field(service, route, body, pointer):
    reply = service.api.http.post(f"/v1/{route}", json=body)
    assert (reply.status_code, [error["pointer"] for error in reply.json()["errors"]]) == (422, [pointer])


def test_the_clients_calls_make_one_job_each_of_their_own_task(service):
    with stratprice.Client(service.url) as client:
        fit = client.calibrate(stratprice.LocalVolatility(**TO_CALIBRATE["model"]))
        trials = client.compare(stratprice.Request(**CONTRACT, seed=1), samples=TO_COMPARE["samples"])
        with pytest.raises(stratprice.RequestError, match="/model/implied"):
            client.calibrate(CONTRACT["model"])

    assert fit == stratprice.calibrate(TO_CALIBRATE["model"])
    assert {trial.name: trial.result.price for trial in trials} == undisturbed_prices(TO_COMPARE)
    assert [job["task"] for job in service.api.get("/v1/jobs?task=all&limit=2")["items"]] == ["compare", "calibrate"]
