"""A book as it was given. Its trades are only told apart here: each is checked when it is priced."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

from stratprice.books.data import Json, by_word, field_of, markets_named_by, pointer_to, refusal, underlyings_of
from stratprice.books.entries import Entry
from stratprice.books.terms import Terms
from stratprice.spec import limits
from stratprice.spec.errors import FieldError, RequestError
from stratprice.spec.names import unknown_name
from stratprice.spec.schema import as_word, suggestion

_BOOK_FIELDS = ["trades", "markets", "defaults", "fx", "risk", "scenarios", "value_at_risk", "label"]
_BY_NAME = ("spot", "volatility", "dividends")  # Of a scenario.
_NO_CURRENCY = FieldError("/currency", "is required where other trades have one, or the book has `fx`; add it")


@dataclass(frozen=True)
class Book:
    entries: list[Entry]
    terms: Terms
    label: str | None = None
    notes: list[str] = field(default_factory=list)
    """How a table was read."""

    @staticmethod
    def of(entries: Iterable[Entry], terms: Terms, label: str | None = None, notes: Iterable[str] = ()) -> "Book":
        completed = [terms.completed(entry) for entry in entries]
        if terms.fx or any(entry.currency for entry in completed):
            completed = [_needing_a_currency(entry) for entry in completed]
        _check_scenarios(terms, completed)
        if isinstance(terms.defaults.get("scenarios"), dict):
            from stratprice.books.scenarios import with_days  # It loads the numerics.

            terms = with_days(terms, completed)
        return Book(_with_shared_seeds(_with_known_names(completed, terms)), terms, label, list(notes))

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
        terms = Terms.of(*map(parts.get, ("markets", "defaults", "fx", "scenarios", "value_at_risk")))
        terms = terms.asking_for(risk=parts.get("risk"))
        return Book.of(map(Entry.of, trades), terms.overridden_by(overrides), label)

    def as_json(self) -> Json:
        terms: Json = {"markets": self.terms.markets, "defaults": self.terms.defaults, "fx": self.terms.fx}
        terms |= {"value_at_risk": self.terms.value_at_risk} if self.terms.value_at_risk else {}
        return {"label": self.label, **terms, "trades": [entry.as_trade() for entry in self.entries]}


def _needing_a_currency(entry: Entry) -> Entry:
    is_told = any(error.pointer.lower() in ("", "/currency") for error in entry.errors)
    return entry if entry.currency or is_told else replace(entry, errors=[*entry.errors, _NO_CURRENCY])


def _check_scenarios(terms: Terms, entries: list[Entry]) -> None:
    inherited = terms.defaults.get("scenarios")
    for index, name in markets_named_by(inherited):
        if fault := terms.fault_of_scenarios_market(name):
            raise refusal(f"/defaults/scenarios/{index}/market", fault)
    if terms.value_at_risk and not (inherited or any(field_of(entry.fields, "scenarios") for entry in entries)):
        raise refusal("/value_at_risk", 'needs scenarios; give the book "scenarios": {"historical": 250}, or a list')


def _names_shifted(scenarios: object) -> Iterator[tuple[str, str]]:
    """Each name by which these scenarios move something, with its pointer."""
    for index, scenario in enumerate(scenarios if isinstance(scenarios, list) else []):
        for field_name, shifts in by_word(scenario).items() if isinstance(scenario, dict) else ():
            for name in shifts if isinstance(shifts, dict) and field_name in _BY_NAME else ():
                yield name.strip(), pointer_to("scenarios", str(index), field_name, name)


def _with_known_names(entries: list[Entry], terms: Terms) -> list[Entry]:
    """A scenario may name what only other trades have. A name that nothing in the book has is a slip."""
    known = {name: None for names in terms.names.values() for name in names}
    for entry in entries:
        known |= dict.fromkeys([*(entry.underlyings or ()), *(underlyings_of(field_of(entry.fields, "market")) or ())])

    def faults(scenarios: object, pointer: str) -> list[FieldError]:
        unknown = ((name, place) for name, place in _names_shifted(scenarios) if name not in known)
        return [
            FieldError(pointer + place, unknown_name(name, known, "the underlyings"))
            for name, place in islice(unknown, 1)
        ]

    if inherited := faults(terms.defaults.get("scenarios"), "/defaults"):
        raise RequestError(inherited)
    own = (faults(field_of(entry.fields, "scenarios"), "") for entry in entries)
    return [
        replace(entry, errors=entry.errors + errors) if errors else entry
        for entry, errors in zip(entries, own, strict=True)
    ]


def _with_shared_seeds(entries: list[Entry]) -> list[Entry]:
    seeds = [str(by_word(entry.fields).get("seed", "")).strip() for entry in entries]
    uses = Counter(seeds)
    return [
        replace(entry, shared_seed=seed) if seed and uses[seed] > 1 else entry
        for entry, seed in zip(entries, seeds, strict=True)
    ]


def is_book(data: object) -> bool:
    return isinstance(data, dict) and bool({"trades", "markets", "defaults"} & {as_word(name) for name in data})


def require_within_limit(trades: int) -> None:
    if trades > limits.MAX_TRADES:
        raise refusal("/trades", f"a book holds at most {limits.MAX_TRADES:,} trades; split it")
