"""Which column says whether a trade is bought or sold. Its cells tell, whatever its header."""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any

from stratprice.books.tables import vocabulary
from stratprice.books.tables.cells import is_value, tidied
from stratprice.books.tables.words import side_in, words_of

Cells = Counter[Any]
"""A column's distinct cells that hold anything, and how often each stands in it."""

_SIDE_WORDS = sorted(vocabulary.BUYING | vocabulary.SELLING)
_LONGEST_ABBREVIATION = 12  # Characters, as in "STO Call".
_LONGEST_OPENING = 24  # Characters of a cell, within which its first two words lie.
_NOT_A_SIDE = ("term", "dated")  # After Long or Short.


def _candidates(cells: Cells) -> Cells:
    """Those that may say a side. Most columns hold none, which a search of all their text at once soon shows."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    whole = tidied("\n".join(texts)).lower()
    present = [word for word in _SIDE_WORDS if word in whole]
    found = {text for text in texts if len(text) <= _LONGEST_ABBREVIATION and not text[-1].isdecimal()}
    if present:
        pattern = re.compile("|".join(present), re.IGNORECASE)
        found |= {text for text in texts if pattern.search(tidied(text))}
    return Counter({text: cells[text] for text in found if not is_value(text)})


def _counted(candidates: Cells, side_of: Callable[[str], str | None]) -> Counter[str]:
    found: Counter[str] = Counter()
    for cell, count in candidates.items():
        if side := side_of(cell):
            found[side] += count
    return found


def _abbreviated_side(cell: str) -> str | None:
    return side_in(cell, "side")


def says_sides(header: str, cells: Cells) -> bool:
    """Under a header that does not announce them. Letters count if both sides are there: a lone S may be anything."""
    words = set(words_of(header))
    candidates = _candidates(cells)
    if not candidates or words & vocabulary.OPINION_WORDS:
        return False
    in_words = _counted(candidates, side_in).total()
    if words & vocabulary.FREE_TEXT_WORDS:
        return in_words == cells.total()
    in_letters = _counted(candidates, _abbreviated_side)
    return 2 * in_words >= cells.total() or (len(in_letters) == 2 and in_letters.total() == cells.total())


def hints_at_sales(header: str, cells: Cells) -> bool:
    """A column that `says_sides` passes over may still be all that tells a sale from a purchase."""
    words = set(words_of(header))
    candidates = _candidates(cells)

    def mostly_says_sides(side_of: Callable[[str], str | None]) -> bool:
        sides = _counted(candidates, side_of)
        return bool(sides["sell"]) and 2 * sides.total() >= cells.total()

    if words & vocabulary.FREE_TEXT_WORDS:
        return mostly_says_sides(_opening_side)
    if words & vocabulary.SIDE_WORDS and not words & vocabulary.QUOTE_WORDS:
        return True
    return "sell" in _counted(candidates, side_in) or any(map(mostly_says_sides, (_abbreviated_side, _opening_side)))


def _opening_side(cell: str) -> str:
    """The side that a text opens with, as in "SELL 10 ACME 50 CALL" and "Client sells"."""
    words = words_of(cell[:_LONGEST_OPENING])[:2]
    if words[-1:] and words[-1] in _NOT_A_SIDE:
        return ""
    return next(filter(None, (side_in(word.removesuffix("s")) for word in words)), "")
