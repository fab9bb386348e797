"""`auto` beside QuantLib's grids, its fixed point and its Fourier integral, at the same true error on one core.

python -m benchmarks.engine_peers [--write]

Run it on an idle machine. docs/peers.md describes the method. The exit code is 1 if a target is missed.
"""

import argparse
import math
import random
import sys
import time
from functools import partial
from itertools import islice

import QuantLib as ql

import stratprice
from benchmarks import pages
from benchmarks.peer_engines import value
from benchmarks.stepped import rounded
from benchmarks.stepped_peers import DAY_COUNT, TODAY, flat_curve, instrument, monitoring, on_one_asset, process
from harness.references import quantlib_formulas, quantlib_prices
from harness.references.known_prices import AMERICANS, STEPPED
from harness.requests import black_scholes, option
from stratprice.warmup import warm_up

GRIDS = [round(10 * 2 ** (k / 2)) for k in range(24)]  # Points in the price; the variance has half as many.
STEPS_PER_POINT_AT_A_BARRIER = {"local_volatility": 10, "heston": 1}  # There its error is of first order in time.
STEPS_PER_POINT_OF_AN_AMERICAN = (0.25, 0.5, 1, 2, 4)
SLOWEST_GRID = 20  # Seconds.
REPEATS, REPEATED_UNDER = 7, 0.1  # A run that is shorter than so many seconds is timed again.
LISTED, LISTED_ERROR, LEAST_GAIN = 20, 1e-3, 10
GOAL = 1e-3


def timed(price):
    """What the call gives, and the least CPU time of a few."""
    times = []
    while len(times) < REPEATS and sum(times[:1]) < REPEATED_UNDER:
        began = time.process_time()
        found = price()
        times.append(time.process_time() - began)
    return found, min(times)


def ours(case, **stop):
    return timed(partial(stratprice.price, {"model": case["model"], "option": case["option"], "stop": stop}))


def seconds_within(on_grid, truth, error, slowest=SLOWEST_GRID):
    """Of the coarsest grid within this error whose next two are as well: one alone may be there by chance.

    Infinite if no grid that takes under `slowest` gets there.
    """
    within = []
    for points in GRIDS:
        price, seconds = timed(partial(on_grid, points))
        within = [*within, seconds] if abs(price - truth) <= error else []
        if len(within) == 3 or seconds > slowest:
            break
    return within[0] if within else math.inf


def listed_americans():
    """Calls and puts on a share that pays quarterly, without end. Times are whole days, as QuantLib's are."""
    rng = random.Random(1)
    while True:
        days, amount = rng.randrange(91, 730), round(rng.uniform(0.3, 1.2), 2)
        dividends = [{"time": day / 365, "amount": amount} for day in range(rng.randrange(5, 85), days, 91)]
        model = black_scholes(volatility=round(rng.uniform(0.15, 0.45), 2), rate=0.04, dividends=dividends)
        terms = {"put_call": rng.choice(["call", "put"]), "strike": rng.randrange(85, 120, 5), "maturity": days / 365}
        yield {"model": model, "option": option("american", **terms)}


def american_on_grid(case, steps_per_point, points):
    model, terms = case["model"], case["option"]
    ql.Settings.instance().evaluationDate = TODAY
    volatility = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), model["volatility"], DAY_COUNT)
    )
    dynamics = ql.BlackScholesProcess(ql.makeQuoteHandle(model["spot"]), flat_curve(model["rate"]), volatility)
    dividends = [ql.FixedDividend(each["amount"], TODAY + round(365 * each["time"])) for each in model["dividends"]]
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if terms["put_call"] == "call" else ql.Option.Put, terms["strike"])
    contract = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + round(365 * terms["maturity"])))
    return value(contract, ql.FdBlackScholesVanillaEngine(dynamics, dividends, round(steps_per_point * points), points))


def cheapest_seconds(cases, truths, error):
    """For all these trades, on the one grid that keeps each within the error."""

    def worst_error(steps_per_point, points):
        prices = (american_on_grid(case, steps_per_point, points) for case in cases)
        return max(abs(price - truth) for price, truth in zip(prices, truths, strict=True))

    least = math.inf
    for steps in STEPS_PER_POINT_OF_AN_AMERICAN:
        slowest = min(4 * least, SLOWEST_GRID)  # Two grids on from the best so far.
        least = min(least, seconds_within(partial(worst_error, steps), 0.0, error, slowest))
    return least


def dividend_race():
    """The true price is our own to 1e-6. That QuantLib's grids come within the error of it confirms it."""
    cases = list(islice(listed_americans(), LISTED))
    truths = [ours(case, abs_error=1e-6)[0].price for case in cases]
    results, times = zip(*(ours(case, abs_error=LISTED_ERROR) for case in cases), strict=True)
    worst = max(abs(result.price - truth) for result, truth in zip(results, truths, strict=True))
    assert worst <= LISTED_ERROR
    as_well = cheapest_seconds(cases, truths, worst)
    one_each = (cheapest_seconds([case], [truth], LISTED_ERROR) for case, truth in zip(cases, truths, strict=True))
    theirs = {
        f"One for all trades, whose worst error is ours: {worst:.1e}": as_well,
        f"One for all trades, within {LISTED_ERROR}": cheapest_seconds(cases, truths, LISTED_ERROR),
        f"One for each trade, within {LISTED_ERROR}": sum(one_each),
    }
    seconds = sum(times) / LISTED
    rows = [[name, shown(seconds), *beside(total / LISTED, seconds)] for name, total in theirs.items()]
    table = pages.table(["QuantLib's grid", "Our time a trade", "Its time", "over ours"], rows)
    return table, as_well >= LEAST_GAIN * sum(times)


def stepped_on_grid(case, points):
    dynamics, barrier = process(case["model"]), monitoring(case) is not None
    steps = int(points * (STEPS_PER_POINT_AT_A_BARRIER[case["model"]["type"]] if barrier else 0.5))
    damping = 2 * (case["option"]["type"] == "digital")  # Implicit steps, for the jump. At a barrier they do harm.
    if case["model"]["type"] == "heston":
        kind = ql.FdHestonBarrierEngine if barrier else ql.FdHestonVanillaEngine
        engine = kind(ql.HestonModel(dynamics), steps, points, points // 2, damping)
    else:
        kind = ql.FdBlackScholesBarrierEngine if barrier else ql.FdBlackScholesVanillaEngine
        engine = kind(dynamics, steps, points, damping, ql.FdmSchemeDesc.Douglas(), True)
    return value(instrument(case["option"]), engine)


def shown(seconds):
    return f"over {SLOWEST_GRID} s" if seconds == math.inf else f"{rounded(1000 * seconds)} ms"


def beside(theirs, seconds):
    return [shown(theirs), "" if theirs == math.inf else rounded(theirs / seconds)]


def grid_race():
    """Our bound is no less than our true error, so to set QuantLib's true error beside it favours QuantLib."""
    rows, is_ahead = [], True
    for name, case in STEPPED.items():
        if not on_one_asset(case) or isinstance(monitoring(case), int):
            continue
        result, seconds = ours(case, rel_error=GOAL)
        bound = max(result.confidence_interval[1] - result.price, case["accuracy"])
        assert abs(result.price - case["price"]) <= bound + case["accuracy"]
        to_bound, to_goal = (
            seconds_within(partial(stepped_on_grid, case), case["price"], error)
            for error in (bound, GOAL * case["price"])
        )
        own = [name, f"`{result.engine}`", shown(seconds), f"{bound / case['price']:.0e}"]
        rows.append([*own, *beside(to_bound, seconds), *beside(to_goal, seconds)])
        is_ahead &= seconds <= to_bound
        print(" | ".join(rows[-1]), flush=True)
    header = [
        "Contract",
        "Our engine",
        "Our time",
        "Our bound",
        "Its time to that",
        "over ours",
        "to 0.1%",
        "over ours",
    ]
    return pages.table(header, rows), is_ahead


def by_fixed_point(case):
    dynamics = quantlib_formulas.black_scholes(case["model"])
    exercise = ql.AmericanExercise(quantlib_formulas.TODAY, quantlib_formulas.date(case["option"]["maturity"]))
    ql.Settings.instance().evaluationDate = quantlib_formulas.TODAY
    contract = ql.VanillaOption(quantlib_formulas.payoff(case["option"]), exercise)
    return contract, value(contract, ql.QdFpAmericanEngine(dynamics, ql.QdFpAmericanEngine.accurateScheme()))


def by_fourier(case):
    contract = instrument(case["option"])
    return contract, value(contract, ql.AnalyticHestonEngine(ql.HestonModel(process(case["model"]))))


def special_race():
    """The true prices are QuantLib's at its most accurate."""
    rows = []
    for name, case, engine in [
        ("American put, no dividends: its fixed point", AMERICANS["american-put-greeks"], by_fixed_point),
        ("Heston call: its Fourier integral", STEPPED["heston-call"], by_fourier),
    ]:
        truth, accuracy = quantlib_prices.price_and_accuracy(case["model"], case["option"])
        (contract, price), afresh = timed(partial(engine, case))
        again = timed(contract.recalculate)[1]
        error = max(abs(price - truth), accuracy)
        rows.append([name, f"{error:.0e}", *map(shown, (ours(case, abs_error=error)[1], afresh, again))])
    return pages.table(["Contract", "Error", "Our time", "Its time", "with its objects built"], rows), True


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--write", action="store_true", help="put the results into docs/peers.md")
    write, missed = parser.parse_args().write, []
    warm_up()
    for name, race in {"dividends": dividend_race, "special": special_race, "grids": grid_race}.items():
        text, is_met = race()
        print(text, end="\n\n", flush=True)
        missed += [name] * (not is_met)
        if write:
            pages.fill("peers.md", name, text)
    print(f"Targets missed: {', '.join(missed) or 'none'}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
