"""A cell's text as a value. What one cell leaves open, such as 1,250 or 03/04/2027, the others may settle."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from stratprice.spec.errors import RequestError
from stratprice.spec.reading import read_json
from stratprice.spec.schema import Refusal, shown

_NUMBER = re.compile(
    r"(?:[$€£¥] *+)?(?P<sign>[-+(]?)[$€£¥]? *+(?P<late_sign>-?)"
    r"(?P<digits>[\d.,' ]*\d\.?)(?P<exponent>[eE][-+]?\d{1,3})?"
    r" ?(?P<unit>[%$€£¥]|bps?|)(?P<closing>[-)]?)(?P<late_unit>%?)",
    re.ASCII,
)
_WITH_DECIMAL_MARK = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(\2\d{{3}})*)([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_SIGNS = {("", ""): "", ("+", ""): "", ("-", ""): "-", ("", "-"): "-", ("(", ")"): "-"}
_YEAR_LAST = re.compile(
    r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)(?P<year>\d{4}|\d\d)(?P<time> .*)?", re.ASCII
)
# 15-Jan-27, as Excel shows a date unless it is told otherwise; 15JAN27; Jan 15 '27.
_SHORT_YEAR = re.compile(r"(\d\d?[-/ ]?[A-Za-z]{3,9}[-/ ]?|[A-Za-z]{3,9}[-/ ]\d\d?,?[-/ ])'?(\d\d)", re.ASCII)
_WITH_DIGITS = re.compile(r"[-+($€£¥ ]*[\d.,]*\d|[A-Za-z]{3,9}[-/ ]\d\d?,?[-/ ]'?\d\d|#[A-Z/0]{3,}[!?]?$")
_CENTURY = "20"
_MONTHS = 12
_LONGEST_NUMBER = 400  # Characters: beyond any float that is written out in full.
_UNSEEN = dict.fromkeys(map(ord, "\0\u200b\u200e\u200f\ufeff")) | {0x2212: "-", 0x2013: "-", 0x2019: "'"}
_LONGEST_INTEGER = 30  # Digits. No field takes a longer one exactly, so it is read as a float.


def tidied(text: str) -> str:
    if text.isascii():
        return text.replace("\0", "").strip()
    return unicodedata.normalize("NFKC", text).translate(_UNSEEN).strip()


def _readings(text: str) -> dict[str, str]:
    """The number as Python writes it, for each decimal mark under which the text is one."""
    if len(text) > _LONGEST_NUMBER or (found := _NUMBER.fullmatch(text)) is None:
        return {}
    sign = _SIGNS.get((found["sign"] + found["late_sign"], found["closing"]))
    digits = found["digits"]
    suffix = (found["exponent"] or "") + "%" * ("%" in (found["unit"], found["late_unit"]))
    if found["unit"].startswith("bp"):
        if suffix:
            return {}
        suffix = "e-2%"
    return {
        mark: sign + re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + suffix
        for mark, form in _WITH_DECIMAL_MARK.items()
        if sign is not None and form.fullmatch(digits)
    }


def is_number(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(_readings(tidied(cell)))
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def is_value(cell: object) -> bool:
    """It begins as a number, a date or a tenor does, or is a spreadsheet's error in place of one."""
    return bool(_WITH_DIGITS.match(tidied(cell[:_LONGEST_NUMBER]))) if isinstance(cell, str) else cell is not None


def _day_and_month(date: re.Match[str]) -> tuple[int, int]:
    """The two are returned as they are written, which may be in either order."""
    return int(date["first"]), int(date["second"])


@dataclass(frozen=True)
class Locale:
    """How a table writes numbers and dates. A field is None where the table shows neither way, or both."""

    decimal_mark: str | None
    day_first: bool | None

    @staticmethod
    def shown_by(texts: Iterable[str], usual_mark: str | None) -> "Locale":
        marks: set[str] = set()
        orders: set[bool] = set()
        for text in map(tidied, texts):
            if not text.isdecimal() and len(readings := _readings(text)) == 1:
                marks |= readings.keys()
            elif date := _YEAR_LAST.fullmatch(text):
                first, second = _day_and_month(date)
                has_points = date["mark"] == "."  # No country puts points after a month that leads.
                if max(first, second) > _MONTHS or has_points:
                    orders.add(second <= _MONTHS)
        mark = marks.pop() if len(marks) == 1 else None if marks else usual_mark
        return Locale(mark, orders.pop() if len(orders) == 1 else None)

    def read(self, text: str) -> object:
        """Raises a Refusal where the text could mean two things."""
        if text.lstrip()[:1] in ("[", "{"):
            try:
                return read_json(text.encode(errors="surrogatepass"))
            except RequestError as error:
                raise Refusal(re.sub(r" \(line 1, .*", "", error.errors[0].detail)) from None
        text = tidied(text)
        if readings := _readings(text):
            return self._number(text, readings)
        if date := _YEAR_LAST.fullmatch(text):
            return self._date(text, date)
        return f"{date[1]}{_CENTURY}{date[2]}" if (date := _SHORT_YEAR.fullmatch(text)) else text

    def number_in(self, cell: object) -> float | None:
        """The cell's number, or None unless it is surely a bare number."""
        if not is_number(cell):
            return None
        try:
            value = self.read(cell) if isinstance(cell, str) else cell
        except Refusal:
            return None
        return value if isinstance(value, int | float) else None

    def _number(self, text: str, readings: dict[str, str]) -> object:
        if len(set(readings.values())) > 1 and self.decimal_mark is None:
            both = " or ".join(readings.values())
            raise Refusal(f"{shown(text)} may be {both}; drop the thousands mark, or add a decimal place")
        number = readings.get(self.decimal_mark or ".") or next(iter(readings.values()))
        if number.lstrip("-").isdecimal() and len(number) < _LONGEST_INTEGER:
            return int(number)
        return number if number.endswith("%") or abs(float(number)) == float("inf") else float(number)

    def _date(self, text: str, date: re.Match[str]) -> str:
        first, second = _day_and_month(date)
        if self.day_first is None and first != second and max(first, second) <= _MONTHS:
            raise Refusal(f"{shown(text)} leaves the order of day and month in doubt; write YYYY-MM-DD")
        day_first = first > _MONTHS if self.day_first is None else self.day_first
        day, month = (first, second) if day_first else (second, first)
        year = date["year"] if len(date["year"]) == 4 else _CENTURY + date["year"]
        return f"{year}-{month:02}-{day:02}{date['time'] or ''}"
