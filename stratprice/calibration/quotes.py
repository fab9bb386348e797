"""One asset's quotes, in whatever form they came, as the smiles that a model is fitted to."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stratprice.calibration.parity import ParityForward
from stratprice.calibration.smiles import Smile
from stratprice.kernels.compiler import Floats
from stratprice.market.asset import Asset
from stratprice.market.carry import Carry
from stratprice.market.curves import TermStructure
from stratprice.market.quote_forms import FARTHEST_QUOTE, LEAST_VOLATILITY, QuoteForm, are_in_reach
from stratprice.spec.errors import PricingError


class Move(NamedTuple):
    """A change of the market under which the quotes keep their volatilities, but for a parallel shift."""

    volatility: float = 0.0
    """Added to every quote."""
    spot: float = 1.0
    """A factor on the spot and its forwards."""
    cash: float = 1.0
    """A factor on the cash dividends."""


NO_MOVE = Move()


@dataclass(frozen=True, eq=False)
class Quotes:
    asset: Asset
    """It has the forwards from parity, if there are any."""
    rate: TermStructure
    """Of the currency that the trade pays in."""
    smiles: list[Smile]
    left_out: dict[str, list[int]] = field(default_factory=dict)
    """The places of the quotes that are not in the smiles, by the reason."""
    parity: list[ParityForward] = field(default_factory=list)
    """What a chain's calls and puts say of the forwards."""

    @cached_property
    def carry(self) -> Carry:
        return self.asset.carry(self.rate)

    @property
    def form(self) -> QuoteForm:
        assert self.asset.implied is not None
        return self.asset.implied.form

    def moved(self, move: Move) -> "Quotes":
        """The same quotes after the move. Strikes stay, but for those that are quoted by delta, which a shift moves."""
        if move == NO_MOVE:
            return self
        if (lowest := min(smile.volatilities.min() for smile in self.smiles)) + move.volatility < LEAST_VOLATILITY / 2:
            detail = f"a scenario takes a quoted volatility of {lowest:.4g} to 0 or below; make its shift smaller"
            raise PricingError("cannot_price", detail)
        asset = self.asset.with_quote_shift(move.volatility)
        strikes = replace(self, asset=asset).form.strikes(self.carry)
        dividends = (
            each.model_copy(update={"amount": each.amount and each.amount * move.cash}) for each in asset.dividends
        )
        asset = replace(asset.at_spot(asset.spot * move.spot), dividends=tuple(dividends))
        return Quotes(asset, self.rate, [smile.shifted(move.volatility) for smile in self.smiles]).in_its_market(
            strikes
        )

    def in_its_market(self, strikes: Floats | None = None) -> "Quotes":
        """Smiles from another market, with this one's forwards, and with its strikes unless others are given."""
        carry = self.carry
        strikes = self.form.strikes(carry) if strikes is None else strikes
        times = np.array([smile.time for smile in self.smiles])
        markets = zip(np.exp(carry.log_growth(times)).tolist(), carry.forwards(times).tolist(), strict=True)
        smiles = [
            replace(smile, growth=growth, forward=forward, strikes=strikes[smile.places])
            for smile, (growth, forward) in zip(self.smiles, markets, strict=True)
        ]
        return replace(self, smiles=smiles)

    def within_reach(self) -> "Quotes":
        """Without the quotes that a large move has left too far from the forward."""
        smiles = [smile.only(are_in_reach(smile.moneyness, smile.deviations)) for smile in self.smiles]
        if not (smiles := [smile.only(np.argsort(smile.strikes)) for smile in smiles if len(smile.places)]):
            detail = f"a scenario leaves every quote over {FARTHEST_QUOTE:g} deviations from the forward"
            raise PricingError("cannot_price", f"{detail}; make it smaller, or quote more strikes")
        return replace(self, smiles=smiles)
