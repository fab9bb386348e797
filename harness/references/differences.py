"""Greeks of a reference by central differences, and how accurate they are."""

from typing import NamedTuple


class Known(NamedTuple):
    """An independent value, and how far from the truth it may be."""

    value: float | list[float]
    accuracy: float | list[float]


def extrapolated(greeks_of, model, option):
    """Richardson's extrapolation of `greeks_of(model, option, widening)`, whose errors go as the bumps' squares.

    The accuracy is how far the result moves when every bump is doubled.
    """
    narrow, wide, widest = (greeks_of(model, option, widening) for widening in (1, 2, 4))
    greeks = {}
    for name in narrow:
        fine = (4 * narrow[name] - wide[name]) / 3
        coarse = (4 * wide[name] - widest[name]) / 3
        greeks[name] = Known(fine, abs(fine - coarse))
    return greeks
