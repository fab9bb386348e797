"""The likeliest path that meets each clause of a rare branch: its design point (Hasofer and Lind, 1974).

A branch is taken when any of its clauses holds, and a clause holds when all of its margins are positive. A clause's
design point is the point nearest the origin within all of their half-spaces.
"""

import numpy as np
import scipy  # It loads `optimize` at the first use, which most commands never come to.

from stratprice.contracts.payoffs.offers import RARE_SHARE, USUAL_SHARE
from stratprice.engines.simulation.sampling.rare.half_spaces import FARTHEST, RESOLUTION, HalfSpaces
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.elementary import TINY

_INFEASIBLE = 1e-9  # A least-distance residual this small means that the half-spaces do not meet.
_MOST_CONDITIONS = 64  # Of one clause: the least likely. It bounds the size of the least-distance problem.
# Standard deviations. Where several conditions must hold, the paths gather about so far inside their corner.
_INSIDE = 0.5

_Active = tuple[int, ...]
"""The margins of a clause that its design point must be held to."""


def design_points(half_spaces: HalfSpaces, clauses: list[list[int]], shares: Floats) -> list[Floats]:
    """Those of the clauses that are within reach. `shares` are those of plain paths that meet each margin."""
    rare = _rare_clauses(clauses, shares)
    points = _nearest_points(half_spaces, list(rare))
    # A condition that usually holds may fail out there, as a call's strike does once the price has knocked in.
    widened = [_with_failing(own, rare[own], half_spaces, point) for own, point in points.items()]
    return list(_nearest_points(half_spaces, widened).values())


def _rare_clauses(clauses: list[list[int]], shares: Floats) -> dict[_Active, Ints]:
    """The clauses, by their unusual margins. One with a single, common one is rare by being narrow: no drift helps."""
    unusual = shares < USUAL_SHARE
    found: dict[_Active, Ints] = {}
    for clause in map(np.array, clauses):
        own = clause[unusual[clause]]
        own = own[np.argsort(shares[own], kind="stable")[:_MOST_CONDITIONS]]
        if len(own) > 1 or (len(own) and shares[own[0]] < RARE_SHARE):
            found[tuple(sorted(own.tolist()))] = clause
    return found


def _with_failing(active: _Active, clause: Ints, half_spaces: HalfSpaces, point: Floats) -> _Active:
    if len(clause) == len(active):
        return active
    failing = clause[half_spaces.values(point[:, None])[clause, 0] <= 0]
    return tuple(sorted({*active, *failing[:_MOST_CONDITIONS].tolist()}))


def _nearest_points(half_spaces: HalfSpaces, clauses: list[_Active]) -> dict[_Active, Floats]:
    half_spaces.find(clauses)
    within_reach = ((clause, found) for clause in clauses if (found := half_spaces.of(clause)) is not None)
    return {clause: point for clause, found in within_reach if (point := _design_point(*found)) is not None}


def _design_point(normals: Floats, distances: Floats) -> Floats | None:
    if len(distances) == 1:
        return np.asarray(normals[0] * distances[0]) if distances[0] > 0 else None
    # The further out a condition is, the nearer its edge the paths lie. A narrow band has no room for that.
    inside = _nearest_point(normals, distances + _INSIDE / np.maximum(np.abs(distances), 1.0))
    return _nearest_point(normals, distances - RESOLUTION) if inside is None else inside


def _nearest_point(normals: Floats, distances: Floats) -> Floats | None:
    """Lawson and Hanson's least distance. None if the half-spaces do not meet within reach."""
    system = np.vstack([normals.T, distances])
    target = np.append(np.zeros(normals.shape[1]), 1.0)
    residual = system @ scipy.optimize.nnls(system, target)[0] - target
    point = -residual[:-1] / (residual[-1] - TINY)
    return point if 0 < np.linalg.norm(point) < FARTHEST and residual[-1] < -_INFEASIBLE else None
