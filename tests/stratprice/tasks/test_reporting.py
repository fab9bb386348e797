"""A run that misses its goal gives advice that fits the request."""

import pytest

from harness.requests import barrier, black_scholes, heston, option, priced


@pytest.mark.parametrize(
    ("method", "stop", "advice"),
    [
        ("simulation", {"abs_error": 1e-9, "max_samples": 5_000}, "raise max_samples"),
        ("monte_carlo", {"abs_error": 1e-9, "max_iterations": 2}, "raise max_iterations, or use method auto"),
    ],
)
def test_a_warning_advises_only_what_the_request_does_not_do(method, stop, advice):
    contract = option(barrier=barrier("up_and_out", 130, 12))
    (warning,) = priced(black_scholes(), contract, method={"type": method}, stop=stop).warnings
    assert warning.message.split("; ")[-1] == advice


def test_a_price_of_zero_asks_for_an_absolute_goal_and_does_not_run_on():
    result = priced(heston(), option(strike=400, maturity=0.002), stop={"rel_error": 0.01})
    assert [warning.message.split("; ")[-1] for warning in result.warnings] == ["give abs_error"]
    assert result.samples < 100_000
