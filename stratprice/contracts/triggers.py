"""A level that is compared with a price on a date, such as a barrier or a note's call level."""

from typing import NamedTuple


class Trigger(NamedTuple):
    time: float
    gap: float
    """The move of the spot that would take today's price to the level."""
