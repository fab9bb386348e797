"""A whole request, and the checks that span its parts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Self, get_args

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from stratprice.calibration.fits import Fit, FitOrder, Fitted, fit_orders
from stratprice.contracts import AnyOption
from stratprice.dynamics import AnyModel
from stratprice.engines import AnyMethod, engine_for
from stratprice.engines.auto import Auto
from stratprice.engines.engine import Valuation
from stratprice.market import curves
from stratprice.risk.factors import RiskFactor, factors_of
from stratprice.risk.greeks import GreekName, sensitivities_of
from stratprice.risk.layout import Layout
from stratprice.risk.scenario import Scenario
from stratprice.risk.trade import Trade
from stratprice.spec import limits
from stratprice.spec.calendar import Calendar
from stratprice.spec.errors import FieldError, RequestError
from stratprice.spec.refusals import as_request_error
from stratprice.spec.schema import NUMBER, WHOLE, Label, Refusal, as_data, blaming, located, shown
from stratprice.spec.stop import DEFAULT_EXERCISE_REL_ERROR, DEFAULT_REL_ERROR, DEFAULT_SECONDS, Stop
from stratprice.spec.times import Date
from stratprice.tasks.seeds import new_seed
from stratprice.tasks.task import TaskRequest
from stratprice.tasks.units import Suspect, suspects_of_request


def _read_greeks(value: Any) -> Any:
    names = [value] if isinstance(value, str) else value
    return list(get_args(GreekName)) if names == ["all"] else names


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
        return self._in_years()[0]

    def valuation(self, fits: Sequence[Fit] = ()) -> Valuation:
        """A model with quotes needs the fits of `fit_orders`."""
        spec, option = self._in_years()
        fitted = Fitted(spec, fits) if spec.has_quotes else None
        model = (spec if fitted is None else fitted.spec).model()
        trade = Trade.of(replace(model, copies=1 + len(self.scenario_names)), option, fitted)
        factors = factors_of(spec)
        scenarios = tuple(scenario.applied_to(trade, factors) for scenario in self.scenarios or [])
        return self._valuation_of(replace(trade, scenarios=scenarios), factors)

    def _valuation_of(self, trade: Trade, factors: dict[str, list[RiskFactor]]) -> Valuation:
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
        spec, option = self._in_years()
        return suspects_of_request(spec.stand_in().model(), option, self.stop, self.scenarios or [])

    @property
    def scenario_names(self) -> list[str]:
        return [scenario.name or "" for scenario in self.scenarios or []]

    def schedules(self) -> dict[str, list[str] | list[float]]:
        """What each schedule comes to, by its pointer."""
        calendar = Calendar(self.valuation_date)
        self._in_years(calendar)
        return calendar.schedules

    def _in_years(self, calendar: Calendar | None = None) -> tuple[AnyModel, AnyOption]:
        calendar = calendar or Calendar(self.valuation_date)
        return calendar.in_years(self.model, ("model",)), calendar.in_years(self.option, ("option",))

    def seeded(self) -> Self:
        return self if self.seed is not None else self.model_copy(update={"seed": new_seed()})

    def check_run_time(self, limit: float) -> None:
        if "stop" in self.model_fields_set and (self.stop.max_seconds or 0) > limit:
            detail = f"This service runs a job for at most {limit:g} seconds. Ask for that or less."
            raise RequestError([FieldError("/stop/max_seconds", detail)])

    @model_validator(mode="after")
    def _check(self) -> Self:
        with located(self):
            self._check_together()
        return self

    def _check_together(self) -> None:
        """This also fills in fields, through `__dict__`: the request is frozen, but is still being built here."""
        spec, option = self._in_years()
        self.__dict__["greeks"] = list(dict.fromkeys(self.greeks))
        if "stop" not in self.model_fields_set and option.has_bounds:
            self.__dict__["stop"] = Stop(rel_error=DEFAULT_EXERCISE_REL_ERROR, max_seconds=DEFAULT_SECONDS)
        with blaming("model"):
            spec.check()
        model = spec.stand_in().model()
        with blaming("option"):
            option.check(model)
            trade = Trade.of(model, option)
        with blaming("model"):
            model.market.check(trade.contract.last_payment)
        factors = factors_of(spec)
        valuation = self._valuation_of(trade, factors)
        self.__dict__["method"] = engine_for(valuation).checked(valuation)
        self._check_scenarios(replace(trade, model=model), factors)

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
