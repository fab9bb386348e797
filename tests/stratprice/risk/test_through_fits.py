"""`risk` through a fit, against requests that are edited by hand and fitted again."""

import numpy as np
import pytest

import stratprice
from harness.references.chains import exact_chain, heston_pricer, lognormal_pricer, messy_chain
from harness.references.edited import number_at, slope_along, slope_by
from stratprice.calibration import linearisation
from stratprice.calibration.recent import RECENT_FITS
from stratprice.calibration.surface_fit import SurfaceFitter
from stratprice.spec import limits
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request

BARE = {"spot": 100.0, "rate": 0.03}
MARKET = BARE | {"dividend_yield": 0.01}
PUT = {"type": "european", "put_call": "put", "strike": 92, "maturity": 1.3}
KNOCK_IN = PUT | {"barrier": {"type": "down_and_in", "level": 78, "monitoring": 4}}
HESTON = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.6, "rho": -0.7}
FX = {"times": [0.5, 2], "atm": [0.2, 0.21], "risk_reversals": {"25": [-0.02] * 2}, "butterflies": {"25": [0.004] * 2}}
MODELS = ["local_volatility", "heston", "black_scholes"]


def table(axis="strikes", noise=0.0, times=(0.5, 1.0, 2.0), count=7):
    shares = np.linspace(0.7, 1.3, count)
    logs, years = np.log(shares), np.array(times)[:, None]
    values = 0.22 + 0.01 * years - 0.1 * logs / years**0.4 + 0.1 * logs**2 / years**0.7
    values += noise * np.random.default_rng(0).standard_normal(values.shape)
    return {
        "times": list(times),
        axis: (shares * (100 if axis == "strikes" else 1)).tolist(),
        "values": values.tolist(),
    }


def request_of(kind, fields):
    option = KNOCK_IN if kind == "local_volatility" else PUT
    return {"model": {"type": kind} | fields, "option": option, "stop": {"rel_error": 1e-6, "max_iterations": 2}}


def rows_of(request):
    return stratprice.price(request | {"risk": "all"}).risk


def assert_predicts(request, rows, amounts, tolerance):
    """The tolerance is a share of the changes' sum by size, so that changes which cancel do not tighten it."""
    changes = np.array([row.value * amount for row, amount in zip(rows, amounts, strict=True)])
    found, _ = slope_along(request, {row.pointer: amount for row, amount in zip(rows, amounts, strict=True)})
    assert changes.sum() == pytest.approx(found, abs=tolerance * np.abs(changes).sum())
    assert abs(found) > 10 * tolerance * np.abs(changes).sum()


@pytest.mark.parametrize("kind", MODELS)
def test_buckets_add_up_to_the_parallel_greek_and_predict_a_random_tilt(kind):
    request = request_of(kind, MARKET | {"implied": table()})
    result = stratprice.price(request | {"risk": ["vega"], "greeks": ["vega"]})
    rows = result.risk
    assert sum(row.value for row in rows) == pytest.approx(result.greeks["vega"].value, rel=1e-3)
    level, skew, term, twist = np.random.default_rng(3).standard_normal(4)
    tilt = [level + 5 * (skew + twist * row.time) * np.log(row.strike / 100) + term * row.time for row in rows]
    assert_predicts(request, rows, 5e-4 * np.array(tilt), tolerance=1e-3)


@pytest.mark.parametrize("method", ["grid", "simulation"])
def test_the_points_of_curves_add_up_to_rho_and_vega(method):
    curves = {"rate": {"times": [0.5, 1, 2], "values": [0.02, 0.03, 0.035]}}
    curves |= {"volatility": {"times": [0.5, 1, 2], "values": [0.2, 0.22, 0.23]}}
    asked = {"risk": ["vega", "rho"], "greeks": ["vega", "rho"], "method": method, "seed": 1}
    result = stratprice.price({"model": BARE | curves | {"type": "black_scholes"}, "option": KNOCK_IN} | asked)
    for name, greek in result.greeks.items():
        rows = [row for row in result.risk if row.kind == name]
        error = greek.standard_error + sum(row.standard_error for row in rows)
        assert abs(sum(row.value for row in rows) - greek.value) < 2 * error < 0.1 * abs(greek.value)


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("local_volatility", {"implied": table("moneyness"), "dividends": [{"time": 0.4, "amount": 2.0}]}),
        ("local_volatility", {"implied": table(noise=0.001)}),
        ("local_volatility", {"implied": FX | {"delta": "spot_premium_adjusted"}}),
        ("heston", {"implied": table("forward_moneyness"), "rho": -0.3}),
        ("black_scholes", {"implied": FX | {"delta": "spot"}, "dividends": [{"time": 0.4, "amount": 2.0}]}),
    ],
    ids=["by moneyness", "noisy", "by delta", "heston", "black"],
)
def test_single_numbers_have_the_slopes_of_refits(kind, fields):
    request = request_of(kind, MARKET | fields)
    rows = rows_of(request)
    quotes = sorted((row for row in rows if "implied" in row.pointer), key=lambda row: -abs(row.value))
    for row in [*(row for row in rows if row not in quotes and "yield" not in row.pointer), *quotes[:2]]:
        expected, _ = slope_by(request, row.pointer, 1e-4 * max(number_at(request, row.pointer), 1.0))
        assert abs(row.value - expected) < 3 * row.standard_error < 0.04 * abs(row.value), row.pointer


@pytest.mark.parametrize("kind", MODELS)
def test_a_chain_predicts_its_prices_in_another_market_forwards_and_all(kind):
    pricer = heston_pricer(MARKET, HESTON)
    other = heston_pricer(MARKET | {"dividend_yield": 0.0101}, HESTON | {"theta": 0.0501})
    chain, _ = messy_chain(pricer, 100, [182, 547], 10, seed=1, faulty=0)
    request = request_of(kind, BARE | {"implied": {"chain": chain}})
    result = stratprice.price(request | {"risk": ["vega"]})
    by_row = [(row, chain[int(row.pointer.split("/")[4])]) for row in result.risk]
    assert all(row.value == 0 for row, quote in by_row if quote["time"] <= 0)
    live = [(row, (round(365 * own["time"]), own["strike"], own["put_call"])) for row, own in by_row if row.value]
    assert_predicts(request, [row for row, _ in live], [other(*own) - pricer(*own) for _, own in live], tolerance=5e-3)


def test_a_chain_of_americans_predicts_a_higher_volatility():
    low, high = (exact_chain(lognormal_pricer(MARKET, own, True, nodes=50), [547], [90, 100]) for own in (0.25, 0.253))
    request = request_of("black_scholes", BARE | {"implied": {"chain": low, "exercise": "american"}})
    rows = [row for row in rows_of(request) if row.kind == "vega"]
    assert_predicts(request, rows, [new["price"] - old["price"] for old, new in zip(low, high, strict=True)], 0.01)


def valuation_of(request):
    request = parse_request(request | {"risk": "all"})
    return request.valuation([order.fit(lambda: None) for order in request.fit_orders()])


@pytest.mark.parametrize(("kind", "directions"), [("heston", 5), ("black_scholes", 1), ("local_volatility", 21 + 1)])
def test_few_directions_stand_for_all_the_quotes_that_matter(kind, directions):
    valuation = valuation_of(request_of(kind, MARKET | {"implied": table(times=(0.5, 1.0, 2.0, 3.0))}))
    assert (len(valuation.risk.inputs), len(valuation.risk.factors)) == (3 + 28, 3 + directions)


def test_a_surfaces_slopes_are_those_of_the_moved_trades():
    surface = {"times": [1, 2], "spots": [80, 120], "values": [[0.3, 0.2], [0.28, 0.22]]}
    fields = {"spot": [100, 100], "correlation": 0.5, "implied": [table(), None], "surface": [None, surface]}
    request = request_of("local_volatility", MARKET | fields)
    risk = valuation_of(request | {"option": PUT | {"basket": "worst_of"}}).risk
    assert risk.moves_only_surfaces.sum() == 21 + 4
    for asset in range(2):
        for place in np.flatnonzero(risk.moves_only_surfaces):
            up, down = (
                risk.factors[place].moved(risk.trade, own).model.dynamics.surfaces[asset] for own in (1e-7, -1e-7)
            )
            assert risk.surface_slopes(asset)[place] == pytest.approx((up.table() - down.table()) / 2e-7, abs=1e-5)


def test_a_method_sizes_its_iterations_once_the_fit_has_told_the_rows(monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES_PER_ITERATION", 10_000)
    valuation = valuation_of(request_of("heston", MARKET | {"implied": table()}) | {"method": "monte_carlo"})
    assert valuation.method.samples_per_iteration == 10_000 // (len(valuation.layout) + 1)


def test_a_book_linearises_each_underlying_once(monkeypatch):
    made = []
    tangent = SurfaceFitter.tangent
    monkeypatch.setattr(SurfaceFitter, "tangent", lambda *arguments: made.append(1) or tangent(*arguments))
    market = {"rate": 0.031, "underlyings": {"A": {"spot": 100, "implied": table(count=3)}}}
    trades = [{"option": PUT | {"maturity": maturity}} for maturity in (0.3, 1.5)]
    book = stratprice.price_book(trades, markets={"today": market}, defaults={"risk": "all"})
    assert book.totals.complete
    assert made == [1]


def test_a_run_that_is_resumed_in_a_new_process_ends_the_same():
    settings = {"risk": "all", "method": "simulation", "seed": 1, "stop": {"max_iterations": 2}}
    request = parse_request(
        request_of("local_volatility", MARKET | {"implied": table(times=[2.0], count=3)}) | settings
    )
    run = Pricing(request)
    run.step()
    saved = run.save()
    run.step()
    RECENT_FITS.clear()
    linearisation._recent.clear()
    resumed = Pricing(request, saved=saved)
    resumed.step()
    assert resumed.result().risk == run.result().risk
