"""A fit to quotes in a few lines: its errors, and the parameters of the model that it has left."""

from collections.abc import Iterator
from typing import Any

from app.cli.formats import ABSENT, basis_points
from stratprice.books.data import Json

# A surface has too many numbers to print.
_PARAMETERS = ("volatility", "v0", "kappa", "theta", "sigma", "rho", "nu", "mixing")
_OF_JUMPS = ("intensity", "mean", "volatility")


def fit_lines(fit: Json) -> Iterator[tuple[str, str]]:
    yield "fit to quotes", f"rms {basis_points(fit['rms_error'])} bp, greatest {basis_points(fit['max_error'])} bp"
    yield from model_lines(fit)


def model_lines(fit: Json) -> Iterator[tuple[str, str]]:
    if (error := fit.get("leverage_error")) is not None:
        yield "leverage error", f"{basis_points(error)} bp"
    model = fit["model"]
    for name in _PARAMETERS:
        if name in model:
            yield name, _figures(_each(model[name]))
    for name in _OF_JUMPS if "jumps" in model else ():
        yield f"jumps {name}", _figures([own and own[name] for own in _each(model["jumps"])])


def _each(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _figures(values: list[Any]) -> str:
    """One for each asset. One that is a curve, or is not there, has none."""
    return ", ".join(f"{own:.4g}" if isinstance(own, int | float) else ABSENT for own in values)
