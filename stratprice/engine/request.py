"""A whole request, and the checks that span its parts."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated, Any, Self, get_args

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from stratprice.calibration.fits import Fit, FitOrder, Fitted, fit_orders, quoted_assets
from stratprice.engine.scenario import Scenario
from stratprice.engine.stopping import DEFAULT_EXERCISE_REL_ERROR, DEFAULT_REL_ERROR, DEFAULT_SECONDS, Stop
from stratprice.fields import limits
from stratprice.fields.calendar import Calendar
from stratprice.fields.refusals import as_request_error
from stratprice.fields.schema import NUMBER, WHOLE, Label, Refusal, Spec, as_data, located, shown
from stratprice.fields.times import Date
from stratprice.methods import AnyMethod
from stratprice.methods.auto import Auto
from stratprice.models import AnyModel
from stratprice.options import AnyOption
from stratprice.options.early import EarlyOption
from stratprice.problems.bumps import PER_ASSET, GreekName
from stratprice.problems.trade import Trade
from stratprice.sampling.integrand import FIRST_GREEK


def _read_greeks(value: Any) -> Any:
    names = [value] if isinstance(value, str) else value
    return list(get_args(GreekName)) if names == ["all"] else names


@contextmanager
def blaming(*part: str | int) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise Refusal(str(refusal), *part, *refusal.path) from None


class Request(Spec):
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

    def trade(self, fits: Sequence[Fit] = ()) -> Trade:
        """A model with quotes needs its fits."""
        model, option = self._in_years()
        fitted = Fitted(model, fits) if fits else None
        today = model if fitted is None else fitted.model
        trade = Trade.of(today.among(1 + len(self.scenario_names)), option, fitted)
        return replace(trade, scenarios=tuple(scenario.applied_to(trade) for scenario in self.scenarios or []))

    def fit_orders(self) -> list[FitOrder]:
        if not quoted_assets(self.model):
            return []
        shifts = (scenario.volatility_shifts(self.model) for scenario in self.scenarios or [])
        return fit_orders(self.model_in_years(), "vega" in self.greeks, shifts)

    @property
    def scenario_names(self) -> list[str]:
        return [scenario.name or "" for scenario in self.scenarios or []]

    def schedules(self) -> dict[str, list[str] | list[float]]:
        """What each schedule comes to, by its pointer."""
        self._in_years(calendar := Calendar(self.valuation_date))
        return calendar.schedules

    def _in_years(self, calendar: Calendar | None = None) -> tuple[AnyModel, AnyOption]:
        calendar = calendar or Calendar(self.valuation_date)
        return calendar.in_years(self.model, ("model",)), calendar.in_years(self.option, ("option",))

    def seeded(self) -> Self:
        """With a seed drawn if it has none; small enough for JavaScript to read exactly."""
        return self if self.seed is not None else self.model_copy(update={"seed": secrets.randbits(52)})

    @model_validator(mode="after")
    def _check(self) -> Self:
        with located(self):
            self._check_together()
        return self

    def _check_together(self) -> None:
        model, option = self._in_years()
        if isinstance(option, EarlyOption) and "stop" not in self.model_fields_set:
            self.__dict__["stop"] = Stop(rel_error=DEFAULT_EXERCISE_REL_ERROR, max_seconds=DEFAULT_SECONDS)
        with blaming("model"):
            if quoted_assets(model):
                model.check(0.0)  # A stand-in needs sound quotes.
        with blaming("option"):
            option.check(stand_in := model.stand_in())
            trade = Trade.of(stand_in, option)
        with blaming("model"):
            model.check(trade.contract.last_payment)
        greeks = list(dict.fromkeys(self.greeks))
        self._check_size(trade, greeks)
        self._check_scenarios(model, trade)
        outputs = FIRST_GREEK + sum(model.assets if name in PER_ASSET else 1 for name in greeks)
        outputs += len(self.scenario_names)
        outputs += sum(len(statistic.ranges) for statistic in trade.contract.statistics)
        most = min(limits.MAX_VALUES_PER_ITERATION // outputs, limits.MAX_SAMPLES_PER_ITERATION)
        method = self.method.completed(most, self.stop.max_samples)
        size = method.samples_per_iteration or 0
        if size > most:
            detail = f"must be at most {most} with this many Greeks, scenarios or observations"
            raise Refusal(detail, "method", "samples_per_iteration")
        if size > self.stop.samples:
            raise Refusal(f"is less than one iteration of {size} samples; raise it", "stop", "max_samples")
        with blaming("method"):
            method.check(trade)
        self.__dict__.update(method=method, greeks=greeks)  # Frozen to others, but still being built here.

    def _check_scenarios(self, model: AnyModel, trade: Trade) -> None:
        names = self.scenario_names
        if names and len(names) * trade.timeline().steps * model.factors > limits.MAX_SCENARIO_SIZE:
            detail = f"x draws a path must be at most {limits.MAX_SCENARIO_SIZE}; use fewer of either"
            raise Refusal(detail, "scenarios")
        for index, scenario in enumerate(self.scenarios or []):
            if names.index(names[index]) < index:
                raise Refusal(f"{shown(names[index])} is taken; give each its own", "scenarios", index, "name")
            with blaming("scenarios", index):
                scenario.check(model, trade.contract.last_payment)

    def _check_size(self, trade: Trade, greeks: list[GreekName]) -> None:
        model, timeline = trade.model, trade.timeline()
        dimension = timeline.steps * model.factors
        if dimension > limits.MAX_DIMENSION:
            busiest = ("option", *trade.contract.busiest_field)
            detail = f"makes {dimension} draws a path; the limit is {limits.MAX_DIMENSION}. Use fewer dates or assets"
            raise Refusal(detail, *(("model", "time_steps") if timeline.counts.max() > 1 else busiest))
        with blaming("model"):
            model.check_steps(timeline.times[1:] - timeline.times[:-1])
        if set(greeks) & set(PER_ASSET) and model.assets * dimension > limits.MAX_GREEK_SIZE:
            detail = f"per asset need assets x draws a path to be at most {limits.MAX_GREEK_SIZE}; use fewer of either"
            raise Refusal(detail, "greeks")


def parse_request(data: object) -> Request:
    """Raises RequestError, with a pointer to each fault. An object is checked again, however it was made."""
    try:
        return Request.model_validate(as_data(data) if isinstance(data, Request) else data)
    except ValidationError as error:
        raise as_request_error(error, data) from None
