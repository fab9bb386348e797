"""Any payoff, written in a small subset of Python."""

import keyword
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, InstanceOf

from stratprice.contracts.contract import Contract, Option, Seasoned
from stratprice.contracts.payoffs.base import Payoff, Setting
from stratprice.contracts.scripts.payoff import ScriptPayoff
from stratprice.contracts.scripts.syntax import ARGUMENT_COUNTS
from stratprice.contracts.scripts.unrolling import PastAndFuture, Unrolled, unrolled
from stratprice.contracts.soft.form import SoftForm
from stratprice.contracts.triggers import Trigger
from stratprice.contracts.underlying import Underlying
from stratprice.dynamics.model import Model
from stratprice.market.closes import Closes
from stratprice.spec import limits
from stratprice.spec.arrays import is_foreign, plain
from stratprice.spec.schema import AS_LIST, AS_NUMBER, AS_WORD, Number, Refusal, by_shape, shown
from stratprice.spec.times import Time, list_of_times, or_schedule, past_times, years


def _as_list(value: Any) -> Any:
    if isinstance(value, list):
        return [plain(item) if is_foreign(item) else item for item in value]
    return plain(value) if is_foreign(value) else value


def _as_lists(named: Any) -> Any:
    if not isinstance(named, dict):
        return named
    return {name: _as_list(value) for name, value in named.items()}


_LIST = Field(max_length=limits.MAX_DATES)
_NAMED = Field(max_length=limits.MAX_SCRIPT_NAMES)
_Times = Annotated[
    Time | list[Time],
    or_schedule(
        Annotated[Time, AS_NUMBER] | list_of_times(0, limits.MAX_DATES), "a time, a list of times", date="number"
    ),
]
_Numbers = Annotated[
    Annotated[Number, AS_NUMBER] | Annotated[list[Number], _LIST, AS_LIST],
    by_shape("a number or a list of numbers", date="number", word="number"),
]


class Script(Option):
    """The code is parsed and unrolled, and never run by Python. It means what it would in Python, path by path."""

    type: Literal["script"] = "script"
    code: Annotated[
        Annotated[str, AS_WORD] | Annotated[list[str], Field(max_length=limits.MAX_SCRIPT_LENGTH), AS_LIST],
        by_shape("a string, or a list of lines", number="word", date="word"),
    ]
    """It reads prices with spot(time) or spot(time, asset), and pays with pay(amount, time)."""
    dates: Annotated[dict[str, _Times], _NAMED, BeforeValidator(_as_lists)] = {}
    """Named times, lists of times or schedules. In the code they are years from today."""
    constants: Annotated[dict[str, _Numbers], _NAMED, BeforeValidator(_as_lists)] = {}
    """Named numbers or lists of numbers."""

    @property
    def _text(self) -> str:
        return self.code if isinstance(self.code, str) else "\n".join(line.rstrip("\r\n") for line in self.code)

    def check(self, model: Model) -> None:
        if len(self._text) > limits.MAX_SCRIPT_LENGTH:
            limit = f"{limits.MAX_SCRIPT_LENGTH:,}"
            raise Refusal(f"is over {limit} characters long; move lists to `constants`, and use loops", "code")
        self._check_names()
        for name, times in self.dates.items():
            if past_times(times):
                remedy = (
                    "give a `market` with its closes; or start it on its next date, and put the past in `constants`"
                )
                raise Refusal(f"begins before today, and a model has no past; {remedy}", "dates", name)

    def _check_names(self) -> None:
        for field, named in (("dates", self.dates), ("constants", self.constants)):
            for name in named:
                if not (name.isascii() and name.isidentifier()) or keyword.iskeyword(name):
                    raise Refusal(f"{shown(name)} is not a name in Python; use letters, digits and _", field, name)
                if name in ARGUMENT_COUNTS or name == "assets" or (field == "constants" and name in self.dates):
                    raise Refusal("is a name that is taken already; choose another", field, name)

    def _unrolled(self, model: Model, closes: Closes | None) -> PastAndFuture:
        start = {} if self.start is None else {"start": self.start}
        given = tuple(
            (name, tuple(map(years, value)) if isinstance(value, list) else years(value))
            for name, value in (start | self.dates | self.constants).items()
        )
        return unrolled(self._text, given, model.market.asset_count, model.dynamics.logarithmic, closes)

    def later(self, time: float, model: Model) -> Self:
        """Its code may count with its times, so they stay. It is unrolled from where its closes say that today is."""
        return self

    def seasoned(self, model: Model, closes: Closes) -> Seasoned:
        self.check(model)
        paid, left = self._unrolled(model, closes)
        fields: dict[str, Any] = vars(self) | {"left": left}
        return Seasoned(None if left is None else _SeasonedScript.model_construct(**fields), paid)

    def contract(self, model: Model) -> Contract:
        left = self._unrolled(model, None).left
        assert left is not None
        return _Scripted(left)


class _SeasonedScript(Script):
    """Its past cannot be stated in its fields, so it keeps what the closes have left of its code."""

    left: InstanceOf[Unrolled]

    def contract(self, model: Model) -> Contract:
        return _Scripted(self.left)


class _Scripted(Contract):
    busiest_field = ("code",)

    def __init__(self, script: Unrolled) -> None:
        self._script = script
        self.life = script.life
        self.last_payment = script.life
        if len(self.dates()) > limits.MAX_DATES:
            raise Refusal(f"line 1, column 1: it reads prices on over {limits.MAX_DATES:,} dates; use fewer", "code")

    @property
    def size(self) -> int:
        return self._script.operations

    def dates(self) -> list[float]:
        return list(np.unique(self._script.payments.read_times).tolist())

    def underlying(self, model: Model) -> Underlying:
        """A script names no underlying, so the mean of the assets stands in."""
        assets = model.market.asset_count
        return Underlying(model, "weighted", np.full(assets, 1 / assets))

    def payoff(self, setting: Setting) -> Payoff:
        return ScriptPayoff(self._script, setting, self.holdings(setting.model))

    def soft(self, model: Model) -> SoftForm | None:
        return self._script.soft

    def first_trigger(self, model: Model, asset: int) -> Trigger | None:
        """The level of a script's comparison is not known, so it is taken to be at the spot."""
        return Trigger(self._script.trigger_times[0], 0.0) if self._script.trigger_times else None
