"""Numbers, text and tables as people read them."""

import math
import re
import sys
from collections.abc import Collection, Iterable, Sequence

from rich.cells import cell_len

ABSENT = "-"
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Blank out control characters, so that a label cannot move the cursor or forge a row."""
    return _CONTROL.sub(" ", text)


def with_error(value: float, error: float | None) -> tuple[str, str]:
    """A value and its error, both to the error's second significant digit."""
    if not error:
        return f"{value:.10g}", ABSENT if error is None else "0"
    # Never finer than the value's twelfth digit: beyond it there is only rounding.
    last_place = math.floor(math.log10(max(error, abs(value) * 1e-11))) - 1
    if last_place < -14:
        digits = math.floor(math.log10(abs(value))) - last_place if value else 0
        return f"{value:.{max(digits, 0)}e}", f"{error:.1e}"
    decimals = max(-last_place, 0)
    return f"{value:.{decimals}f}", f"{error:.{decimals}f}" if error >= max(10.0**last_place, 1e-7) else f"{error:.1e}"


def ratio(value: float | None) -> str:
    if value is None:
        return ABSENT
    return f"{float(f'{value:.3g}'):,.0f}" if 100 <= value < 1e12 else f"{value:.3g}"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"about {math.ceil(seconds)} s"
    return f"about {seconds / 60:.0f} min" if seconds < 6000 else f"about {seconds / 3600:.1f} h"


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
