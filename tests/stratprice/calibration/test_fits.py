"""Models fitted to quotes. The quotes come from QuantLib's formulas, and the checks from it or the audit's grids."""

import math

import numpy as np
import pytest

import stratprice
from harness.auditing import references
from harness.auditing.references.trade import PRICE
from harness.references.quantlib_formulas import formula_price
from harness.references.quotes import heston_quotes
from harness.requests import (
    Draw,
    assert_greeks,
    assert_price,
    barrier,
    black,
    black_scholes,
    option,
    priced,
    warning_codes,
)
from stratprice.calibration.fits import FitOrder
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request

BASIS_POINT = 1e-4
MARKET = {"spot": 100, "rate": 0.03, "dividend_yield": 0.01}
DYNAMICS = {"v0": 0.035, "kappa": 1.2, "theta": 0.06, "sigma": 0.6, "rho": -0.65}
GRID = [30, 91, 182, 365, 730], range(60, 145, 5)
SKEW = heston_quotes(MARKET, DYNAMICS, *GRID)
FLAT = {"times": [0.25, 1], "strikes": [80, 100, 125], "values": [[0.25] * 3] * 2}


def quoted(kind="local_volatility", implied=SKEW, **changes):
    return {"type": kind, **MARKET, "implied": implied, **changes}


def random_heston(seed, noise=0.0):
    model = Draw(seed).heston()
    dynamics = {name: model.pop(name) for name in DYNAMICS}
    return model | {"implied": heston_quotes(model, dynamics, *GRID, noise, seed)}, dynamics


def vanilla(row, column):
    strike = SKEW["strikes"][column]
    return option(put_call="put" if strike < 100 else "call", strike=strike, maturity=SKEW["times"][row])


def at_its_quote(contract, volatility, forward=None):
    time = contract["maturity"]
    forward = forward or 100 * math.exp(0.02 * time)
    return math.exp(-0.03 * time) * black(forward, contract["strike"], volatility**2 * time, contract["put_call"])


@pytest.mark.parametrize("seed", range(6))
def test_heston_is_fitted_back(seed):
    model, dynamics = random_heston(seed)
    fit = stratprice.calibrate(model)
    assert fit.max_error < 0.01 * BASIS_POINT
    assert {name: fit.model[name] for name in dynamics} == pytest.approx(dynamics, rel=1e-3, abs=1e-4)
    assert fit.warnings == []


@pytest.mark.parametrize("seed", range(6))
def test_a_surface_fits_a_models_quotes(seed):
    fit = stratprice.calibrate(random_heston(seed)[0] | {"type": "local_volatility"})
    assert (fit.rms_error < BASIS_POINT, fit.max_error < 5 * BASIS_POINT, fit.warnings) == (True, True, [])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["local_volatility", "heston"])
def test_noisy_quotes_get_a_positive_fit_that_prices(kind, seed):
    noise = 50 * BASIS_POINT
    model, dynamics = random_heston(seed, noise)
    result = priced(model | {"type": kind}, option(), stop={"rel_error": 3e-3})
    fit, truth = result.calibration, formula_price(model | dynamics, option())
    assert 0.2 * noise < fit.rms_error < 1.3 * noise
    assert np.min(fit.model["surface"]["values"] if kind != "heston" else fit.model["v0"]) > 0.01
    assert_price(result, truth, accuracy=3 * noise * 40)  # A vega is at most 40 here.
    assert result.stop_reason == "error_reached"
    assert "arbitrage" in warning_codes(result) <= {"arbitrage", "poor_fit"}


def test_a_surfaces_errors_are_those_of_a_separate_solver():
    implied = heston_quotes(MARKET, DYNAMICS, *GRID, 20 * BASIS_POINT)
    fit = stratprice.calibrate(quoted(implied=implied))
    for row, column in [(0, 5), (0, 10), (1, 3), (2, 8), (3, 0), (4, 15)]:
        contract, volatility = vanilla(row, column), implied["values"][row][column] + fit.errors[row][column]
        solved = references.reference({"model": fit.model, "option": contract}).estimates[PRICE].value
        low, high = (at_its_quote(contract, volatility + side * 0.3 * BASIS_POINT) for side in (-1, 1))
        assert low < solved < high


def test_hestons_errors_are_quantlibs():
    fit = stratprice.calibrate(quoted("heston", kappa=4, rho=-0.9))
    again = heston_quotes(MARKET, fit.model, *GRID)["values"]
    differences = np.array(again, float) - np.array(SKEW["values"], float) - np.array(fit.errors, float)
    assert np.nanmax(np.abs(differences)) < 0.01 * BASIS_POINT
    assert (fit.model["kappa"], fit.model["rho"], [each.code for each in fit.warnings]) == (4, -0.9, ["poor_fit"])


def test_flat_quotes_give_a_flat_surface_and_black_scholes_greeks():
    model, knock_out = quoted(implied=FLAT), option(maturity=1.5, barrier=barrier("up_and_out", 135))
    assert np.array(stratprice.calibrate(model).model["surface"]["values"]) == pytest.approx(0.25, abs=BASIS_POINT)
    greeks = ["delta", "vega", "rho", "theta"]
    plain = references.reference(
        {"model": black_scholes(**MARKET, volatility=0.25), "option": knock_out, "greeks": greeks}
    )
    values = {quantity.name: value for quantity, (value, _) in plain.estimates.items()}
    result = priced(model, knock_out, greeks=greeks, stop={"rel_error": 2e-3, "greeks_rel_error": 0.1})
    assert_price(result, values.pop("price"))
    assert_greeks(result, values)


@pytest.mark.parametrize(
    ("times", "levels"), [([0.25, 0.5, 1, 2], [0.32, 0.28, 0.25, 0.23]), ([7 / 365, 1 / 12, 1], [0.8, 0.5, 0.35])]
)
def test_flat_smiles_with_a_term_structure_give_black_scholes_in_the_wings(times, levels):
    quotes = {"times": times, "strikes": [80, 90, 95, 100, 105, 110, 120], "values": [[level] * 7 for level in levels]}
    model = {"type": "local_volatility", "spot": 100, "rate": 0, "implied": quotes}
    result = priced(model, option(put_call="put", strike=60, maturity=times[-1]))

    assert_price(result, black(100, 60, levels[-1] ** 2 * times[-1], "put"), accuracy=1e-4)
    rows = np.array(result.calibration.model["surface"]["values"])
    assert np.ptp(rows, axis=1).max() < 1e-4


def test_one_quote_at_each_expiry_gives_black_scholes_far_from_it():
    values = [[None, None, 0.4], [0.33, None, None], [None, 0.45, None]]
    quotes = {"times": [0.25, 0.5, 1], "strikes": [50, 100, 140], "values": values}
    model = {"type": "local_volatility", "spot": 100, "rate": 0, "implied": quotes}
    result = priced(model, option(put_call="put", strike=70, maturity=0.25))
    assert_price(result, black(100, 70, 0.4**2 * 0.25, "put"), accuracy=1e-4)


@pytest.mark.parametrize(
    ("kept", "thin_days"),
    [([85], [30]), ([85, 110], [30]), ([100], [30, 60, 80]), ([105, 110], [30, 60]), ([85], range(66, 90, 2))],
)
def test_thin_expiries_leave_room_for_a_full_one(kept, thin_days):
    market, strikes = {"spot": 100, "rate": 0.03}, range(70, 121, 2 if len(thin_days) > 3 else 5)
    dynamics = {"v0": 0.04, "kappa": 2, "theta": 0.04, "sigma": 0.7, "rho": -0.75}
    quotes = heston_quotes(market, dynamics, [*thin_days, 91, 182], sorted({*strikes, *kept}))
    for row in quotes["values"][:-2]:
        row[:] = [quote if strike in kept else None for quote, strike in zip(row, quotes["strikes"], strict=True)]
    assert stratprice.calibrate(market | {"type": "local_volatility", "implied": quotes}).max_error < 10e-4


def test_a_surface_is_sensible_beyond_the_last_strike_and_expiry():
    surface = stratprice.calibrate(quoted()).model["surface"]
    assert surface["spots"][0] < 60 < 140 < surface["spots"][-1]
    assert 0.1 < np.min(surface["values"]) < np.max(surface["values"]) < 0.7
    far = option(put_call="put", strike=50, maturity=3)
    result = priced(quoted(), far, stop={"rel_error": 5e-3})
    assert result.price == pytest.approx(formula_price({"type": "heston", **MARKET, **DYNAMICS}, far), rel=0.15)


@pytest.mark.parametrize("kind", ["local_volatility", "heston"])
def test_vega_is_the_change_when_the_quotes_move(kind):
    """On a quoted option that is Black's vega, as far as the model can follow: Heston's is from QuantLib's prices."""
    contract, volatility = vanilla(3, 5), SKEW["values"][3][5]

    def moved(shift):
        if kind == "local_volatility":
            return at_its_quote(contract, volatility + shift)
        values = [[quote and quote + shift for quote in row] for row in SKEW["values"]]
        return formula_price(stratprice.calibrate(quoted(kind, SKEW | {"values": values})).model, contract)

    result = priced(quoted(kind), contract, greeks=["vega"], stop={"rel_error": 5e-3, "greeks_rel_error": 0.01})
    assert_greeks(result, {"vega": (moved(1e-3) - moved(-1e-3)) / 2e-3})


def test_quotes_are_priced_back_through_dividends_and_curves():
    dividends = [{"time": 0.2, "amount": 4}, {"time": 0.6, "fraction": 0.05}, {"time": 1, "amount": 3}]
    growth = {"times": [0.2, 1], "values": [0.05, 0.01]}
    model = quoted(dividends=dividends, dividend_yield=growth)
    forward = (100 * math.exp(-0.004) - 4) * math.exp(0.024) * 0.95 - 3
    for column in (2, 9):
        contract = vanilla(3, column)
        result = priced(model, contract, stop={"rel_error": 2e-3})
        volatility = SKEW["values"][3][column] + result.calibration.errors[3][column]
        assert_price(result, at_its_quote(contract, volatility, forward))
        assert abs(result.calibration.errors[3][column]) < 20 * BASIS_POINT


def test_each_asset_has_its_own_fit_in_its_own_currency():
    quanto = {"asset_rate": 0.03, "fx_volatility": 0.1, "correlation": 0.5}
    pair = quoted(spot=[100, 100], rate=0.08, correlation=0.5, implied=[FLAT, SKEW], quanto=[None, quanto])
    fit, alone = stratprice.calibrate(pair), stratprice.calibrate(quoted())
    assert (fit.errors[1], fit.model["surface"][1]) == (alone.errors, alone.model["surface"])
    assert np.shape(fit.errors[0]) == (2, 3)


@pytest.mark.parametrize("kind", ["local_volatility", "heston"])
def test_the_fitted_model_can_be_posted_as_it_is(kind):
    model = quoted(kind, dividends=[{"time": "2027-06-01", "fraction": 0.01}])
    result = priced(model, option(), 2**12, valuation_date="2027-01-15")
    assert result.calibration == stratprice.calibrate(model, "2027-01-15")
    again = priced(result.calibration.model, option(), 2**12)
    assert (again.price, again.calibration) == (result.price, None)


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ([[0.25] * 3, [0.25, 0.4, 0.25]], "values[1][1] (time 1, strike 100) in a butterfly"),
        ([[0.25] * 3, [0.25, 0.25, 0.5]], "values[1][2] (time 1, strike 125) in a call spread"),
        ([[0.25] * 3, [0.11] * 3], "values[0][1] (time 0.25, strike 100) in a calendar spread"),
    ],
)
def test_arbitrage_is_named_and_the_fit_still_prices(values, named):
    result = priced(quoted(implied=FLAT | {"values": values}), option(put_call="put"), 2**12)
    assert named in next(warning.message for warning in result.warnings if warning.code == "arbitrage")
    assert np.min(result.calibration.model["surface"]["values"]) > 0
    assert 3 < result.price < 16


def test_gaps_and_far_quotes_have_no_error():
    implied = {"times": [0.01, 0.5, 1], "strikes": [50, 100], "values": [[0.2, 0.2], [None, None], [None, 0.2]]}
    errors = stratprice.calibrate(quoted(implied=implied)).errors
    assert [[error is None for error in row] for row in errors] == [[True, False], [True, True], [True, False]]


def test_too_few_quotes_for_heston_get_a_warning():
    (warning,) = stratprice.calibrate(quoted("heston", FLAT | {"times": [1], "values": [[0.3, 0.25, 0.22]]})).warnings
    assert (warning.code, "3 quotes cannot settle 5" in warning.message) == ("poor_fit", True)


@pytest.mark.parametrize("kind", ["local_volatility", "heston"])
def test_a_fit_can_be_interrupted_and_is_not_repeated_on_resuming(kind, monkeypatch):
    request = parse_request(
        {"model": quoted(kind), "option": option(), "greeks": ["vega"], "stop": {"max_iterations": 2}, "seed": 1}
    )
    looks = iter([False] * 3 + [True])
    assert Pricing(request, interrupted=lambda: next(looks)).step() is None
    whole = Pricing(request)
    whole.step()
    saved, second = whole.save(), whole.step()
    monkeypatch.setattr(FitOrder, "fit", None)
    resumed = Pricing(request, saved=saved)
    assert resumed.step() == second
    assert resumed.result().model_dump(exclude={"seconds"}) == whole.result().model_dump(exclude={"seconds"})


def test_a_fit_counts_against_the_time_budget():
    with pytest.raises(stratprice.PricingError, match="the fit to the quotes"):
        priced(quoted(), option(), stop={"max_seconds": 1e-3})


def with_values(*rows):
    return FLAT | {"values": list(rows)}


@pytest.mark.parametrize(
    ("model", "pointer", "remedy"),
    [
        (quoted(implied=with_values([0.2] * 3, [0.2] * 2)), "/implied/values/1", "write null"),
        (quoted(implied=with_values([0.2] * 3)), "/implied/values", "one each"),
        (quoted(implied=with_values([0.2] * 3, [0.2, 0, 0.2])), "/implied/values/1/1", "write null"),
        (quoted(implied=with_values([20] * 3, [20] * 3)), "/implied/values/0/0", "write 0.3 for 30%"),
        (quoted(implied=with_values([None] * 3, [None] * 3)), "/implied/values", "at least one"),
        (quoted(implied=FLAT | {"strikes": [0.8, 1, 1.25]}), "/implied/strikes", "write prices"),
        (quoted(implied=FLAT | {"strikes": [80, 125, 100]}), "/implied/strikes/2", "sort"),
        (quoted(implied=FLAT | {"times": [0, 1]}), "/implied/times/0", "drop it"),
        (quoted(implied=[FLAT, FLAT]), "/implied", "one per asset"),
        (quoted(dividends=[{"time": 0.4, "amount": 200}]), "/implied/times/2", "check their unit"),
        (quoted(surface={"times": [1], "spots": [1], "values": [[0.2]]}), "/surface", "keep one"),
        (quoted(implied=None), "/surface", "required"),
        (quoted("heston", None, **DYNAMICS | {"rho": None}), "/rho", "required"),
        (quoted("heston", **DYNAMICS), "/implied", "nothing to fit"),
        (quoted("variance_gamma", dividends=[{"time": 0.5, "amount": 1}]), "/dividends", "as fractions"),
    ],
)
def test_a_refusal_names_the_field_and_the_remedy(model, pointer, remedy):
    for action in (lambda: priced(model, option()), lambda: stratprice.calibrate(model)):
        with pytest.raises(stratprice.RequestError) as caught:
            action()
        (error,) = caught.value.errors
        assert error.pointer == "/model" + pointer
        assert remedy in error.detail


def wild_model(seed):
    rng = np.random.default_rng(seed)

    def spread(low, high, count=None):
        return np.exp(rng.uniform(math.log(low), math.log(high), count))

    times, level = np.sort(spread(2e-5, 60, rng.integers(1, 5))), spread(2e-3, 3)
    strikes = 100 * np.exp(np.sort(rng.normal(0, spread(1e-6, 2), rng.integers(1, 9))))
    values = level * np.exp(rng.normal(0, spread(1e-3, 1), (len(times), len(strikes))))
    values = np.where(rng.random(values.shape) < 0.2, None, values)
    implied = {"times": times.tolist(), "strikes": strikes.tolist(), "values": values.tolist()}
    dividend = {"time": float(rng.choice([*times, spread(1e-6, 5)]))}
    dividend |= {"amount": spread(0.1, 90)} if seed % 2 else {"fraction": rng.uniform(0, 0.9)}
    model = quoted(implied=implied, rate=rng.normal(0, 0.1), dividends=[dividend] * int(rng.integers(2)))
    given = {name: float(rng.choice([0, value, 1])) for name, value in DYNAMICS.items() if rng.random() < 0.25}
    return model | {"type": "heston"} | given if seed % 3 == 0 else model


@pytest.mark.parametrize("first_seed", [10, 20, 160])
def test_wild_quotes_are_refused_or_fitted_to_a_model_that_is_accepted(first_seed):
    fitted = 0
    for seed in range(first_seed, first_seed + 10):
        try:
            fit = stratprice.calibrate(wild_model(seed))
        except stratprice.RequestError:
            continue
        parse_request({"model": fit.model, "option": option(maturity=0.1)})
        assert fit.max_error <= 0.01 or "poor_fit" in warning_codes(fit)
        fitted += 1
    assert fitted >= 3
