"""The audit of `risk`: each engine's derivatives beside differences of requests that are edited and priced again.

A reference is a central difference at two steps, extrapolated. Its doubt is what its prices' errors could make of it,
the distance between the two steps, and that to a second reference on other steps. It *could tell* where that doubt is
under the half-width that it is set beside.
"""

import contextlib
from typing import NamedTuple

import numpy as np

import stratprice
from harness.references.edited import edited, number_at

QUANTILE = 1.96
LEAST_HELD = 0.93
WORST = 3.0  # Half-widths, with the reference's doubt: about six standard errors.
SECONDS = 2.0
INPUTS = 4  # Of a request: its largest quote or point, and others at random.
ENGINES = ("analytic", "grid", "simulation")

_STEP = 0.01  # Of a move of the usual size.
_QUOTE_STEP = 0.1  # Times that. One quote bends a surface far more than all of them do.
_OTHER_STEP = 0.37  # Times a step. It shares no price with the first, and so shows the noise of a fit's search.
_MOST_RATE_STEP = 2e-4  # However short its life, an American bends where the rate passes the yield.
_EXCUSES = {"greeks_undefined", "heavy_tails", "near_exercise"}  # Warnings that a derivative's error may not hold.
_CLEAR = 12.0  # Steps to a kink. A simulated reference takes ten.
_SEEDS = 8  # Of a reference that is simulated.
_STUDENT = 2.36
_SAMPLES = 2**15


class Check(NamedTuple):
    engine: str
    pointer: str
    kind: str
    value: float
    width: float
    reference: float
    doubt: float

    @property
    def excess(self):
        return abs(self.value - self.reference) / (np.hypot(self.width, self.doubt) + 1e-300)

    @property
    def could_tell(self):
        return self.doubt < self.width


class Outcome(NamedTuple):
    number: int
    family: str
    request: dict
    checks: list
    short: list
    """The engines that fell short of the goal."""
    failure: str | None = None


def _results(request, price):
    results = {}
    for engine in ENGINES:
        stop = {"rel_error": 2e-3 if engine == "simulation" else 1e-4, "max_seconds": SECONDS}
        with contextlib.suppress(stratprice.RequestError):
            try:
                results[engine] = price(request | {"method": engine, "stop": stop})
            except stratprice.PricingError as error:
                if "cannot price this" not in str(error) and error.code != "out_of_time":
                    raise
    return results


def _to_a_kink(request):
    """How far the spot can be edited before the trade is another: a barrier is hit, or an extreme is passed."""
    option = request["option"]
    barrier = option.get("barrier", {})
    levels = [option.get("past_extreme"), *(barrier.get(name) for name in ("level", "lower", "upper"))]
    spots = np.ravel(request["model"]["spot"]) * np.ravel(option.get("weights", 1.0))
    gaps = np.subtract.outer([level for level in levels if isinstance(level, float)], [*spots, spots.sum()])
    return np.abs(gaps).min(initial=np.inf)


def _step(request, row, life):
    """From the request alone, so that it owes nothing to the product's own bumps."""
    number = number_at(request, row.pointer)
    spot = float(np.min(request["model"]["spot"]))
    move = min(0.2 * np.sqrt(life), 0.4)
    field = row.pointer.split("/")[2]
    if field in ("spot", "forwards") or row.pointer.endswith("/amount"):
        step = _STEP * move * spot * (_QUOTE_STEP if "implied" in request["model"] else 1.0)
        return min(step, _to_a_kink(request) / _CLEAR) if field == "spot" else step
    if field == "implied":
        return _STEP * _QUOTE_STEP * (0.1 * move * spot if "/chain/" in row.pointer else 0.2)
    if row.kind in ("rho", "dividend"):
        is_a_rate = not (row.pointer.endswith("/fraction") or "discount_factors" in row.pointer)
        return min(_STEP * _QUOTE_STEP * move / (max(life, row.time or 0.0) if is_a_rate else 1.0), _MOST_RATE_STEP)
    if row.kind == "correlation":  # Near ±1 a basket or a spread may have little variance left, and its price bends.
        return _STEP * max(1 - abs(number), 0.05)
    return _STEP * (abs(number) or 0.04)


def _difference(price_at, step):
    """On both sides if the request allows it, and otherwise on one, without the boundary itself."""
    stencils = [
        (step, {-2: (1 / 12, -1 / 12), -1: (-2 / 3, 1 / 6), 1: (2 / 3, -1 / 6), 2: (-1 / 12, 1 / 12)}),
        *(
            (own, {1: (-13 / 3, 11 / 6), 2: (19 / 2, -11 / 2), 3: (-7, 11 / 2), 4: (11 / 6, -11 / 6)})
            for own in (step, -step)
        ),
    ]
    for own, weights in stencils:
        with contextlib.suppress(stratprice.RequestError):
            prices, bounds = np.transpose([price_at(times * own) for times in weights])
            of_value, of_gap = np.transpose(list(weights.values())) / own
            return of_value @ prices, abs(of_gap @ prices) + np.abs(of_value) @ bounds
    return None


def _reference(request, row, life, engine):
    if not (step := _step(request, row, life)):  # The spot is on a kink.
        return None

    def priced(settings):
        def price_at(amount):
            result = stratprice.price(edited(request, {row.pointer: amount}) | settings)
            return result.price, 0.0 if result.samples else QUANTILE * result.standard_error

        return price_at

    if engine != "simulation":
        price_at = priced({"method": engine, "stop": {"rel_error": 1e-7, "max_seconds": 0.1}})
        found, other = (_difference(price_at, own) for own in (step, _OTHER_STEP * step))
        return found and other and (found[0], found[1] + abs(found[0] - other[0]))
    stop = {"max_samples": _SAMPLES}
    runs = [_difference(priced({"method": "sobol", "stop": stop, "seed": seed}), 5 * step) for seed in range(_SEEDS)]
    if None in runs or not np.any(runs):  # Plain points may never reach a rare payoff.
        return None
    values, gaps = np.transpose(runs)
    return values.mean(), _STUDENT * values.std(ddof=1) / np.sqrt(_SEEDS) + gaps.min()


def _life(option):
    return option.get("maturity") or (option.get("observations") or [1.0])[-1]


def _checks(case, results):
    best = next(iter(results))
    rows = results[best].risk
    rng = np.random.default_rng(case.request["seed"])
    largest = np.argmax([abs(row.value) * (row.strike is not None) for row in rows])
    for index in dict.fromkeys([largest, *rng.permutation(len(rows))[: INPUTS - 1]]):
        with contextlib.suppress(stratprice.PricingError):
            if (found := _reference(case.request, rows[index], _life(case.request["option"]), best)) is None:
                continue
            for engine, result in results.items():
                row = result.risk[index]
                if row.standard_error is not None and not _EXCUSES & {own.code for own in result.warnings}:
                    yield Check(
                        engine, row.pointer, row.kind, row.value, QUANTILE * row.standard_error, *map(float, found)
                    )


def audited(case, price=stratprice.price):
    try:
        results = _results(case.request, price)
        checks = list(_checks(case, results)) if results else []
    except Exception as error:
        return Outcome(case.number, case.family, case.request, [], [], repr(error))
    short = [engine for engine, result in results.items() if result.stop_reason != "error_reached"]
    return Outcome(case.number, case.family, case.request, checks, short)


def share_held(checks):
    """Among those that could tell, and any others that show a miss all the same; None if there are none."""
    telling = [check for check in checks if check.could_tell or check.excess > 1]
    return sum(check.excess <= 1 for check in telling) / len(telling) if telling else None


def misses(outcomes):
    checks = [check for outcome in outcomes for check in outcome.checks]
    if (held := share_held(checks)) is not None and held < LEAST_HELD:
        yield f"only {held:.1%} of the intervals hold"
    if far := sum(check.excess > WORST for check in checks):
        yield f"{far} values are out by over {WORST:g} half-widths"
    if failed := [outcome.number for outcome in outcomes if outcome.failure]:
        yield f"requests {failed} failed"
