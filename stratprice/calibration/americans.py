"""What the right to exercise early adds to the price of a listed option.

Each option is valued on a trinomial lattice, at the one volatility that gives its price. The premium is that price less
the European's on the same lattice, so most of the lattice's error cancels. The nodes are prices in units of G(t), the
spot grown at the rate less the yield and the fractional dividends. They have no drift, but for cash dividends.
"""

import math

import numpy as np

from stratprice.kernels.compiler import Floats, inner, kernel
from stratprice.market.carry import Carry
from stratprice.market.dividends import INSTANT, cash_by_date
from stratprice.market.quote_forms import LEAST_VOLATILITY, MOST_DEVIATION
from stratprice.spec.times import years

PREMIUM_ERROR = 0.1
"""The share of a premium that is in doubt, since a market with a skew does not have one volatility."""

_STEPS = 200  # Exercise only on so many dates leaves about 1% of the premium, or a basis point of volatility.
_STRETCH = 3.0  # A node's spacing squared, over a step's variance. This one matches a Gaussian's fourth moment.
_REACH = 5.5  # Deviations on either side: past the farthest quote that is fitted.
_MOST_NODES = 400  # On either side. Only large cash dividends at a tiny volatility ask for more.
_FIRST_VOLATILITY = 0.3
_TOLERANCE = 2e-4  # Relative, in the volatility. The premium moves less than that.
_MOST_TRIALS = 40  # Enough for bisection alone.


def exercise_premiums(carry: Carry, expiry: float, sides: Floats, strikes: Floats, prices: Floats) -> Floats:
    """Today's price of each American of one expiry, less the European's. `sides` is 1 for a call and −1 for a put."""
    paid = [each for each in carry.dividends if each.is_paid_by(expiry)]
    drops = np.minimum([years(each.time) for each in paid], expiry)
    eves = np.maximum(drops - INSTANT, 0.0)  # A call is exercised just before a drop.
    times = np.unique(np.concatenate([np.linspace(0.0, expiry, _STEPS + 1), drops, eves]))
    units = carry.spot * np.exp(carry.log_growth(times))
    dates = np.array([times, units, carry.discounts(times), cash_by_date(paid, times) / units])
    return _premiums(dates, sides, strikes, prices)


@inner
def _step_back(values: Floats, earlier: Floats, up: float, down: float) -> None:
    """The end nodes stay as they are."""
    for node in range(1, values.size - 1):
        earlier[node] = values[node] + up * (values[node + 1] - values[node]) + down * (values[node - 1] - values[node])
    for node in range(1, values.size - 1):
        values[node] = earlier[node]


@inner
def _before_cash(values: Floats, nodes: Floats, cash: float) -> None:
    """From the values just after a dividend to those just before it, by lines between the nodes."""
    cell = nodes.size - 2
    after = values.copy()
    for node in range(nodes.size - 1, -1, -1):
        dropped = max(nodes[node] - cash, 0.0)
        while cell > 0 and nodes[cell] > dropped:
            cell -= 1
        share = (dropped - nodes[cell]) / (nodes[cell + 1] - nodes[cell])
        values[node] = after[cell] + share * (after[cell + 1] - after[cell])


@inner
def _american_and_european(dates: Floats, side: float, strike: float, volatility: float) -> tuple[float, float]:
    """Values are discounted to today throughout. `dates` has the times, G, the discounts and the cash over G."""
    times = dates[0]
    units = dates[1]
    discounts = dates[2]
    cash = dates[3]
    deviation = volatility * math.sqrt(times[-1])
    above = _REACH * deviation + deviation**2 / 2
    below = above - math.log(max(1.0 - cash.sum(), 1.0 / _MOST_NODES))
    spacing = max(deviation * math.sqrt(_STRETCH / _STEPS), below / _MOST_NODES)
    today = int(below / spacing) + 1
    nodes = np.empty(today + int(above / spacing) + 2)
    european = np.empty(nodes.size)
    for node in range(nodes.size):
        nodes[node] = math.exp(spacing * (node - today))
        european[node] = discounts[-1] * max(side * (units[-1] * nodes[node] - strike), 0.0)
    american = european.copy()
    scratch = np.empty(nodes.size)
    share_up = 1.0 / (1.0 + math.exp(spacing))  # Of the moves, so that the mean stays.
    for date in range(times.size - 1, 0, -1):
        if cash[date]:
            _before_cash(american, nodes, cash[date])
            _before_cash(european, nodes, cash[date])
        moving = (volatility / spacing) ** 2 * (times[date] - times[date - 1])
        _step_back(american, scratch, moving * share_up, moving * (1.0 - share_up))
        _step_back(european, scratch, moving * share_up, moving * (1.0 - share_up))
        per_node = side * discounts[date - 1] * units[date - 1]
        paid = side * discounts[date - 1] * strike
        for node in range(nodes.size):
            american[node] = max(american[node], per_node * nodes[node] - paid)
    return american[today], european[today]


@kernel
def _premiums(dates: Floats, sides: Floats, strikes: Floats, prices: Floats) -> Floats:
    """The secant method in the volatility, kept within a bracket. Each search starts where the last one ended."""
    premiums = np.empty(prices.size)
    highest = MOST_DEVIATION / math.sqrt(dates[0, -1])
    start = min(_FIRST_VOLATILITY, highest / 2)
    for i in range(prices.size):
        low = LEAST_VOLATILITY
        high = highest
        volatility = start
        last_volatility = 0.0
        last_miss = -prices[i]
        for _ in range(_MOST_TRIALS):
            american, european = _american_and_european(dates, sides[i], strikes[i], volatility)
            premiums[i] = american - european
            miss = american - prices[i]
            low, high = (volatility, high) if miss < 0 else (low, volatility)
            step = miss * (last_volatility - volatility) / (miss - last_miss)
            if last_volatility and abs(step) < _TOLERANCE * volatility:
                start = volatility
                break
            if high - low < _TOLERANCE * volatility:
                break
            last_volatility = volatility
            last_miss = miss
            volatility = volatility + step if low < volatility + step < high else math.sqrt(low * high)
    return premiums
