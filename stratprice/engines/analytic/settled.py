"""Contracts whose amounts are known already, such as the rebate of a barrier that has been hit."""

from typing import Self

from stratprice.contracts.events import EVERYWHERE, Pay
from stratprice.engines.analytic.formula import NOTHING, Formula, Value, discount, rounded
from stratprice.risk.trade import Trade


class Settled(Formula):
    name = "settled"

    def __init__(self, amounts: list[tuple[float, float]]) -> None:
        """Each amount comes after the time of its payment."""
        self._amounts = amounts

    @classmethod
    def of(cls, trade: Trade) -> Self | None:
        events = trade.events
        if events is None or events.legs > 1 or events.watch or events.anytime:
            return None
        amounts = []
        for time, own in events.dated:
            for event in own:
                if not isinstance(event, Pay) or event.units or event.region != EVERYWHERE:
                    return None
                amounts.append((time if event.at is None else event.at, event.cash))
        return cls(amounts)

    def price(self, trade: Trade) -> Value:
        total = NOTHING
        for time, amount in self._amounts:
            total = total.plus(rounded(amount), discount(trade, time) if amount else 0.0)
        return total if any(time and amount for time, amount in self._amounts) else Value(total.value, 0.0)
