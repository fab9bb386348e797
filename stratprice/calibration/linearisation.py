"""One asset's fit to first order in every number that it depends on. It is made once for all trades in a process.

It is a function of the saved fit alone, so a run that is resumed elsewhere makes the very same one.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stratprice.calibration.chains import ChainReader
from stratprice.calibration.fits import Fit, source_of
from stratprice.calibration.fitter import Fitter, Given, Solution
from stratprice.calibration.parity import Parity
from stratprice.calibration.quotes import Quotes
from stratprice.calibration.tangents import Tangent
from stratprice.dynamics.model import Dynamics
from stratprice.dynamics.spec import ModelSpec
from stratprice.kernels.compiler import Floats
from stratprice.market.asset import Asset
from stratprice.market.chain import Chain
from stratprice.market.curves import TermStructure
from stratprice.market.forwards import Forwards
from stratprice.market.quote_forms import QuoteTable
from stratprice.market.surface import Surface
from stratprice.spec.paths import with_part
from stratprice.spec.times import years

_NUDGE = 1e-6  # Relative, or in a decimal. Volatilities are found to 1e-12, so a difference keeps five digits.
_NUDGE_OF_AMERICANS = 3e-4  # Their premiums are found by a search, to a tolerance.
_ERROR_OF_AMERICANS = 0.025  # The surface under which they are read stays still, and so do the weights of their pairs.
_MOST_BYTES = 64 * 2**20  # Of those that are kept: some hundreds of tables, or four of the largest chains.


def nudge_for(asset: Asset) -> float:
    """How far to move a number for the slopes of this asset's fit."""
    return _NUDGE_OF_AMERICANS if asset.implied and asset.implied.exercise == "american" else _NUDGE


class _Linearised(NamedTuple):
    markets: list[tuple[Quotes, Given]]
    """The quotes and the given parameters: today's, each nudge's, and with each forward from parity nudged."""
    tangent: Tangent
    sides: dict[str, Floats]
    """By the name of a part of a quote, (places, 3): the slopes in it of that quote's `Smile.sides`."""
    of_parity: dict[str, Floats]
    """Likewise (places, forwards)."""
    forward_changes: Floats
    """(nudges, forwards)."""

    @property
    def size(self) -> int:
        arrays = [*self.of_parity.values(), *(array for own in self.tangent.responses for array in own)]
        return sum(array.nbytes for array in arrays) + len(self.markets) * sum(
            own.nbytes for own in self.sides.values()
        )


_lock = threading.Lock()
_recent: OrderedDict[tuple[str, ...], _Linearised] = OrderedDict()


def _kept(key: tuple[str, ...], make: Callable[[], _Linearised]) -> _Linearised:
    with _lock:
        found = _recent.get(key)
    found = found or make()
    with _lock:
        _recent[key] = found
        _recent.move_to_end(key)
        while len(_recent) > 1 and sum(own.size for own in _recent.values()) > _MOST_BYTES:
            _recent.popitem(last=False)
    return found


class Linearisation:
    """Slopes are those of the fitter's `numbers`."""

    def __init__(
        self, fitter: Fitter, fit: Fit, asset: int, today: ModelSpec, nudged: list[ModelSpec], check: Callable[[], None]
    ) -> None:
        self.fitter = fitter
        self.asset = asset
        self.forwards = fit.forwards
        """Those from parity. A nudge holds them still, and says how far they would move."""
        self._check = check
        self.solution = Solution(np.array(fit.parameters), fit.report.solved_volatilities())
        self.numbers = fitter.numbers(self.solution.parameters)
        self.rooms = fitter.rooms(self.numbers)
        markets = [(spec, spec.market()) for spec in (today, *nudged)]
        names = [source_of(spec, market, asset) for spec, market in markets]
        distinct = dict(zip(names, markets, strict=True))
        self._places = [list(distinct).index(name) for name in names[1:]]
        described = [
            (market.assets[asset], market.rate, fitter.given(spec, asset)) for spec, market in distinct.values()
        ]
        self._found = _kept((fit.source, *distinct), lambda: self._linearised(described))
        self._today = self._numbers_in(0)
        self.responses = fitter.responses(self.solution, self._found.tangent)
        self.sides = self._found.sides
        self.of_parity = self._found.of_parity

    @property
    def error(self) -> float:
        """As `Fitter.tangent_error`."""
        form = self.fitter.quotes.form
        return max(self.fitter.tangent_error, _ERROR_OF_AMERICANS * (isinstance(form, Chain) and form.is_american))

    def _numbers_in(self, market: int) -> Floats:
        self._check()
        return self.fitter.on(*self._found.markets[market]).numbers(self._found.tangent.nudged[market])

    def change(self, nudge: int) -> tuple[Floats, Floats]:
        """What a nudge does to the numbers, and to the forwards from parity."""
        place = self._places[nudge]
        numbers = self._numbers_in(place) if place else self._today
        return numbers - self._today, self._found.forward_changes[place]

    def forward_slopes(self) -> list[Floats]:
        """Of the numbers, in each forward from parity, with the chain's prices still."""
        values = self.forwards.values if self.forwards else []
        first = len(self._found.markets) - len(values)
        nudge = nudge_for(self.fitter.quotes.asset)
        return [(self._numbers_in(first + k) - self._today) / (nudge * value) for k, value in enumerate(values)]

    def moved(self, dynamics: Dynamics, change: Floats) -> Dynamics:
        return self.fitter.with_numbers(dynamics, self.asset, self.numbers + change)

    def _linearised(self, described: list[tuple[Asset, TermStructure, Given]]) -> _Linearised:
        count = len(described)
        if self.forwards is not None:
            described = [(replace(asset, forwards=self.forwards), rate, given) for asset, rate, given in described]
            asset, rate, given = described[0]
            described += [
                (replace(asset, forwards=own), rate, given) for own in _nudged(self.forwards, nudge_for(asset))
            ]
        surface = self.fitter.fitted_surface(self.solution.parameters)
        markets = [(self._read_again(asset, rate, surface), given) for asset, rate, given in described]
        tangent = self.fitter.tangent(self._check, self.solution, [self.fitter.on(*own) for own in markets])
        quotes = markets[0][0]
        sides = _sides(quotes, surface)
        if self.forwards is None:
            return _Linearised(markets, tangent, sides, {}, np.zeros((count, 0)))
        return _Linearised(markets, tangent, sides, *_through_parity([own for own, _ in markets], count, surface))

    def _read_again(self, asset: Asset, rate: TermStructure, surface: Surface | None) -> Quotes:
        """The quotes that the fit used, in another market."""
        self._check()
        quotes = Quotes(asset, rate, self.fitter.smiles).in_its_market()
        form = quotes.form
        if isinstance(form, Chain):
            reader = ChainReader(form, quotes.carry, form.sieve(), surface)
            return replace(quotes, smiles=list(map(reader.again, quotes.smiles)))
        assert isinstance(form, QuoteTable)
        each = ((smile, form.table.ravel()[smile.places]) for smile in quotes.smiles)
        return replace(quotes, smiles=[replace(smile, bids=own, volatilities=own, asks=own) for smile, own in each])


def _nudged(forwards: Forwards, nudge: float) -> list[Forwards]:
    return [with_part(forwards, ("values", k), value * (1 + nudge)) for k, value in enumerate(forwards.values)]


def _by_part(chain: Chain, slopes: Floats) -> dict[str, Floats]:
    """From (2, rows, ...) slopes in the bids and the asks, those in the numbers that the rows are read from."""
    bids, asks = (own.T for own in slopes)
    has_price = chain.are_priced & ~chain.has_market
    return {
        "bid": (bids * chain.has_market).T,
        "ask": (asks * chain.has_market).T,
        "price": ((bids + asks) * has_price).T,
    }


def _sides(quotes: Quotes, surface: Surface | None) -> dict[str, Floats]:
    form = quotes.form
    count = len(form.strikes(quotes.carry))
    if not isinstance(form, Chain):
        return {"volatility": np.ones((count, 3))}
    reader = ChainReader(form, quotes.carry, form.sieve(), surface)
    slopes = np.zeros((2, count, 3))
    for smile in quotes.smiles:
        slopes[:, smile.places] = reader.slopes(smile).transpose(0, 2, 1)
    return _by_part(form, slopes) | {"volatility": np.outer(~form.are_priced, np.ones(3))}


def _through_parity(markets: list[Quotes], count: int, surface: Surface | None) -> tuple[dict[str, Floats], Floats]:
    """`of_parity` and `forward_changes`. The premiums of Americans follow the forwards, which follow them in turn."""
    today = markets[0]
    chain = today.form
    forwards = today.asset.forwards
    assert isinstance(chain, Chain)
    assert forwards is not None
    times = [years(time) for time in forwards.times]
    parity = Parity(chain, chain.strikes(today.carry), chain.sieve().kept, surface)
    of_nudges, of_forwards = np.split(parity.changes([own.carry for own in markets], times), [count])
    feedback = of_forwards / (nudge_for(today.asset) * np.array(forwards.values))[:, None]
    settled = np.linalg.inv(np.eye(len(times)) - feedback)
    of_rows = (chain.times[:, None] == times) @ settled
    return _by_part(chain, parity.slopes(today.carry, times)[:, :, None] * of_rows), of_nudges @ settled
