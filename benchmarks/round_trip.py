"""What the service adds to a job's compute time, from sending `Prefer: wait` to having the reply.

python -m benchmarks.round_trip [--jobs 200]
"""

import argparse
import sys
import tempfile
import time
from statistics import median, quantiles

from harness.launcher import Service
from harness.workloads import CONTRACT

TARGET_MS = 50
IDLE_SECONDS = 0.05


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=200)
    jobs = parser.parse_args().jobs
    request = {**CONTRACT, "option": CONTRACT["option"] | {"fixings": 64}, "stop": {"abs_error": 5e-4}}
    compute, added = [], []
    with tempfile.TemporaryDirectory() as folder, Service(folder, workers=2) as service:
        for seed in range(jobs):
            time.sleep(IDLE_SECONDS)
            began = time.perf_counter()
            reply = service.api.http.post("/v1/jobs", json=request | {"seed": seed}, headers={"Prefer": "wait=30"})
            elapsed = time.perf_counter() - began
            seconds = reply.json()["result"]["seconds"]
            compute.append(1000 * seconds)
            added.append(1000 * (elapsed - seconds))
    print(f"{jobs} jobs, each on a new connection; median compute time {median(compute):.1f} ms")
    print(f"added: median {median(added):.1f} ms, 95th percentile {quantiles(added, n=20)[-1]:.1f} ms")
    return median(added) >= TARGET_MS


if __name__ == "__main__":
    sys.exit(main())
