"""benchmarks/bounds.py: it sees a bound that does not hold, and a small run finds none."""

import pytest

from harness.auditing import bounds
from harness.auditing.generator import few_factors
from harness.auditing.generator.cases import Case
from harness.auditing.scoring import priced
from harness.requests import black_scholes, option

PUT = {"model": black_scholes(), "option": option("american", put_call="put"), "stop": {"rel_error": 1e-4}}


@pytest.mark.parametrize(("shift", "misses"), [(0, 0), (2.5, 1), (5, 2)])
def test_a_planted_error_is_found(shift, misses):
    def shifted(request):
        result = priced(request)
        return result.model_copy(update={"price": result.price + shift * bounds.QUANTILE * result.standard_error})

    outcome = bounds.audited(Case(number=1, ordinary=True, request=PUT), price=shifted, independently=False)
    assert {check.against for check in outcome.checks} == {"QuantLib", "finer grids"}
    assert len(list(bounds.misses([outcome]))) == misses


@pytest.mark.long
def test_a_small_audit_finds_nothing():
    """On one diffusing price, whose finer grids are quick."""
    cases = [few_factors.case(1, number) for number in range(60)]
    quick = [case for case in cases if case.request["model"]["type"] in ("black_scholes", "cir")]
    outcomes = [
        bounds.audited(case, independently=False)
        for case in quick
        if not isinstance(case.request["model"]["spot"], list)
    ]
    assert sum(len(outcome.checks) for outcome in outcomes) > 50
    assert not list(bounds.misses(outcomes))
