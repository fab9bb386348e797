"""A Greek is a derivative of the price by each risk factor of one kind."""

from typing import Literal, NamedTuple

from stratprice.risk.factors import RiskFactor

GreekName = Literal["delta", "gamma", "vega", "rho", "theta"]

# The kind of factor, and the derivative's order.
_DEFINITIONS: dict[GreekName, tuple[str, int]] = {
    "delta": ("spot", 1),
    "gamma": ("spot", 2),
    "vega": ("volatility", 1),
    "rho": ("rate", 1),
    "theta": ("time", 1),
}


class Sensitivity(NamedTuple):
    """One entry of a Greek."""

    name: GreekName
    factor: RiskFactor
    order: int


def sensitivities_of(names: list[GreekName], factors: dict[str, list[RiskFactor]]) -> tuple[Sensitivity, ...]:
    definitions = [(name, *_DEFINITIONS[name]) for name in names]
    return tuple(Sensitivity(name, factor, order) for name, kind, order in definitions for factor in factors[kind])
