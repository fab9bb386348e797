"""A soft payoff as a program, and the widths that suit its steps."""

from functools import cached_property

import numpy as np

from stratprice.contracts.payoffs.base import Setting
from stratprice.contracts.programs.graph import Number
from stratprice.contracts.programs.program import LoadedProgram, Program, program_of
from stratprice.contracts.soft.steps import SoftGraph
from stratprice.contracts.timeline import Timeline
from stratprice.dynamics.model import Model
from stratprice.dynamics.paths import Discounting, Paths
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY

# A step's half-width, in deviations of its source since the last date. Wider steps cut the noise little more, and their
# bias grows as the sixth power.
_DEVIATIONS = 2.0
_TRIALS = 128  # Paths, which tell a deviation to a few per cent.
_DATES_READ = 8  # Enough to follow a term structure, and most of them early, where a Greek feels it.
_MOST_VARIANCE = 1.0  # More comes from rare paths, and says little of a usual one.
_FAR_OUT = 4.0  # Times their moves: as many paths again, which reach a cap or a floor that few would.
_SAME_VALUE = 1e-9  # Of a source's deviation. Two paths that come this close lie on a plateau.
_CLEAR_OF_A_PLATEAU = 0.5  # Of the way to it, which leaves room for the wider step that measures the bias.


class SoftForm:
    def __init__(self, graph: SoftGraph, value: Number) -> None:
        """`value` is the sum of the deflated payments."""
        self._graph = graph
        self._value = value
        self.program = program_of(graph, [value])

    @cached_property
    def reversible(self) -> Program:
        """The same program, in the form that can be run backwards."""
        return program_of(self._graph, [self._value], keeps_all=True)

    def widths(self, model: Model, dates: Timeline) -> Floats | None:
        """(sources): each one's half-width. None if one is still, or rests on a level: its step would be all bias."""
        levels = self._graph.levels
        if not levels:
            return np.zeros(0)
        variances = _variances(model, dates.dates)
        sources = LoadedProgram(program_of(self._graph, list(levels)), Setting(model, dates))
        values, _ = sources.unchecked(_trial_paths(model, variances))
        deviations = values[:, :_TRIALS].std(axis=1)
        rows = dates.rows(source.known_at for source in levels)
        fresh = (1 - variances[rows - 1] / (variances[rows] + TINY)).mean(axis=1)
        widths = _DEVIATIONS * deviations * np.sqrt(fresh)
        ordered = np.sort(values, axis=1)
        repeats = np.diff(ordered, axis=1) <= _SAME_VALUE * deviations[:, None]
        for k, own in enumerate(levels.values()):
            plateaus = ordered[k, 1:][repeats[k]]
            gap = np.abs(plateaus[:, None] - list(own)).min(initial=np.inf)
            widths[k] = min(widths[k], _CLEAR_OF_A_PLATEAU * gap)
        is_sound = np.isfinite(widths) & (widths > _SAME_VALUE * (deviations + np.abs(np.median(values, axis=1))))
        return widths if is_sound.all() else None


def _variances(model: Model, dates: Floats) -> Floats:
    """(dates, assets): roughly those of the log prices. They rise, and are read from the model on a few dates."""
    read = dates[np.unique(np.geomspace(1, len(dates) - 1, _DATES_READ).round().astype(np.int64))]
    known = np.maximum.accumulate([np.zeros(model.market.asset_count), *(model.deviations(time) ** 2 for time in read)])
    variances = np.array([np.interp(dates, [0.0, *read], own) for own in known.T]).T
    return np.asarray(variances / np.maximum(variances[-1] / _MOST_VARIANCE, 1.0))


def _trial_paths(model: Model, variances: Floats) -> Paths:
    """Random walks. They are the same on every timeline, and so are the widths."""
    deviations = np.sqrt(np.diff(variances, axis=0))[:, :, None]
    draws = np.random.default_rng(0).standard_normal((*deviations.shape[:2], _TRIALS))
    moves = model.market.correlations.correlated(draws) * deviations
    walks = np.cumsum(np.concatenate([np.zeros_like(moves[:1]), moves]), axis=0)
    walks = np.concatenate([walks, _FAR_OUT * walks], axis=2)
    states = walks if model.dynamics.logarithmic else np.array(model.market.spots)[:, None] * np.exp(walks)
    return Paths(states, Discounting(model.market.discount_rate, 0.0))
