"""A proposal's ratios must be those of the draws that it makes. Then weighted draws have the standard law."""

import numpy as np
import pytest
from scipy import stats

from harness.requests import assert_within
from stratprice.engines.simulation.sampling.rare.coincidences import Counts, Runs
from stratprice.engines.simulation.sampling.rare.events import Events
from stratprice.engines.simulation.sampling.rare.mixtures import Mixture
from stratprice.engines.simulation.sampling.rare.polytopes import Polytopes
from stratprice.engines.simulation.sampling.rare.proposals import Shifts, Stretches

PERIODS, WIDTH, PATHS = 3, 2, 100_000
WEDGE = np.array([[1, 0], [0.6, 0.8]]), np.array([1.0, 0.5])
BAND = np.array([[0.0, -1], [0, 1]]), np.array([0.5, -1.5])


def events():
    polytopes = Polytopes.table([[Polytopes.within(*WEDGE), Polytopes.within(*BAND)]] * PERIODS)
    means = np.tile([[1.5, 0.3], [0, -0.9]], (PERIODS, 1, 1))
    return Events(np.arange(PERIODS * WIDTH).reshape(-1, WIDTH), polytopes, np.tile([0.1, 0.2], (PERIODS, 1)), means)


PROPOSALS = {
    "shifts": lambda: Shifts(2 * np.eye(PERIODS * WIDTH)),
    "wider": lambda: Stretches.ladder(PERIODS * WIDTH, 1),
    "narrower": lambda: Stretches.ladder(PERIODS * WIDTH, -1),
    "counts": lambda: Counts.ladder(events()),
    "runs": lambda: Runs.ladder(events()),
}


@pytest.mark.parametrize("name", PROPOSALS)
def test_balanced_weights_give_back_gaussian_chances(name):
    proposal = PROPOSALS[name]()
    mixture = Mixture([proposal], np.full(len(proposal), 1 / len(proposal)))
    draws = np.random.default_rng(1).standard_normal((PERIODS * WIDTH, PATHS))
    both = draws, mixture.moved(draws)
    outcomes = [
        (lambda z: z[0] < np.inf, 1.0),
        (lambda z: (z[0] > 1.2) & (z[2] > 1.2), stats.norm.sf(1.2) ** 2),
        (lambda z: (z[3] < -0.7) & (z[5] < -0.7) & (z[4] > 0), stats.norm.sf(0.7) ** 2 / 2),
    ]
    for holds, chance in outcomes:
        values = sum(holds(own) / (1 + mixture.ratios(own)) for own in both)
        assert_within(values.mean(), values.std() / PATHS**0.5, chance, 0, 0.03 * chance)


@pytest.mark.parametrize(("half_spaces", "correlation"), [(WEDGE, 0.6), (BAND, None)])
def test_restricted_draws_lie_inside_and_their_weights_give_the_chance(half_spaces, correlation):
    normals, distances = half_spaces
    copies = Polytopes.table([[Polytopes.within(*half_spaces)]])[np.zeros(PATHS, int), 0]
    inside, log_ratios = copies.restricted(np.random.default_rng(1).standard_normal((PATHS, WIDTH)))

    assert (inside @ normals.T >= distances).all()
    if correlation is None:
        chance = stats.norm.cdf(1.5) - stats.norm.cdf(0.5)
    else:
        chance = stats.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]]).cdf(-distances)
    assert np.exp(-log_ratios).mean() == pytest.approx(chance, abs=4 * np.exp(-log_ratios).std() / PATHS**0.5 + 1e-12)


def test_half_spaces_that_do_not_meet_have_no_polytope():
    assert Polytopes.within(np.array([[1.0], [-1.0]]), np.array([1.0, 1.0])) is None
