"""The bound holds on sequences whose limit is known, whatever the order at which they converge."""

import numpy as np
import pytest

from stratprice.engines.grid.extrapolation import extrapolated
from stratprice.engines.grid.levels import level


def limit_and_bound(error, grids):
    multiples = [level(number).multiple for number in range(grids)]
    (limit,), (bound,) = extrapolated(multiples, error(np.array(multiples, float))[:, None])
    return limit, bound


@pytest.mark.parametrize("grids", range(4, 10))
@pytest.mark.parametrize("order", [0.5, 1, 1.5, 3, 4])
def test_the_bound_holds_at_any_order(order, grids):
    limit, bound = limit_and_bound(lambda multiple: 3 / multiple**2 + 1 / multiple**order, grids)
    assert abs(limit) <= bound


def test_an_error_of_the_second_order_is_removed():
    limit, bound = limit_and_bound(lambda multiple: 1 / multiple**2, grids=6)
    assert limit == pytest.approx(0, abs=1e-15)
    assert bound < 0.05 / level(5).multiple ** 2
