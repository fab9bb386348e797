"""The price's derivative in the volatility at every node and time, from one pass forward from today.

That pass is the transpose of the induction, so it carries the density of the paths that still count. Each step adds
that density times the change which the volatility makes in the step. It differentiates the very sums of the grid, and
so its values extrapolate as those of bumps would. It costs about four inductions, however many inputs there are.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stratprice.engines.grid.axes import Level
from stratprice.engines.grid.induction import Solution, pieces
from stratprice.engines.grid.meshes import READING_NODES, LineMesh, Walls
from stratprice.engines.grid.schedule import Date
from stratprice.engines.grid.scheme import Scheme, Steps
from stratprice.engines.grid.schemes.one_factor import LocalVolatility, Lognormal, OneFactor, surface_of
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.elementary import TINY
from stratprice.risk.exposure import Exposure
from stratprice.risk.factors import RiskFactor
from stratprice.risk.input_factors import EditedParameter
from stratprice.risk.trade import Trade

INDUCTIONS = 4
"""What it costs."""

_PROBE = 1e-8  # Of the largest value: a change under which exercise is linear.
_REACH = 4  # Nodes on either side, which two soft exercises on one date can draw on.
_STEP = 1e-7  # Of a factor's unit, for what it does to the coefficients.


class _Piece(NamedTuple):
    """Some steps, with the values of the price's legs before the induction took them."""

    period: int
    steps: Steps
    values: Floats
    at_date: Floats | None
    """Those on the far side of the period's last date, but moved by any dividend, if these steps begin there."""


def served_by_densities(scheme: Scheme, risk: Exposure | None) -> list[int]:
    """The places among risk's factors of those that move only the volatility, if they are enough to repay the pass."""
    if risk is None or not isinstance(scheme, LocalVolatility | Lognormal):
        return []
    served = [
        place for place, own in enumerate(risk.factors) if not (own.moves_market or isinstance(own, EditedParameter))
    ]
    # A period with no variance has no slope in its scale, though it has one in the square of that.
    return served if 2 * len(served) > INDUCTIONS and _scales(scheme, scheme.trade).all() else []


def _scales(scheme: OneFactor, trade: Trade) -> Floats:
    return scheme.scales(trade) if isinstance(scheme, Lognormal) else np.ones(scheme.dates.last)


def _nudged(factor: RiskFactor, trade: Trade) -> tuple[float, Trade, Trade]:
    """A small move, the trade after it, and the trade after none, which is rounded as that one is."""
    unit, bend, below, above = factor.scale(trade)
    step = _STEP * unit * bend * (1 if above >= below else -1)
    return step, factor.moved(trade, step), factor.moved(trade, 0.0)


class Densities:
    def __init__(self, scheme: Scheme, risk: Exposure | None, served: list[int]) -> None:
        assert isinstance(scheme, OneFactor)
        assert risk is not None
        self._scheme = scheme
        self._served = served
        self._slopes = risk.surface_slopes(0) if risk.moves_only_surfaces.any() else None
        self._count = len(risk.factors)
        self._moved = {
            place: _nudged(risk.factors[place], scheme.trade) for place in served if not risk.moves_only_surfaces[place]
        }
        events = scheme.dates.events
        self._legs = np.setdiff1d(np.arange(events.legs), events.statistics)

    def on(self, level: Level, check: Callable[[], None]) -> Floats:
        """The derivative along each factor that it serves."""
        scheme = self._scheme
        nodes = scheme.nodes(level)
        of_amplitudes, of_log_scales = self._of_amplitudes(level, check)
        slopes = np.zeros(self._count)
        if self._slopes is not None:
            surface = surface_of(scheme.trade)
            of_values = _of_values(nodes, np.array(surface.spots), surface.table()[: len(of_amplitudes)], of_amplitudes)
            slopes = self._slopes.reshape(self._count, -1)[:, : of_values.size] @ of_values.ravel()
        for place, (step, moved, today) in self._moved.items():
            change = np.sum(of_amplitudes * (scheme.amplitudes(moved, nodes) - scheme.amplitudes(today, nodes)))
            slopes[place] = (change + of_log_scales @ np.log(_scales(scheme, moved) / _scales(scheme, today))) / step
        return np.asarray(slopes[self._served])

    def _of_amplitudes(self, level: Level, check: Callable[[], None]) -> tuple[Floats, Floats]:
        """The derivatives in the amplitudes, and in the logarithm of each period's scale."""
        scheme = self._scheme
        schedule = scheme.schedule
        grid = scheme.grid(level, schedule)
        mesh = grid.mesh
        assert isinstance(mesh, LineMesh)
        stepper = scheme.stepper(level, schedule)
        priced = set(self._legs.tolist())
        live = [np.array([leg for leg in own.tolist() if leg in priced], np.int64) for own in stepper.live_legs]
        stepper = stepper._replace(live_legs=live)
        values = np.zeros((scheme.dates.events.legs, mesh.size))
        kept = []
        for period, steps in pieces(scheme, level, values.size):
            check()
            at_date = None
            if not steps.first:
                mesh.move(values, schedule.dates[period + 1], grid.walls_in(period + 1))
                at_date = values[self._legs]
                mesh.happen(values, schedule.dates[period + 1])
            kept.append(_Piece(period, steps, values[self._legs], at_date))
            stepper.back(values, period, steps)
        weights = self._of_today(Solution(scheme, schedule, grid, values), mesh, grid.walls_in(0))
        found = np.zeros(stepper.amplitudes.shape)
        of_log_scales = np.zeros(scheme.dates.last)
        dates = _Dates(mesh, self._legs, len(values))
        for period, steps, before, at_date in reversed(kept):
            check()
            values[self._legs] = before
            own = np.zeros(found.shape)
            stepper.forward(weights, values, period, steps, own)
            found += own
            of_log_scales[period] += np.vdot(own, stepper.amplitudes)
            if at_date is not None:
                weights[self._legs] = dates.transposed(schedule.dates[period + 1], at_date, weights[self._legs])
                mesh.move(weights, schedule.dates[period + 1], grid.walls_in(period + 1), is_transposed=True)
        return found, of_log_scales

    def _of_today(self, today: Solution, mesh: LineMesh, walls: Walls) -> Floats:
        """(legs, nodes): the price's derivative in the values just after today's own events."""
        trade = self._scheme.trade
        (spot,) = trade.model.market.spots
        start, shares = mesh.reading(spot, spot, walls)
        probe = _PROBE * (np.abs(today.values[:, start : start + READING_NODES]).max() or 1.0)
        price = today.at(trade, trade)[0]
        weights = np.zeros(today.values.shape)
        for leg in self._legs:
            moved = today.values.copy()
            moved[leg] += probe
            slope = (today._replace(values=moved).at(trade, trade)[0] - price) / probe
            weights[leg, start : start + len(shares)] = slope * shares
        return weights


class _Dates:
    """The transposes of what happens on dates, which are found by probing it."""

    def __init__(self, mesh: LineMesh, legs: Ints, leg_count: int) -> None:
        self._mesh = mesh
        self._legs = legs
        self._shape = leg_count, mesh.size
        self._linear: dict[tuple[int, float], Floats] = {}

    def _after(self, date: Date, values: Floats) -> Floats:
        every_leg = np.zeros(self._shape)
        every_leg[self._legs] = values
        self._mesh.happen(every_leg, date)
        return np.asarray(every_leg[self._legs])

    def transposed(self, date: Date, values: Floats, weights: Floats) -> Floats:
        tables = [own for own in (date.events, date.last_chance) if own is not None]
        if date.calls or any(own.has_exercise for own in tables):
            return self._with_exercise(date, values, weights)
        if not tables:
            return weights
        key = id(date if date.drop else date.events), date.frame  # Only its payments differ from date to date.
        if key not in self._linear:
            nothing = self._after(date, 0 * values)
            self._linear[key] = np.array(
                [self._after(date, 0 * values + own[:, None]) - nothing for own in np.eye(len(values))]
            )
        return np.asarray(np.einsum("abi,bi->ai", self._linear[key], weights))

    def _with_exercise(self, date: Date, values: Floats, weights: Floats) -> Floats:
        """Nodes that are far enough apart are probed together."""
        probe = _PROBE * np.maximum(np.abs(values).max(axis=0), np.median(np.abs(values)) or 1.0)
        plain = self._after(date, values)
        apart = 2 * _REACH + 1
        found = np.empty(values.shape)
        for leg, first in np.ndindex(len(values), apart):
            moved = values.copy()
            moved[leg, first::apart] += probe[first::apart]
            changes = np.sum(weights * (self._after(date, moved) - plain), axis=0)
            found[leg, first::apart] = (np.convolve(changes, np.ones(apart))[_REACH:-_REACH] / probe)[first::apart]
        return found


def _of_values(nodes: Floats, spots: Floats, rows: Floats, of_amplitudes: Floats) -> Floats:
    """(rows, spots): the transpose of `cell_volatilities` times the nodes, piece by piece between cells and knots."""
    edges = np.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]])
    cuts = np.union1d(edges, spots[(spots > edges[0]) & (spots < edges[-1])])
    cells = np.searchsorted(edges, cuts[:-1], side="right") - 1
    places = np.interp(cuts, spots, np.arange(len(spots)))
    left = places.astype(np.int64)
    right = np.minimum(left + 1, len(spots) - 1)
    at_cuts = rows[:, left] + (places - left) * (rows[:, right] - rows[:, left])
    crossings = np.diff(cuts) / np.diff(edges)[cells] / (at_cuts[:, :-1] * at_cuts[:, 1:] + TINY)
    totals = np.add.reduceat(crossings, np.searchsorted(cuts, edges[:-1]), axis=1)
    of_products = (of_amplitudes * nodes / (2 * np.sqrt(totals)))[:, cells] * crossings / totals[:, cells]
    of_products /= at_cuts[:, :-1] * at_cuts[:, 1:] + TINY
    of_cuts = np.pad(of_products * at_cuts[:, 1:], ((0, 0), (0, 1))) + np.pad(
        of_products * at_cuts[:, :-1], ((0, 0), (1, 0))
    )
    found = np.zeros((len(spots), len(rows)))
    np.add.at(found, left, (of_cuts * (1 - places + left)).T)
    np.add.at(found, right, (of_cuts * (places - left)).T)
    return found.T
