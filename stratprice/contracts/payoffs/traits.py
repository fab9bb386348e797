"""What a method may ask of any payoff: its own answer where it offers one, and otherwise one that claims nothing."""

from collections.abc import Callable

import numpy as np

from stratprice.contracts.payoffs.base import NO_ROWS, Payoff
from stratprice.contracts.payoffs.offers import HasParity, Struck, Triggered
from stratprice.dynamics.paths import Paths
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.linear import combine

EVEN_BLEND = 0.5  # The triggers' share of an exposure, where nothing says that another is better.

_TRACE = 1e-9  # Of the triggers in every blend, for payoffs whose own fixings are all past.


def trigger_rows(payoff: Payoff) -> Ints:
    return payoff.trigger_rows if isinstance(payoff, Triggered) else NO_ROWS


def has_triggers(payoff: Payoff) -> bool:
    return len(trigger_rows(payoff)) > 0


def trigger_exposure(payoff: Payoff) -> Floats:
    if isinstance(payoff, Triggered):
        return payoff.trigger_exposure()
    return np.zeros((payoff.setting.steps + 1, payoff.setting.model.market.asset_count))


def blended_exposure(payoff: Payoff, trigger_share: float) -> Floats:
    """(dates, assets)."""
    return (1 - trigger_share) * payoff.exposure() + (trigger_share + _TRACE) * trigger_exposure(payoff)


def step_exposure(payoff: Payoff, trigger_share: float) -> Floats:
    """(steps, assets): a step moves every state after it."""
    return np.cumsum(blended_exposure(payoff, trigger_share)[:0:-1], axis=0)[::-1].copy()


def moneyness_of(payoff: Payoff) -> Callable[[Paths, Floats], Floats]:
    """Its smooth part, which gives directions. With no strike, its exposure to the states stands in."""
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
