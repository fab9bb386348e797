"""A book as it was given. Its trades are only told apart here: each is checked when it is priced."""

import hashlib
import json
import secrets
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from pydantic import Field, ValidationError

from stratprice.fields import limits
from stratprice.fields.errors import FieldError, RequestError
from stratprice.fields.refusals import as_request_error
from stratprice.fields.schema import Label, Number, Spec, as_word, shown, suggestion

Json = dict[str, Any]
Part = TypeVar("Part", bound=Spec)

_BOOK_FIELDS = ["trades", "markets", "defaults", "label"]
_SEED_BITS = 52  # So that JavaScript reads a seed exactly.
_MOST_MARKETS_NAMED = 20


class Position(Spec):
    """What a trade has beside the fields of a request."""

    quantity: Number | None = Field(default=None, description="Default 1. Negative where it is sold.")
    market: Label | None = Field(
        default=None, description="The name of one of the book's markets, in place of `model`."
    )
    columns: dict[str, Any] | None = Field(default=None, description="Anything else, returned as it came.")


def checked(kind: type[Part], data: object, pointer: str = "") -> Part:
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        faults = as_request_error(error, data).errors
        raise RequestError([FieldError(pointer + fault.pointer, fault.detail) for fault in faults]) from None


def refusal(pointer: str, detail: str) -> RequestError:
    return RequestError([FieldError(pointer, detail)])


def by_word(data: Json) -> Json:
    """Its fields that hold anything, under their names as a request reads them."""
    return {as_word(name): value for name, value in data.items() if value is not None}


@dataclass(frozen=True, slots=True)
class Entry:
    """One trade."""

    fields: Json
    """Those of its request."""
    label: str | None = None
    quantity: float | None = None
    market: str | None = None
    columns: Json | None = None
    place: str = ""
    """Its row, where it came from a table."""
    errors: list[FieldError] = field(default_factory=list)
    """What is known to be wrong with it already."""
    shared_seed: str | None = None
    """Its own seed, where another trade has the same."""

    @staticmethod
    def of(data: object) -> "Entry":
        if not isinstance(data, dict):
            return Entry({}, errors=[FieldError("", f"must be an object, not {shown(data)}")])
        fields = {name: value for name, value in data.items() if as_word(name) not in Position.model_fields}
        label = by_word(fields).get("label")
        label = str(label)[: limits.MAX_LABEL_LENGTH] if isinstance(label, str | int) else None
        if len(fields) == len(data):
            return Entry(fields, label)
        try:
            position = checked(Position, {name: value for name, value in data.items() if name not in fields})
        except RequestError as error:
            columns = data.get("columns")
            return Entry(fields, label, columns=columns if isinstance(columns, dict) else None, errors=error.errors)
        return Entry(fields, label, position.quantity, position.market, position.columns)

    @property
    def weight(self) -> float:
        return 1.0 if self.quantity is None else self.quantity

    def as_trade(self) -> Json:
        """As a book in JSON has it. One that is known to be wrong keeps its place, and nothing to price."""
        own = {"quantity": self.quantity, "market": self.market, "columns": self.columns}
        fields = {"label": self.label, "option": {}} if self.errors else self.fields
        return fields | {name: value for name, value in own.items() if value is not None}

    def encode(self) -> str:
        held = {name: value for name in self.__slots__ if (value := getattr(self, name)) not in (None, "", [])}
        return json.dumps(held, default=vars, separators=(",", ":"))

    @staticmethod
    def decode(text: str | bytes) -> "Entry":
        held = json.loads(text)
        return Entry(**held | {"errors": [FieldError(**error) for error in held.get("errors", [])]})


@dataclass(frozen=True)
class Terms:
    """What the trades share."""

    markets: Json = field(default_factory=dict)
    defaults: Json = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)
    """A table's columns, by the pointers of their fields."""
    seed: int = field(default_factory=lambda: secrets.randbits(_SEED_BITS))
    """Used where the defaults have none."""

    @staticmethod
    def of(markets: object = None, defaults: object = None) -> "Terms":
        if not isinstance(markets, dict | None) or not all(isinstance(each, dict) for each in (markets or {}).values()):
            raise refusal("/markets", 'must hold a model under each name, as in {"acme": {"type": "heston", ...}}')
        if not isinstance(defaults, dict | None):
            raise refusal("/defaults", f"must be an object with fields of a request, not {shown(defaults)}")
        if defaults:
            from stratprice.books.shapes import Trade  # It loads the numerics, which a mere client may do without.

            trade = checked(Trade, defaults, "/defaults")
            read = {"seed": trade.seed, "quantity": trade.quantity, "market": trade.market}
            defaults = by_word(by_word(defaults) | read)
        return Terms(markets or {}, defaults or {})

    def overridden_by(self, other: "Terms") -> "Terms":
        return Terms(self.markets | other.markets, self.defaults | other.defaults, self.headers | other.headers)

    def completed(self, entry: Entry) -> Entry:
        """With the default quantity and market, and an error if it has no one model."""
        has_model, errors = "model" in by_word(entry.fields), entry.errors
        market = entry.market if entry.market is not None or has_model else self.defaults.get("market")
        if market is not None and has_model:
            errors = [*errors, FieldError("/market", "stands in for the model, which is given too; keep one of them")]
        elif market is not None and market not in self.markets:
            known = suggestion(market, list(self.markets)[:_MOST_MARKETS_NAMED]) if self.markets else "give `markets`"
            errors = [*errors, FieldError("/market", f"{shown(market)} is not among the book's markets; {known}")]
        quantity = self.defaults.get("quantity") if entry.quantity is None else entry.quantity
        return replace(entry, market=market, quantity=quantity, errors=errors)

    def request_of(self, entry: Entry, index: int) -> Json:
        """Not yet checked."""
        own = by_word(entry.fields)
        shared = {name: value for name, value in self.defaults.items() if name not in Position.model_fields}
        shared["seed"] = self._seed_of(index)
        if entry.market is not None:
            shared["model"] = self.markets[entry.market]
        kept = {name: value for name, value in entry.fields.items() if value is not None or as_word(name) not in shared}
        return {name: value for name, value in shared.items() if name not in own} | kept

    def _seed_of(self, index: int) -> int:
        digest = hashlib.blake2b(f"{self.defaults.get('seed', self.seed)} {index}".encode(), digest_size=8).digest()
        return int.from_bytes(digest) >> (64 - _SEED_BITS)

    def traced(self, entry: Entry, error: FieldError) -> FieldError:
        """With the pointer of a fault in what the trade inherits leading there."""
        name, slash, rest = error.pointer.removeprefix("/").partition("/")
        if name == "model" and entry.market is not None:
            market = entry.market.replace("~", "~0").replace("/", "~1")
            return FieldError(f"/markets/{market}{slash}{rest}", error.detail)
        inherited = name in self.defaults and name not in (*by_word(entry.fields), *Position.model_fields)
        return FieldError("/defaults" * inherited + error.pointer, error.detail)

    def placed(self, entry: Entry, error: FieldError) -> FieldError:
        """With its row and column, where the trade came from a table."""
        if not entry.place or f"({entry.place}" in error.detail:
            return error
        holders = (header for at, header in self.headers.items() if f"{error.pointer}/".startswith(f"{at}/"))
        header = self.headers.get(error.pointer) or next(holders, None)
        return FieldError(error.pointer, f"{error.detail} ({entry.place}{f', column {header}' if header else ''})")


@dataclass(frozen=True)
class Book:
    entries: list[Entry]
    terms: Terms
    label: str | None = None
    notes: list[str] = field(default_factory=list)
    """What was passed over or assumed in reading it."""

    @staticmethod
    def of(entries: Iterable[Entry], terms: Terms, label: str | None = None, notes: Iterable[str] = ()) -> "Book":
        completed = [terms.completed(entry) for entry in entries]
        seeds = [by_word(entry.fields).get("seed") for entry in completed]
        uses = Counter(str(seed).strip() for seed in seeds if seed is not None)
        marked = [
            replace(entry, shared_seed=str(seed).strip()) if seed is not None and uses[str(seed).strip()] > 1 else entry
            for entry, seed in zip(completed, seeds, strict=True)
        ]
        return Book(marked, terms, label, list(notes))

    @staticmethod
    def from_json(data: Json, overrides: Terms) -> "Book":
        for name in data:
            if as_word(name) not in _BOOK_FIELDS:
                raise refusal(f"/{name}"[:100], f"is no field of a book; {suggestion(as_word(name), _BOOK_FIELDS)}")
        parts = by_word(data)
        if not isinstance(trades := parts.get("trades"), list) or not trades:
            raise refusal("/trades", "must be a list of trades; give at least one")
        require_within_limit(len(trades))
        if not isinstance(label := parts.get("label"), str | None) or len(label or "") > limits.MAX_LABEL_LENGTH:
            raise refusal("/label", f"must be text of at most {limits.MAX_LABEL_LENGTH:,} characters")
        terms = Terms.of(parts.get("markets"), parts.get("defaults")).overridden_by(overrides)
        return Book.of(map(Entry.of, trades), terms, label)

    def as_json(self) -> Json:
        terms, trades = self.terms, [entry.as_trade() for entry in self.entries]
        return {"label": self.label, "markets": terms.markets, "defaults": terms.defaults, "trades": trades}


def is_book(data: object) -> bool:
    return isinstance(data, dict) and bool({"trades", "markets", "defaults"} & {as_word(name) for name in data})


def require_within_limit(trades: int) -> None:
    if trades > limits.MAX_TRADES:
        raise refusal("/trades", f"a book holds at most {limits.MAX_TRADES:,} trades; split it")
