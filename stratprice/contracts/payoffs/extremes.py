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
_FEW_DATES, _LINE_GAIN_ON_MANY_DATES = 10, 3.0
_CORNER_COST = 20  # Operations.


@dataclass(eq=False)
class ExtremePayoff(PlainPayoff):
    payment: InitVar[Payment]
    sign: float
    strike: float | None
    past: float | None
    watched: Ints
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
        width = track.states.shape[1]
        if self.extra_draws and track.variances is not None:
            peak = _bridge_peak(track.states, per_path(track.variances(), width), extras, self.sign, bound)
        else:
            peak = _peak(track.states, self.watched, self.sign)
        extreme = self.sign * track.price(self.sign * peak) if len(self.watched) else peak
        if self.past is not None:
            extreme = np.maximum(extreme, self.sign * self.past)
        return extreme - self.sign * (track.price(track.states[-1]) if self.strike is None else self.strike)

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
        far, near = (high, low) if self.sign > 0 else (-low, -high)
        rivals = self.watched if self.strike is not None else self.watched[self.watched < self.steps]
        extreme = max([*far[rivals], -math.inf if self.past is None else self.sign * self.past])
        if extreme == -math.inf:
            return 0.0, 0.0
        return -math.inf, float(extreme - (near[-1] if self.strike is None else self.sign * self.strike))

    def line(self, exposures: Floats) -> Floats | None:
        return super().line(exposures) if len(self.rows) and not self.extra_draws else None

    def interval_mean(self, line: Floats, controls: Floats | None, parity: bool) -> IntervalMean:
        return _ExtremeMean(self, line)

    @property
    def can_be_halved(self) -> bool:
        return self.underlying.single and self.reads_bridges and self.setting.model.dynamics.diffusive


class _ExtremeMean(IntervalMean):
    """A lookback pays sign x (the extreme − the strike), once the strike has joined the prices in the extreme."""

    def __init__(self, payoff: ExtremePayoff, line: Floats) -> None:
        super().__init__(payoff, line)
        self._payoff, self._today = payoff, payoff.underlying.today
        known = [payoff.sign * level for level in (payoff.past, payoff.strike) if level is not None]
        self._floor = payoff.sign * max(known, default=0.0 if payoff.sign > 0 else -1e300)
        self._floor_state = float(state_of(self._floor, self._today)[0])
        self._last = np.array([payoff.steps])
        # Each corner of the envelope takes a pass over the dates, and a mean between two bounds.
        corners = 2 + math.log(len(payoff.rows) + 1)
        self.cost = corners * (len(payoff.rows) + _CORNER_COST)

    def within(self, block: LineBlock, live: list[Interval], masses: Floats | None) -> Floats:
        payoff, line, total = self._payoff, (*block.by_node(), block.position), np.zeros(len(block.position))
        for interval in live:
            low, high = (np.clip(end, -self.reach, self.reach) for end in interval)
            extreme, passed, at_floor = intervals.envelope_mean(
                *line, payoff.rows, payoff.sign, self._floor_state, low, high
            )
            total += self._today * extreme
            if payoff.strike is None:
                last = intervals.envelope_mean(*line, self._last, 1.0, -np.inf, low, high)[0]
                total += self._floor * at_floor - self._today * last
            else:
                total += (self._floor - payoff.strike) * at_floor - payoff.strike * passed
        return payoff.sign * total


@kernel
def _peak(states: Floats, rows: Ints, sign: float) -> Floats:
    peak = np.full(states.shape[1], -np.inf)
    for row in rows:
        state = states[row]
        for i in range(peak.size):
            peak[i] = sign * state[i] if sign * state[i] > peak[i] else peak[i]
    return peak


@kernel
def _bridge_peak(states: Floats, variances: Floats, draws: Floats, sign: float, bound: float) -> Floats:
    """The maximum of sign x state over Brownian bridges, drawn exactly, given that it stays below the bound."""
    peak = np.full(states.shape[1], -np.inf)
    for step in range(len(variances)):
        before, after, variance, draw = states[step], states[step + 1], variances[step], draws[step]
        for i in range(peak.size):
            start, end = sign * before[i], sign * after[i]
            beyond = crossing_probability(bound - start, bound - end, variance[i])
            level = beyond + (1.0 - beyond) * normal.cdf(-draw[i])
            top = 0.5 * (start + end + math.sqrt(abs((end - start) ** 2 - 2.0 * variance[i] * log(level))))
            peak[i] = top if top > peak[i] else peak[i]
    return peak
