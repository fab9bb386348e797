"""How much of Redis a book's outcomes will take, judged before its trades are checked."""

from collections.abc import Callable
from statistics import fmean

from stratprice.books.book import Book
from stratprice.books.data import by_word, field_of, underlyings_of
from stratprice.books.entries import Entry
from stratprice.books.requests import request_of
from stratprice.spec import limits
from stratprice.spec.errors import RequestError
from stratprice.tasks.request import Request
from worker.book_forms import encode

# Bytes, as benchmarks/large_books.py and the tests of lanes measure them.
_PLAIN_OUTCOME = 2000  # With the defaults of its request, a short vector, its packed schedules and Redis's own entries.
_SCENARIO = 90  # In a request, beyond its own text: its defaults.
_CHANGE = 120  # In a result, with a date for a name.
_EXPLAINED = 450  # Its six parts, with their errors.
_FIGURE = 45  # A Greek of one asset, or a note's chance on one date, with its error.
_MOST_GREEKS = 5  # Those that "all" stands for.
_PACKED_RISK = 100  # Its frame, and the name of its labels.
_RISK_FIGURE = 22  # A value and its error, as two doubles in base 64.
_RISK_LABEL = 110  # A pointer into a market, a kind, a name, a time and a strike.
_OF_RISK_LABELS = ("risk", "model", "market")
_FIT_PER_QUOTED_BYTE = 30  # A fit and its report, over the size of its quotes.
_ROUNDING_UP = 1.2  # Redis's allocator gives sizes that are up to a quarter apart.
_SHARED = ("model", "scenarios")  # Of the defaults: they are stored once.
_TRADES_CHECKED = 20  # Checking a trade takes a millisecond or more, so a large book's are sampled.


def outcome_bytes(book: Book) -> int:
    """The room that a trade's outcome will take, on average."""
    inherited = {name: len(encode(value)) for name, value in book.terms.defaults.items() if name not in _SHARED}
    once = len(encode(book.terms.defaults.get("scenarios"))) + _SCENARIO * _count(book.terms.defaults.get("scenarios"))
    inherited["scenarios"] = _changes(book.terms.defaults.get("scenarios"))
    own = sum(_bytes_of(book, entry, inherited) for entry in book.entries)
    sampled = _FIGURE * _observations(book) + _bytes_of_risk(book)
    return round(_ROUNDING_UP * (once + own + sampled + _bytes_of_fits(book)) / len(book.entries))


def _bytes_of(book: Book, entry: Entry, inherited: dict[str, int]) -> int:
    own = by_word(entry.fields)
    request = len(encode(own)) + sum(size for name, size in inherited.items() if name not in own)
    asked = book.terms.defaults | own
    scenarios = _SCENARIO * _count(own.get("scenarios")) + _changes(own.get("scenarios"))
    assets = book.terms.assets_of(entry) or 1
    greeks = _MOST_GREEKS * (1 + assets) if asked.get("greeks") else 0
    greeks += assets**2 * ("cross" in str(asked.get("greeks")).lower())
    return _PLAIN_OUTCOME + request + scenarios + _FIGURE * greeks


def _count(scenarios: object) -> int:
    count = len(scenarios) if isinstance(scenarios, list) else field_of(scenarios, "historical")
    return min(count, limits.MAX_SCENARIOS) if isinstance(count, int) and count > 0 else 0


def _changes(scenarios: object) -> int:
    """In a result. A name that is left out is made of the scenario's own text."""
    listed = scenarios if isinstance(scenarios, list) else []
    sizes = (_EXPLAINED if field_of(own, "market") else len(encode(field_of(own, "name") or own)) for own in listed)
    return _CHANGE * _count(scenarios) + sum(sizes)


def _observations(book: Book) -> float:
    """How many dates all its notes have. Only a checked request shows how many a schedule comes to."""
    default = book.terms.defaults.get("option")
    options = (field_of(entry.fields, "option") or default for entry in book.entries)
    notes = [index for index, option in enumerate(options) if field_of(option, "observations")]
    return len(notes) * _mean_over(book, notes, _observations_of)


def _mean_over(book: Book, indices: list[int], count: Callable[[Request], int]) -> float:
    """Over a sample of these trades. One that is refused counts for nothing."""

    def count_of(index: int) -> int:
        try:
            return count(request_of(book.terms, book.entries[index], index))
        except RequestError:
            return 0

    return fmean(map(count_of, indices[:: len(indices) // _TRADES_CHECKED + 1])) if indices else 0.0


def _bytes_of_risk(book: Book) -> float:
    """Each trade has its own figures. Their labels are held once for all the trades that have the same."""
    default = book.terms.defaults.get("risk")
    asking = {index: entry for index, entry in enumerate(book.entries) if field_of(entry.fields, "risk") or default}
    lists = {
        hash(encode([entry.market, entry.underlyings, *(field_of(entry.fields, name) for name in _OF_RISK_LABELS)]))
        for entry in asking.values()
    }
    numbers = _mean_over(book, list(asking), lambda request: len(request.risk_inputs()))
    return len(asking) * (_PACKED_RISK + _RISK_FIGURE * numbers) + len(lists) * _RISK_LABEL * numbers


def _observations_of(request: Request) -> int:
    stated = request.option.model_dump().get("observations", 0)
    dates = request.schedules().get("/option/observations", stated)
    return dates if isinstance(dates, int) else len(dates)


def _bytes_of_fits(book: Book) -> int:
    models = [*book.terms.markets.values(), book.terms.defaults.get("model")]
    models += [field_of(entry.fields, "model") for entry in book.entries]
    models += [own for market in book.terms.markets.values() for own in (underlyings_of(market) or {}).values()]
    quoted = {encode(by_word(model or {}) | {"history": None}) for model in models if field_of(model, "implied")}
    return _FIT_PER_QUOTED_BYTE * sum(map(len, quoted))
