"""Long lists as a repr shows them."""

from typing import Any

_MOST_SHOWN = 8  # Items: about as many numbers as fit on a line.
_ENDS = 3  # Items that a longer list keeps at each end, as NumPy's arrays do.


class _Omitted(int):
    def __repr__(self) -> str:
        return f"<{int(self)} more>"


def abridged(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    if len(value) > _MOST_SHOWN:
        value = [*value[:_ENDS], _Omitted(len(value) - 2 * _ENDS), *value[-_ENDS:]]
    return [abridged(item) for item in value]
