"""A book's markets where they come apart from its trades."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from stratprice.books.data import by_word, field_of
from stratprice.books.terms import Terms
from stratprice.spec.errors import FieldError, RequestError

BARE_MARKET = "market"
"""The name, in a book, of a market that was given with none."""
_OF_HINTS = ("/columns", "/hidden_rows")


class Markets(NamedTuple):
    terms: Terms
    """They hold nothing else."""
    notes: list[str]

    def among(self, defaults: object, fx: object, scenarios: object = None, value_at_risk: object = None) -> Terms:
        others = Terms.of(None, defaults, fx, scenarios, value_at_risk)
        return replace(others, markets=self.terms.markets, origins=self.terms.origins)


def markets_of(data: object) -> Markets:
    """Markets by name, a bare one, or a whole book or request that holds either."""
    if isinstance(data, dict) and "type" not in by_word(data):
        inner = field_of(data, "markets")
        underlyings = field_of(data, "underlyings")
        if isinstance(underlyings, dict) and "type" not in by_word(underlyings):
            data = {BARE_MARKET: data}
        elif isinstance(inner, dict) and "type" not in by_word(inner):
            data = inner
        elif "option" in by_word(data) and isinstance(field_of(data, "market"), dict):
            data = {BARE_MARKET: field_of(data, "market")}
    return Markets(Terms.of(data), [])


@contextmanager
def within(pointer: str) -> Iterator[None]:
    """Puts this before the pointer of each error, unless that leads to a hint which would settle it."""
    try:
        yield
    except RequestError as fault:
        raise RequestError([_led_by(pointer, error) for error in fault.errors]) from None


def _led_by(pointer: str, error: FieldError) -> FieldError:
    return error if error.pointer.startswith(_OF_HINTS) else FieldError(pointer + error.pointer, error.detail)
