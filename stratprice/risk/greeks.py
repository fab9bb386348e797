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
    """The entries of these Greeks, in order: one for each factor of a Greek's kind."""
    sensitivities = []
    for name in names:
        kind, order = _DEFINITIONS[name]
        sensitivities += [Sensitivity(name, factor, order) for factor in factors[kind]]
    return tuple(sensitivities)
