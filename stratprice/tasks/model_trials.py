"""What a comparison of models reports. It needs no numerics, so a client can read it."""

from collections.abc import Iterable
from typing import Any, Self

from pydantic import Field

from stratprice.spec.results import NotAskedFor, Record, Result


class ModelTrial(Record):
    """One model's price, or the reason that it has none."""

    headline = ("name", "price", "rms_error", "fits_quotes", "reason")

    name: str
    is_own: bool = Field(description="Whether it is the request's own model.")
    request: dict[str, Any] = Field(description="Price it to repeat the trial.")
    price: float | NotAskedFor = Field(default=None, description="That of `result`.")
    rms_error: float | NotAskedFor = Field(
        default=None, description="Of the model's volatilities, over all the quotes. Null if it was not fitted."
    )
    max_error: float | NotAskedFor = Field(default=None, description="The greatest size.")
    fits_quotes: bool = Field(default=False, description="Whether those two are within 25 and 100 basis points.")
    result: Result | NotAskedFor = None
    reason: str | None = Field(default=None, description="Why it has no price.")


class Spread(Record):
    """The range of some models' prices."""

    low: float
    high: float
    width: float = Field(description="high - low. It is in no price's interval, and a longer run does not cut it.")
    models: int = Field(description="How many prices it spans.")

    @classmethod
    def of(cls, trials: Iterable[ModelTrial]) -> Self | None:
        prices = [trial.price for trial in trials if trial.price is not None]
        if not prices:
            return None
        return cls(low=min(prices), high=max(prices), width=max(prices) - min(prices), models=len(prices))


class ModelComparison(Record):
    """One trade, priced under each model that was fitted to the same quotes."""

    trials: list[ModelTrial] = Field(description="Simplest first. A canceled comparison has those that had ended.")
    spread: Spread | NotAskedFor = Field(description="Of all the prices. Null if there is none.")
    fitting_spread: Spread | NotAskedFor = Field(description="Of the models that fit the quotes. Null if none does.")

    @classmethod
    def of(cls, trials: list[ModelTrial]) -> Self:
        fitting = (trial for trial in trials if trial.fits_quotes)
        return cls(trials=trials, spread=Spread.of(trials), fitting_spread=Spread.of(fitting))
