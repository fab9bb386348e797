"""The market's quotes of vanilla options, as Black volatilities."""

from typing import Annotated

import numpy as np
from pydantic import ValidationInfo
from pydantic_core import PydanticKnownError

from stratprice.kernels.compiler import Floats
from stratprice.market import curves
from stratprice.market.curves import POINTS, Pillars
from stratprice.spec import limits
from stratprice.spec.schema import Price, Refusal, Spec, Volatility
from stratprice.spec.times import years

# Standard deviations from the forward. An option further out is worth under 1e-7 of one at the money, and its
# volatility is no market's: it is left out of the fit.
FARTHEST_QUOTE = 5.0
_LEAST_VOLATILITY = 1e-3  # A quote below it is taken for a 0 that was written where there is no quote.
_MOST_DEVIATION = 5.0  # Of σ√t. Beyond it an option's price is within 1% of its upper bound.


def required_without_quotes(value: object, info: ValidationInfo) -> object:
    """Require a field that a fit would fill in, unless `implied` is given. If that was refused, nothing is added."""
    if value is None and info.data.get("implied", True) is None:
        raise PydanticKnownError("missing")
    return value


class Implied(Spec):
    """Black volatilities of European options, on the model's own forwards."""

    times: Pillars
    """The expiries: increasing, after today."""
    strikes: Annotated[list[Price], POINTS]
    """Prices; increasing."""
    values: Annotated[list[Annotated[list[Volatility | None], POINTS]], POINTS]
    """values[time][strike], as decimals; null where there is no quote."""

    @property
    def expiries(self) -> Floats:
        return np.array([years(time) for time in self.times])

    def table(self) -> Floats:
        """(times, strikes), with NaN where there is no quote."""
        return np.array(self.values, float)

    @property
    def lowest(self) -> float:
        return float(np.nanmin(self.table()))

    @property
    def median(self) -> float:
        return float(np.nanmedian(self.table()))

    def shifted(self, amount: float) -> "Implied":
        values = [[None if quote is None else quote + amount for quote in row] for row in self.values]
        return self.model_copy(update={"values": values})

    def usable(self, forwards: Floats) -> Floats:
        """The table without the quotes that are too far out."""
        table = self.table()
        moneyness = np.log(np.array(self.strikes) / forwards[:, None])
        deviations = table * np.sqrt(self.expiries)[:, None]
        return np.where(np.abs(moneyness) <= FARTHEST_QUOTE * deviations, table, np.nan)

    def check(self, *path: str | int) -> None:
        curves.require_future_times(self.times, *path, "times")
        curves.require_increasing(self.strikes, *path, "strikes")
        if len(self.times) > limits.MAX_EXPIRIES:
            raise Refusal(f"must have at most {limits.MAX_EXPIRIES} expiries; leave some out", *path, "times")
        if self.expiries[0] < limits.SHORTEST_EXPIRY:
            raise Refusal("expires today, and so has no volatility; drop it and its row", *path, "times", 0)
        if self.expiries[-1] > limits.MAX_YEARS:
            raise Refusal(f"must be within {limits.MAX_YEARS:g} years; divide days by 365", *path, "times")
        self._check_values(*path)

    def _check_values(self, *path: str | int) -> None:
        curves.require_row_for_each_time(self.values, self.times, *path, "values")
        for index, row in enumerate(self.values):
            if len(row) != len(self.strikes):
                detail = f"has {len(row)} entries for {len(self.strikes)} strikes; write null where there is no quote"
                raise Refusal(detail, *path, "values", index)
        table = self.table()
        for place in np.argwhere(table < _LEAST_VOLATILITY)[:1].tolist():
            detail = f"must be at least {_LEAST_VOLATILITY:g}; write null where there is no quote"
            raise Refusal(detail, *path, "values", *place)
        for place in np.argwhere(table * np.sqrt(self.expiries)[:, None] > _MOST_DEVIATION)[:1].tolist():
            detail = f"makes σ√t more than {_MOST_DEVIATION:g}; write 0.3 for 30%, and times in years"
            raise Refusal(detail, *path, "values", *place)
        if np.isnan(table).all():
            raise Refusal("holds no quote; give at least one", *path, "values")

    def check_against(self, forwards: Floats, *path: str | int) -> None:
        if not (forwards > 0).all():
            expiry = int(np.argmin(forwards > 0))
            detail = "has no positive forward, as the dividends by then exceed the price; check their unit"
            raise Refusal(detail, *path, "times", expiry)
        if np.isnan(self.usable(forwards)).all():
            detail = f"are all over {FARTHEST_QUOTE:g} deviations from the forward; write prices, and not moneyness"
            raise Refusal(detail, *path, "strikes")
