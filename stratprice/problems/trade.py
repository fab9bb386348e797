"""An option under a model, as it stands today. Nothing here runs a kernel, so a request can be checked cheaply."""

import math
from dataclasses import dataclass
from functools import cached_property

from stratprice.calibration.fits import Fitted
from stratprice.kernels.compiler import Floats
from stratprice.models.base import Model
from stratprice.options.base import Contract, Option
from stratprice.options.payoff import Setting
from stratprice.options.timeline import Timeline


@dataclass(frozen=True)
class Trade:
    model: Model
    option: Option
    contract: Contract
    fitted: Fitted | None = None
    """Where the model comes from quotes."""
    scenarios: tuple["Trade", ...] = ()
    """The same in shifted markets. Their dates are among its own."""

    @staticmethod
    def of(model: Model, option: Option, fitted: Fitted | None = None) -> "Trade":
        contract = option.contract(model)
        return Trade(model.until(contract.life), option, contract, fitted)

    def under(self, model: Model) -> "Trade":
        """After a move of the market, which may be large."""
        return Trade(model, self.option, self.contract.after_move(model), self.fitted)

    def volatility_shifted(self, model: Model, asset: int, amount: float) -> Model:
        """`model` is its own, or that with other shifts."""
        if self.fitted is None:
            return model.with_volatility_shift(asset, amount)
        return self.fitted.with_quote_shift(model, asset, amount)

    def unresolved(self, times: Floats) -> float:
        """As its model has it; a scenario may move the spot onto a narrow feature."""
        return max(trade.model.unresolved(times) for trade in (self, *self.scenarios))

    @cached_property
    def holdings(self) -> Floats:
        """(assets): the amounts that are at stake in each."""
        return self.contract.holdings(self.model)

    @cached_property
    def bias_order(self) -> float | None:
        """The power of the step's length at which the step bias falls; None where there is no such bias."""
        return None if len(self._on_dates.dates) == 1 else self.contract.bias_order(self.model)

    def room(self, asset: int) -> tuple[float, float]:
        """How far this asset's spot can fall, and rise, before it meets a kink of the price."""
        gaps = [-self.model.spots[asset] or -1e-300, *self.contract.kinks(self.model, asset)]
        return min((-gap for gap in gaps if gap < 0), default=0.0), min((g for g in gaps if g > 0), default=math.inf)

    @cached_property
    def _on_dates(self) -> Timeline:
        dates, pillars = self.contract.dates(), self.model.pillars(self.contract.continuous)
        last = max(dates, default=0.0)
        return Timeline.through(dates + [time for time in pillars if time < last], self.contract.life)

    def timeline(self, steps: int | None = None) -> Timeline:
        steps = steps or self.model.time_steps
        return self._on_dates if steps is None else self._on_dates.in_steps(steps, self.contract.life)

    def dimension(self, timeline: Timeline) -> int:
        return timeline.steps * self.model.factors + self.contract.payoff(Setting(self.model, timeline)).extra_draws
