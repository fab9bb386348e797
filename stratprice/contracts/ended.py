"""What is left of an option once all that it pays has been fixed."""

from typing import Self

import numpy as np

from stratprice.contracts.contract import Contract, Option
from stratprice.contracts.events import EVERYWHERE, Events, Pay
from stratprice.contracts.underlying import Underlying
from stratprice.dynamics.model import Model


class Ended(Option):
    """No request names it. What it still owes is among the trade's flows."""

    type: str = "ended"

    @staticmethod
    def after(option: Option) -> "Ended":
        """What this option still owes is discounted as before."""
        return Ended.model_construct(funding_spread=option.funding_spread)

    def later(self, time: float, model: Model) -> Self:
        return self

    def check(self, model: Model) -> None:
        return

    def contract(self, model: Model) -> Contract:
        return _Nothing()


class _Nothing(Contract):
    life = last_payment = 0.0

    def underlying(self, model: Model) -> Underlying:
        assets = model.market.asset_count
        return Underlying(model, "weighted", np.full(assets, 1 / assets))

    def events(self) -> Events:
        return Events(((0.0, (Pay(0, EVERYWHERE, 0.0),)),))
