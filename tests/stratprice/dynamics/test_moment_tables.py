"""The tabulated steps on a given number of steps, where no sum over levels hides their faults."""

import math

import pytest

from harness.references.known_prices import STEPPED
from harness.requests import SIGMAS, option, priced, relative_bias


def test_the_tabulated_step_is_of_second_order():
    case = STEPPED["local-put-three-years"]
    (coarse, _), (fine, noise) = (relative_bias(case, time_steps=steps) for steps in (4, 16))
    assert fine + SIGMAS * noise < coarse / 6  # First order would give a quarter.
    assert fine < relative_bias(case, time_steps=16, scheme="euler")[0] / 5


@pytest.mark.parametrize("steps", [1, 7, 100])  # Short steps take a series in place of a logarithm.
@pytest.mark.parametrize("name", ["local-call", "heston-call"])
def test_a_tabulated_step_keeps_the_forward(name, steps):
    model = STEPPED[name]["model"] | {"time_steps": steps}
    result = priced(model, option(strike=0), 2**17, method={"type": "sobol", "samples_per_iteration": 2**13})
    assert abs(result.price - 100 * math.exp(-0.01)) <= SIGMAS * result.standard_error < 0.05
