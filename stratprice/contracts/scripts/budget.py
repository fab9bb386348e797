"""The limit on a script's unrolled size, which is foreseen, so that a script beyond it is refused early."""

import ast
from collections.abc import Generator, Sized
from typing import TypeVar

from stratprice.contracts.scripts.syntax import ScriptError
from stratprice.spec.limits import MAX_SCRIPT_OPERATIONS

_Item = TypeVar("_Item")

# Operations, or some tenths of a second. Once a loop has taken so many, the rest of it is expected at the same pace.
_ENOUGH_TO_JUDGE = 80_000
_LEAST_PROGRESS = 1e-100  # In deeply nested loops, the share of one turn may underflow to 0.


class Budget:
    def __init__(self, instructions: Sized) -> None:
        """`instructions` is the growing list of those that the script has made. Each counts as one operation."""
        self._instructions = instructions
        self._charged = 0
        self._sizes: dict[ast.AST, int] = {}
        self._spent_before = 0
        """What was spent before the outermost loop that is running."""
        self._progress = 0.0
        """The share of that loop that is done."""
        self._turn: tuple[float, float] | None = None
        """Where the innermost loop's turn starts in that progress, and its share of it."""

    @property
    def spent(self) -> int:
        return self._charged + len(self._instructions)

    def size(self, node: ast.AST) -> int:
        """The operations of one pass through this code, with each loop within it run once."""
        if node not in self._sizes:
            own = isinstance(node, ast.stmt | ast.expr)
            self._sizes[node] = own + sum(map(self.size, ast.iter_child_nodes(node)))
        return self._sizes[node]

    def charge(self, place: ast.AST, operations: float) -> None:
        """Call this before the work is done, so that too much of it is refused and never begun."""
        self._charged += int(operations)
        _require_room(place, self.spent)

    def turns(self, loop: ast.AST, items: list[_Item], each: int) -> Generator[_Item, None, None]:
        """Yield a loop's items, and charge `each` operations for a turn. Close the generator when the loop is left."""
        _require_room(loop, self.spent + len(items) * each)
        outer_turn = self._turn
        if outer_turn is None:
            self._spent_before = self.spent
            self._progress = 0.0
        start, whole = outer_turn or (0.0, 1.0)
        share = whole / max(len(items), 1)
        try:
            for number, item in enumerate(items):
                self._turn = (start + number * share, share)
                self._charged += each
                yield item
                self._progress = max(self._progress, start + (number + 1) * share)
                so_far = self.spent - self._spent_before
                if so_far > _ENOUGH_TO_JUDGE:
                    expected = so_far / max(self._progress, _LEAST_PROGRESS)
                    _require_room(loop, self._spent_before + expected)
        finally:
            self._turn = outer_turn


def _require_room(place: ast.AST, operations: float) -> None:
    if operations > MAX_SCRIPT_OPERATIONS:
        lead = f"unrolled at this pace, the script has over {MAX_SCRIPT_OPERATIONS:,} operations"
        raise ScriptError(place, f"{lead}; use fewer dates or loops, and keep running totals")
