"""Log prices with independent increments, whose steps are exact convolutions.

Nodes are evenly spaced in the log price, and a step multiplies the values' Fourier transform by the characteristic
function (Jackson, Jaimungal and Surkov, 2008). What goes on all the time, as exercise or a watch, happens on steps
alone. That leaves an error of the first order, so those steps grow as the square of the multiple, and extrapolation
removes it.
"""

import math
from abc import ABC, abstractmethod
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy  # It loads `fft` at the first use.

from stratprice.contracts.events import Event
from stratprice.dynamics.generators import Complexes
from stratprice.engines.grid.axes import Level
from stratprice.engines.grid.meshes import Mesh, Walls
from stratprice.engines.grid.schedule import Schedule
from stratprice.engines.grid.scheme import Grid, Scheme, Steps
from stratprice.kernels.compiler import Floats

STEPS_IN_LIFE = 4  # Where something goes on all the time, at a multiple of 1.

_PADDING = 0.25  # Of an axis: the room in which its two ends are joined, since the transform wraps around.
_JOIN_REACH = 7.0  # The join is a Gaussian's distribution function over so many deviations, which ends flat to 1e-12.
_KEPT_MULTIPLIERS = 8  # Business days have four lengths. Each multiplier is as large as the grid.
_DIGITS = 11  # After the first. Steps whose figures agree so far differ only by the rounding of their times.


class EvenAxis(NamedTuple):
    start: float
    """The first node's log price."""
    spacing: float
    size: int

    @staticmethod
    def over(low: float, high: float, spacing: float, through: float) -> "EvenAxis":
        """It covers these log prices, and would have a node at `through`."""
        first = math.floor((low - through) / spacing)
        return EvenAxis(through + first * spacing, spacing, math.ceil((high - through) / spacing) + 1 - first)

    def prices(self) -> Floats:
        return np.exp(self.start + self.spacing * np.arange(self.size))


class Convolution(Scheme, ABC):
    name = "convolution"
    has_walls = False
    floor = 1e-13  # A transform spreads the rounding of the largest values over all nodes.
    step_cost = 8.0

    @abstractmethod
    def axes(self, level: Level) -> list[EvenAxis]:
        """One for each asset."""

    @abstractmethod
    def mesh(self, axes: list[EvenAxis]) -> Mesh: ...

    @abstractmethod
    def increments(self, schedule: Schedule) -> Floats:
        """(periods, figures): what fixes the law of each period's move. Each figure grows in proportion to the time."""

    @abstractmethod
    def exponent(self, schedule: Schedule, figures: tuple[float, ...], frequencies: list[Floats]) -> Complexes:
        """The logarithm of the characteristic function of a move with these figures."""

    def size(self, level: Level) -> int:
        return math.prod(axis.size for axis in self.axes(level))

    def _ongoing(self, period: int) -> tuple[Event, ...]:
        events = self.dates.events
        look = events.watch.events() if events.watch and period in self.dates.watched else ()
        return (*look, events.anytime.exercise) if events.anytime and period in self.dates.exercisable else look

    def steps(self, level: Level) -> list[int]:
        dates = self.dates
        steps = [1] * dates.last
        for period, (start, end) in enumerate(pairwise(dates.times)):
            if period in dates.watched or period in dates.exercisable:
                steps[period] = level.multiple**2 * math.ceil(STEPS_IN_LIFE * (end - start) / dates.times[-1])
        return steps

    def grid(self, level: Level, schedule: Schedule) -> Grid:
        axes = self.axes(level)
        mesh = self.mesh(axes)
        transform = _Transform(axes)
        increments = self.increments(schedule).tolist()
        no_walls = Walls.none(axes[0].size, self.dates.events.legs)

        @lru_cache(_KEPT_MULTIPLIERS)
        def multiplier_of(figures: tuple[float, ...]) -> Complexes:
            return np.exp(self.exponent(schedule, figures, transform.frequencies))

        def stepper(values: Floats, number: int, steps: Steps) -> None:
            period = schedule.periods[number]
            multiplier = multiplier_of(tuple(float(f"{own / steps.total:.{_DIGITS}e}") for own in increments[number]))
            table = schedule.table(self._ongoing(number))
            for step in range(steps.first, steps.end):
                for leg in self.dates.live_legs[number]:
                    transform.convolve(values[leg], multiplier)
                if table is not None and step + 1 < steps.total:  # The date at the period's start has its own.
                    time = period.length * (1 - (step + 1) / steps.total)
                    discount = period.discount * math.exp(-period.rate * time)
                    mesh.apply(values, table, discount, period.frame * math.exp(period.frame_rate * time))

        return Grid(mesh, lambda period: no_walls, stepper)


class _Transform:
    def __init__(self, axes: list[EvenAxis]) -> None:
        self._shape = [axis.size for axis in axes]
        sizes = [scipy.fft.next_fast_len(math.ceil(size * (1 + _PADDING)), real=True) for size in self._shape]
        self._padded = np.zeros(sizes)
        self._inside = tuple(map(slice, self._shape))
        self._joins = [
            scipy.special.ndtr(np.linspace(-_JOIN_REACH, _JOIN_REACH, padded - size))
            for padded, size in zip(sizes, self._shape, strict=True)
        ]
        cycles = [np.fft.fftfreq(size, axis.spacing) for size, axis in zip(sizes[:-1], axes, strict=False)]
        cycles.append(np.fft.rfftfreq(sizes[-1], axes[-1].spacing))
        self.frequencies: list[Floats] = [2 * np.pi * own for own in np.meshgrid(*cycles, sparse=True, indexing="ij")]

    def convolve(self, values: Floats, multiplier: Complexes) -> None:
        """In place. Past each end the values go on as they are there, and then turn smoothly into the other's."""
        padded = self._padded
        shaped = values.reshape(self._shape)
        padded[self._inside] = shaped
        for axis, (size, join) in enumerate(zip(self._shape, self._joins, strict=True)):
            lines = padded.swapaxes(axis, -1)
            last = lines[..., size - 1 : size]
            lines[..., size:] = last + (lines[..., :1] - last) * join
        spectrum = scipy.fft.rfftn(padded)
        spectrum *= multiplier
        shaped[:] = scipy.fft.irfftn(spectrum, padded.shape, overwrite_x=True)[self._inside]
