"""Requests of known length, for tests and benchmarks of the service."""

import time

import stratprice
from worker.history import is_kept

CONTRACT = {
    "model": {"type": "black_scholes", "spot": 50, "volatility": 0.3, "rate": 0.05},
    "option": {"type": "asian", "put_call": "call", "strike": 50, "maturity": 1, "fixings": 16},
}


def iterating(iterations, seed=1, **extra):
    """A run that learns as it goes, so that its price depends on all its saved state."""
    method = {"type": "adaptive_stratification"}
    return {**CONTRACT, "method": method, "stop": {"max_iterations": iterations}, "seed": seed, **extra}


QUICK = iterating(5)
ENDLESS = {**QUICK, "stop": {"max_seconds": 300}}
SMILE = {"times": [1], "strikes": [45, 50], "values": [[0.3, 0.28]]}
TO_CALIBRATE = {"model": {"type": "local_volatility", "spot": 50, "rate": 0, "implied": SMILE}}
TO_COMPARE = {**CONTRACT, "samples": 20_000, "seed": 1}
TO_COMPARE_MODELS = {
    "model": {
        "type": "local_volatility",
        "spot": 100,
        "rate": 0,
        "implied": {"times": [0.5], "strikes": [90, 100, 110], "values": [[0.23, 0.2, 0.19]]},
    },
    "option": {"type": "european", "put_call": "call", "strike": 100, "maturity": 0.5},
    "stop": {"abs_error": 0.02},
    "seed": 1,
}


def iterations_lasting(seconds, probe=60):
    """How many iterations take about this much processor time here."""
    stratprice.price(iterating(2))
    began = time.process_time()
    stratprice.price(iterating(probe))
    return max(round(probe * seconds / (time.process_time() - began)), 2)


def repeatable(result):
    """A result without the one field that depends on the clock."""
    return {name: value for name, value in result.items() if name != "seconds"}


def prices_by_method(comparison):
    """The part of a comparison that does not depend on the clock."""
    return {trial["name"]: trial["result"]["price"] for trial in comparison["trials"]}


def undisturbed_prices(request):
    """The same, of a comparison in this process."""
    to_price = {name: part for name, part in request.items() if name != "samples"}
    return {trial.name: trial.result.price for trial in stratprice.compare(to_price, request["samples"])}


def undisturbed(request):
    """The result of a request run in this process, and the iterations that a job would keep."""
    run = stratprice.iterate(request)
    every = list(run)
    iterations = [item.model_dump(mode="json") for item in every if is_kept(item.iteration) or item is every[-1]]
    return repeatable(run.result().model_dump(mode="json")), iterations
