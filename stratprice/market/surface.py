"""A surface of local volatilities."""

from functools import cached_property
from typing import Annotated

import numpy as np

from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.elementary import TINY
from stratprice.market import curves
from stratprice.market.curves import POINTS, Pillars
from stratprice.spec.schema import NonNegative, Refusal, Spec, Volatility
from stratprice.spec.times import Time, years

# Of the highest volatility: the least that sets a path's scale, since it may leave a spot where that is lower.
_LEAST_SHARE = 0.1
# Of a row's highest volatility. A lower share would end more steps at the surface's times, and each step has its cost.
_NOTABLE_CHANGE = 0.2
_A_JUMP = 1e-3  # Of its time. A change within so little is a jump, and needs no step of its own.
_APART = 1.1  # A ratio of two spots. One that is nearer to an end would make a table finer, and add nothing.
_JUST_AFTER = 1 + 1e-12  # A surface is continuous, so it jumps between two times that a timeline takes for one.
_SAME_TIME = 1e-9  # Years. It is past such a jump.

# The quadrature in `roughness`. It only sizes a bound on the bias, so it is coarse; more points cost set-up time.
_PERIODS = 6
_REACH = 4.0  # Deviations of the log price on either side, which hold all but 6e-5 of the paths.
_EVEN_POINTS = 121
_POINTS_PER_GAP = 4  # More points between each two knots, so that a narrow spike is not missed.
_MOST_DEVIATION = 10.0  # Of a path or a step in log price. It keeps the prices finite under any volatility.


def stepwise_rows(rows: Floats) -> Floats:
    """The values of `Surface.stepwise`, which has a row at each end of a period."""
    return np.repeat(rows, 2, axis=0)[1:-1] if len(rows) > 1 else rows


class Surface(Spec):
    """Local volatilities: bilinear between the points, flat outside."""

    times: Pillars
    """Increasing."""
    spots: Annotated[list[NonNegative], POINTS]
    """Prices; increasing."""
    values: Annotated[list[Annotated[list[Volatility], POINTS]], POINTS]
    """values[time][spot], as decimals."""
    dupire: bool | None = None
    """True if they were fitted as if the rate were certain. Under a `short_rate` they are then lowered by the variance
    that it adds, so that Europeans keep their prices."""

    @staticmethod
    def stepwise(ends: list[float], spots: list[float], rows: Floats, dupire: bool | None = None) -> "Surface":
        """Each row holds until its end, and one more from the last end on."""
        times = [time for end in ends for time in (end, end * _JUST_AFTER)] or [0.0]
        return Surface.model_construct(times=[*times], spots=spots, values=stepwise_rows(rows).tolist(), dupire=dupire)

    def check(self, *path: str | int) -> None:
        curves.require_future_times(self.times, *path, "times")
        curves.require_increasing(self.spots, *path, "spots")
        curves.require_row_for_each_time(self.values, self.times, *path, "values")
        for index, row in enumerate(self.values):
            if len(row) != len(self.spots):
                detail = f"has {len(row)} entries for {len(self.spots)} spots; give one each"
                raise Refusal(detail, *path, "values", index)

    @cached_property
    def _table(self) -> Floats:
        return np.array(self.values)

    def table(self) -> Floats:
        """(times, spots): the values as an array."""
        return self._table

    def _with(self, times: list[Time], spots: list[float], values: list[list[float]]) -> "Surface":
        return Surface.model_construct(times=times, spots=spots, values=values, dupire=self.dupire)

    def widened(self, low: float, high: float) -> "Surface":
        """The same volatilities, with these two spots as well where they lie beyond its own."""
        below = [low] * (low < self.spots[0] / _APART)
        above = [high] * (high > self.spots[-1] * _APART)
        values = np.pad(self._table, ((0, 0), (len(below), len(above))), mode="edge")
        return self._with(self.times, [*below, *self.spots, *above], values.tolist())

    def shifted(self, amount: Floats | float) -> "Surface":
        return self._with(self.times, self.spots, (self._table + amount).tolist())

    def rescaled(self, factor: float) -> "Surface":
        """The same volatilities, at spots that are all so many times as high."""
        spots = [factor * spot for spot in self.spots]
        return self._with(self.times, spots, self.values)

    def later(self, time: float) -> "Surface":
        """The surface once this time has passed, with the same volatilities on every date."""
        start = time + _SAME_TIME
        ahead = [years(own) for own in self.times if years(own) > start]
        values = self.at(np.array([start, *ahead])).tolist()
        return self._with([0.0, *(own - time for own in ahead)], self.spots, values)

    def __eq__(self, other: object) -> bool:
        """pydantic's would compare the cached arrays too, which has no one answer."""
        if not isinstance(other, Surface):
            return NotImplemented
        return all(getattr(self, name) == getattr(other, name) for name in Surface.model_fields)

    __hash__ = Spec.__hash__

    def at(self, times: Floats) -> Floats:
        """(times, spots): the volatilities at these times, interpolated linearly."""
        earlier, later, shares = self._between(times)
        rows = self._table[earlier]
        return np.asarray(rows + shares * (self._table[later] - rows))

    def _between(self, times: Floats) -> tuple[Ints, Ints, Floats]:
        """The rows on either side of each time, and (times, 1) its share of the way between them."""
        places = np.interp(times, np.array(self.times, float), np.arange(len(self.times)))
        earlier = places.astype(np.int64)
        return earlier, np.minimum(earlier + 1, len(self.times) - 1), (places - earlier)[:, None]

    def _cuts(self, times: Floats) -> Floats:
        """These times, and its own between them."""
        knots = np.array(self.times, float)
        return np.union1d(times, knots[(knots > times[0]) & (knots < times[-1])])

    def deviations(self, horizon: float) -> Floats:
        """(spots): that of the log price by the horizon, were the price to stay at each."""
        return np.asarray(np.sqrt(self.mean_squares(np.array([0.0, horizon]))[0] * horizon))

    def deviation_from(self, spot: float, deviations: Floats) -> float:
        """Roughly that of a path which starts at the spot, given its `deviations`."""
        return float(max(np.interp(spot, self.spots, deviations), _LEAST_SHARE * deviations.max()))

    def turning_times(self) -> set[float]:
        """The times between which the surface changes much. Without them an event could hide within a step."""
        rows = self._table
        turns = set()
        last = 0
        for index in range(1, len(rows)):
            if np.abs(rows[index] - rows[last]).max() > _NOTABLE_CHANGE * rows[last].max():
                before, after = years(self.times[index - 1]), years(self.times[index])
                turns |= {before} if after - before < _A_JUMP * after else {before, after}
                last = index
        return turns

    def steepness(self, spot: float, dates: Floats) -> Floats:
        """(intervals): ∫ (dσ / d log S)² dt, by the secants from the spot to one deviation on either side of it."""
        knots = np.array(self.spots)
        rows = np.sqrt(self.mean_squares(dates))
        lengths = np.diff(dates)
        centres = np.array([np.interp(spot, knots, row) for row in rows])
        deviations = np.minimum(np.sqrt(np.cumsum(centres**2 * lengths)), _MOST_DEVIATION) + TINY
        ends = spot * np.exp(np.outer(deviations, [-1.0, 1.0]))
        rises = np.array([np.interp(own, knots, row) for own, row in zip(ends, rows, strict=True)]) - centres[:, None]
        return np.asarray(np.mean((rises / deviations[:, None]) ** 2, axis=1) * lengths)

    def roughness(self, spot: float, deviation: float, times: Floats) -> float:
        """The mean square, along a lognormal path, of σ's second difference over one step's move, relative to σ.

        `deviation` is that of the log price at the last time.
        """
        if not deviation or len(self.spots) == 1:
            return 0.0
        life = float(times[-1])
        log_returns = self._quadrature_points(spot, deviation)
        edges = life * np.linspace(0, 1, _PERIODS + 1) ** 2  # Paths gather on the spot at first.
        middles = (edges[1:] + edges[:-1]) / 2
        step_lengths = np.diff(times)[np.searchsorted(times, middles) - 1]
        rows = np.sqrt(self.mean_squares(edges))
        widths = np.gradient(log_returns)
        exponents = -((log_returns / deviation) ** 2) * life
        total = 0.0
        for row, middle, period, step_length in zip(rows, middles, np.diff(edges), step_lengths, strict=True):
            differences = self._second_differences(row, spot, log_returns, step_length)
            masses = np.exp(exponents / middle / 2) * widths
            total += period / life * float(masses @ differences**2 / masses.sum())
        return total

    def _quadrature_points(self, spot: float, deviation: float) -> Floats:
        """Values of log(S / spot): evenly spaced ones, and more between the knots."""
        knots = np.array(self.spots)
        between = np.interp(np.arange(len(knots) * _POINTS_PER_GAP) / _POINTS_PER_GAP, np.arange(len(knots)), knots)
        even = np.linspace(-_REACH, _REACH, _EVEN_POINTS) * min(deviation, _MOST_DEVIATION)
        return np.union1d(even, np.clip(np.log(between / spot + TINY), even[0], even[-1]))

    def _second_differences(self, row: Floats, spot: float, log_returns: Floats, step_length: float) -> Floats:
        """(σ₊ − 2σ + σ₋) / (σ₊ + 2σ + σ₋) at each point, where σ₊ and σ₋ lie one step's deviation to either side."""
        knots = np.array(self.spots)
        centre = np.interp(spot * np.exp(log_returns), knots, row)
        moves = np.minimum(centre * np.sqrt(step_length), _MOST_DEVIATION)
        sides = sum(np.interp(spot * np.exp(log_returns + sign * moves), knots, row) for sign in (-1, 1))
        return np.asarray((sides - 2 * centre) / (sides + 2 * centre + TINY))

    def mean_squares(self, times: Floats) -> Floats:
        """(steps, spots): each step's exact mean of σ², so that a surface that varies only with time has no bias."""
        cuts = self._cuts(times)
        values = self.at(cuts)
        pieces = (values[:-1] ** 2 + values[:-1] * values[1:] + values[1:] ** 2) / 3 * np.diff(cuts)[:, None]
        sums = np.add.reduceat(pieces, np.searchsorted(cuts, times[:-1]), axis=0)
        return np.asarray(sums / np.diff(times)[:, None])

    def by_values(self, times: Floats, by_mean_squares: Floats) -> Floats:
        """(times, spots): a function's derivatives by the values, from those by `mean_squares` on these times."""
        cuts = self._cuts(times)
        values = self.at(cuts)
        steps = np.searchsorted(times, cuts[:-1], side="right") - 1
        by_pieces = by_mean_squares[steps] * (np.diff(cuts) / np.diff(times)[steps] / 3)[:, None]
        by_cuts = np.zeros(values.shape)
        by_cuts[:-1] += by_pieces * (2 * values[:-1] + values[1:])
        by_cuts[1:] += by_pieces * (values[:-1] + 2 * values[1:])
        earlier, later, shares = self._between(cuts)
        by_values = np.zeros(self._table.shape)
        np.add.at(by_values, earlier, (1 - shares) * by_cuts)
        np.add.at(by_values, later, shares * by_cuts)
        return by_values
