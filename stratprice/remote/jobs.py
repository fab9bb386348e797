"""What a job that has ended on a service comes to."""

from typing import TypeVar

from stratprice.books.data import Json
from stratprice.books.outcomes import Outcome
from stratprice.spec.errors import PricingError
from stratprice.spec.results import Record

ResultType = TypeVar("ResultType", bound=Record)


def result_of(job: Json, result_type: type[ResultType]) -> ResultType:
    """Raises PricingError if the job has none."""
    if error := job["error"]:
        raise PricingError(error["code"], error["message"])
    if job["result"] is None:
        raise PricingError("no_iteration", f"job {job['id']} was canceled before it had a price")
    return result_type.model_validate(job["result"])


def outcome_of(job: Json) -> Outcome:
    """`job` is one that prices, or a book's trade, which has the same fields."""
    return Outcome(status=job["status"], request=job["request"], result=job["result"], error=job["error"], id=job["id"])
