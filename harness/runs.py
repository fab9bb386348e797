"""A request for the tests of a run itself, in which the contract does not matter."""

ASIAN_CALL = {
    "model": {"type": "black_scholes", "spot": 50, "volatility": 0.3, "rate": 0.05},
    "option": {"type": "asian", "put_call": "call", "strike": 50, "maturity": 1, "fixings": 24},
    "seed": 5,
}
# Its iterations are small and all alike, so a test can count them.
PLAIN = ASIAN_CALL | {"method": {"type": "monte_carlo", "samples_per_iteration": 1_000}}
