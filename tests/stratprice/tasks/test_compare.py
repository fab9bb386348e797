import itertools
from dataclasses import replace

import pytest

import stratprice
from harness.references.known_prices import STEPPED
from harness.requests import assert_price
from stratprice.tasks.compare import Trial, rank, run_trials
from stratprice.tasks.request import parse_request

CALL = {
    "model": {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.05},
    "option": {"type": "european", "put_call": "call", "strike": 100, "maturity": 1},
    "seed": 1,
}
BLACK_SCHOLES_PRICE = 10.450583572185565
BUDGET = 200_000


@pytest.fixture(scope="module")
def trials():
    own = {"method": {"type": "adaptive_stratification", "strata": 7}, "stop": {"abs_error": 1}, "greeks": ["delta"]}
    return {trial.name: trial for trial in run_trials(parse_request(CALL | own), BUDGET)}


def test_every_type_of_method_takes_part(trials):
    known = stratprice.Request.model_json_schema()["properties"]["method"]["discriminator"]["mapping"]
    tried = {trial.request["method"]["type"] for trial in trials.values()}
    assert tried == set(known) - {"simulation"}  # `auto` runs that.
    assert trials["adaptive_stratification, as in the request"].result.method["strata"] == 7


def test_each_method_spends_the_budget_and_finds_the_price(trials):
    for name, trial in trials.items():
        assert abs(trial.result.price - BLACK_SCHOLES_PRICE) < 4.5 * trial.result.standard_error + 1e-9, name
        assert trial.result.greeks is None
        if trial.result.stop_reason != "error_reached":  # an exact answer ends at once
            assert BUDGET / 2 < trial.result.samples <= BUDGET, name


def test_a_trials_request_repeats_its_price(trials):
    assert stratprice.price(trials["antithetic"].request).price == trials["antithetic"].result.price


def test_a_stepped_model_has_its_true_price_under_every_method():
    case = STEPPED["heston-call"]
    request = parse_request({"model": case["model"], "option": case["option"], "seed": 1})
    results = [trial.result for trial in run_trials(request, 50_000) if trial.result]
    assert len(results) > 5
    for result in results:
        assert_price(result, case["price"], case["accuracy"])


def test_ranking_weighs_error_against_time(trials):
    plain = trials["monte_carlo"]

    def trial(name, error, seconds):
        return replace(
            plain, name=name, result=plain.result.model_copy(update={"standard_error": error, "seconds": seconds})
        )

    ranking = rank(
        [
            Trial("refused", {}, reason="does not apply"),
            trial("no error bar", None, 1),
            trial("monte_carlo", 1, 1),
            trial("tight but slow", 0.25, 32),
            trial("good", 0.5, 2),
            trial("exact", 0, 1),
        ]
    )
    assert [(each.name, each.efficiency) for each in ranking] == [
        ("exact", None),
        ("good", 2),
        ("monte_carlo", 1),
        ("tight but slow", 0.5),
        ("no error bar", None),
        ("refused", None),
    ]


def test_an_interruption_keeps_only_whole_trials():
    done = []
    for trial in run_trials(parse_request(CALL), BUDGET, interrupted=lambda: len(done) == 2):
        done.append(trial)
    assert [trial.result is not None for trial in done] == [True, True]


def test_a_cost_that_a_process_pays_once_is_not_charged_to_the_baseline(monkeypatch):
    readings = itertools.count()

    def clock():
        """A microsecond for each reading, and half a second once, in the first run."""
        reading = next(readings)
        return 1e-6 * reading + 0.5 * (reading > 2)

    monkeypatch.setattr("stratprice.tasks.price.compute_time", clock)
    baseline = next(run_trials(parse_request(CALL), BUDGET))
    assert baseline.name == "monte_carlo"
    assert baseline.result.seconds < 0.1
