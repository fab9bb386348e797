import itertools

import pytest

import stratprice
from harness.references.known_prices import STEPPED
from harness.requests import assert_price
from stratprice.calibration.fits import FitOrder
from stratprice.tasks.compare import Comparing
from stratprice.tasks.trials import Trial, rank

CALL = {
    "model": {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.05},
    "option": {"type": "european", "put_call": "call", "strike": 100, "maturity": 1},
    "seed": 1,
}
BLACK_SCHOLES_PRICE = 10.450583572185565
BUDGET = 200_000


def after_trials(run, count):
    while run.result() is None or len(run.result().trials) < count:
        run.step()
    return run.result().trials


def prices(trials):
    return {trial.name: trial.result.price for trial in trials}


@pytest.fixture(scope="module")
def trials():
    own = {"method": {"type": "adaptive_stratification", "strata": 7}, "stop": {"abs_error": 1}, "greeks": ["delta"]}
    return {trial.name: trial for trial in stratprice.compare(CALL | own, BUDGET)}


def test_every_type_of_method_takes_part(trials):
    known = stratprice.Request.model_json_schema()["properties"]["method"]["discriminator"]["mapping"]
    tried = {trial.request["method"]["type"] for trial in trials.values()}
    assert tried == set(known) - {"simulation", "analytic", "grid"}  # On a budget of samples, `auto` is the first.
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
    request = {"model": case["model"], "option": case["option"], "seed": 1}
    results = [trial.result for trial in stratprice.compare(request, 50_000) if trial.result]
    assert len(results) > 5
    for result in results:
        assert_price(result, case["price"], case["accuracy"])


def test_ranking_weighs_error_against_time(trials):
    plain = trials["monte_carlo"]

    def trial(name, error, seconds):
        return Trial(name, {}, plain.result.model_copy(update={"standard_error": error, "seconds": seconds}))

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
    stop = []
    run = Comparing(Comparing.parse(CALL | {"samples": BUDGET}), interrupted=lambda: bool(stop))
    done = after_trials(run, 2)
    run.step()
    stop.append(True)
    steps = run.steps_taken

    run.step()

    assert (run.finished, run.steps_taken, run.result().trials) == (False, steps, done)


def test_a_comparison_that_is_saved_every_few_steps_keeps_its_drawn_seed_and_its_prices():
    request = Comparing.parse(CALL | {"seed": None, "samples": 20_000})
    run = Comparing(request)
    while not run.finished:
        for _ in range(7):
            run.step()
        run = Comparing(request, saved=run.save())

    trials = run.result().trials
    (seed,) = {trial.request["seed"] for trial in trials}
    assert prices(trials) == prices(stratprice.compare(CALL | {"seed": seed}, 20_000))


@pytest.mark.parametrize(("own", "limit"), [({}, 2.4), ({"seconds": 0.2}, None)], ids=["a service's", "its own"])
def test_every_method_gets_its_share_of_a_time_limit(monkeypatch, own, limit):
    ticks = itertools.count()
    for module in ("task", "price"):
        monkeypatch.setattr(f"stratprice.tasks.{module}.compute_time", lambda: next(ticks) / 1_000)
    asian = CALL["option"] | {"type": "asian", "fixings": 4}
    request = Comparing.parse(CALL | {"option": asian, "samples": 10**12} | own)

    trials = Comparing(request, time_limit=limit).completed().result().trials

    assert {trial.result.stop_reason for trial in trials if trial.name != "auto"} == {"max_seconds"}
    assert 0.2 < sum(trial.result.seconds for trial in trials) <= 2.4


def test_quotes_are_fitted_once_for_all_methods(monkeypatch):
    made = []
    fit = FitOrder.fit
    monkeypatch.setattr(FitOrder, "fit", lambda order, check: made.append(order) or fit(order, check))
    implied = {"times": [1], "strikes": [90, 110], "values": [[0.22, 0.2]]}
    model = {"type": "local_volatility", "spot": 100, "rate": 0.05, "implied": implied, "time_steps": 2}

    trials = stratprice.compare(CALL | {"model": model, "greeks": ["vega"], "scenarios": [{"volatility": 0.1}]}, 20_000)

    assert len(made) == 1
    assert trials[0].result.calibration.model["surface"] == stratprice.calibrate(model).model["surface"]


def test_a_cost_that_a_process_pays_once_is_not_charged_to_the_baseline(monkeypatch):
    readings = itertools.count()

    def clock():
        """A microsecond for each reading, and half a second once, in the first run."""
        reading = next(readings)
        return 1e-6 * reading + 0.5 * (reading > 2)

    monkeypatch.setattr("stratprice.tasks.task.compute_time", clock)
    (baseline,) = after_trials(Comparing(Comparing.parse(CALL | {"samples": BUDGET})), 1)
    assert baseline.name == "monte_carlo"
    assert baseline.result.seconds < 0.1
