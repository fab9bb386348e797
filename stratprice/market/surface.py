"""A surface of local volatilities."""

from functools import cached_property
from typing import Annotated

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.market import curves
from stratprice.market.curves import POINTS, Pillars
from stratprice.spec.schema import NonNegative, Refusal, Spec, Volatility
from stratprice.spec.times import years

_NOTABLE_CHANGE = 0.2
_ROUGHNESS_PERIODS, _ROUGHNESS_POINTS, _POINTS_PER_GAP = 6, 121, 4


class Surface(Spec):
    """Local volatilities: bilinear between the points, flat outside."""

    times: Pillars
    """Increasing."""
    spots: Annotated[list[NonNegative], POINTS]
    """Prices; increasing."""
    values: Annotated[list[Annotated[list[Volatility], POINTS]], POINTS]
    """values[time][spot], as decimals."""

    def check(self, *path: str | int) -> None:
        curves.require_future_times(self.times, *path, "times")
        curves.require_increasing(self.spots, *path, "spots")
        if len(self.values) != len(self.times):
            raise Refusal(f"has {len(self.values)} rows for {len(self.times)} times; give one each", *path, "values")
        for index, row in enumerate(self.values):
            if len(row) != len(self.spots):
                detail = f"has {len(row)} entries for {len(self.spots)} spots; give one each"
                raise Refusal(detail, *path, "values", index)

    @cached_property
    def _table(self) -> Floats:
        return np.array(self.values)

    def table(self) -> Floats:
        """(times, spots)."""
        return self._table

    def shifted(self, amount: float) -> "Surface":
        return Surface.model_construct(times=self.times, spots=self.spots, values=(self._table + amount).tolist())

    def at(self, times: Floats) -> Floats:
        """(times, spots)."""
        places = np.interp(times, np.array(self.times, float), np.arange(len(self.times)))
        earlier = places.astype(np.int64)
        later = np.minimum(earlier + 1, len(self.times) - 1)
        rows = self._table[earlier]
        return np.asarray(rows + (places - earlier)[:, None] * (self._table[later] - rows))

    def turning_times(self) -> set[float]:
        """The times between which the surface changes much. Without them an event could hide within a step."""
        rows, turns, last = self._table, set(), 0
        for index in range(1, len(rows)):
            if np.abs(rows[index] - rows[last]).max() > _NOTABLE_CHANGE * rows[last].max():
                turns |= {years(self.times[index - 1]), years(self.times[index])}
                last = index
        return turns

    def roughness(self, spot: float, spread: float, times: Floats) -> float:
        """The mean square, along a lognormal path, of σ's second difference over one step's move, relative to σ."""
        if not spread or len(self.spots) == 1:
            return 0.0
        knots, life = np.array(self.spots), float(times[-1])
        between = np.interp(np.arange(len(knots) * _POINTS_PER_GAP) / _POINTS_PER_GAP, np.arange(len(knots)), knots)
        even = np.linspace(-4, 4, _ROUGHNESS_POINTS) * min(spread, 10.0)
        logs = np.union1d(even, np.clip(np.log(between / spot + 1e-300), even[0], even[-1]))
        edges = life * np.linspace(0, 1, _ROUGHNESS_PERIODS + 1) ** 2  # Paths gather on the spot at first.
        middles, total = (edges[1:] + edges[:-1]) / 2, 0.0
        lengths = np.diff(times)[np.searchsorted(times, middles) - 1]
        for row, middle, period, length in zip(
            np.sqrt(self.mean_squares(edges)), middles, np.diff(edges), lengths, strict=True
        ):
            centre = np.interp(spot * np.exp(logs), knots, row)
            moves = np.minimum(centre * np.sqrt(length), 10.0)
            sides = sum(np.interp(spot * np.exp(logs + sign * moves), knots, row) for sign in (-1, 1))
            bends = (sides - 2 * centre) / (sides + 2 * centre + 1e-300)
            masses = np.exp(-((logs / spread) ** 2) * life / middle / 2) * np.gradient(logs)
            total += period / life * float(masses @ bends**2 / masses.sum())
        return total

    def mean_squares(self, times: Floats) -> Floats:
        """(steps, spots): each step's exact mean of σ², so that a surface that varies only with time has no bias."""
        knots = np.array(self.times, float)
        cuts = np.union1d(times, knots[(knots > times[0]) & (knots < times[-1])])
        values = self.at(cuts)
        pieces = (values[:-1] ** 2 + values[:-1] * values[1:] + values[1:] ** 2) / 3 * np.diff(cuts)[:, None]
        sums = np.add.reduceat(pieces, np.searchsorted(cuts, times[:-1]), axis=0)
        return np.asarray(sums / np.diff(times)[:, None])
