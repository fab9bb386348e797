"""benchmarks/risk.py: it sees an error that does not hold."""

import pytest

import stratprice
from harness.auditing import exposures
from harness.auditing.generator.cases import Case
from harness.requests import black_scholes, option

PUT = {"model": black_scholes(), "option": option("european", put_call="put"), "risk": "all", "seed": 1}


@pytest.mark.parametrize(("factor", "misses"), [(1, 0), (1.05, 2)])
def test_a_planted_error_is_found(factor, misses):
    def scaled(request):
        result = stratprice.price(request)
        return result.model_copy(
            update={"risk": [row.model_copy(update={"value": factor * row.value}) for row in result.risk]}
        )

    outcome = exposures.audited(Case(number=1, ordinary=True, request=PUT), price=scaled)
    assert {check.engine for check in outcome.checks} == set(exposures.ENGINES)
    assert len(list(exposures.misses([outcome]))) == misses
