"""Directions and boundaries of strata, learnt or given."""

import numpy as np
import pytest

from harness.methods import finished
from harness.paper_requests import asian


def test_the_direction_turns_from_the_flat_start_and_settles():
    method = {"type": "adaptive_stratification", "start": "flat"}
    iterations, _ = finished(asian(0.1, 45) | {"method": method, "stop": {"max_iterations": 50}, "seed": 1})
    first, last = iterations[0], iterations[-1]
    assert first.directions[0] == pytest.approx([0.25] * 16)
    assert (first.phase, last.phase) == ("learning", "sampling")
    assert last.variance < first.variance / 100
    falling = np.arange(16.0, 0, -1)
    assert falling @ last.directions[0] / np.linalg.norm(falling) > 0.999
    assert sum(last.allocation) == pytest.approx(1)
    assert min(last.allocation) * last.samples >= 2


def test_optimized_boundaries_beat_equiprobable_ones_when_strata_are_few():
    def late_variance(boundaries):
        method = {"type": "stratified", "strata": 10, "boundaries": boundaries}
        return finished(asian(0.5, 65) | {"method": method, "stop": {"max_iterations": 35}, "seed": 1})[0][-1].variance

    assert late_variance("optimized") < 0.6 * late_variance("equiprobable")


def test_a_users_vectors_are_used_as_given():
    falling = list(range(16, 0, -1))
    method = {"type": "stratified", "directions": [falling], "drift": [0.1] * 16}
    _, result = finished(asian(0.5, 45) | {"method": method, "stop": {"max_iterations": 3}, "seed": 1})
    assert result.directions[0] == pytest.approx(falling / np.linalg.norm(falling))
    assert result.drift == [0.1] * 16
    assert abs(result.price - 8.999054) <= 4 * result.standard_error
