"""Models and contracts at the ends of their ranges, where they have a closed form."""

import math

import numpy as np
import pytest
from scipy import stats

from harness.requests import (
    assert_price,
    barrier,
    black,
    black_scholes,
    heston,
    local_volatility,
    option,
    priced,
    variance_gamma,
)

DISCOUNT = math.exp(-0.03)
FORWARD = 100 / DISCOUNT
MEAN_FORWARD = np.mean(100 * np.exp(0.03 * np.arange(1, 5) / 4))
VANILLA = DISCOUNT * black(FORWARD, 100, 0.04)
FLAT_SURFACE = {"times": [1], "spots": [100], "values": [[0.2]]}


def limit_of_heston():
    variance = 0.05 + (0.09 - 0.05) * (1 - math.exp(-1.5)) / 1.5
    return DISCOUNT * black(FORWARD, 100, variance)


def far_past_minimum():
    """The minimum is out of reach, and the usual formulas overflow: it is a forward struck there."""
    contract = option("lookback", strike="floating", fixings="continuous", past_extreme=45)
    return black_scholes(volatility=0.008), contract, 100 - 45 * DISCOUNT


def one_factor_basket():
    factors, spacing = np.linspace(-9, 9, 200_001, retstep=True)
    mean = np.mean([FORWARD * np.exp(volatility * factors - volatility**2 / 2) for volatility in (0.1, 0.4)], axis=0)
    expected = DISCOUNT * spacing * stats.norm.pdf(factors) @ np.maximum(mean - 100, 0)
    return black_scholes(spot=[100, 100], volatility=[0.1, 0.4], correlation=1), option(), expected


UNCERTAIN = {
    "a minute left": (black_scholes(rate=0), option(maturity=2e-6), black(100, 100, 0.04 * 2e-6)),
    "thirty years": (black_scholes(rate=0), option(strike=160, maturity=30), black(100, 160, 1.2)),
    "negative rates": (
        black_scholes(rate=-0.0075, dividend_yield=-0.004),
        option(put_call="put"),
        math.exp(0.0075) * black(100 * math.exp(-0.0035), 100, 0.04, "put"),
    ),
    "exchange of opposites": (
        black_scholes(spot=[104, 100], correlation=-1),
        option(strike=0, weights=[1, -1]),
        black(104, 100, 0.4**2),
    ),
    "correlation of one": one_factor_basket(),
    "already knocked in": (black_scholes(), option(barrier=barrier("down_and_in", 80, rebate=2, hit=True)), VANILLA),
    "today is not watched": (black_scholes(), option(barrier=barrier("down_and_out", 100, "expiry")), VANILLA),
    "certain exercise": (
        black_scholes(),
        option("asian", fixings=4, past_fixings=[300] * 4),
        DISCOUNT * (MEAN_FORWARD / 2 + 50),
    ),
    "far past minimum": far_past_minimum(),
    "no vol-of-vol": (heston(v0=0.09, sigma=0), option(), limit_of_heston()),
    "tiny vol-of-vol": (heston(v0=0.09, sigma=1e-8), option(), limit_of_heston()),
    "steady clock": (variance_gamma(nu=0), option(), VANILLA),
    "flat surface": (local_volatility(surface=FLAT_SURFACE), option(), VANILLA),
}


@pytest.mark.parametrize("method", ["auto", "simulation"])
@pytest.mark.parametrize("name", UNCERTAIN)
def test_a_limiting_case_has_its_closed_form(name, method):
    model, contract, expected = UNCERTAIN[name]
    result = priced(model, contract, method=method, stop={"rel_error": 1e-3})
    assert_price(result, expected, widest=1e-3 * expected)
    assert result.warnings == []
