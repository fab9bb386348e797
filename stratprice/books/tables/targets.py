"""When a table's prices are targets to solve for. Otherwise they are another system's figures, and are carried."""

from collections.abc import Collection

from stratprice.books.data import field_of
from stratprice.books.tables import vocabulary
from stratprice.books.tables.fields import fields, letters_of
from stratprice.books.tables.headers import Meaning, Rank, split_unit
from stratprice.books.terms import Terms

_RANKS = {
    letters_of(name): rank
    for names, rank in (
        (vocabulary.TARGET_NAMES, Rank.OWN),
        (vocabulary.MARKET_PRICE_NAMES, Rank.USUAL),
        (vocabulary.LAST_PRICE_NAMES, Rank.IN_ANOTHER_UNIT),
        (vocabulary.ANY_PRICE_NAMES, Rank.POSSIBLE),
    )
    for name in names
}
_GIVE_A_VOLATILITY = ("model.volatility", "model.sigma", "model.implied", "model.surface", "model.v0", "model.nu")


def as_a_target(header: str, given: Collection[str], terms: Terms) -> Meaning | None:
    """`given` are the names of the fields that the table's other columns and its settings fill."""
    name, unit = split_unit(header)
    shared = terms.defaults.get("solve")
    if unit or (rank := _RANKS.get(letters_of(name))) is None or "solve.price" in given:
        return None
    if field_of(shared, "price") is not None:
        return None
    is_asked = shared is not None or "solve.for" in given or "solve" in given
    has_volatility = terms.has_default_model or any(own.startswith(_GIVE_A_VOLATILITY) for own in given)
    # Beside a quantity, a bare Price is what was paid, and a total of those must not pass for a value.
    may_be_a_cost = rank == Rank.POSSIBLE and "quantity" in given
    can_only_imply = "model.spot" in given and not (has_volatility or may_be_a_cost or "market" in given)
    return Meaning(fields()["solve.price"], rank) if is_asked or can_only_imply else None
