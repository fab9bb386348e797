"""Early exercise on one asset with no simulation: backward induction on a grid, and QuantLib's American engine."""

import numpy as np
import QuantLib as ql
from scipy import stats

from harness.references import quantlib_formulas

_POINTS = 2**13


def _paid(option, prices):
    return np.maximum((1 if option["put_call"] == "call" else -1) * (prices - option["strike"]), 0)


def _dates(option):
    exercise, maturity = option["exercise"], option["maturity"]
    dates = [maturity * k / exercise for k in range(1, exercise)] if isinstance(exercise, int) else exercise
    return {*dates, maturity}


def _cumulant(model, u):
    """log E exp(u X) for a year, before the drift."""
    if model["type"] == "black_scholes":
        return (model["volatility"] * u) ** 2 / 2
    return -np.log(1 - model["nu"] * (model["theta"] * u + (model["sigma"] * u) ** 2 / 2)) / model["nu"]


def levy_bermudan(model, option, now=0.0):
    """Under Black–Scholes or variance gamma, by Fourier convolution. Half of the damping keeps calls and puts small."""
    dates, drops = _dates(option), {each["time"]: each for each in model.get("dividends", [])}
    variance = model["volatility"] ** 2 if "volatility" in model else model["sigma"] ** 2 + model["theta"] ** 2
    reach = 1 + 10 * np.sqrt(variance * option["maturity"]) + abs(model["rate"]) * option["maturity"]
    logs = np.linspace(-reach, reach, _POINTS, endpoint=False)
    prices, u = option["strike"] * np.exp(logs), 0.5 + 2j * np.pi * np.fft.rfftfreq(_POINTS, logs[1] - logs[0])
    drift = model["rate"] - model.get("dividend_yield", 0) - _cumulant(model, 1)
    times, values = sorted({now, *dates, *drops}, reverse=True), np.zeros(_POINTS)
    for time, before in zip(times, [*times[1:], None], strict=True):
        values = np.maximum(values, _paid(option, prices)) if time in dates else values
        if time in drops:
            after = prices * (1 - drops[time].get("fraction", 0)) - drops[time].get("amount", 0)
            kept = slice(_POINTS // 5, None)  # The convolution wraps around at the ends.
            values = np.interp(after, prices[kept], values[kept])
        if before is not None:
            step = np.exp((time - before) * (u * drift + _cumulant(model, u) - model["rate"]))
            values = np.fft.irfft(np.fft.rfft(values * np.exp(-logs / 2)) * step) * np.exp(logs / 2)
    near = np.abs(logs - (spot := np.log(model["spot"] / option["strike"]))).argsort()[:4]
    return float(np.polyfit(logs[near] - spot, values[near], 3)[-1])


def cir_bermudan(model, option):
    """On even dates, from the noncentral chi-square's density."""
    step, prices = option["maturity"] / option["exercise"], np.linspace(1, 3 * model["theta"], 1200)
    decay = np.exp(-model["kappa"] * step)
    scale, degrees = model["sigma"] ** 2 * (1 - decay) / (4 * model["kappa"]), 4 * model["kappa"] * model["theta"]
    starts = np.append(prices, model["spot"])[:, None]
    moves = stats.ncx2.pdf(prices / scale, degrees / model["sigma"] ** 2, starts * decay / scale)
    moves *= np.exp(-model["rate"] * step) / moves.sum(axis=1, keepdims=True)
    holding = np.zeros(len(starts))
    for _ in range(option["exercise"]):
        holding = moves @ np.maximum(holding[:-1], _paid(option, prices))
    return float(holding[-1])


def american(model, option, now=0.0):
    """Andersen, Lake and Offengenden's fixed point. Time is scaled to a year, as QuantLib's dates are whole days."""
    life = option["maturity"] - now
    scaled = {name: model.get(name, 0) * life for name in ("rate", "dividend_yield")}
    process = quantlib_formulas.black_scholes(model | scaled | {"volatility": model["volatility"] * life**0.5})
    ql.Settings.instance().evaluationDate = quantlib_formulas.TODAY
    exercise = ql.AmericanExercise(quantlib_formulas.TODAY, quantlib_formulas.date(1))
    contract = ql.VanillaOption(quantlib_formulas.payoff(option), exercise)
    contract.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()))
    return contract.NPV()


def reference(model, option, now=0.0):
    if model["type"] == "cir":
        return cir_bermudan(model, option)
    return (american if option["type"] == "american" else levy_bermudan)(model, option, now)


def reference_greeks(model, option, widening=1):
    """Central differences, under Black–Scholes."""

    def slope_and_bend(field, step):
        down, here, up = (reference(model | {field: model[field] + move}, option) for move in (-step, 0, step))
        return (up - down) / (2 * step), (up - 2 * here + down) / step**2

    deviation = model["spot"] * min(model["volatility"] * option["maturity"] ** 0.5, 0.2)
    delta, gamma = slope_and_bend("spot", 0.02 * deviation * widening)
    vega, _ = slope_and_bend("volatility", 1e-3 * widening)
    rho, _ = slope_and_bend("rate", 5e-4 * widening)
    wait = 1e-4 * widening
    theta = (reference(model, option, wait) - reference(model, option, -wait)) / (2 * wait)
    return {"delta": delta, "gamma": gamma, "vega": vega, "rho": rho, "theta": theta}
