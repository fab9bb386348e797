"""One price that moves by jumps alone: variance gamma.

The nodes move with the drift. Jumps smooth little, so a jump in the values outlasts a short step, and the error in
space may be of the first order too. So the nodes also grow as the square of the multiple.
"""

import math
from functools import cached_property

import numpy as np

from stratprice.dynamics.generators import Complexes, PureJumps
from stratprice.engines.grid.axes import Level, Span
from stratprice.engines.grid.meshes import LineMesh, Mesh
from stratprice.engines.grid.schedule import Frame, Schedule
from stratprice.engines.grid.schemes.convolution import Convolution, EvenAxis
from stratprice.engines.grid.schemes.landmarks import MANY_DATES, Landmarks, Spread
from stratprice.kernels.compiler import Floats
from stratprice.risk.trade import Trade

_NODES_IN_A_DEVIATION = 4.0  # At a multiple of 1.
_JUMPS_IN_A_DEVIATION = 3.5  # Mean jumps. The first grid's reach then leaves out e^−16 of an exponential tail.
_GOLDEN_SECTION = (math.sqrt(5) - 1) / 2  # Its multiples spread most evenly over a cell.
_LEAST_DECAY = 3.0  # Of the jumps upwards. With less, the nodes must reach prices whose rounding swamps today's.


def _jumps_of(trade: Trade) -> PureJumps:
    generator = trade.model.dynamics.generator()
    assert isinstance(generator, PureJumps)
    return generator


class JumpConvolution(Convolution):
    @classmethod
    def objection(cls, trade: Trade) -> str | None:
        if _jumps_of(trade).decay_up < _LEAST_DECAY:
            return "the price's tail is too heavy"
        return super().objection(trade)

    def frame(self, trade: Trade) -> Frame:
        return Frame(follows_forward=True, extra_rate=_jumps_of(trade).drift)

    @cached_property
    def _span(self) -> Span:
        jumps = _jumps_of(self.trade)
        deviation = float(self.trade.deviations[0])
        mean_jump = max(1 / jumps.decay_down, 1 / (jumps.decay_up - 1))  # Upwards, it is weighted by the price.
        spread = Spread(deviation, tails=math.hypot(deviation, _JUMPS_IN_A_DEVIATION * mean_jump))
        return Landmarks(self.dates, self.schedule, spread, self.schedule.forwards, is_root=False).span()

    def axes(self, level: Level) -> list[EvenAxis]:
        spacing = float(self.trade.deviations[0]) / (_NODES_IN_A_DEVIATION * level.multiple**2)
        # If the grids shared nodes, a level next to one would leave the same error on all, and none would show.
        through = math.log(self.trade.model.market.spots[0]) + spacing * _GOLDEN_SECTION * level.multiple
        return [EvenAxis.over(*self._span.ends(level.reach), spacing, through)]

    def mesh(self, axes: list[EvenAxis]) -> Mesh:
        dates = self.dates
        recurs = dates.watched or dates.exercisable or any(len(own) > MANY_DATES for _, own in dates.alike)
        return LineMesh(axes[0].prices(), float(self.trade.underlying.weights[0]), is_smooth=not recurs)

    def increments(self, schedule: Schedule) -> Floats:
        return np.diff(schedule.times)[:, None]

    def exponent(self, schedule: Schedule, figures: tuple[float, ...], frequencies: list[Floats]) -> Complexes:
        (time,) = figures
        return time * _jumps_of(schedule.trade).cumulant(np.asarray(1j * frequencies[0], complex))
