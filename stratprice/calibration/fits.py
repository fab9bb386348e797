"""The fits that a request needs. Each is of one asset, is made once, and is saved with the run."""

import hashlib
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict
from pydantic_core import to_json

from stratprice.calibration import fitter_of, kind_of_fitter
from stratprice.calibration.bends import Bends
from stratprice.calibration.fitter import Fitter, Solution
from stratprice.calibration.quotes import NO_MOVE, Move
from stratprice.calibration.reading import read_quotes
from stratprice.calibration.reports import Report, report_of, scenario_report_of
from stratprice.dynamics.spec import ModelSpec
from stratprice.kernels.compiler import Floats
from stratprice.market.asset import Asset
from stratprice.market.forwards import Forwards
from stratprice.market.market import Market
from stratprice.spec.times import years

SmileRule = Literal["sticky_model", "sticky_strike", "sticky_moneyness"]

_SHIFT = 0.002  # Of the lowest quote, either way. Ten times this left up to 0.04% of vega, and less gains nothing.
_KEY_LENGTH = 32  # Hex digits: 128 bits, so that no two fits share a key.


class Fit(BaseModel):
    """One asset's solution, as it is saved with a run. It serves that asset in any basket."""

    model_config = ConfigDict(frozen=True)

    source: str
    """A name for the asset's market and the model."""
    move: Move
    """What a scenario did to them."""
    parameters: list[Any]
    slopes: list[Any] | None = None
    """The parameters' derivatives in a parallel shift of the quotes. Only vega needs them."""
    spot_slopes: list[Any] | None = None
    """Their first and second derivatives in the log spot, under the request's rule for the smile."""
    bends: Bends | None = None
    """Only vanna and volga need them."""
    forwards: Forwards | None = None
    """From parity."""
    report: Report


def move_of(spec: ModelSpec, asset: Asset, rule: SmileRule, ratio: float, shift: float = 0.0) -> Move:
    """What must be fitted again once the spot is `ratio` times as high, and the quotes are higher by `shift`.

    A smile that sticks to moneyness is fitted in units of the new spot. In those, only cash dividends have changed.
    """
    if rule == "sticky_model" or spec.reads_one_strike:
        return Move(shift)
    if rule == "sticky_strike":
        return Move(shift, spot=ratio)
    return Move(shift, cash=1 / ratio if any(each.amount for each in asset.dividends) else 1.0)


def source_of(spec: ModelSpec, market: Market, index: int) -> str:
    """A name for all that one asset's fit depends on."""
    asset = market.assets[index]
    assert asset.implied is not None
    dividends = [(years(each.time), each.amount, each.fraction) for each in asset.dividends]
    carry = asset.spot, asset.own_rate(market.rate), asset.dividend_yield, asset.forwards, dividends
    text = to_json(
        [spec.type, spec.reads_one_strike, kind_of_fitter(spec).given(spec, index), carry, asset.implied.digest]
    )
    return hashlib.sha256(text).hexdigest()[:_KEY_LENGTH]


@dataclass(frozen=True, eq=False)
class FitOrder:
    """A fit that a request needs."""

    spec: ModelSpec
    market: Market
    asset: int
    move: Move = NO_MOVE
    with_slopes: bool = False
    spot_rule: SmileRule | None = None
    """The rule under which slopes in the spot are needed."""
    with_bends: bool = False

    @cached_property
    def _source(self) -> str:
        return source_of(self.spec, self.market, self.asset)

    @property
    def key(self) -> str:
        """A name that is the same for every request that needs the same fit, whatever its other assets are."""
        text = repr((self._source, self.move, self.with_slopes, self.spot_rule, self.with_bends))
        return hashlib.sha256(text.encode()).hexdigest()[:_KEY_LENGTH]

    def fit(self, check: Callable[[], None]) -> Fit:
        """Make the fit. `check` is called often, and raises to end it early."""
        asset = self.market.assets[self.asset]
        quotes = read_quotes(asset, self.market.rate, kind_of_fitter(self.spec), check)
        if self.move != NO_MOVE:
            quotes = quotes.moved(self.move).within_reach()
        fitter = fitter_of(self.spec, quotes)
        solution = fitter.solve(check, quotes)
        found = {"source": self._source, "move": self.move, "parameters": solution.parameters.tolist()}
        if self.move != NO_MOVE:
            return Fit(**found, report=scenario_report_of(fitter, solution.volatilities, self.move))
        of_leverage = fitter.leverage_errors(check, solution.parameters)
        is_from_parity = quotes.asset.forwards is not asset.forwards
        in_spot = None if self.spot_rule is None else partial(self._spot_slopes, self.spot_rule, check)
        return Fit(
            **found,
            slopes=_slopes(fitter, solution, check).tolist() if self.with_slopes else None,
            spot_slopes=None if in_spot is None else in_spot(fitter, solution).tolist(),
            bends=Bends.of(fitter, solution, in_spot, check) if self.with_bends else None,
            forwards=quotes.asset.forwards if is_from_parity else None,
            report=report_of(fitter, solution.volatilities, of_leverage, is_from_parity),
        )

    def _spot_slopes(self, rule: SmileRule, check: Callable[[], None], fitter: Fitter, solution: Solution) -> Floats:
        step = fitter.spot_step
        moves = (move_of(self.spec, fitter.quotes.asset, rule, math.exp(side * step)) for side in (1, 0, -1))
        up, middle, down = (fitter.followed(check, solution, move) for move in moves)
        return np.array([(up - down) / (2 * step), (up - 2 * middle + down) / step**2])


def _slopes(fitter: Fitter, solution: Solution, check: Callable[[], None]) -> Floats:
    shift = _SHIFT * fitter.lowest_quote
    up, down = (fitter.after_shift(check, solution, side * shift)[1].parameters for side in (1, -1))
    return (up - down) / (2 * shift)


def fit_orders(
    spec: ModelSpec,
    greeks: Collection[str] = (),
    scenarios: Iterable[tuple[Sequence[float], Sequence[float]]] = (),
    rule: SmileRule = "sticky_model",
) -> list[FitOrder]:
    """The fits to make: one for each asset with quotes, and then one for each move of it in a scenario, however small.

    A scenario is given as each asset's relative move of the spot, and each one's shift of the quotes.
    """
    market = spec.market()
    quoted = {index: asset for index, asset in enumerate(market.assets) if asset.implied}
    moves_spots = any(name in greeks for name in ("delta", "gamma", "vanna", "cross_gamma"))
    with_bends = "vanna" in greeks or "volga" in greeks
    orders = []
    for index, asset in quoted.items():
        follows_spot = moves_spots and move_of(spec, asset, rule, ratio=2.0) != NO_MOVE  # Any ratio but 1 tells.
        spot_rule = rule if follows_spot else None
        orders.append(FitOrder(spec, market, index, NO_MOVE, "vega" in greeks, spot_rule, with_bends))
    moves = {
        (index, move_of(spec, asset, rule, 1 + shares[index], shift))
        for shares, shifts in scenarios
        for index, asset in quoted.items()
        for shift in (0.0, shifts[index])  # The spot moves first.
    }
    return orders + [FitOrder(spec, market, index, move) for index, move in sorted(moves) if move != NO_MOVE]
