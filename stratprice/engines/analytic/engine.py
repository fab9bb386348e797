"""Formulas as an engine. A price takes one iteration; more are needed only to narrow a Greek's bump."""

import math
from dataclasses import replace
from functools import cache, partial
from typing import Any, Literal

import numpy as np

from stratprice.engines.analytic.averages import Geometric
from stratprice.engines.analytic.barriers import Images
from stratprice.engines.analytic.formula import NOTHING, Formula, Value
from stratprice.engines.analytic.lookbacks import Extreme
from stratprice.engines.analytic.settled import Settled
from stratprice.engines.analytic.terminal import Black, Fourier
from stratprice.engines.bounds import bounded
from stratprice.engines.engine import Answer, Engine, MethodSpec, Refinement, Resources, Sketch, Solver, Used, Valuation
from stratprice.engines.limits import objection_to_any_but_paths, objection_to_risk
from stratprice.risk.bumps import Bump, Difference, Shift, shifted
from stratprice.risk.factors import RiskFactor
from stratprice.risk.greeks import RISK
from stratprice.risk.trade import Trade
from stratprice.spec.errors import PricingError

FORMULAS: tuple[type[Formula], ...] = (Settled, Black, Fourier, Images, Geometric, Extreme)

_COST = 1e4  # Thirty microseconds: less than any other engine takes to set itself up.
_FIRST_BUMP = 3e-3  # Of a factor's unit. Its error is then measured at a few millionths, and is far less.
_NARROWING = 4.0  # Times that a bump shrinks in each iteration.
_MOST_ITERATIONS = 6  # By then a bump is lost in rounding.


class Analytic(MethodSpec):
    """A closed form or a Fourier integral."""

    type: Literal["analytic"] = "analytic"


def _formula_for(trade: Trade) -> Formula | None:
    """It is kept with the trade, since an objection and a solver both need it."""
    if Formula not in trade.memo:
        trade.memo[Formula] = next(filter(None, (kind.of(trade) for kind in FORMULAS)), None)
    formula: Formula | None = trade.memo[Formula]
    return formula


class AnalyticEngine(Engine):
    name = "analytic"
    methods = (Analytic,)

    def objection(self, valuation: Valuation) -> str | None:
        trade = valuation.trade
        if trade.contract.statistics:
            return "it has no formula for a note"
        if not trade.contract.life and all(Settled.of(own) for own in (trade, *trade.scenarios)):
            return None
        if not trade.underlying.single:
            return "it has formulas only for one asset with a positive weight"
        if any(each.amount and each.is_paid_by(trade.contract.life) for each in trade.model.market.dividends):
            return "cash dividends leave no formula"
        if (objection := objection_to_any_but_paths(trade) or objection_to_risk(valuation)) is not None:
            return objection
        if any(_formula_for(own) is None for own in (trade, *trade.scenarios)):
            return "it has no formula for this option under this model and market"
        return None

    def cost(self, valuation: Valuation) -> float:
        return _COST

    def solver(self, valuation: Valuation, resources: Resources, saved: Any) -> Solver:
        return _Evaluator(valuation, resources, saved)

    def sketch(self, valuation: Valuation, resources: Resources, size: float) -> Sketch:
        formula = _formula_for(valuation.trade)
        assert formula is not None
        return Sketch(*formula.price(valuation.trade))


class _Evaluator(Solver):
    def __init__(self, valuation: Valuation, resources: Resources, saved: Any) -> None:
        formula = _formula_for(valuation.trade)
        assert formula is not None
        self._valuation = valuation
        self._check = resources.check
        self._formula = formula
        self._rows = [Value(*row) for row in saved["rows"]] if saved else []
        self._units: list[float] | None = saved["units"] if saved else None
        """Of the Greeks, where they are finite differences."""
        self._iterations: int = saved["iterations"] if saved else 0
        self._answer: Answer | None = None

    def refine(self, used: Used) -> Refinement:
        trade = self._valuation.trade
        price = self._formula.price(trade)
        greeks, units = self._greeks(price)
        rows = [price, *greeks, *(self._change(own, price) for own in trade.scenarios)]
        if not math.isfinite(sum(map(sum, rows))):
            raise PricingError("overflow", "the formula overflows; check the units of the model's parameters")
        if self._rows:  # A narrower bump may have lost more to rounding than it has gained.
            rows = [min(pair, key=lambda row: row.bound) for pair in zip(rows, self._rows, strict=True)]
        self._rows = rows
        self._units = units
        self._iterations += 1
        self._answer = None
        return Refinement()

    def _change(self, moved: Trade, price: Value) -> Value:
        self._check()
        formula = _formula_for(moved)
        assert formula is not None
        return formula.price(moved).plus(price, -1.0) if moved.moved else NOTHING

    def _greeks(self, price: Value) -> tuple[list[Value], list[float] | None]:
        trade = self._valuation.trade
        sensitivities = self._valuation.sensitivities
        names = [own.name for own in sensitivities if own.name != RISK]
        derivatives = self._formula.derivatives(trade, names) if names else {}
        if derivatives is not None and len(names) == len(sensitivities):
            return [derivatives[name] for name in names], None

        @cache
        def change(shift: Shift) -> Value:
            self._check()
            return self._formula.price(shifted(trade, shift)).plus(price, -1.0)

        greeks = []
        units = []
        for own in sensitivities:
            difference = Difference.of(own, partial(self._bump, own.order))
            units.append(difference.unit)
            if derivatives and own.name != RISK:
                greeks.append(derivatives[own.name])
                continue
            greek = gap = NOTHING
            for shift, weight, gap_weight in difference.stencil():
                greek = greek.plus(change(shift), weight)
                gap = gap.plus(change(shift), gap_weight)
            greeks.append(greek.plus(Value(0.0, abs(gap.value) + own.accuracy(trade) * abs(greek.value))))
        return greeks, units

    def _bump(self, order: int, factor: RiskFactor) -> Bump:
        trade = self._valuation.trade
        unit, bend, below, above = factor.scale(trade)
        share = _FIRST_BUMP / _NARROWING**self._iterations
        bump = Bump(factor, unit, share * bend * unit, order, rough=True).within(below, above)
        return replace(bump, step=self._formula.clear_step(trade, bump))

    def answer(self) -> Answer:
        if self._answer is None:
            values, bounds = map(np.array, zip(*self._rows, strict=True))
            answer = bounded(self._valuation, values, bounds, None if self._units is None else np.array(self._units))
            if not self._valuation.stop.has_goal:
                answer = replace(answer, is_exact=True)
            elif not answer.meets_goals and (self._units is None or self._iterations == _MOST_ITERATIONS):
                missed = self._valuation.layout.named(answer.short)
                answer = replace(answer, is_out_of_reach=True, obstacle=f"rounding keeps {missed} from the goal")
            self._answer = answer
        return self._answer

    def saved(self) -> Any:
        return {"rows": self._rows, "units": self._units, "iterations": self._iterations}

    def details(self) -> dict[str, Any]:
        return {"method": {"formula": self._formula.name}}
