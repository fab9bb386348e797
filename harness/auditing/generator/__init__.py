"""Random requests. Each is a function of the seed and its number alone."""

from . import calls, composed, fits, gaps, general, last_days
from .dice import Dice

# Each takes the dice and returns a case, and is drawn in proportion to its number. All but the first are aimed at
# faults that independent draws would seldom meet, or that their references could not see.
FAMILIES = {
    general.any_request: 85,
    gaps.rare_branch: 6,
    calls.callable_note: 4,
    fits.quoted_point: 2.5,
    fits.flat_contract: 2,
    fits.flat_wing: 1.5,
    last_days.gamma_at_the_peak: 1.5,
    last_days.theta_in_the_money: 1.5,
}
# The composed models cost several times as much, and so are drawn only by name and have a table of their own.
BY_NAME = {family.__name__: family for family in FAMILIES} | composed.FAMILIES


def case(seed, number, family=None):
    dice = Dice(seed, number)
    drawn = dice.weighted(FAMILIES)
    found = (family or drawn)(dice)
    return found._replace(request=found.request | {"seed": dice.whole(0, 2**31)})
