"""What a job can run. A new task is a file here and a member of this tuple."""

from typing import Any, Unpack

from stratprice.spec.results import Result
from stratprice.tasks.calibrate import Calibrating
from stratprice.tasks.compare import Comparing
from stratprice.tasks.compare_models import ComparingModels
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import Request
from stratprice.tasks.solving.task import Solving
from stratprice.tasks.task import Surroundings, Task, TaskRequest

AnyTask = Task[Any, Any]
PriceTask = Task[Request, Result]

_ALL: tuple[type[AnyTask], ...] = (Pricing, Calibrating, Comparing, ComparingModels)
TASKS = {task.name: task for task in _ALL}


def task_for(request: TaskRequest) -> type[AnyTask]:
    """The task whose `parse` gave this request."""
    return next(task for task in TASKS.values() if type(request) is task.request_type)


def pricing_of(request: Request, **surroundings: Unpack[Surroundings]) -> PriceTask:
    """A request with `solve` is priced at one value after another."""
    return (Pricing if request.solve is None else Solving)(request, **surroundings)


def started(request: TaskRequest, **surroundings: Unpack[Surroundings]) -> AnyTask:
    if type(request) is Request:
        return pricing_of(request, **surroundings)
    return task_for(request)(request, **surroundings)
