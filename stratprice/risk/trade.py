"""An option under a model, as it stands today. Nothing here runs a kernel, so a request can be checked cheaply."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from stratprice.calibration.fitted import Fitted
from stratprice.contracts.contract import Contract, Flow, Option
from stratprice.contracts.events import Events
from stratprice.contracts.soft.form import SoftForm
from stratprice.contracts.timeline import SAME_DATE, Timeline
from stratprice.contracts.underlying import Underlying
from stratprice.dynamics.model import Model
from stratprice.kernels.compiler import Floats
from stratprice.spec.schema import Refusal


@dataclass(frozen=True, eq=False)
class Trade:
    model: Model
    option: Option
    contract: Contract
    fitted: Fitted | None = None
    """The fit, if the model comes from quotes."""
    owed: tuple[Flow, ...] = ()
    """What its past has fixed, and is not yet paid. It is no part of the contract."""
    now: float = 0.0
    """Years that have passed, for theta."""
    moved: frozenset[str] = frozenset()
    """The kinds of the risk factors that have been moved to make it."""
    scenarios: tuple["Trade", ...] = ()
    """The same trade in shifted markets. Their dates are among its own."""
    more_pillars: frozenset[float] = frozenset()
    """The times at which a scenario's model needs a step to end, if it is not just a shift of this one."""

    def __post_init__(self) -> None:
        """Whichever market it is moved to, it is discounted at its option's spread."""
        market = self.model.market
        if market.funding_spread is not self.option.funding_spread:
            funded = replace(market, funding_spread=self.option.funding_spread)
            self.__dict__["model"] = replace(self.model, market=funded)

    @staticmethod
    def of(model: Model, option: Option, fitted: Fitted | None = None, owed: tuple[Flow, ...] = ()) -> "Trade":
        contract = option.contract(model)
        first = min(contract.dates(), default=0.0)
        if first < -SAME_DATE * abs(contract.life):  # A timeline would take that date for today.
            raise Refusal(f"reads a price {-first:.6g} years before today; its dates must be from today on")
        market = model.market.until(contract.life)
        model = model if market is model.market else replace(model, market=market)
        return Trade(model, option, contract, fitted, owed)

    @property
    def last_payment(self) -> float:
        return max([self.contract.last_payment, *(time for time, _ in self.owed)])

    @cached_property
    def memo(self) -> dict[type, Any]:
        """What engines have worked out of it, by its class. A trade that is moved starts with none."""
        return {}

    @cached_property
    def underlying(self) -> Underlying:
        return self.contract.underlying(self.model)

    @cached_property
    def events(self) -> Events | None:
        return self.contract.events()

    @cached_property
    def soft(self) -> SoftForm | None:
        return self.contract.soft(self.model) if self.dates.steps else None

    @cached_property
    def holdings(self) -> Floats:
        """(assets): the amount of money that is at stake in each asset."""
        return self.contract.holdings(self.model)

    @cached_property
    def dates(self) -> Timeline:
        """The timeline that takes one step to each date of the contract and of the model."""
        dates = self.contract.dates()
        last = max(dates, default=0.0)
        pillars = [time for time in self.model.pillars(self.contract.continuous) | self.more_pillars if time < last]
        return Timeline.through(dates + pillars, self.contract.life)

    @cached_property
    def deviations(self) -> Floats:
        """Roughly each asset's standard deviation on the last date, relative to its price."""
        return self.model.deviations(max(self.contract.dates(), default=0.0))

    @cached_property
    def bias_order(self) -> float | None:
        """The power of the step's length at which the step bias falls; None where there is no such bias."""
        return None if not self.dates.steps else self.contract.bias_order(self.model)

    def timeline(self, steps: int | None = None) -> Timeline:
        """Its dates, with no step longer than life / steps. With None, the model's own `time_steps` decide."""
        steps = steps or self.model.time_steps
        return self.dates if steps is None else self.dates.in_steps(steps, self.contract.life)
