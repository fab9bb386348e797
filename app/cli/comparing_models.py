"""`stratprice compare --models`: price one trade under each model, and print the prices beside the fits' errors."""

from app.cli.batch import ExitCode
from app.cli.comparing import say_problems_of
from app.cli.formats import ABSENT, basis_points, print_table, with_error
from app.cli.running import Runner
from stratprice.tasks.compare_models import OWN, ComparingModels, model_comparison_of
from stratprice.tasks.model_trials import ModelComparison, ModelTrial, Spread


def compare_models_in(file: str, as_json: bool, url: str | None, api_key: str | None) -> ExitCode:
    runner = Runner(ComparingModels, "model-comparisons", url, api_key)
    ending = runner.run_file(file, "compare takes one request", model_comparison_of)
    comparison = ending.result
    if comparison is None or ending.request is None:
        return ending.exit_code
    if as_json:
        print(comparison.model_dump_json(indent=2))
    else:
        _print_text(comparison, ending.request.confidence)
    say_problems_of(comparison.trials, "every model")
    if ending.exit_code == ExitCode.PRICED and comparison.spread is None:
        return ExitCode.FAILED
    return ending.exit_code


def _print_text(comparison: ModelComparison, confidence: float) -> None:
    """All prices have the decimals of the least certain, so that they line up."""
    results = [trial.result for trial in comparison.trials if trial.result]
    error = max((result.standard_error or 0.0 for result in results), default=0.0)
    headings = ["model", "price", f"{100 * confidence:.10g}% interval", "engine", "rms bp", "greatest bp", "fits"]
    print_table(headings, [_row(trial, error) for trial in comparison.trials], {"model", "engine", "fits"})
    if comparison.spread is None:
        return
    print(f"\nAll the models that have a price: {_range(comparison.spread, error)}")
    fitting = comparison.fitting_spread
    print(f"Those that fit the quotes: {_range(fitting, error) if fitting else 'none'}")
    if any(trial.is_own and trial.name != OWN for trial in comparison.trials):
        print("* The request's own model.")


def _row(trial: ModelTrial, error: float) -> list[str]:
    name = trial.name + " *" * (trial.is_own and trial.name != OWN)
    if (result := trial.result) is None:
        return [name, "no price", *[ABSENT] * 5]
    interval = " to ".join(_figure(end, error) for end in result.confidence_interval or ())
    fit = [ABSENT, ABSENT, "not fitted"]
    if trial.rms_error is not None:
        fit = [basis_points(trial.rms_error), basis_points(trial.max_error), "yes" if trial.fits_quotes else "no"]
    return [name, _figure(result.price, error), interval or ABSENT, result.engine, *fit]


def _figure(value: float, error: float) -> str:
    return with_error(value, error)[0]


def _range(spread: Spread, error: float) -> str:
    low, high, width = (_figure(value, error) for value in (spread.low, spread.high, spread.width))
    return f"only one, at {low}" if spread.models == 1 else f"{low} to {high}, a spread of {width}"
