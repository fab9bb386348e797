"""The limit on a script's unrolled size, which is foreseen, so that a script beyond it is refused early."""

import ast
from collections.abc import Generator, Sized
from typing import TypeVar

from stratprice.contracts.scripts.syntax import ScriptError
from stratprice.spec.limits import MAX_SCRIPT_OPERATIONS

_Item = TypeVar("_Item")

# Operations, or some tenths of a second. Once a loop has taken so many, the rest of it is expected at the same pace.
_ENOUGH_TO_JUDGE = 80_000


class Budget:
    def __init__(self, instructions: Sized) -> None:
        """Those that the script has made count too."""
        self._instructions, self._charged = instructions, 0
        self._sizes: dict[ast.AST, int] = {}
        # Of the outermost loop that is running: what was spent before it, and how far through it the script is.
        self._before, self._progress = 0, 0.0
        self._turn: tuple[float, float] | None = None
        """Where the innermost loop's turn starts in that progress, and its share."""

    @property
    def _spent(self) -> int:
        return self._charged + len(self._instructions)

    def size(self, node: ast.AST) -> int:
        """Its operations on one pass, with each loop within it run once."""
        if node not in self._sizes:
            own = isinstance(node, ast.stmt | ast.expr)
            self._sizes[node] = own + sum(map(self.size, ast.iter_child_nodes(node)))
        return self._sizes[node]

    def charge(self, place: ast.AST, operations: float) -> None:
        """Before the work is done."""
        self._charged += int(operations)
        _require_room(place, self._spent)

    def turns(self, loop: ast.AST, items: list[_Item], each: int) -> Generator[_Item, None, None]:
        """The items, at `each` operations a turn. Close it when the loop is left."""
        _require_room(loop, self._spent + len(items) * each)
        if (around := self._turn) is None:
            self._before, self._progress = self._spent, 0.0
        start, whole = around or (0.0, 1.0)
        share = whole / max(len(items), 1)
        try:
            for number, item in enumerate(items):
                self._turn, self._charged = (start + number * share, share), self._charged + each
                yield item
                self._progress = max(self._progress, start + (number + 1) * share)
                if (taken := self._spent - self._before) > _ENOUGH_TO_JUDGE:
                    _require_room(loop, self._before + taken / max(self._progress, 1e-100))
        finally:
            self._turn = around


def _require_room(place: ast.AST, operations: float) -> None:
    if operations > MAX_SCRIPT_OPERATIONS:
        lead = f"unrolled at this pace, the script has over {MAX_SCRIPT_OPERATIONS:,} operations"
        raise ScriptError(place, f"{lead}; use fewer dates or loops, and keep running totals")
