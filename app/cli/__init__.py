"""The `stratprice` command."""

import typer

from app.commands_service import serve, worker

cli = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
cli.command()(serve)
cli.command()(worker)


def main() -> None:
    cli(prog_name="stratprice")
