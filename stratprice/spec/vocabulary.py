"""What people write for a field or a type, and what they mean by it."""

_OTHER_NAMES = {
    "spot": ("s", "s0", "price", "underlying", "spot_price"),
    "volatility": ("vol", "vols", "sigma", "iv", "implied_vol", "implied_volatility"),
    "sigma": ("vol", "volatility", "vol_of_vol", "xi"),
    "surface": ("vol", "volatility", "sigma", "local_vol"),
    "rate": ("r", "interest_rate", "risk_free_rate"),
    "dividend_yield": ("q", "div", "yield"),
    "dividends": ("divs", "cash_dividends", "discrete_dividends"),
    "implied": ("quotes", "implied_vol", "implied_vols", "implied_volatility", "implied_volatilities"),
    "time": ("date", "ex_date"),
    "amount": ("cash", "value"),
    "discount_factors": ("df", "dfs", "discount", "discounts"),
    "correlation": ("rho", "corr"),
    "rho": ("correlation", "corr"),
    "strike": ("k", "x", "strike_price"),
    "maturity": ("t", "expiry", "expiration", "expiry_date", "tenor"),
    "put_call": ("cp", "call_put", "option_type", "side"),
    "level": ("h", "b", "barrier"),
    "monitoring": ("dates", "frequency", "observations"),
    "quantity": ("qty", "position", "lots", "units", "size", "contracts"),
    "intensity": ("lambda", "frequency", "jump_intensity"),
    "mean": ("mu", "size", "jump_mean"),
    "mean_reversion": ("a", "kappa", "speed"),
    "scenarios": ("shifts", "stress"),
    "fixings": ("dates", "frequency", "observations"),
    "exercise": ("dates", "frequency", "fixings", "exercise_dates", "exercises"),
}
_REMEDIES: dict[tuple[str, ...], str] = {
    ("barrier", "knock_out", "knock_in", "double_barrier"): "give a type such as european, with the field `barrier`",
    ("basket", "spread", "rainbow", "best_of", "worst_of"): (
        "give a type such as european, with the fields `basket` and `weights`, and a list of spots in the model"
    ),
    ("call", "put", "vanilla"): "write european, with the field `put_call`",
    ("note", "autocall", "phoenix", "athena", "snowball"): "write autocallable",
    ("cliquet", "forward_start", "variance_swap", "accumulator", "tarf", "range_accrual"): "write it as a script",
}
_REMEDIES_FOR_MODELS: dict[tuple[str, ...], str] = {
    ("merton", "jump_diffusion"): "write black_scholes, with the field `jumps`",
    ("bates", "svj"): "write heston, with the field `jumps`",
    ("lsv", "slv", "stochastic_local_volatility"): "write local_stochastic_volatility",
    ("hull_white",): "give a type such as black_scholes, with the field `short_rate`",
}


def field_meant(name: str, fields: list[str]) -> str | None:
    return next((field for field in fields if name in _OTHER_NAMES.get(field, ())), None)


def remedy_for_type(part: str, name: str) -> str | None:
    """`part` is the request's field whose type is not known."""
    remedies = {"option": _REMEDIES, "model": _REMEDIES_FOR_MODELS}.get(part, {})
    return next((remedy for names, remedy in remedies.items() if name in names), None)
