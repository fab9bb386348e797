"""`--risk` and `--greeks` may stand alone for `all`, which Typer's own options cannot."""

import re
from typing import Any

from typer.core import TyperCommand

_FLAGS = ("--risk", "--greeks")
_WORDS = re.compile(r"[A-Za-z_ ,]+")  # A file's name has a dot or a slash, and an option a dash.


class WithBareFlags(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        each = zip(args, [*args[1:], ""], strict=False)
        filled = [f"{arg}=all" if arg in _FLAGS and not _WORDS.fullmatch(after) else arg for arg, after in each]
        return super().parse_args(ctx, filled)
