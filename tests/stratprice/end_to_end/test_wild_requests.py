"""Any request that validates ends in a finite price or a stated failure, however wild it is."""

import json

import pytest

import stratprice
from harness.requests import BARRIER_TYPES, Draw

DIRECTIONS = [
    "large_deviation",
    "ghs",
    "regression",
    "linear_approximation",
    "linear_transformation",
    "principal_component",
    "path_eigenvector",
]


class WildDraw(Draw):
    """Each number is usually ordinary, and otherwise at or near the edge of what is accepted."""

    def mostly(self, ordinary, *edges):
        return ordinary if self.rng.random() < 0.7 else self.one_of(*edges)

    def some(self, **fields):
        return {name: value for name, value in fields.items() if self.rng.random() < 0.4}

    def amount(self):
        return self.mostly(self.number(80, 120), 100, 100, 0, 1e-300, 1e-9, 1e9, 1e18, -50)

    def spot(self):
        return self.mostly(100, 1e-300, 1e-9, 1e18)

    def volatility(self):
        return self.mostly(0.3, 0, 0, 1e-300, 1e-9, 5, 200)

    def rate(self):
        return self.mostly(0.03, 0, -0.5, 5, -100, 100, {"times": [0, 0.5], "values": [0.5, -0.5]})

    def any_model(self):
        kind, assets = self.one_of("black_scholes", "heston", "cir", "local_volatility", "variance_gamma"), 1
        model = {"type": kind, "spot": self.spot(), "rate": self.rate()} | self.some(time_steps=self.one_of(1, 2, 9))
        if kind in ("black_scholes", "local_volatility") and self.one_of(True, False):
            assets = self.one_of(1, 2, 3)
            if kind == "local_volatility":
                model["time_steps"] = 3  # Greeks for each asset on hundreds of steps would take seconds.
            model |= {"spot": [self.spot() for _ in range(assets)], "correlation": self.mostly(0.4, 1, -1, -0.5, 0)}
        reverting = {"kappa": self.mostly(2, 0, 1e-12, 4e4), "sigma": self.volatility(), **self.some(scheme="euler")}
        variances = {name: self.volatility() ** 2 for name in ("v0", "theta")}
        values = [[self.volatility() for _ in range(2)] for _ in range(2)]
        clock = {"nu": self.mostly(0.2, 0, 1e-12, 100), "theta": self.mostly(-0.1, 0, -100, 1)}
        return assets, model | {
            "black_scholes": {"volatility": [self.volatility() for _ in range(assets)], "dividend_yield": self.rate()},
            "heston": reverting | variances | {"rho": self.mostly(-0.5, -1, 0, 1)},
            "cir": reverting | {"theta": self.mostly(100, 0, 1e18), "spot": self.mostly(100, 0, 1e-9, 1e18)},
            "local_volatility": {"surface": {"times": [0, 1], "spots": [90, 110], "values": values}},
            "variance_gamma": clock | {"sigma": self.volatility()},
        }[kind]

    def schedule(self, maturity):
        shares = self.one_of([], [0], [0, 1], [0.5, 0.5], [1e-12, 0.3], [0.2, 0.2 + 1e-9, 1])
        return self.one_of(1, 4, "continuous", [share * maturity for share in shares])

    def wild_option(self, assets):
        kind = self.one_of("european", "asian", "digital", "lookback")
        maturity = self.mostly(1, 0, 1e-300, 1e-9, 30, 200)
        option = self.option(kind, strike=self.amount(), maturity=maturity)
        option |= self.some(weights=[self.mostly(1, 0, -1, 1e-300, 1e18) for _ in range(assets)])
        option |= self.some(basket=self.one_of("best_of", "worst_of"))
        if kind in ("asian", "lookback"):
            option |= {"fixings": self.schedule(maturity)} | self.some(strike="floating")
        option |= {
            "european": {},
            "asian": self.some(average="geometric", past_fixings=[self.amount()]),
            "digital": self.one_of({"pays": "asset"}, {"cash": self.amount()}),
            "lookback": self.some(past_extreme=self.amount()),
        }[kind]
        barrier = {
            "type": self.one_of(*BARRIER_TYPES),
            "level": self.one_of(self.amount(), [self.amount() for _ in range(assets)]),
            "monitoring": self.mostly(self.schedule(maturity), "expiry"),
            "hit": self.mostly(False, False, True),
        }
        return option | self.some(barrier=barrier | self.some(rebate=self.amount(), rebate_paid="expiry"))

    def method(self):
        drift, direction = self.some(drift=self.one_of("large_deviation", "min_variance")), self.one_of(*DIRECTIONS)
        algorithm = self.one_of("robbins_monro", "projected_gradient", "lemaire_pages", "kawai", "sample_average")
        allocation = self.one_of("proportional", "equal", "optimal", "adaptive")
        directions = self.one_of([direction], [direction, self.one_of(*DIRECTIONS)])
        return self.one_of(
            *[{"type": "auto"}] * 4,
            {"type": "adaptive_stratification", **drift, **self.some(directions=2, strata=self.one_of(1, 3))},
            {"type": "stratified", "directions": directions, "allocation": allocation, **drift},
            {"type": "latin_hypercube", **drift, **self.some(rotation=self.one_of(direction, "adaptive"))},
            {"type": "sobol", **drift, **self.some(rotation=self.one_of(direction, "brownian_bridge"))},
            {"type": "adaptive_importance_sampling", "algorithm": algorithm, **self.some(reduced=True, two_stage=True)},
            {"type": "control_variates", **drift},
            {"type": "antithetic", **drift, **self.some(adaptive=True)},
            {"type": "monte_carlo", **drift},
        )

    def request(self):
        assets, model = self.any_model()
        stop = {"max_samples": self.mostly(2000, 2, 3, 7, 33, 300)} | self.some(rel_error=0.01, max_iterations=2)
        request = {"model": model, "option": self.wild_option(assets), "method": self.method(), "stop": stop, "seed": 0}
        return request | self.some(greeks=["delta", "gamma", "vega", "rho", "theta"])


def outcome(request):
    try:
        run = stratprice.iterate(request)
    except stratprice.RequestError:
        return "refused"
    try:
        records, result = list(run), run.result()
    except stratprice.PricingError:
        return "failed"
    json.dumps([record.model_dump() for record in [*records, result]], allow_nan=False)
    assert result.samples <= request["stop"]["max_samples"]
    assert result.standard_error is not None or result.warnings
    return "priced"


@pytest.mark.long
@pytest.mark.parametrize("seed", range(4))
def test_a_wild_request_is_refused_or_priced_or_fails_with_a_reason(seed):
    draw, outcomes = WildDraw(seed), []
    for request in (draw.request() for _ in range(50)):
        try:
            outcomes.append(outcome(request))
        except Exception as error:
            error.add_note(json.dumps(request))
            raise
    assert outcomes.count("priced") >= 25
