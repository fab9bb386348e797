"""A payoff on the prices' performance since a date that is still to come."""

from dataclasses import replace

import numpy as np

from stratprice.contracts.payoffs.offers import Reporting
from stratprice.dynamics.paths import Paths
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.elementary import TINY


def rebased(paths: Paths, row: int, is_logarithmic: bool) -> Paths:
    """Each price stays at today's spot until this row, and then moves in proportion."""
    base = paths.states[row]
    if is_logarithmic:
        states = paths.states - base
        states[:row] = 0.0
        return replace(paths, states=states)
    scale = paths.states[0] / np.maximum(base, TINY)
    states = paths.states * scale
    states[:row] = paths.states[0]
    variances = None if paths.variances is None else paths.variances * scale**2
    slopes = None if paths.variance_slopes is None else paths.variance_slopes * scale
    return replace(paths, states=states, variances=variances, variance_slopes=slopes)


class Rebased(Reporting):
    """The payoff within sees the paths `rebased`."""

    def __init__(self, within: Reporting, row: int) -> None:
        self.setting = within.setting
        self.extra_draws = within.extra_draws
        self.cost = within.cost
        self.jumps = within.jumps
        self.ranked = within.ranked
        self._within = within
        self._row = row

    def _seen(self, paths: Paths) -> Paths:
        return rebased(paths, self._row, self.setting.model.dynamics.logarithmic)

    @property
    def rows(self) -> Ints:
        return np.union1d(self._within.rows, [self._row])

    def value(self, paths: Paths, extras: Floats) -> Floats:
        return self._within.value(self._seen(paths), extras)

    def statistics(self, paths: Paths, extras: Floats) -> Floats:
        return self._within.statistics(self._seen(paths), extras)

    def exposure(self) -> Floats:
        exposure = self._within.exposure().copy()
        exposure[: self._row + 1] = 0.0
        exposure[self._row] = -exposure.sum(axis=0)
        return exposure / 2

    @property
    def usual_amount(self) -> float:
        return self._within.usual_amount

    @property
    def is_bounded(self) -> bool:
        return self._within.is_bounded
