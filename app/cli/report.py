"""Print a book's outcomes: as text for people, as JSON or CSV for programs."""

import io
import json
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from app.cli.book import Book, Json, Trade
from app.cli.formats import ABSENT, print_table, printable, ratio, say, with_error
from stratprice.books.outcomes import item_of
from stratprice.books.results import totals_of
from stratprice.books.writing import XlsxWriter, cells_of, columns_of, csv_lines, means_of, row_of

_MOST_PROBLEMS = 200  # A fault in a market is every trade's.


def say_problems(book: Book) -> None:
    """Put refusals, failures and warnings on standard error, where a pipe does not hide them."""
    problems = list(book.notes)
    for trade in book.trades:
        problems += [f"{trade.source}: {trade.status}: {reason}" for reason in trade.reasons]
        problems += [f"{trade.source}: warning: {each['message']}" for each in (trade.result or {}).get("warnings", [])]
    shown = problems[:_MOST_PROBLEMS] if book.has_positions else problems
    for problem in shown:
        say(problem)
    if len(problems) > len(shown):
        say(f"and {len(problems) - len(shown):,} more; --csv and --json give them all")


def print_book(book: Book, form: str) -> None:
    if form == "json":
        print(_as_json(book))
    elif form == "csv":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
        sys.stdout.write(csv_lines(_as_table(book)))
    elif form == "text":
        _print_text(book)


def write_file(book: Book, file: Path) -> bool:
    """In the form that its suffix names. Returns whether that worked."""
    if file.suffix.lower() == ".xlsx":
        (writer := XlsxWriter()).add(_as_table(book))
        content = writer.finish()
    elif file.suffix.lower() == ".csv":
        content = csv_lines(_as_table(book)).encode("utf-8-sig", "backslashreplace")  # Excel needs the mark.
    else:
        content = f"{_as_json(book)}\n".encode()
    try:
        file.write_bytes(content)
    except OSError as error:
        say(f"{file}: cannot write the file: {error.strerror}; the results are on standard output instead")
        return False
    return True


def _print_text(book: Book) -> None:
    if not book.is_single:
        _print_trades(book)
    elif result := book.trades[0].result:
        _print_lines(list(_result_lines(book.trades[0], result)))
    elif book.trades[0].status == "canceled":
        say("Stopped before the first iteration ended: there is no price yet.")


def _print_lines(lines: list[tuple[str, str]]) -> None:
    width = max(len(name) for name, _ in lines)
    for name, value in lines:
        print(f"{printable(name):{width}}  {printable(value)}")


def _as_json(book: Book) -> str:
    records = [
        {
            "source": trade.source,
            "label": trade.label,
            "status": trade.status,
            **(trade.result or {"price": None}),
            "request": trade.request,
            "job_id": trade.job_id,
            "error": trade.error,
            **{name: _item(trade)[name] for name in ("quantity", "market", "columns") if book.has_positions},
        }
        for trade in book.trades
    ]
    return json.dumps(records[0] if book.is_single else records, indent=2)


def _item(trade: Trade) -> Json:
    return item_of(0, trade.entry, vars(trade)) | {"id": trade.job_id}


def _as_table(book: Book) -> list[list[Any]]:
    rows = [row_of(_item(trade), trade.source, book.has_positions) for trade in book.trades]
    columns = columns_of(rows)
    return [columns, *cells_of(rows, columns)]


def _with_error(value: float, error: float | None) -> str:
    return "{} (standard error {})".format(*with_error(value, error))


def _scenario_lines(holder: Json) -> Iterator[tuple[str, str]]:
    for each in holder.get("scenarios") or []:
        yield f"change, {each['name']}", _with_error(each["change"], each["standard_error"])


def show_totals(book: Book, on_stdout: bool) -> None:
    priced = sum(trade.status == "succeeded" for trade in book.trades)
    if book.is_single or not priced:
        return
    totals = totals_of(book.to_price(), dict(enumerate(map(vars, book.trades)))).model_dump()
    missing = "" if totals["complete"] else f"; incomplete: {priced:,} of {len(book.trades):,} trades"
    lines = [("total", _with_error(totals["price"], totals["standard_error"]) + missing), *_scenario_lines(totals)]
    lines += [
        (f"{name}, {market}", _with_error(value, error))
        for market in totals["greeks"]
        for name, value, error in means_of(totals["greeks"], market)
    ]
    lines += [("step bias", f"up to {totals['step_bias']:.2g}")] if totals["step_bias"] else []
    sys.stdout.flush()
    with redirect_stdout(sys.stdout if on_stdout else sys.stderr):
        print(end="\n" * on_stdout)
        _print_lines(lines + [("warning", warning["message"]) for warning in totals["warnings"]])


def _result_lines(trade: Trade, result: Json) -> Iterator[tuple[str, str]]:
    if trade.label:
        yield "label", trade.label
    yield from zip(("price", "standard error"), with_error(result["price"], result["standard_error"]), strict=True)
    if result["confidence_interval"] and isinstance(trade.request, dict):
        low, high = (with_error(end, result["standard_error"])[0] for end in result["confidence_interval"])
        yield f"{100 * trade.request['confidence']:.10g}% interval", f"{low} to {high}"
    for name, value, error in means_of(result, "greeks", "statistics"):
        yield name, _with_error(value, error)
    yield from _scenario_lines(result)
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


def _print_trades(book: Book) -> None:
    trades = book.trades
    greeks = [
        {name: with_error(value, error)[0] for name, value, error in means_of(trade.result, "greeks")}
        for trade in trades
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
        quantity = [f"{trade.entry.weight:.15g}"] * book.has_positions
        rows.append([name, *quantity, *figures[:2], *(own.get(greek, ABSENT) for greek in names), figures[2], outcome])
    headings = ["trade", *["quantity"] * book.has_positions, "price", "std error", *names, "seconds", "outcome"]
    print_table(headings, rows, {"trade", "outcome"})
