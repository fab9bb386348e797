"""`stratprice price`: read a book, have it priced here or on a service, and report."""

from dataclasses import dataclass
from pathlib import Path

from app.cli import report
from app.cli.book import Book, ExitCode, load_book, load_terms
from app.cli.formats import say
from app.starting import importing
from stratprice.books.files import Hints
from stratprice.fields.errors import RequestError


@dataclass(frozen=True)
class Inputs:
    files: list[str]
    markets: Path | None
    defaults: Path | None
    encoding: str | None
    sheet: str | None


def price_files(inputs: Inputs, form: str, output: Path | None, url: str | None, api_key: str | None) -> ExitCode:
    try:
        terms = load_terms(inputs.markets, inputs.defaults)
    except RequestError as refusal:
        say(refusal.errors[0].detail)
        return ExitCode.REFUSED
    book = load_book(inputs.files, terms, Hints(inputs.encoding, inputs.sheet))
    try:
        interrupted = _price(book, url, api_key)
    except KeyboardInterrupt:  # A second Ctrl-C, or one before the work began. What is finished is still printed.
        interrupted = True
    for trade in book.pending:
        trade.status = "canceled"
    is_written = output is None or report.write_file(book, output)
    report.print_book(book, form if is_written else "json")
    report.say_problems(book)
    report.show_totals(book, on_stdout=form == "text" and book.has_positions and is_written)
    return ExitCode.INTERRUPTED if interrupted else book.exit_code if is_written else ExitCode.FAILED


def _price(book: Book, url: str | None, api_key: str | None) -> bool:
    # A client of a service never loads the numerics, nor a local run the HTTP client.
    if url:
        from app.cli.remote import price_on_service

        return price_on_service(book, url, api_key)
    with importing():
        from app.cli.local import price_here

    return price_here(book)
