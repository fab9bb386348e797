"""A date's events as a table, and the kernel that applies it to the values on a grid."""

import bisect
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stratprice.contracts.events import End, Event, Exercise, Gain, Pay, levels_of
from stratprice.engines.grid.soft_steps import soften_kinks
from stratprice.kernels.compiler import Floats, Ints, inner, kernel

# The kinds of row.
_PAY_LATER = 0
_PAY_AT_ONCE = 1
_GAIN = 2
_END = 3
_EXERCISE = 4


class Table(NamedTuple):
    """The levels cut the underlying's range into bands, which are numbered from 0 below the first."""

    levels: Floats
    codes: Ints
    """(events, 5), the last event first: its kind, its leg, another leg, its first band and the band after its last."""
    amounts: Floats
    """(events, 2): the cash, and the units of the underlying."""
    legs: Ints
    """All that it reads or writes."""

    @property
    def has_exercise(self) -> bool:
        """Without it, the values before are linear in those after, node by node."""
        return bool((self.codes[:, 0] == _EXERCISE).any())


def table_of(events: Sequence[Event], discount: Callable[[float], float]) -> Table:
    levels = levels_of(events)
    codes = []
    amounts = []
    legs = set[int]()
    for event in reversed(events):
        low, high = event.region
        bands = bisect.bisect_right(levels, low), bisect.bisect_left(levels, high) + 1
        match event:
            case Pay(leg, _, cash, units, at):
                factor = 1.0 if at is None else discount(at)
                codes.append((_PAY_AT_ONCE if at is None else _PAY_LATER, leg, leg, *bands))
                amounts.append((factor * cash, factor * units))
            case Gain(leg, _, other, quantity):
                codes.append((_GAIN, leg, other, *bands))
                amounts.append((quantity, 0.0))
            case End(ended, _):
                codes.append((_END, ended[0], ended[-1], *bands))
                amounts.append((0.0, 0.0))
                legs.update(ended)
            case Exercise(leg, cash, units):
                codes.append((_EXERCISE, leg, leg, *bands))
                amounts.append((cash, units))
        legs.update(codes[-1][1:3])
    return Table(np.array(levels, float), np.array(codes), np.array(amounts, float), np.array(sorted(legs)))


@kernel
def apply_table(
    values: Floats,
    underlying: Floats,
    above: Floats,
    codes: Ints,
    amounts: Floats,
    legs: Ints,
    discount: float,
    stride: int,
) -> None:
    """Turn the values just after a date, (legs, nodes), into those just before it, in place.

    `above` is (levels, nodes): the share of each node that lies above each level. Each band's values are worked out as
    if it went on past its ends, and are then weighted by those shares. Two events at one level so share one weight.
    Nodes that are neighbours in the price lie `stride` apart. With a stride of 0, exercise leaves its kink sharp.
    """
    size = values.shape[1]
    later = np.empty((len(values), size))
    branch = np.empty((len(values), size))
    weights = np.empty(size)
    for leg in legs:
        for i in range(size):
            later[leg, i] = values[leg, i]
            values[leg, i] = 0.0
    for band in range(len(above) + 1):
        first, end = _band_weights(above, band, weights)
        for leg in legs:
            source = later[leg, first:end]
            target = branch[leg, first:end]
            for i in range(source.size):
                target[i] = source[i]
        for row in range(len(codes)):
            if codes[row, 3] <= band < codes[row, 4]:
                _apply_row(branch, underlying, codes[row], amounts[row], discount, first, end, stride)
        own_weights = weights[first:end]
        for leg in legs:
            source = branch[leg, first:end]
            target = values[leg, first:end]
            for i in range(source.size):
                target[i] += own_weights[i] * source[i]


@inner
def _band_weights(above: Floats, band: int, weights: Floats) -> tuple[int, int]:
    """Fill in each node's weight in this band, and return the range of the nodes that have any."""
    for i in range(weights.size):
        weights[i] = (above[band - 1, i] if band else 1.0) - (above[band, i] if band < len(above) else 0.0)
    first = 0
    end = weights.size
    while first < end and weights[first] == 0.0:
        first += 1
    while first < end and weights[end - 1] == 0.0:
        end -= 1
    return first, end


@inner
def _apply_row(
    branch: Floats, underlying: Floats, code: Ints, amount: Floats, discount: float, first: int, end: int, stride: int
) -> None:
    kind = code[0]
    own = branch[code[1], first:end]
    prices = underlying[first:end]
    factor = discount if kind in (_PAY_AT_ONCE, _EXERCISE) else 1.0
    cash = factor * amount[0]
    units = factor * amount[1]
    if kind == _GAIN:
        other = branch[code[2], first:end]
        for i in range(own.size):
            own[i] += cash * other[i]
    elif kind == _END:
        for leg in range(code[1], code[2] + 1):
            ended = branch[leg, first:end]
            for i in range(ended.size):
                ended[i] = 0.0
    elif kind == _EXERCISE:
        gains = np.empty(own.size)
        for i in range(own.size):
            gains[i] = cash + units * prices[i] - own[i]
            own[i] += max(gains[i], 0.0)
        if stride:
            soften_kinks(own, gains, stride)
    else:
        for i in range(own.size):
            own[i] += cash + units * prices[i]
