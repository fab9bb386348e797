"""A book's value at risk: a quantile of its losses over its scenarios."""

from pydantic import Field

from stratprice.spec.results import Record


class ValueAtRisk(Record):
    """Losses are positive. Of n scenarios, the tail is the worst ⌈(1 − level) × n⌉."""

    headline = ("level", "value", "expected_shortfall", "standard_error")

    level: float = Field(description="As the book gave it, such as 0.99.")
    value: float = Field(description="The least loss in the tail.")
    expected_shortfall: float = Field(description="The mean loss in the tail.")
    standard_error: float | None = Field(description="What the errors of the prices leave in the value.")
    expected_shortfall_error: float | None = Field(description="What they leave in the expected shortfall.")
    sampling_interval: tuple[float | None, float | None] = Field(
        description="Holds the true quantile 95% of the time or more, if the scenarios are independent draws. "
        "An end is null where they are too few to give it."
    )
    scenarios: int = Field(description="How many there are.")
    tail: list[str] = Field(description="The names of those in the tail, from the worst.")
