"""The derivative of the soft value along every direction of the risk, on one timeline.

The sweep gives it by the simulator's coefficients, and a sparse matrix turns those into the directions.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stratprice.contracts.programs.program import LoadedProgram
from stratprice.dynamics.model import Model
from stratprice.dynamics.simulator import Simulator
from stratprice.dynamics.sweeps import Coefficients, Sweep, surface_key
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.smoothing.soft import SoftSteps
from stratprice.kernels.compiler import Floats
from stratprice.risk.exposure import Exposure

_NUDGE = 1e-6  # Of a factor's unit. Coefficients are smooth and exact, so a difference keeps six digits.
_BACKWARDS_COST = 2.0  # Times the cost of making and valuing a path.
_DEFLATORS = "deflators"


class _Nudged(NamedTuple):
    row: int
    amount: float
    model: Model


class Moves:
    """How each direction moves the model. The timelines share it."""

    def __init__(self, risk: Exposure) -> None:
        trade = risk.trade
        self.count = len(risk.factors)
        self.nudged = []
        for row in np.flatnonzero(~risk.moves_only_surfaces).tolist():
            unit, bend, _, above = risk.factors[row].scale(trade)
            amount = _NUDGE * unit * bend
            amount *= 1 if above > amount else -1
            self.nudged.append(_Nudged(row, amount, risk.factors[row].moved(trade, amount).model))
        assets = range(trade.model.market.asset_count if risk.moves_only_surfaces.any() else 0)
        self.of_surfaces = {
            surface_key(asset): sparse.csr_array(risk.surface_slopes(asset).reshape(self.count, -1)) for asset in assets
        }


def _sweep_of(simulator: Simulator) -> Sweep:
    sweep = simulator.sweep()
    assert sweep is not None
    return sweep


class Directed:
    """A problem, with what does not depend on the widths of its steps."""

    def __init__(self, problem: Problem, steps: SoftSteps, moves: Moves) -> None:
        self.problem = problem
        self._steps = steps
        self.count = moves.count
        self.sweep = _sweep_of(problem.simulator)
        self.slopes = self._slopes_along(moves)
        """By a coefficient's name, (directions, its entries). Those that nothing moves are left out."""

    @staticmethod
    def cost(forwards: float) -> float:
        """Operations both ways, from those that make and value the paths."""
        return (1 + _BACKWARDS_COST) * forwards

    def _coefficients(self, simulator: Simulator) -> Coefficients:
        deflators = simulator.discounting.at(self._steps.form.reversible.payment_times)
        return _sweep_of(simulator).coefficients() | {_DEFLATORS: deflators}

    def _slopes_along(self, moves: Moves) -> dict[Hashable, sparse.csr_array]:
        today = self._coefficients(self.problem.simulator)
        moved = [self._coefficients(own.model.simulator(self.problem.timeline.times)) for own in moves.nudged]
        rows = [own.row for own in moves.nudged]
        per_unit = [1 / own.amount for own in moves.nudged]
        placed = sparse.csr_array((per_unit, (rows, range(len(rows)))), shape=(moves.count, len(rows)))
        slopes = {}
        for name, values in today.items():
            changes = np.reshape([own[name] - values for own in moved], (len(rows), values.size))
            own = placed @ sparse.csr_array(changes) + moves.of_surfaces.get(name, 0)
            if own.count_nonzero():
                slopes[name] = own
        return slopes

    def sums(self, scale: float) -> "Sums":
        """Empty ones, with the soft steps at this scale of their usual widths."""
        payoff = LoadedProgram(self._steps.form.reversible, self.problem.payoff.setting, scale * self._steps.widths)
        return Sums(self, payoff)


class Sums:
    """The derivatives of some paths' values, added up. One thread has each."""

    def __init__(self, directed: Directed, payoff: LoadedProgram) -> None:
        self._directed = directed
        self._payoff = payoff
        self._tally = directed.sweep.tally()
        self._by_deflators: Floats | float = 0.0

    def add(self, draws: Floats, weights: Floats) -> None:
        problem = self._directed.problem
        paths = problem.paths(draws)
        adjoints = self._payoff.adjoints(paths, weights)
        self._by_deflators += adjoints.by_deflators
        self._directed.sweep.add(self._tally, problem.path_draws(draws), paths, adjoints.by_states)

    def along_directions(self) -> Floats:
        slopes = self._directed.slopes
        gradient = self._directed.sweep.gradient(self._tally, slopes) | {_DEFLATORS: np.asarray(self._by_deflators)}
        return sum((own @ gradient[name].ravel() for name, own in slopes.items()), np.zeros(self._directed.count))
