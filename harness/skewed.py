"""Equity smiles that are steep in their first weeks, and the notes that desks price on them."""

import numpy as np

NOTE = {
    "type": "autocallable",
    "notional": 100,
    "maturity": 3,
    "observations": 12,
    "call_level": [None] + [1] * 11,
    "coupon": 0.031,
    "coupon_level": 0.7,
    "memory": True,
    "knock_in": {"level": 0.6, "monitoring": "expiry"},
}
CALLABLE = NOTE | {"call_level": None, "issuer_call": NOTE["call_level"]}
STEP_DOWN = {
    "type": "autocallable",
    "notional": 100,
    "maturity": 2,
    "observations": 8,
    "call_level": [1 - 0.025 * k for k in range(8)],
    "call_premium": [0.03 * (k + 1) for k in range(8)],
    "knock_in": {"level": 0.6, "monitoring": 24},
}
RANGE_ACCRUAL = {
    "type": "script",
    "code": [
        "weeks = sum(1 if 80 < min(spot(k / 52, 0), spot(k / 52, 1)) < 110 else 0 for k in range(1, 53))",
        "pay(10 * weeks / 52, 1)",
    ],
}


def smiles(times=(0.125, 0.25, 0.5, 1, 2, 3), count=9, level=0.24, by="strikes"):
    """Gatheral and Jacquier's SSVI, which has no arbitrage, at so many strikes from 50% to 140% of a spot of 100."""
    moneyness = np.linspace(0.5, 1.4, count)
    logs, totals = np.log(moneyness), level**2 * np.array(times)[:, None]
    rho, curvature = -0.65, 0.9 / np.sqrt(totals * (1 + totals))
    variances = totals / 2 * (1 + rho * curvature * logs + np.sqrt((curvature * logs + rho) ** 2 + 1 - rho**2))
    values = np.sqrt(variances / np.array(times)[:, None]).round(5).tolist()
    return {"times": list(times), by: (moneyness * (100 if by == "strikes" else 1)).round(6).tolist(), "values": values}


def quoted(assets, **settings):
    """Local volatility, with quotes of its own for each asset."""
    implied = [smiles(level=0.24 + 0.01 * asset, **settings) for asset in range(assets)]
    model = {"type": "local_volatility", "spot": [100] * assets, "rate": 0.03, "dividend_yield": 0.02}
    return model | {"implied": implied} | ({"correlation": 0.55} if assets > 1 else {})
