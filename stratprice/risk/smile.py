"""What a trade needs of the smile: the point at which one volatility is read, and a rule for a move of the spot."""

from stratprice.calibration.fits import SmileRule
from stratprice.calibration.fitter import Vanilla
from stratprice.dynamics.spec import ModelSpec
from stratprice.risk.trade import Trade
from stratprice.spec.schema import Refusal


def vanilla_of(spec: ModelSpec, trade: Trade) -> Vanilla | None:
    """Where a model with a flat smile reads its quotes; None for any other. It refuses an option with no such point."""
    if not (spec.has_quotes and spec.has_flat_smile):
        return None
    levels = trade.option.price_levels(trade.model, trade.underlying)
    strike = next((level for level in levels if level.field == "strike" and level.value > 0), None)
    if spec.asset_count > 1 or strike is None:
        lead = f"serves {spec.type} only for an option with one positive strike on one asset"
        raise Refusal(f"{lead}; use local_volatility, or give `volatility` in its place", "model", "implied")
    (spot,) = trade.model.market.spots
    return Vanilla(strike.value * (spot / strike.today), trade.contract.life)


def check_smile(rule: SmileRule, spec: ModelSpec, trade: Trade) -> None:
    """Refuse quotes that cannot be read, and a rule with no meaning. Any holds for a flat smile, or can be fitted."""
    vanilla_of(spec, trade)
    if rule == "sticky_model" or spec.has_quotes or spec.has_flat_smile:
        return
    if rule == "sticky_strike":
        remedy = "give `implied`, in a local_volatility or heston model, or leave `smile` out"
        raise Refusal(f"sticky_strike holds quotes still, and the model has none; {remedy}", "smile")
    if trade.model.dynamics.rescaled(0, 1.0) is None:
        raise Refusal(f"has no meaning under {spec.type}, which does not scale with its spot; leave it out", "smile")
