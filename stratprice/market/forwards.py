"""Forward prices."""

from typing import Annotated

from stratprice.market import curves
from stratprice.market.curves import POINTS, Pillars
from stratprice.spec.schema import Price, Refusal, Spec
from stratprice.spec.times import years


class Forwards(Spec):
    """They stand in for the yield, which becomes the curve on these times that gives them."""

    times: Pillars
    """Increasing, after today."""
    values: Annotated[list[Price], POINTS]
    """One price for each time."""

    def check(self, *path: str | int) -> None:
        curves.require_one_for_each_time(self.values, self.times, *path, "values")
        curves.require_future_times(self.times, *path, "times")
        if not years(self.times[0]):
            raise Refusal("is today, whose forward is the spot; drop this point", *path, "times", 0)

    def scaled(self, factor: float) -> "Forwards":
        return self.model_copy(update={"values": [factor * value for value in self.values]})
