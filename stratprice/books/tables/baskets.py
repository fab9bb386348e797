"""The names of a trade's underlyings, where one cell lists them."""

import re
from collections.abc import Collection

_BETWEEN_ANY = re.compile(r"\s*[,;|/+&\n]\s*")
_BETWEEN_PAIRS = re.compile(r"\s*[,;|\n]\s*|\s+[/+&]\s+")  # EUR/USD and S&P are one name each.


def names_listed(text: str) -> list[str]:
    return _BETWEEN_ANY.split(text)


def names_among(given: list[str], known: Collection[str]) -> list[str]:
    """As a market has them. What is none of its names is left for the book to refuse, with the one that was meant."""
    names = [part for name in given for part in _unless_known(name, _BETWEEN_PAIRS, known)]
    return [_with_its_zeros(part, known) for name in names for part in _unless_known(name, _BETWEEN_ANY, known)]


def _unless_known(text: str, separator: re.Pattern[str], known: Collection[str]) -> list[str]:
    return [text] if text in known else list(filter(None, separator.split(text))) or [text]


def _with_its_zeros(name: str, known: Collection[str]) -> str:
    """A spreadsheet makes the number 700 of the ticker 0700."""
    if name in known or not name.isdecimal():
        return name
    alike = [own for own in known if own.lstrip("0") == name.lstrip("0")]
    return alike[0] if len(alike) == 1 else name
