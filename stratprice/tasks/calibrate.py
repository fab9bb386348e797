"""Fit a model to its quotes, and price nothing."""

import datetime
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from stratprice.calibration.fits import fit_orders
from stratprice.calibration.fitted import Fitted
from stratprice.desk.choice import ModelOrChoice
from stratprice.desk.market import AnyMarket
from stratprice.dynamics.spec import ModelSpec
from stratprice.spec.names import NameOrNames
from stratprice.spec.results import Calibration
from stratprice.spec.schema import Label, Refusal, located
from stratprice.spec.times import Date
from stratprice.tasks import units
from stratprice.tasks.reading import setting_of
from stratprice.tasks.task import Task, TaskRequest


class CalibrationRequest(TaskRequest):
    """The parts of a request that a fit reads."""

    market: AnyMarket | None = None
    underlyings: NameOrNames | None = None
    """Those of the market to fit. It may be left out where the market has only one."""
    model: ModelOrChoice = Field(default=None, validate_default=True)
    """Beside a market, only a type and any parameters to hold still. Default there: local_volatility."""
    valuation_date: Date | None = None
    label: Label | None = None
    """Free text, returned as it came."""

    def model_in_years(self) -> ModelSpec:
        return setting_of(self.market, self.underlyings, self.model, self.valuation_date).spec

    @model_validator(mode="after")
    def _check(self) -> Self:
        with located(self):
            setting = setting_of(self.market, self.underlyings, self.model, self.valuation_date)
            if not setting.spec.has_quotes:
                detail = "is required; give quotes, in a model that has something left to fit"
                raise Refusal(detail, *setting.source_of(("model", "implied")))
            if setting.spec.reads_one_strike:
                detail = "reads quotes at an option's strike, and has no fit of its own; use local_volatility or heston"
                raise Refusal(detail, "model", "type")
        return self


class Calibrating(Task[CalibrationRequest, Calibration]):
    """Fit a model to its quotes."""

    name = "calibrate"
    request_type = CalibrationRequest
    result_type = Calibration

    def _start_from(self, state: Any) -> None:
        self._model = self.request.model_in_years()
        self._orders = fit_orders(self._model)
        self._is_canceled = False

    def _state(self) -> None:
        """The fits are all that there is to save."""

    @property
    def finished(self) -> bool:
        return self._is_canceled or len(self._fits) == len(self._orders)

    @property
    def activity(self) -> str:
        return f"{len(self._fits)} of {len(self._orders)} assets fitted"

    def cancel(self) -> None:
        self._is_canceled = True

    def _advance(self) -> None:
        """Fit the next asset."""
        self._fit(self._orders[: len(self._fits) + 1])

    def result(self) -> Calibration | None:
        if len(self._fits) < len(self._orders):
            return None
        with np.errstate(all="ignore"):
            report = Fitted(self._model, self._fits).report
        suspects = [*units.suspects_of_model(self._model.stand_in().model()), *units.suspects_of_layers(self._model)]
        return report.model_copy(update={"warnings": units.by_code(suspects) + report.warnings})


def calibrate(model: ModelSpec | Mapping[str, Any], valuation_date: datetime.date | str | None = None) -> Calibration:
    """The fit that a request with this model would make. Raises RequestError, with pointers as in a request."""
    given = dict(model) if isinstance(model, Mapping) else model
    request = Calibrating.parse({"model": given, "valuation_date": valuation_date})
    calibration = Calibrating(request).completed().result()
    assert calibration is not None
    return calibration
