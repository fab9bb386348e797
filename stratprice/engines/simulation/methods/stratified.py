"""Fixed directions (Jourdain, Lapeyre and Sabino), with Etoré and Jourdain's adaptive allocation."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from stratprice.engines.simulation.methods.drifted import Vector, check_vector
from stratprice.engines.simulation.methods.stratifier import Allocation, Stratification, StratifiedMethod, Stratifier
from stratprice.engines.simulation.problems.problem import dimension_of
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.directions import DirectionName, Directions, independent_part
from stratprice.engines.simulation.sampling.integrand import Integrand
from stratprice.engines.simulation.sampling.strata import equiprobable_edges
from stratprice.kernels.compiler import Floats
from stratprice.risk.trade import Trade
from stratprice.spec import limits
from stratprice.spec.schema import AS_LIST, AS_WORD, Refusal, by_shape, word_or

_OPTIMAL_PILOTS = 3  # Rounds that fix the allocation. The later ones take a closer look at the strata that matter.

_Direction = Annotated[
    Annotated[DirectionName, word_or("a list of numbers", DirectionName), AS_WORD] | Annotated[Vector, AS_LIST],
    by_shape("a direction's name or a vector, as in [[3, 2, 1]]"),
]


class Stratified(StratifiedMethod):
    """Strata along directions that are named or given. They need not be orthogonal."""

    type: Literal["stratified"] = "stratified"
    directions: Annotated[list[_Direction], Field(min_length=1, max_length=limits.MAX_DIRECTIONS)] = [
        "linear_approximation"
    ]
    """A name given twice means its next direction."""
    allocation: Literal["proportional", "equal", "optimal", "adaptive"] = "adaptive"
    """`optimal` is fixed by a pilot; `adaptive` goes on learning."""
    adaptive_rule: Literal["shares", "catch_up"] = "shares"
    """Split each iteration's draws optimally, or so that all the draws so far come closest to the optimal split."""

    @property
    def direction_count(self) -> int:
        return len(self.directions)

    def check(self, trade: Trade) -> None:
        super().check(trade)
        if self.adaptive_rule == "catch_up" and (self.allocation, self.boundaries) != ("adaptive", "equiprobable"):
            raise Refusal('"catch_up" needs adaptive allocation and equiprobable boundaries', "adaptive_rule")
        earlier: list[Floats] = []
        for index, vector in enumerate(self.directions):
            if isinstance(vector, list):
                check_vector(vector, trade, "directions", index)
                padded = np.pad(vector, (0, dimension_of(trade, trade.timeline()) - len(vector)))
                if (direction := independent_part(padded, earlier)) is None:
                    raise Refusal("is 0 or a combination of the vectors before it; drop it", "directions", index)
                earlier.append(direction)

    def sampler(self, context: Context, integrand: Integrand) -> Stratifier:
        return _Sampler(self, context, integrand)


class _Sampler(Stratifier):
    def __init__(self, method: Stratified, context: Context, integrand: Integrand) -> None:
        rules: dict[str, Allocation] = {"optimal": "fixed", "adaptive": method.adaptive_rule}
        rules |= {"proportional": "proportional", "equal": "equal"}
        super().__init__(method, context, integrand, rules[method.allocation])
        self._method = method

    def start(self) -> Stratification:
        method = self._method
        drift = method.find_drift(self.context, self.integrand)
        directions = Directions(self.context, self.integrand, drift).choose(method.directions)
        edges = equiprobable_edges(method.strata or 1)
        state = Stratification(directions=directions, edges=edges, drift=drift)
        if method.allocation == "optimal":
            for number in range(_OPTIMAL_PILOTS):
                state = self.pilot(state, self.samples, number)
        elif method.allocation == "adaptive":
            state = self.pilot(state, self.samples // 2)
        return state.but(edge_moves=self.edge_moves)
