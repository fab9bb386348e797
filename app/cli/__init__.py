"""The `stratprice` command. Each command imports what it needs, so that `--help` answers at once."""

import atexit
import gc
import io
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from app.cli.bare_flags import WithBareFlags
from app.commands_service import repair, serve, worker, worker_health
from app.starting import importing

cli = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Url = Annotated[str | None, typer.Option(envvar="STRATPRICE_URL", help="Run on this service, not in this process.")]
ApiKey = Annotated[str | None, typer.Option(envvar="STRATPRICE_API_KEY", help="The service's key.")]


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("stratprice", version("stratprice"))
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """Price options by formulas, grids and Monte Carlo with adaptive variance reduction.

    To begin: stratprice example asian | stratprice price -
    """


@cli.command(cls=WithBareFlags)
def price(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="A request, or a book in JSON, CSV or xlsx; - is standard input."),
    ],
    as_json: JsonFlag = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, one row a trade.")] = False,
    url: Url = None,
    api_key: ApiKey = None,
    markets: Annotated[
        str | None, typer.Option(metavar="JSON|FILE", help="A market, or several by name. A file may be CSV or xlsx.")
    ] = None,
    defaults: Annotated[str | None, typer.Option(metavar="JSON", help="The book's defaults, or their file.")] = None,
    fx: Annotated[
        str | None, typer.Option(metavar="JSON", help='Rates that give one total, as in {"USD": 1, "JPY": 0.0067}.')
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(metavar="JSON", help='Columns\' fields, or null to carry one: {"Px": "strike", "KO": null}.'),
    ] = None,
    hidden_rows: Annotated[
        str | None, typer.Option(metavar="include|skip", help="What to do with the trades that a workbook hides.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the results to a .csv, .xlsx or .json.")
    ] = None,
    greeks: Annotated[
        str | None, typer.Option(metavar="[NAMES]", help="Greeks, such as delta,vanna. Alone, the first five.")
    ] = None,
    risk: Annotated[
        str | None, typer.Option(metavar="[KINDS]", help="Risk by every number of these kinds: vega,rho. Alone, all.")
    ] = None,
    risk_output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the risk to a .csv or .xlsx. It implies --risk.")
    ] = None,
    smile: Annotated[
        str | None, typer.Option(metavar="RULE", help="sticky_model, sticky_strike or sticky_moneyness.")
    ] = None,
    scenarios: Annotated[
        str | None, typer.Option(metavar="JSON", help='Scenarios, or their file: [{"spot": -0.1}, {"time": "1M"}].')
    ] = None,
    historical: Annotated[
        int | None, typer.Option(metavar="DAYS", help="A scenario for each of the last daily returns in the market.")
    ] = None,
    explain: Annotated[
        str | None, typer.Option(metavar="JSON|FILE", help="A later market. The change to it is split into its causes.")
    ] = None,
    value_at_risk: Annotated[
        str | None, typer.Option(metavar="LEVEL", help="The loss at this level, such as 0.99, over the scenarios.")
    ] = None,
    scenarios_output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the totals' scenarios to a .csv or .xlsx.")
    ] = None,
    solve: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Find the number, such as coupon, that gives --price."),
    ] = None,
    target: Annotated[
        str | None, typer.Option("--price", metavar="PRICE", help="The price to solve for. A table may have a column.")
    ] = None,
    between: Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="Where to look for the solution.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The workbook's sheet, where several hold trades.")] = None,
    encoding: Annotated[str | None, typer.Option(help="A CSV file's code page, such as cp1251.")] = None,
) -> None:
    """Price a request or a whole book. Ctrl-C prints the prices so far.

    Exits with 0 if all were priced, 1 on a failure, 2 on a refusal and 130 on Ctrl-C.
    """
    if as_json and as_csv:
        raise typer.BadParameter("give --json or --csv, not both")
    read = [*files, *filter(None, [markets, explain, scenarios])]
    _check_output("--output", output, (".csv", ".xlsx", ".json"), read)
    _check_output("--risk-output", risk_output, (".csv", ".xlsx"), read)
    _check_output("--scenarios-output", scenarios_output, (".csv", ".xlsx"), read)
    written = [file.resolve() for file in (output, risk_output, scenarios_output) if file is not None]
    if len(set(written)) < len(written):
        raise typer.BadParameter("one output would overwrite another; give each its own name")
    if sum(own is not None for own in (scenarios, historical, explain)) > 1:
        raise typer.BadParameter("give one of --scenarios, --historical and --explain")
    with importing():
        from app.cli.pricing import Inputs, Outputs, price_files

    form = "json" if as_json else "csv" if as_csv else "text" if output is None else "none"
    inputs = Inputs(
        files=files,
        markets=markets,
        defaults=defaults,
        fx=fx,
        columns=columns,
        hidden_rows=hidden_rows,
        encoding=encoding,
        sheet=sheet,
        greeks=greeks,
        risk=risk or ("all" if risk_output else None),
        smile=smile,
        scenarios=scenarios,
        historical=historical,
        explain=explain,
        value_at_risk=value_at_risk,
        solve=solve,
        target=target,
        between=between,
    )
    raise typer.Exit(price_files(inputs, form, Outputs(output, risk_output, scenarios_output), url, api_key))


def _check_output(flag: str, output: Path | None, suffixes: tuple[str, ...], read: list[str]) -> None:
    if output is None:
        return
    if output.suffix.lower() not in suffixes or not output.parent.is_dir():
        endings = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise typer.BadParameter(f"{flag} must end in {endings}, in a folder that exists")
    if output.exists() and any(os.path.exists(file) and output.samefile(file) for file in read):
        raise typer.BadParameter(f"{flag} would overwrite the trades or the market; give another name")


@cli.command()
def compare(
    file: Annotated[str, typer.Argument(metavar="FILE", help="One request; - is standard input.")],
    samples: Annotated[
        int | None,
        typer.Option(min=2, help="Each method's budget. Default: the request's max_samples, or else 500,000."),
    ] = None,
    models: Annotated[
        bool, typer.Option("--models", help="Compare the models instead, each fitted to the request's quotes.")
    ] = False,
    as_json: JsonFlag = False,
    url: Url = None,
    api_key: ApiKey = None,
) -> None:
    """Price one request by every method, and rank them; or under every model.

    Each method gets one core and the same budget of samples. Each model is priced to the request's goal.
    """
    if models:
        if samples is not None:
            raise typer.BadParameter("--samples is a budget for methods; with --models, give the request a `stop`")
        from app.cli.comparing_models import compare_models_in

        raise typer.Exit(compare_models_in(file, as_json, url, api_key))
    from app.cli.comparing import compare_file

    raise typer.Exit(compare_file(file, samples, as_json, url, api_key))


@cli.command()
def calibrate(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A model with `implied`, or a request with one; - is standard input.")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the fitted model here.")
    ] = None,
    as_json: JsonFlag = False,
    url: Url = None,
    api_key: ApiKey = None,
) -> None:
    """Fit a model to its quotes, and print the error at each.

    Without --output, the fitted model goes to standard output, and the errors to standard error.
    """
    from app.cli.calibrating import calibrate_file

    raise typer.Exit(calibrate_file(file, output, as_json, url, api_key))


@cli.command()
def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Leave out for the list.")] = None,
) -> None:
    """Print a request to start from, or a book: `book.json`, `blotter.csv` or `desk.xlsx`."""
    from app.examples import load_book_files, load_example_texts, load_examples

    texts = load_example_texts()
    books = load_book_files()
    if name is None:
        width = max(map(len, texts))
        for known, request in load_examples().items():
            print(f"{known:{width}}  {request['label']}")
        typer.echo(f"Books: {', '.join(books)}", err=True)
        return
    file_name = name.strip().lower()
    request_name = file_name.removesuffix(".json").replace("-", "_")
    if file_name not in books and request_name not in texts:
        raise typer.BadParameter(f"there is no example {name!r}; choose from {', '.join([*texts, *books])}")
    if file_name.endswith(".xlsx") and sys.stdout.isatty():
        raise typer.BadParameter(f"a workbook cannot be shown here; save it, with > {file_name}")
    typer.echo(books.get(file_name) or texts[request_name], nl=False)


cli.command()(serve)
cli.command()(worker)
cli.command()(worker_health)
cli.command()(repair)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A label that the terminal cannot show must not cost the price.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Runs keep BLAS to one thread, and starting its others would cost more than most of them take.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # Or the interpreter would search all of them once more on its way out.
    cli(prog_name="stratprice")
