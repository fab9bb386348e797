"""What neither a formula nor a grid prices."""

from stratprice.engines.engine import Valuation
from stratprice.risk.input_factors import EditedParameter
from stratprice.risk.trade import Trade

# Of the log price at maturity. With less, the payoff's kinks are as good as sharp, and a simulation takes one path.
_LEAST_DEVIATION = 1e-6
_MOST_DEVIATION = 20.0  # With more, most of a forward lies in prices that overflow.
_SMALL_MOVE = 1e-5  # Of a factor's unit: no bump is smaller at first.


def objection_to_risk(valuation: Valuation) -> str | None:
    """A formula or a scheme serves one kind of generator, and variance gamma is Brownian only while nu is 0."""
    trade = valuation.trade
    kind = type(trade.model.dynamics.generator())
    for factor in valuation.risk.factors if valuation.risk else []:
        if isinstance(factor, EditedParameter) and not factor.known_scale.below:
            moved = factor.moved(trade, _SMALL_MOVE * factor.known_scale.unit)
            if type(moved.model.dynamics.generator()) is not kind:
                return f"any move of {factor.pointer}, which `risk` asks for, makes the model another"
    return None


def objection_to_any_but_paths(trade: Trade) -> str | None:
    if trade.model.names_steps:
        return "the model's time_steps and scheme belong to a simulation"
    in_logs = trade.model.dynamics.logarithmic  # A spot alone then leaves the deviations of much the same size.
    for own in (trade, *(own for own in trade.scenarios if not (in_logs and own.moved <= {"spot"}))):
        deviations = own.model.deviations(own.contract.life).tolist()
        if not min(deviations) > _LEAST_DEVIATION:
            return "the price at maturity is as good as certain"
        if max(deviations) > _MOST_DEVIATION:
            return f"the price has a standard deviation of over {_MOST_DEVIATION:g} in its logarithm"
    return None
