"""Random trades for which QuantLib has a formula. Each kind is a function from a `Draw` to a model and an option."""


def contract(draw, kind="european", **terms):
    return draw.option(kind, maturity=draw.one_of(0.5, 1, 1.75), **terms)


def digital(draw, **terms):
    return contract(draw, "digital", **draw.one_of({"pays": "asset"}, {"cash": 20}), **terms)


def asian(draw, **terms):
    past = [draw.number(85, 115) for _ in range(draw.one_of(0, 2))]
    return contract(draw, "asian", fixings=[0.5, 0.1, 0.25, 0.4], past_fixings=past, **terms)


def lookback(draw, **terms):
    terms = contract(draw, "lookback", fixings="continuous", **terms)
    reads_maximum = (terms["put_call"] == "call") != (terms["strike"] == "floating")
    return terms | {"past_extreme": draw.number(105, 115) if reads_maximum else draw.number(85, 95)}


ONE_ASSET = {
    "european": lambda draw: (draw.black_scholes(), contract(draw)),
    "digital": lambda draw: (draw.black_scholes(), digital(draw)),
    "barrier": lambda draw: (
        draw.black_scholes(),
        contract(draw, barrier=draw.barrier("continuous", rebate=draw.one_of(0, 3))),
    ),
    "digital barrier": lambda draw: (draw.black_scholes(), digital(draw, barrier=draw.barrier("continuous"))),
    "arithmetic asian": lambda draw: (draw.black_scholes(), asian(draw)),
    "geometric asian": lambda draw: (draw.black_scholes(), asian(draw, average="geometric")),
    "continuous geometric asian": lambda draw: (
        draw.black_scholes(),
        contract(draw, "asian", average="geometric", fixings="continuous"),
    ),
    "fixed lookback": lambda draw: (draw.black_scholes(), lookback(draw)),
    "floating lookback": lambda draw: (draw.black_scholes(), lookback(draw, strike="floating")),
    "heston": lambda draw: (draw.heston(), contract(draw)),
    "variance gamma": lambda draw: (draw.variance_gamma(), contract(draw)),
}
OTHERS = {
    "heston geometric asian": lambda draw: (draw.heston(), asian(draw, average="geometric") | {"past_fixings": []}),
    "best or worst of two": lambda draw: (draw.basket(), contract(draw, basket=draw.one_of("best_of", "worst_of"))),
    "basket": lambda draw: (draw.basket(), contract(draw, weights=[0.3, 0.7])),
    "spread": lambda draw: (draw.basket(), contract(draw, weights=[1, -1], strike=draw.number(0, 10))),
}
