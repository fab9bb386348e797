"""`stratprice price`: read a book, have it priced here or on a service, and report."""

from dataclasses import dataclass
from pathlib import Path

from app.cli import records, report
from app.cli.batch import Batch, ExitCode, load_batch, load_markets, load_part
from app.cli.formats import say
from app.starting import importing
from stratprice.books.data import by_word
from stratprice.books.hints import Hints
from stratprice.books.outcomes import describe
from stratprice.spec.errors import RequestError


@dataclass(frozen=True, kw_only=True)
class Inputs:
    files: list[str]
    markets: str | None
    defaults: str | None
    fx: str | None
    columns: str | None
    hidden_rows: str | None
    encoding: str | None
    sheet: str | None
    greeks: str | None
    risk: str | None
    smile: str | None

    def load(self) -> Batch:
        hints = Hints.of(self.encoding, self.sheet, load_part("columns", self.columns), self.hidden_rows)
        markets = load_markets(self.markets, hints)
        terms = markets.among(load_part("defaults", self.defaults), load_part("fx", self.fx))
        asked = by_word({"greeks": _listed(self.greeks), "risk": _listed(self.risk), "smile": self.smile})
        notes = [f"{self.markets}: note: {note}" for note in markets.notes]
        return load_batch(self.files, terms.asking_for(**asked), hints, notes, overridden=asked.keys())


def _listed(words: str | None) -> list[str] | None:
    return None if words is None else words.replace(",", " ").split()


def price_files(
    inputs: Inputs, form: str, output: Path | None, risk_output: Path | None, url: str | None, api_key: str | None
) -> ExitCode:
    try:
        batch = inputs.load()
    except RequestError as refusal:
        for error in refusal.errors:
            say(f"refused: {describe(error)}")
        return ExitCode.REFUSED
    try:
        interrupted = bool(batch.pending) and _price(batch, url, api_key)
    except KeyboardInterrupt:  # A second Ctrl-C, or one before the work began. What is finished is still printed.
        interrupted = True
    files = ((output, records.file_of_trades), (risk_output, records.file_of_risk))
    written = [report.write_file(file, contents(batch, file.suffix.lower())) for file, contents in files if file]
    is_written = all(written)
    report.print_batch(batch, form if is_written else "json")
    report.say_problems(batch)
    if not batch.is_single and any(outcome["status"] == "succeeded" for outcome in batch.outcomes.values()):
        report.show_totals(batch, batch.totals, on_stdout=form == "text" and batch.has_positions and is_written)
    return ExitCode.INTERRUPTED if interrupted else batch.exit_code if is_written else ExitCode.FAILED


def _price(batch: Batch, url: str | None, api_key: str | None) -> bool:
    # A client of a service never loads the numerics, nor a local run the HTTP client.
    if url:
        from app.cli.remote import price_on_service

        return price_on_service(batch, url, api_key)
    with importing():
        from app.cli.local import price_here

    return price_here(batch)
