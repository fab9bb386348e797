"""The Cox–Ingersoll–Ross price where it reaches zero, against its known laws."""

import math

from scipy import special, stats

from harness.requests import assert_price, barrier, cir, option, priced

DISCOUNT = math.exp(-0.03)
REACHES_ZERO = cir(spot=0.04, theta=0.04, kappa=0.5, sigma=0.6)


def test_cir_that_reaches_zero_has_its_noncentral_chi_squared_law():
    scale = 0.6**2 * (1 - math.exp(-0.5)) / (4 * 0.5)
    law = stats.ncx2(4 * 0.5 * 0.04 / 0.6**2, 0.04 * math.exp(-0.5) / scale, scale=scale)
    result = priced(REACHES_ZERO, option(strike=0.04), stop={"abs_error": 4e-4})
    assert_price(result, DISCOUNT * law.expect(lambda price: price - 0.04, lb=0.04))


def test_cir_touches_zero_as_often_as_it_should_and_never_goes_below():
    def touch(level):
        contract = option("digital", strike=-1, barrier=barrier("down_and_in", level))
        return priced(REACHES_ZERO | {"time_steps": 400}, contract, 2**13, method={"type": "monte_carlo"})

    # The time to reach zero is a time change of a squared Bessel process's, which is inverse gamma.
    probability = special.gammaincc(1 - 2 * 0.5 * 0.04 / 0.6**2, 2 * 0.5 * 0.04 / (0.6**2 * math.expm1(0.5)))
    assert_price(touch(0), DISCOUNT * probability)
    assert touch(-0.001).price == 0
