"""A request, with what the audit knows of it and the product is not told."""

from typing import NamedTuple

GENERAL = "general"
LAST_DAYS = "last days"


class Case(NamedTuple):
    number: int
    ordinary: bool
    request: dict
    typed: dict | None = None  # The option that its script was written from.
    plain: dict | None = None  # The model that its own is another spelling of, or is fitted in place of.
    family: str = GENERAL
    allowance: float = 0.0  # Of volatility: how far a fit may be from the known model of its quotes.

    @property
    def defined(self):
        """The request as the references read it."""
        return self.request | {
            "model": self.plain or self.request["model"],
            "option": self.typed or self.request["option"],
        }

    @property
    def is_strict(self):
        """Whether no warning excuses a wrong value: the default method must be right in the aimed families."""
        return self.family != GENERAL and self.request["method"]["type"] == "simulation"
