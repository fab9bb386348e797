"""The days on which markets are open. Their holidays come from the `holidays` package."""

import datetime
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from stratprice.spec import limits
from stratprice.spec.schema import AS_LIST, AS_WORD, Refusal, by_shape, shown, suggestion

Roll = Literal["following", "modified_following", "preceding", "none"]

DAY = datetime.timedelta(1)
_WEEKEND = frozenset({5, 6})
_IN_THE_PACKAGE = {"TARGET": "XECB", "XTKS": "XJPX"}  # Where it goes by another code.


@cache
def _known_codes() -> list[str]:
    import holidays  # It takes a tenth of a second, and most requests name no calendar.

    return sorted({*holidays.list_supported_financial(), *_IN_THE_PACKAGE})


def _read_code(code: str) -> str:
    code = code.strip().upper()
    if code not in _known_codes():
        listed = [known for known in _known_codes() if known.startswith("X") or known in _IN_THE_PACKAGE]
        raise Refusal(f"{shown(code)} is no calendar; give an exchange's code, or TARGET; {suggestion(code, listed)}")
    return code


_Code = Annotated[str, AfterValidator(_read_code)]
Calendars = Annotated[
    Annotated[_Code, AS_WORD] | Annotated[list[_Code], Field(max_length=limits.MAX_CALENDARS), AS_LIST],
    by_shape("an exchange's code such as XNYS, TARGET, or a list of these", number="word", date="word"),
]


def codes_of(calendars: str | list[str] | None) -> list[str]:
    return [calendars] if isinstance(calendars, str) else calendars or []


@lru_cache(maxsize=4096)  # Forty calendars over a century.
def _closed_days(code: str, year: int) -> frozenset[datetime.date]:
    """Its holidays and its weekends, which are not Saturday and Sunday everywhere."""
    import holidays

    known: Any = holidays.financial_holidays(_IN_THE_PACKAGE.get(code, code), years=year)
    if not known.start_year <= year <= known.end_year:
        span = f"{known.start_year} to {known.end_year}"
        raise Refusal(f"reaches {year}, but the holidays of {code} are known from {span}; list them in `holidays`")
    days = (datetime.date(year, 1, 1) + count * DAY for count in range(366))
    return frozenset(day for day in days if day in known or known.is_weekend(day))


class BusinessDays:
    """The days on which all of some markets are open. With none, they are the weekdays."""

    def __init__(self, codes: Iterable[str] = (), holidays: Iterable[datetime.date] = ()) -> None:
        self.codes = tuple(dict.fromkeys(codes))
        self._holidays = frozenset(holidays)

    def __contains__(self, date: datetime.date) -> bool:
        if date in self._holidays:
            return False
        if not self.codes:
            return date.weekday() not in _WEEKEND
        return not any(date in _closed_days(code, date.year) for code in self.codes)

    def _first_from(self, date: datetime.date, step: datetime.timedelta) -> datetime.date:
        while date not in self:
            date += step
        return date

    def rolled(self, date: datetime.date, roll: Roll) -> datetime.date:
        if roll == "none":
            return date
        following = self._first_from(date, DAY)
        goes_back = roll == "preceding" or (roll == "modified_following" and following.month != date.month)
        return self._first_from(date, -DAY) if goes_back else following

    def after(self, date: datetime.date, count: int) -> datetime.date:
        for _ in range(count):
            date = self._first_from(date + DAY, DAY)
        return date

    def between(self, first: datetime.date, last: datetime.date) -> list[datetime.date]:
        """Both ends are included."""
        days = (first + count * DAY for count in range((last - first).days + 1))
        return [day for day in days if day in self]


WEEKDAYS = BusinessDays()
