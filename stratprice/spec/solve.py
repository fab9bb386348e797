"""A request's `solve`: which of its numbers is unknown, and the price that it is to give."""

from typing import Annotated, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from stratprice.spec.schema import Fraction, Label, Number, Refusal, Spec

_FOR = "A pointer to a number of the option, the model or the market, such as /option/coupon; or its name, coupon."
Between = Annotated[list[Fraction | None], Field(min_length=2, max_length=2)]


class Solve(Spec):
    """Find the value of one number at which the price is this. What the request holds there is a first guess."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    for_: Label = Field(alias="for", description=_FOR)
    price: Number
    """The price to be reached, in the unit of the result's."""
    between: Between | None = None
    """[least, greatest]: where to look. Either may be null."""

    @field_validator("price", mode="before")
    @classmethod
    def _not_in_per_cent(cls, price: object) -> object:
        if isinstance(price, str) and price.strip().endswith("%"):
            raise Refusal("is in per cent; write the amount, such as 985 for 98.5% of a notional of 1000")
        return price

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        least, greatest = self.between or (None, None)
        if least is not None and greatest is not None and least >= greatest:
            raise Refusal("must be [least, greatest]; put the smaller first", "between")
        return self
