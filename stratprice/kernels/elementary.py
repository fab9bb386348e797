"""exp and log as branch-free polynomials: the C library's versions stop a loop from vectorising."""

import math

from stratprice.kernels.compiler import bits_of, float_of, inlined

TINY = 1e-300  # Keeps a divisor or a logarithm's argument from 0, and is lost in rounding beside any real figure.

# The whole arguments between which exp is a normal float.
_LEAST_EXPONENT = -708.0
_MOST_EXPONENT = 709.0
_MANTISSA_BITS = 52
_LOG2_HIGH = 0.693147180369123816490  # Few enough bits that its product with an exponent is exact.
_LOG2_LOW = 1.90821492927058770002e-10  # The rest of log 2.
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS  # Adding it leaves the nearest integer in the low bits.
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD  # The float √½.
# Each Taylor series stops where its next term is about a rounding error, over the range of its argument.
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_ATANH_SERIES = tuple(2 / k for k in range(19, 0, -2))


@inlined
def polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    """The highest power comes first. Horner's rule runs on the even and the odd powers apart, side by side."""
    count = len(coefficients)
    square = x * x
    first = coefficients[0]
    second = coefficients[1]
    for k in range(2, count - 1, 2):
        first = first * square + coefficients[k]
        second = second * square + coefficients[k + 1]
    return first * square + coefficients[count - 1] + second * x if count % 2 else first * x + second


@inlined
def clamp(x: float, low: float, high: float) -> float:
    x = low if x < low else x
    return high if x > high else x


@inlined
def exp(x: float) -> float:
    """e^x = 2^power e^rest, with |rest| ≤ log(2) / 2. It is exactly 0 below −708, and stays at e^709 above 709."""
    bounded = clamp(x, _LEAST_EXPONENT, _MOST_EXPONENT)
    shifted = bounded * (1 / math.log(2)) + _ROUNDER
    power = shifted - _ROUNDER
    rest = bounded - power * _LOG2_HIGH - power * _LOG2_LOW
    result = float_of(bits_of(polynomial(rest, _EXP_SERIES)) + (bits_of(shifted) << _MANTISSA_BITS))
    return 0.0 if x < _LEAST_EXPONENT else result


@inlined
def log(x: float) -> float:
    """log(2^power m) = power log 2 + 2 atanh((m − 1) / (m + 1)), for √½ ≤ m < √2. An x below TINY counts as TINY."""
    bits = bits_of(TINY if x < TINY else x)
    power = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = float_of(bits - (power << _MANTISSA_BITS))
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    exponent = float_of(bits_of(_ROUNDER) + power) - _ROUNDER
    return exponent * _LOG2_HIGH + (exponent * _LOG2_LOW + ratio * polynomial(ratio * ratio, _ATANH_SERIES))
