"""What neither a formula nor a grid prices."""

from stratprice.risk.trade import Trade

# Of the log price at maturity. With less, the payoff's kinks are as good as sharp, and a simulation takes one path.
_LEAST_DEVIATION = 1e-6
_MOST_DEVIATION = 20.0  # With more, most of a forward lies in prices that overflow.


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
