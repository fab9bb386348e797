"""What every form of quotes offers, and the forms that are a table of volatilities by expiry."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from stratprice.kernels.compiler import Flags, Floats
from stratprice.market import curves
from stratprice.market.carry import Carry
from stratprice.spec import limits
from stratprice.spec.calendar import Path
from stratprice.spec.schema import Refusal
from stratprice.spec.times import Time, years

# Standard deviations from the forward. An option further out is worth under 1e-7 of one at the money, and its
# volatility is no market's: it is left out of the fit.
FARTHEST_QUOTE = 5.0
LEAST_VOLATILITY = 1e-3  # A quote below it is taken for a 0 that was written where there is no quote.
MOST_DEVIATION = 5.0  # Of σ√t. Beyond it an option's price is within 1% of its upper bound.


def are_in_reach(moneyness: Floats, deviations: Floats) -> Flags:
    """Whether quotes at these values of log(strike / forward) and σ√t are near enough to be fitted."""
    return np.asarray(np.abs(moneyness) <= FARTHEST_QUOTE * deviations)


class QuoteForm(ABC):
    """One way to write `implied`, with its times in years. Nothing here runs a kernel.

    A quote's place is its index in the flat arrays. A refusal's path starts within `implied`.
    """

    @property
    @abstractmethod
    def expiries(self) -> Floats:
        """Increasing, and after today."""

    @property
    @abstractmethod
    def lowest(self) -> float:
        """The least volatility that is known without a fit."""

    @property
    @abstractmethod
    def median(self) -> float:
        """A typical volatility, with which a request is checked."""

    @property
    def absolute_strikes(self) -> list[float]:
        """The strikes, in order, if they are written as prices. They are checked for a mistake of unit."""
        return []

    @abstractmethod
    def strikes(self, carry: Carry) -> Floats:
        """(quotes): as prices."""

    @abstractmethod
    def name(self, place: int) -> str:
        """What a message calls this quote."""

    @abstractmethod
    def numbers(self, carry: Carry) -> Iterator[tuple[Path, float, float | None]]:
        """The path, the expiry and any strike of each number that is written as a quote."""

    def quote_at(self, path: Path) -> tuple[int, str] | None:
        """The place of the quote that this number is a part of, and that part's name. None if it moves strikes too."""
        return None

    @abstractmethod
    def shaped(self, values: list[Any]) -> list[Any]:
        """A value for each quote, laid out as the request has the quotes."""

    @abstractmethod
    def shifted_fields(self, amount: float) -> dict[str, Any]:
        """The fields that change when this is added to every volatility."""

    @abstractmethod
    def check(self) -> None:
        """Refuse what is wrong in any market. The other members may be used once this has passed."""

    @abstractmethod
    def check_against(self, carry: Carry) -> None:
        """Refuse quotes that do not belong to this asset."""


class QuoteTable(QuoteForm):
    """Black volatilities, with a row for each expiry."""

    def __init__(self, times: list[Time]) -> None:
        self._times = times

    @property
    @abstractmethod
    def table(self) -> Floats:
        """(times, columns), with NaN where there is no quote."""

    @abstractmethod
    def _path(self, row: int, column: int) -> tuple[str | int, ...]:
        """The number in the request that is blamed for this quote."""

    @cached_property
    def expiries(self) -> Floats:
        return np.array([years(time) for time in self._times])

    @property
    def lowest(self) -> float:
        return float(np.nanmin(self.table))

    @cached_property
    def median(self) -> float:
        return float(np.nanmedian(self.table))

    def shaped(self, values: list[Any]) -> list[Any]:
        width = self.table.shape[1]
        return [values[start : start + width] for start in range(0, len(values), width)]

    def _check_times(self) -> None:
        curves.require_future_times(self._times, "times")
        if len(self._times) > limits.MAX_EXPIRIES:
            raise Refusal(f"must have at most {limits.MAX_EXPIRIES} expiries; leave some out", "times")
        if self.expiries[0] < limits.SHORTEST_EXPIRY:
            raise Refusal("expires today, and so has no volatility; drop it and its row", "times", 0)
        if self.expiries[-1] > limits.MAX_YEARS:
            raise Refusal(f"must be within {limits.MAX_YEARS:g} years; divide days by 365", "times")

    def _refuse_any(self, marks: Flags, detail: str) -> None:
        """Blame the first of the table's quotes that is marked."""
        for row, column in np.argwhere(marks)[:1].tolist():
            raise Refusal(detail, *self._path(row, column))

    def _refuse_huge(self) -> None:
        detail = f"makes σ√t more than {MOST_DEVIATION:g}; write 0.3 for 30%, and times in years"
        self._refuse_any(self.table * np.sqrt(self.expiries)[:, None] > MOST_DEVIATION, detail)

    def _positive_forwards(self, carry: Carry) -> Floats:
        forwards = carry.forwards(self.expiries)
        if not (forwards > 0).all():
            detail = "has no positive forward, as the dividends by then exceed the price; check their unit"
            raise Refusal(detail, "times", int(np.argmin(forwards > 0)))
        return forwards


class _Grid(QuoteTable):
    """A table whose columns are given by one list, the axis."""

    axis: ClassVar[str]
    """That list's field."""
    _unit_remedy: ClassVar[str] = "write fractions, such as 0.8 for 80%, and put prices in `strikes`"

    def __init__(self, times: list[Time], columns: list[float], values: list[list[float | None]]) -> None:
        super().__init__(times)
        self._columns = columns
        self._values = values

    @abstractmethod
    def _units(self, carry: Carry) -> Floats:
        """(times): the strike that a 1 on the axis stands for."""

    @cached_property
    def table(self) -> Floats:
        return np.array(self._values, float)

    def strikes(self, carry: Carry) -> Floats:
        return np.outer(self._units(carry), self._columns).ravel()

    def _path(self, row: int, column: int) -> tuple[str | int, ...]:
        return "values", row, column

    def numbers(self, carry: Carry) -> Iterator[tuple[Path, float, float | None]]:
        times = self.expiries.tolist()
        strikes = self.strikes(carry).tolist()
        for row, column in np.argwhere(~np.isnan(self.table)).tolist():
            yield self._path(row, column), times[row], strikes[row * len(self._columns) + column]

    def quote_at(self, path: Path) -> tuple[int, str]:
        _, row, column = path
        return int(row) * len(self._columns) + int(column), "volatility"

    def name(self, place: int) -> str:
        row, column = divmod(place, len(self._columns))
        return f"values[{row}][{column}]"

    def shifted_fields(self, amount: float) -> dict[str, Any]:
        return {"values": [[None if quote is None else quote + amount for quote in row] for row in self._values]}

    def check(self) -> None:
        self._check_times()
        curves.require_increasing(self._columns, self.axis)
        curves.require_row_for_each_time(self._values, self._times, "values")
        for index, row in enumerate(self._values):
            if len(row) != len(self._columns):
                detail = f"has {len(row)} entries for {len(self._columns)} strikes; write null where there is no quote"
                raise Refusal(detail, "values", index)
        detail = f"must be at least {LEAST_VOLATILITY:g}; write null where there is no quote"
        self._refuse_any(self.table < LEAST_VOLATILITY, detail)
        self._refuse_huge()
        if np.isnan(self.table).all():
            raise Refusal("holds no quote; give at least one", "values")

    def check_against(self, carry: Carry) -> None:
        forwards = self._positive_forwards(carry)
        moneyness = np.log(self.strikes(carry).reshape(self.table.shape) / forwards[:, None])
        if not are_in_reach(moneyness, self.table * np.sqrt(self.expiries)[:, None]).any():
            detail = f"are all over {FARTHEST_QUOTE:g} deviations from the forward; {self._unit_remedy}"
            raise Refusal(detail, self.axis)


class ByStrike(_Grid):
    axis = "strikes"
    _unit_remedy = "write prices, and put fractions of the spot in `moneyness`"

    @property
    def absolute_strikes(self) -> list[float]:
        return self._columns

    def _units(self, carry: Carry) -> Floats:
        return np.ones(len(self.expiries))


class ByMoneyness(_Grid):
    axis = "moneyness"

    def _units(self, carry: Carry) -> Floats:
        return np.full(len(self.expiries), carry.spot)


class ByForwardMoneyness(_Grid):
    axis = "forward_moneyness"

    def _units(self, carry: Carry) -> Floats:
        return carry.forwards(self.expiries)
