"""What a book's trades share, and how each trade inherits it."""

import hashlib
from dataclasses import dataclass, field, replace

from pydantic import RootModel

from stratprice.books.data import Json, by_word, checked, field_of, pointer_to, refusal
from stratprice.books.entries import POSITION_FIELDS, Currency, Entry, Position, Positive, held_in
from stratprice.spec.errors import FieldError
from stratprice.spec.schema import as_word, shown, suggestion
from stratprice.tasks.seeds import SEED_BITS, new_seed

_DIGEST_BITS = 64  # Of the hash that a trade's seed is cut from. Another size would give a stored book other seeds.
_MOST_MARKETS_NAMED = 20  # In a refusal, which must stay readable.
_INHERITED_POSITION = ("quantity", "multiplier", "currency", "underlyings")


class _Rates(RootModel[dict[Currency, Positive]]):
    model_config = {"allow_inf_nan": False, "defer_build": True}


@dataclass(frozen=True)
class Terms:
    markets: Json = field(default_factory=dict)
    defaults: Json = field(default_factory=dict)
    fx: dict[str, float] = field(default_factory=dict)
    """What one unit of each currency is worth in that of the total."""
    headers: dict[str, str] = field(default_factory=dict)
    """A table's columns, by the pointers of their fields."""
    seed: int = field(default_factory=new_seed)
    """Used where the defaults have none."""

    @staticmethod
    def of(markets: object = None, defaults: object = None, fx: object = None) -> "Terms":
        if not isinstance(markets, dict | None) or not all(isinstance(each, dict) for each in (markets or {}).values()):
            raise refusal("/markets", 'must hold a model under each name, as in {"acme": {"type": "heston", ...}}')
        return Terms(markets or {}, _read_defaults(defaults), _read_rates(fx))

    def overridden_by(self, other: "Terms") -> "Terms":
        return Terms(
            markets=self.markets | other.markets,
            defaults=self.defaults | other.defaults,
            fx=self.fx | other.fx,
            headers=self.headers | other.headers,
        )

    @property
    def has_default_model(self) -> bool:
        return "model" in self.defaults or "market" in self.defaults

    def completed(self, entry: Entry) -> Entry:
        """With the position that it inherits, and with an error if it has no one model or the wrong names."""
        inherited: Json = {
            name: self.defaults[name]
            for name in _INHERITED_POSITION
            if getattr(entry, name) is None and name in self.defaults
        }
        if (market := self._market_of(entry)) != entry.market:
            inherited["market"] = market
        entry = replace(entry, **inherited) if inherited else entry
        errors = [*entry.errors, *self._market_faults(entry), *self._name_faults(entry)]
        fx = self.fx.get(entry.currency or "")
        return replace(entry, fx=fx, errors=list(dict.fromkeys(errors))) if errors or fx != entry.fx else entry

    def _market_of(self, entry: Entry) -> str | None:
        is_own = entry.market is not None or "model" in by_word(entry.fields)
        return entry.market if is_own else self.defaults.get("market")

    def _market_faults(self, entry: Entry) -> list[FieldError]:
        if entry.market is not None and "model" in by_word(entry.fields):
            return [FieldError("/market", "stands in for the model, which is given too; keep one of them")]
        if entry.market is not None and entry.market not in self.markets:
            names = list(self.markets)[:_MOST_MARKETS_NAMED]
            remedy = suggestion(entry.market, names) if names else "give `markets`"
            return [FieldError("/market", f"{shown(entry.market)} is not among the book's markets; {remedy}")]
        return []

    def _name_faults(self, entry: Entry) -> list[FieldError]:
        if entry.underlyings is None or (assets := self.assets_of(entry)) in (None, len(entry.underlyings)):
            return []
        detail = f"must have a name for each of the model's {assets} assets, and has {len(entry.underlyings)}"
        return [FieldError("/underlyings", detail)]

    def assets_of(self, entry: Entry) -> int | None:
        """How many its model has; None if that has no spot."""
        market = self._market_of(entry)
        model = field_of(entry.fields, "model") if market is None else self.markets.get(market)
        spot = field_of(model or self.defaults.get("model"), "spot")
        return None if spot is None else len(spot) if isinstance(spot, list) else 1

    def inherits_model(self, entry: Entry) -> bool:
        """Whether the trade takes its model from the defaults."""
        return entry.market is None and "model" in self.defaults and "model" not in by_word(entry.fields)

    def request_of(self, entry: Entry, index: int) -> Json:
        """The trade's request, with all that it inherits. It is not yet checked."""
        own = by_word(entry.fields)
        shared = {name: value for name, value in self.defaults.items() if name not in POSITION_FIELDS}
        shared["seed"] = self._seed_of(index)
        if entry.market in self.markets:
            shared["model"] = self.markets[entry.market]
        kept = {name: value for name, value in entry.fields.items() if value is not None or as_word(name) not in shared}
        return {name: value for name, value in shared.items() if name not in own} | kept

    def _seed_of(self, index: int) -> int:
        books_seed = self.defaults.get("seed", self.seed)
        digest = hashlib.blake2b(f"{books_seed} {index}".encode(), digest_size=_DIGEST_BITS // 8).digest()
        return int.from_bytes(digest) >> (_DIGEST_BITS - SEED_BITS)

    def traced(self, entry: Entry, error: FieldError) -> FieldError:
        """The same error. If the fault is in something that the trade inherits, its pointer leads there."""
        name, slash, rest = error.pointer.removeprefix("/").partition("/")
        is_own = name in (*by_word(entry.fields), *POSITION_FIELDS) or error in entry.errors
        if name == "model" and entry.market is not None and not is_own:
            return FieldError(f"{pointer_to('markets', entry.market)}{slash}{rest}", error.detail)
        return FieldError(f"/defaults{error.pointer}", error.detail) if name in self.defaults and not is_own else error

    def placed(self, entry: Entry, error: FieldError) -> FieldError:
        """The same error, which names its row and column if the trade came from a table."""
        if not entry.place or f"({entry.place}" in error.detail:
            return error
        holders = (header for at, header in self.headers.items() if f"{error.pointer}/".startswith(f"{at}/"))
        header = self.headers.get(error.pointer) or next(holders, None)
        return FieldError(error.pointer, f"{error.detail} ({entry.place}{f', column {header}' if header else ''})")


def _read_defaults(defaults: object) -> Json:
    if not isinstance(defaults, dict | None):
        raise refusal("/defaults", f"must be an object with fields of a request, not {shown(defaults)}")
    if not defaults:
        return {}
    from stratprice.books.shapes import TradeRequest  # It loads the numerics, which a mere client may do without.

    seed = checked(TradeRequest, defaults, "/defaults").seed
    return by_word(by_word(defaults) | held_in(checked(Position, defaults, "/defaults")) | {"seed": seed})


def _read_rates(fx: object) -> dict[str, float]:
    if not isinstance(fx, dict | None):
        raise refusal("/fx", 'must hold a rate under each currency, as in {"USD": 1, "JPY": 0.0067}')
    rates = checked(_Rates, fx, "/fx").root if fx else {}
    if len(rates) < len(fx or {}):
        raise refusal("/fx", "has a currency twice, in different spellings; keep one")
    return rates
