"""Historical scenarios: each of the last daily returns, applied to today's spots."""

import datetime
from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import median_low
from typing import Annotated

import numpy as np
from pydantic import Field

from stratprice.kernels.compiler import Floats
from stratprice.market.closes import History, MissingCloseError
from stratprice.risk.scenario import Scenario
from stratprice.spec import limits
from stratprice.spec.schema import WHOLE, Refusal, Spec, shown

_LONGEST_GAP = 14  # Days from one close to the next. The longest holidays, at the lunar new year, make 12.
_USUAL_GAP = 4  # Days: a long weekend. If most gaps are longer, the closes are weekly or rarer.
_FEW_GAPS = 3  # So few may all span holidays.


class Historical(Spec):
    """A scenario for each of the last daily returns in the underlyings' `history`, named by its date."""

    historical: Annotated[int, Field(ge=1, le=limits.MAX_SCENARIOS), WHOLE]
    """How many. They take one more close."""

    def days(self, histories: Iterable[tuple[History, datetime.date | None]]) -> list[datetime.date]:
        """The last days on which any of these has a close, each up to its today: one more than the returns."""
        days = {day for history, today in histories for day in history.closes if today is None or day <= today}
        return sorted(days)[-self.historical - 1 :]

    def check(self, days: list[datetime.date], history: History, today: datetime.date | None) -> None:
        """Refuse a history that is too short for these days, or days that are not one after another."""
        place = "market", "underlyings", history.name, "history"
        own = [day for day in history.closes if today is None or day <= today]
        if len(days) <= self.historical or min(own, default=datetime.date.max) > days[0]:
            lead = f"has {len(own):,} closes of {shown(history.name)}, too few for {self.historical:,} daily returns"
            since = f" since {days[0]}" if len(days) > self.historical else f", which take {self.historical + 1:,}"
            raise Refusal(f"{lead}{since}; add earlier ones, or ask for fewer", *place)
        gaps = [(later - earlier).days for earlier, later in pairwise(days)]
        if max(gaps) > _LONGEST_GAP or (len(gaps) > _FEW_GAPS and median_low(gaps) > _USUAL_GAP):
            first = gaps.index(max(gaps))
            lead = f"has no close between {days[first]} and {days[first + 1]}, so that is no daily return"
            raise Refusal(f"{lead}; add the closes, or ask for fewer returns", *place)


def returns_on(days: list[datetime.date], history: History, today: datetime.date | None) -> Floats:
    """(days − 1): from each day's close to the next one's. Today's close is the spot."""
    try:
        closes = np.array([history.spot if day == today else history.close_on(day) for day in days])
    except MissingCloseError as missing:
        raise missing.refusal("a historical scenario") from None
    return np.asarray(closes[1:] / closes[:-1] - 1)


def scenarios_of(days: list[datetime.date], returns: Sequence[Floats]) -> list[Scenario]:
    """From the returns of each of a trade's assets."""
    unchanged = Scenario()
    by_day = zip(days[1:], np.transpose(returns).tolist(), strict=True)
    return [unchanged.model_copy(update={"name": str(day), "spot": own}) for day, own in by_day]
