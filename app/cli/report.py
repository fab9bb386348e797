"""Report a batch's outcomes: on the terminal for people, and to a pipe or a file for programs."""

import io
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

from app.cli import records
from app.cli.batch import Batch
from app.cli.fit_lines import fit_lines
from app.cli.formats import ABSENT, and_its_error, print_table, printable, ratio, say, with_error
from app.cli.risk_tables import print_risk
from app.cli.scenario_lines import scenario_lines
from stratprice.books.data import Json
from stratprice.books.outcomes import Outcome, describe
from stratprice.books.tables.writing import means_of, sum_paid
from stratprice.books.totals import Totals
from stratprice.spec.errors import FieldError

_MOST_PROBLEMS = 200  # A fault in a market is every trade's.
_LONGEST_NAME = 60  # Of a trade, in the table.


def _problems_of(outcome: Outcome) -> Iterator[str]:
    if error := outcome.get("error"):
        reasons = [describe(FieldError(**each)) for each in error.get("errors") or []] or [error["message"]]
        yield from (f"{outcome['status']}: {reason}" for reason in reasons)
    for warning in (outcome.get("result") or {}).get("warnings", []):
        yield f"warning: {warning['message']}"


def say_problems(batch: Batch) -> None:
    """Put refusals, failures and warnings on standard error, where a pipe does not hide them."""
    problems = list(batch.book.notes)
    for index, source in enumerate(batch.sources):
        problems += [f"{source}: {problem}" for problem in _problems_of(batch.outcomes.of(index))]
    shown = problems[:_MOST_PROBLEMS] if batch.has_positions else problems
    for problem in shown:
        say(problem)
    if len(problems) > len(shown):
        say(f"and {len(problems) - len(shown):,} more; --csv and --json give them all")


def print_batch(batch: Batch, form: str) -> None:
    if form == "json":
        sys.stdout.writelines(records.as_json(batch))
    elif form == "csv":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
        sys.stdout.writelines(records.as_csv(batch))
    elif form == "text":
        _print_text(batch)


def write_file(file: Path, contents: Iterator[bytes]) -> bool:
    """Returns whether that worked."""
    try:
        with file.open("wb") as opened:
            opened.writelines(contents)
    except OSError as error:
        say(f"{file}: cannot write the file: {error.strerror}; the results are on standard output instead")
        return False
    return True


def _print_text(batch: Batch) -> None:
    outcome = batch.outcomes.of(0)
    if not batch.is_single:
        _print_trades(batch)
    elif result := outcome.get("result"):
        _print_lines(list(_result_lines(batch.book.entries[0].label, outcome, result)))
        print_risk(batch.risk or [])
    elif outcome["status"] == "canceled":
        say("Stopped before the first iteration ended: there is no price yet.")


def _print_lines(lines: list[tuple[str, str]]) -> None:
    width = max(len(name) for name, _ in lines)
    for name, value in lines:
        print(f"{printable(name):{width}}  {printable(value)}")


def _total_lines(totals: Json, missing: str) -> Iterator[tuple[str, str]]:
    has_total = totals["price"] is not None
    yield "total", (and_its_error(totals["price"], totals["standard_error"]) if has_total else "none") + missing
    yield from scenario_lines(totals)
    for code, own in totals["currencies"].items():
        rate = f"; at {own['fx']:.15g}" if own["fx"] else ""
        yield f"in {code}", and_its_error(own["price"], own["standard_error"]) + rate
        yield from () if has_total else scenario_lines(own, f", {code}")
    for underlying in totals["underlyings"]:
        for name, value, error in means_of(totals["underlyings"], underlying):
            yield f"{name}, {underlying}", and_its_error(value, error)
    if totals["step_bias"]:
        yield "step bias", f"up to {totals['step_bias']:.2g}"
    for warning in totals["warnings"]:
        yield "warning", warning["message"]


def show_totals(batch: Batch, totals: Totals, on_stdout: bool) -> None:
    priced = sum(outcome["status"] == "succeeded" for outcome in batch.outcomes.values())
    missing = f"; incomplete: {priced:,} of {len(batch.sources):,} trades" if priced < len(batch.sources) else ""
    sys.stdout.flush()
    with redirect_stdout(sys.stdout if on_stdout else sys.stderr):
        print(end="\n" * on_stdout)
        _print_lines(list(_total_lines(totals.model_dump(exclude={"risk"}), missing)))
        print_risk(batch.risk or [])


def _result_lines(label: str | None, outcome: Outcome, result: Json) -> Iterator[tuple[str, str]]:
    if label:
        yield "label", label
    if solution := result.get("solution"):
        yield solution["pointer"], and_its_error(solution["value"], solution["standard_error"])
    yield from zip(("price", "standard error"), with_error(result["price"], result["standard_error"]), strict=True)
    if result["confidence_interval"] and (request := outcome.get("request")):
        low, high = (with_error(end, result["standard_error"])[0] for end in result["confidence_interval"])
        yield f"{100 * request['confidence']:.10g}% interval", f"{low} to {high}"
    for name, value, error in means_of(result, "greeks", "statistics"):
        yield name, and_its_error(value, error)
    yield from scenario_lines(result)
    for payment in result.get("paid") or []:
        yield f"paid on {payment['date']}", f"{payment['amount']:.10g}"
    if fit := result.get("calibration"):
        yield from fit_lines(fit)
    yield "engine", result.get("engine", ABSENT)
    yield "method", result["method"]["type"]
    if result["time_steps"]:
        bias = "" if result["step_bias"] is None else f" (estimated bias {result['step_bias']:.2g})"
        yield "time steps", f"{result['time_steps']:,}{bias}"
    if result["samples"]:
        yield "variance reduction", ratio(result["variance_reduction"])
        yield "samples", f"{result['samples']:,}"
    if nodes := result["method"].get("nodes"):
        yield "nodes", f"{nodes:,}"
    yield "iterations", f"{result['iterations']:,}"
    yield "seconds", f"{result['seconds']:.3f}"
    yield "stop reason", result["stop_reason"]
    yield "seed", str(result["seed"])
    if job_id := outcome.get("id"):
        yield "job", job_id


def _print_trades(batch: Batch) -> None:
    entries = batch.book.entries
    results = [batch.outcomes.of(index).get("result") for index in range(len(entries))]
    greeks = [
        {name: with_error(value, error)[0] for name, value, error in means_of(result, "greeks")} for result in results
    ]
    names = list(dict.fromkeys(name for each in greeks for name in each))
    held = ["quantity"] * batch.has_positions
    held += [name for name in ("multiplier", "currency") if any(getattr(entry, name) for entry in entries)]
    paid = ["paid"] * any(result and result.get("paid") for result in results)
    solved = ["solution", "its error"] * any(result and result.get("solution") for result in results)
    headings = ["trade", *held, *solved, "price", "std error", *paid, *names, "seconds", "outcome"]
    rows = []
    for index, (entry, result) in enumerate(zip(entries, results, strict=True)):
        name = entry.label or batch.sources[index]
        cells = {
            "trade": name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "...",
            "quantity": f"{entry.units:.15g}",
            "multiplier": f"{entry.multiplier or 1:.15g}",
            "currency": entry.currency or ABSENT,
            "outcome": batch.outcomes.of(index)["status"],
            **greeks[index],
        }
        if result:
            cells["price"], cells["std error"] = with_error(result["price"], result["standard_error"])
            if solution := result.get("solution"):
                cells["solution"], cells["its error"] = with_error(solution["value"], solution["standard_error"])
            cells["paid"] = f"{sum_paid(result):.10g}" if result.get("paid") else ABSENT
            cells["seconds"] = f"{result['seconds']:.3f}"
            cells["outcome"] = result["stop_reason"] + (", see warning" if result["warnings"] else "")
        rows.append([cells.get(heading, ABSENT) for heading in headings])
    print_table(headings, rows, {"trade", "currency", "outcome"})
