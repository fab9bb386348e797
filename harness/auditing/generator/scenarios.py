"""Random scenarios. Their shifts are placed in typical moves, so that "large" means the same in any market."""

import numpy as np

from ..references.trade import GREEKS, Quantity
from .dice import rounded

# Of the contracts that have a formula.
SHARE = 0.25
# Of the spot. Beyond them a shift would look like a slip of unit, or leave no price.
LOWEST, HIGHEST = -0.6, 0.9


def _size(dice):
    """In typical moves: a tiny one takes few paths across a jump, and a large one pays where the price does not."""
    return dice.sign() * (dice.log_between(1e-3, 4) if dice.awkward(0.6) else dice.between(0.2, 1.5))


def _spot(dice, trade):
    deviations = trade.volatilities * np.sqrt(trade.maturity)
    shifts = [rounded(np.clip(np.expm1(_size(dice) * deviation), LOWEST, HIGHEST)) for deviation in deviations]
    return dice.one_of(shifts[0], shifts) if trade.assets > 1 else shifts[0]


def _volatility(dice, trade):
    """A curve's or a surface's only rises, since a fall could leave it with no meaning."""
    least = min(trade.typical_move(Quantity("vega", asset)) for asset in range(trade.assets))
    is_flat = not any(isinstance(level, dict) for field in ("volatility", "surface") for level in trade.each(field))
    return rounded(min(least * dice.between(-0.3 * is_flat, 0.3), 0.5))


def _rate(dice, trade):
    return dice.between(-0.03, 0.03)


# Each with the Greek that moves the same thing.
SHIFTS = {"spot": ("delta", _spot), "volatility": ("vega", _volatility), "rate": ("rho", _rate)}


def scenarios(dice, trade, movable=GREEKS):
    """`movable` are the Greeks whose moves the references understand."""
    fields = [field for field, (greek, _) in SHIFTS.items() if greek in movable]
    chosen = [dice.some_of(fields, dice.one_of(1, 1, 3)) for _ in range(dice.whole(1, 2) * bool(fields))]
    return [
        {"name": f"shift {number}"} | {field: SHIFTS[field][1](dice, trade) for field in own}
        for number, own in enumerate(chosen)
    ]
