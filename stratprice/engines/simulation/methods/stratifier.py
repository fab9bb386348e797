"""The loop of all stratified methods: draw a round, then improve the allocation, the directions and the boundaries."""

from abc import ABC, abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field
from scipy import special

from stratprice.engines.simulation.methods.base import Sampler, Step
from stratprice.engines.simulation.methods.drifted import DriftedMethod
from stratprice.engines.simulation.problems.problem import dimension_of
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.estimates import Moments, Pool
from stratprice.engines.simulation.sampling.integrand import Integrand
from stratprice.engines.simulation.sampling.outliers import Outliers
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.engines.simulation.sampling.strata import LEAST_DRAWS, Strata, allocate, catch_up
from stratprice.engines.simulation.sampling.stratified_round import Round, run_round
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.elementary import TINY
from stratprice.risk.layout import PRICE
from stratprice.risk.trade import Trade
from stratprice.spec import limits
from stratprice.spec.schema import WHOLE, Refusal

Allocation = Literal["proportional", "equal", "fixed", "shares", "catch_up"]

# The defaults. More strata remove more variance, until each has too few draws to tell its own.
_STRATA_ON_ONE_DIRECTION = 100
_STRATA_ON_SEVERAL = 400  # In all.
_DRAWS_PER_STRATUM = 20
_ROOT_SLACK = 1e-9  # So that a whole root that was rounded down a little is not floored to the number below.
_MEMORY = 0.7  # The weight of the strata's earlier moments while the strata move, and those grow stale.

# The angle by which the directions turn, in radians. It shrinks by more than it grows, so it falls once gradients agree
# only by chance.
_FASTER = 1.2
_SLOWER = 0.6
_WIDEST_ANGLE = 0.2  # The strata's moments must still hold, roughly, after a turn.
_SETTLED_ANGLE = 4e-4  # A smaller turn is not worth the second evaluation of every draw that it costs.
_MOST_TURNS = 80  # For the same reason they end here, settled or not.

_EDGE_MOVES = 30  # Of the boundaries, each shorter than the last. They too cost a second evaluation.
_FIRST_EDGE_MOVE = 0.3  # Of the narrower stratum beside the edge. Under a half, two edges cannot cross.

# Pooled draws learn their allocation from separate ones: for so many iterations, with one draw for so many of theirs.
_TEACHING_ROUNDS = 30
_DRAWS_PER_TEACHER = 5


class StratifiedMethod(DriftedMethod, ABC):
    strata: Annotated[int, Field(ge=1, le=limits.MAX_STRATA), WHOLE] | None = None
    """For each direction. Default: 100 for one, about 400 in all for several."""
    boundaries: Literal["equiprobable", "optimized"] = "equiprobable"
    """Optimized boundaries follow the variance's gradient; for one direction."""

    @property
    @abstractmethod
    def direction_count(self) -> int: ...

    def completed(self, most_samples: int, budget: int | None) -> Self:
        method = super().completed(most_samples, budget)
        count = self.direction_count
        if self.strata is None:
            wanted = _STRATA_ON_ONE_DIRECTION if count == 1 else _STRATA_ON_SEVERAL
            cells = min(wanted, max(method.samples // _DRAWS_PER_STRATUM, 1))
            return method.model_copy(update={"strata": int(cells ** (1 / count) + _ROOT_SLACK)})
        if self.samples_per_iteration is None:
            wanted = min(_DRAWS_PER_STRATUM * self.strata**count, most_samples, budget or most_samples)
            return method.model_copy(update={"samples_per_iteration": max(method.samples, wanted)})
        return method

    def check(self, trade: Trade) -> None:
        super().check(trade)
        cells = (self.strata or 1) ** self.direction_count
        if cells > limits.MAX_STRATA:
            raise Refusal(f"makes {cells} strata in all; the limit is {limits.MAX_STRATA}", "strata")
        if self.samples < LEAST_DRAWS * cells:
            detail = f"makes {cells} strata, which need {LEAST_DRAWS * cells} samples an iteration, not {self.samples}"
            raise Refusal(f"{detail}; use fewer strata or more samples", "strata")
        if self.boundaries == "optimized" and self.direction_count > 1:
            raise Refusal('can be "optimized" along one direction only', "boundaries")
        steps_are_known = trade.bias_order is None or trade.model.time_steps is not None
        dimension = dimension_of(trade, trade.timeline())
        if steps_are_known and 0 < dimension < self.direction_count:
            raise Refusal(f"are more than the path's {dimension} Gaussian draws; use fewer", "directions")


class Stratification(State):
    directions: Array
    """(directions, dimension)."""
    edges: Array
    """(strata on one direction + 1): in standard deviations along each direction."""
    drift: Array | None
    moments: Moments | None = None
    """The price's moments in each stratum, to allocate by."""
    totals: Moments | None = None
    """Every row's moments over all iterations, where strata pool their draws."""
    angle: float = 0.0
    """The angle by which the directions turn next; 0 once they have settled."""
    last_slopes: Array | None = None
    edge_moves: int = 0
    """How many moves of the boundaries are left."""
    turns: int = 0
    pool: Pool = Pool()

    @property
    def learning(self) -> bool:
        return self.angle > 0 or self.edge_moves > 0


class Stratifier(Sampler[Stratification], ABC):
    state_type = Stratification

    def __init__(
        self, method: StratifiedMethod, context: Context, integrand: Integrand, allocation: Allocation
    ) -> None:
        super().__init__(context, integrand, method.samples)
        self._allocation = allocation
        self._last: Strata | None = None
        self.edge_moves = _EDGE_MOVES * (method.boundaries == "optimized" and (method.strata or 1) > 1)

    def _strata(self, state: Stratification) -> Strata:
        if self._last is None or self._last.directions is not state.directions or self._last.edges is not state.edges:
            self._last = Strata(state.directions, state.edges)
        return self._last

    def _shares(self, state: Stratification, strata: Strata) -> Floats:
        if self._allocation == "equal":
            return np.full(len(strata.nominal), 1 / len(strata.nominal))
        if self._allocation == "proportional" or state.moments is None:
            return strata.probabilities
        return strata.optimal_shares(state.moments)

    def forecast(self, state: Stratification) -> float | None:
        """The variance per sample that the next round should have."""
        strata = self._strata(state)
        return self._forecast(state, strata, allocate(self._shares(state, strata), self.samples))

    def _forecast(self, state: Stratification, strata: Strata, counts: Ints) -> float | None:
        """n Σ p² σ² / nᵢ, with these counts nᵢ and the deviations σ seen so far."""
        if state.moments is None:
            return None
        return float(counts.sum() * np.sum(strata.nominal**2 * strata.variances(state.moments) / counts))

    def pilot(self, state: Stratification, samples: int, *labels: str | int) -> Stratification:
        """A round that teaches, and counts for nothing in the price."""
        strata = self._strata(state)
        count = self.context.budget.grant(samples, 2 * LEAST_DRAWS * len(strata.nominal), 2 * self.integrand.cost)
        if not count:
            return state
        price = self.integrand.price(state.drift)
        counts = allocate(self._shares(state, strata), count)
        learn = (price, state.moments) if state.learning and state.moments else None
        return _improved(state, run_round(self.context, ("pilot", *labels), self.problem, strata, counts, price, learn))

    def adapt(self, state: Stratification) -> Stratification:
        """Pooled draws must not steer their own allocation: a stratum that looked quiet would keep its luck."""
        if state.totals is None or state.totals.counts.sum() > _TEACHING_ROUNDS * self.samples:
            return state
        return self.pilot(state, self.samples // _DRAWS_PER_TEACHER, "alongside", int(state.totals.counts.sum()))

    def forget(self, state: Stratification) -> Stratification:
        return state.but(pool=Pool(), totals=None)

    def outliers(self, state: Stratification, step: Step) -> Outliers:
        """Each stratum has its own mean, and as many draws as it was given: a quiet one may have very few."""
        moments = state.totals or state.moments
        if moments is None or step.allocation is None or (step.drifts is not None and len(step.drifts) > 1):
            return super().outliers(state, step)
        probe = self.probe(step.drifts)
        strata = self._strata(state)
        owners = strata.owners(probe.points if step.drift is None else probe.points - step.drift[:, None])
        chances = strata.probabilities[owners] + TINY
        ratios = probe.ratios(step.drifts)
        means = moments.means[PRICE, owners] * strata.nominal[owners] / chances
        densities = step.allocation[owners] / chances
        deviations = probe.values(self.integrand.value(step.drift)) / ratios - means
        return Outliers(deviations / densities, probe.masses * ratios * densities)

    def step(self, state: Stratification, number: int) -> tuple[Stratification, Step]:
        strata = self._strata(state)
        shares = self._shares(state, strata)
        counts = allocate(catch_up(shares, state.totals.counts, self.samples) if state.totals else shares, self.samples)
        learn = (self.integrand.price(state.drift), state.moments) if state.learning and state.moments else None
        everything = self.integrand.everything(state.drift)
        result = run_round(self.context, (number,), self.problem, strata, counts, everything, learn, (number + 1,))
        own = result.moments.estimate(strata.nominal)
        pool, run = state.pool.add(own, self._forecast(state, strata, counts))
        if self._allocation == "catch_up":  # Its rule is optimal for one mean of all the draws in each stratum.
            totals = state.totals.merged(result.moments) if state.totals else result.moments
            after = state.but(totals=totals)
            run = totals.estimate(strata.nominal)
        elif self._allocation == "fixed" and state.moments and not state.learning:
            after = state
        else:
            after = _improved(state, result)
        phase = "learning" if state.learning else "sampling"
        shown = {"directions": state.directions, "drift": state.drift, "allocation": counts / self.samples}
        return after.but(pool=pool), Step.of(self.samples, own, run, phase=phase, **shown)


def _improved(state: Stratification, result: Round) -> Stratification:
    moments = result.moments.of_price()
    if state.moments is not None:
        moments = state.moments.merged(moments, _MEMORY if state.learning else 1.0)
    changes: dict[str, object] = {"moments": moments}
    if state.angle and result.direction_slopes is not None:
        changes |= _turn(state, result.direction_slopes)
    if state.edge_moves and result.edge_slopes is not None:
        changes |= {"edges": _moved_edges(state, result.edge_slopes), "edge_moves": state.edge_moves - 1}
    return state.but(**changes)


def _moved_edges(state: Stratification, slopes: Floats) -> Floats:
    """Move the probability below each inner edge downhill, by a share of the room on either side of it."""
    below = special.ndtr(state.edges)
    widths = np.diff(below)
    room = np.minimum(widths[1:], widths[:-1])
    share = _FIRST_EDGE_MOVE * state.edge_moves / _EDGE_MOVES
    below[1:-1] -= share * room * np.tanh(np.nan_to_num(slopes))
    return np.asarray(special.ndtri(below))


def _turn(state: Stratification, slopes: Floats) -> dict[str, object]:
    """Turn downhill by an angle that grows while gradients agree and shrinks when they do not.

    The gradient's own size is not used, so no step has to be tuned to the payoff.
    """
    size = float(np.linalg.norm(slopes))
    if not 0 < size < np.inf:
        return {"angle": state.angle * (state.turns < _MOST_TURNS), "turns": state.turns + 1}
    slopes = slopes / size
    angle = state.angle
    if state.last_slopes is not None:
        angle = min(angle * (_FASTER if np.sum(slopes * state.last_slopes) > 0 else _SLOWER), _WIDEST_ANGLE)
    left, _, right = np.linalg.svd(state.directions - angle * slopes, full_matrices=False)
    settled = angle < _SETTLED_ANGLE or state.turns >= _MOST_TURNS
    return {
        "directions": left @ right,
        "angle": 0.0 if settled else angle,
        "last_slopes": slopes,
        "turns": state.turns + 1,
    }
