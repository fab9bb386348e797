"""What a method may ask of any payoff: its own answer where it offers one, and otherwise one that claims nothing."""

from collections.abc import Callable

import numpy as np

from stratprice.contracts.payoffs.base import NO_ROWS, Payoff
from stratprice.contracts.payoffs.offers import HasParity, Struck, Triggered
from stratprice.dynamics.paths import Paths
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.linear import combine

EVEN_BLEND = 0.5  # The triggers' share of an exposure, where nothing says that another is better.

_TRACE = 1e-9  # The triggers' least share of a blend. It still gives a direction where all the fixings are past.


def trigger_rows(payoff: Payoff) -> Ints:
    return payoff.trigger_rows if isinstance(payoff, Triggered) else NO_ROWS


def has_triggers(payoff: Payoff) -> bool:
    return len(trigger_rows(payoff)) > 0


def trigger_exposure(payoff: Payoff) -> Floats:
    return payoff.trigger_exposure() if isinstance(payoff, Triggered) else payoff.setting.zero_exposure()


def blended_exposure(payoff: Payoff, trigger_share: float) -> Floats:
    """(dates, assets): a weighted mean of the exposure of its amounts and that of its triggers."""
    return (1 - trigger_share) * payoff.exposure() + (trigger_share + _TRACE) * trigger_exposure(payoff)


def step_exposure(payoff: Payoff, trigger_share: float) -> Floats:
    """(steps, assets): the blended exposure to each step's move, which shifts every state after it."""
    latest_first = blended_exposure(payoff, trigger_share)[:0:-1]
    return np.cumsum(latest_first, axis=0)[::-1].copy()


def moneyness_of(payoff: Payoff) -> Callable[[Paths, Floats], Floats]:
    """A smooth function whose gradient gives directions. With no strike, Σ exposure × state stands in."""
    if isinstance(payoff, Struck):
        return payoff.moneyness
    slopes = blended_exposure(payoff, EVEN_BLEND).ravel()
    return lambda paths, extras: combine(slopes, np.ascontiguousarray(paths.states).reshape(-1, extras.shape[1]))


def side(payoff: Payoff) -> float:
    return payoff.side if isinstance(payoff, Struck) else 1.0


def jumps_at_strike(payoff: Payoff) -> bool:
    return isinstance(payoff, Struck) and payoff.jumps_at_strike


def has_one_mode(payoff: Payoff) -> bool:
    return isinstance(payoff, Struck) and payoff.is_log_concave


def is_heavy_tailed(payoff: Payoff) -> bool:
    """Whether it follows a price whose sample mean is not to be trusted."""
    return payoff.setting.is_heavy_tailed and not payoff.is_bounded


def uses_parity(payoff: Payoff) -> bool:
    return isinstance(payoff, HasParity) and payoff.uses_parity
