"""Lets each scenario rest once it has met its goal. A change on common draws needs far fewer samples than the price."""

import numpy as np

from stratprice.engines.engine import Valuation
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.engines.simulation.terms.outlook import Outlook
from stratprice.engines.simulation.terms.reports import Figures, Report
from stratprice.engines.simulation.terms.term import Change, Subject, Term
from stratprice.engines.simulation.terms.total import Sum
from stratprice.kernels.compiler import Flags
from stratprice.risk.layout import PRICE

_COST = 3.0  # Times the price's whole cost: what the scenarios take before any rests, as the Greeks do.
_LEAST_OPERATIONS = 1e7  # Some milliseconds, which are not worth saving.
_PRICE_WIDTHS = 2.0  # Half-widths, by which the price may yet fall, and a relative goal with it.
_MARGIN = 0.99  # Of the goal, so that it hardly ever falls further.


class _State(State):
    figures: Figures | None = None
    """Each resting row's, as they were when it met its goal."""
    rows: Array | None = None
    """1 for those rows."""
    wakings: int = 0
    """How many times the price has fallen so far that a resting row missed its goal. All then start again."""


class Resting(Term[_State]):
    name = "resting"
    state_type = _State

    @classmethod
    def applies(cls, valuation: Valuation) -> bool:
        """Under a rule of exercise a change has a gap too, which moves as the rules are learnt."""
        trade = valuation.trade
        return bool(trade.scenarios) and valuation.stop.has_goal and not trade.contract.has_choices

    @classmethod
    def shaped(cls, state: _State, subject: Subject) -> Subject:
        resting = None if state.rows is None else state.rows > 0
        return subject._replace(version=subject.version + state.wakings, resting=resting)

    def restarted(self, state: _State, change: Change) -> _State:
        return _State(wakings=state.wakings)

    def revised(self, state: _State, outlook: Outlook | None) -> _State:
        if outlook is None or not outlook.error_is_trusted:
            return state
        total = outlook.total
        resting = np.zeros(len(total.widths), bool) if state.rows is None else state.rows > 0
        if outlook.unmet[resting].any() and not outlook.unmet[PRICE]:
            return _State(wakings=state.wakings + 1)
        done = self._done(outlook)
        if not (done & ~resting).any() or not (resting.any() or self._are_dear(outlook)):
            return state
        return state.but(figures=total.figures, rows=1.0 * (resting | done))

    def _done(self, outlook: Outlook) -> Flags:
        total = outlook.total
        stop = total.valuation.stop
        price = abs(total.sum.price)
        least_price = max(price - _PRICE_WIDTHS * float(total.widths[PRICE]), 0.0)
        share = stop.goal(least_price) / stop.goal(price) if stop.goal(price) else 0.0
        return total.sum.layout.marks("scenario") & (total.shortfalls <= _MARGIN * share)

    def _are_dear(self, outlook: Outlook) -> bool:
        integrand = self.bench.integrand
        share = integrand.scenario_cost / (integrand.cost - integrand.greek_cost)
        so_far = np.array([part.price_operations for part in outlook.total.sum.parts])
        of_price = (1 - share) * float(so_far @ outlook.growth(price_only=True))
        return share * float(so_far.sum()) >= max(_COST * of_price, _LEAST_OPERATIONS)

    def report(self, state: _State, total: Sum) -> Report:
        return Report() if state.rows is None else Report(rested=state.figures, rested_rows=state.rows > 0)
