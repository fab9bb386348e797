"""Requests, fixed and random, and the comparison of a result with an independent value."""

import numpy as np
from scipy.stats import norm

import stratprice
from harness.references.differences import Known

# Thousands of values are compared, and a right one lies beyond so many standard errors 7 times in a million.
SIGMAS = 4.5
# The relative accuracy of a closed form or a quadrature that states none.
FORMULA_ACCURACY = 1e-8
BARRIER_TYPES = ["up_and_out", "up_and_in", "down_and_out", "down_and_in"]


def black_scholes(**changes):
    return {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.03, **changes}


def heston(**changes):
    variance = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.4, "rho": -0.6}
    return {"type": "heston", "spot": 100, "rate": 0.03, **variance, **changes}


def cir(**changes):
    return {"type": "cir", "spot": 100, "rate": 0.03, "kappa": 1.5, "theta": 105, "sigma": 2.5, **changes}


def local_volatility(**changes):
    surface = {"times": [0.5, 1.5], "spots": [70, 100, 140], "values": [[0.35, 0.22, 0.18], [0.3, 0.24, 0.2]]}
    return {"type": "local_volatility", "spot": 100, "rate": 0.03, "surface": surface, **changes}


def local_stochastic(**changes):
    return heston() | local_volatility() | {"type": "local_stochastic_volatility", **changes}


def jumps(**changes):
    return {"intensity": 0.4, "mean": -0.15, "volatility": 0.2, **changes}


def short_rate(**changes):
    return {"mean_reversion": 0.05, "volatility": 0.012, "correlation": 0.3, **changes}


def variance_gamma(**changes):
    return {"type": "variance_gamma", "spot": 100, "rate": 0.03, "sigma": 0.2, "nu": 0.3, "theta": -0.15, **changes}


def option(kind="european", **changes):
    return {"type": kind, "put_call": "call", "strike": 100, "maturity": 1, **changes}


def barrier(kind, level, monitoring="continuous", **others):
    return {"type": kind, "level": level, "monitoring": monitoring, **others}


def script(*lines, **terms):
    return {"type": "script", "code": list(lines), **terms}


def priced(model, contract, samples=2**15, **fields):
    """By simulation, unless the fields name another method."""
    request = {"model": model, "option": contract, "method": "simulation", "stop": {"max_samples": samples}, "seed": 1}
    return stratprice.price(request | fields)


def on_a_grid(model, contract, goal=2e-3, **fields):
    request = {"model": model, "option": contract, "method": "grid", "stop": {"rel_error": goal}}
    return stratprice.price(request | fields)


def by_formula(model, contract):
    return stratprice.price({"model": model, "option": contract, "method": "analytic"})


def relative_bias(case, **changes):
    """How far a known price is missed under a changed model, and the standard error, both as shares of that price."""
    result = priced(case["model"] | changes, case["option"], 2**18)
    return abs(result.price / case["price"] - 1), result.standard_error / case["price"]


def black(forward, strike, variance, put_call="call"):
    """Black's formula, undiscounted."""
    sign, deviation = 1 if put_call == "call" else -1, np.sqrt(variance)
    d1 = np.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * norm.cdf(sign * d1) - strike * norm.cdf(sign * (d1 - deviation)))


def assert_within(value, error, expected, accuracy, widest):
    """Within 4.5 standard errors plus the reference's `accuracy`, with an error small enough to mean something."""
    assert abs(value - expected) <= SIGMAS * error + accuracy, f"{value} ± {error}, expected {expected}"
    assert error <= widest, f"{value} ± {error} is too rough to check"


def assert_price(result, expected, accuracy=None, widest=None):
    accuracy = FORMULA_ACCURACY * abs(expected) if accuracy is None else accuracy
    widest = 0.02 * abs(expected) + accuracy if widest is None else widest
    assert_within(result.price, result.standard_error, expected, accuracy, widest)


def assert_bounded(result, expected, accuracy=0.0):
    """A formula's or a grid's interval is a bound, so it must hold the value itself, give or take its `accuracy`."""
    low, high = result.confidence_interval
    assert (result.samples, result.stop_reason) == (0, "error_reached")
    assert low - accuracy <= expected <= high + accuracy, f"[{low}, {high}], expected {expected}"


def assert_greeks(result, expected, widest=0.1, negligible=1e-4):
    """Each expected value is a `Known`, or a number from a closed form.

    A Greek gets no allowance for its bump or its steps, as both must be in its standard error. That error may be at
    most the share `widest` of the Greek, plus what is `negligible`.
    """
    for name, known in expected.items():
        if not isinstance(known, Known):
            known = Known(known, FORMULA_ACCURACY * np.abs(known))
        greek = result.greeks[name]
        columns = map(np.ravel, (greek.value, greek.standard_error, *known))
        for value, error, truth, accuracy in zip(*columns, strict=True):
            try:
                assert_within(value, error, truth, accuracy, widest * abs(truth) + negligible)
            except AssertionError as failure:
                raise AssertionError(f"{name}: {failure}") from None


def warning_codes(result):
    return {warning.code for warning in result.warnings}


class Draw:
    """Seeded random pieces of a contract, around a spot of 100."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def number(self, low, high):
        return round(float(self.rng.uniform(low, high)), 4)

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def times(self, maturity):
        """A few irregular dates, in no order."""
        return sorted(
            {self.number(0.05, maturity) for _ in range(self.rng.integers(1, 7))}, key=lambda time: time % 0.1
        )

    def rates(self):
        return {"rate": self.number(-0.02, 0.08), "dividend_yield": self.number(-0.01, 0.05)}

    def black_scholes(self):
        return black_scholes(volatility=self.number(0.1, 0.5), **self.rates())

    def basket(self):
        volatilities = [self.number(0.1, 0.5) for _ in range(2)]
        spots = [self.number(90, 110) for _ in range(2)]
        return black_scholes(spot=spots, volatility=volatilities, correlation=self.number(-0.8, 0.9), **self.rates())

    def heston(self):
        variance = {"v0": self.number(0.02, 0.1), "kappa": self.number(0.5, 3), "theta": self.number(0.02, 0.1)}
        return heston(sigma=self.number(0.1, 0.8), rho=self.number(-0.9, 0.3), **variance, **self.rates())

    def cir(self):
        return cir(kappa=self.number(0.2, 3), theta=self.number(80, 120), sigma=self.number(1, 5))

    def local_volatility(self):
        values = [[self.number(0.15, 0.4) for _ in range(3)] for _ in range(2)]
        return local_volatility(surface=local_volatility()["surface"] | {"values": values}, **self.rates())

    def variance_gamma(self):
        shape = {"sigma": self.number(0.1, 0.3), "nu": self.number(0.05, 0.5), "theta": self.number(-0.3, 0.1)}
        return variance_gamma(**shape, **self.rates())

    def option(self, kind="european", **terms):
        vanilla = {"put_call": self.one_of("call", "put"), "strike": self.number(90, 110)}
        return option(kind, **{**vanilla, "maturity": self.number(0.5, 2), **terms})

    def any_option(self):
        contract = self.option(self.one_of("european", "asian", "digital", "lookback"))
        if contract["type"] == "digital":
            return contract | self.one_of({"pays": "asset"}, {"cash": 10})
        if contract["type"] != "european":
            contract["fixings"] = self.one_of(5, self.times(contract["maturity"]), "continuous")
            contract["strike"] = self.one_of(contract["strike"], contract["strike"], "floating")
        return contract

    def barrier(self, monitoring, **others):
        kind = self.one_of(*BARRIER_TYPES)
        return barrier(kind, self.number(115, 140) if "up" in kind else self.number(70, 88), monitoring, **others)
