"""`stratprice price`: read a book, have it priced here or on a service, and report."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from app.cli import records, report
from app.cli.batch import Batch, ExitCode, load_batch, load_markets, load_part
from app.cli.formats import say
from app.starting import importing
from stratprice.books.data import by_word
from stratprice.books.hints import Hints
from stratprice.books.outcomes import describe
from stratprice.spec.errors import RequestError


class Outputs(NamedTuple):
    trades: Path | None
    risk: Path | None
    scenarios: Path | None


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
    scenarios: str | None
    historical: int | None
    explain: str | None
    value_at_risk: str | None
    solve: str | None
    target: str | None
    between: str | None

    def load(self) -> Batch:
        hints = Hints.of(self.encoding, self.sheet, load_part("columns", self.columns), self.hidden_rows)
        markets = load_markets(self.markets, hints)
        terms = markets.among(load_part("defaults", self.defaults), load_part("fx", self.fx), None, self.value_at_risk)
        asked = by_word({"greeks": _listed(self.greeks), "risk": _listed(self.risk), "smile": self.smile})
        asked |= by_word({"scenarios": self._scenarios(hints)})
        notes = [f"{self.markets}: note: {note}" for note in markets.notes]
        terms = terms.asking_for(**asked).solving_for(self.solve, price=self.target, between=_listed(self.between))
        of_solve = by_word({"solve.for": self.solve, "solve.price": self.target, "solve.between": self.between})
        return load_batch(self.files, terms, hints, notes, overridden=[*asked, *of_solve])

    def _scenarios(self, hints: Hints) -> object:
        if self.explain is None:
            return (
                load_part("scenarios", self.scenarios) if self.historical is None else {"historical": self.historical}
            )
        others = load_markets(self.explain, hints)
        for note in others.notes:
            say(f"{self.explain}: note: {note}")
        is_alone = len(others.terms.markets) == 1
        return [{"name": None if is_alone else name, "market": market} for name, market in others.terms.markets.items()]


def _listed(words: str | None) -> list[str] | None:
    return None if words is None else words.replace(",", " ").split()


def price_files(inputs: Inputs, form: str, outputs: Outputs, url: str | None, api_key: str | None) -> ExitCode:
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
    files = zip(outputs, (records.file_of_trades, records.file_of_risk, records.file_of_scenarios), strict=True)
    written = [report.write_file(file, contents(batch, file.suffix.lower())) for file, contents in files if file]
    is_written = all(written)
    report.print_batch(batch, form if is_written else "json")
    report.say_problems(batch)
    if batch.has_totals and any(outcome["status"] == "succeeded" for outcome in batch.outcomes.values()):
        report.show_totals(
            batch, batch.totals, on_stdout=form == "text" and (batch.has_positions or batch.is_single) and is_written
        )
    return ExitCode.INTERRUPTED if interrupted else batch.exit_code if is_written else ExitCode.FAILED


def _price(batch: Batch, url: str | None, api_key: str | None) -> bool:
    # A client of a service never loads the numerics, nor a local run the HTTP client.
    if url:
        from app.cli.remote import price_on_service

        return price_on_service(batch, url, api_key)
    with importing():
        from app.cli.local import price_here

    return price_here(batch)
