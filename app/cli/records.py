"""A batch's outcomes for programs: as JSON, CSV or xlsx. Each is written a trade at a time."""

import json
import textwrap
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from app.cli.batch import Batch
from stratprice.books.data import Json, field_for
from stratprice.books.outcomes import item_of, position_of
from stratprice.books.risk_lists import with_risk_listed
from stratprice.books.tables.writing import XlsxWriter, cells_of, columns_of, csv_lines, risk_csv, row_of, scenarios_csv

_MARK = "\ufeff"  # Excel needs it to read a CSV file as UTF-8.
_LONGEST_REPEAT = 2_000  # Characters. A plain model is shorter, and one with quotes or a surface is longer.


class _Repeats:
    """A large part that trades share is written in the first of them, and referred to in the others."""

    def __init__(self) -> None:
        self._later: dict[int, Json] = {}  # What stands for it from then on, by its identity.

    def __call__(self, part: Json, pointer: str) -> Json:
        if id(part) in self._later:
            return self._later[id(part)]
        self._later[id(part)] = {"$ref": pointer} if len(json.dumps(part)) > _LONGEST_REPEAT else part
        return part


def _record(batch: Batch, index: int, once: _Repeats) -> Json:
    entry = batch.book.entries[index]
    outcome = batch.outcomes.of(index)
    request = outcome.get("request")
    result = with_risk_listed(outcome.get("result")) or {"price": None}
    if request:
        market = batch.book.terms.markets.get(entry.market or "", {})
        field = "market" if "market" in request else field_for(market)
        request = {field: None} | request | {field: once(request.get(field) or market, f"#/{index}/request/{field}")}
        if request.get("scenarios") and not batch.is_single:
            request["scenarios"] = once(request["scenarios"], f"#/{index}/request/scenarios")
    if result.get("calibration"):
        result = result | {"calibration": once(result["calibration"], f"#/{index}/calibration")}
    return {
        "source": batch.sources[index],
        "label": entry.label,
        "status": outcome["status"],
        **result,
        "request": request or entry.fields or None,
        "job_id": outcome.get("id"),
        "error": outcome.get("error"),
        **(position_of(entry) if batch.has_positions else {}),
    }


def as_json(batch: Batch) -> Iterator[str]:
    once = _Repeats()
    records = (json.dumps(_record(batch, index, once), indent=2) for index in range(len(batch.sources)))
    if batch.is_single:
        yield f"{next(records)}\n"
        return
    for index, record in enumerate(records):
        yield (",\n" if index else "[\n") + textwrap.indent(record, "  ")
    yield "\n]\n"


def _rows(batch: Batch) -> Iterator[dict[str, Any]]:
    for index, (entry, source) in enumerate(zip(batch.book.entries, batch.sources, strict=True)):
        yield row_of(item_of(index, entry, batch.outcomes.of(index)), source, batch.has_positions)


def as_csv(batch: Batch) -> Iterator[str]:
    columns = columns_of(_rows(batch))
    yield csv_lines([columns])
    for cells in cells_of(_rows(batch), columns):
        yield csv_lines([cells])


def file_of_trades(batch: Batch, suffix: str) -> Iterator[bytes]:
    """A workbook has sheets of the risk and the scenarios too."""
    if suffix == ".xlsx":
        writer = XlsxWriter(columns_of(_rows(batch)))
        writer.add(_rows(batch))
        if (risk := batch.risk) is not None:
            writer.add_risk(risk)
        writer.add_scenarios(batch.with_scenarios)
        yield writer.finish()
    else:
        yield from _encoded(chain(_MARK, as_csv(batch)) if suffix == ".csv" else as_json(batch))


def file_of_risk(batch: Batch, suffix: str) -> Iterator[bytes]:
    if suffix == ".xlsx":
        writer = XlsxWriter([])
        writer.add_risk(batch.risk or [])
        yield writer.finish()
    else:
        yield from _encoded([_MARK, risk_csv(batch.risk or [])])


def file_of_scenarios(batch: Batch, suffix: str) -> Iterator[bytes]:
    if suffix == ".xlsx":
        writer = XlsxWriter([])
        writer.add_scenarios(batch.with_scenarios)
        yield writer.finish()
    else:
        yield from _encoded([_MARK, scenarios_csv(batch.with_scenarios)])


def _encoded(texts: Iterable[str]) -> Iterator[bytes]:
    return (text.encode(errors="backslashreplace") for text in texts)
