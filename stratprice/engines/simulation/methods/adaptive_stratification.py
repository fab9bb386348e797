"""Adaptive stratification (Etoré, Fort, Jourdain and Moulines, section 4): directions and allocation are learnt.

The strata are slices across the directions μ (their equation 8). With nᵢ draws in stratum i, of probability pᵢ and
deviation σᵢ, an iteration estimates the price by Σ pᵢ x (the mean of those draws), with variance Σ pᵢ² σᵢ² / nᵢ
(equations 5 and 9). The next iteration takes nᵢ in proportion to pᵢ σᵢ (equation 7), and turns μ down the gradient of
Σ pᵢ σᵢ (equation 14). The price is a weighted mean of the iterations (equation 16). `Stratifier` takes these steps.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from stratprice.contracts.payoffs import traits
from stratprice.contracts.payoffs.offers import Struck
from stratprice.engines.simulation.methods.stratifier import Stratification, StratifiedMethod, Stratifier
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.directions import Directions, independent_part
from stratprice.engines.simulation.sampling.integrand import Integrand
from stratprice.engines.simulation.sampling.strata import equiprobable_edges
from stratprice.kernels.compiler import Floats
from stratprice.spec import limits
from stratprice.spec.schema import WHOLE

# The first turn, in radians: small from a start that is likely to be near the best, and large from a mere guess.
_CAUTIOUS_ANGLE = 0.01
_BOLD_ANGLE = 0.1
_CLEAR_WIN = 0.9  # Of the best variance so far. A poor direction looks good on a pilot that misses its rare payoffs.


class AdaptiveStratification(StratifiedMethod):
    """Strata along directions that turn down the variance's gradient while the price is estimated."""

    type: Literal["adaptive_stratification"] = "adaptive_stratification"
    directions: Annotated[int, Field(ge=1, le=limits.MAX_DIRECTIONS), WHOLE] = 1
    """How many to learn."""
    start: Literal["best", "flat"] = "best"
    """The best of a few guesses on a pilot, or the paper's: every draw alike, which takes longer and shows the turn."""

    @property
    def direction_count(self) -> int:
        return self.directions

    def sampler(self, context: Context, integrand: Integrand) -> "DirectionLearner":
        return DirectionLearner(self, context, integrand)


class DirectionLearner(Stratifier):
    def __init__(self, method: AdaptiveStratification, context: Context, integrand: Integrand) -> None:
        super().__init__(method, context, integrand, "shares")
        self._method = method

    def start(self) -> Stratification:
        return self.start_with(self._method.find_drift(self.context, self.integrand))

    def start_with(self, drift: Floats | None) -> Stratification:
        """The variance has local minima, so a pilot tries a few starts and keeps the best."""
        edges = equiprobable_edges(self._method.strata or 1)
        can_turn = self.problem.dimension > 1 and len(edges) > 2
        best = None
        least = np.inf
        for number, (directions, angle) in enumerate(self._starts(drift)):
            state = Stratification(directions=directions, edges=edges, drift=drift)
            state = self.pilot(state, self.samples // 2, number)
            forecast = self.forecast(state) or np.inf
            if best is None or (forecast < _CLEAR_WIN * least and _saw_enough(state)):
                best = state.but(angle=angle * can_turn)
                least = forecast
            if not can_turn:
                break
        assert best is not None
        return best.but(edge_moves=self.edge_moves)

    def _starts(self, drift: Floats | None) -> list[tuple[Floats, float]]:
        """Orthonormal directions (directions, dimension) to try, each with its first angle."""
        finder = Directions(self.context, self.integrand, drift)
        count = self._method.directions
        linear = finder.choose(["linear_approximation"] * count)
        leads = [(linear[0], _CAUTIOUS_ANGLE if count == 1 else _BOLD_ANGLE), (finder.flat(), _BOLD_ANGLE)]
        if traits.has_triggers(self.problem.payoff) and count == 1:
            leads.append((linear[0] + finder.flat(), _BOLD_ANGLE))
        typical = self.problem.typical_draws[:, None].copy()
        if isinstance(self.problem.payoff, Struck) and self.problem.moneyness(typical)[0] < 0:
            # Out of the money, what matters is the slope where it starts to pay.
            leads.insert(0, (finder.choose(["large_deviation"])[0], leads[0][1]))
        if self._method.start == "flat":
            leads = [(finder.flat(), _BOLD_ANGLE)]
        starts = []
        for lead, angle in leads:
            found: list[Floats] = []
            for vector in [lead, *linear]:
                if len(found) < count and (direction := independent_part(vector, found)) is not None:
                    found.append(direction)
            starts.append((np.array(found), angle))
        return starts


def _saw_enough(state: Stratification) -> bool:
    return state.moments is not None and state.moments.estimate(np.ones(len(state.moments.counts))).trusted
