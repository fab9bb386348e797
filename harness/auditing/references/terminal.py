"""Options that read the underlying at maturity alone: Europeans and digitals, with or without a barrier at expiry.

The payoff is linear in U on each of a few intervals. So a model need only give its law: a function of (low, high) that
returns P(low < U < high) and E[U; low < U < high].
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from . import baskets, layers
from .quadrature import REACH, gauss_legendre, lognormal_moments, on_panels


class Piece(NamedTuple):
    """Pays constant + slope × U where low < U < high."""

    low: float
    high: float
    constant: float
    slope: float


def _beyond(level, direction):
    return (level, np.inf) if direction > 0 else (-np.inf, level)


def plain_pieces(trade):
    """The payoff without its barrier."""
    option, side = trade.option, trade.side
    in_the_money = _beyond(option["strike"], side)
    if option["type"] == "european":
        return [Piece(*in_the_money, -side * option["strike"], side)]
    return [Piece(*in_the_money, *((0.0, 1.0) if option.get("pays") == "asset" else (option.get("cash", 1.0), 0.0)))]


def paying_range(barrier):
    """Where U must end for a barrier at expiry to leave the payoff, and where it leaves the rebate."""
    direction = barrier.direction if barrier.knocks_in else -barrier.direction
    return _beyond(barrier.level, direction), _beyond(barrier.level, -direction)


def pieces_with_barrier(trade):
    """The payoff if the barrier, not hit so far, is read at expiry."""
    (low, high), rebated = paying_range(trade.barrier)
    kept = [piece._replace(low=max(piece.low, low), high=min(piece.high, high)) for piece in plain_pieces(trade)]
    return [piece for piece in kept if piece.low < piece.high] + [Piece(*rebated, trade.barrier.rebate, 0.0)]


def expectation(pieces, law):
    total = 0.0
    for piece in pieces:
        chance, partial_mean = law(piece.low, piece.high)
        total = total + piece.constant * chance + piece.slope * partial_mean
    return total


def _log_forward(trade):
    return np.log(trade.spots[0]) + trade.growth(trade.maturity)[0]


def _jump_counts(trade):
    """The numbers of jumps by maturity, and their chances. Weighed by the price, more of them may matter."""
    jumps = trade.model["jumps"]
    expected = jumps["intensity"] * trade.maturity
    most = expected * max(np.exp(jumps["mean"] + jumps["volatility"] ** 2 / 2), 1.0)
    counts = np.arange(int(most + REACH * np.sqrt(most) + REACH**2 / 2))  # Bernstein's bound on the tail.
    return counts, stats.poisson.pmf(counts, expected)


def black_scholes_law(trade, fine):
    """Black's formula; with jumps, given their number."""
    own = trade.variance(trade.maturity)[0]
    shift, added = layers.rate_gaussian(trade)
    mean = _log_forward(trade) - own / 2 + shift
    variance = max(own + added, 0.0)
    if (jumps := trade.model.get("jumps")) is None:
        return lambda low, high: lognormal_moments(mean, np.sqrt(variance), low, high)
    counts, chances = _jump_counts(trade)
    means = mean + layers.jump_drift(jumps) * trade.maturity + counts * jumps["mean"]
    deviations = np.sqrt(variance + counts * jumps["volatility"] ** 2)
    return lambda low, high: np.array(lognormal_moments(means, deviations, low, high)) @ chances


def clock_drift(model):
    """What a year adds to the log price under variance gamma, so that the clock leaves the forward as it is."""
    return np.log1p(-model["nu"] * (model["theta"] + model["sigma"] ** 2 / 2)) / model["nu"]


def variance_gamma_peak(trade):
    """The log price at maturity if the clock has not moved. The density has a cusp or a pole there."""
    return _log_forward(trade) + trade.maturity * clock_drift(trade.model)


def gamma_clock(model, years, fine):
    """Nodes and masses for the clock G after so many years, by a quadrature over log(G / ν)."""
    sigma, nu, theta = (model[name] for name in ("sigma", "nu", "theta"))
    shape, negligible = years / nu, 1e-24
    least = max(special.gammaincinv(shape, negligible), negligible)
    # Weighted by the price, the clock's tail decays more slowly.
    most = special.gammainccinv(shape, negligible) / min(1 - nu * (theta + sigma**2 / 2), 1.0)
    logs, weights = gauss_legendre(np.log(least), np.log(most), 0.25 / np.sqrt(1 + shape), fine)
    masses = weights * np.exp(shape * logs - np.exp(logs) - special.gammaln(shape))
    # A short clock has real mass even below the least node, where the price no longer moves.
    return nu * np.append(0.0, np.exp(logs)), np.append(special.gammainc(shape, least), masses)


def variance_gamma_law(trade, fine):
    """Black's formula given the clock."""
    clock, masses = gamma_clock(trade.model, trade.maturity, fine)
    means = variance_gamma_peak(trade) + trade.model["theta"] * clock
    deviations = trade.model["sigma"] * np.sqrt(clock)
    return lambda low, high: np.array(lognormal_moments(means, deviations, low, high)) @ masses


def _heston_transform(trade, s):
    """E (S / forward)^s, in the form of Albrecher et al. (2007), whose logarithm stays on its principal branch."""
    v0, kappa, theta, sigma, rho = (trade.model[name] for name in ("v0", "kappa", "theta", "sigma", "rho"))
    pull = kappa - rho * sigma * s
    root = np.sqrt(pull**2 - sigma**2 * s * (s - 1))
    # (pull − root) / σ², written so that a small σ loses no digits.
    limit = s * (s - 1) / (pull + root)
    ratio, decay = sigma**2 * limit / (pull + root), np.exp(-root * trade.maturity)
    log_term = special.log1p(ratio * (1 - decay) / (1 - ratio))
    long_run = kappa * theta * (limit * trade.maturity - 2 * log_term / sigma**2)
    return np.exp(long_run + v0 * limit * (1 - decay) / (1 - ratio * decay))


def _jump_reach(trade):
    """How far the jumps may carry the log price. Their transform turns that fast."""
    if (jumps := trade.model.get("jumps")) is None:
        return 0.0
    counts, chances = _jump_counts(trade)
    counts = counts[chances > 1e-17]
    moves = np.abs(counts * jumps["mean"] + layers.jump_drift(jumps) * trade.maturity)
    return (moves + np.sqrt(counts) * jumps["volatility"]).max()


def fourier_law(trade, fine):
    """Fourier inversion along Re s = 1/2 (Lewis, 2001), where every Heston model has its moments."""
    shift, added = layers.rate_gaussian(trade)
    forward = np.exp(_log_forward(trade) + shift + added / 2)
    is_heston = trade.model["type"] == "heston"
    jumps = trade.model.get("jumps")

    def diffusive(s):
        """The rate may take variance away, so a Gaussian's two parts share one exponent."""
        variance = added if is_heston else added + trade.variance(trade.maturity)[0]
        return np.exp(variance * s * (s - 1) / 2) * (_heston_transform(trade, s) if is_heston else 1.0)

    # Panels double in width from the poles, half a unit from the line, until the transform has died away.
    doublings = 0.5 * 2.0 ** np.arange(24)
    alive = np.abs(diffusive(0.5 + 1j * doublings)) > (1e-17 if fine else 1e-13)
    doublings = np.append(0.0, doublings[: alive.sum() + 1])

    def above(level):
        if not 0 < level < np.inf:
            return np.array([1.0, forward]) * (level <= 0)
        moneyness = np.log(level / forward)
        # The integrand turns with the moneyness and with the transform's own phase. A panel takes one turn.
        phase = np.unwrap(np.angle(diffusive(0.5 + 1j * np.linspace(0, doublings[-1], 512))))
        turns = ((abs(moneyness) + _jump_reach(trade)) * doublings[-1] + np.abs(np.diff(phase)).sum()) / (2 * np.pi)
        u, weights = on_panels(np.union1d(doublings, np.linspace(0, doublings[-1], int(turns) + 16)), fine)
        s = 0.5 + 1j * u
        terms = weights * diffusive(s) * np.exp(trade.maturity * layers.jump_cumulant(jumps, s) - s * moneyness) / np.pi
        return np.array([(terms / s).real.sum(), forward - level * (terms / (1 - s)).real.sum()])

    return lambda low, high: above(low) - above(high)


def square_root_step(kappa, theta, sigma, years):
    """(scale, degrees, decay): a square-root process moves from x to scale × χ²(degrees, decay × x / scale)."""
    scale = sigma**2 * years * special.exprel(-kappa * years) / 4
    return scale, 4 * kappa * theta / sigma**2, np.exp(-kappa * years)


def cir_law(trade, fine):
    """Cox, Ingersoll and Ross (1985). The non-central χ² density obeys x f(k) = k f(k + 2) + λ f(k + 4)."""
    parameters = (trade.model[name] for name in ("kappa", "theta", "sigma"))
    scale, degrees, decay = square_root_step(*parameters, trade.maturity)
    centrality, orders = decay * trade.spots[0] / scale, degrees + np.array([0, 2, 4])

    def law(low, high):
        in_upper_tail = low / scale > degrees + centrality
        tail = stats.ncx2.sf if in_upper_tail else stats.ncx2.cdf
        masses = np.abs(tail(low / scale, orders, centrality) - tail(high / scale, orders, centrality))
        return masses[0], scale * (degrees * masses[1] + centrality * masses[2])

    return law


LAWS = {
    "black_scholes": black_scholes_law,
    "heston": fourier_law,
    "cir": cir_law,
    "variance_gamma": variance_gamma_law,
}


def price(trade, fine, law=None):
    law = law or (LAWS[trade.model["type"]] if trade.assets == 1 else baskets.LAWS[trade.basket])
    pieces = pieces_with_barrier(trade) if trade.barrier else plain_pieces(trade)
    return trade.discount(trade.payment) * expectation(pieces, law(trade, fine))
