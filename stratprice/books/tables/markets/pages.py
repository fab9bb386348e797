"""A sheet of market data, and its cells as names, numbers and times. Each cell knows its place, to be blamed there."""

import datetime
import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from pydantic import RootModel

from stratprice.books.data import checked
from stratprice.books.tables.cells import Locale, tidied
from stratprice.books.tables.fields import Field
from stratprice.books.tables.headers import Meaning, Rank
from stratprice.books.tables.sheet import Sheet, is_empty
from stratprice.books.tables.values import value_of
from stratprice.books.tables.vocabulary import NOT_APPLICABLE
from stratprice.spec.errors import RequestError
from stratprice.spec.schema import Fraction, Refusal, shown
from stratprice.spec.times import Date, Time

Value = TypeVar("Value")

# A market's cells are read as the like cells of a trade are, with the same doubts about their units.
VOLATILITY = Field(("model", "volatility"))
RATE = Field(("model", "rate"))
PLAIN = Field(("model", "spot"))
_NAME = Field(("underlyings",))
_EXPIRY = Field(("option", "maturity"))
_DAY = Field(("valuation_date",))

_CLOCK = re.compile(r"[T ]\d\d?:\d\d.*")
_NO_DATA = "#n/a"  # What a lookup or a vendor's formula leaves where there is no figure.


class _Decimal(RootModel[Fraction]):
    model_config = {"allow_inf_nan": False, "defer_build": True}


class _Date(RootModel[Date]):
    model_config = {"defer_build": True}


class _Time(RootModel[Time]):
    model_config = {"allow_inf_nan": False, "defer_build": True}


class Misread(Exception):
    """What is wrong with a cell or a row, with its place."""


@dataclass(frozen=True, eq=False)
class Page:
    title: str
    """It may say what the sheet holds, and of which underlying."""
    where: str
    """As a message names it."""
    sheet: Sheet
    is_frame: bool = False

    @cached_property
    def locale(self) -> Locale:
        texts = {cell for row in self.sheet.rows for cell in row.cells if type(cell) is str}
        return Locale.shown_by(texts, self.sheet.decimal_mark)

    @cached_property
    def times(self) -> dict[tuple[str, str | None], float | str]:
        """Those that have been read, by their text and their unit. A chain repeats each for all its strikes."""
        return {}

    def misread(self, cause: str, row: int) -> Misread:
        return Misread(f"{cause} ({self.where}, row {row})")


def is_dash(content: Any) -> bool:
    return isinstance(content, str) and content.strip().lower() in NOT_APPLICABLE


def is_gap(content: Any) -> bool:
    """In a series or among quotes, where many cells have no figure."""
    is_lookup = isinstance(content, str) and content.strip().lower().startswith(_NO_DATA)
    return is_empty(content) or is_dash(content) or is_lookup


@dataclass(frozen=True, slots=True, eq=False)
class Cell:
    """Each way of reading it raises Misread where it cannot be read so for sure."""

    page: Page
    row: int
    column: str
    content: Any
    unit: str | None = None
    """That of a bare number, where its header gives one."""

    @property
    def place(self) -> str:
        return f"{self.page.where}, row {self.row}, column {self.column}"

    def misread(self, cause: str) -> Misread:
        return Misread(f"{cause} ({self.place})")

    def value(self, like: Field = PLAIN) -> Any:
        if is_empty(self.content):
            raise self.misread("is blank; fill it in, or delete the row")
        meaning = Meaning(like, Rank.OWN, self.unit or "", is_unit_given=self.unit is not None)
        try:
            return value_of(self.content, meaning, self.page.locale)
        except Refusal as fault:
            raise self.misread(str(fault)) from None

    def text(self) -> str:
        return str(self.value(_NAME))

    def decimal(self, like: Field = PLAIN) -> float:
        """A number, which may be written in per cent."""
        value = self.value(like)
        return value if type(value) is float and math.isfinite(value) else self._checked(_Decimal, value)

    def price(self) -> float:
        if self.is_per_cent:
            raise self.misread(f"{shown(self.content)} is in per cent, but must be a price; write it as one")
        return self.decimal()

    @property
    def is_per_cent(self) -> bool:
        return self.unit in ("%", "bp") or (isinstance(self.content, str) and "%" in self.content)

    def date(self) -> datetime.date:
        """A close is often stamped with its hour, which says nothing more."""
        value = self.value(_DAY)
        if not isinstance(value, str):
            raise self.misread(f"{shown(value)} is no date; format the cell as a date, or write YYYY-MM-DD")
        return self._checked(_Date, _CLOCK.sub("", value))

    def time(self) -> float | str:
        """Years, a date or a tenor, in one spelling."""
        key = (repr(self.content), self.unit)
        if key not in self.page.times:
            value = self.value(_EXPIRY)
            time = self._checked(_Time, _CLOCK.sub("", tidied(value)) if isinstance(value, str) else value)
            self.page.times[key] = time if isinstance(time, float) else str(time)
        return self.page.times[key]

    def _checked(self, kind: type[RootModel[Value]], value: object) -> Value:
        try:
            return checked(kind, value).root
        except RequestError as refusal:
            raise self.misread(refusal.errors[0].detail) from None
