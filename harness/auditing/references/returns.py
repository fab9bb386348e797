"""Contracts on the returns from one fixing to the next. Those are independent, so even a rare outcome has a formula.

The product has no such type: it is sent a script. The option's fields are:

    fixings              The ends of the periods. A period's return is its last price over its first.
    previous             The first period's first price of each asset; otherwise that is today's spot.
    basket               With several assets, a period's return is their `worst_of` or their `best_of`.
    lowest, fall, rise   A gap is a return between `lowest` and `fall`, or one above `rise`. Each may be left out.
    rule, times          Which gaps pay `amount`: see RULES.
    pays                 If "shortfall", the amount is for each unit by which the return is under `fall`.
    sure, coupon         Paid at the end whatever happens; and under `first_gap`, for each period until a gap.
    strike               Of a call that is held beside all this.

The assets must share one correlation, which may be negative only for two, and have flat volatilities.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from . import terminal
from .quadrature import NO_DEVIATION, REACH, gauss_legendre, normal_density, on_panels

FIELDS = ("previous", "lowest", "fall", "rise", "rule", "times", "amount", "sure", "coupon", "variance")
# Periods that agree to so many decimals differ by rounding alone, and share their law.
DECIMALS = 13
# Panels' edges, as distances in the logarithm. They widen from under a day's least deviation to a return of nearly 0.
EDGES = np.append(0.0, 40 / 2.0 ** np.arange(19))


class Mixture(NamedTuple):
    """A period's log returns: independent Gaussians, given a node of the clock or of the assets' common factor."""

    means: np.ndarray  # (assets, nodes)
    deviations: np.ndarray
    masses: np.ndarray


def _periods(trade):
    """Each period's years; and by period and asset, the logarithm of its mean return and its Black–Scholes variance."""
    times = np.append(0.0, trade.future_dates(trade.option["fixings"]))
    growth = np.diff(trade.growth(times)).T
    growth[0] += np.log(trade.spots / trade.option.get("previous", trade.spots))
    return np.diff(times), growth, np.diff(trade.variance(times)).T


def _mixture(trade, years, growth, variances, fine):
    model = trade.model
    if model["type"] == "variance_gamma":
        clock, masses = terminal.gamma_clock(model, years, fine)
        means = growth + years * terminal.clock_drift(model) + model["theta"] * clock
        return Mixture(means[None], model["sigma"] * np.sqrt(clock)[None], masses)
    means = (growth - variances / 2)[:, None]
    deviations = np.sqrt(variances)[:, None]
    if trade.assets == 1:
        return Mixture(means, deviations, np.ones(1))
    shared = abs(model["correlation"])
    loadings = np.sqrt(shared) * np.sign(model["correlation"]) ** np.arange(trade.assets)
    factor, weights = gauss_legendre(-REACH, REACH, np.sqrt((1 - shared) / trade.assets), fine)
    means = means + deviations * np.outer(loadings, factor)
    return Mixture(means, deviations * np.sqrt(1 - shared), weights * normal_density(factor))


class Returns:
    """The law of each period's return."""

    def __init__(self, trade, fine):
        self.trade = trade
        self.terms = trade.option
        self.fine = fine
        periods = _periods(trade)
        rows = np.column_stack(periods).round(DECIMALS)
        _, firsts, self._places = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        self._mixtures = [_mixture(trade, *(part[first] for part in periods), fine) for first in firsts]

    def beyond(self, logs, side):
        """(periods, levels): the chance that the log return is above each level if the side is 1, or below if -1."""
        needs_all = self.trade.basket == ("worst_of" if side > 0 else "best_of")
        chances = []
        for means, deviations, masses in self._mixtures:
            scores = side * (means - np.reshape(logs, (-1, 1, 1))) / np.maximum(deviations, NO_DEVIATION)
            if needs_all or self.trade.assets == 1:
                chances.append(special.ndtr(scores).prod(axis=1) @ masses)
            else:
                chances.append(-np.expm1(special.log_ndtr(-scores).sum(axis=1)) @ masses)
        return np.array(chances)[self._places]

    def _past(self, field, side):
        return self.beyond(np.log(self.terms[field]), side)[:, 0] if field in self.terms else 0.0

    def falls(self):
        return self._past("fall", -1) - self._past("lowest", -1)

    def rises(self):
        return self._past("rise", 1)

    def gaps(self):
        return self.falls() + self.rises()

    def under_the_fall(self):
        """Each period's chances to be under some nodes, and weights that integrate over the returns up to `fall`."""
        top = np.log(self.terms["fall"])
        # A scenario can put the whole of the first period's law under it.
        centres = self._mixtures[self._places[0]].means
        centres = centres[:, 0] if self.trade.assets == 1 else centres.mean(axis=1)
        around = np.add.outer(centres[centres < top], [-EDGES, EDGES]).ravel()
        logs, weights = on_panels(np.union1d(top - EDGES, around[around < top]), self.fine)
        return self.beyond(logs, -1), weights * np.exp(logs)

    def units(self):
        """What each period's gap pays on average, for an amount of 1."""
        if self.terms.get("pays") != "shortfall":
            return self.gaps()
        chances, weights = self.under_the_fall()
        return chances @ weights


def each_gap(returns):
    return returns.units().sum()


def worst_gap(returns):
    """The shortfall of the lowest return."""
    chances, weights = returns.under_the_fall()
    return -np.expm1(special.log1p(-np.minimum(chances, 1.0)).sum(axis=0)) @ weights


def _ever_so_many(returns, starts_again):
    counts = np.eye(returns.terms["times"] + 1)[0]  # The chance of each count so far. The last is for ever.
    for gap in returns.gaps():
        going = counts[:-1].copy()
        counts[:-1] = 0.0 if starts_again else (1 - gap) * going
        counts[0] += (1 - gap) * going.sum() * starts_again
        counts[1:] += gap * going
    return counts[-1]


def in_all(returns):
    """Once, if there are so many gaps."""
    return _ever_so_many(returns, starts_again=False)


def in_a_row(returns):
    return _ever_so_many(returns, starts_again=True)


def fall_then_rise(returns):
    """Once, if a rise comes in any period after a fall."""
    waiting = 1.0
    fallen = risen = 0.0
    for fall, rise in zip(returns.falls(), returns.rises(), strict=True):
        risen += fallen * rise
        fallen = fallen * (1 - rise) + waiting * fall
        waiting *= 1 - fall
    return risen


def high_variance(returns):
    """Once, if the squared log returns add up to over `variance`. All periods but the first must have one law."""
    _, growth, variances = (part.ravel() for part in _periods(returns.trade))
    means = growth - variances / 2
    deviation = np.sqrt(variances[0])
    limit = returns.terms["variance"]
    enough = (np.sqrt(limit) * np.array([-1, 1]) - means[0]) / deviation
    draws, weights = gauss_legendre(-REACH, REACH, 0.5, returns.fine, breaks=enough)
    wanted = limit - (means[0] + deviation * draws) ** 2
    rest = stats.ncx2(len(means) - 1, (means[1:] ** 2).sum() / variances[1])
    return rest.sf(wanted / variances[1]) @ (weights * normal_density(draws))


# Each gives what is paid at maturity on average, for an amount of 1.
RULES = {rule.__name__: rule for rule in (each_gap, worst_gap, in_all, in_a_row, fall_then_rise, high_variance)}


def _first_gap(returns):
    """The rule of a gap note: the first gap ends it, and the amount and the sure sum are paid then."""
    terms = returns.terms
    gaps = returns.gaps()
    survives = np.cumprod(1 - gaps)
    discounts = returns.trade.discount(returns.trade.future_dates(terms["fixings"]))
    at_a_gap = np.append(1.0, survives[:-1]) * (terms["sure"] * gaps + terms["amount"] * returns.units())
    return discounts @ (at_a_gap + terms.get("coupon", 0.0) * survives) + discounts[-1] * survives[-1] * terms["sure"]


def price(trade, fine):
    terms = trade.option
    returns = Returns(trade, fine)
    if terms["rule"] == "first_gap":
        value = _first_gap(returns)
    else:
        value = trade.discount(trade.maturity) * (terms["sure"] + terms["amount"] * RULES[terms["rule"]](returns))
    if "strike" in terms:
        value += terminal.price(replace(trade, option=terms | {"type": "european", "put_call": "call"}), fine)
    return value


def clearance(trade):
    """Under variance gamma: from any period's peak to a level, in that period's standard deviations."""
    years, growth, _ = _periods(trade)
    peaks = growth[:, 0] + years * terminal.clock_drift(trade.model)
    levels = np.log([trade.option[field] for field in ("lowest", "fall", "rise") if field in trade.option])
    return (np.abs(levels[:, None] - peaks) / (trade.volatilities[0] * np.sqrt(years))).min()
