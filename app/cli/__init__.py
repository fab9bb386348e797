"""The `stratprice` command. Each command imports what it needs, so that `--help` answers at once."""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer

from app.commands_service import repair, serve, worker, worker_health

cli = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON.")]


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
    """Price path-dependent options by Monte Carlo with adaptive variance reduction.

    To begin: stratprice example asian | stratprice price -
    """


@cli.command()
def price(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="A request, a JSON list of them or JSON Lines; - is standard input."),
    ],
    as_json: JsonFlag = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, one row a trade.")] = False,
    url: Annotated[
        str | None, typer.Option(envvar="STRATPRICE_URL", help="Price on this service, not in this process.")
    ] = None,
    api_key: Annotated[str | None, typer.Option(envvar="STRATPRICE_API_KEY", help="The service's key.")] = None,
) -> None:
    """Price a request or a whole book. Ctrl-C prints the prices so far.

    Exits with 0 if all were priced, 1 on a failure, 2 on a refusal and 130 on Ctrl-C.
    """
    if as_json and as_csv:
        raise typer.BadParameter("give --json or --csv, not both")
    from app.cli.pricing import price_files

    raise typer.Exit(price_files(files, "json" if as_json else "csv" if as_csv else "text", url, api_key))


@cli.command()
def compare(
    file: Annotated[str, typer.Argument(metavar="FILE", help="One request; - is standard input.")],
    samples: Annotated[
        int | None,
        typer.Option(min=1, help="Each method's budget. Default: the request's max_samples, or else 500,000."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Price one request by every method, and rank them.

    Each method gets one core and the same budget of samples.
    """
    from app.cli.comparing import compare_file

    raise typer.Exit(compare_file(file, samples, as_json))


@cli.command()
def calibrate(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A model with `implied`, or a request with one; - is standard input.")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the fitted model here.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a model to its quotes, and print the error at each.

    Without --output, the fitted model goes to standard output, and the errors to standard error.
    """
    from app.cli.calibrating import calibrate_file

    raise typer.Exit(calibrate_file(file, output, as_json))


@cli.command()
def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Leave out for the list.")] = None,
) -> None:
    """Print a request to start from."""
    from app.examples import load_example_texts, load_examples

    texts = load_example_texts()
    if name is None:
        width = max(map(len, texts))
        for known, request in load_examples().items():
            print(f"{known:{width}}  {request['label']}")
    elif text := texts.get(name.strip().lower().removesuffix(".json").replace("-", "_")):
        print(text, end="")
    else:
        raise typer.BadParameter(f"there is no example {name!r}; choose from {', '.join(texts)}")


cli.command()(serve)
cli.command()(worker)
cli.command()(worker_health)
cli.command()(repair)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A label that the terminal cannot show must not cost the price.
        sys.stdout.reconfigure(errors="backslashreplace")
    cli(prog_name="stratprice")
