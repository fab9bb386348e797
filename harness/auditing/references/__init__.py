"""Values of a request that share no code with stratprice, each with its own error.

They are written from the manual. Times must be years, not ISO dates, and volatilities above 0.
"""

import hashlib
import json
import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import (
    baskets,
    corridors,
    crank_nicolson,
    differences,
    free_boundary,
    geometric,
    lattices,
    returns,
    simulation,
    terminal,
    walks,
)
from .trade import PRICE, Estimate, Quantity, Trade

# The fields that the formulas read, or that leave the true value alone. Any other sends a request to the simulation.
UNDERSTOOD = {
    *("type", "spot", "rate", "dividend_yield", "volatility", "surface", "correlation", "time_steps", "scheme"),
    *("v0", "kappa", "theta", "sigma", "rho", "nu"),
    *("put_call", "strike", "maturity", "pays", "cash", "basket", "weights", "barrier"),
    *("fixings", "past_fixings", "fixing_weights", "average", "past_extreme"),
    *("level", "monitoring", "rebate", "rebate_paid", "hit", "paid_now"),
}
NOTE_FIELDS = (
    *("notional", "initial", "observations", "payments", "call_level", "call_premium", "coupon", "coupon_level"),
    *("memory", "missed_coupons", "knock_in", "knocked_in", "put_strike", "gearing", "floor", "survival_coupon"),
    "participation",
)
LAYERED = ("jumps", "short_rate", "payment")
SIMULATION = "simulation"


class Reference(NamedTuple):
    kind: str
    estimates: dict[Quantity, Estimate]  # Without the Greeks that it cannot vouch for.


class Formula(NamedTuple):
    kind: str
    applies: Callable[[Trade], bool]
    estimates: Callable[[Trade, list[Quantity]], dict[Quantity, Estimate]]
    also_reads: tuple[str, ...] = ()


def _on_one_asset(trade, *models):
    return trade.model["type"] in models and not isinstance(trade.model["spot"], list) and trade.weights[0] == 1


def _is_vanilla(trade):
    return trade.option["type"] in ("european", "digital")


def _has_one_level(trade):
    return trade.barrier is None or not trade.barrier.on_each_asset


def _watched_at_expiry_alone(trade):
    return trade.barrier is None or (_has_one_level(trade) and np.array_equal(trade.barrier.dates, [trade.maturity]))


def _is_terminal(model, trade):
    is_rebated_at_a_hit = trade.barrier and trade.barrier.paid_at_hit and trade.barrier.rebate
    if "payment" in trade.option and (is_rebated_at_a_hit or not trade.is_composed):
        return False  # The corridor's walk knows two times of payment, and serves the plain model.
    return _on_one_asset(trade, model) and _is_vanilla(trade) and _watched_at_expiry_alone(trade)


def _has_a_transform(trade):
    """A rate that is correlated with Heston's price leaves none. Jumps alone leave one that never dies away."""
    if trade.model["type"] == "heston":
        return _is_terminal("heston", trade) and not (trade.short_rate or {}).get("correlation")
    return _is_terminal("black_scholes", trade) and trade.is_composed and trade.diffusive_volatilities[0] > 0


def _has_full_rank(trade):
    return np.linalg.eigvalsh(trade.correlation)[0] > 1e-3


def _is_terminal_basket(trade):
    if trade.model["type"] != "black_scholes" or not 1 < trade.assets <= baskets.MOST_ASSETS[trade.basket]:
        return False
    return _has_full_rank(trade) and trade.weights.max() > 0 and _is_vanilla(trade) and _watched_at_expiry_alone(trade)


def _is_geometric_asian(trade):
    geometric_average = trade.option.get("average") == "geometric"
    return _on_one_asset(trade, "black_scholes") and geometric_average and _watched_at_expiry_alone(trade)


def _is_plain(kind, trade):
    arithmetic = trade.option.get("average") != "geometric"
    return _on_one_asset(trade, "black_scholes") and trade.option["type"] == kind and arithmetic and not trade.barrier


def _is_barrier(trade):
    return _on_one_asset(trade, "black_scholes") and _is_vanilla(trade) and trade.barrier and _has_one_level(trade)


def _is_corridor(trade):
    barrier = trade.barrier
    timed = barrier and barrier.dates is None and barrier.paid_at_hit and barrier.rebate
    return _on_one_asset(trade, "black_scholes") and _is_vanilla(trade) and _has_one_level(trade) and not timed


def _is_note(trade):
    return trade.is_note and trade.model["type"] == "black_scholes" and trade.assets == 1


def _is_diffusion(trade):
    diffuses = _on_one_asset(trade, "black_scholes", "local_volatility", "cir")
    return diffuses and not trade.dividends and _is_vanilla(trade) and _has_one_level(trade)


def _has_free_boundary(trade):
    return trade.is_early and _on_one_asset(trade, "black_scholes", "local_volatility", "cir")


def _fits_a_lattice(trade):
    pair = trade.model["type"] == "black_scholes" and trade.assets == 2 and _has_full_rank(trade)
    models = ["heston", "variance_gamma", *["black_scholes"] * trade.is_composed]
    fits = (pair and not trade.is_composed) or _on_one_asset(trade, *models)
    return trade.is_early and not trade.pays_cash and fits


def _rebate_price(trade, fine):
    return trade.option["cash"] * trade.discount(0.0 if trade.option["paid_now"] else trade.payment)


def _differenced(price):
    return partial(differences.estimates, price)


# The first that applies is used.
FORMULAS = [
    Formula("settled rebate", lambda trade: trade.option["type"] == "rebate", _differenced(_rebate_price), LAYERED),
    Formula("Fourier", _has_a_transform, _differenced(partial(terminal.price, law=terminal.fourier_law)), LAYERED),
    Formula("Black", partial(_is_terminal, "black_scholes"), _differenced(terminal.price), LAYERED),
    Formula("gamma clock", partial(_is_terminal, "variance_gamma"), _differenced(terminal.price)),
    Formula("non-central chi-square", partial(_is_terminal, "cir"), _differenced(terminal.price)),
    Formula("basket quadrature", _is_terminal_basket, _differenced(terminal.price)),
    Formula("geometric average", _is_geometric_asian, _differenced(geometric.price)),
    Formula("average recursion", partial(_is_plain, "asian"), _differenced(walks.asian_price)),
    Formula("reflected walk", partial(_is_plain, "lookback"), _differenced(walks.lookback_price)),
    Formula("absorbed walk", _is_barrier, _differenced(walks.barrier_price)),
    Formula(
        "corridor walk", _is_corridor, _differenced(corridors.option_price), ("lower", "upper", "window", "payment")
    ),
    Formula("note walk", _is_note, corridors.note_estimates, NOTE_FIELDS),
    Formula("Crank-Nicolson", _is_diffusion, crank_nicolson.estimates),
    Formula("free boundary", _has_free_boundary, free_boundary.estimates, ("exercise", "dividends", "quanto")),
    Formula("Fourier lattice", _fits_a_lattice, lattices.estimates, ("exercise", "dividends", "jumps")),
    Formula("independent returns", lambda trade: trade.is_on_returns, _differenced(returns.price), returns.FIELDS),
]


def _within_growth(trade):
    """The fields whose whole effect is in `Trade.growth`, which the formulas read on their own dates."""
    if trade.model["type"] == "local_volatility":
        return set()
    on_dates = "continuous" not in trade.schedules and not trade.pays_cash
    quanto = set() if trade.model["type"] == "heston" else {"quanto"}
    return quanto | ({"dividends"} if on_dates else set())


def formulas_for(trade):
    fields = {*trade.model, *trade.option, *trade.option.get("barrier", {})} - _within_growth(trade)
    return [formula for formula in FORMULAS if fields <= {*UNDERSTOOD, *formula.also_reads} and formula.applies(trade)]


def _digest(request):
    """Of the parts on which the true values depend."""
    parts = [request["model"], request["option"], sorted(request.get("greeks", [])), request.get("scenarios")]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]


def _changes(formula, trade, scenarios, price):
    """A scenario that hits a barrier may leave a contract that needs another formula, or has none."""
    for number, scenario in enumerate(scenarios):
        shifted = trade.under(scenario)
        if formulas := formulas_for(shifted):
            value, error = (formula if formula in formulas else formulas[0]).estimates(shifted, [])[PRICE]
            yield Quantity("scenario", number), Estimate(value - price.value, error + price.error)


def every_reference(request, effort=1.0):
    """By each method that applies, the best first. They are computed as they are asked for."""
    trade = Trade.of(request)
    greeks = trade.quantities(request.get("greeks", []))
    for formula in formulas_for(trade):
        found = formula.estimates(trade, greeks)
        yield Reference(
            formula.kind, found | dict(_changes(formula, trade, request.get("scenarios", []), found[PRICE]))
        )
    if not (trade.is_early or trade.is_on_returns):
        yield Reference(SIMULATION, simulation.estimates(trade, greeks, int(_digest(request), 16), effort))


@cache
def _code_digest():
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12]


def reference(request, folder=None):
    """The best one. With a folder it is kept there, until this package's code changes."""
    path = folder and Path(folder, _code_digest(), f"{_digest(request)}.json")
    if path and path.exists():
        kind, rows = json.loads(path.read_text())
        return Reference(kind, {Quantity(*quantity): Estimate(*estimate) for quantity, estimate in rows})
    found = next(every_reference(request))
    if not np.isfinite(list(found.estimates.values())).all():
        raise ArithmeticError(f"the reference ({found.kind}) is not finite for {json.dumps(request)}")
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Renamed into place, so that an interrupted run leaves no half-written file.
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps([found.kind, list(found.estimates.items())]))
        draft.replace(path)
    return found
