"""Fit a model to its quotes, and price nothing."""

import datetime
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import ValidationError, model_validator
from threadpoolctl import threadpool_limits

from stratprice.calibration.fits import Fitted, fit, fitters_of, quoted_assets
from stratprice.engine.request import blaming
from stratprice.engine.slips import likely_model_slips
from stratprice.fields.calendar import Calendar
from stratprice.fields.refusals import as_request_error
from stratprice.fields.results import Calibration, Caution
from stratprice.fields.schema import Refusal, Spec, located
from stratprice.fields.times import Date
from stratprice.models import AnyModel
from stratprice.models.base import Model
from stratprice.models.equity import Equity


class Market(Spec):
    """The parts of a request that a fit reads."""

    model: AnyModel
    valuation_date: Date | None = None

    @classmethod
    def parse(cls, data: object) -> Self:
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise as_request_error(error, data) from None

    def in_years(self) -> Equity:
        model: Equity = Calendar(self.valuation_date).in_years(self.model, ("model",))
        return model

    @model_validator(mode="after")
    def _check(self) -> Self:
        with located(self):
            if not quoted_assets(self.model):
                raise Refusal("is required; give quotes, in a local_volatility or heston model", "model", "implied")
            model = self.in_years()
            with blaming("model"):
                model.check(0.0)
        return self

    def calibration(self) -> Calibration:
        quoted = self.in_years()
        with threadpool_limits(1, "blas"), np.errstate(all="ignore"):  # As in a run, so that the bits are the same.
            fitted = Fitted(quoted, [fit(fitter) for fitter in fitters_of(quoted)])
            slips = [Caution(code=code, message=text) for code, text in likely_model_slips(quoted).items()]
            return fitted.report.model_copy(update={"warnings": slips + fitted.report.warnings})


def calibrate(model: Model | Mapping[str, Any], valuation_date: datetime.date | str | None = None) -> Calibration:
    """The fit that a request with this model would make. Raises RequestError, with pointers as in a request."""
    given = dict(model) if isinstance(model, Mapping) else model
    return Market.parse({"model": given, "valuation_date": valuation_date}).calibration()
