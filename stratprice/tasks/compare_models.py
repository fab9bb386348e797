"""Price one trade under each model, fitted to the same quotes. The spread of the prices is its model risk."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from stratprice.spec.errors import FieldError, RequestError
from stratprice.spec.results import CLOSE_MOST, CLOSE_RMS, FittedSmile, Result
from stratprice.spec.schema import Refusal, as_data, located
from stratprice.spec.stop import DEFAULT_SECONDS, Stop
from stratprice.tasks.model_trials import ModelComparison, ModelTrial
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import Request, parse_request
from stratprice.tasks.rivals import AT_THE_STRIKE, RIVALS, choice_of, lack_of, with_rival
from stratprice.tasks.task import Surroundings
from stratprice.tasks.trying import Ending, Progress, TrialsRequest, Trying

OWN = "As in the request"
_DEFAULT_REL_ERROR = 1e-3  # Models that matter differ by per cents, and a price's own default takes far longer.
# A method's settings suit one model's draws, and only the prices are compared.
_LEFT_OUT = {"method", "greeks", "risk", "scenarios", "smile", "label"}
_NO_STRIKE = "it reads the quotes at one strike of one asset, and this trade has no such strike"


class ModelComparisonRequest(TrialsRequest):
    """A request with quotes, to price under each model on one seed. Its method, Greeks and scenarios are left out."""

    stop: Stop = Stop(rel_error=_DEFAULT_REL_ERROR, max_seconds=DEFAULT_SECONDS)
    """For each model. Its fit counts in its time."""

    @model_validator(mode="after")
    def _has_quotes_and_a_price(self) -> Self:
        with located(self):
            if self.solve is not None:
                raise Refusal("is not taken, since prices are compared; write its value in, and drop it", "solve")
            if (path := self._missing_quotes()) is not None:
                remedy = "give the asset's implied volatilities, as {times, strikes, values}"
                raise Refusal(f"is required, since each model is fitted to the same quotes; {remedy}", *path)
        return self

    def _missing_quotes(self) -> tuple[str | int, ...] | None:
        """Where the first asset that has none should have them."""
        setting = self._reading.setting
        if self.market is not None:
            bare = [name for name in setting.names or [] if self.market.underlyings[name].implied is None]
            return ("market", "underlyings", bare[0], "implied") if bare else None
        if not setting.spec.has_quotes:
            return "model", "implied"
        assets = [k for k in range(setting.spec.asset_count) if setting.spec.of_asset("implied", k) is None]
        return ("model", "implied", assets[0]) if assets else None

    @property
    def own_name(self) -> str:
        """That of the trial whose model is the request's own."""
        own = choice_of(self._reading.setting.spec)
        return next((name for name, rival in RIVALS.items() if rival == own), OWN)

    def trial_requests(self) -> dict[str, dict[str, Any]]:
        common = self.model_dump(mode="json", exclude_none=True, exclude=_LEFT_OUT)
        requests = {name: with_rival(common, rival, self._reading.setting.names) for name, rival in RIVALS.items()}
        return requests | {OWN: common} if self.own_name == OWN else requests

    def lack_of(self, name: str) -> str | None:
        return lack_of(RIVALS[name], self._reading.setting.spec) if name in RIVALS else None


class _Errors(NamedTuple):
    rms: float
    most: float


class _Progress(Progress):
    flat_errors: dict[str, _Errors] = {}
    """By the name of each trial that read one volatility from the quotes: how far that lies from all of them."""


class ComparingModels(Trying[ModelComparisonRequest, ModelComparison]):
    """Price one trade under each model, fitted to the same quotes."""

    name = "compare_models"
    request_type = ModelComparisonRequest
    result_type = ModelComparison
    noun = "models"
    progress_type = _Progress
    _progress: _Progress

    def _pricing(self, name: str, surroundings: Surroundings) -> Pricing:
        if lack := self.request.lack_of(name):
            raise RequestError([FieldError("/model", lack)])
        try:
            request = parse_request(self._requests[name])
        except RequestError as refusal:
            raise RequestError([_as_a_reason(name, error) for error in refusal.errors[:1]]) from None
        surroundings["threads"] = self._threads
        return Pricing(request, **surroundings)

    def _record(self, ending: Ending) -> None:
        """A flat model's own report is of the smile that it was read from, and would pass for a perfect fit."""
        if isinstance(ending, Result) and ending.calibration and _is_flat(model := ending.calibration.model):
            assert self._run is not None
            smiles = self._run.fits[0].report.quotes.smiles
            self._progress.flat_errors[self._waiting[0]] = _errors_of_flat(model["volatility"], smiles)
        super()._record(ending)

    @cached_property
    def _own_name(self) -> str:
        return self.request.own_name

    def result(self) -> ModelComparison | None:
        trials = [self._trial(*each) for each in self._endings()]
        return ModelComparison.of(trials) if trials else None

    def _trial(self, name: str, request: dict[str, Any], ending: Ending) -> ModelTrial:
        fields: dict[str, Any] = {"name": name, "is_own": name == self._own_name, "request": request}
        if isinstance(ending, str):
            return ModelTrial(**fields, reason=ending)
        if (fit := ending.calibration) is not None:
            rms, most = self._progress.flat_errors.get(name, (fit.rms_error, fit.max_error))
            fields |= {"rms_error": rms, "max_error": most, "fits_quotes": rms <= CLOSE_RMS and most <= CLOSE_MOST}
        return ModelTrial(**fields, price=ending.price, result=ending)


def _as_a_reason(name: str, error: FieldError) -> FieldError:
    """A reason has no pointer, so it names its field."""
    field = next((step for step in reversed(error.pointer.split("/")) if not step.isdigit()), "")
    if name == AT_THE_STRIKE and field == "implied":
        return FieldError(error.pointer, _NO_STRIKE)
    return FieldError(error.pointer, f"`{field}` {error.detail}" if field else error.detail)


def _is_flat(model: dict[str, Any]) -> bool:
    return model["type"] == "black_scholes" and "jumps" not in model


def _errors_of_flat(volatility: float, smiles: list[FittedSmile]) -> _Errors:
    nearest = [np.clip(volatility, own.bids or own.volatilities, own.asks or own.volatilities) for own in smiles]
    sizes = np.abs(volatility - np.concatenate(nearest))
    return _Errors(float(np.sqrt(np.mean(sizes**2))), float(sizes.max()))


def model_comparison_of(request: object) -> ModelComparisonRequest:
    """A request to price, as one to compare models on. Raises RequestError."""
    return ComparingModels.parse(as_data(request) if isinstance(request, Request) else request)


def compare_models(request: Request | Mapping[str, Any]) -> ModelComparison:
    """Price a trade under each model, fitted to the request's quotes. Raises RequestError if it has none."""
    given = dict(request) if isinstance(request, Mapping) else request
    comparison = ComparingModels(model_comparison_of(given)).completed().result()
    assert comparison is not None
    return comparison
