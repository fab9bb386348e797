"""Risk as people read it: vega as a map of expiry and strike, rho by tenor, and the rest as a list."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable

from app.cli.formats import ABSENT, print_table, printable, with_error
from stratprice.books.data import Json
from stratprice.spec.tables import risk_rows

_MOST_STRIKES = 11  # Of a map, which then fits a terminal.
_MOST_MAPS = 20
_MOST_ROWS = 200  # Of the other tables.
_DIGITS = 4  # Of a map's largest cell.
_ALL = "all"
_ELSEWHERE = "--risk-output gives them all"
# What a number is, by the last word of its factor. Any other is known by that word itself.
_NOUNS = {
    **dict.fromkeys(("implied", "surface", "atm", "fx_volatility"), "volatility"),
    **dict.fromkeys(("bid", "ask", "price"), "quoted price"),
    **dict.fromkeys(("par_rates", "asset_rate"), "rate"),
    **dict.fromkeys(("dividend_yield", "borrow"), "yield"),
    "discount_factors": "discount factor",
    "amount": "dividend",
    "fraction": "dividend's fraction",
    "forwards": "forward",
}
_BY_DELTA = {"atm": "ATM", "risk_reversals": "RR", "butterflies": "BF"}

Column = Callable[[Json], str]


def _unit_of(row: Json) -> str:
    word = row["factor"].rpartition(".")[2]
    return f"per 1.0 of {'volatility' if word.isdigit() else _NOUNS.get(word, word)}"


def _is_on_a_map(row: Json) -> bool:
    return row["factor"].startswith(("implied", "surface")) and row["time"] is not None


def print_risk(risk: Iterable[Json]) -> None:
    """Of a result or of a book's totals."""
    rows = risk_rows(risk)
    has_markets = len({row["market"] for row in rows}) > 1

    def owner_of(row: Json) -> str:
        return ", ".join(filter(None, [row["underlying"], row["market"] if has_markets else None, row["currency"]]))

    maps: defaultdict[tuple[str, str, str], list[Json]] = defaultdict(list)
    for row in filter(_is_on_a_map, rows):
        name = "vega by quote" if row["factor"].startswith("implied") else "vega by point of the surface"
        maps[name, owner_of(row), _unit_of(row)].append(row)
    for (name, owner, unit), own in list(maps.items())[:_MOST_MAPS]:
        _print_map(f"{', '.join(filter(None, [name, owner]))}: {unit}", own)
    if len(maps) > _MOST_MAPS:
        print(f"\nand {len(maps) - _MOST_MAPS:,} more maps; {_ELSEWHERE}")
    listed = [row for row in rows if not _is_on_a_map(row)]
    _print_list("rho by tenor", [row for row in listed if row["kind"] == "rho"], owner_of)
    _print_list("other risk", [row for row in listed if row["kind"] != "rho"], owner_of)


def _columns_of(rows: list[Json]) -> tuple[str, Column]:
    """A heading, and each row's column. Where there are too many strikes, each goes to the nearest of a few."""
    if any(row["factor"] == "implied.atm" for row in rows):
        return "quote", lambda row: " ".join(_BY_DELTA.get(word, word) for word in row["factor"].split(".")[1:])
    strikes = sorted({row["strike"] for row in rows})
    if len(strikes) <= _MOST_STRIKES:
        return "strike", lambda row: f"{row['strike']:.6g}"
    kept = [strikes[round(place * (len(strikes) - 1) / (_MOST_STRIKES - 1))] for place in range(_MOST_STRIKES)]
    return "nearest strike", lambda row: f"{min(kept, key=lambda strike: abs(strike - row['strike'])):.6g}"


def _print_map(title: str, rows: list[Json]) -> None:
    heading, column_of = _columns_of(rows)
    is_by_strike = heading != "quote"  # Quotes by delta are of different things, and a row of them has no sum.
    rows = sorted(rows, key=lambda row: row["strike"]) if is_by_strike else rows
    values: defaultdict[tuple[float, str], float] = defaultdict(float)
    errors: defaultdict[tuple[float, str], float] = defaultdict(float)
    for row in rows:
        column = column_of(row)
        errors[row["time"], column] += math.inf if row["standard_error"] is None else row["standard_error"]
        for time in (row["time"], math.inf):
            values[time, column] += row["value"]
            values[time, _ALL] += row["value"]
    largest = max(abs(values[cell]) for cell in errors) or 1.0
    decimals = max(_DIGITS - 1 - math.floor(math.log10(largest)), 0)
    columns = [*dict.fromkeys(column for _, column in errors), *[_ALL] * is_by_strike]
    lines = [
        [_ALL if time == math.inf else f"{time:.4g}"]
        + [f"{values[time, column]:z.{decimals}f}" if (time, column) in values else ABSENT for column in columns]
        for time in sorted({time for time, _ in values})
    ]
    worst = max(errors.values())
    print(f"\n{printable(title)}" + (f"; standard errors up to {worst:.2g}" if math.isfinite(worst) else ""))
    corner = f"years \\ {heading}"
    print_table([corner, *columns], lines, {corner})


def _print_list(title: str, rows: list[Json], owner_of: Column) -> None:
    if not rows:
        return
    cells = []
    for row in rows[:_MOST_ROWS]:
        is_nameless_pair = row["kind"] == "correlation" and row["underlying"] is None
        value, error = with_error(row["value"], row["standard_error"])
        cells.append(
            {
                "of": owner_of(row),
                "factor": row["pointer"] if is_nameless_pair else row["factor"],
                "years": "" if row["time"] is None else f"{row['time']:.4g}",
                "value": value,
                "std error": error,
                "unit": _unit_of(row),
            }
        )
    headings = [name for name in cells[0] if any(own[name] for own in cells)]
    print(f"\n{title}")
    print_table(headings, ([own[name] or ABSENT for name in headings] for own in cells), {"of", "factor", "unit"})
    if len(rows) > _MOST_ROWS:
        print(f"and {len(rows) - _MOST_ROWS:,} more; {_ELSEWHERE}")
