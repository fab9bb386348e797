"""A trade as it will stand once time has passed. All its times then count from that day."""

from stratprice.contracts.contract import Flow, Seasoned
from stratprice.contracts.ended import Ended
from stratprice.dynamics.model import Model
from stratprice.market import curves
from stratprice.market.closes import LaterCloses
from stratprice.risk.trade import Trade
from stratprice.spec.times import counted_from


def passed(trade: Trade, closes: LaterCloses, model: Model) -> Trade:
    """The trade after these closes, under this model of that day. What it has paid meanwhile is among what it owes."""
    time = closes.elapsed
    option = trade.option.later(time, trade.model)
    if option.funding_spread is not None:
        spread = curves.later(option.funding_spread, time, trade.last_payment)
        option = option.model_copy(update={"funding_spread": spread})
    left, flows = option.seasoned(model, closes) if time else Seasoned(option)
    owed = [Flow(counted_from(flow.time, time), flow.amount) for flow in trade.owed]
    owed += [flow for flow in flows if flow.amount and closes.is_new(flow.time)]
    return Trade.of(model, left or Ended.after(option), owed=tuple(owed))
