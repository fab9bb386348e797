"""What a job can run. A new task is a file here and a member of this tuple."""

from typing import Any

from stratprice.tasks.calibrate import Calibrating
from stratprice.tasks.compare import Comparing
from stratprice.tasks.price import Pricing
from stratprice.tasks.task import Task, TaskRequest

AnyTask = Task[Any, Any]

_ALL: tuple[type[AnyTask], ...] = (Pricing, Calibrating, Comparing)
TASKS = {task.name: task for task in _ALL}


def task_for(request: TaskRequest) -> type[AnyTask]:
    """The task whose `parse` gave this request."""
    return next(task for task in TASKS.values() if type(request) is task.request_type)
