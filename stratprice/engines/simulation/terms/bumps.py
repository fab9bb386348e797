"""The error of each Greek's finite difference. It shrinks the bumps that need it, and lets the Greeks rest."""

import math

import numpy as np

from stratprice.engines.engine import Valuation
from stratprice.engines.simulation.rows.bumps import NARROWING
from stratprice.engines.simulation.sampling.state import State
from stratprice.engines.simulation.terms.outlook import BIAS_SHARE, CLEAR, Outlook
from stratprice.engines.simulation.terms.reports import Bias, Figures, Report
from stratprice.engines.simulation.terms.term import Change, Subject, Term
from stratprice.engines.simulation.terms.total import Sum
from stratprice.kernels.compiler import Floats
from stratprice.risk.layout import DERIVATIVES
from stratprice.spec.results import StopReason

_MOST_NARROWINGS = 5  # A bump is then 1/243 of what it was, and a Greek that still moves has a kink under it.
_FINEST_ERROR = 1e-3  # Of a Greek: not worth a restart, whatever its noise.
_DOMINANT = 2.0  # Times the noise. A bump's error that is larger makes four fifths of the variance.
_EARLY = 1 / 8  # Of a run: until then, starting its sums again costs little.
_LATE = 0.5  # Of a budget: from then on they could not catch up.
_GREEKS_COST = 3.0  # Times the price's whole cost: what Greeks that meet their goal may take before they rest.
_LEAST_GREEK_OPERATIONS = 1e7  # Some milliseconds, which are not worth saving.


class _State(State):
    narrowings: tuple[int, ...] = ()
    """How many times each bump has been shrunk; empty until one has."""
    rested: Figures | None = None


class Bumps(Term[_State]):
    name = "bumps"
    state_type = _State

    @classmethod
    def applies(cls, valuation: Valuation) -> bool:
        return bool(valuation.sensitivities)

    @classmethod
    def shaped(cls, state: _State, subject: Subject) -> Subject:
        return subject._replace(narrowings=state.narrowings or subject.narrowings, greeks_rest=bool(state.rested))

    def restarted(self, state: _State, change: Change) -> _State:
        return state.but(rested=None)

    def revised(self, state: _State, outlook: Outlook | None) -> _State:
        if outlook is None or state.rested:
            return state
        total = outlook.total
        so_far = np.array([part.price_operations for part in total.sum.parts])
        in_all = float(so_far @ outlook.growth(price_only=True)) if outlook.has_goal else math.inf
        is_early = outlook.spent <= _EARLY and so_far.sum() <= _EARLY * in_all
        narrowings = self._narrower(outlook, is_early)
        if narrowings != self.bench.narrowings and outlook.spent <= _LATE:
            return state.but(narrowings=narrowings)
        are_done = total.sum.first.run.trusted and not outlook.unmet[total.sum.layout[DERIVATIVES]].any()
        are_dear = outlook.greek_operations >= max(_GREEKS_COST * in_all, _LEAST_GREEK_OPERATIONS)
        return state.but(rested=total.figures) if outlook.has_goal and are_done and are_dear else state

    def _narrower(self, outlook: Outlook, is_early: bool) -> tuple[int, ...]:
        """Early in a long run, a bump also shrinks when its error outweighs the noise."""
        total = outlook.total
        figures = total.figures
        bias = figures.biases[self.name]
        blocks_goal = (total.quantiles * bias.size > BIAS_SHARE * total.goals) & (total.shortfalls > 1)
        dominates = bias.size > np.maximum(_DOMINANT * figures.noise, _FINEST_ERROR * np.abs(figures.values))
        is_real = bias.size > CLEAR * bias.noise
        greeks = total.sum.layout[DERIVATIVES]
        wanted = ((blocks_goal | (dominates & is_early)) & is_real)[greeks]
        wanted &= bias.size[greeks] > NARROWING * self._rounding(total.sum)
        return tuple(np.minimum(np.array(self.bench.narrowings) + wanted, _MOST_NARROWINGS).tolist())

    def _rounding(self, total: Sum) -> Floats:
        """The part of each bump's error that grows as it narrows."""
        assert self.bench.integrand.greeks is not None
        return np.asarray(abs(total.price) * self.bench.integrand.greeks.rounding)

    def report(self, state: _State, total: Sum) -> Report:
        layout = total.layout
        measured = layout["bump_error"]
        bias = Bias(
            size=layout.filled({DERIVATIVES: np.hypot(total.means[measured], self._rounding(total))}),
            noise=layout.filled({DERIVATIVES: total.noise[measured]}),
            is_final=layout.filled({DERIVATIVES: (np.array(self.bench.narrowings) >= _MOST_NARROWINGS).astype(float)}),
            excuses=True,
        )
        return Report(bias, rested=state.rested, rested_rows=layout.marks(DERIVATIVES))

    def warnings(self, state: _State, outlook: Outlook, stop_reason: StopReason | None) -> dict[str, str | None]:
        total = outlook.total.sum
        if total.first.greeks_undefined:
            cause = "the outcome is certain and sits on a kink or a jump of the payoff"
        elif outlook.excused.any():
            names = total.layout.named(outlook.excused)
            cause = f"{names} did not settle as the bump shrank, so the price may have a kink or a jump here"
        else:
            return {}
        return {"greeks_undefined": f"{cause}, where a Greek has no value"}
