"""exp and log as branch-free polynomials: the C library's versions stop a loop from vectorising."""

import math

from stratprice.kernels.compiler import bits_of, float_of, inlined

TINY = 1e-300

_LOG2_HIGH = 0.693147180369123816490  # Few enough bits that its product with an exponent is exact.
_LOG2_LOW = 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves the nearest integer in the low bits.
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_ATANH_SERIES = tuple(2 / k for k in range(19, 0, -2))


@inlined
def polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    """Highest power first. Horner's rule on the even and the odd powers apart, which can run side by side."""
    count, square = len(coefficients), x * x
    first, second = coefficients[0], coefficients[1]
    for k in range(2, count - 1, 2):
        first, second = first * square + coefficients[k], second * square + coefficients[k + 1]
    return first * square + coefficients[count - 1] + second * x if count % 2 else first * x + second


@inlined
def clamp(x: float, low: float, high: float) -> float:
    x = low if x < low else x
    return high if x > high else x


@inlined
def exp(x: float) -> float:
    """Exactly 0 below -708, and held at e^709 above."""
    bounded = clamp(x, -708.0, 709.0)
    shifted = bounded * (1 / math.log(2)) + _ROUNDER
    power = shifted - _ROUNDER
    rest = bounded - power * _LOG2_HIGH - power * _LOG2_LOW
    result = float_of(bits_of(polynomial(rest, _EXP_SERIES)) + (bits_of(shifted) << 52))
    return 0.0 if x < -708.0 else result


@inlined
def log(x: float) -> float:
    """Arguments below TINY count as TINY."""
    bits = bits_of(TINY if x < TINY else x)
    power = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = float_of(bits - (power << 52))
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    exponent = float_of(bits_of(_ROUNDER) + power) - _ROUNDER
    return exponent * _LOG2_HIGH + (exponent * _LOG2_LOW + ratio * polynomial(ratio * ratio, _ATANH_SERIES))
