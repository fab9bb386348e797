"""Amounts that are fixed and not yet paid need no engine. They are added to whatever one finds."""

import math
from dataclasses import replace

import numpy as np

from stratprice.engines.engine import Answer, Refinement, Solver, Used, Valuation, Wrapper
from stratprice.kernels.compiler import Floats
from stratprice.market import curves
from stratprice.risk.bumps import Bump
from stratprice.risk.factors import ParallelRate, RiskFactor
from stratprice.risk.greeks import RISK
from stratprice.risk.layout import DERIVATIVES, PRICE
from stratprice.risk.trade import Trade

_BUMP = 1e-4  # Of a factor's unit. A discount is so smooth that this leaves eight digits.


def _present_values(trade: Trade) -> Floats:
    """What falls due while a scenario's time passes is held as cash."""
    rate = trade.model.market.discount_rate
    return np.array(
        [amount * math.exp(-curves.integral(rate, trade.now, max(time, trade.now))) for time, amount in trade.owed]
    )


def owed_by(trade: Trade) -> float:
    return float(_present_values(trade).sum())


def _slope(trade: Trade, factor: RiskFactor) -> float:
    if factor.kind != ParallelRate.kind:
        return 0.0
    unit, bend, below, above = factor.scale(trade)
    price = _present_values(trade).sum()
    stencil = Bump(factor, unit, _BUMP * bend * unit).within(below, above).stencil()
    return sum(weight * float(_present_values(factor.moved(trade, move)).sum() - price) for move, weight, _ in stencil)


def _rows_of(valuation: Valuation) -> Floats:
    trade = valuation.trade
    values = _present_values(trade)
    times = np.array([time for time, _ in trade.owed])
    price = float(values.sum())
    by_name = {
        "rho": -times @ values,
        "theta": curves.short_end(trade.model.market.discount_rate) * values[times > 0].sum(),
    }
    greeks = [
        _slope(trade, *own.factors) if own.name == RISK else by_name.get(own.name, 0.0)
        for own in valuation.sensitivities
    ]
    changes = [_present_values(shifted).sum() - price for shifted in trade.scenarios]
    return valuation.layout.filled({"price": price, DERIVATIVES: np.array(greeks), "scenario": np.array(changes)})


class WithOwed(Wrapper):
    def __init__(self, within: Solver, valuation: Valuation) -> None:
        super().__init__(within)
        self._rows = _rows_of(valuation)

    def refine(self, used: Used) -> Refinement:
        refinement = self._within.refine(used)
        details = refinement.details
        if details is None or "estimate" not in details:
            return refinement
        return replace(refinement, details=details | {"estimate": details["estimate"] + self._rows[PRICE]})

    def answer(self) -> Answer:
        answer = self._within.answer()
        bounds = answer.bounds and {
            name: own.model_copy(update={"value": np.add(own.value, self._rows[PRICE]).tolist()})
            for name, own in answer.bounds.items()
        }
        return replace(answer, values=answer.values + self._rows, bounds=bounds)
