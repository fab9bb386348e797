"""From an asset's `implied`, in any form, to the quotes that a model is fitted to."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stratprice.calibration.chains import ChainReader
from stratprice.calibration.fitter import Fitter
from stratprice.calibration.parity import Parity
from stratprice.calibration.quotes import Quotes
from stratprice.calibration.smiles import Smile
from stratprice.market.asset import Asset
from stratprice.market.chain import Chain, Reason, Sieve, counted
from stratprice.market.curves import TermStructure
from stratprice.market.quote_forms import QuoteTable, are_in_reach
from stratprice.market.surface import Surface
from stratprice.spec.errors import PricingError


def read_quotes(asset: Asset, rate: TermStructure, kind: type[Fitter], check: Callable[[], None]) -> Quotes:
    """For a fitter of this kind. `check` is called often, and raises to end it early."""
    assert asset.implied is not None
    form = asset.implied.form
    if isinstance(form, QuoteTable):
        return _of_table(form, asset, rate)
    assert isinstance(form, Chain)
    quotes = _of_chain(form, asset, rate, None, check)
    surface = kind.surface_for_exercise(quotes, check) if form.is_american else None
    return quotes if surface is None else _of_chain(form, asset, rate, surface, check)


def _of_table(form: QuoteTable, asset: Asset, rate: TermStructure) -> Quotes:
    carry = asset.carry(rate)
    times = form.expiries
    forwards = carry.forwards(times)
    strikes = form.strikes(carry).reshape(form.table.shape)
    usable = are_in_reach(np.log(strikes / forwards[:, None]), form.table * np.sqrt(times)[:, None])
    sieve = Sieve(usable.size)
    sieve.leave_out(np.ravel(~usable & ~np.isnan(form.table)), Reason.TOO_FAR)
    smiles = []
    for row, market in enumerate(np.transpose([times, np.exp(carry.log_growth(times)), forwards]).tolist()):
        columns = np.flatnonzero(usable[row])
        columns = columns[np.unique(strikes[row, columns], return_index=True)[1]]  # Deltas may be in another order.
        if len(columns):
            quotes = form.table[row, columns]
            places = row * usable.shape[1] + columns
            time, growth, forward = market
            smiles.append(Smile(time, growth, forward, places, strikes[row, columns], quotes, quotes, quotes))
    return Quotes(asset, rate, smiles, sieve.left_out)


def _of_chain(
    chain: Chain, asset: Asset, rate: TermStructure, surface: Surface | None, check: Callable[[], None]
) -> Quotes:
    """The surface is that under which Americans are valued."""
    sieve = chain.sieve()
    parity = Parity(chain, chain.strikes(asset.carry(rate)), sieve.kept, surface)
    if not asset.states_its_carry:
        asset = replace(asset, forwards=parity.implied_forwards(asset.carry(rate), check))
    carry = asset.carry(rate)
    if not (smiles := ChainReader(chain, carry, sieve, surface).smiles(check)):
        detail = f"the chain of {asset.name} has no quote that can be used ({counted(sieve.left_out)})"
        raise PricingError("cannot_price", f"{detail}; check the spot, and that prices are for one unit of the asset")
    return Quotes(asset, rate, smiles, sieve.left_out, parity.forwards_under(carry))
