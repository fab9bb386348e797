"""The models that a comparison fits to a request's quotes, and how each takes the place of the request's own."""

from typing import Any

from stratprice.desk.choice import MODELS, Choice
from stratprice.dynamics.spec import BasketSpec, ModelSpec

AT_THE_STRIKE = "Black-Scholes at the strike"

RIVALS: dict[str, Choice] = {
    AT_THE_STRIKE: {"type": "black_scholes"},
    "Merton": {"type": "black_scholes", "jumps": {}},
    "Variance gamma": {"type": "variance_gamma"},
    "Local volatility": {"type": "local_volatility"},
    "Heston": {"type": "heston"},
    "Bates": {"type": "heston", "jumps": {}},
    "Local-stochastic, mixing 0.5": {"type": "local_stochastic_volatility", "mixing": 0.5},
    "Local-stochastic, mixing 1": {"type": "local_stochastic_volatility", "mixing": 1.0},
}
"""The quicker ones come first, so that the time that they do not need passes to the slower."""

# The fields of a model that every rival keeps: what was observed, and how the rate moves.
_CARRIED = ("spot", "rate", "correlation", "dividend_yield", "dividends", "forwards", "quanto", "implied", "short_rate")
_OF_ALL_ASSETS = ("dividends", "correlation")  # These lists do not have an entry for each asset.
_IN_PLACE_OF_QUOTES = ("volatility", "surface")  # A model would take these from a market, and fit nothing.


def choice_of(spec: ModelSpec) -> Choice:
    """What sets this model apart from others on its market, as `RIVALS` has it."""
    return spec.model_dump(mode="json", exclude_none=True, exclude=set(_CARRIED))


def with_rival(request: dict[str, Any], rival: Choice, names: list[str] | None) -> dict[str, Any]:
    """The request, as data, with this model in place of its own. `names` are those of its underlyings."""
    carried = {name: value for name, value in (request.get("model") or {}).items() if name in _CARRIED}
    if "market" in request:
        return request | {"market": _with_quotes_alone(request["market"], names or []), "model": rival | carried}
    if not isinstance(carried["spot"], list) or len(carried["spot"]) == 1:
        carried = _of_one_asset(carried)
    return request | {"model": rival | carried}


def _with_quotes_alone(market: dict[str, Any], names: list[str]) -> dict[str, Any]:
    underlyings = dict(market["underlyings"])
    for name in names:
        underlyings[name] = {field: own for field, own in underlyings[name].items() if field not in _IN_PLACE_OF_QUOTES}
    return market | {"underlyings": underlyings}


def _of_one_asset(fields: dict[str, Any]) -> dict[str, Any]:
    """Without lists of one and a correlation, which a model of one asset does not take."""
    bare = {
        name: value[0] if isinstance(value, list) and name not in _OF_ALL_ASSETS else value
        for name, value in fields.items()
    }
    return {name: value for name, value in bare.items() if value is not None and name != "correlation"}


def lack_of(rival: Choice, own: ModelSpec) -> str | None:
    """Why it cannot stand on this model's market, if it has no field for a part of that."""
    kind = MODELS[rival["type"]]
    if issubclass(kind, BasketSpec):
        return None
    if own.asset_count > 1:
        return f"it takes one asset, and this trade has {own.asset_count}"
    lacking = [name for name in ("short_rate", "quanto") if own.of_asset(name, 0) is not None]
    return f"it takes no `{lacking[0]}`" if lacking else None
