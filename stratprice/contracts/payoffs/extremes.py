"""Payoffs on the maximum or the minimum of the underlying."""

import math
from dataclasses import InitVar, dataclass
from functools import cached_property

import numpy as np

from stratprice.contracts.payoffs.crossings import crossing_probability
from stratprice.contracts.payoffs.plain import Interval, IntervalMean, LineBlock, Payment, PlainPayoff
from stratprice.contracts.underlying import Track, state_of
from stratprice.dynamics.paths import per_path
from stratprice.kernels import intervals, normal
from stratprice.kernels.compiler import Floats, Ints, kernel
from stratprice.kernels.elementary import log

# Any two dates may swap as the extreme, and a line smooths those kinks only where their slopes differ much. Measured
# on 12 to 250 dates it cuts the variance 2 to 5 times, and on 4 to 8 dates 10 times or more.
_FEW_DATES = 10
_LINE_GAIN_ON_MANY_DATES = 3.0
_CORNER_COST = 20  # Operations for the mean between two corners of the envelope, beyond the pass over the dates.
_NO_CAP = 1e300  # For a minimum with nothing to beat. It is finite, since it is multiplied by a probability of 0.


@dataclass(eq=False)
class ExtremePayoff(PlainPayoff):
    """The moneyness is sign × (the extreme − the strike)."""

    payment: InitVar[Payment]
    sign: float
    """1 if the extreme is the maximum, and −1 if it is the minimum."""
    strike: float | None
    """With None, the value at maturity takes its place."""
    past: float | None
    """The extreme so far."""
    watched: Ints
    """The rows over which the extreme is taken."""
    reads_bridges: bool = False

    def __post_init__(self, payment: Payment) -> None:
        super().__init__(payment)
        self.steps = self.setting.steps
        self.extra_draws = self.steps * (self.reads_bridges and self.setting.model.dynamics.diffusive)
        self.line_gain = _LINE_GAIN_ON_MANY_DATES if len(self.watched) > _FEW_DATES else math.inf

    @cached_property
    def rows(self) -> Ints:
        return self.watched if self.strike is not None else np.union1d(self.watched, [self.steps])

    def _moneyness(self, track: Track, extras: Floats, bound: float) -> Floats:
        """`bound` is one below which sign × state is known to have stayed on the bridges."""
        width = track.states.shape[1]
        if self.extra_draws and track.variances is not None:
            peak = _bridge_peak(track.states, per_path(track.variances(), width), extras, self.sign, bound)
        else:
            peak = _peak(track.states, self.watched, self.sign)
        signed_extreme = self.sign * track.price(self.sign * peak) if len(self.watched) else peak
        if self.past is not None:
            signed_extreme = np.maximum(signed_extreme, self.sign * self.past)
        strike = track.price(track.states[-1]) if self.strike is None else self.strike
        return signed_extreme - self.sign * strike

    def track_moneyness(self, track: Track, extras: Floats) -> Floats:
        return self._moneyness(track, extras, math.inf)

    def amount_within(self, track: Track, extras: Floats, sign: float, bound: float) -> Floats | None:
        if not self.extra_draws or sign != self.sign:
            return None
        return np.maximum(self._moneyness(track, extras, sign * bound), 0.0)

    def date_exposure(self) -> Floats:
        weights = np.zeros(self.steps + 1)
        weights[self.watched] = 1 / max(len(self.watched), 1)
        # A past extreme stands still, and the kink is where it is passed.
        if self.strike is None and self.past is None:
            weights = -weights
            weights[-1] += 1
        return weights

    def moneyness_range(self, low: Floats, high: Floats) -> tuple[float, float]:
        # Bounds on sign × price.
        highest = high if self.sign > 0 else -low
        lowest = low if self.sign > 0 else -high
        # With a floating strike, the last date cannot beat itself.
        rivals = self.watched if self.strike is not None else self.watched[self.watched < self.steps]
        signed_past = -math.inf if self.past is None else self.sign * self.past
        signed_extreme = max([*highest[rivals], signed_past])
        if signed_extreme == -math.inf:
            return 0.0, 0.0
        signed_strike = lowest[-1] if self.strike is None else self.sign * self.strike
        return -math.inf, float(signed_extreme - signed_strike)

    def line(self, exposures: Floats) -> Floats | None:
        return self.parallel_line(exposures) if len(self.rows) and not self.extra_draws else None

    def interval_mean(self, line: Floats, controls: Floats | None, parity: bool) -> IntervalMean:
        return _ExtremeMean(self, line)

    @property
    def can_be_halved(self) -> bool:
        return self.underlying.single and self.reads_bridges and self.setting.model.dynamics.diffusive


class _ExtremeMean(IntervalMean):
    """A lookback pays sign × (the extreme − the strike), once the strike has joined the prices in the extreme.

    Along a line, each date's log price is linear in x, and the extreme follows their envelope. The floor is what the
    prices have to beat: the past extreme or the strike, whichever is further out.
    """

    def __init__(self, payoff: ExtremePayoff, line: Floats) -> None:
        super().__init__(payoff, line)
        self._payoff = payoff
        self._today = payoff.underlying.today
        to_beat = [payoff.sign * level for level in (payoff.past, payoff.strike) if level is not None]
        self._floor = payoff.sign * max(to_beat, default=0.0 if payoff.sign > 0 else -_NO_CAP)
        self._floor_state = float(state_of(self._floor, self._today)[0])
        self._last_row = np.array([payoff.steps])
        # Each corner of the envelope takes a pass over the dates, and a mean between two bounds.
        corners = 2 + math.log(len(payoff.rows) + 1)
        self.cost = corners * (len(payoff.rows) + _CORNER_COST)

    def within(self, block: LineBlock, live: list[Interval], masses: Floats | None) -> Floats:
        payoff = self._payoff
        line = (*block.by_node(), block.position)
        total = np.zeros(len(block.position))
        for interval in live:
            low, high = (np.clip(end, -self.reach, self.reach) for end in interval)
            extreme, passed, at_floor = intervals.envelope_mean(
                *line, payoff.rows, payoff.sign, self._floor_state, low, high
            )
            total += self._today * extreme
            if payoff.strike is None:
                last, _, _ = intervals.envelope_mean(*line, self._last_row, 1.0, -np.inf, low, high)
                total += self._floor * at_floor - self._today * last
            else:
                total += (self._floor - payoff.strike) * at_floor - payoff.strike * passed
        return payoff.sign * total


@kernel
def _peak(states: Floats, rows: Ints, sign: float) -> Floats:
    """(paths): the maximum of sign × state on these rows."""
    peak = np.full(states.shape[1], -np.inf)
    for row in rows:
        state = states[row]
        for i in range(peak.size):
            peak[i] = sign * state[i] if sign * state[i] > peak[i] else peak[i]
    return peak


@kernel
def _bridge_peak(states: Floats, variances: Floats, draws: Floats, sign: float, bound: float) -> Floats:
    """(paths): the maximum of sign × state over Brownian bridges, drawn exactly, given that it stays below the bound.

    A bridge from a to b with variance v passes m with probability u = exp(−2 (m − a)(m − b) / v). So its maximum is
    (a + b + √((b − a)² − 2 v log u)) / 2, where u is uniform between the probability of passing the bound and 1.
    """
    peak = np.full(states.shape[1], -np.inf)
    for step in range(len(variances)):
        before = states[step]
        after = states[step + 1]
        variance = variances[step]
        draw = draws[step]
        for i in range(peak.size):
            start = sign * before[i]
            end = sign * after[i]
            beyond = crossing_probability(bound - start, bound - end, variance[i])
            uniform = beyond + (1.0 - beyond) * normal.cdf(-draw[i])
            top = 0.5 * (start + end + math.sqrt(abs((end - start) ** 2 - 2.0 * variance[i] * log(uniform))))
            peak[i] = top if top > peak[i] else peak[i]
    return peak
