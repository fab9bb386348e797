"""Risk as a table, which is the same for one result and for a book's totals."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas

RISK_COLUMNS = (
    *("underlying", "kind", "factor", "time", "strike", "value", "standard_error"),
    *("market", "currency", "pointer"),
)
_BY_DELTA = ("risk_reversals", "butterflies")


def factor_of(pointer: str) -> str:
    """The field that a number of risk is in, whoever's it is and wherever it stands: `rate`, `implied.chain.bid`."""
    _, _, *steps = pointer.split("/")
    steps = steps[2:] if steps[0] == "underlyings" else steps
    each = zip(["", *steps], steps, strict=False)
    words = (step for before, step in each if before in _BY_DELTA or not (step.isdigit() or step == "values"))
    return ".".join(words).replace("correlations", "correlation")


def risk_rows(risk: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """A result's entries have no `factor`, `market` or `currency` of their own."""
    return [
        {name: own.get(name) for name in RISK_COLUMNS} | {"factor": own.get("factor") or factor_of(own["pointer"])}
        for own in risk
    ]


def require_pandas() -> None:
    try:
        import_module("pandas")
    except ModuleNotFoundError:
        raise ModuleNotFoundError("a DataFrame needs pandas: pip install pandas") from None


def risk_frame_of(risk: Iterable[Any] | None) -> "pandas.DataFrame":
    """From records. A column of numbers holds numbers even where all of them are missing."""
    require_pandas()
    import pandas

    if risk is None:
        raise ValueError('no risk was asked for; give risk="all", or a list of kinds')
    frame = pandas.DataFrame(risk_rows(map(vars, risk)), columns=list(RISK_COLUMNS))
    return frame.astype(dict.fromkeys(("time", "strike", "value", "standard_error"), float))
