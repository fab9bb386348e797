"""All that the command was given, as one book, and what has become of each trade."""

import sys
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from stratprice.books.book import Book
from stratprice.books.data import Json, by_word, refusal
from stratprice.books.entries import Entry
from stratprice.books.files import entry_of, read_markets, read_trades
from stratprice.books.given_markets import Markets, markets_of
from stratprice.books.hints import Hints
from stratprice.books.outcomes import Outcomes, describe, refused
from stratprice.books.refusals import refused_as_read
from stratprice.books.risk_lists import with_risk_listed
from stratprice.books.terms import Terms
from stratprice.books.totals import Totals, totals_of
from stratprice.spec.errors import FieldError, RequestError
from stratprice.spec.reading import read_json
from stratprice.spec.schema import as_word

Parsed = TypeVar("Parsed")


class ExitCode(IntEnum):
    PRICED = 0
    FAILED = 1
    REFUSED = 2
    INTERRUPTED = 130


@dataclass(frozen=True)
class Batch:
    book: Book
    sources: list[str]
    """Each trade's file, and its place there."""
    is_single: bool
    """One file with one bare request. A list of one is still a book, so that a script always gets the same shape."""
    has_positions: bool
    """It is more than a list of requests, so its output has quantities and totals."""
    outcomes: Outcomes = field(default_factory=Outcomes)

    @property
    def pending(self) -> list[int]:
        return [index for index in range(len(self.sources)) if index not in self.outcomes]

    @cached_property
    def totals(self) -> Totals:
        """Once no more trades will end."""
        return totals_of(self.book, self.outcomes)

    @property
    def risk(self) -> list[Json] | None:
        """A single request's own, or that of the totals."""
        if self.is_single:
            return (with_risk_listed(self.outcomes.of(0).get("result")) or {}).get("risk")
        return None if self.totals.risk is None else list(map(vars, self.totals.risk))

    @property
    def has_totals(self) -> bool:
        """A single request has none to show, unless its value at risk is wanted."""
        return not self.is_single or self.book.terms.value_at_risk is not None

    @property
    def with_scenarios(self) -> Json:
        """The totals, or a single request's result."""
        return self.totals.model_dump(exclude={"risk"}) if self.has_totals else self.outcomes.of(0).get("result") or {}

    @property
    def exit_code(self) -> ExitCode:
        statuses = {self.outcomes.of(index)["status"] for index in range(len(self.sources))}
        if statuses & {"failed", "canceled"}:
            return ExitCode.FAILED
        return ExitCode.REFUSED if "refused" in statuses else ExitCode.PRICED

    def only_request(self, complaint: str, parse: Callable[[object], Parsed]) -> Parsed | None:
        """For a command that takes one. None where it is refused, as its outcome then says."""
        try:
            if len(self.sources) > 1:
                raise refusal("", f"{complaint}, but the file holds {len(self.sources)}")
            return None if 0 in self.outcomes else parse(self.book.entries[0].fields)
        except RequestError as error:
            self.outcomes[0] = refused(error.errors)
            return None


def _read(file: str | Path) -> bytes:
    try:
        return sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()
    except OSError as error:
        raise refusal("", f"cannot read the file: {error.strerror}") from None


def load_part(name: str, given: str | None) -> object:
    """JSON, from a flag's own text or from the file that it names. A file may hold it under a book's name for it."""
    if given is None:
        return None
    is_inline = given.lstrip().startswith(("{", "["))
    try:
        data = read_json(given.encode(errors="surrogateescape") if is_inline else _read(given))
    except RequestError as error:
        faults = "; ".join(map(describe, error.errors))
        raise refusal("", f"{f'--{name}' if is_inline else given}: {faults}") from None
    inner = by_word(data).get(name) if isinstance(data, dict) else None
    return inner if isinstance(inner, dict | list) else data


def load_markets(given: str | None, hints: Hints) -> Markets:
    """JSON, from the flag's own text; or the JSON, CSV or xlsx file that it names."""
    if given is None or given.lstrip().startswith("{"):
        return markets_of(load_part("markets", given))
    try:
        return read_markets(_read(given), hints)
    except RequestError as error:
        raise RequestError([FieldError("", f"{given}: {describe(each)}") for each in error.errors]) from None


def load_batch(
    files: list[str],
    terms: Terms | None = None,
    hints: Hints | None = None,
    notes: Iterable[str] = (),
    overridden: Collection[str] = (),
) -> Batch:
    """Read every file. One that cannot be read becomes a refused trade, and does not stop the others.

    `overridden` names the fields in which the defaults replace a trade's own.
    """
    loader = _Loader(terms or Terms(), hints or Hints(), is_alone=len(files) == 1)
    for file in files:
        loader.add(file)
    entries = [_without(entry, overridden) for entry in loader.entries] if overridden else loader.entries
    book = Book.of(entries, loader.terms, loader.label, [*notes, *loader.notes])
    is_single = len(files) == 1 and not (loader.has_lists or files[0].lower().endswith((".jsonl", ".ndjson")))
    has_positions = loader.label is not None or any(entry.position for entry in book.entries)
    batch = Batch(book, loader.sources, is_single, has_positions)
    for index, entry in enumerate(book.entries):
        if entry.errors:
            batch.outcomes[index] = refused_as_read(book, index)
    return batch


def _without(entry: Entry, names: Collection[str]) -> Entry:
    return replace(entry, fields=_all_but(entry.fields, names))


def _all_but(fields: Json, names: Collection[str]) -> Json:
    """A name such as solve.price is that of a field within another."""
    kept = {}
    for name, value in fields.items():
        inner = [own.partition(".")[2] for own in names if own.startswith(f"{as_word(name)}.")]
        if as_word(name) not in names:
            kept[name] = _all_but(value, inner) if inner and isinstance(value, dict) else value
    return kept


class _Loader:
    def __init__(self, terms: Terms, hints: Hints, is_alone: bool) -> None:
        self._given = terms
        self._hints = hints
        self._is_alone = is_alone
        self.terms = terms
        self.entries: list[Entry] = []
        self.sources: list[str] = []
        self.notes: list[str] = []
        self.label: str | None = None
        """That of the last whole book."""
        self.has_lists = False

    def add(self, file: str) -> None:
        name = "standard input" if file == "-" else file
        try:
            found = read_trades(_read(file), self._given, self._hints)
            if isinstance(found, Book):
                return self._add_book(name, found)
        except RequestError as error:
            return self._add_entry(name, Entry({}, errors=error.errors))
        for each in found:
            self._add_entry(f"{name}, {each.place}" if each.place else name, entry_of(each))
        self.has_lists |= bool(found[0].place)

    def _add_book(self, name: str, book: Book) -> None:
        own = [
            part for part in ("markets", "defaults", "fx") if getattr(book.terms, part) != getattr(self._given, part)
        ]
        if own and not self._is_alone:
            flags = " and ".join(f"--{part}" for part in own)
            raise refusal("", f"has {' and '.join(own)} of its own; price it alone, or give them as {flags}")
        self.terms = self.terms.overridden_by(book.terms)
        self.label = book.label or Path(name).name
        self.has_lists = True
        self.notes += [f"{name}: note: {note}" for note in book.notes]
        for number, entry in enumerate(book.entries, 1):
            self._add_entry(f"{name}, {entry.place or f'trade {number}'}", entry)

    def _add_entry(self, source: str, entry: Entry) -> None:
        self.sources.append(source)
        self.entries.append(entry)
