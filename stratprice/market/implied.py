"""The market's quotes of vanilla options, in any of the forms that a desk has them."""

import hashlib
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from stratprice.market.chain import Chain, RowsOrColumns
from stratprice.market.curves import POINTS, Pillars
from stratprice.market.fx_quotes import ByDelta, DeltaConvention, FxQuotes
from stratprice.market.quote_forms import ByForwardMoneyness, ByMoneyness, ByStrike, QuoteForm
from stratprice.spec.schema import NOT_TINY, Price, Refusal, Share, Spec, Volatility, located

# By the field that tells a form from the others: the fields that it also needs, and those that it may have.
_FORMS = {
    "strikes": (("times", "values"), ()),
    "moneyness": (("times", "values"), ()),
    "forward_moneyness": (("times", "values"), ()),
    "atm": (("times",), ("risk_reversals", "butterflies", "delta")),
    "chain": ((), ("exercise",)),
}
_Fractions = Annotated[list[Annotated[Share, Field(gt=0), NOT_TINY]], POINTS]


def required_without_quotes(value: object, info: ValidationInfo) -> object:
    """Require a field that a fit would fill in, unless `implied` is given. If that was refused, nothing is added."""
    if value is None and info.data.get("implied", True) is None:
        raise Refusal("is required; add it, or give quotes as `implied` to fit it to")
    return value


def either_given_or_fitted(value: object, info: ValidationInfo) -> object:
    """The same, for a field that is all that a fit finds, and so cannot stand beside `implied`."""
    if value is not None and info.data.get("implied") is not None:
        raise Refusal("is fitted to `implied`, which is given too; keep one of them")
    return required_without_quotes(value, info)


class Implied(Spec):
    """Quotes of vanilla options: a table of Black volatilities, a currency pair's quotes by delta, or a chain."""

    times: Pillars | None = None
    """The expiries: increasing, after today. A chain has its own."""
    strikes: Annotated[list[Price], POINTS] | None = None
    """Prices; increasing."""
    moneyness: _Fractions | None = None
    """In place of `strikes`: fractions of the spot."""
    forward_moneyness: _Fractions | None = None
    """In place of `strikes`: fractions of each expiry's forward."""
    values: Annotated[list[Annotated[list[Volatility | None], POINTS]], POINTS] | None = None
    """values[time][strike], as decimals; null where there is no quote."""
    atm: Annotated[list[Volatility], POINTS] | None = None
    """In place of `strikes` and `values`: the volatility of the delta-neutral straddle at each time."""
    risk_reversals: ByDelta | None = None
    """The call's volatility less the put's at each time, by delta: {"25": [...], "10": [...]}."""
    butterflies: ByDelta | None = None
    """The mean of the call's and the put's volatility, less `atm`, in the same form."""
    delta: DeltaConvention | None = None
    """What those deltas are."""
    chain: RowsOrColumns | None = None
    """In place of all those: listed options, as rows or as columns. What cannot be used is left out."""
    exercise: Literal["european", "american"] | None = None
    """Of the options whose prices the chain has. Default `european`."""

    @model_validator(mode="after")
    def _require_one_form(self) -> Self:
        given = [name for name in type(self).model_fields if getattr(self, name) is not None]
        keys = [name for name in given if name in _FORMS]
        with located(self):
            if not keys:
                others = "`moneyness` or `forward_moneyness`; or give `atm`, or a `chain`"
                raise Refusal(f"is required; add it, or in its place {others}", "strikes")
            needed, optional = _FORMS[keys[0]]
            for name in given:
                if name not in (keys[0], *needed, *optional):
                    raise Refusal(f"does not go with `{keys[0]}`, which is given too; keep one of them", name)
            for name in needed:
                if name not in given:
                    raise Refusal(f"is required with `{keys[0]}`; add it", name)
            if (self.risk_reversals or self.butterflies) and self.delta is None:
                conventions = "spot, forward, spot_premium_adjusted or forward_premium_adjusted"
                raise Refusal(f"is required, as it decides the strikes; write {conventions}", "delta")
        return self

    # The rest need times in years, so they are used on `Calendar`'s copy.

    @cached_property
    def _form(self) -> QuoteForm:
        if self.chain is not None:
            return Chain(self.chain, self.exercise == "american")
        assert self.times is not None
        if self.atm is not None:
            wings = self.risk_reversals or {}, self.butterflies or {}
            return FxQuotes(self.times, self.atm, *wings, self.delta or "forward")
        assert self.values is not None
        grid = next(kind for kind in (ByStrike, ByMoneyness, ByForwardMoneyness) if getattr(self, kind.axis))
        return grid(self.times, getattr(self, grid.axis), self.values)

    @property
    def form(self) -> QuoteForm:
        return self._form

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(self.model_dump_json(warnings=False).encode()).hexdigest()

    @property
    def digest(self) -> str:
        """A short text that is the same for the same quotes."""
        return self._digest

    @property
    def lowest(self) -> float:
        return self.form.lowest

    def shifted(self, amount: float) -> "Implied":
        changes = self.form.shifted_fields(amount)
        return self.model_copy(update=changes) if changes else self

    def __copy__(self) -> Self:
        """A copy may be given other fields, so what was worked out from these is not kept."""
        copy = super().__copy__()
        copy.__dict__.pop("_form", None)
        copy.__dict__.pop("_digest", None)
        return copy
