"""A model with quotes, once its fits have been made: as a model, as a report, and in a market that has moved."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # It loads `spatial` at the first use, which only scenarios come to.

from stratprice.calibration import fitter_of
from stratprice.calibration.fits import Fit, SmileRule, move_of
from stratprice.calibration.fitter import Fitter, Scales, Vanilla
from stratprice.calibration.linearisation import Linearisation
from stratprice.calibration.quotes import Move, Quotes
from stratprice.calibration.reports import Report
from stratprice.calibration.smiles import Smile
from stratprice.dynamics.model import Dynamics
from stratprice.dynamics.spec import ModelSpec
from stratprice.kernels.compiler import Floats
from stratprice.market.asset import Asset
from stratprice.market.curves import TermStructure
from stratprice.spec.results import Calibration, Caution

_MOST_REPEATED = 200  # Quotes. A model that reads one strike has a report for each trade, which a book cannot share.
_SAME_MOVE = 1e-12  # What rounding leaves between two ways to work out one scenario's move.
_MOST_CHANGE = 1.0  # In a parameter, under a Greek's bump. A wide one would otherwise follow noise far off.


def _saved_quotes(asset: Asset, rate: TermStructure, fit: Fit) -> Quotes:
    """The quotes as the fit read them, which for a chain was much of its work."""
    asset = replace(asset, forwards=fit.forwards or asset.forwards)
    saved = fit.report.quotes.smiles
    growths = np.exp(asset.carry(rate).log_growth(np.array([own.time for own in saved])))
    smiles = []
    for own, growth in zip(saved, growths.tolist(), strict=True):
        columns = own.strikes, own.volatilities, own.bids or own.volatilities, own.asks or own.volatilities
        smiles.append(Smile(own.time, growth, own.forward, np.array(own.places), *map(np.array, columns)))
    return Quotes(asset, rate, smiles)


class Fitted:
    def __init__(
        self, quoted: ModelSpec, fits: Sequence[Fit], rule: SmileRule = "sticky_model", vanilla: Vanilla | None = None
    ) -> None:
        """`fits` are those of its `fit_orders`. A model with a flat smile needs the option's `vanilla`."""
        market = quoted.market()
        self.quoted = quoted
        """The spec as it was given."""
        self._rule = rule
        self._vanilla = vanilla
        self._assets = market.assets
        places = [index for index, asset in enumerate(market.assets) if asset.implied]
        self._fits = dict(zip(places, fits, strict=False))
        self._refits = fits[len(places) :]
        self._fitters = {
            index: self._fitter(_saved_quotes(market.assets[index], market.rate, fit))
            for index, fit in self._fits.items()
        }
        self._is_listed = "implied" in market.assets[0].place.listed or market.asset_count > 1
        self.spec = quoted.with_fields({asset: self._fields(asset) for asset in self._fits})
        """The spec, with the fields that the fits have filled in."""

    def _fitter(self, quotes: Quotes) -> Fitter:
        return fitter_of(self.quoted, quotes, self._vanilla)

    def _fields(self, asset: int) -> dict[str, Any]:
        fit = self._fits[asset]
        found = self._fitters[asset].fields(np.array(fit.parameters))
        return found if fit.forwards is None else found | {"forwards": fit.forwards}

    def linearised(
        self, asset: int, today: ModelSpec, nudged: list[ModelSpec], check: Callable[[], None]
    ) -> Linearisation:
        """This asset's fit to first order. `today` is the model with its quotes, and the others differ a little."""
        return Linearisation(self._fitters[asset], self._fits[asset], asset, today, nudged, check)

    def vega_error(self, asset: int) -> float:
        return self._fitters[asset].vega_error

    def bend_error(self, asset: int) -> float:
        bends = self._fits[asset].bends if asset in self._fits else None
        return 0.0 if bends is None else self._fitters[asset].bend_error(bends.roughness)

    def spot_error(self, asset: int, order: int) -> float:
        """The relative error that the fit's own derivatives leave in delta, of order 1, or in gamma."""
        return 0.0 if self._fits[asset].spot_slopes is None else self._fitters[asset].spot_errors[order - 1]

    def moved(self, dynamics: Dynamics, asset: int, spot: float, shift: float, order: int = 1) -> Dynamics:
        """The dynamics as they would be fitted with this asset at this spot, and its quotes all higher by `shift`.

        After a Greek's bump, they follow the shift to this order.
        """
        ratio = spot / self._assets[asset].spot
        move = move_of(self.quoted, self._assets[asset], self._rule, ratio, shift)
        scales = Scales(
            spot=1.0 if self._rule == "sticky_model" else ratio,
            strikes=ratio if self._rule == "sticky_moneyness" else 1.0,
        )
        fitter = self._fitters[asset]
        if order > 1 or (refit := self._refit(asset, move)) is None:
            fitter = fitter.shifted(shift) if shift else fitter
            return fitter.applied(dynamics, asset, self._expanded(self._fits[asset], move, ratio, order), scales)
        fitter = self._fitter(fitter.quotes.moved(refit.move).within_reach())
        return fitter.applied(dynamics, asset, np.array(refit.parameters), scales)

    def _refit(self, asset: int, move: Move) -> Fit | None:
        """The fit that a scenario ordered for this move."""
        if (found := self._refits_by_source.get(self._fits[asset].source)) is None:
            return None
        fits, moves = found
        distance, nearest = moves.query(move)
        return fits[nearest] if distance < _SAME_MOVE else None

    @cached_property
    def _refits_by_source(self) -> dict[str, tuple[list[Fit], "scipy.spatial.KDTree"]]:
        by_source: dict[str, list[Fit]] = {}
        for fit in self._refits:
            by_source.setdefault(fit.source, []).append(fit)
        return {source: (own, scipy.spatial.KDTree([fit.move for fit in own])) for source, own in by_source.items()}

    @staticmethod
    def _expanded(fit: Fit, move: Move, ratio: float, order: int) -> Floats:
        """The parameters after a Greek's bump, by their derivatives."""
        parameters = np.array(fit.parameters)
        change = np.zeros(parameters.shape)
        if move.volatility and order > 1:
            assert fit.bends is not None, "neither vanna nor volga has ordered this shift"
            change += fit.bends.change(move.volatility, math.log(ratio))
        elif move.volatility:
            assert fit.slopes is not None, "neither vega nor a scenario has ordered this shift"
            parameters += move.volatility * np.array(fit.slopes)
        if move != Move(move.volatility):
            assert fit.spot_slopes is not None, "neither a Greek nor a scenario has ordered this move"
            first, second = np.array(fit.spot_slopes)
            change += first * math.log(ratio) + second * math.log(ratio) ** 2 / 2
        return np.asarray(parameters + _MOST_CHANGE * np.tanh(change / _MOST_CHANGE))  # It keeps both derivatives.

    @cached_property
    def report(self) -> Calibration:
        reports = [self._fits[asset].report if asset in self._fits else Report() for asset in range(len(self._assets))]
        is_brief = self.quoted.reads_one_strike and sum(own.count for own in reports) > _MOST_REPEATED
        detailed = [] if is_brief else reports
        errors = [own.errors for own in detailed]
        of_leverage = [abs(error) for own in reports for smile in own.of_leverage or [] for error in smile]
        return Calibration(
            rms_error=math.sqrt(sum(own.squared_errors for own in reports) / sum(own.count for own in reports)),
            max_error=max(own.max_error for own in reports),
            leverage_error=max(of_leverage, default=None),
            errors=errors if self._is_listed or not errors else errors[0],
            quotes=[own.quotes for own in detailed],
            model=self.spec.model_dump(mode="json", exclude_none=True, exclude={"implied"}),
            warnings=self._warnings(),
        )

    def _warnings(self) -> list[Caution]:
        """One for each code. Of an asset's scenarios, only the first with a warning that today's fit lacks is told."""
        messages: dict[str, list[str]] = {}
        for asset, fit in self._fits.items():
            owner = f"{self._assets[asset].name}: " if len(self._assets) > 1 else ""
            found = dict(fit.report.warnings)
            for refit in self._refits:
                found = refit.report.warnings | found if refit.source == fit.source else found
            for code, message in found.items():
                messages.setdefault(code, []).append(owner + message)
        return [Caution(code=code, message="; ".join(own)) for code, own in messages.items()]
