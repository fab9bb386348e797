"""A Greek is a derivative of the price by risk factors of one kind or of two."""

import math
from itertools import combinations_with_replacement
from typing import Literal, NamedTuple

from stratprice.risk.factors import Factors, RiskFactor
from stratprice.risk.trade import Trade
from stratprice.spec import limits
from stratprice.spec.schema import Refusal

GreekName = Literal["delta", "gamma", "vega", "rho", "theta", "vanna", "volga", "cross_gamma"]
USUAL_GREEKS: tuple[GreekName, ...] = ("delta", "gamma", "vega", "rho", "theta")
"""What "all" asks for."""
MATRIX: GreekName = "cross_gamma"
"""It has an entry for each pair of assets. Any other Greek takes both of its derivatives in the same asset."""
RISK: Literal["risk"] = "risk"
"""The name of a sensitivity that serves the request's `risk`, and the kind of its row."""

# The kind of factor of each derivative in turn. A spot comes first, since a fit follows it first.
KINDS: dict[GreekName, tuple[str, ...]] = {
    "delta": ("spot",),
    "gamma": ("spot", "spot"),
    "vega": ("volatility",),
    "rho": ("rate",),
    "theta": ("time",),
    "vanna": ("spot", "volatility"),
    "volga": ("volatility", "volatility"),
    "cross_gamma": ("spot", "spot"),
}


class Sensitivity(NamedTuple):
    """One entry of a Greek, or one direction of `risk`."""

    name: GreekName | Literal["risk"]
    factors: tuple[RiskFactor, ...]
    """The price is differentiated by each in turn, so gamma has the same one twice."""

    @property
    def order(self) -> int:
        return len(self.factors)

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(factor.kind for factor in self.factors)

    @property
    def is_per_asset(self) -> bool:
        return self.factors[0].underlying is not None

    def accuracy(self, trade: Trade) -> float:
        """The relative error that the moves themselves leave in it. No bump measures that."""
        return max(factor.accuracy(trade, self.order) for factor in self.factors)


def sensitivities_of(names: list[GreekName], factors: Factors) -> tuple[Sensitivity, ...]:
    """The entries of these Greeks, in order. A matrix has those of its upper triangle, row by row."""
    sensitivities = []
    for name in names:
        by_derivative = [[factor.to_order(len(KINDS[name])) for factor in factors[kind]] for kind in KINDS[name]]
        if name == MATRIX:
            if len(by_derivative[0]) > limits.MAX_CROSS_GAMMA_ASSETS:
                lead = f"has {name}, which takes at most {limits.MAX_CROSS_GAMMA_ASSETS} assets"
                raise Refusal(f"{lead}; leave it out, and move the pairs that matter in scenarios", "greeks")
            sensitivities += [Sensitivity(name, pair) for pair in combinations_with_replacement(by_derivative[0], 2)]
        else:
            sensitivities += [Sensitivity(name, own) for own in zip(*by_derivative, strict=True)]
    return tuple(sensitivities)


def symmetric(upper: list[float]) -> list[list[float]]:
    """The matrix with this upper triangle."""
    places = range(math.isqrt(2 * len(upper)))
    entries = dict(zip(combinations_with_replacement(places, 2), upper, strict=True))
    return [[entries[min(row, column), max(row, column)] for column in places] for row in places]
