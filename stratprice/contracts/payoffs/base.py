"""A payoff is a contract on one timeline. It turns a block of simulated paths into their deflated cash flows.

To write one, subclass `Payoff`, keep the `setting` that the contract gives it, and define three members:

- `rows` says which of the timeline's dates it reads;
- `value` gives the deflated cash flows of each path;
- `usual_amount` says roughly how much it pays.

Set `jumps` too if a small move of a price can change the value by a whole amount, as it does for a digital. That is
enough for every method and every Greek. Whatever else a payoff knows of itself, it offers through the classes in
`offers.py`. To offer nothing costs speed, and never a right price.

A few words recur in this folder. A *row* is an index into `setting.timeline.times`, and row 0 is today. A *state* is
what is simulated for an asset on a date: log(price / spot), or the price itself where the dynamics are not logarithmic.
`Underlying.track` and `Track.price` turn states into prices under either kind. In a shape, `dates` counts all rows, so
it is `steps` + 1. The last axis is always the path.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from stratprice.contracts.timeline import Timeline
from stratprice.dynamics.model import Model
from stratprice.dynamics.paths import Discounting, Paths
from stratprice.dynamics.simulator import Simulator
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.elementary import TINY

NO_ROWS: Ints = np.zeros(0, np.int64)

_WIDEST_USUAL_MOVE = 1.0  # Of a price. A wider deviation comes from rare paths, and says little of a usual one.


class Setting:
    """The model and the timeline for which a payoff is made."""

    def __init__(self, model: Model, timeline: Timeline, halved: Simulator | None = None) -> None:
        """A `halved` simulator takes two steps at a time, and every other date is then the middle of a bridge."""
        self.model = model
        self.timeline = timeline
        self.steps = timeline.steps
        self.is_halved = halved is not None
        self._halved = halved

    @cached_property
    def simulator(self) -> Simulator:
        """It is built when it is first asked for."""
        return self._halved or self.model.simulator(self.timeline.times, self.timeline.fineness)

    @property
    def forwards(self) -> Floats | None:
        """(dates, assets): the exact mean of each simulated price, or None where that is not known."""
        return None if self.is_halved else self.simulator.forwards

    @cached_property
    def deviations(self) -> Floats:
        """(assets): roughly each asset's standard deviation on the last date, relative to its price."""
        return self.model.deviations(float(self.timeline.dates[-1]))

    @property
    def usual_moves(self) -> Floats:
        """(assets): the deviations with a cap, by which a payoff can judge its `usual_amount`."""
        return np.minimum(self.deviations, _WIDEST_USUAL_MOVE)

    @cached_property
    def is_heavy_tailed(self) -> bool:
        """Whether a price on the last date has so heavy a tail that its sample mean is not to be trusted."""
        return self.model.dynamics.is_heavy_tailed(self.model.market, float(self.timeline.dates[-1]))

    def discount(self, time: float) -> float:
        """The discount factor on the market's curve. Use it to judge sizes; a payment takes its path's deflator."""
        discounting = Discounting(self.model.market.discount_rate, self.timeline.now)
        return float(discounting.at(np.array([time])).item())

    def zero_exposure(self) -> Floats:
        """(dates, assets): a new array of zeros, for a payoff to fill in."""
        return np.zeros((self.steps + 1, self.model.market.asset_count))


class Payoff(ABC):
    """Several threads use one payoff at once, so `value` must change neither the payoff nor the paths."""

    setting: Setting
    extra_draws: int = 0
    """How many standard Gaussians it needs for each path, beyond those that make the path."""
    cost: float = 0.0
    """Its work for one path beyond a look at each price, in units of the time of one Gaussian draw."""
    jumps: bool = False
    """Whether the value is a discontinuous function of the draws. Error bars and the Greeks' bumps rely on this."""
    ranked: bool = False
    """Whether it follows the best or the worst of several assets."""

    @property
    @abstractmethod
    def rows(self) -> Ints:
        """The rows on which its amounts read prices, in order. `setting.timeline.rows` finds them from times."""

    @abstractmethod
    def value(self, paths: Paths, extras: Floats) -> Floats:
        """(paths): the sum of each path's payments, each times `paths.deflator` at its time.

        `extras` is (extra_draws, paths), and holds the extra Gaussians. The price is the mean of the result.
        """

    @property
    @abstractmethod
    def usual_amount(self) -> float:
        """Roughly the discounted amount on a path that pays. The error allows this much for an outcome not yet seen."""

    def exposure(self) -> Floats:
        """(dates, assets): roughly how the value moves with each state, scaled by `of_unit_size`.

        Methods take their first directions from it. By default, all the states that it reads after today count alike.
        """
        exposure = self.setting.zero_exposure()
        exposure[self.rows] = 1.0
        exposure[0] = 0.0
        return of_unit_size(exposure)

    @property
    def is_constant(self) -> bool:
        """Whether it is proved to pay the same amounts on every path. It is then priced from a single path."""
        return False

    @property
    def is_bounded(self) -> bool:
        """Whether its amounts are proved to have a bound. A heavy tail of the prices then does no harm."""
        return False


def of_unit_size(exposure: Floats) -> Floats:
    """The exposure, scaled so that its absolute values add up to 1. One that is all 0 stays so."""
    size = np.abs(exposure).sum()
    return np.asarray(exposure / max(size, TINY))
