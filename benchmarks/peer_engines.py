"""Each peer's pricer at its best settings, and the ladder of sample sizes that times it.

`peers.py` runs this file with the Python of the peer's own environment, so it imports nothing of stratprice. An engine
takes a stratprice request, a power of two of samples and a seed, and returns a price.
"""

import json
import math
import sys
import time
from statistics import NormalDist, fmean, stdev

FITTED_RUNGS = 5


def climb(engine, request, *, truth, goal, first, seeds, seconds):
    """Double the samples until the error over the seeds is down to `goal`, or the next rung would pass `seconds`.

    The error is the root mean square about `truth`; without one, the spread about the rung's own mean.
    """
    engine(request, first, 1)  # Imports and compilation are not timed.
    rungs, samples, spent = [], first, 0.0
    while True:
        start = time.process_time()
        prices = [engine(request, samples, seed) for seed in range(1, seeds + 1)]
        took = time.process_time() - start
        error = stdev(prices) if truth is None else math.sqrt(fmean((price - truth) ** 2 for price in prices))
        rungs.append({"samples": samples, "seconds": took / seeds, "error": error, "mean": fmean(prices)})
        print(f"  {samples:>9,} samples  {took / seeds:9.4f} s  error {error:.2e}", file=sys.stderr, flush=True)
        spent += took
        if error <= goal or spent + 2 * took > seconds:
            return rungs
        samples *= 2


def seconds_to_reach(rungs, error):
    """The time at which a ladder comes down to `error`, and whether that lies beyond its last rung."""
    import numpy as np

    times, errors = (np.log([rung[key] for rung in rungs]) for key in ("seconds", "error"))
    goal = np.log(error)
    if errors[-1] > goal:
        times, errors = times[-FITTED_RUNGS:], errors[-FITTED_RUNGS:]
        slope = min(np.polyfit(times, errors, 1)[0], -0.5)  # Never slower than plain Monte Carlo.
        # From the fitted line or from the last rung, whichever arrives first.
        arrival = min(times.mean() + (goal - errors.mean()) / slope, times[-1] + (goal - errors[-1]) / slope)
        return float(np.exp(max(arrival, times[-1]))), True
    above = np.flatnonzero(errors > goal)
    if not above.size:
        return rungs[0]["seconds"], False
    bracket = [above[-1] + 1, above[-1]]
    return float(np.exp(np.interp(goal, errors[bracket], times[bracket]))), False


class QuantLibMarket:
    """QuantLib's dates are whole days. A year of n dates becomes n days, with rates and variances scaled to match."""

    def __init__(self, request, dates):
        import QuantLib as ql

        self.ql, self.model = ql, request["model"]
        self.today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
        self.dates = [self.today + day for day in range(1, dates + 1)]
        self.speed = 365 / dates
        self.payoff = ql.PlainVanillaPayoff(ql.Option.Call, request["option"]["strike"])
        self.exercise = ql.EuropeanExercise(self.dates[-1])

    def curve(self, rate):
        ql = self.ql
        return ql.YieldTermStructureHandle(ql.FlatForward(self.today, rate * self.speed, ql.Actual365Fixed()))

    def black_scholes(self, spot, volatility):
        ql = self.ql
        flat = ql.BlackConstantVol(self.today, ql.NullCalendar(), volatility * self.speed**0.5, ql.Actual365Fixed())
        return ql.BlackScholesProcess(
            ql.makeQuoteHandle(spot), self.curve(self.model["rate"]), ql.BlackVolTermStructureHandle(flat)
        )

    def one_asset(self):
        return self.black_scholes(self.model["spot"], self.model["volatility"])

    def asian(self):
        return self.ql.DiscreteAveragingAsianOption(
            self.ql.Average.Arithmetic, 0.0, 0, self.dates, self.payoff, self.exercise
        )


def sobol_settings(samples, seed):
    # QuantLib skips Sobol's first point, so one less than a power of two completes a net. Antithetic pairs are off:
    # they double the time, and at large sizes gain little or nothing.
    return {"requiredSamples": samples - 1, "seed": seed, "antitheticVariate": False}


def value(option, engine):
    option.setPricingEngine(engine)
    return option.NPV()


def quantlib_asian(request, samples, seed):
    market = QuantLibMarket(request, request["option"]["fixings"])
    engine = market.ql.MCLDDiscreteArithmeticAPEngine(
        market.one_asset(), brownianBridge=True, controlVariate=True, **sobol_settings(samples, seed)
    )
    return value(market.asian(), engine)


def quantlib_basket(request, samples, seed):
    market = QuantLibMarket(request, 1)
    ql, model = market.ql, market.model
    assets = list(map(market.black_scholes, model["spot"], model["volatility"]))
    indices = range(len(assets))
    correlation = [[1.0 if row == column else model["correlation"] for column in indices] for row in indices]
    engine = ql.MCLDEuropeanBasketEngine(
        ql.StochasticProcessArray(assets, correlation), timeSteps=1, **sobol_settings(samples, seed)
    )
    return value(ql.BasketOption(ql.AverageBasketPayoff(market.payoff, len(assets)), market.exercise), engine)


def quantlib_heston(request, samples, seed):
    market = QuantLibMarket(request, request["option"]["fixings"])
    ql, model = market.ql, market.model
    process = ql.HestonProcess(
        market.curve(model["rate"]),
        market.curve(0.0),
        ql.makeQuoteHandle(model["spot"]),
        *(model[name] * market.speed for name in ("v0", "kappa", "theta", "sigma")),
        model["rho"],
        ql.HestonProcess.FullTruncation,  # Its fastest scheme; each side is measured against its own scheme's limit.
    )
    engine = ql.MCLDDiscreteArithmeticAPHestonEngine(process, controlVariate=True, **sobol_settings(samples, seed))
    return value(market.asian(), engine)


def quantlib_barrier(request, samples, seed):
    barrier = request["option"]["barrier"]
    market = QuantLibMarket(request, barrier["monitoring"])
    ql = market.ql
    engine = ql.MCLDBarrierEngine(
        market.one_asset(),
        timeSteps=barrier["monitoring"],
        brownianBridge=True,
        isBiased=True,  # QuantLib's name for monitoring on the steps' dates only.
        **sobol_settings(samples, seed),
    )
    return value(ql.BarrierOption(ql.Barrier.UpOut, barrier["level"], 0.0, market.payoff, market.exercise), engine)


def qmcpy_asian(request, samples, seed, control=False):
    """One scrambled net, called directly: QMCPy's stopping criteria would add their own time."""
    import numpy as np
    import qmcpy

    model, option = request["model"], request["option"]
    net = qmcpy.DigitalNetB2(option["fixings"], seed=seed, order="GRAY")
    asian = qmcpy.FinancialOption(
        net,
        volatility=model["volatility"],
        start_price=model["spot"],
        strike_price=option["strike"],
        interest_rate=model["rate"],
        decomp_type="PCA",
        asian_mean_quadrature_rule="RIGHT",
    )
    block = min(samples, 2**14)  # Slightly faster than one large array.
    arithmetic, geometric = [], []
    for start in range(0, samples, block):
        paths = asian.true_measure.gen_samples(n_min=start, n_max=start + block)
        arithmetic.append(asian.g(paths))
        if control:
            geometric.append(asian.discount_factor * asian.payoff_asian_geometric_right_call(paths))
    if not control:
        return float(np.mean(arithmetic))
    covariance = np.cov(np.ravel(arithmetic), np.ravel(geometric))
    excess = np.mean(geometric) - geometric_asian_call(request)
    return float(np.mean(arithmetic) - covariance[0, 1] / covariance[1, 1] * excess)


def qmcpy_asian_with_control(request, samples, seed):
    return qmcpy_asian(request, samples, seed, control=True)


def financepy_asian(request, samples, seed):
    """FinancePy's fastest kernel (antithetic pairs and a geometric control), given the control's exact mean.

    Its option class takes that mean from a formula for other fixing dates than the kernel simulates, which biases it.
    """
    from financepy.models.equity_asian_option_mc import equity_asian_value_mc_fast_cv_numba as kernel
    from financepy.utils.global_types import OptionTypes

    model, option = request["model"], request["option"]
    contract = (0.0, 1.0, 1.0, float(option["strike"]), option["fixings"], OptionTypes.EUROPEAN_CALL.value)
    market = (float(model["spot"]), model["rate"], 0.0, model["volatility"])
    pairs = min(samples // 2, 2**14)  # Batches that stay in the cache are faster than one large call.
    batches = samples // 2 // pairs
    seeds = range(seed * batches, (seed + 1) * batches)
    return fmean(kernel(*contract, *market, pairs, each, 0.0, geometric_asian_call(request)) for each in seeds)


def geometric_asian_call(request):
    model, strike, n = request["model"], request["option"]["strike"], request["option"]["fixings"]
    mean = math.log(model["spot"]) + (model["rate"] - model["volatility"] ** 2 / 2) * (n + 1) / (2 * n)
    deviation = model["volatility"] * math.sqrt((n + 1) * (2 * n + 1) / 6) / n
    d2, cdf = (mean - math.log(strike)) / deviation, NormalDist().cdf
    return math.exp(-model["rate"]) * (math.exp(mean + deviation**2 / 2) * cdf(d2 + deviation) - strike * cdf(d2))


if __name__ == "__main__":
    from ore_engine import ore_note

    task, engines = json.load(sys.stdin), globals() | {"ore_phoenix": ore_note, "ore_snowball": ore_note}
    # On a line of its own, the last: FinancePy prints a banner.
    print("\n" + json.dumps(climb(engines[task.pop("engine")], **task)))
