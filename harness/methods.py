"""Every method, with each of the options that changes what it does."""

import pytest

from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request

_NAMES = ["large_deviation", "ghs", "regression", "linear_transformation", "principal_component", "path_eigenvector"]
_ALGORITHMS = ["projected_gradient", "lemaire_pages", "kawai", "sample_average"]
_SAMPLING = "adaptive_importance_sampling"

METHODS = [
    {"type": "simulation"},
    {"type": "monte_carlo"},
    {"type": "monte_carlo", "drift": "large_deviation"},
    {"type": "monte_carlo", "drift": "min_variance"},
    {"type": "adaptive_stratification"},
    {"type": "adaptive_stratification", "directions": 2, "drift": "large_deviation"},
    {"type": "adaptive_stratification", "boundaries": "optimized", "start": "flat"},
    *({"type": "stratified", "directions": [name], "allocation": "proportional"} for name in _NAMES),
    {"type": "stratified", "directions": ["linear_approximation", "path_eigenvector"], "allocation": "equal"},
    {"type": "stratified", "directions": ["linear_approximation"] * 2, "allocation": "optimal"},
    {"type": "stratified", "adaptive_rule": "catch_up"},
    {"type": "latin_hypercube"},
    {"type": "latin_hypercube", "rotation": "adaptive"},
    *({"type": "sobol", "rotation": name} for name in ("none", "brownian_bridge", "gradient", "linear_approximation")),
    {"type": _SAMPLING},
    {"type": _SAMPLING, "gradient": "u1", "reduced": True},
    {"type": _SAMPLING, "averaging": True, "two_stage": True},
    *({"type": _SAMPLING, "algorithm": name} for name in _ALGORITHMS),
    {"type": "control_variates"},
    {"type": "control_variates", "controls": "parametrized", "drift": "large_deviation"},
    {"type": "antithetic"},
    {"type": "antithetic", "adaptive": True},
]


def _each_of(methods):
    return pytest.mark.parametrize("method", methods, ids=lambda method: "-".join(map(str, method.values())))


every_method = _each_of(METHODS)
# For a long test. The last of each type is the one with the most unusual options.
every_type_of_method = _each_of(list({method["type"]: method for method in METHODS}.values()))


def finished(request, **options):
    """The iterations and the result."""
    run = Pricing(parse_request(request), **({"threads": lambda: 1} | options))
    return list(iter(run.step, None)), run.result()
