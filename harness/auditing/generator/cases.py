"""A request, with what the audit knows of it and the product is not told."""

from typing import NamedTuple

GENERAL = "general"
LAST_DAYS = "last days"
CALLABLE_NOTE = "callable note"


class Case(NamedTuple):
    number: int
    ordinary: bool
    request: dict
    typed: dict | None = None  # The option that its script was written from.
    plain: dict | None = None  # The model that its own, with any funding spread, spells or is fitted in place of.
    family: str = GENERAL
    allowance: float = 0.0  # Of volatility: how far a fit may be from the known model of its quotes.
    is_on_grid: bool = False  # Whether no reference can value it, so that the product's grid must stand for one.

    @property
    def defined(self):
        """The request as the references read it."""
        option = self.typed or self.request["option"]
        if self.plain is None:
            return self.request | {"option": option}
        unfunded = {name: value for name, value in option.items() if name != "funding_spread"}
        return self.request | {"model": self.plain, "option": unfunded}

    @property
    def is_strict(self):
        """Whether no warning excuses a wrong value: the default method must be right in the aimed families."""
        return self.family != GENERAL and self.request["method"]["type"] in ("simulation", "auto")
