"""Write examples/books/desk.xlsx, and the same book as desk.json. All of its data are made up.

Run it from anywhere: python scripts/make_example_workbook.py [FOLDER]. It gives the same bytes each time.
"""

import datetime
import json
import math
import random
import sys
from collections.abc import Iterable, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import xlsxwriter

from stratprice.spec.business_days import BusinessDays

Json = dict[str, Any]
date = datetime.date

TODAY = date(2027, 1, 15)
FIRST_CLOSE = date(2026, 1, 2)
CALENDAR = "XETR"
SEED = 7
CLOSES_A_YEAR = 252


class Share(float):
    """A number that the workbook shows in per cent."""


class Name(NamedTuple):
    first_close: float
    spot: float
    volatility: float
    dividend_yield: float | None = None
    borrow: float | None = None


NAMES = {
    "ACME": Name(96, 82, 0.24),
    "BOLT": Name(48, 52, 0.31, dividend_yield=0.015, borrow=0.004),
    "CRUX": Name(175, 210, 0.21, dividend_yield=0.025),
}
QUOTED = "ACME"
EXPIRIES = {"3M": 0.25, "6M": 0.5, "1Y": 1.0, "2Y": 2.0}
STRIKES = [50, 60, 70, 80, 90, 100, 115]
ZERO_RATES = {"6M": 0.028, "1Y": 0.029, "2Y": 0.031, "5Y": 0.033}
CORRELATIONS = dict(zip(combinations(NAMES, 2), (0.55, 0.3, 0.4), strict=True))
DIVIDENDS = {date(2027, 5, 12): 0.03, date(2028, 5, 10): 0.03}  # Shares of the quoted name's price.


class Trade(NamedTuple):
    label: str
    quantity: float
    underlyings: list[str]
    option: Json


def _note(start: date, years: int, coupon: float) -> Json:
    return {
        "type": "autocallable",
        "start": start,
        "maturity": start.replace(year=start.year + years),
        "notional": 1000,
        "observations": "quarterly",
        "payments": "5BD",
        "call_level": Share(1),
        "coupon": Share(coupon),
        "coupon_level": Share(0.7),
        "memory": True,
        "knock_in": {"level": Share(0.6), "monitoring": "expiry"},
    }


def _option(kind: str, put_call: str, strike: float, maturity: date, **others: Any) -> Json:
    return {"type": kind, "put_call": put_call, "strike": strike, "maturity": maturity, **others}


def _barrier(kind: str, level: float) -> Json:
    return {"start": date(2026, 3, 2), "barrier": {"type": kind, "level": level, "monitoring": "continuous"}}


TRADES = [
    Trade("Put on the smile", 500, ["ACME"], _option("european", "put", 75, date(2027, 12, 17))),
    Trade("American put", -300, ["CRUX"], _option("american", "put", 200, date(2027, 9, 17))),
    Trade(
        "Knocked-in put",
        200,
        ["ACME"],
        _option("european", "put", 90, date(2027, 6, 18), **_barrier("down_and_in", 85)),
    ),
    Trade(
        "Live knock-out",
        400,
        ["BOLT"],
        _option("european", "call", 50, date(2027, 6, 18), **_barrier("down_and_out", 30)),
    ),
    Trade(
        "Knocked-out call",
        100,
        ["CRUX"],
        _option("european", "call", 180, date(2027, 6, 18), **_barrier("up_and_out", 200)),
    ),
    Trade(
        "Seasoned Asian",
        250,
        ["BOLT"],
        _option("asian", "call", 50, date(2027, 7, 14), start=date(2026, 7, 14), fixings="monthly"),
    ),
    Trade("Phoenix", -20, ["ACME"], _note(date(2026, 1, 13), 2, 0.02)),
    Trade("Worst-of phoenix", -15, ["BOLT", "CRUX"], _note(date(2026, 4, 14), 2, 0.0275)),
    Trade("Called phoenix", -10, ["CRUX"], _note(date(2026, 1, 13), 3, 0.015)),
]
# The option's fields, as a desk heads them.
HEADERS = {
    "type": "Type",
    "put_call": "Call/Put",
    "strike": "Strike",
    "start": "Start Date",
    "maturity": "Expiry",
    "barrier.type": "Barrier Type",
    "barrier.level": "Barrier Level",
    "barrier.monitoring": "Barrier Monitoring",
    "fixings": "Fixings",
    "notional": "Notional",
    "observations": "Observations",
    "payments": "Payment Lag",
    "call_level": "Autocall Level",
    "coupon": "Coupon",
    "coupon_level": "Coupon Barrier",
    "memory": "Memory",
    "knock_in.level": "KI Barrier",
    "knock_in.monitoring": "KI Monitoring",
}


def closes() -> dict[str, dict[date, float]]:
    """A Brownian bridge from each name's first close to its spot, on the exchange's days."""
    business = BusinessDays([CALENDAR])
    every_day = (FIRST_CLOSE + datetime.timedelta(days) for days in range((TODAY - FIRST_CLOSE).days))
    days = [day for day in every_day if business.rolled(day, "following") == day]
    generator = random.Random(SEED)
    found = {}
    for name, own in NAMES.items():
        walk = [0.0]
        for _ in days:
            walk.append(walk[-1] + generator.gauss(0, own.volatility / math.sqrt(CLOSES_A_YEAR)))
        miss = math.log(own.spot / own.first_close) - walk[-1]
        logs = (step + miss * index / len(days) for index, step in enumerate(walk))
        found[name] = {day: round(own.first_close * math.exp(log), 2) for day, log in zip(days, logs, strict=False)}
    return found


def smile() -> list[list[float]]:
    """A skew that flattens with time."""
    own = NAMES[QUOTED]
    distances = ([math.log(strike / own.spot) / years**0.25 for strike in STRIKES] for years in EXPIRIES.values())
    return [[round(own.volatility - 0.11 * each + 0.06 * each**2, 4) for each in row] for row in distances]


def _flattened(option: Json) -> Json:
    inner = {
        f"{name}.{part}": own
        for name, value in option.items()
        if isinstance(value, dict)
        for part, own in value.items()
    }
    return option | inner


def _shares(numbers: Iterable[float | None]) -> list[Share | None]:
    return [None if number is None else Share(number) for number in numbers]


def sheets() -> dict[str, list[Sequence[Any]]]:
    history = closes()
    return {
        "Trades": [
            ["Trade ID", "Qty", "Underlying", *HEADERS.values()],
            *(
                [label, quantity, ", ".join(names), *map(_flattened(option).get, HEADERS)]
                for label, quantity, names, option in TRADES
            ),
        ],
        "Market": [
            ["Valuation date", TODAY],
            ["Currency", "EUR"],
            [],
            ["Tenor", "Zero Rate"],
            *([tenor, Share(rate)] for tenor, rate in ZERO_RATES.items()),
        ],
        "Underlyings": [
            ["Underlying", "Spot", "Vol", "Div Yield", "Borrow", "Calendar"],
            *(
                [
                    name,
                    own.spot,
                    *_shares([None if name == QUOTED else own.volatility, own.dividend_yield, own.borrow]),
                    CALENDAR,
                ]
                for name, own in NAMES.items()
            ),
        ],
        "Quotes": [
            [f"{QUOTED} implied volatilities"],
            ["Expiry \\ Strike", *STRIKES],
            *([expiry, *_shares(row)] for expiry, row in zip(EXPIRIES, smile(), strict=True)),
        ],
        "Dividends": [
            ["Underlying", "Ex Date", "Fraction"],
            *([QUOTED, day, Share(size)] for day, size in DIVIDENDS.items()),
        ],
        "Closes": [["Date", *NAMES], *([day, *(history[name][day] for name in NAMES)] for day in history[QUOTED])],
        "Correlations": [
            [None, *NAMES],
            *([row, *(1 if row == column else CORRELATIONS.get((column, row)) for column in NAMES)] for row in NAMES),
        ],
    }


def book() -> Json:
    underlyings: dict[str, Json] = {}
    for name, history in closes().items():
        own = NAMES[name]
        given = {
            "spot": own.spot,
            "volatility": own.volatility,
            "dividend_yield": own.dividend_yield,
            "borrow": own.borrow,
        }
        underlyings[name] = {field: value for field, value in given.items() if value is not None}
        underlyings[name] |= {"calendar": CALENDAR, "history": {str(day): close for day, close in history.items()}}
    del underlyings[QUOTED]["volatility"]
    underlyings[QUOTED] |= {
        "implied": {"times": list(EXPIRIES), "strikes": STRIKES, "values": smile()},
        "dividends": [{"time": day, "fraction": size} for day, size in DIVIDENDS.items()],
    }
    market = {
        "valuation_date": TODAY,
        "currency": "EUR",
        "rate": {"times": list(ZERO_RATES), "values": list(ZERO_RATES.values())},
        "underlyings": underlyings,
        "correlations": [[*pair, value] for pair, value in CORRELATIONS.items()],
    }
    return {"trades": [trade._asdict() for trade in TRADES], "markets": {"market": market}}


def write_workbook(file: Path) -> None:
    with xlsxwriter.Workbook(file) as workbook:
        workbook.set_properties({"created": datetime.datetime.combine(TODAY, datetime.time())})
        formats = {
            date: workbook.add_format({"num_format": "dd-mmm-yyyy"}),
            Share: workbook.add_format({"num_format": "0.00%"}),
        }
        for title, rows in sheets().items():
            sheet = workbook.add_worksheet(title)
            sheet.set_column(0, max(map(len, rows)) - 1, 16)
            for number, row in enumerate(rows):
                for place, cell in enumerate(row):
                    sheet.write(number, place, cell, formats.get(type(cell)))


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "examples" / "books"
    write_workbook(folder / "desk.xlsx")
    (folder / "desk.json").write_text(json.dumps(book(), indent=1, default=str) + "\n", encoding="utf-8")
