"""The sequence of grids, and where it ends."""

from stratprice.engines.grid.axes import Level

MOST_WORK = 1e10  # Operations of one induction: about half a minute.
MOST_VALUES = 4_000_000  # Nodes × legs. A scheme holds several arrays of that size, at 32 MB each.

_FIRST_REACH = 4.5  # Deviations. A path must get there and come back to matter, which under 1e-15 of them do.
_MORE_REACH = 0.25  # For each further grid.


def level(number: int) -> Level:
    """The multiples are 2, 3, 4, 6, 8, 12 and so on (Bulirsch's). Doubling would overshoot a goal by more."""
    return Level((2 + number % 2) << (number // 2), _FIRST_REACH + _MORE_REACH * number)
