"""The schema of a trade and of a book. It checks a book's defaults, and tells a table what its columns may be."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BaseModel, Field, create_model

from stratprice.books.entries import POSITION_FIELDS, Position, Positive
from stratprice.desk.choice import EitherModel
from stratprice.desk.market import Market
from stratprice.dynamics import AnyModel
from stratprice.spec import limits
from stratprice.spec.descriptions import descriptions_of
from stratprice.spec.results import RiskKind
from stratprice.spec.schema import Label, Number, Spec
from stratprice.spec.solve import Solve
from stratprice.tasks.request import Request
from stratprice.tasks.scenarios import AnyScenarios


class SharedSolve(Solve):
    """In a book, the defaults may give some of its fields and the trade the others."""

    for_: Label | None = Field(default=None, alias="for")  # type: ignore[assignment]
    price: Number | None = None  # type: ignore[assignment]


def _optional(name: str) -> Any:
    field = Request.model_fields[name]
    constraints = [Field(discriminator=field.discriminator), *field.metadata]
    kind: Any = Annotated[(field.annotation, *constraints)]
    return kind | None, Field(default=None, description=descriptions_of(Request).get(name))


if TYPE_CHECKING:

    class TradeRequest(Position):
        seed: int | None

else:
    TradeRequest = create_model(
        "TradeRequest",
        __base__=(Position, Spec),
        __doc__="A request, of which the book's defaults may give any field, with a quantity and perhaps a market.",
        **{name: _optional(name) for name in Request.model_fields if name not in (*POSITION_FIELDS, "model", "solve")},
        solve=(SharedSolve | None, Field(default=None, description=descriptions_of(Request)["solve"])),
        model=(EitherModel, Field(default=None, description=descriptions_of(Request)["model"])),
    )


class BookRequest(BaseModel):
    """Trades to be priced together."""

    model_config = {"defer_build": True}

    trades: list[TradeRequest] = Field(min_length=1, max_length=limits.MAX_TRADES)
    markets: dict[str, AnyModel | Market] | None = Field(
        default=None,
        description="Markets or whole models, by the names that trades call them. An only market need not be named.",
    )
    defaults: TradeRequest | None = Field(
        default=None, description="A trade's own fields replace these. A seed here gives each trade one of its own."
    )
    fx: dict[str, Positive] | None = Field(
        default=None, description="What one unit of each currency is worth in that of the total."
    )
    risk: list[RiskKind] | None = Field(default=None, description="Or `all`. For every trade, as in the defaults.")
    scenarios: AnyScenarios | None = Field(default=None, description="For every trade, as in the defaults.")
    value_at_risk: float | None = Field(
        default=None,
        ge=0.5,
        lt=1,
        description="A level, such as 0.99: the totals then give that loss over the scenarios.",
    )
    label: str | None = Field(default=None, max_length=limits.MAX_LABEL_LENGTH)
