"""Times as a request writes them: years, dates, tenors and schedules. `Calendar` turns them into years."""

import datetime
import re
from functools import cached_property
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field, GetPydanticSchema, Tag

from stratprice.spec import limits
from stratprice.spec.arrays import TENOR
from stratprice.spec.business_days import Calendars, Roll
from stratprice.spec.schema import (
    AS_LIST,
    AS_NUMBER,
    AS_OBJECT,
    AS_WORD,
    NUMBER,
    WHOLE,
    Refusal,
    Spec,
    Unit,
    by_shape,
    shown,
    suggestion,
    word_or,
)

DAYS_IN_A_YEAR = 365
MONTHS_IN_A_YEAR = 12
_BUSINESS_DAYS_IN_A_YEAR = 252
_SAME_DAY = 1e-7  # Days: what rounding leaves in a difference of two times.

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:size]: number for number, name in enumerate(_MONTHS.split(), 1) for size in (3, 4, 9)}
_DAY = r"(?P<day>\d\d?)"
_NAME = r"(?P<month>[a-z]{3,9})"
_YEAR = r"(?P<year>\d{4})"
_DATE_FORMS = [
    re.compile(form + r"([t ](?P<clock>\d\d?:.*))?", re.ASCII)
    for form in (
        rf"{_YEAR}[-/.](?P<month>\d\d?|[a-z]{{3,9}})[-/.]{_DAY}",
        rf"{_DAY}[-/. ]?{_NAME}[-/. ]?{_YEAR}",
        rf"{_NAME}[-/. ]{_DAY},?[-/. ]{_YEAR}",
        rf"(?P<first>\d\d?)[-/. ](?P<second>\d\d?)[-/. ]{_YEAR}",
    )
]
_MIDNIGHT = re.compile(r"00?:00(:00(\.0+)?)?z?")
_DAYS_IN = {"D": 1, "W": 7}
_MONTHS_IN = {"M": 1, "Y": MONTHS_IN_A_YEAR}
_PART_OF_A_TENOR = re.compile(r"(\d+)(BD|[DWMY])")


def _read_date(value: Any) -> Any:
    if isinstance(value, datetime.date):
        return value
    text = value.strip().lower() if isinstance(value, str) else ""
    if (match := next(filter(None, (form.fullmatch(text) for form in _DATE_FORMS)), None)) is None:
        why = "has no year of four digits" if text and not re.search(r"\d{4}", text) else "is not a date"
        raise Refusal(f"{shown(value)} {why}; write YYYY-MM-DD")
    if match["clock"] and not _MIDNIGHT.fullmatch(match["clock"]):
        raise Refusal(f"{shown(value)} has a time of day or a zone, but dates count whole days; write the date alone")
    month, day = _month_and_day(match.groupdict(), shown(value))
    try:
        return datetime.date(int(match["year"]), month, day)
    except ValueError as error:
        raise Refusal(f"{shown(value)} is not in the calendar ({error}); write YYYY-MM-DD") from None


def _month_and_day(parts: dict[str, str], written: str) -> tuple[int, int]:
    if "month" not in parts:
        smaller, larger = sorted([int(parts["first"]), int(parts["second"])])
        if smaller < larger <= MONTHS_IN_A_YEAR:
            raise Refusal(f"{written} has its year last, so the order of day and month is in doubt; write YYYY-MM-DD")
        return smaller, larger
    month = int(parts["month"]) if parts["month"].isdecimal() else _MONTH_NUMBERS.get(parts["month"])
    if month is None:
        raise Refusal(f"{written} has no English name of a month; write YYYY-MM-DD")
    return month, int(parts["day"])


class Tenor(str):
    """Whole days, weeks, months and years, such as "6M" or "1Y6M"; or business days, as "5BD". "ON" is one of those."""

    def _sum(self, sizes: dict[str, int]) -> int:
        return sum(int(count) * sizes.get(unit, 0) for count, unit in _PART_OF_A_TENOR.findall(self))

    @cached_property
    def days(self) -> int:
        return self._sum(_DAYS_IN)

    @cached_property
    def months(self) -> int:
        return self._sum(_MONTHS_IN)

    @cached_property
    def business_days(self) -> int:
        return 1 if self == "ON" else self._sum({"BD": 1})

    @property
    def length(self) -> float:
        """In years, where there is no date to count from."""
        on_any_day = self.days / DAYS_IN_A_YEAR + self.months / MONTHS_IN_A_YEAR
        return on_any_day + self.business_days / _BUSINESS_DAYS_IN_A_YEAR


class Lag(Tenor):
    """Business days from the fixing of an amount to its payment."""


def _as_lag(time: Any) -> Any:
    return Lag(time) if isinstance(time, Tenor) and time.endswith("BD") else time


def _require_lag(tenor: Tenor) -> Lag:
    if not isinstance(lag := _as_lag(tenor), Lag):
        raise Refusal(f'{shown(tenor)} is no lag; write business days, as "5BD", or a schedule {{"every": ...}}')
    return lag


class Count(int):
    """So many evenly spaced dates, the last at maturity."""


Date = Annotated[datetime.date, BeforeValidator(_read_date), Unit("YYYY-MM-DD")]
_AsTenor = Annotated[
    str,
    Field(pattern=f"^{TENOR.pattern}$"),
    AfterValidator(lambda text: Tenor(text.replace(" ", "").upper())),
    BeforeValidator(str.strip),
    Tag("<tenor>"),
]
Time = Annotated[
    Annotated[float, NUMBER, AS_NUMBER] | Annotated[Date, Tag("<date>")] | _AsTenor,
    by_shape('a number of years, a date (YYYY-MM-DD) or a tenor such as "6M"', tenor="tenor"),
    Unit("years, a date or 6M"),
]
TimeOrLag = Annotated[Time, AfterValidator(_as_lag)]
AsLag = Annotated[_AsTenor, AfterValidator(_require_lag), Tag("<tenor>")]
Frequency = Literal["daily", "weekly", "monthly", "quarterly"]


class Schedule(Spec):
    """Regular dates. With a valuation_date, those on a weekend or a holiday are rolled."""

    every: Annotated[
        Annotated[Frequency, word_or('a tenor such as "6M"', Frequency), AS_WORD] | _AsTenor,
        by_shape('"daily", "weekly", "monthly", "quarterly" or a tenor such as "6M"', tenor="tenor"),
    ]
    start: Time | None = None
    """The first date. Left out, they are counted from the option's start or today, which is not among them."""
    end: Time | None = None
    """The last date. Default: maturity."""
    holidays: Annotated[list[Date], Field(max_length=limits.MAX_DATES)] = []
    calendar: Calendars | None = None
    """An exchange's code such as XNYS, TARGET, or a list, whose holidays are all kept. Default: the underlyings'."""
    roll: Roll | None = None
    """Default `following`, or `modified_following` where the dates are months' last days."""


class Scheduled(list[float]):
    """The years that a schedule came to, from today on."""

    past: tuple[float, ...] = ()
    """Those before today."""


def past_times(times: object) -> tuple[float, ...]:
    """What a field's schedule had before today; nothing if it is not a schedule."""
    return times.past if isinstance(times, Scheduled) else ()


def or_schedule(members: Any, expected: str, *words: str, **aliases: str) -> GetPydanticSchema:
    """Lets a field take a schedule beside these tagged members and words. Once in years, it holds a list."""
    known = [*words, *get_args(Frequency)]
    forms = f'{expected}, a schedule {{"every", "start", "end", "calendar"}} or a word'

    def require_known(word: str) -> str:
        if word.lower() not in known:
            raise Refusal(f"{shown(word)} is not allowed; give {forms}; {suggestion(word, known)}")
        return word.lower()

    expand = AfterValidator(lambda word: word if word in words else Schedule(every=word))
    word: Any = Literal[tuple(known)]
    union = members | Annotated[word, BeforeValidator(require_known), expand, AS_WORD] | Annotated[Schedule, AS_OBJECT]
    whole: Any = Annotated[union, by_shape(f"{forms}: {', '.join(known)}", **aliases)]
    return GetPydanticSchema(lambda _, handler: handler.generate_schema(whole))


def count_of_times(most: int) -> Any:
    """The type of a count of up to so many times, tagged to be one of the members that `or_schedule` takes."""
    return Annotated[
        int, Field(ge=1, le=most), WHOLE, AfterValidator(Count), Unit("a count, [times] or monthly"), AS_NUMBER
    ]


def list_of_times(least: int, most: int) -> Any:
    """The type of a list of so many times, tagged to be one of the members that `or_schedule` takes."""
    return Annotated[list[Time], Field(min_length=least, max_length=most), Unit("[times] or a schedule"), AS_LIST]


def years(time: float | datetime.date | str) -> float:
    """A time of a request that has been turned into years."""
    if isinstance(time, datetime.date | str):
        raise TypeError("dates and tenors must be turned into years first")
    return time


def counted_from(time: float | datetime.date | str, later: float) -> float:
    """A time in years as it is counted from a later one. Whole days come to just what the calendar would give."""
    left = years(time) - later
    days = round(DAYS_IN_A_YEAR * left)
    return days / DAYS_IN_A_YEAR if later and abs(DAYS_IN_A_YEAR * left - days) < _SAME_DAY else left
