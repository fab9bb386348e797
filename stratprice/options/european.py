"""Calls and puts on the value at maturity."""

from typing import Literal

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.options.base import Option
from stratprice.options.payoffs import AveragePayoff, Payoff
from stratprice.schema import Amount
from stratprice.timeline import Timeline


def at_maturity(timeline: Timeline) -> Floats:
    """The weights of an average that reads the last date alone."""
    weights = np.zeros(timeline.steps + 1)
    weights[-1] = 1.0
    return weights


class European(Option):
    """A call pays the underlying at maturity less the strike, if that is positive."""

    type: Literal["european"] = "european"
    strike: Amount

    def payoff(self, timeline: Timeline, bridged: bool, lognormal: bool) -> Payoff:
        return AveragePayoff(self.side, at_maturity(timeline), self.strike)
