"""`stratprice compare`: run the methods on one request, and print their ranking."""

import json

from app.cli.batch import ExitCode, load_batch
from app.cli.formats import ABSENT, print_table, ratio, say, with_error
from app.cli.local import load_kernels
from app.cli.report import say_problems
from app.cli.watch import watching
from stratprice.tasks.compare import Trial, rank, run_trials
from stratprice.tasks.request import parse_request


def compare_file(file: str, samples: int | None, as_json: bool) -> ExitCode:
    batch = load_batch([file])
    if (request := batch.only_request("compare takes one request", parse_request)) is None:
        say_problems(batch)
        return ExitCode.REFUSED

    load_kernels()
    trials: list[Trial] = []
    with watching() as watch:
        watch.begin("comparing")
        for trial in run_trials(request.seeded(), samples, watch.stop.is_set):
            trials.append(trial)
            watch.begin(f"{len(trials)} done: {trial.name}")

    ranking = rank(trials)
    (_print_json if as_json else _print_text)(ranking)
    _say_problems(ranking)
    if watch.stop.is_set():
        return ExitCode.INTERRUPTED
    return ExitCode.PRICED if any(trial.result for trial in ranking) else ExitCode.FAILED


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
        figures = [ABSENT] * 5
        if result := trial.result:
            price, error = with_error(result.price, result.standard_error)
            figures = [price, error, ratio(result.variance_reduction), f"{result.samples:,}", f"{result.seconds:.3f}"]
        rows.append([trial.name, *figures, ratio(trial.efficiency)])
    print_table(headings, rows, {"method"})
    if ranking and (steps := ranking[0].request["model"].get("time_steps")):  # The request's own.
        print(f"\nEvery method ran with time_steps {steps}; the errors leave out the bias of these steps.")


def _say_problems(ranking: list[Trial]) -> None:
    """Say each thing once: a warning about the contract comes from every method."""
    names_by_message: dict[str, list[str]] = {}
    for trial in ranking:
        warnings = [f"warning: {warning.message}" for warning in trial.result.warnings] if trial.result else []
        for message in [f"no price: {trial.reason}"] if trial.reason else warnings:
            names_by_message.setdefault(message, []).append(trial.name)
    for message, names in names_by_message.items():
        say(f"{'every method' if len(names) == len(ranking) else '; '.join(names)}: {message}")
