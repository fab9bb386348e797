"""What a result says of early exercise: both bounds, and where a rule is not good enough."""

import math
from collections.abc import Callable

from stratprice.engine.total import Total
from stratprice.fields.results import Mean
from stratprice.kernels.compiler import Flags, Floats
from stratprice.sampling.integrand import PRICE


def bounds(total: Total) -> dict[str, Mean]:
    """With no early date to exercise on, they are the same. An upper bound that was not sampled is left out."""
    error = float(total.errors[PRICE]) if total.first.error_known else None
    lower = Mean(value=total.price, standard_error=error)
    if total.gaps is None:
        return {"lower_bound": lower, "upper_bound": lower}
    if not total.gaps.bracket.is_known:
        return {"lower_bound": lower}
    loss = total.gaps.losses[0]
    upper = Mean(value=total.price + loss.size, standard_error=None if error is None else math.hypot(error, loss.error))
    return {"lower_bound": lower, "upper_bound": upper}


def exercise_warnings(
    total: Total, short: Flags, errors: Floats, named: Callable[[Flags], str], stop_reason: str | None
) -> dict[str, str]:
    """`short` marks the rows that have missed their goals, and `errors` are those that are reported."""
    gaps, found = total.gaps, dict[str, str]()
    assert gaps is not None
    if total.stop.has_goal and gaps.bracket.stuck and short[gaps.rows].any() and stop_reason != "canceled":
        loss = gaps.losses[0]
        cause = "an American's finite dates" if loss.dates > loss.size / 2 else "the rule that was learnt"
        found["exercise_gap"] = (
            f"the gap between the lower bound, {total.price:.7g}, and the upper, {total.price + loss.size:.7g}, did "
            f"not close, mostly for {cause}; the interval spans both. Raise any budget, or ask for less"
        )
    rough = (gaps.greek_errors > total.errors) & (gaps.quantile * errors > total.asked_goals)
    if rough.any():
        found["exercise_rule"] = (
            f"holding the exercise rule still makes most of the error of {named(rough)}, which is wider than "
            "greeks_rel_error; ask for a finer price, and the rule improves"
        )
    if gaps.greeks is not None and gaps.bracket.markets[0].is_near_exercise(total.price, gaps.bracket.intervals > 0):
        found["near_exercise"] = (
            "today's spot is close to where exercise at once is best, and the Greeks change abruptly there, so they "
            "may be further off than their errors; ask for a finer price, or use scenarios"
        )
    return found
