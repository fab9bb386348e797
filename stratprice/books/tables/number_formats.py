"""A workbook's number as its format shows it: as a date, in per cent, or in a currency."""

import datetime
import math
import re
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900, from_excel

from stratprice.books.tables.sheet import Money, Percentage
from stratprice.books.tables.vocabulary import CURRENCY_SIGNS

_CACHED_FORMATS = 1024  # A workbook's styles repeat a few formats. The bound is for a service.
# ECMA-376 gives these numbers to East Asian dates, whose codes depend on the reader's language.
_LOCAL_DATES = (*range(27, 37), *range(50, 59))
# What is printed as it stands; a colour or a condition; and the width of a character, or a fill with it.
_LITERAL = re.compile(r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[\$(?P<currency>[^]-]*)[^]]*\]|\[[^]]*\]|[_*].')
_LONGEST_INTEGER = 30  # Digits. No field takes a longer one exactly.
_LONGEST_CODE = 255  # Characters, in Excel.


@dataclass(frozen=True)
class NumberFormat:
    epoch: datetime.datetime | None = None
    """Where it shows a date or a time."""
    is_duration: bool = False
    is_per_cent: bool = False
    """It shows a hundred times the number."""
    unit: str = ""
    """Printed after the number, which it does not scale: 0.25 shows as 0.25%."""
    currency: str = ""

    def read(self, text: str) -> object:
        number = int(text) if text.lstrip("-").isdecimal() and len(text) < _LONGEST_INTEGER else float(text)
        if not math.isfinite(number):
            return text
        if self.epoch is not None:
            return self._moment(number, self.epoch)
        if self.is_per_cent:
            return Percentage(f"{Decimal(repr(number)).scaleb(2):f}%")
        if self.unit:
            return Percentage(f"{Decimal(repr(number)).scaleb(-2 if self.unit == 'bp' else 0):f}%")
        if self.currency:
            amount = Money(number)
            amount.sign = self.currency
            return amount
        return number

    def _moment(self, number: float, epoch: datetime.datetime) -> object:
        try:
            moment = from_excel(number, epoch, timedelta=self.is_duration)
        except (OverflowError, ValueError):
            return number
        return _as_text(moment) if isinstance(moment, datetime.datetime) else str(moment)


@lru_cache(maxsize=_CACHED_FORMATS)
def number_format(number: int, code: str | None, is_1904: bool) -> NumberFormat:
    """`code` is None for a format that is built in."""
    code = (code or "")[:_LONGEST_CODE] or (
        "yyyy-mm-dd" if number in _LOCAL_DATES else BUILTIN_FORMATS.get(number, "General")
    )
    if is_date_format(code):
        epoch = CALENDAR_MAC_1904 if is_1904 else CALENDAR_WINDOWS_1900
        return NumberFormat(epoch=epoch, is_duration=is_timedelta_format(code))
    active = _LITERAL.sub("", code)
    printed = "".join("".join(literal.groups("")) for literal in _LITERAL.finditer(code))
    return NumberFormat(
        is_per_cent="%" in active,
        unit="%" if "%" in printed else "bp" if "bp" in printed.lower() else "",
        currency=next((sign for sign in CURRENCY_SIGNS if sign in printed + active), ""),
    )


def plain_date(text: str) -> str:
    """A Strict workbook's date, which is text already."""
    return _as_text(datetime.datetime.fromisoformat(text)) if "T" in text[1:] and text[:1].isdecimal() else text


def _as_text(moment: datetime.datetime) -> str:
    return moment.date().isoformat() if moment.time() == datetime.time() else moment.isoformat()
