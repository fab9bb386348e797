"""`risk` against prices of the same request with one number edited by hand."""

import json

import pytest

import stratprice
from harness.references.edited import number_at, slope_by
from stratprice.spec import limits
from stratprice.tasks.request import parse_request

PUT = {"type": "european", "put_call": "put", "strike": 95, "maturity": 1.5}
FLAT = {"type": "black_scholes", "spot": 100, "rate": 0.03, "volatility": 0.25}
HESTON = {
    "type": "heston",
    "spot": 100,
    "rate": 0.03,
    "v0": 0.04,
    "kappa": 1.5,
    "theta": 0.05,
    "sigma": 0.6,
    "rho": -0.7,
}
SURFACE = {"times": [0.5, 2, 3], "spots": [70, 100, 130], "values": [[0.3, 0.22, 0.2], [0.28, 0.23, 0.2], [0.3] * 3]}
TIGHT = {"rel_error": 1e-7, "greeks_rel_error": 1e-3}
MARKET = {
    "valuation_date": "2027-01-15",
    "rate": {"times": ["1Y", "2Y", "5Y"], "par_rates": [0.03, 0.032, 0.035], "day_count": "ACT/360"},
    "underlyings": {
        "A/B": {"spot": 100, "volatility": {"times": ["1Y", "2Y"], "values": [0.2, 0.22]}, "borrow": 0.004},
        "OTHER": {"spot": 10, "volatility": 0.5},
        "BOLT": {
            "spot": 90,
            "volatility": 0.3,
            "dividend_yield": {"times": [1, 2], "discount_factors": [0.99, 0.975]},
            "borrow": 0.002,
            "quanto": {"asset_rate": 0.01, "fx_volatility": 0.1, "correlation": -0.3},
            "v0": 0.04,
        },
    },
    "correlations": [["OTHER", "BOLT", 0.1], ["BOLT", "A/B", 0.5]],
}
ON_TWO = {"market": MARKET, "underlyings": ["BOLT", "A/B"], "option": PUT | {"basket": "worst_of"}}


def risk_of(request):
    return {row.pointer: row for row in stratprice.price({"risk": "all"} | request).risk}


def assert_matches_edited_requests(request, exact=None, tolerance=2e-4):
    """`exact` is the request that is edited, if that is another."""
    rows = risk_of(request)
    exact = (exact or request) | {"stop": {"rel_error": 1e-9, "max_iterations": 3}}
    for pointer, row in rows.items():
        number = number_at(request, pointer)
        on_a_boundary = number in (0, -1)
        expected, _ = slope_by(exact, pointer, 1e-4 * max(abs(number), 1), on_a_boundary)
        assert abs(row.value - expected) <= 4 * row.standard_error + tolerance * abs(expected) + 1e-7, pointer
    return rows


@pytest.mark.parametrize(
    "model",
    [
        FLAT | {"dividend_yield": 0, "dividends": [{"time": 1, "fraction": 0.02}, {"time": 0.5, "fraction": 0}]},
        FLAT | {"forwards": {"times": [1, 2], "values": [101, 103]}, "rate": {"times": [1, 3], "values": [0.03, 0.04]}},
        FLAT | {"dividends": [{"time": 0.4, "amount": 2}, {"time": 0.8, "amount": 0}]},
        HESTON,
        HESTON | {"v0": 0},
        {"type": "variance_gamma", "spot": 100, "rate": 0.03, "sigma": 0.2, "nu": 0.3, "theta": -0.15},
        {"type": "cir", "spot": 100, "rate": 0.03, "kappa": 0.5, "theta": 90, "sigma": 2.5},
        {"type": "local_volatility", "spot": 100, "rate": 0.03, "surface": SURFACE},
    ],
    ids=["fractions", "forwards", "cash", "heston", "no variance yet", "variance gamma", "cir", "surface"],
)
def test_each_number_of_a_model_has_the_slope_of_edited_requests(model):
    rows = assert_matches_edited_requests({"model": model, "option": PUT, "stop": {"rel_error": 1e-5}})
    assert {pointer.split("/")[2] for pointer in rows} == model.keys() - {"type"}


def test_a_market_gives_the_numbers_that_the_trade_uses_with_their_labels():
    rows = assert_matches_edited_requests(ON_TWO)
    labels = {pointer.removeprefix("/market/"): (row.kind, row.underlying, row.time) for pointer, row in rows.items()}
    assert labels == {
        "rate/par_rates/0": ("rho", None, 1.0),
        "rate/par_rates/1": ("rho", None, 731 / 365),
        "rate/par_rates/2": ("rho", None, 1826 / 365),
        "underlyings/BOLT/spot": ("delta", "BOLT", None),
        "underlyings/BOLT/volatility": ("vega", "BOLT", None),
        "underlyings/BOLT/dividend_yield/discount_factors/0": ("dividend", "BOLT", 1.0),
        "underlyings/BOLT/dividend_yield/discount_factors/1": ("dividend", "BOLT", 2.0),
        "underlyings/BOLT/borrow": ("dividend", "BOLT", None),
        "underlyings/BOLT/quanto/asset_rate": ("rho", "BOLT", None),
        "underlyings/BOLT/quanto/fx_volatility": ("vega", "BOLT", None),
        "underlyings/BOLT/quanto/correlation": ("correlation", "BOLT", None),
        "underlyings/A~1B/spot": ("delta", "A/B", None),
        "underlyings/A~1B/volatility/values/0": ("vega", "A/B", 1.0),
        "underlyings/A~1B/volatility/values/1": ("vega", "A/B", 731 / 365),
        "underlyings/A~1B/borrow": ("dividend", "A/B", None),
        "correlations/1/2": ("correlation", None, None),
    }


def test_parameters_are_found_in_the_market_and_in_the_choice_of_model():
    own = {name: HESTON[name] for name in ("spot", "v0", "kappa", "theta", "sigma")}
    market = {"rate": 0.03, "underlyings": {"A": own}}
    request = {"market": market, "model": {"type": "heston", "kappa": 2, "rho": -0.5}, "option": PUT}
    rows = assert_matches_edited_requests(request | {"risk": ["parameter"]})
    assert list(rows) == [
        *(f"/market/underlyings/A/{name}" for name in ("v0", "theta", "sigma")),
        "/model/kappa",
        "/model/rho",
    ]


def test_a_simulation_agrees_where_assets_share_numbers():
    model = FLAT | {"spot": [100, 90], "dividend_yield": 0.01, "correlation": [[1, 0.4], [0.4, 1]]}
    exact = {"model": model, "option": ON_TWO["option"], "method": "grid"}
    rows = assert_matches_edited_requests(
        exact | {"method": "simulation", "seed": 1, "stop": {"rel_error": 1e-3}}, exact
    )
    assert [(pointer[7:], row.underlying) for pointer, row in rows.items()] == [
        ("spot/0", "asset 0"),
        ("spot/1", "asset 1"),
        ("rate", None),
        ("dividend_yield", None),
        ("correlation/0/1", None),
        ("volatility", None),
    ]
    assert all(0 < row.standard_error < 0.05 * abs(row.value) for row in rows.values())


@pytest.mark.parametrize("method", ["grid", "simulation"])
def test_what_lies_after_maturity_is_exactly_nothing(method):
    curve = {"times": [1, 2, 3], "values": [0.03, 0.03, 0.03]}
    dividends = [{"time": 1.6, "amount": 1}, {"time": -0.1, "amount": 1}]
    model = {"type": "local_volatility", "spot": 100, "rate": curve, "surface": SURFACE, "dividends": dividends}
    rows = risk_of({"model": model, "option": PUT, "method": method, "stop": {"max_iterations": 1}, "seed": 1})
    nothing = {pointer[7:] for pointer, row in rows.items() if row.value == row.standard_error == 0}
    late = {f"surface/values/2/{column}" for column in range(3)}
    assert nothing == {"rate/values/2", "dividends/0/amount", "dividends/1/amount", *late}


def test_a_parameter_that_leaves_black_scholes_is_simulated():
    model = {"type": "variance_gamma", "spot": 100, "rate": 0.03, "sigma": 0.2, "nu": 0, "theta": -0.1}
    request = {"model": model, "option": PUT}
    row = risk_of(request | {"stop": {"max_iterations": 4}, "seed": 1})["/model/nu"]
    assert (
        abs(row.value - slope_by(request, "/model/nu", 0.005, is_one_sided=True)[0])
        < 4 * row.standard_error
        < row.value
    )
    with pytest.raises(stratprice.RequestError, match="/model/nu, which `risk` asks for"):
        parse_request(request | {"risk": "all", "method": "grid"})


def test_a_shift_of_kappa_is_narrow_where_the_mean_lies_far_off():
    model = {"type": "cir", "spot": 100, "rate": 0.05, "kappa": 0.4733, "theta": 0, "sigma": 1.805}
    barrier = {"type": "down_and_out", "level": 85.63, "monitoring": "continuous"}
    exact = {"model": model, "option": PUT | {"strike": 98.26, "maturity": 0.25, "barrier": barrier}, "method": "grid"}
    simulated = exact | {"method": "simulation", "risk": "parameter", "seed": 1, "stop": {"rel_error": 0.01}}
    row = risk_of(simulated)["/model/kappa"]
    assert abs(row.value - slope_by(exact, "/model/kappa", 0.01)[0]) < 4 * row.standard_error < 1


def test_a_correlation_of_one_moves_down():
    model = FLAT | {"spot": [100, 100], "volatility": [0.15, 0.35], "correlation": 1}
    request = {"model": model, "option": ON_TWO["option"] | {"strike": 130}}
    (row,) = risk_of(request | {"risk": "correlation", "seed": 1, "stop": {"rel_error": 0.01}}).values()
    expected, _ = slope_by(request | {"method": "grid"}, "/model/correlation", -0.011, is_one_sided=True)
    assert abs(row.value - expected) < 4 * row.standard_error < 0.2 * abs(expected)


def test_what_a_trade_still_owes_has_its_rho():
    market = {"valuation_date": "2027-01-15", "rate": {"times": [0.01, 1], "values": [0.03, 0.04]}}
    market |= {"underlyings": {"A": {"spot": 100, "volatility": 0.2, "history": {"2027-01-14": 80}}}}
    option = PUT | {"maturity": "2027-01-14", "payment": "2027-03-01"}
    rows = assert_matches_edited_requests({"market": market, "option": option})
    assert [row.value != 0 for row in rows.values()] == [True, True, False, False]


def test_a_stored_request_has_the_same_numbers():
    request = {"model": FLAT, "option": PUT, "risk": "all"}
    assert risk_of(json.loads(parse_request(request).as_stored())) == risk_of(request)


def test_too_many_shifts_are_refused_before_any_is_made():
    surface = {"times": [1, 2], "spots": list(range(1, 201)), "values": [[0.2] * 200] * 2}
    model = {"type": "local_volatility", "spot": 100, "rate": 0.03, "surface": surface}
    request = {"model": model, "option": PUT | {"type": "american"}, "risk": "vega"}
    assert len(parse_request(request).valuation().risk.factors) == 400
    with pytest.raises(stratprice.RequestError, match="at most 300 numbers, and not 400"):
        parse_request(request | {"method": "simulation"})


def test_too_many_numbers_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_RISK_INPUTS", 2)
    with pytest.raises(stratprice.RequestError, match=r"/risk.*over 2 numbers"):
        parse_request({"model": FLAT, "option": PUT, "risk": "all"})
