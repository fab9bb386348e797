"""The normal distribution function and its inverse, to about 1e-13 in relative terms, far tails included.

Each is a ratio of polynomials, top over bottom, whose coefficients come from scripts/fit_normal.py.
"""

import math

import numpy as np

from stratprice.kernels.compiler import Floats, inlined, inner, kernel
from stratprice.kernels.elementary import exp, log, polynomial

_CENTRE_TOP = (
    4.260362441253285e19,
    4.77598049289192e20,
    7.261950610056671e20,
    3.3388630044034944e20,
    6.016423929843879e19,
    4.782936422177636e18,
    1.774826373870547e17,
    3134110665251694.5,
    26060894634512.758,
    97663842713.80309,
    150074068.73002225,
    77609.14124292978,
    8.14028142314614,
)
_CENTRE_BOTTOM = (
    8.366154696031178e19,
    3.742179878252139e20,
    3.73120057441692e20,
    1.3053737369089997e20,
    1.9234220747359334e19,
    1.3040016359405668e18,
    4.239146283149607e16,
    667647262418685.0,
    5009107501509.574,
    17042810290.858747,
    23780689.021739084,
    11055.68472625443,
    1.0,
)
_TAIL_TOP = (
    1.2114452412657715e-07,
    1.6713357766063158e-05,
    0.0006535798715581948,
    0.010268049861352992,
    0.07800252109538373,
    0.34858019256881967,
    1.1471601482842597,
    2.816751063453829,
    3.9454163567151834,
    2.0898499830912076,
)
_TAIL_BOTTOM = (
    8.566188709085792e-08,
    1.1646964137720229e-05,
    0.00043915950681772673,
    0.006413510586372925,
    0.04324205614337631,
    0.16995476178026758,
    0.519557456436151,
    1.1076305019307495,
    1.0,
)
_MILLS_TOP = (
    8.195775924419716e-06,
    0.00018719161046973465,
    0.0020864369090575247,
    0.014568997302177296,
    0.06915342006683997,
    0.22795121690363965,
    0.5111006938529513,
    0.7198550844819288,
    0.5000000000000014,
)
_MILLS_BOTTOM = (
    2.054376366395027e-05,
    0.0004692197837132726,
    0.005250465502024757,
    0.036988280891992825,
    0.17853073488337554,
    0.6069699871423102,
    1.4442200617122143,
    2.307543675908157,
    2.237594729767198,
    1.0,
)

# The centre's fit holds where u (1 - u) is at least this: all but 0.4% of draws.
_CENTRE_EDGE = 0.0019
_FARTHEST = 39.0  # The end of the fit to Mills's ratio. The tail beyond it is less than any float.
_LEAST_COMPLEMENT = 1e-16  # Of a probability: about the gap between 1 and the float below it.
_CHUNK = 512  # Draws. Their uniforms and Gaussians take 8 kB, and stay in the first-level cache between passes.
_FLAGS_PER_WORD = 8  # A flag is a byte, so one test of a 64-bit word passes over eight draws.


@inlined
def upper_tail(x: float) -> float:
    """P(Z > |x|), as exp(−x² / 2) times a fit to Mills's ratio."""
    size = abs(x)
    size = _FARTHEST if size > _FARTHEST else size
    return exp(-0.5 * size * size) * polynomial(size, _MILLS_TOP) / polynomial(size, _MILLS_BOTTOM)


@inlined
def cdf(x: float) -> float:
    tail = upper_tail(x)
    return 1.0 - tail if x > 0.0 else tail


@inlined
def mass_between(low: float, high: float) -> float:
    """P(low < Z < high), accurate in either tail; 0 for an empty interval."""
    low_tail = upper_tail(low)
    high_tail = upper_tail(high)
    mass = low_tail - high_tail if low > 0.0 else (1.0 - high_tail if high > 0.0 else high_tail) - low_tail
    return mass if high > low else 0.0


@inlined
def _centre_quantile(u: float) -> float:
    gap = u * (1.0 - u)
    return (u - 0.5) * polynomial(gap, _CENTRE_TOP) / polynomial(gap, _CENTRE_BOTTOM)


@inlined
def _tail_quantile(u: float) -> float:
    root = math.sqrt(-log(u if u < 0.5 else 1.0 - u)) - 2.0
    size = polynomial(root, _TAIL_TOP) / polynomial(root, _TAIL_BOTTOM)
    return -size if u < 0.5 else size


@inlined
def quantile(u: float) -> float:
    centre = _centre_quantile(u)
    tail = _tail_quantile(u)
    return tail if u * (1.0 - u) < _CENTRE_EDGE else centre


@inlined
def quantile_between(low: float, high: float, u: float) -> float:
    """The u-quantile of a Gaussian that is known to lie between low and high."""
    mirrored = low > -high  # Work in the lower tail, where probabilities keep their digits.
    complement = 1.0 - u if u < 1.0 else _LEAST_COMPLEMENT  # A u that was rounded to 1 must not go out to 37 sigma.
    probability = cdf(-high if mirrored else low) + (complement if mirrored else u) * mass_between(low, high)
    x = quantile(1.0 - _LEAST_COMPLEMENT if probability > 1.0 - _LEAST_COMPLEMENT else probability)
    return -x if mirrored else x


@inner
def fill_quantiles(uniforms: Floats, out: Floats) -> None:
    """out = quantile(uniforms). The centre is done for all at once; the rare tails are then mended one by one."""
    flags = np.zeros(_CHUNK, np.uint8)
    words = flags.view(np.uint64)
    for start in range(0, out.size, _CHUNK):
        source = uniforms[start : start + _CHUNK]
        target = out[start : start + _CHUNK]
        for i in range(target.size):
            target[i] = _centre_quantile(source[i])
        for i in range(target.size):  # Bytes and floats in one loop would run out of vector registers.
            flags[i] = source[i] * (1.0 - source[i]) < _CENTRE_EDGE
        for word in range((target.size + (_FLAGS_PER_WORD - 1)) // _FLAGS_PER_WORD):
            if words[word]:
                first = _FLAGS_PER_WORD * word
                for i in range(first, min(first + _FLAGS_PER_WORD, target.size)):
                    if flags[i]:
                        target[i] = _tail_quantile(source[i])


@kernel
def cdfs(x: Floats) -> Floats:
    out = np.empty(x.size)
    for i in range(x.size):
        out[i] = cdf(x[i])
    return out


@kernel
def truncate(low: Floats, high: Floats, uniforms: Floats) -> tuple[Floats, Floats]:
    """Gaussians conditioned on their intervals, and the intervals' probabilities."""
    draws = np.empty(low.size)
    masses = np.empty(low.size)
    for i in range(low.size):
        draws[i] = quantile_between(low[i], high[i], uniforms[i])
        masses[i] = mass_between(low[i], high[i])
    return draws, masses
