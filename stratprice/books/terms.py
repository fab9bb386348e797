"""What a book's trades share, and how each trade inherits it."""

import hashlib
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Annotated, Any

from pydantic import RootModel

from stratprice.books.data import (
    Json,
    by_word,
    checked,
    field_for,
    field_of,
    markets_named_by,
    pointer_to,
    refusal,
    underlyings_of,
)
from stratprice.books.entries import POSITION_FIELDS, Entry, Position, Positive, held_in
from stratprice.books.origins import Origin, at_its_source, faults_for
from stratprice.spec import limits
from stratprice.spec.errors import FieldError
from stratprice.spec.names import Currency, read_currency, unknown_name
from stratprice.spec.schema import DECIMAL, as_word, shown, suggestion
from stratprice.tasks.seeds import SEED_BITS, new_seed

_DIGEST_BITS = 64  # Of the hash that a trade's seed is cut from. Another size would give a stored book other seeds.
_MOST_MARKETS_NAMED = 20  # In a refusal, which must stay readable.
_LEAST_LEVEL = 0.5  # Of a value at risk. A lower one was meant as the size of the tail.
_POUNDS = {"GBP", "GBX"}  # Pounds and pence have one rate of interest.
_INHERITED_POSITION = ("quantity", "multiplier", "currency", "underlyings")


class _Rates(RootModel[dict[Currency, Positive]]):
    model_config = {"allow_inf_nan": False, "defer_build": True}


class _Level(RootModel[Annotated[float, DECIMAL]]):
    model_config = {"allow_inf_nan": False, "defer_build": True}


@dataclass(frozen=True)
class Terms:
    markets: Json = field(default_factory=dict)
    defaults: Json = field(default_factory=dict)
    fx: dict[str, float] = field(default_factory=dict)
    """What one unit of each currency is worth in that of the total."""
    headers: dict[str, str] = field(default_factory=dict)
    """A table's columns, by the pointers of their fields."""
    origins: dict[str, Origin] = field(default_factory=dict)
    """Those of the markets that were read from sheets, by their names."""
    seed: int = field(default_factory=new_seed)
    """Used where the defaults have none."""
    value_at_risk: float | None = None
    """Its level."""
    days: list[str] = field(default_factory=list)
    """Those of the closes that the defaults' historical scenarios read."""

    @staticmethod
    def of(
        markets: object = None,
        defaults: object = None,
        fx: object = None,
        scenarios: object = None,
        value_at_risk: object = None,
    ) -> "Terms":
        """`scenarios` join the defaults."""
        if not isinstance(markets, dict | None) or not all(isinstance(each, dict) for each in (markets or {}).values()):
            example = '{"close": {"underlyings": ...}} or {"acme": {"type": "heston", ...}}'
            raise refusal("/markets", f"must hold a market or a model under each name, as in {example}")
        for name, market in (markets or {}).items():
            if field_for(market) == "market" and not 0 < len(underlyings_of(market) or {}) <= limits.MAX_UNDERLYINGS:
                detail = (
                    f'must hold from 1 to {limits.MAX_UNDERLYINGS:,} by name, as in {{"ACME": {{"spot": 63, ...}}}}'
                )
                raise refusal(pointer_to("markets", name, "underlyings"), detail)
        shared = _with_scenarios(_read_defaults(defaults), scenarios)
        return Terms(markets or {}, shared, _read_rates(fx), value_at_risk=_read_level(value_at_risk))

    def asking_for(self, **asked: object) -> "Terms":
        """With these fields of a request among the defaults, in place of any that are there. None asks for nothing."""
        if not (given := by_word(asked)):
            return self
        from stratprice.books.shapes import TradeRequest  # It loads the numerics.

        checked(TradeRequest, given)
        return replace(self, defaults=self.defaults | given)

    def solving_for(self, name: object, **others: object) -> "Terms":
        """With these fields of `solve` among the defaults, beside any others that are there."""
        given = by_word({"for": name or None, **others})
        return self.asking_for(solve=by_word(self.defaults.get("solve") or {}) | given) if given else self

    def overridden_by(self, other: "Terms") -> "Terms":
        return Terms(
            markets=self.markets | other.markets,
            defaults=self.defaults | other.defaults,
            fx=self.fx | other.fx,
            headers=self.headers | other.headers,
            origins={name: own for name, own in self.origins.items() if name not in other.markets} | other.origins,
            value_at_risk=other.value_at_risk or self.value_at_risk,
        )

    def as_data(self) -> Json:
        return {own.name: getattr(self, own.name) for own in fields(self)}

    @cached_property
    def memo(self) -> dict[object, Any]:
        """What has been read of each market, by its name, and of the scenarios."""
        return {}

    @cached_property
    def names(self) -> dict[str, dict[str, None]]:
        """The underlyings of each market that has them by name."""
        by_market = {name: underlyings_of(market) for name, market in self.markets.items()}
        return {name: dict.fromkeys(map(str.strip, own)) for name, own in by_market.items() if own}

    @cached_property
    def _default_market(self) -> str | None:
        """The one that the defaults name, or else the only one apart from their scenarios'."""
        of_scenarios = {name for _, name in markets_named_by(self.defaults.get("scenarios"))}
        others = self.markets.keys() - of_scenarios or self.markets.keys()
        is_alone = len(others) == 1 and field_of(self.defaults.get("model"), "spot") is None
        named: str | None = self.defaults.get("market")
        return next(iter(others & self.names.keys()), None) if named is None and is_alone else named

    @property
    def has_default_model(self) -> bool:
        return "model" in self.defaults or self._default_market is not None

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
        if market in self.names:
            entry = self._on_named_market(entry, market)
        errors = [*entry.errors, *self._market_faults(entry), *self._name_faults(entry)]
        fx = self.fx.get(entry.currency or "")
        return replace(entry, fx=fx, errors=list(dict.fromkeys(errors))) if errors or fx != entry.fx else entry

    def _market_of(self, entry: Entry) -> str | None:
        """A trade's own model keeps it off the default market, unless it is only a choice for a market by name."""
        own = by_word(entry.fields)
        if entry.market is not None or "market" in own:
            return entry.market
        takes_a_choice = self._default_market in self.names and field_of(own.get("model"), "spot") is None
        return self._default_market if "model" not in own or takes_a_choice else None

    def _on_named_market(self, entry: Entry, market: str) -> Entry:
        """It takes the market's currency, and its underlying if there is only one."""
        known = self.names[market]
        names = entry.underlyings or (list(known) if len(known) == 1 else None)
        errors = [FieldError("/underlyings", unknown_name(name, known)) for name in names or [] if name not in known]
        if names is None and not any(error.pointer.lower().startswith("/underlyings") for error in entry.errors):
            errors.append(FieldError("/underlyings", "is required where the market has several; name the trade's"))
        errors += faults_for(self.origins.get(market), names or [])
        given = field_of(self.markets[market], "currency")
        currency = read_currency(given.strip()) if isinstance(given, str) and given.strip() else None
        if currency and entry.currency not in (None, currency) and {currency, entry.currency} != _POUNDS:
            detail = (
                f"is {entry.currency}, but its market discounts in {currency}; put it on a market in {entry.currency}"
            )
            errors.append(FieldError("/currency", detail))
        changes: Json = {"underlyings": names, "currency": entry.currency or currency, "errors": entry.errors + errors}
        return replace(entry, is_by_name=True, **changes)

    def _market_faults(self, entry: Entry) -> list[FieldError]:
        if entry.market is not None and not entry.is_by_name and "model" in by_word(entry.fields):
            return [FieldError("/market", "stands in for the model, which is given too; keep one of them")]
        if entry.market is not None and entry.market not in self.markets:
            return [FieldError("/market", self._unknown_market(entry.market))]
        return []

    def _unknown_market(self, name: str) -> str:
        names = list(self.markets)[:_MOST_MARKETS_NAMED]
        remedy = suggestion(name, names) if names else "give `markets`"
        return f"{shown(name)} is not among the book's markets; {remedy}"

    def fault_of_scenarios_market(self, name: str) -> str | None:
        if name not in self.markets:
            return self._unknown_market(name)
        return None if name in self.names else f"{shown(name)} is a whole model; name a market that has `underlyings`"

    def _name_faults(self, entry: Entry) -> list[FieldError]:
        if entry.underlyings is None or (assets := self.assets_of(entry)) in (None, len(entry.underlyings)):
            return []
        detail = f"must have a name for each of the model's {assets} assets, and has {len(entry.underlyings)}"
        return [FieldError("/underlyings", detail)]

    def assets_of(self, entry: Entry) -> int | None:
        """How many it is on; None if its model has no spot, and it names none on a market."""
        market = self._market_of(entry)
        if market in self.names or "market" in by_word(entry.fields):
            return len(entry.underlyings or []) or None
        model = field_of(entry.fields, "model") if market is None else self.markets.get(market)
        spot = field_of(model or self.defaults.get("model"), "spot")
        return None if spot is None else len(spot) if isinstance(spot, list) else 1

    def large_parts_inherited_by(self, entry: Entry) -> set[str]:
        """Which of a whole model and the scenarios the trade takes from the defaults."""
        own = set(by_word(entry.fields))
        own |= {"model"} if entry.market is not None or "market" in own else set()
        return (self.defaults.keys() & {"model", "scenarios"}) - own

    def request_of(self, entry: Entry, index: int) -> Json:
        """The trade's request, with all that it inherits. It is not yet checked."""
        own = by_word(entry.fields)
        shared = {name: value for name, value in self.defaults.items() if name not in POSITION_FIELDS}
        shared["seed"] = self._seed_of(index)
        if (entry.is_by_name or "market" in own) and field_of(shared.get("model"), "spot") is not None:
            del shared["model"]
        if entry.market in self.markets:
            shared["market" if entry.is_by_name else "model"] = self.markets[entry.market]
        if entry.underlyings is not None:
            shared["underlyings"] = entry.underlyings
        kept = {name: value for name, value in entry.fields.items() if value is not None or as_word(name) not in shared}
        if isinstance(own.get("solve"), dict) and "solve" in shared:  # The book says for what, and the trade the price.
            kept = {name: value for name, value in kept.items() if as_word(name) != "solve"}
            kept["solve"] = by_word(shared["solve"]) | by_word(own["solve"])
        return {name: value for name, value in shared.items() if name not in own} | kept

    def _seed_of(self, index: int) -> int:
        books_seed = self.defaults.get("seed", self.seed)
        digest = hashlib.blake2b(f"{books_seed} {index}".encode(), digest_size=_DIGEST_BITS // 8).digest()
        return int.from_bytes(digest) >> (_DIGEST_BITS - SEED_BITS)

    def traced(self, entry: Entry, error: FieldError) -> FieldError:
        """The same error. If the fault is in something that the trade inherits, its pointer leads there."""
        name, slash, rest = error.pointer.removeprefix("/").partition("/")
        scenarios = (field_of(entry.fields, name) or self.defaults.get(name)) if name == "scenarios" else None
        for index, market in markets_named_by(scenarios):
            if rest.startswith(within := f"{index}/market/"):
                return FieldError(f"{pointer_to('markets', market)}/{rest.removeprefix(within)}", error.detail)
        is_own = name in (*by_word(entry.fields), *POSITION_FIELDS) or error in entry.errors
        if entry.is_by_name:
            is_shared = name == "market" and (bool(slash) or error not in entry.errors)
        else:
            is_shared = name == "model" and not is_own
        if is_shared and entry.market is not None:
            return FieldError(f"{pointer_to('markets', entry.market)}{slash}{rest}", error.detail)
        return FieldError(f"/defaults{error.pointer}", error.detail) if name in self.defaults and not is_own else error

    def placed(self, entry: Entry, error: FieldError) -> FieldError:
        """The same error, which names its row and column if the trade came from a table."""
        in_market = pointer_to("markets", entry.market or "")
        if entry.market in self.origins and error.pointer.startswith(f"{in_market}/"):
            is_placed = any(error.detail == own.detail for own in entry.errors)
            within = error.pointer.removeprefix(in_market)
            return error if is_placed else at_its_source(self.origins[entry.market], within, error)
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
    if isinstance(field_of(defaults, "market"), dict):
        raise refusal("/defaults/market", "must be a name; put the market itself under `markets`")
    from stratprice.books.shapes import TradeRequest  # It loads the numerics, which a mere client may do without.

    seed = checked(TradeRequest, defaults, "/defaults").seed
    return by_word(by_word(defaults) | held_in(checked(Position, defaults, "/defaults")) | {"seed": seed})


def _with_scenarios(defaults: Json, scenarios: object) -> Json:
    if scenarios is None:
        return defaults
    if "scenarios" in defaults:
        raise refusal("/scenarios", "are in the defaults too; keep one of them")
    from stratprice.books.shapes import TradeRequest  # It loads the numerics.

    checked(TradeRequest, {"scenarios": scenarios})
    return defaults | {"scenarios": scenarios}


def _read_level(level: object) -> float | None:
    if level is None:
        return None
    if not _LEAST_LEVEL <= (found := checked(_Level, level, "/value_at_risk").root) < 1:
        raise refusal("/value_at_risk", f"must be from {_LEAST_LEVEL} to below 1; write 0.99 for the worst 1% of cases")
    return found


def _read_rates(fx: object) -> dict[str, float]:
    if not isinstance(fx, dict | None):
        raise refusal("/fx", 'must hold a rate under each currency, as in {"USD": 1, "JPY": 0.0067}')
    rates = checked(_Rates, fx, "/fx").root if fx else {}
    if len(rates) < len(fx or {}):
        raise refusal("/fx", "has a currency twice, in different spellings; keep one")
    return rates
