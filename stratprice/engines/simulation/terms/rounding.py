"""What the kernels and their tables leave. It takes no samples, and nothing cuts it."""

import numpy as np

from stratprice.dynamics.model import KERNEL_ROUNDING
from stratprice.engines.simulation.sampling.state import State
from stratprice.engines.simulation.terms.reports import Bias, Report
from stratprice.engines.simulation.terms.term import Term
from stratprice.engines.simulation.terms.total import Sum
from stratprice.kernels.compiler import Floats
from stratprice.risk.layout import DERIVATIVES


class Rounding(Term[State]):
    name = "rounding"
    state_type = State

    def report(self, state: State, total: Sum) -> Report:
        """A bias for the price and for each scenario. A Greek's is in its bump's error, but for what a fit leaves."""
        integrand = self.bench.integrand
        trade = integrand.problem.trade
        uncertain = total.guards.uncertain_part
        of_price = max(trade.model.rounding * uncertain, KERNEL_ROUNDING * abs(total.price))
        of_changes = trade.model.rounding * (uncertain + np.abs(total.means[total.layout["scenario"]]))
        of_fits = [own.accuracy(trade) for own in self.bench.valuation.sensitivities]
        sizes: dict[str, Floats | float] = {
            DERIVATIVES: np.abs(total.means[total.layout[DERIVATIVES]]) * of_fits,
            "price": 0.0 if integrand.problem.is_certain else of_price,
            "scenario": 0.0 if integrand.is_certain else of_changes * [bool(own.moved) for own in trade.scenarios],
        }
        size = total.layout.filled(sizes)
        return Report(Bias(size=size, noise=np.zeros(len(size)), is_final=np.ones(len(size))))
