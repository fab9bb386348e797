"""From the values on a sequence of grids to their limit, and a bound on its error.

The error of a grid falls as the square of its multiple, so each grid and the one before give an extrapolated value
(Richardson). What is left in the last of those is bounded from how they still differ. No order is assumed for that:
where the differences fall slowly, the bound is the sum of all those still to come at that pace.
"""

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY

FEWEST_GRIDS = 4  # They give two differences. One alone may be small by chance.

# The bound is the greatest of these multiples of the last three differences. They were set on some 4,000 random
# requests, as the least with which no bound was out by a factor of three. An error that falls as the square is one last
# difference.
_OF_THE_LAST = 2.0
_OF_THE_ONE_BEFORE = 1.0
_OF_THE_SECOND_BEFORE = 0.1
_SLOWEST_FALL = 0.85  # From one difference to the next: an error that falls as the root of the multiple.
_MARGIN = 1.5  # On the sum of the differences to come, since their pace is itself uncertain.
# Over the multiple, of what extrapolation has added. Errors of two higher orders may cancel in the differences, and
# this is about what an error of the third order would leave.
_OF_THE_CORRECTION = 0.5


def _limits(multiples: list[int], rows: Floats) -> Floats:
    """(grids − 1, rows): each grid's values, extrapolated with those of the one before."""
    squares = np.square(multiples)[:, None]
    return np.asarray(rows[1:] + (rows[1:] - rows[:-1]) * (squares[:-1] / (squares[1:] - squares[:-1])))


def roughly(multiples: list[int], prices: list[float]) -> tuple[float, float]:
    """The limit of two grids, and a guess at its error that nothing has checked."""
    limit = _limits(multiples, np.array(prices)[:, None]).item()
    return limit, _OF_THE_CORRECTION / multiples[-1] * abs(limit - prices[-1])


def extrapolated(multiples: list[int], rows: Floats) -> tuple[Floats, Floats]:
    """The limits and the bounds, (rows) each, from the values (grids, rows) on grids of these multiples."""
    limits = _limits(multiples, rows)
    differences = np.abs(limits[1:] - limits[:-1])
    last = differences[-1]
    before = differences[-2]
    fall = np.minimum(last / (before + TINY), _SLOWEST_FALL)
    bounds = np.maximum(last * np.maximum(_OF_THE_LAST, _MARGIN * fall / (1 - fall)), _OF_THE_ONE_BEFORE * before)
    if len(differences) > 2:
        bounds = np.maximum(bounds, _OF_THE_SECOND_BEFORE * differences[-3])
    corrections = np.abs(limits[-1] - rows[-1])
    return limits[-1], np.maximum(bounds, _OF_THE_CORRECTION / multiples[-1] * corrections)
