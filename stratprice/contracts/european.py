"""Calls and puts on the value at maturity."""

from typing import Literal

import numpy as np

from stratprice.contracts.events import Pay, Region
from stratprice.contracts.one_payment import OnePaymentOption
from stratprice.contracts.payoffs.averages import AveragePayoff
from stratprice.contracts.payoffs.plain import Payment, PlainPayoff
from stratprice.contracts.timeline import Timeline
from stratprice.kernels.compiler import Floats
from stratprice.spec.schema import Amount


def at_maturity(timeline: Timeline) -> Floats:
    """(dates): the weights of an average that reads the last date alone."""
    weights = np.zeros(timeline.steps + 1)
    weights[-1] = 1.0
    return weights


class European(OnePaymentOption):
    """A call pays the underlying at maturity less the strike, if that is positive."""

    type: Literal["european"] = "european"
    strike: Amount

    @property
    def is_vanilla(self) -> bool:
        return self.barrier is None

    @property
    def monotone_terms(self) -> tuple[str, ...]:
        return ("strike",)

    def payoff(self, payment: Payment) -> PlainPayoff:
        return AveragePayoff(payment, at_maturity(payment.setting.timeline), self.strike)

    def final_payment(self, leg: int) -> Pay:
        side = self.side
        in_the_money = Region(low=self.strike) if side > 0 else Region(high=self.strike)
        return Pay(leg, in_the_money, -side * self.strike, side, self.pays_at)
