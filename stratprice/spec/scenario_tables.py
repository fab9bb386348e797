"""Scenarios and the value at risk as tables, which are the same for one result and for a book's totals."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from stratprice.spec.tables import require_pandas

if TYPE_CHECKING:
    import pandas

Row = dict[str, Any]

_ALWAYS = ("scenario", "price", "change", "standard_error")


def _by_currency(holder: Mapping[str, Any]) -> list[tuple[Row, Mapping[str, Any]]]:
    """Totals that have no one price have their figures only by currency."""
    if holder.get("price") is not None or "currencies" not in holder:
        return [({}, holder)]
    return [({"currency": code}, own) for code, own in holder["currencies"].items()]


def scenario_rows(holder: Mapping[str, Any]) -> list[Row]:
    """Of a result or of a book's totals, as data. A row has only the columns that apply to it."""
    rows = []
    for currency, own in _by_currency(holder):
        tail = set(risk["tail"]) if (risk := own.get("value_at_risk")) else None
        for scenario in own.get("scenarios") or []:
            row = {"scenario": scenario["name"], **{name: scenario[name] for name in _ALWAYS[1:]}, **currency}
            rows.append(row | parts_of(scenario) | ({} if tail is None else {"in_tail": scenario["name"] in tail}))
    return rows


def parts_of(scenario: Mapping[str, Any], prefix: str = "") -> Row:
    """The columns of a change that is explained."""
    cells = {}
    for part, amount in (scenario.get("explained") or {}).items():
        cells[prefix + part] = amount
        cells[f"{prefix}{part}_standard_error"] = (scenario.get("explained_errors") or {}).get(part)
    return cells


def value_at_risk_rows(totals: Mapping[str, Any]) -> list[Row]:
    rows = []
    for currency, own in _by_currency(totals):
        if risk := own.get("value_at_risk"):
            low, high = risk["sampling_interval"]
            figures = {name: value for name, value in risk.items() if name not in ("sampling_interval", "tail")}
            rows.append(figures | {"sampling_interval_low": low, "sampling_interval_high": high} | currency)
    return rows


def columns_in(rows: list[Row]) -> list[str]:
    """A table with no rows has a scenario's."""
    return list(dict.fromkeys(name for row in rows for name in row) or _ALWAYS)


def scenario_frame_of(holder: Mapping[str, Any]) -> "pandas.DataFrame":
    require_pandas()
    import pandas

    rows = scenario_rows(holder)
    return pandas.DataFrame(rows, columns=columns_in(rows))
