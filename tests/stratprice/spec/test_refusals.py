"""What cannot be priced is refused at its field."""

import pytest

import stratprice
from harness.requests import barrier, black_scholes, cir, heston, local_volatility, option, variance_gamma

THREE = {"spot": [95, 100, 105], "correlation": 0.3}


def request(model=None, contract=None, **fields):
    stop = {"max_samples": 4096}
    return {"model": model or black_scholes(), "option": contract or option(), "stop": stop, "seed": 1, **fields}


def with_model(**changes):
    return request(black_scholes(**changes))


def with_option(kind="european", **changes):
    return request(None, option(kind, **changes))


def with_surface(**changes):
    return request(local_volatility(surface=local_volatility()["surface"] | changes))


def stratified(*directions):
    return {"type": "stratified", "directions": list(directions)}


REFUSED = [
    ("/model", {"option": option()}),
    ("/model/type", with_model(type="sabr")),
    ("/model/spot", with_model(spot=-1)),
    ("/model/spot", with_model(spot=[])),
    ("/model/spot", with_model(spot=True)),
    ("/model/rate", with_model(rate=float("nan"))),
    ("/model/rate", with_model(rate={"times": [1, 2], "values": [0.01]})),
    ("/model/rate", with_model(rate={"times": [1, 1], "values": [0.01, 0.02]})),
    ("/model/volatility", with_model(volatility=-0.2)),
    ("/model/volatility", with_model(volatility="0,3")),
    ("/model/volatility", with_model(volatility=float("inf"))),
    ("/model/volatility", with_model(volatility={"times": [0.5, 1], "values": [0.4, 0.1]})),
    ("/model/volatility", with_model(**THREE, volatility=[0.2, 0.3])),
    ("/model/dividend_yield", with_model(**THREE, dividend_yield=[0.01] * 4)),
    ("/model/correlation", with_model(spot=[95, 105])),
    ("/model/correlation", with_model(spot=[95, 105], correlation=1.2)),
    ("/model/correlation", with_model(spot=[95, 105], correlation=[[1, 0.5], [0.4, 1]])),
    ("/model/correlation", with_model(spot=[95, 105], correlation=[[0.9, 0.5], [0.5, 1]])),
    ("/model/correlation", with_model(**THREE | {"correlation": [[1, 0.5], [0.5, 1]]})),
    ("/model/correlation", with_model(**THREE | {"correlation": -0.6})),
    ("/model/correlation", with_model(**THREE | {"correlation": [[1, 0.8, 0.7], [0.8, 1, -0.6], [0.7, -0.6, 1]]})),
    ("/model/rho", request(heston(rho=-1.01))),
    ("/model/v0", request(heston(v0=-0.01))),
    ("/model/time_steps", request(heston(time_steps=0))),
    ("/model/time_steps", request(heston(time_steps=10**9))),
    ("/model/scheme", request(cir(scheme="milstein"))),
    ("/model/surface", with_surface(values=[[0.2, 0.2, 0.2]])),
    ("/model/surface", with_surface(values=[[0.2, 0.2], [0.2, 0.2]])),
    ("/model/surface", with_surface(spots=[70, 70, 140])),
    ("/model", request(variance_gamma(theta=2, nu=1))),  # The asset would have no mean.
    ("/option/put_call", with_option(put_call="straddle")),
    ("/option/maturity", with_option(maturity=-1)),
    ("/option/maturity", with_option(maturity="2027-04-03")),
    ("/option/maturity", with_option(maturity="03/04/2027") | {"valuation_date": "2026-01-02"}),
    ("/option/maturity", with_option(maturity="2025-12-31") | {"valuation_date": "2026-01-02"}),
    ("/option/strike", with_option(strike="floating")),
    ("/option/fixings", with_option("asian")),
    ("/option/fixings", with_option("asian", fixings=[0.5, 1, 1.25])),
    ("/option/fixings", with_option("asian", fixings=[-0.1, 1])),
    ("/option/fixings", with_option("asian", fixings=[])),
    ("/option/fixings", with_option("asian", fixings=2.5)),
    ("/option/fixings", with_option("asian", fixings=10**9)),
    ("/option/fixings", with_option("lookback", fixings=[])),
    ("/option/fixing_weights", with_option("asian", fixings=3, past_fixings=[99], fixing_weights=[0.5, 0.25, 0.25])),
    ("/option/past_fixings", with_option("asian", fixings=3, past_fixings=[-5], average="geometric")),
    ("/option/weights", request(black_scholes(**THREE), option(weights=[1, 1]))),
    ("/option/barrier/monitoring", with_option(barrier={"type": "up_and_out", "level": 120})),
    ("/option/barrier/monitoring", with_option(barrier=barrier("up_and_out", 120, [0.5, 2]))),
    ("/option/barrier/level", request(black_scholes(**THREE), option(barrier=barrier("up_and_out", [120, 130])))),
    ("/method/type", request(method={"type": "quantum"})),
    ("/method/drift", request(method={"type": "monte_carlo", "drift": [0.1, 0.2]})),
    ("/method/drift", request(method={"type": "auto", "drift": "large_deviation"})),
    ("/method/directions", request(method=stratified([0]))),
    ("/method/directions", request(None, option("asian", fixings=2), method=stratified([1, 1], [2, 2]))),
    ("/stop/abs_error", request(stop={"abs_error": -1})),
    ("/stop/max_samples", request(stop={"max_samples": 0})),
    ("/confidence", request(confidence=95)),
    ("/seed", request(seed=-1)),
    ("/greeks", request(greeks=["charm"])),
]


def refusal(body):
    with pytest.raises(stratprice.RequestError) as raised:
        stratprice.price(body)
    return raised.value.errors


@pytest.mark.parametrize(("pointer", "body"), REFUSED, ids=[pointer for pointer, _ in REFUSED])
def test_the_refusal_points_at_the_field_and_nowhere_else(pointer, body):
    pointers = [error.pointer for error in refusal(body)]
    assert pointers
    assert all(f"{found}/".startswith(f"{pointer}/") for found in pointers), pointers


@pytest.mark.parametrize(
    ("body", "pointer", "meant"),
    [
        (with_model(dividend_yeild=0.02), "/model/dividend_yeild", "dividend_yield"),
        (with_option(barrier=barrier("up_and_out", 120, rebat=1)), "/option/barrier/rebat", "rebate"),
        (request(greks=["delta"]), "/greks", "greeks"),
        (with_model(vol=0.2), "/model/vol", "mean 'volatility'"),
        (with_model(sigma=0.2), "/model/sigma", "mean 'volatility'"),
        (request(heston(vol=0.2)), "/model/vol", "mean 'sigma'"),
        (with_option(expiry=1), "/option/expiry", "mean 'maturity'"),
        (with_option(K=100), "/option/K", "mean 'strike'"),
    ],
)
def test_an_unknown_field_is_refused_with_the_nearest_name(body, pointer, meant):
    [error] = refusal(body)
    assert error.pointer == pointer
    assert meant in error.detail


@pytest.mark.parametrize(
    ("body", "pointer", "said"),
    [
        (with_option(maturity="2027-01-15T16:00:00"), "/option/maturity", "time of day"),
        (request(valuation_date="05/01/2027"), "/valuation_date", "order of day and month"),
        (request(valuation_date="15-Jan-27"), "/valuation_date", "no year of four digits"),
        (request(valuation_date="15-Mai-2027"), "/valuation_date", "English"),
        (request(valuation_date="30-Feb-2027"), "/valuation_date", "not in the calendar"),
        (with_option(strike="100%"), "/option/strike", "strike is a price"),
        (with_option(barrier=barrier("up_and_out", "120%")), "/option/barrier/level", "level is a price"),
        (with_model(volatility="2,5%"), "/model/volatility", "comma"),
        (with_option(type="barrier"), "/option/type", "the field `barrier`"),
        (with_option(type="Basket"), "/option/type", "`basket` and `weights`"),
        (with_option("asian", fixings="often"), "/option/fixings", "a count, a list of times, a schedule"),
        (with_option("asian", strike="about_50"), "/option/strike", "give a number or a word; Known: floating"),
        (with_option("asian", fixings={"every": "yearly"}), "/option/fixings/every", 'a tenor such as "6M" or a word'),
        (with_option("asian", fixings="montly"), "/option/fixings", "mean 'monthly'? Known: continuous, daily"),
        (request(method="sobel"), "/method", "mean 'sobol'"),
        ({"Model": {"Type": "cir", "Spot": -1}, "option": option()}, "/Model/Spot", "greater than"),
    ],
)
def test_a_refusal_says_what_is_really_wrong_and_points_into_the_body(body, pointer, said):
    error = refusal(body)[0]
    assert error.pointer == pointer
    assert said in error.detail


def test_faults_in_several_fields_are_reported_together():
    errors = refusal(request(black_scholes(volatility=-1), option(put_call="both"), seed=-1))
    assert {error.pointer for error in errors} == {"/model/volatility", "/option/put_call", "/seed"}
