"""The times at which a path is simulated: the dates that matter, and equal steps between them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stratprice.kernels.compiler import Floats, Ints

# Dates closer than this share of the option's life are one date, written with different rounding.
SAME_DATE = 1e-10


@dataclass(frozen=True)
class Timeline:
    dates: Floats
    """Increasing, from 0."""
    counts: Ints
    """Steps between each date and the next."""
    now: float = 0.0
    """Where paths start. Theta moves it."""

    @staticmethod
    def through(dates: Iterable[float], maturity: float) -> "Timeline":
        """With one step to each date."""
        times = np.array(sorted({0.0, *dates}))
        times = times[np.concatenate([[True], times[1:] - times[:-1] > SAME_DATE * maturity])]
        return Timeline(times, np.ones(len(times) - 1, np.int64))

    def in_steps(self, steps: int, maturity: float) -> "Timeline":
        """No step is longer than maturity / steps."""
        counts = np.ceil(np.diff(self.dates) / (maturity or 1.0) * steps - 1e-6).astype(np.int64)
        return Timeline(self.dates, np.maximum(counts, 1))

    @cached_property
    def _rows(self) -> Ints:
        return np.concatenate([[0], np.cumsum(self.counts)])

    @property
    def steps(self) -> int:
        return int(self._rows[-1])

    @cached_property
    def times(self) -> Floats:
        return np.asarray(np.interp(np.arange(self.steps + 1), self._rows, np.append(self.now, self.dates[1:])))

    def rows(self, dates: Iterable[float]) -> Ints:
        """The index in `times` of each of these dates."""
        return self._rows[np.searchsorted((self.dates[1:] + self.dates[:-1]) / 2, np.fromiter(dates, float))]

    def refined(self, factor: int) -> "Timeline":
        return replace(self, counts=self.counts * factor)

    def starting_at(self, now: float) -> "Timeline":
        return replace(self, now=now)
