"""A whole request, and the checks that span its parts."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self, get_args

from pydantic import BeforeValidator, Field, ValidationError, ValidationInfo, field_validator, model_validator

from stratprice.calibration.fits import Fit, FitOrder, SmileRule, fit_orders
from stratprice.calibration.fitted import Fitted
from stratprice.contracts import AnyOption
from stratprice.desk.choice import ModelOrChoice
from stratprice.desk.market import AnyMarket
from stratprice.dynamics.spec import ModelSpec
from stratprice.engines import AnyMethod, engine_for
from stratprice.engines.auto import Auto
from stratprice.engines.engine import Engine, Valuation
from stratprice.risk.directions import Directions
from stratprice.risk.exposure import Exposure
from stratprice.risk.factors import factors_of
from stratprice.risk.greeks import USUAL_GREEKS, GreekName, sensitivities_of
from stratprice.risk.inputs import Input, inputs_of
from stratprice.risk.layout import Layout
from stratprice.risk.smile import check_smile, vanilla_of
from stratprice.risk.trade import Trade
from stratprice.spec import limits
from stratprice.spec.calendar import Schedules
from stratprice.spec.errors import FieldError, PricingError, RequestError
from stratprice.spec.names import NameOrNames
from stratprice.spec.refusals import as_request_error
from stratprice.spec.results import Payment, RiskKind
from stratprice.spec.schema import NUMBER, WHOLE, Label, Refusal, as_data, blaming, located
from stratprice.spec.solve import Solve
from stratprice.spec.stop import DEFAULT_EXERCISE_REL_ERROR, DEFAULT_REL_ERROR, DEFAULT_SECONDS, Stop
from stratprice.spec.times import Date
from stratprice.tasks.reading import Booked, Setting, booked, setting_of
from stratprice.tasks.scenarios import AnyScenarios, Scenarios, count_of
from stratprice.tasks.seeds import new_seed
from stratprice.tasks.task import TaskRequest
from stratprice.tasks.units import Suspect, suspects_of_layers, suspects_of_request
from stratprice.tasks.unknown import PARTS, Unknown, is_implied_volatility, unknown_of, with_a_volatility

IN_A_BOOK = "in a book"
"""As the context of a request: its scenarios may name what only other trades have, and the book checks that."""
_DEFAULT_EXERCISE_STOP = Stop(rel_error=DEFAULT_EXERCISE_REL_ERROR, max_seconds=DEFAULT_SECONDS)


def _read_greeks(value: Any) -> Any:
    names = [value] if isinstance(value, str) else value
    return [*USUAL_GREEKS, *names[1:]] if isinstance(names, list) and names[:1] == ["all"] else names


def _read_risk(value: Any) -> Any:
    kinds = [value] if isinstance(value, str) else value
    return list(get_args(RiskKind)) if kinds == ["all"] else kinds


@contextmanager
def _once_fitted() -> Iterator[None]:
    """It is too late for a refusal."""
    try:
        yield
    except Refusal as refusal:
        detail = f"under the fitted model, {'/'.join(map(str, refusal.path))}: {refusal}"
        raise PricingError("cannot_price", detail) from None


class _Reading(NamedTuple):
    """What checking a request has worked out, so that pricing it does not start again."""

    setting: Setting
    booked: Booked
    scenarios: Scenarios | None
    valuation: Valuation
    engine: Engine
    unknown: Unknown | None


class Request(TaskRequest):
    """What to price, how, and how well."""

    market: AnyMarket | None = None
    """What was observed, by name. Without it, `model` holds the market data too."""
    underlyings: NameOrNames | None = None
    """The trade's, in the order that its lists use. It may be left out where the market has only one."""
    solve: Solve | None = None
    """Find the value of one number at which the price is a given one. The rest of the result is at that value."""
    model: ModelOrChoice = Field(default=None, validate_default=True)
    """Beside a market, only a type and its own parameters. Default there: local_volatility with quotes or a surface,
    and otherwise black_scholes."""
    option: AnyOption
    method: AnyMethod = Auto()
    stop: Stop = Stop(rel_error=DEFAULT_REL_ERROR, max_seconds=DEFAULT_SECONDS)
    """With early exercise, the default rel_error is 0.001."""
    confidence: Annotated[float, Field(ge=0.5, le=0.999999), NUMBER] = 0.95
    """Of the interval, as a decimal."""
    seed: Annotated[int, Field(ge=0, lt=2**64), WHOLE] | None = None
    """The same request and seed give the same price, unless the clock stopped the run. Drawn if left out."""
    greeks: Annotated[list[GreekName], Field(max_length=20), BeforeValidator(_read_greeks)] = []
    risk: Annotated[list[RiskKind], Field(max_length=20), BeforeValidator(_read_risk)] | None = None
    """`all`, or kinds: the price's derivative by each such number of the market and the model."""
    scenarios: AnyScenarios | None = None
    """Shifts of the market, or other markets; or {"historical": 250} for the last daily returns."""
    smile: SmileRule = "sticky_model"
    """What stays still under delta, gamma and a scenario's spot: the model, or the quotes by strike or by moneyness."""
    valuation_date: Date | None = None
    """With it, any time may be a date, and tenors and schedules follow the calendar. Years are ACT/365 fixed."""
    label: Label | None = None
    """Free text, returned as it came."""

    def valuation(self, fits: Sequence[Fit] = (), check: Callable[[], None] = lambda: None) -> Valuation:
        """A model with quotes needs the fits of `fit_orders`. `check` is called often, and raises to end it early."""
        setting, (trade, _, _), scenarios, valuation, *_ = self._reading
        if not fits:
            return valuation
        of_others = len(scenarios.fit_orders) if scenarios else 0
        if setting.spec.has_quotes:
            fitted = Fitted(setting.spec, fits[of_others:], self.smile, vanilla_of(setting.spec, trade))
            trade = Trade.of(fitted.spec.model(setting.model.copies), trade.option, fitted, trade.owed)
        with _once_fitted():
            valuation = self._valuation_of(trade, setting, scenarios, fits[:of_others], check)
            return replace(valuation, method=engine_for(valuation).checked(valuation)) if self.risk else valuation

    def engine(self, valuation: Valuation) -> Engine:
        """A fit may leave another model than the one that the request was checked with."""
        if valuation is self._reading.valuation:
            return self._reading.engine
        with _once_fitted():
            engine = engine_for(valuation)
            engine.checked(valuation)
        return engine

    def _valuation_of(
        self,
        trade: Trade,
        setting: Setting,
        scenarios: Scenarios | None,
        fits: Sequence[Fit] | None,
        check: Callable[[], None] = lambda: None,
    ) -> Valuation:
        """`fits` are those of the scenarios' markets. With None a fit is yet to be made, so they are only counted."""
        risk = None
        if self.risk:
            inputs = inputs_of(setting.sources(), trade.model.market, self.risk)
            if trade.fitted or not setting.spec.has_quotes:  # Until the fit is made, they are only counted.
                risk = Exposure(inputs, Directions(inputs, trade, setting.spec, check), setting.names)
                trade = risk.trade
        factors = factors_of(setting.spec, trade.model.market, self.smile)
        sensitivities = sensitivities_of(self.greeks, factors) + (risk.sensitivities if risk else ())

        def layout_with(names: list[str]) -> Layout:
            return Layout.of(sensitivities, names, trade.contract.statistics, isinstance(setting.spec.spot, list))

        counted = scenarios.names[: limits.MAX_SCENARIOS_AT_ONCE] if scenarios and fits is None else []
        valuation = Valuation(trade, sensitivities, layout_with(counted), self.method, self.stop, self.confidence, risk)
        return (
            scenarios.added_to(valuation, factors, fits, layout_with) if scenarios and fits is not None else valuation
        )

    def fit_orders(self) -> list[FitOrder]:
        """Those of the scenarios' markets come first."""
        setting, _, scenarios, *_ = self._reading
        of_others = scenarios.fit_orders if scenarios else []
        if not setting.spec.has_quotes:
            return of_others
        shifts = scenarios.spots_and_volatilities() if scenarios else ()
        return of_others + fit_orders(setting.spec, self.greeks, shifts, self.smile)

    def suspects(self) -> list[Suspect]:
        """The fields that were probably meant in another unit. It fits nothing."""
        setting, booked, scenarios, *_ = self._reading
        suspects = suspects_of_request(setting.model, booked.trade, self.stop)
        suspects += suspects_of_layers(setting.spec)
        suspects += scenarios.suspects() if scenarios else ()
        return [suspect._replace(path=setting.source_of(suspect.path)) for suspect in suspects]

    def risk_inputs(self) -> list[Input]:
        """The numbers that its result's risk will list. It fits nothing."""
        setting, booked, *_ = self._reading
        return inputs_of(setting.sources(), booked.trade.model.market, self.risk or [])

    def schedules(self) -> Schedules:
        """What each schedule comes to, by its pointer."""
        return self._reading.booked.schedules

    def paid(self) -> list[Payment] | None:
        return self._reading.booked.paid

    def unknown(self) -> Unknown | None:
        return self._reading.unknown

    def seeded(self) -> Self:
        return self if self.seed is not None else self.model_copy(update={"seed": new_seed()})

    def as_stored(self) -> str:
        return self.model_dump_json(exclude_none=True, exclude=self.left_unwritten())

    def left_unwritten(self) -> dict[str, Any]:
        """What a copy must leave out. Risk is by the numbers that were written, so that is then a model's defaults."""
        if not (self.risk and isinstance(self.model, ModelSpec)):
            return {}
        return {"model": type(self.model).model_fields.keys() - self.model.model_fields_set - {"type"}}

    def check_run_time(self, limit: float) -> None:
        if "stop" in self.model_fields_set and (self.stop.max_seconds or 0) > limit:
            detail = f"This service runs a job for at most {limit:g} seconds. Ask for that or less."
            raise RequestError([FieldError("/stop/max_seconds", detail)])

    @field_validator("model", mode="before")
    @classmethod
    def _with_a_first_guess(cls, model: Any, info: ValidationInfo) -> Any:
        is_refused = "solve" not in info.data  # A volatility that is missing is then no second fault.
        if not is_refused and ((solve := info.data["solve"]) is None or not is_implied_volatility(solve.for_)):
            return model
        return with_a_volatility(model, info.data.get("market"), info.data.get("underlyings"))

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        """This also fills in fields, through `__dict__`: the request is frozen, but is still being built here."""
        fields = self.__dict__
        fields["greeks"] = list(dict.fromkeys(self.greeks))
        if self.option.has_bounds and "stop" not in self.model_fields_set:
            fields["stop"] = _DEFAULT_EXERCISE_STOP
        with located(self):
            fields["_reading"] = self._read()
            if info.context != IN_A_BOOK:
                self._check_scenario_names()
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
        copies = 1 + min(count_of(self.scenarios), limits.MAX_SCENARIOS_AT_ONCE)
        setting = setting_of(self.market, self.underlyings, self.model, self.valuation_date, copies)
        try:
            trade, _, _ = found = booked(self.option, setting)
            check_smile(self.smile, setting.spec, trade)
            scenarios = Scenarios(self.scenarios, trade, setting, self.market, self.model) if self.scenarios else None
            needs_fits = setting.spec.has_quotes or (scenarios and scenarios.fit_orders)
            valuation = self._valuation_of(trade, setting, scenarios, None if needs_fits else ())
            engine = engine_for(valuation)
            has_every_row = valuation.risk is not None or not self.risk  # A method's defaults depend on their number.
            if (method := engine.checked(valuation)) is not valuation.method and has_every_row:
                valuation = replace(valuation, method=method)
        except Refusal as refusal:
            raise Refusal(str(refusal), *setting.source_of(refusal.path)) from None
        parts = {name: getattr(self, name) for name in PARTS}
        unknown = None if self.solve is None else unknown_of(self.solve, parts, setting)
        return _Reading(setting, found, scenarios, valuation, engine, unknown)

    def _check_scenario_names(self) -> None:
        known = self.market.underlyings if self.market else self._reading.setting.names or []
        for index, scenario in enumerate(self.scenarios if isinstance(self.scenarios, list) else []):
            with blaming("scenarios", index):
                scenario.check_names(known)


def parse_request(data: object, context: str | None = None) -> Request:
    """Raises RequestError, with a pointer to each fault. An object is checked again, however it was made."""
    try:
        return Request.model_validate(as_data(data) if isinstance(data, Request) else data, context=context)
    except ValidationError as error:
        raise as_request_error(error, data) from None
