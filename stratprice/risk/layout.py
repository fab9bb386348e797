"""Everything that is estimated is a row: the price, each derivative, each scenario's change, each statistic.

A row's place is worked out here and nowhere else. Engines treat all rows alike.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from stratprice.contracts.contract import Statistic
from stratprice.kernels.compiler import Flags, Floats
from stratprice.risk.greeks import MATRIX, RISK, Sensitivity
from stratprice.spec.schema import shown

PRICE = 0
"""The price's place, in every layout."""
DERIVATIVES = "derivatives"
"""In place of a kind: the rows of the Greeks and then those of risk, one for each of a valuation's sensitivities."""
_MOST_NAMED = 12  # In a message. There may be thousands of scenarios.


class Row(NamedTuple):
    kind: str
    """It is "price", "greek", "risk", "scenario", "explained" or "statistic", or one that an engine adds."""
    name: str
    is_listed: bool = False
    """Whether a result gives the rows of this name as a list."""


@dataclass(frozen=True)
class Layout:
    rows: tuple[Row, ...]
    """Those of one kind stand together."""
    is_of_changes: bool = False
    """Only its scenarios' changes are wanted, so its price may be rough."""

    @staticmethod
    def of(
        sensitivities: Sequence[Sensitivity], scenarios: Sequence[str], statistics: Sequence[Statistic], listed: bool
    ) -> "Layout":
        """`listed` says that a Greek of the assets is a list."""
        rows = [("price", "the price", False)]
        greeks = [own for own in sensitivities if own.name != RISK]
        rows += [("greek", own.name, (listed and own.is_per_asset) or own.name == MATRIX) for own in greeks]
        rows += [(RISK, RISK, True)] * (len(sensitivities) - len(greeks))
        rows += [("scenario", name, False) for name in scenarios]
        rows += [("statistic", name, is_list) for name, ranges, is_list in statistics for _ in ranges]
        return _layout_of(tuple(rows))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, kind: str) -> slice:
        """The places of the rows of one kind. The slice is empty if there are none."""
        return self._places.get(kind, slice(0, 0))

    @cached_property
    def _places(self) -> dict[str, slice]:
        places = {}
        end = 0
        for kind, rows in groupby(self.rows, lambda row: row.kind):
            start = end
            end += len(list(rows))
            places[kind] = slice(start, end)
        if both := [places[kind] for kind in ("greek", RISK) if kind in places]:
            places[DERIVATIVES] = slice(both[0].start, both[-1].stop)
        return places

    @cached_property
    def groups(self) -> list[tuple[Row, int | slice]]:
        """Each name's first row, with its place or, where its rows are listed, their places."""
        groups: list[tuple[Row, int | slice]] = []
        start = 0
        for row, alike in groupby(self.rows):
            end = start + len(list(alike))
            groups.append((row, slice(start, end) if row.is_listed else start))
            start = end
        return groups

    def with_rows(self, rows: Sequence[Row], after: str) -> "Layout":
        """This layout with rows of a new kind, which follow those of the kind `after`."""
        place = self[after].stop
        return replace(self, rows=(*self.rows[:place], *rows, *self.rows[place:]))

    def filled(self, blocks: Mapping[str, Floats | float], otherwise: float = 0.0) -> Floats:
        """(rows): the values that are given for some kinds, each in its place, and `otherwise` in the rest."""
        values = np.full(len(self.rows), otherwise)
        for kind, block in blocks.items():
            values[self[kind]] = block
        return values

    def stacked(self, blocks: Mapping[str, Floats], width: int) -> Floats:
        """(rows, paths): the blocks that are given for some kinds, each in its place, and 0 in the rest."""
        values = np.zeros((len(self), width))
        for kind, block in blocks.items():
            values[self[kind]] = block
        return values

    def marks(self, *kinds: str) -> Flags:
        """(rows): whether each row is of one of these kinds."""
        marks = np.zeros(len(self.rows), bool)
        for kind in kinds:
            marks[self[kind]] = True
        return marks

    @cached_property
    def has_goal(self) -> Flags:
        """The rows that a stopping rule waits for."""
        return self.marks("price", DERIVATIVES, "scenario", "explained")

    def named(self, marked: Flags) -> str:
        """The names of the marked rows that have a goal, as a list for a message."""
        rows = (row for row, mark in zip(self.rows, marked & self.has_goal, strict=True) if mark)
        names = (f"scenario {shown(row.name)}" if row.kind in ("scenario", "explained") else row.name for row in rows)
        distinct = list(dict.fromkeys(names))
        more = len(distinct) - _MOST_NAMED
        return ", ".join(distinct[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)


@lru_cache(maxsize=16)  # A book's trades have a few layouts between them.
def _layout_of(rows: tuple[tuple[str, str, bool], ...]) -> Layout:
    return Layout(tuple(Row(*row) for row in rows))
