"""Europeans and digitals with any barrier on one diffusing asset, by the pricing equation

    ∂V/∂t + a²/2 ∂²V/∂S² + b ∂V/∂S − r V = 0,    where dS = b dt + a dW.

The spot, the strike, the level and the surface's knots are nodes, so the scheme is of second order. It is solved on
three grids: the value is Richardson's extrapolation of the finer two, and its error the distance from that of the
coarser two.
"""

import numba
import numpy as np

from .quadrature import log_level
from .terminal import pieces_with_barrier, plain_pieces
from .trade import PRICE, Estimate, Quantity

# Of the coarsest grid.
CELLS, STEPS = 300, 48
# A jump at a date needs steps of its own to spread, and the Greeks are read just after the last of them.
LEAST_STEPS, LEAST_STEPS_TO_TODAY = 6, 16
# Standard deviations, at the surface's highest volatility.
REACH = 8.0
# Of a typical move. It halves with the cells, so the extrapolation removes its error too.
BUMP = 0.004
# Of the notional: the rounding of a thousand steps.
ROUNDING = 1e-13


def price_nodes(trade, refinement):
    """Prices that crowd around the spot, the strike and the level."""
    model, maturity = trade.model, trade.maturity
    if model["type"] == "cir":
        # The square root of the price has the constant volatility σ/2.
        to_axis, to_price, volatility = np.sqrt, np.square, model["sigma"] / 2
        centres, floor = [trade.spot, model["theta"]], 0.0
        highest = volatility
    else:
        # Cash dividends can take the price to 0, so they are added to it before its logarithm is taken.
        cash, volatility = sum(dividend.amount for dividend in trade.dividends), trade.volatilities[0]
        to_axis, to_price = (lambda price: np.log(price + cash)), (lambda x: np.maximum(np.exp(x) - cash, 0.0))
        forwards = trade.spot * np.exp(trade.growth(trade.events)[0])
        centres, floor = [*forwards, *np.maximum(forwards - cash, 0.0)], log_level(cash)
        highest = np.max(model["surface"]["values"]) if "surface" in model else volatility
    reach = REACH * highest * np.sqrt(maturity)
    low, high = max(to_axis(min(centres)) - reach, floor), to_axis(max(centres)) + reach

    def inside(levels):
        return np.array([level for level in levels if to_price(low) < level < to_price(high)], float)

    foci = inside([trade.spot, trade.option["strike"], *([trade.barrier.level] if trade.barrier else [])])
    fixed = np.union1d(foci, inside(model.get("surface", {}).get("spots", [])))
    focus = volatility * np.sqrt(np.diff(trade.events).min()) / 2

    def stretched(x):
        return np.arcsinh((x[:, None] - to_axis(foci)) / focus).sum(axis=1)

    ends = stretched(np.array([low, *to_axis(fixed), high]))
    marks = refinement * np.append(0, np.cumsum(np.ceil(CELLS * np.diff(ends) / (ends[-1] - ends[0])))).astype(int)
    targets = np.interp(np.arange(marks[-1] + 1), marks, ends)
    nodes, width = np.full(len(targets), low), high - low
    for _ in range(45):  # Bisection, to 1e-13 of the range.
        width /= 2
        nodes += width * (stretched(nodes + width) < targets)
    nodes = to_price(nodes)
    nodes[marks[1:-1]] = fixed
    return nodes


def coefficients(trade, nodes, start, end):
    """a at each end of a gap between events, over which it is linear; and b and r, which are constant there."""
    model, years = trade.model, end - start
    rate = np.log(trade.discount(start) / trade.discount(end)) / years
    if model["type"] == "cir":
        diffusion = model["sigma"] * np.sqrt(nodes)
        return diffusion, diffusion, model["kappa"] * (model["theta"] - nodes), rate
    if model["type"] == "local_volatility":
        # From within the gap, since a fitted surface jumps at its ends.
        early, late = (trade.local_volatility(0, start + share * years, nodes) for share in (1 / 3, 2 / 3))
        first, last = 2 * early - late, 2 * late - early
    else:
        first = last = np.sqrt(np.diff(trade.variance([start, end])[0]) / years)
    return first * nodes, last * nodes, np.diff(trade.growth([start, end])[0]) / years * nodes, rate


def stencils(nodes):
    """The weights of the nodes below and above in the first derivative, then in the second. Each row sums to 0."""
    below, above = np.diff(nodes)[:-1], np.diff(nodes)[1:]
    weights = np.array([-above / below, below / above, 2 / below, 2 / above]) / (below + above)
    return np.pad(weights, ((0, 0), (1, 1)))


@numba.njit(error_model="numpy")
def solve_step(values, lower, upper, rate, years, implicit, held, held_values):
    """One step of the θ-scheme, in place, by Thomas's algorithm. Nodes that are `held` take `held_values`."""
    count = len(values)
    ratios, partial = np.zeros(count + 1), np.zeros(count + 1)
    for i in range(count):
        if held[i]:
            partial[i + 1] = held_values[i]
            continue
        down, up = values[max(i - 1, 0)] - values[i], values[min(i + 1, count - 1)] - values[i]
        known = values[i] + (1 - implicit) * years * (lower[i] * down + upper[i] * up - rate * values[i])
        weight = implicit * years
        pivot = 1 + weight * (lower[i] + upper[i] + rate - lower[i] * ratios[i])
        ratios[i + 1] = weight * upper[i] / pivot
        partial[i + 1] = (known + weight * lower[i] * partial[i]) / pivot
    following = 0.0
    for i in range(count - 1, -1, -1):
        following = values[i] = partial[i + 1] + ratios[i + 1] * following


def _on_nodes(pieces, nodes, share_below):
    """A payoff. Where it jumps at a node, that takes the mean over its cell."""
    values = np.zeros(len(nodes))
    for low, high, constant, slope in pieces:
        from_below, from_above = (low < nodes) & (nodes <= high), (low <= nodes) & (nodes < high)
        values += (constant + slope * nodes) * (share_below * from_below + (1 - share_below) * from_above)
    return values


def _values_today(trade, nodes, counts):
    barrier, events, nowhere = trade.barrier, trade.events, np.zeros(len(nodes), bool)
    gaps = np.diff(nodes, prepend=nodes[0], append=nodes[-1])
    share_below = gaps[:-1] / (gaps[:-1] + gaps[1:])
    values = plain = _on_nodes(plain_pieces(trade), nodes, share_below)
    held, if_hit, watched = nowhere, plain, np.zeros(len(events), bool)
    if barrier:
        rebate = np.full(len(nodes), float(barrier.rebate))
        values, if_hit = (rebate, plain) if barrier.knocks_in else (plain, rebate)
        beyond = barrier.direction * (nodes - barrier.level) >= 0
        share_hit = np.where(nodes == barrier.level, share_below if barrier.direction < 0 else 1 - share_below, beyond)
        if barrier.dates is None:
            held = beyond
        else:
            watched[trade.rows(events, barrier.dates)] = True
        if watched[-1]:
            values = _on_nodes(pieces_with_barrier(trade), nodes, share_below)
    slope_down, slope_up, bend_down, bend_up = stencils(nodes)
    for index in reversed(range(len(counts))):
        start, end, steps = events[index], events[index + 1], counts[index]
        first, last, drift, rate = coefficients(trade, nodes, start, end)
        drift_down, drift_up = drift * slope_down, drift * slope_up
        # The lowest node feels only a drift that points inwards, which is exact for CIR at 0.
        drift_up[0] = max(drift[0], 0.0) / gaps[1]
        # Rannacher's start: four implicit half steps damp what Crank–Nicolson would leave ringing after a jump.
        remaining = 1.0
        for share, implicit in [(0.5 / steps, 1.0)] * 4 + [(1 / steps, 0.5)] * (steps - 2):
            half_variance = (first + (last - first) * (remaining - share / 2)) ** 2 / 2
            operator = half_variance * bend_down + drift_down, half_variance * bend_up + drift_up, rate
            if barrier and not barrier.paid_at_hit:
                solve_step(if_hit, *operator, share * (end - start), implicit, nowhere, if_hit)
            solve_step(values, *operator, share * (end - start), implicit, held, if_hit)
            remaining -= share
        if watched[index]:
            values += share_hit * (if_hit - values)
    return values


def _on_one_grid(trade, greeks, refinement):
    nodes = price_nodes(trade, refinement)
    counts = np.maximum(np.ceil(STEPS * np.diff(trade.events) / trade.maturity), LEAST_STEPS).astype(int)
    counts[0] = max(counts[0], LEAST_STEPS_TO_TODAY)
    counts *= refinement
    at = np.searchsorted(nodes, trade.spot)
    values = _values_today(trade, nodes, counts)
    changes = values[[at - 1, at + 1]] - values[at]
    delta, gamma = stencils(nodes)[:, at].reshape(2, 2) @ changes
    diffusion, _, drift, rate = coefficients(trade, nodes, *trade.events[:2])
    theta = rate * values[at] - drift[at] * delta - diffusion[at] ** 2 / 2 * gamma
    found = {PRICE: values[at], Quantity("delta"): delta, Quantity("gamma"): gamma, Quantity("theta"): theta}
    for greek in set(greeks) - set(found):
        bump = BUMP * trade.typical_move(greek) / refinement
        up, down = (_values_today(trade.moved(greek, change), nodes, counts)[at] for change in (bump, -bump))
        found[greek] = (up - down) / (2 * bump)
    return np.array([found[quantity] for quantity in [PRICE, *greeks]])


def estimates(trade, greeks):
    coarse, middle, fine = (_on_one_grid(trade, greeks, refinement) for refinement in (1, 2, 4))
    rough, best = (4 * middle - coarse) / 3, (4 * fine - middle) / 3
    # The two extrapolations can agree by chance, so a small share of the correction stays in the error.
    errors = np.abs(best - rough) + 0.02 * np.abs(best - fine)
    return {
        quantity: Estimate(value, error + ROUNDING * trade.size(quantity, bump=BUMP))
        for quantity, value, error in zip([PRICE, *greeks], best, errors, strict=True)
    }
