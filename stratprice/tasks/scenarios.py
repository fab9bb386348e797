"""A request's `scenarios`: how they are read and checked, and the change that each one asks for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator

from stratprice.calibration.fits import Fit, FitOrder
from stratprice.desk.choice import Choice
from stratprice.desk.market import Market
from stratprice.dynamics.model import Model
from stratprice.dynamics.spec import ModelSpec
from stratprice.engines.engine import Valuation
from stratprice.market.closes import LaterCloses
from stratprice.risk.factors import Factors, factors_of
from stratprice.risk.historical import Historical, returns_on, scenarios_of
from stratprice.risk.layout import Layout
from stratprice.risk.passage import passed
from stratprice.risk.scenario import Levers, Scenario
from stratprice.risk.trade import Trade
from stratprice.spec import limits
from stratprice.spec.calendar import Calendar
from stratprice.spec.results import Caution
from stratprice.spec.schema import AS_LIST, AS_OBJECT, Refusal, blaming, by_shape, shown
from stratprice.spec.times import years
from stratprice.tasks.combining import Change, Term, combined
from stratprice.tasks.other_market import OtherMarket
from stratprice.tasks.reading import Setting
from stratprice.tasks.units import Suspect, suspects_of_scenarios


@dataclass(frozen=True)
class CheckedScenarios:
    """Scenarios that have just been read, and that many requests share. They do not read them again."""

    scenarios: list[Scenario]


def _read_scenarios(given: Any, read: ValidatorFunctionWrapHandler) -> Any:
    return given.scenarios if isinstance(given, CheckedScenarios) else read(given)


if TYPE_CHECKING:  # Programs go through `request.scenarios`, and need no test for the other form.
    AnyScenarios = list[Scenario] | Any
else:
    AnyScenarios = Annotated[
        Annotated[list[Scenario], Field(max_length=limits.MAX_SCENARIOS), AS_LIST] | Annotated[Historical, AS_OBJECT],
        by_shape('a list of scenarios, or {"historical": 250}'),
        WrapValidator(_read_scenarios),
    ]


def count_of(given: list[Scenario] | Historical | None) -> int:
    return given.historical if isinstance(given, Historical) else len(given or [])


def _listed(given: list[Scenario] | Historical, market: Market | None, setting: Setting) -> list[Scenario]:
    if not isinstance(given, Historical):
        return given
    if market is None or setting.names is None:
        raise Refusal("needs a `market`, whose underlyings have a `history`", "scenarios", "historical")
    histories = [market.underlyings[name].history_as(name) for name in setting.names]
    days = given.days((own, setting.today) for own in histories)
    for own in histories:
        given.check(days, own, setting.today)
    return scenarios_of(days, [returns_on(days, own, setting.today) for own in histories])


class _Passage(NamedTuple):
    """Some time that passes with the spots unchanged."""

    closes: LaterCloses
    trade: Trade
    """As it stands then."""
    terms: list[Term]
    """Of the change that it makes."""
    is_on_todays_dates: bool
    """Nothing happens meanwhile, so today's draws and dates serve, with a shorter first step."""


class Scenarios:
    """By the assets' places, and in years."""

    def __init__(
        self,
        given: list[Scenario] | Historical,
        trade: Trade,
        setting: Setting,
        market: Market | None,
        model: ModelSpec | Choice | None,
    ) -> None:
        """`trade` is today's, as it was checked. `market` and `model` are the request's fields."""
        given = _listed(given, market, setting)
        _check_size(given, trade)
        self._setting = setting
        self.names = [scenario.name or "" for scenario in given]
        self._each: list[Scenario] = []
        self._others: dict[int, OtherMarket] = {}
        calendar = Calendar(setting.today, setting.business_days)
        taken = set()
        for index, scenario in enumerate(given):
            with blaming("scenarios", index):
                if scenario.name in taken:
                    raise Refusal(f"{shown(scenario.name)} is taken; give each its own", "name")
                taken.add(scenario.name)
                if scenario.market is not None:
                    self._others[index] = OtherMarket(_beside(market, scenario.market), setting, model, trade)
                scenario = scenario.on(setting.names or [])
                if not isinstance(scenario.time, float):
                    scenario = scenario.model_copy(update={"time": calendar.years(scenario.time, ("time",))})
                scenario.check_ranges(setting.spec.asset_count)
            self._each.append(scenario)
        self._check_models(replace(trade, model=setting.model))

    def _check_models(self, trade: Trade) -> None:
        """Of those that move only the spots, it is enough to check the ones that take each furthest."""
        levers = Levers(factors_of(self._setting.spec, trade.model.market), self._setting.borrows)
        assets = trade.model.market.asset_count
        spots = {k: own.spots_and_volatilities(assets)[0] for k, own in enumerate(self._each) if own.moves_only_spots}
        places = list(spots)
        by_asset = zip(*spots.values(), strict=True)
        furthest = {places[own.index(extreme(own))] for own in by_asset for extreme in (min, max)}
        for index, scenario in enumerate(self._each):
            if index in furthest or index not in spots:
                with blaming("scenarios", index):
                    scenario.check_model(trade, levers)

    def spots_and_volatilities(self) -> Iterator[tuple[list[float], list[float]]]:
        """The shifts for which today's quotes may have to be fitted again."""
        for scenario in (*self._each, *(other.move_of_spots for other in self._others.values())):
            yield scenario.spots_and_volatilities(self._setting.spec.asset_count)

    @cached_property
    def fit_orders(self) -> list[FitOrder]:
        """Those of the other markets."""
        return [order for other in self._others.values() for order in other.fit_orders]

    def suspects(self) -> Iterator[Suspect]:
        yield from suspects_of_scenarios(self._each)
        for index, other in self._others.items():
            yield from (own._replace(path=("scenarios", index, *own.path)) for own in other.suspects())

    def added_to(
        self, today: Valuation, factors: Factors, fits: Sequence[Fit], layout_with: Callable[[list[str]], Layout]
    ) -> Valuation:
        """Today's valuation, once it is fitted, with these scenarios. `fits` are those of `fit_orders`."""
        left = iter(fits)
        models = {}
        warnings: dict[str, Caution] = {}
        for index, other in self._others.items():
            models[index], found = other.fitted(list(islice(left, len(other.fit_orders))))
            for own in found:
                message = f"in scenario {shown(self.names[index])}, {own.message}"
                warnings.setdefault(own.code, Caution(code=own.code, message=message))
        changes = self._changes(today.trade, Levers(factors, self._setting.borrows), models)
        return replace(combined(today, changes, layout_with), warnings=list(warnings.values()))

    def _changes(self, trade: Trade, levers: Levers, models: dict[int, Model]) -> list[Change]:
        passages: dict[float, _Passage] = {}

        def passage(time: float) -> _Passage:
            if time not in passages:
                passages[time] = _passage(trade, time, self._setting, levers)
            return passages[time]

        changes = []
        for index, (name, scenario) in enumerate(zip(self.names, self._each, strict=True)):
            if (other := self._others.get(index)) is not None:
                closes, later, of_time, _ = passage(other.elapsed)
                parts = [of_time, *other.parts(trade, later, closes, models[index], levers)]
            elif scenario.time:
                with blaming("scenarios", index, "time"):
                    parts = [_after(passage(years(scenario.time)), trade, scenario.applied_to(trade, levers), levers)]
            else:
                shifted = scenario.applied_to(trade, levers)
                parts = [[Term(trade, replace(trade) if shifted is trade else shifted)]]
            changes.append(Change(name, parts))
        return changes


def _check_size(scenarios: list[Scenario], trade: Trade) -> None:
    count = len({own.time for own in scenarios if own.time}) + sum(own.market is not None for own in scenarios)
    if count and count * trade.contract.size > limits.MAX_PASSAGE_SIZE:
        most = limits.MAX_PASSAGE_SIZE // trade.contract.size
        raise Refusal(f"have {count:,} different times and markets; a trade of this size takes {most:,}", "scenarios")


def _beside(market: Market | None, other: Market | str) -> Market:
    if isinstance(other, str):
        raise Refusal("is a name, which only a book may give; write the market itself, or post a book", "market")
    if market is not None and market.currency and other.currency not in (None, market.currency):
        raise Refusal(f"is not the request's, {market.currency}; give a market in that", "market", "currency")
    return other


def _passage(trade: Trade, time: float, setting: Setting, levers: Levers) -> _Passage:
    closes = LaterCloses(time, trade.model.market.spots, setting.closes, None)
    later = passed(trade, closes, trade.model.later(time, trade.last_payment))
    if not time:
        return _Passage(closes, later, [], True)
    (today,) = levers.factors["time"]
    if time < min(today.scale(trade).above, trade.contract.life) and len(later.owed) == len(trade.owed):
        return _Passage(closes, later, [Term(trade, today.moved(trade, time))], True)
    return _Passage(closes, later, [Term(later), Term(trade, weight=-1.0)], False)


def _after(passage: _Passage, trade: Trade, shifted: Trade, levers: Levers) -> list[Term]:
    """The change where the market moves to that of `shifted` once the time has passed."""
    time = passage.closes.elapsed
    if not shifted.moved:
        return passage.terms
    reads_todays_spots = trade.contract.continuous or 0 in trade.contract.dates()
    if passage.is_on_todays_dates and not (reads_todays_spots and "spot" in shifted.moved):
        return [Term(trade, levers.factors["time"][0].moved(shifted, time))]
    later = passage.trade
    model = shifted.model.later(time, trade.last_payment)
    moved = replace(later, model=model, contract=later.contract.after_move(model), moved=shifted.moved)
    return [*passage.terms, Term(later, moved)]
