"""Time that passes in a scenario, and another market, against the same trade posted on the later day."""

import datetime
import math

import pytest

import stratprice as sp
from harness.requests import black_scholes, option, warning_codes
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request

TODAY = datetime.date(2027, 1, 15)
PARTS = ["time", "spot", "volatility", "rate", "dividends", "correlation"]
SIGNED = {"start": "2026-11-16", "maturity": "2027-05-17"}
VANILLA = SIGNED | {"put_call": "put", "strike": 103}
NOTE = SIGNED | {"type": "autocallable", "notional": 100, "observations": "monthly", "payments": "5BD", "coupon": 0.01}
NOTE |= {"memory": True, "knock_in": {"level": 0.8, "monitoring": "weekly"}}
KNOCK = {"type": "down_and_out", "level": 101, "rebate": 2, "monitoring": ["2027-02-01", "2027-04-01"]}
WINDOW = KNOCK | {"type": "down_and_in", "monitoring": "continuous", "window": ["2027-02-01", "2027-04-01"]}
OPTIONS = {
    "european": VANILLA | {"type": "european", "payment": "2027-06-15"},
    "american": VANILLA | {"type": "american"},
    "bermudan": VANILLA | {"type": "bermudan", "exercise": "monthly"},
    "knock-out": VANILLA | {"type": "european", "barrier": KNOCK},
    "knock-in": VANILLA | {"type": "european", "barrier": WINDOW},
    "asian": VANILLA | {"type": "asian", "fixings": 6, "fixing_weights": [1, 2, 3, 4, 5, 6]},
    "continuous asian": VANILLA | {"type": "asian", "fixings": "continuous", "average": "geometric"},
    "lookback": VANILLA | {"type": "lookback", "fixings": "monthly", "put_call": "call", "strike": 90},
    "called note": NOTE | {"call_level": 1.04, "coupon_level": 1.02},
    "note that misses coupons": NOTE | {"call_level": 1.2, "coupon_level": 1.1},
    "forward start": NOTE | {"start": "2027-02-01", "call_level": 1.1, "coupon_level": 0.9},
    "script": {
        "type": "script",
        "dates": {"days": ["2026-12-15", "2027-02-15", "2027-04-15"]},
        "code": "for t in days:\n    pay(max(spot(t) - spot(days[0]), 0) + 1, t)",
    },
}


def market(day=TODAY, closes=None, **changes):
    """Its closes rose from 94 to today's 100. From then on they are `closes`, or else 100."""
    days = (TODAY + datetime.timedelta(count) for count in range(-70, (day - TODAY).days))
    history = {str(own): 100 + min((own - TODAY).days, 0) / 10 for own in days} | (closes or {})
    dividends = [{"time": "2027-02-10", "fraction": 0.01}, {"time": "2027-04-12", "fraction": 0.02}]
    acme = {"spot": 100, "volatility": 0.25, "dividends": dividends, "history": history}
    rate = changes.pop("rate", 0.03)
    return {"valuation_date": str(day), "rate": rate, "underlyings": {"ACME": acme | changes}}


def priced(on, contract, **fields):
    return sp.price({"market": on, "option": contract, "stop": {"abs_error": 0.01}, "seed": 1, **fields})


def assert_is_the_change_to(later, result, widest=0.02):
    (scenario,) = result.scenarios
    paid = sum(payment.amount for payment in later.paid if payment.date >= TODAY)
    error = scenario.standard_error + result.standard_error + later.standard_error
    assert scenario.change == pytest.approx(later.price + paid - result.price, abs=3 * error + 1e-10)
    assert scenario.standard_error < max(widest, 0.01 * abs(scenario.change))
    assert result.stop_reason == "error_reached"


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize("day", ["2027-03-01", "2027-06-01"])
def test_time_passes_as_if_every_close_were_the_spot(name, day):
    result = priced(market(), OPTIONS[name], scenarios=[{"time": day}])
    assert_is_the_change_to(priced(market(datetime.date.fromisoformat(day)), OPTIONS[name]), result)


@pytest.mark.parametrize("name", ["american", "knock-out", "called note"])
def test_it_passes_under_a_simulation_and_then_the_market_moves(name):
    fields = {"method": "simulation", "stop": {"abs_error": 0.08}}
    result = priced(market(), OPTIONS[name], scenarios=[{"time": "1W", "spot": -0.05, "volatility": 0.1}], **fields)
    assert result.engine == "simulation"
    assert_is_the_change_to(
        priced(market(TODAY + datetime.timedelta(7), spot=95, volatility=0.35), OPTIONS[name]), result, 0.05
    )


def test_curves_and_surfaces_stay_still_on_the_calendar():
    """A later put at the same spot is Black's, with the forward rate and the forward variance."""
    curves = {
        "rate": {"times": [0.1, 0.5], "values": [0.01, 0.04]},
        "forwards": {"times": [0.2, 0.6], "values": [99, 97]},
    }
    volatility = {"times": [0.25, 0.75], "values": [0.4, 0.3]}
    surface = {"times": [0.25, 0.25001, 0.75, 0.75001], "spots": [100], "values": [[0.4], *[[0.055**0.5]] * 2, [0.3]]}
    interest = 0.04 - (0.001 + 0.019 * 0.5)
    paid_by = {0.2: 0.001 + 0.019 * 0.25 - math.log(0.99), 0.6: 0.024 - math.log(0.97)}
    paid = paid_by[0.6] / 0.6 - (0.75 * paid_by[0.2] + 0.25 * paid_by[0.6])
    flat = black_scholes(rate=interest / 0.7, dividend_yield=paid / 0.7, volatility=((0.09 - 0.04275) / 0.7) ** 0.5)
    expected = sp.price({"model": flat, "option": option(maturity=0.7)}).price
    local = {"type": "local_volatility", "spot": 100, "surface": surface}
    for model in (black_scholes(volatility=volatility), local):
        (found,) = sp.price({"model": model | curves, "option": option(), "scenarios": [{"time": 0.3}]}).scenarios
        assert found.price == pytest.approx(expected, abs=1e-3)


def test_a_stated_past_stays_and_a_count_of_dates_does_not_move():
    asian = option("asian", fixings=4, past_fixings=[90, 95], average="geometric")
    dead = option(barrier={"type": "up_and_out", "level": 90, "monitoring": "continuous", "rebate": 3, "hit": True})
    later = asian | {"maturity": 0.4, "fixings": [0.15, 0.4], "past_fixings": [90, 95, 100, 100]}
    changed, unchanged = (
        sp.price({"model": black_scholes(), "option": own, "scenarios": [{"time": 0.6}]}).scenarios[0]
        for own in (asian, dead)
    )
    assert changed.price == pytest.approx(sp.price({"model": black_scholes(), "option": later}).price, rel=1e-10)
    assert unchanged.change == 0


@pytest.mark.parametrize("name", OPTIONS)
def test_another_market_gives_the_change_to_its_price_and_the_parts_add_up(name):
    closes = {"2027-01-18": 105, "2027-01-25": 74, "2027-02-01": 102}
    other = market(datetime.date(2027, 2, 3), closes, spot=97, volatility=0.3, rate=0.04, dividend_yield=0.01)
    result = priced(market(), OPTIONS[name], scenarios=[{"market": other}])
    assert_is_the_change_to(priced(other, OPTIONS[name]), result)
    (scenario,) = result.scenarios
    assert scenario.name == "market of 2027-02-03"
    assert sum(scenario.explained.model_dump().values()) == pytest.approx(scenario.change, abs=1e-12)
    assert scenario.explained.correlation == 0


def test_the_parts_are_the_steps_between_markets_that_are_moved_in_order():
    worst = {"type": "european", "put_call": "put", "strike": 100, "maturity": "2027-07-15", "basket": "worst_of"}

    def after(steps):
        day, spot, volatility, rate, paid, correlation = (
            pair[place < steps]
            for place, pair in enumerate([("15", "18"), (100, 96), (0.2, 0.24), (0.03, 0.04), (0, 0.02), (0.5, 0.3)])
        )
        names = {
            "ACME": {"spot": spot, "volatility": 0.3},
            "BOLT": {"spot": 102, "volatility": volatility, "dividend_yield": paid},
        }
        return {"valuation_date": f"2027-01-{day}", "rate": rate, "underlyings": names, "correlations": correlation}

    fields = {"underlyings": ["ACME", "BOLT"], "stop": {"abs_error": 1e-3}}
    prices = [priced(after(steps), worst, **fields).price for steps in range(7)]
    for method in ("grid", "simulation"):
        (scenario,) = priced(after(0), worst, scenarios=[{"market": after(6)}], method=method, **fields).scenarios
        for place, part in enumerate(PARTS):
            found, error = getattr(scenario.explained, part), getattr(scenario.explained_errors, part)
            assert found == pytest.approx(prices[place + 1] - prices[place], abs=4 * error + 3e-4), part
            assert 0 < error < 0.01 * abs(found) + 1e-3


@pytest.mark.parametrize("model", ["black_scholes", "local_volatility"])
def test_new_quotes_are_fitted_and_their_faults_are_told(model):
    def quoted(day, level, **changes):
        values = [[level + 0.03, level, level - 0.01]] * 2
        quotes = {"times": ["2027-03-15", "2027-05-17"], "strikes": [90, 103, 115], "values": values}
        return market(day, volatility=None, dividends=None, implied=quotes, **changes)

    other = quoted(TODAY + datetime.timedelta(3), 0.3, spot=98)
    result = priced(quoted(TODAY, 0.25), OPTIONS["american"], model=model, scenarios=[{"market": other}])
    assert_is_the_change_to(priced(other, OPTIONS["american"], model=model), result)
    assert result.scenarios[0].explained.volatility > 1
    other["underlyings"]["ACME"]["implied"]["values"][1] = [0.15] * 3
    assert "arbitrage" in warning_codes(priced(market(), OPTIONS["american"], scenarios=[{"market": other}]))


def test_a_run_that_is_interrupted_and_resumed_gives_the_same_bits():
    scenarios = [{"time": 0.6, "spot": 0.1}, {"time": 2}, {"rate": 0.01}]
    fields = {"method": {"type": "monte_carlo", "samples_per_iteration": 256}, "stop": {"max_iterations": 3}, "seed": 1}
    request = parse_request(
        {"model": black_scholes(), "option": option("asian", fixings=4), "scenarios": scenarios, **fields}
    )
    whole, run, interruptions = sp.price(request), Pricing(request), 0
    run.step()
    while not run.finished:
        looks = iter(range(interruptions))
        run = Pricing(request, saved=run.save(), interrupted=lambda: next(looks, None) is None)  # noqa: B023
        interruptions += run.step() is None
    assert interruptions
    assert (run.result().price, run.result().scenarios) == (whole.price, whole.scenarios)


@pytest.mark.parametrize(
    ("scenario", "pointer", "words"),
    [
        ({"time": -0.1}, "time", "from today"),
        ({"market": "tomorrow"}, "market", "only a book"),
        ({"market": market(), "spot": 0.1}, "spot", "does not go with"),
        ({"market": market(datetime.date(2027, 1, 14))}, "market/valuation_date", "price on the earlier market"),
        ({"market": market(volatility=None)}, "market/underlyings/ACME/volatility", "is required"),
        ({"market": market() | {"underlyings": {"BOLT": {"spot": 1}}}}, "market", "ACME"),
        ({"market": market(datetime.date(2027, 3, 1), history={})}, "market/underlyings/ACME/history", "2027-02-01"),
    ],
)
def test_a_market_that_cannot_price_the_trade_is_refused(scenario, pointer, words):
    with pytest.raises(sp.RequestError) as refusal:
        priced(market(), OPTIONS["knock-out"], scenarios=[scenario])
    (error,) = refusal.value.errors
    assert error.pointer == f"/scenarios/0/{pointer}"
    assert words in error.detail


def test_too_many_times_for_a_long_script_are_refused_before_any_is_worked_out():
    script = {"type": "script", "code": "total = 0\nfor k in range(1000):\n    total += k\npay(spot(1) + total, 1)"}
    scenarios = [{"time": (1 + day) / 365} for day in range(2500)]
    with pytest.raises(sp.RequestError, match=r"/scenarios.*2,500 different times"):
        parse_request({"model": black_scholes(), "option": script, "scenarios": scenarios})
