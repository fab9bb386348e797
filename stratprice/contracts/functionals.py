"""Calls and puts on a function of the whole path, which events cannot describe but a formula may price."""

from typing import NamedTuple


class GeometricAverage(NamedTuple):
    """It pays (side × (G − strike))⁺, or (side × (U − G))⁺ with no strike. log G = known + Σ share × log U(time)."""

    side: float
    strike: float | None
    known: float
    times: list[float] | None
    """None where the average is continuous, from today to maturity."""
    shares: list[float]
    """One for each time, or one for the continuous average."""


class RunningExtreme(NamedTuple):
    """With M the extreme from today to maturity, it pays (side × (M − strike))⁺, or side × (U − M) with no strike."""

    side: float
    strike: float | None
    sign: float
    """1 if M is the maximum, and −1 if it is the minimum."""
    past: float | None
    """The extreme so far."""


Functional = GeometricAverage | RunningExtreme
