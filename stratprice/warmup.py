"""Compile or load every kernel, so that no job pays for it and a forked process inherits them all."""

import contextlib
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
from numba.core import event

from stratprice.kernels.compiler import KERNELS
from stratprice.kernels.draws import fill_gaussian_blocks
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request

_MARKET = {"spot": 100, "rate": 0.05}
_ONE = {"type": "black_scholes", "volatility": 0.2, **_MARKET}
_TWO = _ONE | {"spot": [100, 90], "correlation": 0.5}
_REVERTING = {"kappa": 1, "theta": 0.04, "time_steps": 2, **_MARKET}
_SURFACE = {"times": [1], "spots": [90, 110], "values": [[0.3, 0.2]]}
_QUOTE = {"times": [1], "strikes": [100], "values": [[0.2]]}
_SMILE = _QUOTE | {"strikes": [90, 100, 110], "values": [[0.22, 0.2, 0.19]]}
_AMERICANS = {"chain": [{"time": 1, "strike": 100, "put_call": "put", "price": 6}], "exercise": "american"}
_CALL = {"type": "european", "put_call": "call", "strike": 100, "maturity": 1}
_ASIAN = _CALL | {"type": "asian", "fixings": 2}
_NOTE = {"type": "autocallable", "observations": [1, 2], "call_level": 1, "knock_in": {"level": 0.7, "monitoring": 2}}
_CORRIDOR = {"type": "double_knock_out", "lower": 70, "upper": 130, "monitoring": "continuous"}
_NO_REBATE = {"type": "up_and_in", "level": 130, "monitoring": "continuous"}
_WITH_REBATE = {"type": "up_and_out", "level": 130, "rebate": 1}
_HESTON = _REVERTING | {"type": "heston", "v0": 0.04, "sigma": 0.5, "rho": -0.5}
_QUOTED_HESTON = _REVERTING | {"type": "heston", "sigma": 0.1, "rho": 0, "implied": _QUOTE}
_CIR = _REVERTING | {"type": "cir", "theta": 100, "sigma": 2}
_LOCAL = {"type": "local_volatility", "surface": _SURFACE, "time_steps": 2, **_MARKET}
_VARIANCE_GAMMA = {"type": "variance_gamma", "sigma": 0.2, "nu": 0.2, "theta": -0.1, "time_steps": 2, **_MARKET}
_JUMPS = {"jumps": {"intensity": 1, "mean": -0.1, "volatility": 0.1}}
_SHORT_RATE = {"short_rate": {"mean_reversion": 0.1, "volatility": 0.01, "correlation": 0.2}}
_LEVERAGED = _HESTON | _SHORT_RATE | {"type": "local_stochastic_volatility", "surface": _SURFACE}
_DIVIDEND = {"dividends": [{"time": 0.5, "amount": 1}]}
_UNSTEPPED = {"time_steps": None}
_STOP = {"max_samples": 2_000, "max_iterations": 2}  # Little work, but enough for a method to learn and then sample.
_BY_DENSITY = {
    "model": _LOCAL | _UNSTEPPED | {"surface": None, "implied": _SMILE},
    "option": _CALL,
    "method": "grid",
    "risk": "vega",
}
_SWEPT = {  # Enough numbers, and enough samples, for adjoints.
    "model": _LOCAL | {"surface": _SURFACE | {"times": [0.25, 0.5, 0.75, 1], "values": 4 * [[0.3, 0.2]]}},
    "option": _CALL,
    "method": "simulation",
    "risk": "all",
    "stop": {"max_samples": 5_000, "max_iterations": 1},
}


def _barrier(monitoring: int | str) -> dict[str, Any]:
    return {"barrier": _WITH_REBATE | {"monitoring": monitoring}}


def _requests() -> Iterator[tuple[dict[str, Any], dict[str, Any], str | dict[str, Any]]]:
    """Between them these reach every kernel, with every layout of array; a test checks that."""
    for scheme in ("euler", "quadratic_exponential"):
        yield _HESTON | {"scheme": scheme}, _ASIAN, "auto"
        yield _CIR | {"scheme": scheme}, _ASIAN | _barrier(2), "auto"
    yield _CIR, _CALL | _barrier("continuous"), "monte_carlo"
    yield _HESTON, _CALL | _barrier("continuous"), "auto"
    yield _LOCAL | {"scheme": "euler"}, _CALL, "latin_hypercube"
    yield _LOCAL, _CALL | _barrier("continuous"), "monte_carlo"
    yield _TWO, _ASIAN | {"type": "lookback", "basket": "worst_of"}, "auto"
    yield _VARIANCE_GAMMA, _CALL | _barrier("continuous"), "adaptive_importance_sampling"
    yield _ONE, _ASIAN | _barrier(2), "auto"
    yield _ONE, _CALL | _barrier("continuous"), "adaptive_stratification"
    yield _TWO, _CALL | {"basket": "best_of", "barrier": _NO_REBATE}, "monte_carlo"
    yield _TWO, _ASIAN | {"average": "geometric"}, {"type": "antithetic", "adaptive": True}
    yield _ONE, _CALL | {"barrier": _CORRIDOR}, "monte_carlo"
    yield _ONE | _DIVIDEND, _CALL, "monte_carlo"
    yield _LOCAL | {"surface": None, "implied": _QUOTE}, _CALL, "monte_carlo"
    yield _ONE | {"volatility": None, "implied": _AMERICANS}, _CALL, "auto"
    yield _QUOTED_HESTON, _CALL, "monte_carlo"
    yield _HESTON | _JUMPS | {"spot": [100, 90], "correlation": 0.5}, _CALL, "monte_carlo"
    yield _LEVERAGED, _CALL, "monte_carlo"
    yield _ONE, _NOTE, "auto"
    yield _ONE, _CALL | {"type": "bermudan", "put_call": "put", "exercise": 2}, "monte_carlo"
    yield _ONE, {"type": "script", "code": "pay(spot(1), 1)"}, "monte_carlo"
    yield _ONE, _ASIAN | {"type": "lookback"}, "monte_carlo"
    yield _ONE, _ASIAN | {"type": "lookback", "fixings": "continuous"}, "monte_carlo"
    yield _LOCAL | _UNSTEPPED, _CALL | {"type": "american"}, "grid"
    yield _HESTON | _UNSTEPPED | _DIVIDEND, _CALL, "grid"
    yield _TWO, _CALL, "grid"
    yield _ONE, _NOTE | {"issuer_call": 1}, "grid"


def warm_up() -> None:
    fill_gaussian_blocks(0, 0, np.empty((1, 1, 1)))  # Only a second thread calls it.
    for model, option, method in _requests():
        scenarios = [{"spot": 0.01}] if method == "grid" else None
        _run({"model": model, "option": option, "method": method, "scenarios": scenarios})
    _run(_BY_DENSITY)
    _run(_SWEPT)


def _run(request: dict[str, Any]) -> None:
    run = Pricing(parse_request({"stop": _STOP} | request), threads=lambda: 1)
    while run.step() is not None:
        run.save()
    run.result()


def is_compiled() -> bool:
    """Whether numba's cache on disk holds the kernels, so that warming up takes a second and not a minute or two."""
    with contextlib.suppress(AttributeError):  # Numba has no public way to ask. If this moves, the answer is "no".
        return all(kernel.signatures or kernel._cache._cache_file._load_index() for kernel in KERNELS)
    return False


def has_used_kernels() -> bool:
    """Whether this process has needed any. Formulas need none."""
    return any(kernel.signatures for kernel in KERNELS)


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    def __init__(self, tell: Callable[[], None]) -> None:
        self._tell = cache(tell)

    def on_start(self, _event: Any) -> None:
        self._tell()

    def on_end(self, _event: Any) -> None:
        return


@contextlib.contextmanager
def on_first_compilation(tell: Callable[[], None]) -> Iterator[None]:
    """Within it, `tell` is called once if a kernel has to be compiled. Loading one from the cache does not count."""
    with event.install_listener("numba:compile", _FirstCompilation(tell)):
        yield
