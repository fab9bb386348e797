"""A plain simulation, for what has no formula. Its error has three parts, added in squares.

- The standard error.
- Where there are steps, the value is 2 × fine − coarse on the same draws. That removes a bias of first order. The order
  is not known for every contract, so the whole correction counts as error.
- What was too rare to be drawn: two more paths that pay the notional, or as much as the farthest one seen. It then
  takes ten missed paths to make five errors, which has a chance of exp(−10).
"""

import numpy as np

from .composed_paths import scheme_of
from .payoffs import discounted_payoffs
from .trade import DROP, PRICE, Estimate

# Black–Scholes steps of one asset, in all: about 0.7 s.
WORK = 1.6e7
STEPS = 64
# In 1 / kappa. On longer steps the fine and the coarse paths agree, and both are wrong.
STEPS_PER_MEMORY = 4
# Prices in a batch, so that its arrays stay in the processor's cache.
BATCH = 2**17
UNSEEN_PATHS = 2
# Of a typical move: so small that a difference is the pathwise derivative, and still far above rounding.
BUMP = 1e-7


def is_stepped(trade):
    if not scheme_of(trade).exact_on_dates:
        return True
    if "continuous" not in trade.schedules:
        return False
    # One Black–Scholes asset has exact bridges, but not for an average, for two things at once, or a hit's time.
    exact_bridges = trade.model["type"] == "black_scholes" and trade.assets == 1 and not trade.is_composed
    averaged = trade.option["type"] == "asian" and trade.option["fixings"] == "continuous"
    timed = trade.barrier and trade.barrier.dates is None and trade.barrier.paid_at_hit and trade.barrier.rebate
    double = trade.barrier and trade.barrier.dates is None and len(trade.barrier.levels) > 1
    return bool(not exact_bridges or averaged or timed or double or trade.schedules.count("continuous") > 1)


def _step_counts(trade, steps):
    """For each gap between events; even, so that every other time holds the events too."""
    if not is_stepped(trade):
        return np.ones(len(trade.events) - 1, int)
    steps = max(steps, STEPS_PER_MEMORY * np.max(trade.model.get("kappa", 0.0)) * trade.maturity)
    return 2 * np.ceil(steps / 2 * np.diff(trade.events) / trade.maturity).astype(int)


def _has_pathwise_derivative(trade, greek):
    """Whether each path's payoff is continuous in the parameter, on common random numbers."""
    model, option, barrier = trade.model, trade.option, trade.barrier
    if greek.name == "gamma" or option["type"] in ("digital", "autocallable") or (barrier and barrier.window[0]):
        return False
    # A barrier is a smooth weight only through the bridge, and not where a lookback's drawn extreme decides it.
    if barrier and (barrier.dates is not None or model["type"] == "variance_gamma" or option["type"] == "lookback"):
        return False
    if barrier and any(abs(dividend.time - barrier.window[1]) < DROP for dividend in trade.dividends):
        return False  # No bridge follows that drop.
    if "jumps" in model and (barrier or greek.name == "theta"):
        return False  # A jump may cross a level with no bridge, and a count changes with its step's length.
    if trade.is_composed and model["type"] == "heston" and greek.name in ("vega", "theta"):
        return False  # The root of a variance near 0 has a slope with no mean square.
    if trade.basket != "weighted":
        # The bridge's variance jumps where the lead changes, and a tie for the lead today is a kink.
        bridged = (barrier and not barrier.on_each_asset) or option.get("fixings") == "continuous"
        tied = np.isclose(trade.weights * trade.spots, trade.spot).sum() > 1
        if bridged or (tied and greek.name == "delta" and trade.reads_today(option.get("fixings"))):
            return False
    # Gamma and Poisson variates are drawn by rejection, so they jump when their parameters move.
    if model["type"] in ("heston", "cir") and not trade.is_composed:
        poisson = 4 * model["kappa"] * model["theta"] <= model["sigma"] ** 2
        if model["type"] == "heston":
            return greek.name in ("delta", "rho") or not poisson
        return greek.name == "rho" or not (poisson or greek.name == "vega")
    return not (model["type"] == "variance_gamma" and greek.name == "theta")


def _bump(trade, greek):
    """One-sided. A lookback's spot moves to the side on which its extreme still stands."""
    bump = BUMP * trade.typical_move(greek)
    if greek.name == "delta" and trade.option["type"] == "lookback":
        return -trade.extreme_side * np.sign(trade.weights[greek.asset]) * bump
    return bump


def _payoffs(trade, counts, stepped, count, seed):
    """(fine and coarse, paths)."""
    rng = np.random.default_rng(seed)
    paths = scheme_of(trade).simulate(trade, trade.grid(counts), rng, count)
    fine = discounted_payoffs(trade, paths(1), rng)
    return np.array([fine, discounted_payoffs(trade, paths(2), rng) if stepped else fine])


def sample(trade, count, seed, steps):
    """Discounted payoffs, for a rough idea of their spread."""
    return _payoffs(trade, _step_counts(trade, steps), False, count, seed)[0]


def _summary(fine, coarse, size):
    values = 2 * fine - coarse
    mean = values.mean()
    unseen = UNSEEN_PATHS * max(size, np.abs(values - mean).max()) / len(values)
    return Estimate(mean, np.linalg.norm([values.std() / np.sqrt(len(values)), (fine - coarse).mean(), unseen]))


def estimates(trade, greeks, seed=0, effort=1.0):
    """`effort` multiplies the time taken. The steps grow as its cube root, so that bias and noise fall together."""
    bumps = {greek: _bump(trade, greek) for greek in greeks if _has_pathwise_derivative(trade, greek)}
    counts, stepped = _step_counts(trade, STEPS * max(effort, 1) ** (1 / 3)), is_stepped(trade)
    prices_per_path = trade.assets * (counts.sum() + 1)
    cost = prices_per_path * scheme_of(trade).cost * (1.5 if stepped else 1)
    # The Greeks share a second budget: they use the first few batches.
    count = max(BATCH // prices_per_path, 1000)
    batches = max(round(effort * WORK / (cost * count)), 1)
    greek_batches = max(batches // max(len(bumps), 1), 1)
    samples = {quantity: [] for quantity in [PRICE, *bumps]}
    for batch in range(batches):
        base = _payoffs(trade, counts, stepped, count, [seed, batch])
        samples[PRICE].append(base)
        for greek, bump in bumps.items() if batch < greek_batches else ():
            moved = _payoffs(trade.moved(greek, bump), counts, stepped, count, [seed, batch])
            samples[greek].append((moved - base) / bump)
    return {quantity: _summary(*np.hstack(parts), trade.size(quantity)) for quantity, parts in samples.items()}
