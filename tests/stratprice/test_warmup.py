"""Warming up compiles every kernel that a job may call."""

import subprocess
import sys

import pytest

WARM_THEN_PRICE = """
from app.examples import load_examples
from stratprice import price
from stratprice.kernels.compiler import KERNELS
from stratprice.warmup import is_compiled, warm_up
warm_up()
assert is_compiled()
warm = [len(kernel.signatures) for kernel in KERNELS]
assert all(warm), [kernel.__name__ for kernel in KERNELS if not kernel.signatures]
for request in load_examples().values():
    few = request | {"stop": {"max_samples": 2_000}}
    price(few | {"method": "auto"})
    for method in ("adaptive_stratification", "adaptive_importance_sampling", "control_variates", "sobol"):
        price(few | {"method": method, "risk": None})  # Its shifts take seconds, and call the price's own kernels.
    price(request | {"method": "auto", "stop": {"rel_error": 0.01}})
late = [kernel.__name__ for kernel, count in zip(KERNELS, warm) if len(kernel.signatures) > count]
assert not late, late
"""


@pytest.mark.long
def test_warming_up_leaves_no_kernel_for_a_job_to_compile():
    child = subprocess.run([sys.executable, "-c", WARM_THEN_PRICE], capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
