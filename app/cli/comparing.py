"""`stratprice compare`: run the methods on one request, and print their ranking."""

import json
from collections.abc import Sequence
from functools import partial

from app.cli.batch import ExitCode
from app.cli.formats import ABSENT, print_table, ratio, say, with_error
from app.cli.running import Runner
from stratprice.books.data import field_of
from stratprice.tasks.compare import Comparing, comparison_of
from stratprice.tasks.model_trials import ModelTrial
from stratprice.tasks.trials import Trial


def compare_file(file: str, samples: int | None, as_json: bool, url: str | None, api_key: str | None) -> ExitCode:
    runner = Runner(Comparing, "comparisons", url, api_key)
    ending = runner.run_file(file, "compare takes one request", partial(comparison_of, samples=samples))
    if ending.result is None:
        return ending.exit_code
    ranking = ending.result.trials
    (_print_json if as_json else _print_text)(ranking)
    say_problems_of(ranking, "every method")
    if ending.exit_code == ExitCode.PRICED and not any(trial.result for trial in ranking):
        return ExitCode.FAILED
    return ending.exit_code


def _print_json(ranking: list[Trial]) -> None:
    records = [
        {
            "name": trial.name,
            "efficiency": trial.efficiency,
            **(trial.result.model_dump(mode="json") if trial.result else {"price": None}),
            "request": trial.request,
            "reason": trial.reason,
        }
        for trial in ranking
    ]
    print(json.dumps(records, indent=2))


def _print_text(ranking: list[Trial]) -> None:
    headings = ["method", "price", "std error", "variance reduction", "samples", "seconds", "efficiency"]
    rows = []
    for trial in ranking:
        cells = {"method": trial.name, "efficiency": ratio(trial.efficiency)}
        if result := trial.result:
            cells["price"], cells["std error"] = with_error(result.price, result.standard_error)
            cells["variance reduction"] = ratio(result.variance_reduction)
            cells["samples"] = f"{result.samples:,}"
            cells["seconds"] = f"{result.seconds:.3f}"
        rows.append([cells.get(heading, ABSENT) for heading in headings])
    print_table(headings, rows, {"method"})
    if ranking and (steps := field_of(ranking[0].request.get("model"), "time_steps")):  # The request's own.
        print(f"\nEvery method ran with time_steps {steps}; the errors leave out the bias of these steps.")


def say_problems_of(trials: Sequence[Trial | ModelTrial], everyone: str) -> None:
    """Say each thing once: a warning about the contract comes from every trial, which `everyone` stands for."""
    names_by_message: dict[str, list[str]] = {}
    for trial in trials:
        warnings = [f"warning: {warning.message}" for warning in trial.result.warnings] if trial.result else []
        for message in [f"no price: {trial.reason}"] if trial.reason else warnings:
            names_by_message.setdefault(message, []).append(trial.name)
    for message, names in names_by_message.items():
        say(f"{everyone if len(names) == len(trials) else '; '.join(names)}: {message}")
