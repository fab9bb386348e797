"""An issuer's call on a grid. The price has a kink where it begins, and each statistic a jump."""

from collections.abc import Iterable

import numpy as np

from stratprice.contracts.events import Call, saving
from stratprice.engines.grid.soft_steps import cubic_step, ramp
from stratprice.kernels.compiler import Floats, kernel


def apply_calls(values: Floats, calls: Iterable[Call], lines: int, is_cubic: bool) -> None:
    """Turn the values just after these calls into those just before, in place. Their amounts are in today's money."""
    for call in calls:
        savings = saving(values[call.legs.start], call.amount)
        shares = shares_called(savings.reshape(-1, lines), is_cubic).ravel()
        values[call.legs.start : call.legs.stop] *= 1 - shares
        for leg, amount in ((call.legs.start, call.amount), *call.counts):
            values[leg] += amount * shares


@kernel
def shares_called(savings: Floats, is_cubic: bool) -> Floats:
    """(prices, lines): the share of each node on which the saving is positive, by `soft_steps`.

    Soft steps along either axis would do. Each counts by the square of that axis's part in the boundary's normal.
    """
    rows, lines = savings.shape
    shares = np.empty((rows, lines))
    for i in range(rows):
        for j in range(lines):
            shares[i, j] = 1.0 if savings[i, j] > 0.0 else 0.0
    for axis in range(2):
        down = 1 - axis
        right = axis
        for i in range(down, rows - 2 * down):
            for j in range(right, lines - 2 * right):
                here = savings[i, j]
                beyond = savings[i + down, j + right]
                if (here > 0.0) == (beyond > 0.0):
                    continue
                place = here / (here - beyond)
                bend = (savings[i - down, j - right] - here - beyond + savings[i + 2 * down, j + 2 * right]) / 2
                for _ in range(2):  # A jump's place counts to the first order, so the chord will not do.
                    place = min(max((here - bend * place * (1.0 - place) / 2) / (here - beyond), 0.0), 1.0)
                across = 0.0
                for end in range(2):  # The slope along the other axis, where the saving crosses 0.
                    row = i + end * down
                    line = j + end * right
                    after = savings[min(row + right, rows - 1), min(line + down, lines - 1)]
                    before = savings[max(row - right, 0), max(line - down, 0)]
                    across += (place if end else 1.0 - place) * (after - before) / 2
                weight = 1.0 / (1.0 + (across / (here - beyond)) ** 2)
                side = 1.0 if beyond > 0.0 else -1.0
                for cell in range(-1, 3):
                    cells = side * (cell - place)
                    sharp = 1.0 if (cell > 0) == (side > 0.0) else 0.0
                    soft = cubic_step(cells) if is_cubic else ramp(cells)
                    shares[i + cell * down, j + cell * right] += weight * (soft - sharp)
    return shares
