"""Random trades that have no formula, with every kind of term mixed. A literal simulation can price them."""

from harness.requests import Draw

# Steps of the even grid on which every date of such a trade lies.
GRID = 48


def rate_curve(draw):
    return {"times": [0.3, 0.9], "values": [draw.number(-0.05, 0.2), draw.number(-0.05, 0.2)]}


def volatility_curve(draw):
    return {"times": [0.2, 0.7], "values": [draw.number(0.1, 0.4), draw.number(0.25, 0.4)]}


def random_model(draw):
    kind = draw.one_of("black_scholes", "heston", "cir", "local_volatility", "variance_gamma", "black_scholes")
    model = getattr(draw, kind)() | draw.one_of({}, {"rate": rate_curve(draw)})
    if kind == "heston":
        model["sigma"] /= 2  # Euler's scheme is then a fair reference.
    if kind == "black_scholes":
        model |= draw.one_of({}, {"volatility": volatility_curve(draw)})
    if kind in ("black_scholes", "local_volatility") and draw.one_of(True, False):
        model |= {"spot": [97, 104], "correlation": draw.number(-0.9, 0.9), "dividend_yield": [0.0, rate_curve(draw)]}
        model |= {"volatility": [0.3, volatility_curve(draw)]} if kind == "black_scholes" else {}
    return model


def schedule(draw, maturity):
    listed = [maturity * k / 12 for k in draw.rng.permutation(13)[: draw.one_of(1, 2, 5)].tolist()]
    return draw.one_of(listed, listed, 6, "continuous")


def random_option(draw, assets):
    terms = draw.any_option()
    if "fixings" in terms:
        terms["fixings"] = schedule(draw, terms["maturity"])
    if terms["type"] == "lookback":
        terms |= draw.one_of({}, {"past_extreme": draw.number(90, 110)})
    if terms["type"] == "asian":
        fixings, past = terms["fixings"], [draw.number(80, 120) for _ in range(draw.one_of(0, 2))]
        count = len(past) + (len(fixings) if isinstance(fixings, list) else 6 if fixings == 6 else 1)
        terms |= {"past_fixings": past, "fixing_weights": [draw.number(0.1, 1) for _ in range(count)]}
        terms["average"] = draw.one_of("arithmetic", "geometric")
    if assets == 2:
        weights = [0.4, 0.6] if terms.get("average") == "geometric" else [1.75, -0.7]
        terms |= draw.one_of({}, {"weights": weights}, {"basket": "best_of"}, {"basket": "worst_of"})
    if draw.one_of(True, True, False):
        barrier = draw.barrier(draw.one_of("expiry", *[schedule(draw, terms["maturity"])] * 4))
        barrier |= draw.one_of({}, {"rebate": 5}, {"rebate": 5, "rebate_paid": "expiry"})
        terms["barrier"] = barrier | draw.one_of({}, {"level": [barrier["level"] + k for k in range(assets)]})
    return terms


def random_trade(seed):
    draw = Draw(seed)
    model = random_model(draw)
    return model, random_option(draw, 2 if "correlation" in model else 1)
