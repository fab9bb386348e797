"""What a cell of words says of a trade, such as "SELL_TO_OPEN", "P" or "American put"."""

import re
from collections.abc import Mapping
from functools import lru_cache

from stratprice.books.tables import vocabulary
from stratprice.books.tables.cells import tidied

Claim = tuple[str, str]
"""One of `side`, `put_call`, `style`, `payoff` and `basket`, and its value."""
Claims = Mapping[str, str]

_CACHED_WORDS = 4096  # A column repeats a few words. The bound is for a service, which sees any number.
BUY: Claim = ("side", "buy")
SELL: Claim = ("side", "sell")
_CALL: Claim = ("put_call", "call")
_PUT: Claim = ("put_call", "put")
_EUROPEAN: Claim = ("style", "european")
_AMERICAN: Claim = ("style", "american")
_NOTE: Claim = ("payoff", "autocallable")
_LONGEST_PHRASE = 60  # Characters.
_BEFORE_A_CAPITAL = re.compile(r"(?<=[A-Za-z])(?=[A-Z][a-z])")
_PROFIT_AND_LOSS = re.compile(r"\bp[&/]l\b")

_WORDS: dict[str, Claim] = {
    **dict.fromkeys(vocabulary.BUYING, BUY),
    **dict.fromkeys(vocabulary.SELLING, SELL),
    **dict.fromkeys(("call", "calls"), _CALL),
    **dict.fromkeys(("put", "puts"), _PUT),
    **{style: ("style", style) for style in ("european", "american", "bermudan")},
    **{name: ("payoff", name) for name in ("vanilla", "asian", "digital", "lookback", "autocallable", "script")},
    "binary": ("payoff", "digital"),
    "autocall": _NOTE,
    **{word: ("basket", f"{word}_of") for word in ("worst", "best")},
}
_SHORT_SIDES = dict.fromkeys(vocabulary.SHORT_FOR_BUYING, BUY) | dict.fromkeys(vocabulary.SHORT_FOR_SELLING, SELL)
_SHORT_RIGHTS = {"c": _CALL, "p": _PUT}
# What a letter stands for depends on its column: B is a purchase or a Bermudan, and A an American or an Asian.
_ABBREVIATIONS: dict[str, dict[str, Claim]] = {
    "": {},
    "side": _SHORT_SIDES | _SHORT_RIGHTS,
    "put_call": _SHORT_RIGHTS,
    "type": _SHORT_SIDES | _SHORT_RIGHTS | {"phoenix": _NOTE},
    "style": {
        **dict.fromkeys(("e", "eu", "eur", "euro"), _EUROPEAN),
        **dict.fromkeys(("a", "am", "amer"), _AMERICAN),
    },
}
_SIGNS = {"1": BUY, "+1": BUY, "+": BUY, "-1": SELL}


def words_of(text: str) -> list[str]:
    """In lower case. Capitals part words too, as in KnockOut, and digits are words of their own."""
    spaced = _BEFORE_A_CAPITAL.sub(" ", tidied(text)).lower()
    return re.findall(r"[^\W\d_]+|\d+", _PROFIT_AND_LOSS.sub("pnl", spaced))


def claims_in(cell: object, column: str = "") -> Claims | None:
    """None unless every word is known and no two disagree. `column` says whose abbreviations count."""
    text = f"{cell:g}" if isinstance(cell, float) else str(cell)
    return _claims_in(text, column) if len(text) <= _LONGEST_PHRASE else None


@lru_cache(maxsize=_CACHED_WORDS)
def _claims_in(text: str, column: str) -> Claims | None:
    if column == "side" and tidied(text) in _SIGNS:
        return dict([_SIGNS[tidied(text)]])
    words = words_of(text)
    known = _WORDS | _ABBREVIATIONS[column]
    if not words or not all(word in known or word in vocabulary.FILLER_WORDS for word in words):
        return None
    if {"close", "closing"} & set(words) and {"long", "short"} & set(words):  # To close a long position is to sell.
        return None
    claims = {known[word] for word in words if word in known}
    return dict(claims) if len(dict(claims)) == len(claims) else None


def side_in(cell: object, column: str = "") -> str | None:
    return (claims_in(cell, column) or {}).get("side")


def names_an_option(cell: object) -> bool:
    return isinstance(cell, str) and bool((claims_in(cell, "put_call") or {}).keys() - {"side"})


def types_mentioned(text: str) -> set[str]:
    """Those of an option, among any other words. A European exercise goes with any of them."""
    claims = (_WORDS[word] for word in words_of(text) if word in _WORDS)
    return {value for part, value in claims if part in ("style", "payoff")} - {"european", "vanilla"}
