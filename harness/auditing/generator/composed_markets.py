"""Models that are composed of a diffusion and of jumps, a short rate, several variances or leverage.

Each function of `MODELS` takes (dice, maturity). Under leverage it draws the surface's own model, and its variance.
"""

from typing import NamedTuple

import numpy as np

from ..references import layers
from ..references.trade import Trade
from . import desks, markets
from .dice import rounded

LEVERAGED = "local_stochastic_volatility"
VARIANCE = ("v0", "kappa", "theta", "sigma", "rho")
# Of what the jumps, or the rate, add to the log price. Much more would earn a warning of heavy tails.
MOST_DEVIATION = 0.8


class Drawn(NamedTuple):
    model: dict  # As the references read it.
    leverage: dict | None = None  # The fields that make it local-stochastic, and leave a European's price alone.

    @property
    def ends_only(self):
        """Whether the two models agree only on what reads one date."""
        return self.leverage is not None and self.leverage["mixing"] != 0


def _jump_law(dice):
    if not dice.awkward(0.8):
        return dice.log_between(0.1, 2), dice.between(-0.2, 0.03), dice.between(0.03, 0.2)
    rare_and_large = dice.log_between(1e-4, 0.05), dice.between(-1.2, 0.5), dice.between(0.02, 0.4)
    many_and_small = dice.log_between(10, 200), dice.between(-0.01, 0.005), dice.between(0.003, 0.02)
    of_one_size = dice.log_between(0.05, 5), dice.sign() * dice.between(0.03, 0.3), 0.0
    return dice.one_of(rare_and_large, rare_and_large, many_and_small, of_one_size)


def _jumps(dice, maturity):
    jumps = dict(zip(("intensity", "mean", "volatility"), _jump_law(dice), strict=True))
    excess = layers.jump_variance(jumps) * maturity / MOST_DEVIATION**2
    return jumps | {"intensity": rounded(jumps["intensity"] / max(excess, 1.0))}


def _with_jumps(dice, model, maturity):
    if not isinstance(model["spot"], list) or dice.chance(0.4):
        return model | {"jumps": _jumps(dice, maturity)}
    return model | {
        "jumps": [_jumps(dice, maturity) if k == 0 or dice.chance(0.7) else None for k in range(len(model["spot"]))]
    }


def _with_rate(dice, model, maturity):
    """No Brownian motion can have more than 1 / √(1ᵀ C⁻¹ 1) with each of several."""
    most = 1 / np.sqrt(np.linalg.pinv(Trade(model, {}).correlation).sum())
    share = dice.sign() * dice.one_of(0.9, 0.98, 0.999) if dice.awkward(0.3) else dice.between(-0.6, 0.6)
    rate = {
        "mean_reversion": dice.one_of(0.0, 0.0, dice.between(0.5, 3)) if dice.awkward(0.5) else dice.between(0.01, 0.3),
        "volatility": dice.between(0.02, 0.06) if dice.awkward(0.5) else dice.between(0.005, 0.02),
        "correlation": rounded(share * most) if dice.chance(0.7) else 0.0,
    }
    excess = np.sqrt(layers.accrual_covariance(rate, maturity, maturity)) / MOST_DEVIATION
    return model | {"short_rate": rate | {"volatility": rounded(rate["volatility"] / max(excess, 1.0))}}


def _variance(dice, maturity):
    heston = markets.heston(dice, maturity)
    return {name: heston[name] for name in VARIANCE} | ({"rho": dice.sign() * 0.98} if dice.awkward(0.1) else {})


def _hestons(dice, maturity):
    basket = markets.black_scholes_basket(dice, maturity)
    each = [_variance(dice, maturity) for _ in basket["spot"]]
    variances = each[0] if dice.chance(0.3) else {name: [own[name] for own in each] for name in VARIANCE}
    return {name: value for name, value in basket.items() if name != "volatility"} | variances | {"type": "heston"}


def jumps(dice, maturity):
    draw = dice.weighted({markets.black_scholes: 10, markets.heston: 6, markets.black_scholes_basket: 3, _hestons: 1})
    model = _with_jumps(dice, draw(dice, maturity), maturity)
    if draw is markets.black_scholes and dice.awkward(0.25):
        # With no diffusion and jumps of one size, the price would keep to a lattice of atoms.
        model["volatility"] = dice.one_of(0.02, 0.0 if model["jumps"]["volatility"] else 0.02)
    return Drawn(_with_rate(dice, model, maturity) if dice.chance(0.15) else model)


def short_rate(dice, maturity):
    draws = {markets.black_scholes: 10, markets.heston: 4, markets.local_volatility: 3, markets.black_scholes_basket: 3}
    return Drawn(
        _with_rate(dice, dice.weighted(draws | {markets.local_volatility_basket: 1})(dice, maturity), maturity)
    )


def variances(dice, maturity):
    if dice.chance(0.3):
        return Drawn(markets.heston(dice, maturity) | {"quanto": desks.any_quanto(dice)})
    model = _hestons(dice, maturity)
    return Drawn(_with_rate(dice, model, maturity) if dice.chance(0.15) else model)


def leverage(dice, maturity):
    mixing = dice.one_of(0.0, dice.between(0.2, 1), 1.0, 1.0)
    is_basket = mixing == 0 and dice.chance(0.3)
    draw = markets.local_volatility_basket if is_basket else markets.local_volatility
    model = draw(dice, maturity)
    if not is_basket and dice.chance(0.3):
        level = model.pop("surface")["values"][0][1]
        model |= {"type": "black_scholes", "volatility": level}
    model = _with_rate(dice, model, maturity) if dice.chance(0.2) else model
    return Drawn(model, _variance(dice, maturity) | {"mixing": mixing})


def posted(model, fields):
    """With these fields of leverage, if there are any. A constant volatility is then a flat surface."""
    if fields is None:
        return model
    model = {name: value for name, value in model.items() if name != "scheme"}
    flat = {"surface": {"times": [1.0], "spots": [model["spot"]], "values": [[model.get("volatility")]]}}
    return flat | {name: value for name, value in model.items() if name != "volatility"} | fields | {"type": LEVERAGED}


def with_market_data(dice, contract, drawn):
    """A quanto's drift goes with the volatility itself, whose mean leverage does not keep."""
    model = desks.with_dividends_or_quanto(dice, contract)["model"]
    if drawn.ends_only:
        model = {name: value for name, value in model.items() if name != "quanto"}
    elif "quanto" not in model and dice.chance(0.08):
        model = model | {"quanto": desks.any_quanto(dice)}
    return contract | {"model": model}


# Each is drawn in proportion to its number.
MODELS = {jumps: 35, short_rate: 30, variances: 15, leverage: 20}
