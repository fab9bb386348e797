"""A model's fits, one for each asset: made once, saved with the run, and read as a model and as a report."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from stratprice.calibration import FITTERS
from stratprice.calibration.fitter import Fitter
from stratprice.calibration.smiles import arbitrages
from stratprice.dynamics.model import Dynamics
from stratprice.dynamics.spec import ModelSpec
from stratprice.kernels.compiler import Floats
from stratprice.spec.results import Calibration, Caution

SLOPE_ERROR = 5e-4
"""Of vega: what the fits' own tolerance leaves. Against whole refits it measured 2.3e-4 at most."""

_SHIFT = 0.002  # Of the lowest quote, either way. Ten times this left up to 0.04% of vega, and less gains nothing.
# Errors in volatility beyond which a fit is poor.
_POOR_RMS = 0.0025  # About half of the bid–ask spread of a liquid quote.
_POOR_MOST = 0.01  # About the same for a far one.
_BASIS_POINTS = 1e4  # In a volatility of 1.
_MOST_NAMED = 20  # Quotes in one warning, which must stay short enough to read.
_KEY_LENGTH = 32  # Hex digits: 128 bits, so that no two fits share a key.


class Fit(BaseModel):
    """One asset's solution, as it is saved with a run."""

    model_config = ConfigDict(frozen=True)

    parameters: list[Any]
    slopes: list[Any] | None
    """The parameters' derivatives in a parallel shift of the quotes. Only vega needs them."""
    errors: list[list[float | None]]
    asset: int = 0
    shift: float = 0.0
    """What a scenario added to every quote."""


class FitOrder(NamedTuple):
    """A fit that a request needs."""

    spec: ModelSpec
    asset: int
    shift: float = 0.0
    with_slopes: bool = False

    @property
    def key(self) -> str:
        """A name that is the same for every request that needs the same fit."""
        text = self.spec.model_dump_json(warnings=False) + repr(self[1:])
        return hashlib.sha256(text.encode()).hexdigest()[:_KEY_LENGTH]

    def fitter(self) -> Fitter:
        market = self.spec.market()
        if self.shift:
            market = market.with_asset(self.asset, market.assets[self.asset].with_quote_shift(self.shift))
        return FITTERS[self.spec.type](self.spec, market, self.asset)

    def fit(self, check: Callable[[], None]) -> Fit:
        """Make the fit. `check` is called often, and raises to end it early."""
        fitter = self.fitter()
        parameters, volatilities = fitter.solve(check)
        slopes = None
        if self.with_slopes:
            shift = _SHIFT * min(float(smile.volatilities.min()) for smile in fitter.smiles)
            up, down = (fitter.solve(check, move, parameters).parameters for move in (shift, -shift))
            slopes = ((up - down) / (2 * shift)).tolist()
        errors = np.full(fitter.quotes.table().shape, None)
        for smile, fitted in zip(fitter.smiles, volatilities, strict=True):
            errors[smile.row, smile.columns] = (fitted - smile.volatilities).tolist()
        return Fit(
            parameters=parameters.tolist(), slopes=slopes, errors=errors.tolist(), asset=self.asset, shift=self.shift
        )


def fit_orders(spec: ModelSpec, vega: bool = False, scenario_shifts: Iterable[Sequence[float]] = ()) -> list[FitOrder]:
    """The fits to make: one for each asset, and then one for each shift of its quotes, however small."""
    shifts = sorted({(asset, shift) for each in scenario_shifts for asset, shift in enumerate(each) if shift})
    own = [FitOrder(spec, asset, with_slopes=vega) for asset in range(spec.asset_count)]
    return own + [FitOrder(spec, asset, shift) for asset, shift in shifts]


class Fitted:
    """A model with quotes, once its fits have been made."""

    def __init__(self, quoted: ModelSpec, fits: Sequence[Fit]) -> None:
        """`fits` are those of its `fit_orders`."""
        market = quoted.market()
        self._quoted = quoted
        self._fits = [each for each in fits if not each.shift]
        self._refits = {(each.asset, each.shift): each for each in fits if each.shift}
        self._fitters = [FITTERS[quoted.type](quoted, market, each.asset) for each in self._fits]
        self._is_listed = "implied" in market.assets[0].place.listed or market.asset_count > 1
        fields = [
            fitter.fields(np.array(own.parameters)) for fitter, own in zip(self._fitters, self._fits, strict=True)
        ]
        listed = {name: [own[name] for own in fields] for name in fields[0]}
        self.spec = quoted.model_copy(update=listed if self._is_listed else fields[0])
        """The spec, with the fields that the fits have filled in."""

    def with_quote_shift(self, dynamics: Dynamics, asset: int, amount: float) -> Dynamics:
        """The fitted dynamics as they would be if this asset's quotes were all higher by `amount`."""
        if (refit := self._refits.get((asset, amount))) is not None:
            return FitOrder(self._quoted, asset, amount).fitter().applied(dynamics, np.array(refit.parameters))
        own = self._fits[asset]
        return self._fitters[asset].applied(dynamics, np.array(own.parameters) + amount * np.array(own.slopes))

    @cached_property
    def report(self) -> Calibration:
        tables = [np.array(each.errors, float) for each in self._fits]
        errors = np.concatenate([table[~np.isnan(table)] for table in tables])
        found = {"arbitrage": self._arbitrage(), "poor_fit": "; ".join(self._poor_fits(tables))}
        return Calibration(
            rms_error=float(np.sqrt(np.mean(errors**2))),
            max_error=float(np.abs(errors).max()),
            errors=[each.errors for each in self._fits] if self._is_listed else self._fits[0].errors,
            model=self.spec.model_dump(mode="json", exclude_none=True, exclude={"implied"}),
            warnings=[Caution(code=code, message=message) for code, message in found.items() if message],
        )

    def _name(self, asset: int, row: int, column: int) -> str:
        quotes = self._fitters[asset].quotes
        owner = f"asset {asset}, " if len(self._fits) > 1 else ""
        return f"values[{row}][{column}] ({owner}time {quotes.expiries[row]:.4g}, strike {quotes.strikes[column]:g})"

    def _arbitrage(self) -> str | None:
        names = [
            f"{self._name(asset, row, column)} in a {spread}"
            for asset, fitter in enumerate(self._fitters)
            for row, column, spread in arbitrages(fitter.smiles)
        ]
        rest = f"; and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        lead = "some quotes are dearer than their neighbours allow, so the fit only comes near them; check"
        return f"{lead} {'; '.join(names[:_MOST_NAMED])}{rest}" if names else None

    def _poor_fits(self, tables: list[Floats]) -> Iterator[str]:
        for asset, (fitter, table) in enumerate(zip(self._fitters, tables, strict=True)):
            sizes = np.abs(table)
            rms = float(np.sqrt(np.nanmean(sizes**2)))
            most = float(np.nanmax(sizes))
            if rms > _POOR_RMS or most > _POOR_MOST:
                worst = self._name(asset, *divmod(int(np.nanargmax(sizes)), sizes.shape[1]))
                missed = f"{_BASIS_POINTS * rms:.0f} basis points of volatility"
                missed += f", and {worst} by {_BASIS_POINTS * most:.0f}"
                yield f"the fit misses the quotes by a root mean square of {missed}: {fitter.remedy}"
            if reason := fitter.looseness():
                yield f"{reason}, so other parameters fit as well: give some of them, or more quotes"
