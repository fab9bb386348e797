"""The memory that a worker keeps once a heavy job has ended.

python -m benchmarks.idle_memory
"""

import sys
import tempfile
import time

import numpy as np

from harness.launcher import Service, until
from harness.workloads import QUICK

TARGET_MB = 100
IDLE_SECONDS = 5
_MARKET = {"spot": 100, "rate": 0.05}
_CALL = {"put_call": "call", "strike": 100, "maturity": 1}
_IRREGULAR_TIMES = [*np.sort(np.random.default_rng(1).uniform(0, 1, 1199)).tolist(), 1]
HEAVY = {
    "an Asian on 50 assets, with Greeks": {
        "model": _MARKET | {"type": "black_scholes", "spot": [100] * 50, "volatility": 0.2, "correlation": 0.3},
        "option": _CALL | {"type": "asian", "basket": "worst_of", "fixings": 100},
        "greeks": "all",
    },
    "variance gamma on 1,200 irregular dates, with Greeks and 20 scenarios": {
        "model": _MARKET | {"type": "variance_gamma", "sigma": 0.2, "nu": 0.2, "theta": -0.1},
        "option": _CALL | {"type": "asian", "fixings": _IRREGULAR_TIMES},
        "greeks": "all",
        "scenarios": [{"volatility": step / 500} for step in range(1, 21)],
    },
    "a Bermudan on 5 assets, with Greeks": {
        "model": _MARKET | {"type": "black_scholes", "spot": [100] * 5, "volatility": 0.2, "correlation": 0.3},
        "option": _CALL | {"type": "bermudan", "put_call": "put", "basket": "worst_of", "exercise": 50},
        "greeks": "all",
    },
}


def resident_mb(service):
    [worker] = until(lambda: service.parts("worker"))
    return worker.memory_info().rss / 2**20


def measure(request):
    """A fresh worker's memory after a small job, at its highest during this one, and once it has been idle."""
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        service.api.price(QUICK)
        before = peak = resident_mb(service)
        job_id = service.api.submit(request | {"stop": {"max_seconds": 15}, "seed": 1})
        while not service.api.job(job_id)["finished_at"]:
            peak = max(peak, resident_mb(service))
            time.sleep(0.1)
        time.sleep(IDLE_SECONDS)
        return before, peak, resident_mb(service)


def main():
    kept = []
    for name, request in HEAVY.items():
        before, peak, idle = measure(request)
        print(f"{name}: {before:.0f} MB before, {peak:.0f} MB at most, {idle:.0f} MB after {IDLE_SECONDS} s idle")
        kept.append(idle - before)
    return max(kept) >= TARGET_MB


if __name__ == "__main__":
    sys.exit(main())
