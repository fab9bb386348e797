"""What is left today of a note that its issuer may call."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stratprice.contracts.callable_events import callable_events
from stratprice.contracts.contract import Contract
from stratprice.contracts.events import Events
from stratprice.contracts.exercise.notes import NoteRegressors
from stratprice.contracts.exercise.payoff import ExercisePayoff
from stratprice.contracts.exercise.rule import ISSUER
from stratprice.contracts.exercise.stoppable import Stoppable
from stratprice.contracts.note import FACTS_OF_A_NOTE, ForwardStart, Note
from stratprice.contracts.payoffs.base import Setting
from stratprice.contracts.timeline import Timeline
from stratprice.contracts.triggers import Trigger
from stratprice.contracts.underlying import Underlying
from stratprice.dynamics.model import Model
from stratprice.kernels.compiler import Flags, Floats


@dataclass(frozen=True, eq=False)
class CallableNote(Stoppable):
    plain: Note | ForwardStart
    """The same note if its issuer never calls."""

    side = ISSUER

    def __post_init__(self) -> None:
        self.__dict__.update({name: getattr(self.plain, name) for name in FACTS_OF_A_NOTE})

    @property
    def _note(self) -> Note:
        return self.plain if isinstance(self.plain, Note) else self.plain.struck_today

    @cached_property
    def _times(self) -> Floats:
        return Timeline.through([self._note.start, *self._note.terms.times.tolist()], self.life).dates

    @property
    def times(self) -> Floats:
        return self._times

    @property
    def allowed(self) -> Flags:
        is_callable = np.isfinite(self._note.terms.issuer_calls)
        return np.append(np.zeros(len(self.times) - len(is_callable), bool), is_callable)

    def held_to_maturity(self, model: Model) -> Contract:
        return self.plain

    def dates(self) -> list[float]:
        return [self._note.start, *self.plain.dates()] if self._note.start else self.plain.dates()

    def underlying(self, model: Model) -> Underlying:
        return self.plain.underlying(model)

    def holdings(self, model: Model) -> Floats:
        return self.plain.holdings(model)

    def events(self) -> Events | None:
        return self.statistics_as_events(())

    def statistics_as_events(self, entries: Sequence[int]) -> Events | None:
        note = self.plain
        return callable_events(note.terms, note.barrier, note.knocked_in, entries) if isinstance(note, Note) else None

    def payoff(self, setting: Setting) -> ExercisePayoff:
        return ExercisePayoff(NoteRegressors(self.plain, self.times, setting, self.rule), self.rule)

    def bias_order(self, model: Model) -> float | None:
        """Within a step, each asset is taken to cross the level by itself."""
        order = self.plain.bias_order(model)
        return order and min(order, 1) if self.continuous else order

    def after_move(self, model: Model) -> Contract:
        moved = self.plain.after_move(model)
        assert isinstance(moved, Note | ForwardStart)
        return self if moved is self.plain else replace(self, plain=moved)

    def kinks(self, model: Model, asset: int) -> list[float]:
        return self.plain.kinks(model, asset)

    def first_trigger(self, model: Model, asset: int) -> Trigger | None:
        return self.plain.first_trigger(model, asset)
