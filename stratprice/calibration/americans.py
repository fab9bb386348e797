"""What the right to exercise early adds to the price of a listed option.

Each option is valued by explicit finite differences, under the multiple of a local volatility that gives its price. The
premium is that price less the European's on the same lattice, so most of the lattice's error cancels. The nodes are
prices in units of G(t), the spot grown at the rate less the yield and the fractional dividends. They have no drift.
"""

import math

import numpy as np

from stratprice.kernels import black
from stratprice.kernels.compiler import Floats, inner, kernel
from stratprice.market.carry import Carry
from stratprice.market.dividends import INSTANT, cash_by_date
from stratprice.market.quote_forms import LEAST_VOLATILITY, MOST_DEVIATION
from stratprice.market.surface import Surface
from stratprice.spec.times import years

PREMIUM_ERROR = 0.1
"""The share of a premium that is in doubt, since other models that fit the same Europeans give other premiums."""

_STEPS = 200  # Exercise only on so many dates leaves about 1% of the premium, or a basis point of volatility.
_SPACING = 0.12  # Deviations between the nodes at the spot. A step then moves a third of the paths, which is best.
_EVEN_WIDTH = 2.0  # Deviations, beyond which the nodes spread out.
_REACH = 5.0  # Deviations beyond the strikes and the forward.
_WIDEST = 40.0  # In the log price, on either side.
_MOST_MOVING = 0.9  # The chance of leaving a node in one step. A step that would have more is cut up.
_MOST_RATIO = 6.0  # Of a volatility to that at the money, or of a multiple to 1. It bounds the work.
_TOLERANCE = 2e-4  # Relative, in the multiple. The premium moves less than that.
_PRICE_STEP = 0.02  # Of the time value: a hundred times that tolerance.
_MOST_TRIALS = 30  # Enough for bisection alone.


def exercise_premiums(
    carry: Carry, surface: Surface | None, expiry: float, sides: Floats, strikes: Floats, prices: Floats
) -> Floats:
    """Today's price of each American of one expiry, less the European's. `sides` is 1 for a call and −1 for a put.

    With no surface, the volatility is the same at all times and prices.
    """
    if not len(prices):
        return prices
    paid = [each for each in carry.dividends if each.is_paid_by(expiry)]
    drops = np.minimum([years(each.time) for each in paid], expiry)
    eves = np.maximum(drops - INSTANT, 0.0)  # A call is exercised just before a drop.
    times = np.unique(np.concatenate([np.linspace(0.0, expiry, _STEPS + 1), drops, eves]))
    units = carry.spot * np.exp(carry.log_growth(times))
    discounts = carry.discounts(times)
    (forward,) = carry.forwards(times[-1:])
    if surface is None:
        time_values = prices / discounts[-1] - np.maximum(sides * (forward - strikes), 0.0)
        surface = _flat_surface(expiry, np.log(strikes / forward), time_values / forward)
    variances = surface.mean_squares(times)
    deviation = math.sqrt(np.interp(carry.spot, surface.spots, np.diff(times) @ variances))
    nodes = _nodes(deviation, np.log(np.append(strikes, forward) / units[-1]))
    at_nodes = np.array(
        [np.interp(unit * nodes, surface.spots, row) for unit, row in zip(units, variances, strict=False)]
    )
    spreading = np.minimum(at_nodes, _MOST_RATIO**2 * at_nodes[:, nodes == 1]) * np.diff(times)[:, None]
    dates = np.array([units, discounts, cash_by_date(paid, times) / units])
    return _premiums(nodes, _chances(nodes, spreading), dates, sides, strikes, prices)


def premium_slopes(
    carry: Carry, surface: Surface | None, expiry: float, sides: Floats, strikes: Floats, prices: Floats
) -> Floats:
    """The derivative of each one's premium in its price."""
    steps = _PRICE_STEP * np.maximum(prices - np.maximum(sides * (carry.spot - strikes), 0.0), _PRICE_STEP * prices)
    up, down = (exercise_premiums(carry, surface, expiry, sides, strikes, prices + own) for own in (steps, -steps))
    return np.asarray((up - down) / (2 * steps))


def _flat_surface(expiry: float, moneyness: Floats, time_values: Floats) -> Surface:
    """At the median of the options' Black volatilities, as if they were Europeans."""
    deviations = black.implied_deviations(moneyness, time_values, np.ones(len(moneyness)))
    volatility = max(min(float(np.median(deviations)), MOST_DEVIATION) / math.sqrt(expiry), LEAST_VOLATILITY)
    return Surface.model_construct(times=[0.0], spots=[1.0], values=[[volatility]])


def _nodes(deviation: float, log_places: Floats) -> Floats:
    """They are closest at 1, which is one of them, and reach past these places."""
    width = _EVEN_WIDTH * deviation
    margin = _REACH * deviation + deviation**2 / 2
    ends = np.clip([min(log_places.min(), 0.0) - margin, max(log_places.max(), 0.0) + margin], -_WIDEST, _WIDEST)
    step = _SPACING / _EVEN_WIDTH
    first, last = np.arcsinh(ends / width) / step
    return np.exp(width * np.sinh(step * np.arange(math.floor(first), math.ceil(last) + 1)))


def _chances(nodes: Floats, variances: Floats) -> Floats:
    """(steps, 2, nodes): of a move down and of one up, which keep the mean and give these variances of the return."""
    gaps = np.diff(nodes)
    per_variance = np.zeros((2, len(nodes)))
    per_variance[:, 1:-1] = nodes[1:-1] ** 2 / (gaps[:-1] + gaps[1:]) / np.array([gaps[:-1], gaps[1:]])
    return variances[:, None] * per_variance


@inner
def _step_back(values: Floats, changes: Floats, down: Floats, up: Floats, share: float) -> None:
    """The end nodes stay as they are."""
    for node in range(1, values.size - 1):
        changes[node] = down[node] * (values[node - 1] - values[node]) + up[node] * (values[node + 1] - values[node])
    for node in range(1, values.size - 1):
        values[node] += share * changes[node]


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
def _american_and_european(
    nodes: Floats, chances: Floats, moving: Floats, dates: Floats, side: float, strike: float, multiple: float
) -> tuple[float, float]:
    """Values are discounted to today throughout. `moving` is each step's greatest chance of a move."""
    units = dates[0]
    discounts = dates[1]
    cash = dates[2]
    european = np.empty(nodes.size)
    today = 0
    for node in range(nodes.size):
        european[node] = discounts[-1] * max(side * (units[-1] * nodes[node] - strike), 0.0)
        today += nodes[node] < 1.0
    american = european.copy()
    changes = np.empty(nodes.size)
    for step in range(moving.size - 1, -1, -1):
        if cash[step + 1]:
            _before_cash(american, nodes, cash[step + 1])
            _before_cash(european, nodes, cash[step + 1])
        pieces = int(multiple**2 * moving[step] / _MOST_MOVING) + 1
        for _ in range(pieces):
            _step_back(american, changes, chances[step, 0], chances[step, 1], multiple**2 / pieces)
            _step_back(european, changes, chances[step, 0], chances[step, 1], multiple**2 / pieces)
        per_node = side * discounts[step] * units[step]
        paid = side * discounts[step] * strike
        for node in range(nodes.size):
            american[node] = max(american[node], per_node * nodes[node] - paid)
    return american[today], european[today]


@kernel
def _premiums(nodes: Floats, chances: Floats, dates: Floats, sides: Floats, strikes: Floats, prices: Floats) -> Floats:
    """The secant method in the multiple, kept within a bracket. `dates` has G, the discounts and the cash over G."""
    moving = np.zeros(len(chances))
    for step in range(moving.size):
        for node in range(nodes.size):
            moving[step] = max(moving[step], chances[step, 0, node] + chances[step, 1, node])
    premiums = np.empty(prices.size)
    for i in range(prices.size):
        low = 1 / _MOST_RATIO
        high = _MOST_RATIO
        multiple = 1.0
        last_multiple = 0.0
        last_miss = -prices[i]
        for _ in range(_MOST_TRIALS):
            american, european = _american_and_european(nodes, chances, moving, dates, sides[i], strikes[i], multiple)
            premiums[i] = american - european
            miss = american - prices[i]
            low, high = (multiple, high) if miss < 0 else (low, multiple)
            change = miss * (last_multiple - multiple) / (miss - last_miss)
            if (last_multiple and abs(change) < _TOLERANCE * multiple) or high - low < _TOLERANCE * multiple:
                break
            last_multiple = multiple
            last_miss = miss
            multiple = multiple + change if low < multiple + change < high else math.sqrt(low * high)
    return premiums
