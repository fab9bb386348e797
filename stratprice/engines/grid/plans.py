"""Which inductions a trade needs, and by which scheme."""

import math
from collections import Counter
from typing import NamedTuple

from stratprice.contracts.events import Call, End, Events, Gain
from stratprice.dynamics.generators import Brownian, Composed, Local, PureJumps, SquareRoot, Stochastic
from stratprice.engines.grid.dates import Dates
from stratprice.engines.grid.scheme import Scheme
from stratprice.engines.grid.schemes.jumps import JumpConvolution
from stratprice.engines.grid.schemes.one_factor import LocalVolatility, Lognormal, SquareRootPrice
from stratprice.engines.grid.schemes.pairs import PairConvolution
from stratprice.engines.grid.schemes.two_factor import TwoFactor
from stratprice.risk.trade import Trade

SCHEMES: dict[tuple[type, int], type[Scheme]] = {
    (Brownian, 1): Lognormal,
    (Local, 1): LocalVolatility,
    (SquareRoot, 1): SquareRootPrice,
    (Stochastic, 1): TwoFactor,
    (Composed, 1): TwoFactor,
    (PureJumps, 1): JumpConvolution,
    (Brownian, 2): PairConvolution,
}
"""By the kind of generator and the number of assets."""

_BUSY_SHARE = 0.7  # Of the dates. Fewer would not repay the set-up of a second induction.
_NEAR = 2.0  # Deviations. A scenario's spot that is further off lies where today's grid is coarse.


class Plan(NamedTuple):
    price: Scheme
    """It gives the price, and the statistics that are not set apart."""
    quiet: Events | None
    """Of the statistics that most dates do not touch, as a daily knock-in does not touch the chance of a call."""


class _Apart(list[Trade]):
    """What `scenarios_apart` keeps with a trade."""


def kind_of_scheme(trade: Trade) -> type[Scheme] | None:
    return SCHEMES.get((type(trade.model.dynamics.generator()), trade.model.market.asset_count))


def plan_of(trade: Trade) -> Plan:
    """It is kept with the trade, since an objection, a cost and a solver all need it."""
    if Plan not in trade.memo:
        kind = kind_of_scheme(trade)
        assert kind is not None
        assert trade.events is not None
        events, quiet = _parted(trade.events)
        trade.memo[Plan] = Plan(kind(trade, Dates(trade, events)), quiet)
    plan: Plan = trade.memo[Plan]
    return plan


def moves_only_spots(moved: Trade) -> bool:
    """Forwards move with the spot and cash dividends do not, so with both the yield moves too."""
    market = moved.model.market
    moves_more = moved.model.dynamics.follows_spot or (market.pays_cash and market.assets[0].forwards)
    return not moved.moved or (moved.moved == {"spot"} and not moves_more)


def scenarios_apart(trade: Trade) -> list[Trade]:
    """Those that need inductions of their own. Today's gives the others, at their spots."""
    spots = trade.model.market.spots
    reaches = (_NEAR * trade.deviations).tolist()

    def is_read_off(moved: Trade) -> bool:
        moves = zip(moved.model.market.spots, spots, reaches, strict=True)
        is_near = moves_only_spots(moved) and all(
            new == old or abs(math.log(new / old)) <= reach for new, old, reach in moves
        )
        return is_near and (moved.contract is trade.contract or moved.events == trade.events)

    if _Apart not in trade.memo:
        trade.memo[_Apart] = _Apart(own for own in trade.scenarios if not is_read_off(own))
    apart: _Apart = trade.memo[_Apart]
    return apart


def _parted(events: Events) -> tuple[Events, Events | None]:
    """Both parts keep the legs' numbers. Each holds only its own statistics, so the others are never stepped."""
    if not events.statistics:
        return events, None
    ((busiest, count),) = Counter(id(happening) for _, happening in events.dated).most_common(1)
    if count < _BUSY_SHARE * len(events.dated) or count == 1:
        return events, None
    busy = next(happening for _, happening in events.dated if id(happening) == busiest)
    others = tuple(entry for entry in events.dated if id(entry[1]) != busiest)
    touched = {leg for event in busy for leg in (event.legs if isinstance(event, End | Call) else [event.leg])}
    touched |= {event.leg for _, happening in others for event in happening if isinstance(event, Gain)}
    kept = tuple(leg for leg in events.statistics if leg in touched)
    quiet = tuple(leg for leg in events.statistics if leg not in touched)
    return events._replace(statistics=kept), events._replace(dated=others, statistics=quiet)
