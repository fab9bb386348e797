"""Volga where a simulation follows a rule of exercise.

The other Greeks hold the rule still, since the best rule's value has no slope in it. But the best rule moves with the
volatility, and a second derivative that left that out would often have the wrong sign. So volga is a wide difference of
scenarios, each of which learns and tests a rule of its own.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stratprice.engines.engine import Answer, Solver, Valuation, Wrapper
from stratprice.engines.goals import normal_quantile
from stratprice.risk.bumps import Bump, Difference, shifted
from stratprice.risk.layout import Layout, Row
from stratprice.spec.results import StopReason

_VOLGA = "volga"
_BUMP = 0.2  # Of the volatility. Each scenario's gap is divided by its square.


def needs_own_rules(valuation: Valuation) -> bool:
    return valuation.trade.contract.has_choices and any(own.name == _VOLGA for own in valuation.sensitivities)


class WithOwnRules(Wrapper):
    def __init__(self, solver_for: Callable[[Valuation], Solver], valuation: Valuation) -> None:
        trade = valuation.trade
        layout = valuation.layout
        self._valuation = valuation
        self._is_volga = np.array([row.kind == "greek" and row.name == _VOLGA for row in layout.rows])
        stencils = []
        for own in valuation.sensitivities:
            if own.name == _VOLGA:
                unit, _, below, above = own.factors[0].scale(trade)
                bump = Bump(own.factors[0], unit, _BUMP * unit, own.order).within(below, above)
                stencils.append(Difference((bump,)).stencil())
        points = [(row, *point) for row, stencil in enumerate(stencils) for point in stencil]
        self._weights = np.zeros((2, len(stencils), len(points)))
        """In each volga and in its bump's error, of each further scenario."""
        for column, (row, _, weight, gap) in enumerate(points):
            self._weights[:, row, column] = weight, gap

        rows = [row for row, is_volga in zip(layout.rows, self._is_volga, strict=True) if not is_volga]
        first = len(rows) - len(layout.rows[layout["statistic"]])
        self._further = slice(first, first + len(points))
        rows[first:first] = [Row("scenario", f"{_VOLGA} {number}") for number in range(len(points))]
        further = tuple(shifted(replace(trade, scenarios=()), shift) for _, shift, _, _ in points)
        others = tuple(own for own in valuation.sensitivities if own.name != _VOLGA)
        trade = replace(trade, scenarios=trade.scenarios + further)
        super().__init__(solver_for(replace(valuation, trade=trade, sensitivities=others, layout=Layout(tuple(rows)))))

    def answer(self) -> Answer:
        """Volga waits for its scenarios' goals. It has a warning if that leaves it short of its own."""
        answer = self._within.answer()
        weights, gaps = self._weights
        changes = answer.values[self._further]
        volgas = weights @ changes
        widths = np.abs(weights) @ answer.widths[self._further] + np.abs(gaps @ changes)
        excused = np.broadcast_to(answer.excused, answer.values.shape)
        is_done = answer.is_out_of_reach or not (answer.short & ~excused)[self._further].any()
        errors = widths / normal_quantile(self._valuation.confidence)
        return replace(
            answer,
            values=self._placed(answer.values, volgas),
            errors=None if answer.errors is None else self._placed(answer.errors, errors),
            widths=self._placed(answer.widths, widths),
            goals=self._placed(answer.goals, self._valuation.stop.greeks_rel_error * np.abs(volgas)),
            excused=self._placed(excused, is_done),
        )

    def _placed(self, within: np.ndarray, of_volga: np.ndarray | bool) -> np.ndarray:
        placed = np.empty(len(self._is_volga), within.dtype)
        placed[~self._is_volga] = np.delete(within, self._further)
        placed[self._is_volga] = of_volga
        return placed

    def warnings(self, stop_reason: StopReason | None) -> dict[str, str]:
        found = self._within.warnings(stop_reason)
        if self._valuation.stop.has_goal and self.answer().short[self._is_volga].any():
            cause = "volga is a second difference of prices that each lie between bounds"
            message = f"{cause}, and its error is wider than greeks_rel_error; ask for a finer price"
            return {"exercise_rule": message} | found
        return found
