"""What a run reports: each iteration, then the result."""

import datetime
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field

from stratprice.spec.abridging import abridged
from stratprice.spec.scenario_tables import scenario_frame_of
from stratprice.spec.tables import risk_frame_of

StopReason = Literal["error_reached", "max_samples", "max_iterations", "max_seconds", "canceled"]
Phase = Literal["learning", "sampling"]
RiskKind = Literal["delta", "vega", "rho", "dividend", "correlation", "parameter"]


# For a field that is there whenever the request asked for it. A type checker then demands no test for None.
if TYPE_CHECKING:
    import pandas

    NotAskedFor = Any
else:
    NotAskedFor = None


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)
    headline: ClassVar[tuple[str, ...]] = ()
    """The fields that its repr shows, where they hold anything. Default: all."""

    def __repr_args__(self) -> list[tuple[str | None, Any]]:
        fields = ((name, getattr(self, name)) for name in self.headline or type(self).model_fields)
        return [(name, abridged(value)) for name, value in fields if value not in (None, [], {})]


class Caution(Record):
    """A reason not to take the price at its word."""

    code: str
    message: str


class Greek(Record):
    """A sensitivity of the price; lists where there is one per asset, and a list of rows for `cross_gamma`."""

    value: float | list[float] | list[list[float]]
    standard_error: float | list[float] | list[list[float]] | None


class Mean(Record):
    """A mean over the paths; lists where there is one for each observation."""

    value: float | list[float]
    standard_error: float | list[float] | None


class Explained(Record):
    """A change's parts, which add up to it. The market is moved in this order, so each holds its cross terms with
    those before it."""

    time: float
    spot: float
    volatility: float
    rate: float
    dividends: float
    correlation: float

    @staticmethod
    def of(amounts: Iterable[float]) -> "Explained":
        return Explained(**dict(zip(Explained.model_fields, amounts, strict=True)))


def _is_absent(value: object) -> bool:
    return value is None


class Shifted(Record):
    """The price in a scenario."""

    name: str
    price: float
    change: float = Field(description="From today's price.")
    standard_error: float | None = Field(description="Of the change.")
    explained: Explained | NotAskedFor = Field(
        default=None, exclude_if=_is_absent, description="Only where the scenario is another market."
    )
    explained_errors: Explained | NotAskedFor = Field(
        default=None, exclude_if=_is_absent, description="The standard errors of those parts, where they are known."
    )


class Risk(Record):
    """The price's derivative by one number of the market or the model."""

    pointer: str = Field(description="To that number in the request.")
    kind: RiskKind
    underlying: str | None
    time: float | None = Field(description="In years: of a quote's expiry, a curve's point or a dividend.")
    strike: float | None = Field(description="Of a quote, or the spot of a surface's point.")
    value: float
    standard_error: float | None


class Solution(Record):
    """The value of the number that a request solves for. The rest of the result is at that value."""

    headline = ("pointer", "value", "standard_error")

    pointer: str = Field(description="To that number in the request.")
    value: float
    standard_error: float | None = Field(description="Null where a run ended before the slope or the error was known.")
    confidence_interval: tuple[float, float] | None
    slope: float | None = Field(description="Roughly the price's derivative by that number.")


class Payment(Record):
    """What a trade paid on one date."""

    date: datetime.date
    amount: float


class FittedSmile(Record):
    """The quotes of one expiry that were used, in order of strike, as Black volatilities of Europeans."""

    time: float = Field(description="In years.")
    forward: float
    places: list[int] = Field(description="Of each quote: its row in a chain, or its count along a table's rows.")
    strikes: list[float]
    volatilities: list[float] = Field(description="The quotes, or those of the middles of their spreads.")
    bids: list[float] | None = Field(description="Null where the quotes have no spreads.")
    asks: list[float] | None
    fitted: list[float] = Field(description="The model's.")


class FittedQuotes(Record):
    """What a fit made of one asset's quotes."""

    smiles: list[FittedSmile]
    left_out: dict[str, list[int]] = Field(description="The places of the quotes that were not used, by the reason.")


# In volatility. A fit whose errors are beyond either misses its quotes.
CLOSE_RMS = 0.0025  # About half of the bid–ask spread of a liquid quote.
CLOSE_MOST = 0.01  # About the same for a far one.


class Calibration(Record):
    """A model's fit to its quotes. An error is the model's Black volatility less the quote, as a decimal.

    Where a quote has a spread, the error is the distance beyond it, and 0 within it.
    """

    headline = ("rms_error", "max_error", "warnings")

    rms_error: float = Field(description="Over all quotes, unweighted.")
    max_error: float = Field(description="The greatest size.")
    leverage_error: float | None = Field(
        default=None,
        exclude_if=_is_absent,
        description="Only with a leverage: the most by which it misses the surface's own volatility at a quote.",
    )
    errors: list[Any] = Field(
        description="Shaped like the quotes' values, or one for each row of a chain; a list of those with several "
        "assets. Null where none was fitted."
    )
    quotes: list[FittedQuotes] = Field(default=[], description="One for each asset.")
    model: dict[str, Any] = Field(description="The fitted model, in years. It can be posted as it is.")
    warnings: list[Caution] = Field(description="About the quotes and the fit.")


class Iteration(Record):
    """One round of sampling, and the run so far."""

    headline = ("iteration", "phase", "price", "standard_error")

    iteration: int = Field(description="From 1.")
    phase: Phase
    samples: int = Field(description="Of this iteration alone.")
    estimate: float = Field(description="Of this iteration alone.")
    variance: float | None = Field(description="samples x the squared standard error of the estimate.")
    price: float = Field(description="Of the run so far.")
    standard_error: float | None = Field(description="Of the run so far.")
    confidence_interval: tuple[float, float] | None = Field(default=None, description="Of the run so far.")
    plain_variance: float | None = Field(default=None, description="Plain Monte Carlo's variance, as known so far.")
    directions: list[list[float]] | None
    drift: list[float] | None
    steps: int | None = Field(default=None, description="A direction or drift has an entry for each step and factor.")
    factors: int | None = Field(default=None, description="Draws for each step. Any that the contract needs follow.")
    allocation: list[float] | None = Field(description="Each stratum's share of the samples.")
    solution: float | None = Field(default=None, exclude_if=_is_absent, description="With `solve`: the value tried.")


class Result(Record):
    """The price, how far it can be trusted, and how it was reached."""

    headline = ("solution", "price", "standard_error", "stop_reason", "greeks", "scenarios", "warnings")

    price: float
    standard_error: float | None
    confidence_interval: tuple[float, float] | None
    samples: int = Field(description="Every path, those spent on learning too.")
    iterations: int
    seconds: float = Field(description="Compute time, set-up included.")
    seed: int
    variance_per_sample: float | None = Field(description="samples x standard_error^2.")
    plain_variance: float | None = Field(description="Plain Monte Carlo's variance on this payoff.")
    variance_reduction: float | None
    engine: str = Field(default="simulation", description="The one that priced it.")
    method: dict[str, Any] = Field(description="The method as it was really run.")
    time_steps: int | None = Field(description="Of the finest timeline that counts in the price.")
    step_bias: float | None = Field(
        description="The bias that the time steps may leave. It is in the standard error unless the request gave them. "
        "It includes what an American's finite dates leave, which always is."
    )
    directions: list[list[float]] | None
    drift: list[float] | None
    stop_reason: StopReason
    greeks: dict[str, Greek] | NotAskedFor
    scenarios: list[Shifted] | NotAskedFor = Field(default=None, description="In the request's order.")
    risk: list[Risk] | NotAskedFor = Field(default=None, description="A derivative for each number that was asked for.")
    statistics: dict[str, Mean] | NotAskedFor = Field(
        default=None, description="A note's chances and life, or the bounds on early exercise."
    )
    schedules: dict[str, list[str] | list[float]] | None = Field(
        default=None, description="The dates, or else the years, that each schedule came to, by its pointer."
    )
    paid: list[Payment] | NotAskedFor = Field(default=None, description="Before today, on a market with a date.")
    calibration: Calibration | NotAskedFor = Field(default=None, description="Where the model was fitted to quotes.")
    solution: Solution | NotAskedFor = Field(default=None, exclude_if=_is_absent, description="Only with `solve`.")
    warnings: list[Caution]

    def risk_frame(self) -> "pandas.DataFrame":
        """A row for each entry of `risk`. It needs pandas."""
        return risk_frame_of(self.risk)

    def scenario_frame(self) -> "pandas.DataFrame":
        """A row for each scenario. It needs pandas."""
        return scenario_frame_of(self.model_dump(include={"price", "scenarios"}))
