"""Numbers, text and tables as people read them."""

import math
import re
import sys
from collections.abc import Collection, Iterable, Sequence

from rich.cells import cell_len

ABSENT = "-"
_ROUNDING = 1e-11  # Of a value: beyond its twelfth digit there is only rounding.
# Past these, the zeros would be too many to count, and an exponent is shown.
_MOST_DECIMALS = 14
_LEAST_PLAIN_ERROR = 1e-7
_LARGEST_PLAIN_RATIO = 1e12
_BASIS_POINTS = 10_000
_SECONDS_A_MINUTE = 60
_MINUTES_AN_HOUR = 60
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Blank out control characters, so that a label cannot move the cursor or forge a row."""
    return _CONTROL.sub(" ", text)


def with_error(value: float, error: float | None) -> tuple[str, str]:
    """A value and its error, both to the error's second significant digit."""
    if not error:
        return f"{value:.10g}", ABSENT if error is None else "0"
    shown_error = max(error, abs(value) * _ROUNDING)
    last_place = math.floor(math.log10(shown_error)) - 1
    if last_place < -_MOST_DECIMALS:
        digits = math.floor(math.log10(abs(value))) - last_place if value else 0
        return f"{value:.{max(digits, 0)}e}" if value else "0", f"{error:.1e}"
    decimals = max(-last_place, 0)
    is_legible = error >= max(10.0**last_place, _LEAST_PLAIN_ERROR)
    return f"{value:.{decimals}f}", f"{error:.{decimals}f}" if is_legible else f"{error:.1e}"


def and_its_error(value: float, error: float | None) -> str:
    return "{} (standard error {})".format(*with_error(value, error))


def ratio(value: float | None) -> str:
    """The ratio is given to three significant digits."""
    if value is None:
        return ABSENT
    rounded = f"{value:.3g}"
    return f"{float(rounded):,.0f}" if 100 <= value < _LARGEST_PLAIN_RATIO else rounded


def basis_points(volatility: float) -> str:
    return f"{volatility * _BASIS_POINTS:z.1f}"


def duration(seconds: float) -> str:
    """The time is given in the first unit that needs no more than two digits."""
    if seconds < 100:
        return f"about {math.ceil(seconds)} s"
    minutes = seconds / _SECONDS_A_MINUTE
    return f"about {minutes:.0f} min" if minutes < 100 else f"about {minutes / _MINUTES_AN_HOUR:.1f} h"


def say(message: str) -> None:
    """Tell the user something that is not part of the output."""
    print(printable(message), file=sys.stderr, flush=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Collection[str]) -> None:
    """Print aligned columns; all but `text_columns` are numbers. No cell is ever cut short or wrapped."""
    lines = [list(map(printable, row)) for row in (headings, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        gaps = (" " * (width - cell_len(cell)) for width, cell in zip(widths, line, strict=True))
        cells = zip(headings, line, gaps, strict=True)
        print("  ".join(cell + gap if name in text_columns else gap + cell for name, cell, gap in cells).rstrip())
