"""A whole request, and the checks that span its parts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self, get_args

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from stratprice.calibration.fits import Fit, FitOrder, Fitted, fit_orders
from stratprice.contracts import AnyOption
from stratprice.dynamics import AnyModel
from stratprice.dynamics.model import Model
from stratprice.engines import AnyMethod, engine_for
from stratprice.engines.auto import Auto
from stratprice.engines.engine import Engine, Valuation
from stratprice.market import curves
from stratprice.risk.factors import RiskFactor, factors_of
from stratprice.risk.greeks import GreekName, sensitivities_of
from stratprice.risk.layout import Layout
from stratprice.risk.scenario import Scenario
from stratprice.risk.trade import Trade
from stratprice.spec import limits
from stratprice.spec.calendar import Calendar
from stratprice.spec.errors import FieldError, PricingError, RequestError
from stratprice.spec.refusals import as_request_error
from stratprice.spec.schema import NUMBER, WHOLE, Label, Refusal, as_data, blaming, located, shown
from stratprice.spec.stop import DEFAULT_EXERCISE_REL_ERROR, DEFAULT_REL_ERROR, DEFAULT_SECONDS, Stop
from stratprice.spec.times import Date
from stratprice.tasks.seeds import new_seed
from stratprice.tasks.task import TaskRequest
from stratprice.tasks.units import Suspect, suspects_of_request

_DEFAULT_EXERCISE_STOP = Stop(rel_error=DEFAULT_EXERCISE_REL_ERROR, max_seconds=DEFAULT_SECONDS)


def _read_greeks(value: Any) -> Any:
    names = [value] if isinstance(value, str) else value
    return list(get_args(GreekName)) if names == ["all"] else names


class _Reading(NamedTuple):
    """What checking a request has worked out, so that pricing it does not start again."""

    spec: AnyModel
    """In years."""
    schedules: dict[str, list[str] | list[float]]
    model: Model
    """As it was posted, with what lies past maturity. Where there are quotes, a stand-in takes the fit's place."""
    valuation: Valuation
    engine: Engine


class Request(TaskRequest):
    """What to price, how, and how well."""

    model: AnyModel
    option: AnyOption
    method: AnyMethod = Auto()
    stop: Stop = Stop(rel_error=DEFAULT_REL_ERROR, max_seconds=DEFAULT_SECONDS)
    """With early exercise, the default rel_error is 0.001."""
    confidence: Annotated[float, Field(ge=0.5, le=0.999999), NUMBER] = 0.95
    """Of the interval, as a decimal."""
    seed: Annotated[int, Field(ge=0, lt=2**64), WHOLE] | None = None
    """The same request and seed give the same price, unless the clock stopped the run. Drawn if left out."""
    greeks: Annotated[list[GreekName], Field(max_length=20), BeforeValidator(_read_greeks)] = []
    scenarios: Annotated[list[Scenario], Field(max_length=limits.MAX_SCENARIOS)] | None = None
    """Shifts of the market, each priced on the same draws."""
    valuation_date: Date | None = None
    """With it, any time may be a date, and tenors and schedules follow the calendar. Years are ACT/365 fixed."""
    label: Label | None = None
    """Free text, returned as it came."""

    def model_in_years(self) -> AnyModel:
        return self._reading.spec

    def valuation(self, fits: Sequence[Fit] = ()) -> Valuation:
        """A model with quotes needs the fits of `fit_orders`."""
        reading = self._reading
        if not reading.spec.has_quotes:
            return reading.valuation
        fitted = Fitted(reading.spec, fits)
        trade = Trade.of(fitted.spec.model(1 + len(self.scenario_names)), reading.valuation.trade.option, fitted)
        return self._valuation_of(trade, factors_of(reading.spec, trade.model.market), with_scenarios=True)

    def engine(self, valuation: Valuation) -> Engine:
        """A fit may leave another model than the one that the request was checked with."""
        if valuation is self._reading.valuation:
            return self._reading.engine
        try:
            engine = engine_for(valuation)
            engine.checked(valuation)
        except Refusal as refusal:
            raise PricingError(
                "cannot_price", f"under the fitted model, {'/'.join(map(str, refusal.path))}: {refusal}"
            ) from None
        return engine

    def _valuation_of(self, trade: Trade, factors: dict[str, list[RiskFactor]], with_scenarios: bool) -> Valuation:
        if self.scenarios and with_scenarios:
            trade = replace(trade, scenarios=tuple(own.applied_to(trade, factors) for own in self.scenarios))
        sensitivities = sensitivities_of(self.greeks, factors)
        listed = isinstance(self.model.spot, list)
        layout = Layout.of(sensitivities, self.scenario_names, trade.contract.statistics, listed)
        return Valuation(trade, sensitivities, layout, self.method, self.stop, self.confidence)

    def fit_orders(self) -> list[FitOrder]:
        if not self.model.has_quotes:
            return []
        shifts = (curves.each(scenario.volatility, self.model.asset_count) for scenario in self.scenarios or [])
        return fit_orders(self.model_in_years(), "vega" in self.greeks, shifts)

    def suspects(self) -> list[Suspect]:
        """The fields that were probably meant in another unit. It fits nothing."""
        reading = self._reading
        return suspects_of_request(reading.model, reading.valuation.trade, self.stop, self.scenarios or [])

    @property
    def scenario_names(self) -> list[str]:
        return [scenario.name or "" for scenario in self.scenarios or []]

    def schedules(self) -> dict[str, list[str] | list[float]]:
        """What each schedule comes to, by its pointer."""
        return self._reading.schedules

    def seeded(self) -> Self:
        return self if self.seed is not None else self.model_copy(update={"seed": new_seed()})

    def check_run_time(self, limit: float) -> None:
        if "stop" in self.model_fields_set and (self.stop.max_seconds or 0) > limit:
            detail = f"This service runs a job for at most {limit:g} seconds. Ask for that or less."
            raise RequestError([FieldError("/stop/max_seconds", detail)])

    @model_validator(mode="after")
    def _check(self) -> Self:
        """This also fills in fields, through `__dict__`: the request is frozen, but is still being built here."""
        fields = self.__dict__
        fields["greeks"] = list(dict.fromkeys(self.greeks))
        if self.option.has_bounds and "stop" not in self.model_fields_set:
            fields["stop"] = _DEFAULT_EXERCISE_STOP
        with located(self):
            fields["_reading"] = self._read()
        fields["method"] = self._reading.valuation.method
        return self

    @cached_property
    def _reading(self) -> _Reading:
        return self._read()

    def __copy__(self) -> Self:
        """A copy may be given other fields, so it is read afresh."""
        copy = super().__copy__()
        copy.__dict__.pop("_reading", None)
        return copy

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return super(Request, self.__copy__()).__deepcopy__(memo)

    def __getstate__(self) -> dict[Any, Any]:
        return super(Request, self.__copy__()).__getstate__()

    def _read(self) -> _Reading:
        calendar = Calendar(self.valuation_date)
        spec = calendar.in_years(self.model, ("model",))
        option = calendar.in_years(self.option, ("option",))
        with blaming("model"):
            model = spec.checked_model(1 + len(self.scenario_names))
        with blaming("option"):
            option.check(model)
            trade = Trade.of(model, option)
        with blaming("model"):
            model.market.check(trade.contract.last_payment)
        factors = factors_of(spec, model.market)
        if self.scenarios:
            self._check_scenarios(replace(trade, model=model), factors)
        valuation = self._valuation_of(trade, factors, with_scenarios=not spec.has_quotes)
        engine = engine_for(valuation)
        if (method := engine.checked(valuation)) is not valuation.method:
            valuation = replace(valuation, method=method)
        return _Reading(spec, calendar.schedules, model, valuation, engine)

    def _check_scenarios(self, trade: Trade, factors: dict[str, list[RiskFactor]]) -> None:
        names = self.scenario_names
        for index, scenario in enumerate(self.scenarios or []):
            if names.index(names[index]) < index:
                raise Refusal(f"{shown(names[index])} is taken; give each its own", "scenarios", index, "name")
            with blaming("scenarios", index):
                scenario.check(trade, factors)


def parse_request(data: object) -> Request:
    """Raises RequestError, with a pointer to each fault. An object is checked again, however it was made."""
    try:
        return Request.model_validate(as_data(data) if isinstance(data, Request) else data)
    except ValidationError as error:
        raise as_request_error(error, data) from None
