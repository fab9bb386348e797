"""All-or-nothing options on the value at maturity."""

from typing import Literal

from stratprice.contracts.european import at_maturity
from stratprice.contracts.events import Pay, Region
from stratprice.contracts.one_payment import OnePaymentOption
from stratprice.contracts.payoffs.averages import AveragePayoff
from stratprice.contracts.payoffs.plain import Payment, PlainPayoff
from stratprice.dynamics.model import Model
from stratprice.spec.schema import Amount, Refusal


class Digital(OnePaymentOption):
    """A call pays if the underlying ends strictly above the strike, a put if strictly below."""

    type: Literal["digital"] = "digital"
    strike: Amount
    pays: Literal["cash", "asset"] = "cash"
    cash: Amount = 1.0
    """The amount, where it pays cash."""

    def payoff(self, payment: Payment) -> PlainPayoff:
        weights = at_maturity(payment.setting.timeline)
        return AveragePayoff(payment, weights, self.strike, pays=self.pays, cash=self.cash)

    def final_payment(self, leg: int) -> Pay:
        cash, units = (self.cash, 0.0) if self.pays == "cash" else (0.0, 1.0)
        return Pay(leg, Region.strictly_beyond(self.strike, self.side), cash, units, self.pays_at)

    def check(self, model: Model) -> None:
        super().check(model)
        if self.pays == "asset" and self.cash != 1:
            raise Refusal('has no meaning where the option pays the asset; drop it, or set pays to "cash"', "cash")
