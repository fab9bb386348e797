"""The times at which a path is simulated: the dates that matter, and equal steps between them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stratprice.kernels.compiler import Floats, Ints

# Dates closer than this share of the option's life are one date, written with different rounding.
SAME_DATE = 1e-10

_STEP_ROUNDING = 1e-6  # Of a step. An interval that is a whole number of steps but for rounding gets no extra one.


@dataclass(frozen=True)
class Timeline:
    dates: Floats
    """The dates that matter. They increase from 0."""
    counts: Ints
    """The number of steps between each date and the next."""
    now: float = 0.0
    """The time at which paths start. Theta moves it."""
    fineness: int = 1
    """How many times it has been `refined`, as a factor on its steps."""

    @staticmethod
    def through(dates: Iterable[float], maturity: float) -> "Timeline":
        """The timeline that takes one step to each of these dates."""
        times = np.array(sorted({0.0, *dates}))
        is_distinct = np.concatenate([[True], np.diff(times) > SAME_DATE * maturity])
        times = times[is_distinct]
        return Timeline(times, np.ones(len(times) - 1, np.int64))

    def in_steps(self, steps: int, maturity: float) -> "Timeline":
        """The same dates, with no step longer than maturity / steps."""
        shares = np.diff(self.dates) / (maturity or 1.0)
        counts = np.ceil(shares * steps - _STEP_ROUNDING).astype(np.int64)
        return Timeline(self.dates, np.maximum(counts, 1))

    @cached_property
    def _rows(self) -> Ints:
        return np.concatenate([[0], np.cumsum(self.counts)])

    @property
    def steps(self) -> int:
        return int(self._rows[-1])

    @cached_property
    def times(self) -> Floats:
        """(steps + 1): `now`, and then the end of each step."""
        dates = np.append(self.now, self.dates[1:])
        return np.asarray(np.interp(np.arange(self.steps + 1), self._rows, dates))

    def rows(self, dates: Iterable[float]) -> Ints:
        """The index in `times` of each of these dates. Each is taken to be the nearest of the timeline's own."""
        midpoints = (self.dates[1:] + self.dates[:-1]) / 2
        nearest = np.searchsorted(midpoints, np.fromiter(dates, float))
        return self._rows[nearest]

    def refined(self, factor: int) -> "Timeline":
        return replace(self, counts=self.counts * factor, fineness=self.fineness * factor)

    def starting_at(self, now: float) -> "Timeline":
        return replace(self, now=now)
