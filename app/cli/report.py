"""Print a book's outcomes: as text for people, as JSON or CSV for programs."""

import csv
import io
import json
import re
import sys
from collections.abc import Iterator

from app.cli.book import Book, Json, Trade
from app.cli.formats import ABSENT, print_table, printable, ratio, say, with_error

_CSV_RESULT_FIELDS = ("samples", "seconds", "variance_reduction", "stop_reason", "seed")
_CSV_COLUMNS = (
    *("source", "label", "status", "price", "standard_error", "interval_low", "interval_high", "method"),
    *_CSV_RESULT_FIELDS,
    *("job_id", "warnings", "error"),
)
# Where a spreadsheet would begin a formula: at the start of a cell, also if it splits cells at semicolons or tabs.
_FORMULA_START = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[-=+@＝＋－＠])")


def say_problems(book: Book) -> None:
    """Put refusals, failures and warnings on standard error, where a pipe does not hide them."""
    for trade in book.trades:
        for reason in trade.reasons:
            say(f"{trade.source}: {trade.status}: {reason}")
        for warning in trade.result["warnings"] if trade.result else []:
            say(f"{trade.source}: warning: {warning['message']}")


def print_text(book: Book) -> None:
    if not book.is_single:
        _print_book(book.trades)
    elif result := book.trades[0].result:
        lines = list(_result_lines(book.trades[0], result))
        width = max(len(name) for name, _ in lines)
        for name, value in lines:
            print(f"{name:{width}}  {printable(value)}")
    elif book.trades[0].status == "canceled":
        say("Stopped before the first iteration ended: there is no price yet.")


def print_json(book: Book) -> None:
    records = [
        {
            "source": trade.source,
            "label": trade.label,
            "status": trade.status,
            **(trade.result or {"price": None}),
            "request": trade.request,
            "job_id": trade.job_id,
            "error": trade.error,
        }
        for trade in book.trades
    ]
    print(json.dumps(records[0] if book.is_single else records, indent=2))


def print_csv(book: Book) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    rows = [_csv_row(trade) for trade in book.trades]
    columns = dict.fromkeys([*_CSV_COLUMNS, *(column for row in rows for column in row)])
    writer = csv.DictWriter(sys.stdout, list(columns))
    writer.writeheader()
    for row in rows:
        writer.writerow({k: _FORMULA_START.sub("'", v) if isinstance(v, str) else v for k, v in row.items()})


def _means(result: Json | None, *parts: str) -> Iterator[tuple[str, float, float | None]]:
    """Each Greek's or statistic's name, value and standard error; `delta_1`, `delta_2`... where it is a list."""
    for name, mean in (item for part in parts for item in ((result or {}).get(part) or {}).items()):
        value, error = mean["value"], mean["standard_error"]
        if isinstance(value, list):
            for index, each in enumerate(value):
                yield f"{name}_{index + 1}", each, error[index] if error else None
        else:
            yield name, value, error


def _result_lines(trade: Trade, result: Json) -> Iterator[tuple[str, str]]:
    if trade.label:
        yield "label", trade.label
    yield from zip(("price", "standard error"), with_error(result["price"], result["standard_error"]), strict=True)
    if result["confidence_interval"] and isinstance(trade.request, dict):
        low, high = (with_error(end, result["standard_error"])[0] for end in result["confidence_interval"])
        yield f"{100 * trade.request['confidence']:.10g}% interval", f"{low} to {high}"
    for name, value, error in _means(result, "greeks", "statistics"):
        yield name, "{} (standard error {})".format(*with_error(value, error))
    if fit := result.get("calibration"):
        yield "fit to quotes", f"rms {1e4 * fit['rms_error']:.1f} bp, greatest {1e4 * fit['max_error']:.1f} bp"
    yield "method", result["method"]["type"]
    if result["time_steps"]:
        bias = "" if result["step_bias"] is None else f" (estimated bias {result['step_bias']:.2g})"
        yield "time steps", f"{result['time_steps']:,}{bias}"
    yield "variance reduction", ratio(result["variance_reduction"])
    yield "samples", f"{result['samples']:,}"
    yield "iterations", f"{result['iterations']:,}"
    yield "seconds", f"{result['seconds']:.3f}"
    yield "stop reason", result["stop_reason"]
    yield "seed", str(result["seed"])
    if trade.job_id:
        yield "job", trade.job_id


def _print_book(trades: list[Trade]) -> None:
    greeks = [
        {name: with_error(value, error)[0] for name, value, error in _means(trade.result, "greeks")} for trade in trades
    ]
    names = list(dict.fromkeys(name for each in greeks for name in each))
    rows = []
    for trade, own in zip(trades, greeks, strict=True):
        figures, outcome = [ABSENT] * 3, str(trade.status)
        if result := trade.result:
            figures = [*with_error(result["price"], result["standard_error"]), f"{result['seconds']:.3f}"]
            outcome = result["stop_reason"] + (", see warning" if result["warnings"] else "")
        name = trade.label or trade.source
        name = name if len(name) <= 60 else name[:57] + "..."
        rows.append([name, *figures[:2], *(own.get(greek, ABSENT) for greek in names), figures[2], outcome])
    print_table(["trade", "price", "std error", *names, "seconds", "outcome"], rows, {"trade", "outcome"})


def _csv_row(trade: Trade) -> Json:
    row: Json = {"source": trade.source, "label": trade.label, "status": trade.status, "job_id": trade.job_id}
    row["error"] = "; ".join(trade.reasons)
    if result := trade.result:
        row |= {name: result[name] for name in ("price", "standard_error", *_CSV_RESULT_FIELDS)}
        row["interval_low"], row["interval_high"] = result["confidence_interval"] or (None, None)
        row["method"] = result["method"]["type"]
        row["warnings"] = "; ".join(warning["message"] for warning in result["warnings"])
    for name, value, error in _means(trade.result, "greeks", "statistics"):
        row[name], row[f"{name}_standard_error"] = value, error
    return row
