"""Notes that their issuer may call, on a grid and between two bounds."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import stratprice
from harness.early_exercise import assert_bracketed, to_goal
from harness.references.callable_notes import reference
from harness.requests import (
    SIGMAS,
    assert_bounded,
    assert_price,
    black_scholes,
    heston,
    local_volatility,
    priced,
    warning_codes,
)
from stratprice.tasks.request import parse_request

MODEL = black_scholes(volatility=0.3, dividend_yield=0.02)
TIMES = [0.25, 0.5, 1.0, 1.5]
PLAIN = {"type": "autocallable", "notional": 100, "observations": TIMES, "coupon": 0.035, "coupon_level": 0.8}
PLAIN |= {"knock_in": {"level": 0.7, "monitoring": "expiry"}}
NOTE = PLAIN | {"issuer_call": [1, 1, 1.01, None], "memory": True}
NOTES = {
    "no memory": NOTE | {"memory": False, "funding_spread": 0.01},
    "memory, lags and an autocall": NOTE
    | {"missed_coupons": 0.07, "call_level": [1.1, None, 0.8, 1], "payments": [time + 0.2 for time in TIMES]},
    "called while coupons are owed": NOTE | {"coupon": [0.05, 0, 0.2, 0.2], "coupon_level": [1.1, 1.1, 1.1, 0]},
    "knock-in on dates": NOTE | {"knock_in": {"level": 0.85, "monitoring": [0.25, 1.0]}, "gearing": 1.5, "floor": 0.5},
    "continuous knock-in": NOTE | {"knock_in": {"level": 0.8, "monitoring": "continuous"}, "survival_coupon": 0.05},
    "knocked in": NOTE | {"knock_in": {"level": 0.7, "monitoring": "continuous", "hit": True}, "coupon": 0.06},
    "a call at maturity": NOTE | {"issuer_call": [None, None, 1.2, 1.1], "participation": 0.8},
}
ACCURACY = 2e-4  # Of the reference's price: half of its cells move it by at most 5e-5.
OF_A_CHANCE = 5e-4  # Its boundary lies between two nodes.
SEASONED = json.loads((Path(__file__).parents[3] / "examples/note_seasoned.json").read_text())


def on_grid(model, note, goal=2e-3, **fields):
    return stratprice.price({"model": model, "option": note, "method": "grid", "stop": {"abs_error": goal}} | fields)


def assert_close(found, expected, sigmas=SIGMAS, accuracy=0.0, widest=np.inf):
    errors = np.array(found.standard_error)
    assert (np.abs(np.array(found.value) - expected) <= sigmas * errors + accuracy).all(), (found, expected)
    assert errors.max() <= widest


@pytest.mark.parametrize("name", NOTES)
def test_both_engines_agree_with_an_independent_induction(name):
    price, calls, knocked_in = reference(MODEL, NOTES[name])
    life = calls @ TIMES + (1 - calls.sum()) * TIMES[-1]
    grid = on_grid(MODEL, NOTES[name])
    simulated = to_goal(MODEL, NOTES[name], 0.05)
    assert_bounded(grid, price, ACCURACY)
    assert_bracketed(simulated, price, ACCURACY)
    assert simulated.stop_reason == "error_reached"
    expected = {"call_probabilities": calls, "knock_in_probability": knocked_in, "expected_life": life}
    for statistic, value in expected.items():
        assert_close(grid.statistics[statistic], value, 2, OF_A_CHANCE, widest=0.01)
        assert_close(simulated.statistics[statistic], value, 3, OF_A_CHANCE, widest=0.06)


@pytest.mark.parametrize(
    "model", [heston(), local_volatility(), black_scholes(spot=[100, 50], volatility=[0.2, 0.3], correlation=0.5)]
)
def test_the_bounds_hold_the_grids_price_under_other_models(model):
    grid = on_grid(model, NOTE, 0.02)
    simulated = to_goal(model, NOTE, 0.15)
    assert_bracketed(simulated, grid.price, 2 * grid.standard_error)
    calls = grid.statistics["call_probabilities"]
    assert_close(simulated.statistics["call_probabilities"], calls.value, 3, 2 * np.array(calls.standard_error), 0.06)


@pytest.mark.parametrize(("start", "seed"), [(0, 1), (0, 3), (0.1, 0), (0.1, 4)])
def test_the_issuer_does_not_call_at_random_on_the_few_paths_that_outlive_a_low_call_level(start, seed):
    """On those the note is worth far less than a call costs, and they are too few to test the rule."""
    model = black_scholes(volatility=0.4, rate=0.05)
    note = {"type": "autocallable", "notional": 100, "observations": 6, "maturity": 1, "call_level": 0.65}
    note |= {"knock_in": {"level": 0.6, "monitoring": "expiry"}, "gearing": 2.379}
    note |= {"issuer_call": [None, None, 1, 1, 1, None]}
    truth = on_grid(model, note).price * math.exp(-0.05 * start)
    result = priced(model, note | {"start": start, "maturity": 1 + start}, 2**17, seed=seed)
    assert result.price == pytest.approx(truth, abs=3 * result.standard_error)
    assert result.standard_error < 0.05


@pytest.mark.long
def test_the_chances_hold_where_it_hardly_matters_when_to_call():
    """With no interest and often no variance, the best rule waits for years, and a learnt one calls early."""
    model = heston(rate=0, v0=0.065, kappa=0.19, theta=0.053, sigma=1.2)
    note = {"type": "autocallable", "observations": 12, "maturity": 3, "coupon": 0.025, "coupon_level": 1.0}
    note |= {"knock_in": {"level": 0.15, "monitoring": "expiry"}, "issuer_call": 0.93}
    calls = on_grid(model, note, 0.05).statistics["call_probabilities"]
    simulated = priced(model, note, 2**19, seed=3).statistics["call_probabilities"]
    assert_close(simulated, calls.value, 2, 2 * np.array(calls.standard_error), widest=0.06)


def test_greeks_and_scenarios_are_changes_of_the_reference():
    def price(**changes):
        return reference(MODEL | changes, NOTE)[0]

    def at_spot(spot):
        scale = 100 / spot
        note = NOTE | {"coupon_level": 0.8 * scale, "knock_in": {"level": 0.7 * scale, "monitoring": "expiry"}}
        return reference(MODEL, note | {"put_strike": scale, "gearing": 1 / scale})[0]

    greeks = {
        "delta": at_spot(100.5) - at_spot(99.5),
        "vega": (price(volatility=0.305) - price(volatility=0.295)) / 0.01,
        "rho": (price(rate=0.031) - price(rate=0.029)) / 0.002,
    }
    changes = [at_spot(90) - price(), price(volatility=0.35) - price()]
    fields = {"greeks": list(greeks), "scenarios": [{"spot": -0.1}, {"volatility": 0.05}]}
    for result in (on_grid(MODEL, NOTE, **fields), to_goal(MODEL, NOTE, 0.1, **fields)):
        for name, value in greeks.items():
            assert_close(result.greeks[name], value, accuracy=2e-3 * abs(value), widest=0.1 * abs(value))
        for own, change in zip(result.scenarios, changes, strict=True):
            assert own.change == pytest.approx(change, abs=3 * own.standard_error + 2 * ACCURACY)


def test_the_density_carries_the_issuers_calls():
    result = on_grid(local_volatility(), NOTES["knock-in on dates"], 0.01, risk="vega", greeks="vega")
    assert sum(own.value for own in result.risk) == pytest.approx(result.greeks["vega"].value, rel=1e-3)


def test_it_has_no_soft_form_since_that_would_pass_over_the_choice():
    assert parse_request({"model": MODEL, "option": NOTE}).valuation().trade.soft is None


def test_a_forward_start_is_todays_note_discounted():
    later = NOTES["continuous knock-in"] | {"start": 0.5, "observations": [0.5 + time for time in TIMES]}
    truth = math.exp(-0.03 * 0.5) * reference(MODEL, NOTES["continuous knock-in"])[0]
    result = to_goal(MODEL, later, 0.1, greeks="delta")
    assert_bracketed(result, truth, ACCURACY)
    assert result.greeks["delta"].value == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("method", ["auto", "simulation"])
@pytest.mark.parametrize("amount", [0.9, 1.2])
def test_a_call_today_comes_after_todays_coupon(method, amount):
    note = NOTE | {"observations": [0, *TIMES], "issuer_call": [amount, *NOTE["issuer_call"]]}
    result = priced(MODEL, note, method=method, stop={"abs_error": 0.05})
    assert_price(result, 3.5 + min(100 * amount, reference(MODEL, NOTE)[0]), ACCURACY, widest=0.03)
    assert result.statistics["call_probabilities"].value[0] == pytest.approx(float(amount < 1))


def test_on_its_last_day_a_call_is_a_cap():
    note = PLAIN | {"observations": [0], "issuer_call": 1.02, "participation": 1, "initial": 100}
    result = stratprice.price({"model": MODEL | {"spot": 110}, "option": note, "scenarios": [{"spot": -0.08}]})
    assert (result.price, result.scenarios[0].price) == pytest.approx((105.5, 104.7))
    assert result.statistics["call_probabilities"].value == [1]


def test_on_a_certain_path_it_is_called_once_that_is_cheapest():
    note = PLAIN | {"coupon": [0, 0.005, 0.05, 0.05], "issuer_call": 1}
    result = stratprice.price({"model": black_scholes(volatility=0), "option": note})
    assert result.price == pytest.approx(100.5 * math.exp(-0.03 * 0.5))
    assert result.statistics["call_probabilities"].value == [0, 1, 0, 0]


def test_a_note_with_a_past_was_not_called_and_its_bounds_hold_what_it_owes():
    signed = SEASONED["option"] | {"issuer_call": [0.5, 0.5, 0.5, 0.9, 0.9, 0.9, 0.9, None]}
    request = {"market": SEASONED["market"], "option": signed, "seed": 1, "scenarios": [{"time": "4M"}]}
    grid = stratprice.price(request | {"stop": {"abs_error": 0.01}})
    simulated = stratprice.price(request | {"method": "simulation", "stop": {"abs_error": 0.1}})
    assert len(grid.statistics["call_probabilities"].value) == 5
    assert 80 < grid.price < stratprice.price(SEASONED).price - 0.5
    assert_bracketed(simulated, grid.price, 0.01)
    (own,) = simulated.scenarios
    assert own.change == pytest.approx(grid.scenarios[0].change, abs=3 * own.standard_error)


def test_with_no_room_for_the_dual_only_the_upper_bound_is_given():
    result = priced(MODEL, NOTE, 40)
    assert (result.standard_error, "lower_bound" in result.statistics) == (None, False)
    assert result.statistics["upper_bound"].value == result.price


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"issuer_call": [1, 1]}, "/option/issuer_call"),
        ({"issuer_call": -1}, "/option/issuer_call"),
        ({"notional": -100}, "/option/notional"),
        ({"observations": 2600, "maturity": 10, "issuer_call": 1}, "/option/observations"),
    ],
)
def test_a_fault_is_led_to_its_field(changes, pointer):
    with pytest.raises(stratprice.RequestError) as refused:
        parse_request({"model": black_scholes(spot=[100, 50], correlation=0.5), "option": NOTE | changes})
    assert refused.value.errors[0].pointer == pointer


def test_a_call_in_per_cent_is_named():
    assert warning_codes(on_grid(MODEL, NOTE | {"issuer_call": 100}, 0.1)) == {"maybe_per_cent"}


def test_a_table_gives_its_calls_and_its_spread(tmp_path):
    path = tmp_path / "notes.csv"
    path.write_text(
        "type,notional,observations,coupon,Issuer Call Price,Issuer Spread (bp),spot,volatility,rate\n"
        "autocallable,100,0.5; 1; 1.5,4%,-; 101%; null,120,100,30%,3%\n"
    )
    (trade,) = stratprice.price_book(path).trades
    assert trade.result.price == pytest.approx(4 * math.exp(-0.042 * 0.5) + 105 * math.exp(-0.042))
