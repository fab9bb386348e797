"""Parities and scalings that hold for any contract, on seeded random ones under every model."""

import math

import numpy as np
import pytest

from harness.requests import Draw, assert_price, assert_within, barrier, option, priced

MODELS = ["black_scholes", "basket", "heston", "cir", "local_volatility", "variance_gamma"]
SAMPLES = 2**14
every_model = pytest.mark.parametrize("name", MODELS)
seeds = pytest.mark.parametrize("seed", range(4))


def draw_model(name, seed):
    """Steps are fixed, so that the prices which are compared share most of their bias."""
    draw = Draw([seed, MODELS.index(name)])
    return draw, getattr(draw, name)() | ({} if name == "black_scholes" else {"time_steps": 24})


def forward(model, time):
    if model["type"] == "cir":
        return model["theta"] + (model["spot"] - model["theta"]) * math.exp(-model["kappa"] * time)
    return np.mean(model["spot"]) * math.exp((model["rate"] - model["dividend_yield"]) * time)


def discount(model, contract):
    return math.exp(-model["rate"] * contract["maturity"])


def assert_sum(terms, expected):
    """The terms are (coefficient, result). Their runs share a seed, so their errors are added, not their variances."""
    total = sum(coefficient * result.price for coefficient, result in terms)
    error = sum(abs(coefficient) * result.standard_error for coefficient, result in terms)
    assert_within(total, error, expected, accuracy=1e-8, widest=0.4)


@every_model
@seeds
def test_the_mean_path_is_the_forward(name, seed):
    draw, model = draw_model(name, seed)
    times = draw.times(2)
    weights = [draw.number(0.1, 1) for _ in times]
    weights = [weight / sum(weights) for weight in weights]
    contract = option("asian", strike=0, maturity=2, fixings=times, fixing_weights=weights)
    mean = sum(weight * forward(model, time) for weight, time in zip(weights, times, strict=True))
    # Sobol points without controls: `auto` would subtract the very forwards that are being checked.
    result = priced(model, contract, SAMPLES, method={"type": "sobol", "rotation": "brownian_bridge"})
    assert_price(result, discount(model, contract) * mean, widest=0.1)


@every_model
@seeds
def test_put_call_parity_of_a_seasoned_asian(name, seed):
    draw, model = draw_model(name, seed)
    times, past = draw.times(1), [draw.number(80, 120) for _ in range(seed)]
    contract = option("asian", strike=draw.one_of(draw.number(90, 110), "floating"), fixings=times, past_fixings=past)
    average = np.mean(past + [forward(model, time) for time in times])
    gain = forward(model, 1) - average if contract["strike"] == "floating" else average - contract["strike"]
    call, put = (priced(model, contract | {"put_call": side}, SAMPLES) for side in ("call", "put"))
    assert_sum([(1, call), (-1, put)], discount(model, contract) * gain)


@every_model
@seeds
def test_a_call_is_an_asset_digital_less_cash_digitals(name, seed):
    draw, model = draw_model(name, seed)
    vanilla = draw.option(barrier=draw.one_of(None, barrier("up_and_out", 135, 4), barrier("down_and_in", 95, 4)))
    digitals = [vanilla | {"type": "digital", "pays": pays} for pays in ("asset", "cash")]
    plain, asset, cash = (priced(model, contract, SAMPLES) for contract in [vanilla, *digitals])
    sign = 1 if vanilla["put_call"] == "call" else -1
    assert_sum([(sign, plain), (-1, asset), (vanilla["strike"], cash)], 0)


@every_model
@pytest.mark.parametrize("seed", range(4))
def test_knock_in_and_knock_out_make_the_whole(name, seed):
    draw, model = draw_model(name, seed)
    contract = draw.any_option()
    watch = draw.barrier(draw.one_of("expiry", 6, draw.times(contract["maturity"]), "continuous"))
    side = watch["type"].partition("_")[0]
    halves = [contract | {"barrier": watch | {"type": f"{side}_and_{effect}"}} for effect in ("in", "out")]
    knock_in, knock_out, whole = (priced(model, terms, SAMPLES) for terms in [*halves, contract])
    assert_sum([(1, knock_in), (1, knock_out), (-1, whole)], 0)


def scaled_model(model, factor):
    scaled = model | {"spot": (factor * np.array(model["spot"])).tolist()}
    if model["type"] == "cir":
        scaled |= {"theta": factor * model["theta"], "sigma": math.sqrt(factor) * model["sigma"]}
    if model["type"] == "local_volatility":
        scaled["surface"] = model["surface"] | {"spots": [factor * spot for spot in model["surface"]["spots"]]}
    return scaled


def scaled_terms(terms, factor):
    amounts = {"strike", "cash", "level", "rebate"}
    scaled = {name: factor * value for name, value in terms.items() if name in amounts and value != "floating"}
    return terms | scaled | ({"barrier": scaled_terms(terms["barrier"], factor)} if "barrier" in terms else {})


@every_model
@pytest.mark.parametrize(("seed", "factor"), [(0, 1e-6), (1, 1e-3), (2, 1e4), (3, 1e7)])
def test_scaling_every_amount_scales_the_price_and_its_error(name, seed, factor):
    draw, model = draw_model(name, seed)
    contract = draw.any_option() | {"barrier": draw.barrier(draw.one_of(5, "continuous"), rebate=2)}
    original = priced(model, contract, SAMPLES)
    scaled = priced(scaled_model(model, factor), scaled_terms(contract, factor), SAMPLES)
    assert_sum([(1, original), (-1 / factor, scaled)], 0)
    assert scaled.standard_error / factor == pytest.approx(original.standard_error, rel=0.75, abs=1e-8)
