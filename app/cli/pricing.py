"""`stratprice price`: read a book, have it priced here or on a service, and report."""

from typing import Literal

from app.cli import report
from app.cli.book import Book, ExitCode, load_book

_PRINTERS = {"text": report.print_text, "json": report.print_json, "csv": report.print_csv}


def price_files(
    files: list[str], output: Literal["text", "json", "csv"], url: str | None, api_key: str | None
) -> ExitCode:
    book = load_book(files)
    try:
        interrupted = _price(book, url, api_key)
    except KeyboardInterrupt:  # A second Ctrl-C, or one before the work began. What is finished is still printed.
        interrupted = True
    for trade in book.pending:
        trade.status = "canceled"
    _PRINTERS[output](book)
    report.say_problems(book)
    return ExitCode.INTERRUPTED if interrupted else book.exit_code


def _price(book: Book, url: str | None, api_key: str | None) -> bool:
    # A client of a service never loads the numerics, nor a local run the HTTP client.
    if url:
        from app.cli.remote import price_on_service

        return price_on_service(book, url, api_key)
    from app.cli.local import price_here

    return price_here(book)
