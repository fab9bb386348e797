"""Black–Scholes from quotes: the volatility that they have at one option's strike and maturity.

Across strikes, log σ is a natural cubic spline in the log strike, whose slope fades beyond the quotes. Between
expiries, σ²t is linear at the same fraction of the forward. Before the first and after the last, σ stays as it is.
"""

import bisect
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import scipy  # It loads `interpolate` at the first use, which most commands never come to.

from stratprice.calibration import europeans
from stratprice.calibration.dupire import FINENESSES, Calls, Period, extrapolated, strike_nodes
from stratprice.calibration.fitter import Fitter, Scales, Solution, Vanilla
from stratprice.calibration.quotes import Quotes
from stratprice.calibration.smiles import OF_THE_MIDDLE, Pulls, Smile
from stratprice.calibration.tangents import Response, Tangent
from stratprice.dynamics.black_scholes import Lognormal
from stratprice.dynamics.generators import Composed
from stratprice.dynamics.hull_white import HullWhite
from stratprice.dynamics.model import Dynamics
from stratprice.kernels.compiler import Floats
from stratprice.market.carry import Carry
from stratprice.spec.errors import PricingError

_FADE = 0.5  # Deviations beyond the last strike, over which the slope fades. A fitted surface's does much the same.
_MOST_SWING = 0.25  # Of log σ, from the line between quotes. Noise at close strikes can throw a spline far off.
_LEAST_TO_SMOOTH = 5  # Quotes. SciPy's smoothing spline needs so many.
_BANDWIDTHS = 0.5 ** np.arange(0.0, 7.0, 0.5)  # In deviations: from a smile's whole width to under any strikes' gap.
_MOST_MEAN_SQUARE = 0.2  # Of the smoothed quotes' moves, in half-spreads. Middles that are anywhere in them have 1 / 3.
_FARTHEST_MATCH = 4.0  # Deviations from the forward. Further out, a price is too small to be matched on a grid.
_TOLERANCE = 1e-11  # Relative, in a volatility: far under any Greek's bump.
_DIFFERENCE = 1e-6  # In a volatility's logarithm, for the slope of what is read.
_MATCH_DIFFERENCE = 1e-4  # The same for the match under cash dividends, which has a tolerance.
_MOST_STEPS = 30  # Of the secant method, which needs about four.


def _smoothed(smile: Smile, bandwidth: float, values: Floats) -> Floats:
    """It is linear in the values, which may have several columns."""
    if not bandwidth:
        return values
    places = smile.moneyness / smile.central_deviation
    weights = smile.weights**2
    penalty = bandwidth**4 * weights.sum() / np.ptp(places)  # Silverman's equivalent kernel.
    return np.asarray(scipy.interpolate.make_smoothing_spline(places, values, weights, penalty)(places))


def _smoothest(smile: Smile) -> tuple[float, Floats]:
    """The widest bandwidth that keeps well within the spreads, and its volatilities. With no spreads it is 0."""
    if len(smile.strikes) >= _LEAST_TO_SMOOTH and smile.spreads.all():
        for bandwidth in _BANDWIDTHS.tolist():
            smooth = _smoothed(smile, bandwidth, smile.volatilities)
            moves = 2 * (smooth - smile.volatilities) / smile.spreads
            if np.mean(moves**2) <= _MOST_MEAN_SQUARE and not smile.errors(smooth).any():
                return bandwidth, smooth
    return 0.0, smile.volatilities


def _read(log_strikes: Floats, log_volatilities: Floats, log_strike: float, deviation: Floats | float) -> Floats:
    """With a column of volatilities and a deviation for each of several smiles, it reads them all."""
    if len(log_strikes) == 1:
        return np.asarray(np.exp(log_volatilities[0]))
    order = np.argsort(log_strikes)
    places = log_strikes[order]
    logs = log_volatilities[order]
    spline = scipy.interpolate.CubicSpline(places, logs, bc_type="natural")
    nearest = min(max(log_strike, places[0]), places[-1])
    width = _FADE * deviation
    found = spline(nearest) + spline(nearest, 1) * width * np.tanh((log_strike - nearest) / width)
    place = float(np.interp(log_strike, places, np.arange(len(places))))
    below = logs[math.floor(place)]
    line = below + place % 1 * (logs[math.ceil(place)] - below)
    return np.asarray(np.exp(np.clip(found, line - _MOST_SWING, line + _MOST_SWING)))


def _under_the_rate(rate: HullWhite, maturity: float, quote: float) -> float:
    """The price's own volatility σ, at which σ² t and what the rate adds make up the quote's variance."""
    offset = rate.covariance(1.0, 0.0, maturity, until=maturity) / maturity
    left = quote**2 + offset**2 - float(rate.integral_variance(np.array(maturity))) / maturity
    if left < max(offset, 0.0) ** 2:
        lead = f"the short_rate alone gives the option more variance than its quote of {quote:.4g} has"
        raise PricingError("cannot_price", f"{lead}; lower the rate's volatility, or raise its mean_reversion")
    return math.sqrt(left) - offset


def _with_cash_dividends(carry: Carry, rate: HullWhite | None, vanilla: Vanilla, quote: float) -> float:
    """The volatility of the whole price at which the European has this Black volatility.

    It is the lower of the two, since it also acts on the part of the price that is to be paid out.
    """
    times = np.array([vanilla.maturity])
    (forward,) = carry.forwards(times)
    reach = _FARTHEST_MATCH * quote * vanilla.maturity**0.5
    strikes = np.clip([vanilla.strike], forward * math.exp(-reach), forward * math.exp(reach))
    quotes = np.array([quote])
    growth = math.exp(carry.log_growth(times)[0])
    smile = Smile(vanilla.maturity, growth, forward, np.zeros(1, int), strikes, quotes, quotes, quotes)
    grids = [(strike_nodes([smile], carry.spot, fineness), fineness) for fineness in FINENESSES]
    periods = [(Period(carry, 0.0, smile, nodes, fineness), nodes) for nodes, fineness in grids]
    knots = np.array([0.0, carry.spot])

    def under_certain_rates(volatility: float) -> float:
        flat = np.full(len(knots), volatility)
        found = []
        for period, nodes in periods:
            calls = period.advance(Calls(np.maximum(1 - nodes, 0.0), np.zeros((len(nodes), 0))), knots, flat)
            found.append(smile.volatilities_of(period.quoted(calls).prices))
        return float(extrapolated(*found)[0])

    def excess(log_volatility: float) -> float:
        volatility = math.exp(log_volatility)
        of_grid = rate and europeans.by_grid(Composed(curve=volatility, rate=rate), carry, [smile])
        found = under_certain_rates(volatility) if of_grid is None else volatility + of_grid.item()
        return math.log(max(found, _TOLERANCE) / quote)

    start = math.log(quote if rate is None else _under_the_rate(rate, vanilla.maturity, quote))
    root = scipy.optimize.root_scalar(excess, x0=start, x1=start - excess(start), xtol=_TOLERANCE, maxiter=_MOST_STEPS)
    if not root.converged:
        detail = f"no volatility gives the quote of {quote:.4g} under these cash dividends; use local_volatility"
        raise PricingError("cannot_price", detail)
    return math.exp(root.root)


class BlackFitter(Fitter):
    """Its parameters are (2, quotes): the logarithms of the strikes, and of their volatilities."""

    remedy = "check those quotes"
    vega_error = 1e-5  # It has no search, so only the difference's own error is left.

    def solve(self, check: Callable[[], None], quotes: Quotes, start: Floats | None = None) -> Solution:
        volatilities = []
        for smile in quotes.smiles:
            check()
            volatilities.append(_smoothest(smile)[1])
        strikes = np.concatenate([smile.strikes for smile in quotes.smiles])
        return Solution(np.log([strikes, np.concatenate(volatilities)]), volatilities)

    def fields(self, parameters: Floats) -> dict[str, Any]:
        return {"volatility": self._volatility(parameters, Scales())}

    def applied(self, dynamics: Dynamics, asset: int, parameters: Floats, scales: Scales) -> Dynamics:
        return dynamics.with_part(Lognormal([self._volatility(parameters, scales)]))

    def numbers(self, parameters: Floats) -> Floats:
        return np.array([self._volatility(parameters, Scales())])

    def with_numbers(self, dynamics: Dynamics, asset: int, numbers: Floats) -> Dynamics:
        return dynamics.with_part(Lognormal(numbers.tolist()))

    def tangent(self, check: Callable[[], None], solution: Solution, nudged: list[Self]) -> Tangent:
        """A smile's response is that of its own log volatilities, to each of its quotes' rises. It has no mixtures."""
        responses = []
        logs = []
        first = 0
        for index, (smile, smooth) in enumerate(zip(self.smiles, solution.volatilities, strict=True)):
            check()
            bandwidth, _ = _smoothest(smile)
            places = first + np.arange(len(smooth))
            responses.append(Response(places, _smoothed(smile, bandwidth, np.eye(len(smooth))).T / smooth, np.zeros(0)))
            each = (own.smiles[index] for own in nudged)
            logs.append([np.log([own.strikes, _smoothed(own, bandwidth, own.volatilities)]) for own in each])
            first += len(smooth)
        return Tangent(responses, list(np.concatenate(logs, axis=2)))

    def responses(self, solution: Solution, tangent: Tangent) -> list[Response]:
        """One, since all the quotes move one volatility."""
        assert self._vanilla is not None
        parameters = solution.parameters
        moneyness, shares = self._place(*self._vanilla)
        quote = self._quote(parameters, *self._vanilla)
        low, high = (self._matching(self.quotes.carry, quote * (1 + side * _MATCH_DIFFERENCE)) for side in (-1, 1))
        per_square = (high - low) / (4 * _MATCH_DIFFERENCE * quote**2)
        quotes = []
        mixtures = []
        for index, share in shares.items():
            smile = self.smiles[index]
            places, by_quote, _ = tangent.responses[index]
            log_strikes, logs = parameters[:, places]
            moved = logs[:, None] + _DIFFERENCE * np.vstack([by_quote, 0 * logs]).T
            deviations = smile.central_deviation + _DIFFERENCE * smile.time**0.5 * np.append(smile.central_shares, 0.0)
            squares = _read(log_strikes, moved, math.log(smile.forward) + moneyness, deviations) ** 2
            pulls = Pulls(smile, smile.weights**2, np.exp(logs) - smile.volatilities, OF_THE_MIDDLE, is_scaled=True)
            quotes.append(places)
            mixtures.append(pulls.by_side(per_square * share * (squares[:-1, None] - squares[-1]) / _DIFFERENCE))
        return [Response(np.concatenate(quotes), np.ones((1, 1)), np.concatenate(mixtures, axis=1))]

    def _volatility(self, parameters: Floats, scales: Scales) -> float:
        assert self._vanilla is not None
        strike, maturity = self._vanilla
        asset = self.quotes.asset
        carry = asset.at_spot(asset.spot * scales.spot).carry(self.quotes.rate)
        if min(own.forwards(np.array([maturity]))[0] for own in (carry, self.quotes.carry)) <= 0:
            raise PricingError("cannot_price", "the dividends by maturity exceed the price; check their unit")
        return self._matching(carry, self._quote(parameters, strike / scales.strikes, maturity))

    def _matching(self, carry: Carry, quote: float) -> float:
        assert self._vanilla is not None
        if any(each.amount and each.is_paid_by(self._vanilla.maturity) for each in carry.dividends):
            return _with_cash_dividends(carry, self.rate, self._vanilla, quote)
        maturity = self._vanilla.maturity
        return _under_the_rate(self.rate, maturity, quote) if self.rate and maturity else quote

    def _place(self, strike: float, maturity: float) -> tuple[float, dict[int, float]]:
        """The option's log moneyness, and the weight of each smile's squared volatility in its own."""
        moneyness = math.log(strike / self.quotes.carry.forwards(np.array([maturity]))[0])
        times = [smile.time for smile in self.smiles]
        time = min(max(maturity, times[0]), times[-1])
        later = bisect.bisect_left(times, time)
        if times[later] == time:
            return moneyness, {later: 1.0}
        share = (time - times[later - 1]) / (times[later] - times[later - 1])
        return moneyness, {later - 1: (1 - share) * times[later - 1] / time, later: share * times[later] / time}

    def _quote(self, parameters: Floats, strike: float, maturity: float) -> float:
        moneyness, shares = self._place(strike, maturity)
        by_smile = np.split(
            parameters, np.cumsum([len(smile.strikes) for smile in self.smiles[:-1]], dtype=int), axis=1
        )
        variance = 0.0
        for index, share in shares.items():
            smile = self.smiles[index]
            log_strikes, logs = by_smile[index]
            order = np.argsort(log_strikes)  # The smile is today's, and the parameters may have moved from it.
            deviation = np.interp(math.log(smile.forward), log_strikes[order], np.exp(logs[order])) * smile.time**0.5
            volatility = _read(log_strikes, logs, math.log(smile.forward) + moneyness, deviation)
            variance += share * float(volatility) ** 2
        return math.sqrt(variance)
