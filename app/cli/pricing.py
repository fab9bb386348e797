"""`stratprice price`: read a book, have it priced here or on a service, and report."""

from typing import Literal

from app.cli import report
from app.cli.book import ExitCode, load_book

_PRINTERS = {"text": report.print_text, "json": report.print_json, "csv": report.print_csv}


def price_files(
    files: list[str], output: Literal["text", "json", "csv"], url: str | None, api_key: str | None
) -> ExitCode:
    book = load_book(files)
    # A client of a service never loads the numerics, nor a local run the HTTP client.
    if url:
        from app.cli.remote import price_on_service

        interrupted = price_on_service(book, url, api_key)
    else:
        from app.cli.local import price_here

        interrupted = price_here(book)
    for trade in book.pending:
        trade.status = "canceled"
    _PRINTERS[output](book)
    report.say_problems(book)
    return ExitCode.INTERRUPTED if interrupted else book.exit_code
