"""What a fit to quotes leaves in vanna and volga. No engine can cut it, so it holds up no goal."""

import math
from dataclasses import replace

import numpy as np

from stratprice.engines.engine import AT_THE_MONEY, Answer, Valuation
from stratprice.engines.goals import normal_quantile
from stratprice.risk.layout import PRICE


def with_fit_errors(valuation: Valuation, answer: Answer, plain_variance: float | None) -> Answer:
    """A bend of the fit moves the price through vega, so the error does not vanish where volga does."""
    trade = valuation.trade
    if trade.fitted is None or answer.errors is None:
        return answer
    # Roughly vega times the volatility. The payoff's deviation serves even where the price is 0, as a swap's is.
    usual_price = AT_THE_MONEY * float(np.abs(trade.holdings) @ trade.deviations)
    at_stake = min(abs(answer.values[PRICE]), usual_price) if plain_variance is None else math.sqrt(plain_variance)
    errors = answer.errors.copy()
    for row, own in enumerate(valuation.sensitivities, valuation.layout["greek"].start):
        if own.order == 2 and "volatility" in own.kinds:
            unit = math.prod(factor.scale(trade).unit for factor in own.factors)
            bound = trade.fitted.bend_error(own.factors[-1].asset) * (abs(answer.values[row]) + at_stake / unit)
            errors[row] += bound / normal_quantile(valuation.confidence)
    return replace(answer, errors=errors)
