"""What a trade needs of the smile: the point at which one volatility is read, and a rule for a move of the spot."""

from stratprice.calibration.fits import SmileRule
from stratprice.calibration.fitter import Vanilla
from stratprice.dynamics.spec import ModelSpec
from stratprice.risk.trade import Trade
from stratprice.spec.schema import Refusal


def vanilla_of(spec: ModelSpec, trade: Trade) -> Vanilla | None:
    """Where a model with a flat smile reads its quotes; None for any other. It refuses an option with no such point."""
    if not (spec.has_quotes and spec.reads_one_strike):
        return None
    (spot,) = trade.model.market.spots
    if not trade.contract.life:  # It has ended, or does so today, and any volatility will do.
        return Vanilla(spot, 0.0)
    for field, strike, today in trade.option.price_levels(trade.model, trade.underlying):
        if field == "strike" and strike > 0:
            return Vanilla(strike * (spot / today), trade.contract.life)
    lead = f"serves {spec.type} only for an option with one positive strike, at which the smile is read"
    raise Refusal(f"{lead}; use local_volatility, or give `volatility` in its place", "model", "implied")


def check_smile(rule: SmileRule, spec: ModelSpec, trade: Trade) -> None:
    """Refuse quotes that cannot be read, and a rule with no meaning. Any holds for a flat smile, or can be fitted."""
    vanilla_of(spec, trade)
    if rule == "sticky_model":
        return
    dynamics = trade.model.dynamics
    for index, asset in enumerate(trade.model.market.assets):
        if asset.implied is not None or dynamics.is_flat(index):
            continue
        if dynamics.rescaled(index, 1.0) is None:
            raise Refusal(
                f"has no meaning under {spec.type}, which does not scale with its spot; leave it out", "smile"
            )
        if rule == "sticky_strike":
            lead = f"sticky_strike holds quotes still, and the smile of {asset.name} is not from quotes"
            raise Refusal(f"{lead}; give `implied`, under local_volatility or heston, or choose another rule", "smile")
