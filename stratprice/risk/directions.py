"""From a request's inputs to the directions in which its model is moved, which are the layout's rows of kind "risk".

Most inputs are a direction of their own. One that cannot matter has none. Where many quotes move few numbers, as under
Heston, a few of them stand for all, and the rest are mixtures of those.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from stratprice.calibration.linearisation import Linearisation, nudge_for
from stratprice.dynamics.sources import Source
from stratprice.dynamics.spec import ModelSpec
from stratprice.kernels.compiler import Flags, Floats
from stratprice.market.dividends import Dividend
from stratprice.risk import input_factors as factors
from stratprice.risk.factors import Scale
from stratprice.risk.input_factors import Followed
from stratprice.risk.input_scales import can_matter, is_an_amount, scale_of, value_of, volatility_unit
from stratprice.risk.inputs import Input, inputs_of
from stratprice.risk.trade import Trade
from stratprice.spec.calendar import Calendar
from stratprice.spec.paths import pointer_of

_NEXT_TO_NOTHING = 1e-30  # A dividend of 0 becomes this, so that timelines have its date, and engines allow for it.
_EDITED: dict[str, type[factors.Edited]] = {
    "delta": factors.EditedSpot,
    "rho": factors.EditedCarry,
    "dividend": factors.EditedCarry,
    "parameter": factors.EditedParameter,
}


def _with_every_dividend(spec: ModelSpec, inputs: list[Input]) -> ModelSpec:
    for own in inputs:
        if isinstance(own.source.in_years, Dividend) and not value_of(own):
            spec = own.source.edited(spec, own.within, _NEXT_TO_NOTHING)
    return spec


def _is_a_correlation(own: Input) -> bool:
    return own.source.field == "correlation"


def _quote_at(own: Input) -> tuple[int, str] | None:
    return own.source.in_years.form.quote_at(own.within) if own.source.field == "implied" else None


class Directions:
    def __init__(self, inputs: list[Input], trade: Trade, spec: ModelSpec, check: Callable[[], None]) -> None:
        """`spec` is the trade's model in years, before any fit."""
        self._inputs = inputs
        self._check = check
        self._written = _with_every_dividend(spec, inputs)
        fitted = trade.fitted.spec if trade.fitted else spec
        self._spec = _with_every_dividend(fitted, inputs) if trade.fitted else self._written
        if self._spec is not fitted:
            trade = replace(trade, model=replace(trade.model, market=self._spec.market().until(trade.contract.life)))
        self.trade = trade
        """The one to price."""
        self.factors: list[factors.InputFactor] = []
        self._entries: list[tuple[Iterable[int], Iterable[int], Iterable[float]]] = []
        self._units: dict[tuple[int, ...], float] = {}
        self._followed: dict[int, list[Followed]] = {}
        quoted = [index for index, asset in enumerate(trade.model.market.assets) if asset.implied]
        self.fits = [self._add_fit(index) for index in quoted]
        for index, own in enumerate(inputs):
            if (factor := self._factor(own, self._followed.get(index, []))) is not None:
                self._entries.append(([index], [len(self.factors)], [1.0]))
                self.factors.append(factor)

    @cached_property
    def mixtures(self) -> sparse.csr_array:
        """(inputs, directions): each input's derivative is its row times those along the directions."""
        inputs, directions, weights = (
            np.concatenate([[], *own]) for own in zip(([], [], []), *self._entries, strict=True)
        )
        places = inputs.astype(np.int64), directions.astype(np.int64)
        mixtures = sparse.csr_array((weights, places), shape=(len(self._inputs), len(self.factors)))
        mixtures.eliminate_zeros()
        return mixtures

    def _volatility_unit(self, assets: tuple[int, ...]) -> float:
        if assets not in self._units:
            self._units[assets] = volatility_unit(self.trade, assets)
        return self._units[assets]

    @cached_property
    def _inverse(self) -> Floats:
        return factors.inverse_of(self.trade.model.market.correlations)

    def _factor(self, own: Input, fits: list[Followed]) -> factors.InputFactor | None:
        source = own.source
        if not (fits or (source.field != "implied" and can_matter(own, self.trade))):
            return None
        pointer = pointer_of(own.path)
        assets = source.assets
        if _is_a_correlation(own):
            if len(assets) == 1:
                return None
            return factors.Correlation(
                pointer, assets=assets, known_scale=factors.correlation_scale(self._inverse, assets)
            )
        if source.field == "surface":
            _, row, column = own.within
            value = source.in_years.values[row][column]
            scale = Scale(self._volatility_unit(assets), below=value)
            return factors.SurfacePoint(
                pointer, assets[0], assets=assets, point=(int(row), int(column)), known_scale=scale
            )
        is_of_dynamics = own.kind == "parameter" or source.field in ("volatility", "implied")
        return _EDITED.get(own.kind, factors.EditedVolatility)(
            pointer,
            assets[0],
            known_scale=_within_fits(scale_of(own, self.trade), fits),
            edit=partial(source.edited, self._spec, own.within),
            moves_market=not is_of_dynamics,
            fits=tuple(fits),
        )

    def _add_fit(self, asset: int) -> Linearisation:
        """Add the directions of its quotes and its forwards from parity, and note how it follows the other inputs."""
        assert self.trade.fitted is not None
        served = [(index, own) for index, own in enumerate(self._inputs) if asset in own.source.assets]
        quotes = [(index, *place) for index, own in served if (place := _quote_at(own))]
        others = [(index, own) for index, own in served if not (_is_a_correlation(own) or _quote_at(own))]
        amounts = [self._nudge(own, asset) for _, own in others]
        nudged = [
            own.source.edited(self._written, own.within, size) for (_, own), size in zip(others, amounts, strict=True)
        ]
        fit = self.trade.fitted.linearised(asset, self._written, nudged, self._check)
        seen = fit.fitter.seen_by(self.trade.contract.life)
        forwards = self._add_forwards(fit, seen)
        for nudge, ((index, _), amount) in enumerate(zip(others, amounts, strict=True)):
            change, of_forwards = fit.change(nudge)
            if (change * seen).any():
                self._followed.setdefault(index, []).append(Followed(fit, change * seen / amount))
            self._mix([index], list(forwards.values()), of_forwards[None, list(forwards)] / amount)
        if quotes:
            self._add_quotes(fit, seen, quotes, forwards)
        return fit

    def _nudge(self, own: Input, asset: int) -> float:
        """It is the same for every trade, which then share the linearisation."""
        held = self.trade.model.market.assets[asset]
        size = nudge_for(held) * (held.spot if is_an_amount(own) else 1.0)
        return -size if own.kind == "parameter" and value_of(own) > size else size

    def _mix(self, inputs: Iterable[int], directions: list[int], weights: Floats) -> None:
        rows, columns = np.meshgrid(np.array(inputs), directions, indexing="ij")
        self._entries.append((rows.ravel(), columns.ravel(), weights.ravel()))

    def _add_forwards(self, fit: Linearisation, seen: Flags | bool) -> dict[int, int]:
        """Each forward from parity that matters, with the number of its direction."""
        directions = {}
        place = self.trade.model.market.assets[fit.asset].place.of("forwards")
        source = Source(
            ("parity", fit.asset), "forwards", fit.forwards, fit.forwards, place, (fit.asset,), Calendar(None)
        )
        each = zip(inputs_of([source], self.trade.model.market, ["dividend"]), fit.forward_slopes(), strict=True)
        for number, (own, slopes) in enumerate(each):
            if factor := self._factor(own, [Followed(fit, slopes * seen)] if (slopes * seen).any() else []):
                directions[number] = len(self.factors)
                self.factors.append(factor)
        return directions

    def _add_quotes(
        self, fit: Linearisation, seen: Flags | bool, quotes: list[tuple[int, int, str]], forwards: dict[int, int]
    ) -> None:
        """`quotes` has each input's index, the place of its quote, and the name of its part."""
        inputs = np.array([index for index, _, _ in quotes])
        places = np.array([place for _, place, _ in quotes])
        sides = np.array([fit.sides[part][place] for _, place, part in quotes])
        used = np.concatenate([smile.places for smile in fit.fitter.smiles])
        unit = self._volatility_unit((fit.asset,))
        for among, slopes, mixtures in fit.responses:
            kept = np.flatnonzero((slopes * seen).any(axis=1))
            row_of = np.full(max(places.max(), used.max()) + 1, -1)
            row_of[used[among]] = np.arange(len(among))
            own = np.flatnonzero(row_of[places] >= 0)
            directions = list(range(len(self.factors), len(self.factors) + len(kept)))
            self._mix(
                inputs[own],
                directions,
                np.einsum("is,sid->id", sides[own], mixtures[:, row_of[places[own]]][:, :, kept]),
            )
            for row in slopes[kept] * seen:
                followed = Followed(fit, row)
                scale = _within_fits(Scale(unit), [followed])
                pointer = pointer_of(("quotes", len(self.factors)))
                self.factors.append(factors.Quote(pointer, fit.asset, followed=followed, known_scale=scale))
        paired = [(index, fit.of_parity[part][place]) for index, place, part in quotes if part in fit.of_parity]
        if paired := [(index, row) for index, row in paired if row.any()]:
            weights = np.array([row[list(forwards)] for _, row in paired])
            self._mix([index for index, _ in paired], list(forwards.values()), weights)


def _within_fits(scale: Scale, fits: list[Followed]) -> Scale:
    return scale._replace(bend=min([scale.bend, *(own.room / scale.unit for own in fits)]))
