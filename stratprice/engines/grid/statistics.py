"""A contract's statistics on a grid: legs of the price's own induction, or of others that are set apart."""

from collections.abc import Callable
from typing import NamedTuple

from stratprice.contracts.events import Events
from stratprice.engines.grid.axes import Level
from stratprice.engines.grid.dates import Dates
from stratprice.engines.grid.extrapolation import FEWEST_GRIDS
from stratprice.engines.grid.induction import solve
from stratprice.engines.grid.levels import MOST_VALUES, MOST_WORK, level
from stratprice.engines.grid.plans import plan_of
from stratprice.engines.grid.scheme import Scheme
from stratprice.risk.trade import Trade

_LITTLE_WORK = 3e7  # Operations: about a tenth of a second.
_FIRST = level(FEWEST_GRIDS - 1)  # The finest grid of the first iteration.


class _Apart(NamedTuple):
    scheme: Scheme
    entries: list[int]
    """The place among all the statistics of each one that it gives."""


class Statistics:
    """They have no goal. So where they cost more than the price, they stop at coarser grids than it does."""

    def __init__(self, trade: Trade) -> None:
        assert trade.events is not None
        self._trade = trade
        self._legs = trade.events.statistics
        self._price, quiet = plan_of(trade)
        self._count = sum(len(own.ranges) for own in trade.contract.statistics)
        self._apart: list[_Apart] | None = []
        if quiet is not None:
            self._apart = [self._of(quiet, [self._legs.index(leg) for leg in quiet.statistics])]
        elif self._count and not self._legs:
            self._apart = self._in_batches()

    @staticmethod
    def of(trade: Trade) -> "Statistics":
        if Statistics not in trade.memo:
            trade.memo[Statistics] = Statistics(trade)
        found: Statistics = trade.memo[Statistics]
        return found

    def _of(self, events: Events, entries: list[int]) -> _Apart:
        return _Apart(type(self._price)(self._trade, Dates(self._trade, events)), entries)

    def _in_batches(self) -> list[_Apart] | None:
        """As few as memory allows, since each has the price's legs too. None if there is no room for them."""
        spare = MOST_VALUES / self._price.size(_FIRST) / self._price.dates.events.legs - 1
        if spare < 1:
            return None
        found = []
        size = min(int(spare), self._count)
        for first in range(0, self._count, size):
            entries = list(range(self._count)[first : first + size])
            if (events := self._trade.contract.statistics_as_events(entries)) is None:
                return None
            found.append(self._of(events, entries))
        return found

    @property
    def entries_apart(self) -> list[int]:
        return [entry for own in self._apart or [] for entry in own.entries]

    @property
    def objection(self) -> str | None:
        is_within_reach = self._apart is not None and self._work(_FIRST) <= MOST_WORK
        return None if is_within_reach else "even the first grids of its statistics would be too large"

    def _work(self, grid: Level) -> float:
        return sum(own.scheme.work(grid) for own in self._apart or [])

    def are_solved_on(self, grid: Level) -> bool:
        """Of those that are apart."""
        if not self._apart or grid.multiple <= _FIRST.multiple:
            return True
        fits = all(own.scheme.size(grid) * own.scheme.dates.events.legs <= MOST_VALUES for own in self._apart)
        return fits and self._work(grid) <= max(self._price.work(grid), _LITTLE_WORK)

    def work(self, grid: Level) -> float:
        return self._work(grid) if self.are_solved_on(grid) else 0.0

    @property
    def date_count(self) -> int:
        """Of all the inductions that are apart."""
        return sum(own.scheme.dates.last for own in self._apart or [])

    def on(self, grid: Level, legs: list[float], check: Callable[[], None]) -> list[float]:
        """`legs` are today's values in the price's induction. An entry that this grid skips has no meaning."""
        found = [legs[leg] for leg in self._legs] or [0.0] * self._count
        for scheme, entries in self._apart if self._apart and self.are_solved_on(grid) else []:
            own = solve(scheme, grid, scheme.schedule, check).at(self._trade, self._trade)
            for entry, leg in zip(entries, scheme.dates.events.statistics, strict=True):
                found[entry] = own[leg]
        return found
