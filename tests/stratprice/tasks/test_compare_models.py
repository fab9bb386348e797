"""One trade under each model, fitted to the same quotes."""

import math

import pytest

import stratprice as sp
from harness.requests import black
from harness.workloads import TO_COMPARE_MODELS
from stratprice.tasks.compare_models import OWN, ComparingModels
from stratprice.tasks.rivals import AT_THE_STRIKE, RIVALS

MODEL = TO_COMPARE_MODELS["model"]
QUOTES = MODEL["implied"]
SHORT_RATE = {"mean_reversion": 0.05, "volatility": 0.01, "correlation": 0.3}
WORST_OF = TO_COMPARE_MODELS["option"] | {"basket": "worst_of"}


def by_name(comparison):
    return {trial.name: trial for trial in comparison.trials}


def with_model(**fields):
    return TO_COMPARE_MODELS | {"model": MODEL | fields}


def on_a_market(model, **underlying):
    market = {"rate": 0, "underlyings": {"ACME": {"spot": 100} | underlying}}
    return TO_COMPARE_MODELS | {"market": market, "model": model}


def first_trials(request, count):
    run = ComparingModels(ComparingModels.parse(request))
    while len(run.result().trials if run.result() else []) < count:
        run.step()
    return by_name(run.result())


@pytest.fixture(scope="module")
def comparison():
    """It is saved and resumed after each step."""
    request = ComparingModels.parse(TO_COMPARE_MODELS)
    run = ComparingModels(request)
    while not run.finished:
        run.step()
        run = ComparingModels(request, saved=run.save())
    return run.result()


def test_each_model_prices_a_quoted_call_as_closely_as_it_fits(comparison):
    assert [trial.name for trial in comparison.trials] == list(RIVALS)
    assert [trial.name for trial in comparison.trials if trial.is_own] == ["Local volatility"]
    vega = 100 * math.sqrt(0.5 / (2 * math.pi))
    for trial in comparison.trials:
        allowed = vega * trial.max_error + TO_COMPARE_MODELS["stop"]["abs_error"]
        assert trial.price == pytest.approx(black(100, 100, 0.2**2 * 0.5), abs=allowed), trial.name


def test_a_trials_request_repeats_its_price(comparison):
    for trial in map(by_name(comparison).get, ["Merton", "Local volatility"]):
        assert sp.price(trial.request).price == trial.price == trial.result.price


def test_one_volatility_is_measured_against_all_the_quotes(comparison):
    flat = by_name(comparison)[AT_THE_STRIKE]
    errors = [0.2 - quote for quote in QUOTES["values"][0]]
    assert flat.rms_error == pytest.approx(math.hypot(*errors) / math.sqrt(len(errors)), abs=1e-4)
    assert (flat.max_error, flat.fits_quotes) == (pytest.approx(0.03, abs=1e-4), False)


def test_the_spreads_are_of_all_prices_and_of_those_that_fit(comparison):
    prices = [trial.price for trial in comparison.trials]
    assert (comparison.spread.low, comparison.spread.high) == (min(prices), max(prices))
    assert (comparison.spread.models, comparison.fitting_spread.models) == (len(RIVALS), len(RIVALS) - 1)


def test_market_data_and_a_short_rate_carry_over_and_parameters_do_not():
    shared = {"dividend_yield": 0.01, "dividends": [{"time": 0.1, "amount": 1.0}], "short_rate": SHORT_RATE}
    request = ComparingModels.parse(with_model(type="heston", kappa=2, **shared) | {"greeks": ["vega"]})

    requests = request.trial_requests()

    assert list(requests) == [*RIVALS, OWN]
    for name, own in requests.items():
        assert shared.items() <= own["model"].items(), name
        assert ("kappa" in own["model"], "greeks" in own) == (name == OWN, False)


def test_on_a_market_the_quotes_take_the_place_of_a_volatility():
    request = on_a_market("black_scholes", implied=QUOTES, volatility=0.5)

    assert first_trials(request, 1)[AT_THE_STRIKE].price == pytest.approx(black(100, 100, 0.2**2 * 0.5), abs=1e-2)
    own = ComparingModels.parse(request).trial_requests()[OWN]
    assert sp.price(own).price == pytest.approx(black(100, 100, 0.5**2 * 0.5))


@pytest.mark.parametrize(
    ("changes", "reasons"),
    [
        (
            with_model(spot=[100, 100], correlation=0.5) | {"option": WORST_OF},
            {AT_THE_STRIKE: "has no such strike", "Variance gamma": "takes one asset, and this trade has 2"},
        ),
        (with_model(short_rate=SHORT_RATE), {"Variance gamma": "takes no `short_rate`"}),
        (with_model(dividends=[{"time": 0.1, "amount": 1}]), {"Variance gamma": "`dividends` in cash"}),
    ],
    ids=["two assets", "short rate", "cash dividends"],
)
def test_a_model_that_cannot_take_the_trade_says_why(monkeypatch, changes, reasons):
    monkeypatch.setattr("stratprice.tasks.compare_models.RIVALS", {name: RIVALS[name] for name in reasons})

    trials = first_trials(changes, len(reasons))

    for name, reason in reasons.items():
        assert (trials[name].price, trials[name].fits_quotes) == (None, False)
        assert reason in trials[name].reason


def test_a_time_limit_that_fits_no_model_leaves_each_a_reason(monkeypatch):
    ticks = iter(range(10**6))
    monkeypatch.setattr("stratprice.tasks.task.compute_time", lambda: next(ticks))

    comparison = ComparingModels(ComparingModels.parse(TO_COMPARE_MODELS), time_limit=1).completed().result()

    assert ["allow more time" in trial.reason for trial in comparison.trials] == [True] * len(RIVALS)
    assert (comparison.spread, comparison.fitting_spread) == (None, None)


@pytest.mark.parametrize(
    ("given", "pointer", "remedy"),
    [
        (with_model(type="black_scholes", implied=None, volatility=0.2), "/model/implied", "implied volatilities"),
        (on_a_market(None, volatility=0.2), "/market/underlyings/ACME/implied", "implied volatilities"),
        (
            with_model(
                spot=[100, 100],
                correlation=0.5,
                implied=[QUOTES, None],
                surface=[None, {"times": [1], "spots": [100], "values": [[0.2]]}],
            ),
            "/model/implied/1",
            "implied volatilities",
        ),
        (TO_COMPARE_MODELS | {"solve": {"for": "strike", "price": 5}}, "/solve", "write its value in"),
    ],
)
def test_a_request_that_cannot_be_compared_is_refused_with_the_remedy(given, pointer, remedy):
    with pytest.raises(sp.RequestError, match=remedy) as refusal:
        sp.compare_models(given)
    assert [error.pointer for error in refusal.value.errors] == [pointer]
