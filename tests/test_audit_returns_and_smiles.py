"""The audit's references for scripts with rare branches, and the known models behind its sparse quotes."""

import math
from functools import partial
from itertools import count

import numpy as np
import pytest
from scipy import stats

from harness.auditing import references
from harness.auditing.generator import gap_scripts, gaps
from harness.auditing.generator.dice import Dice
from harness.auditing.references import paths, returns, smiles
from harness.auditing.references.quadrature import black
from harness.auditing.references.trade import PRICE, Quantity, Trade
from harness.references.quantlib_formulas import formula_price
from harness.requests import black_scholes, heston, option

WEEKS = [week / 52 for week in range(1, 53)]


def run_by_python(script, trade, paths_wanted):
    """Each path's discounted payments, if Python itself runs the script."""
    times = np.append(0.0, trade.option["fixings"])
    rows = {time: row for row, time in enumerate(times.tolist())}
    discounts = trade.discount(times)
    simulate = paths.SCHEMES[trade.model["type"]].simulate
    prices = simulate(trade, times, np.random.default_rng(1), paths_wanted)(1).prices
    names = script["constants"] | {"assets": trade.assets, "log": math.log, "sqrt": math.sqrt}
    exec("\n    ".join(["def payoff(spot, pay):", *script["code"]]), names)

    def paid(path):
        payments = []
        names["payoff"](lambda t, i=0: path[i][rows[t]], lambda cash, t: payments.append(cash * discounts[rows[t]]))
        return sum(payments)

    return np.array([paid(path) for path in np.moveaxis(prices, 2, 0).tolist()])


def short_contracts(rule):
    """With a branch that a simulation can see."""
    for number in count():
        dice = Dice(1, number)
        model, terms = gaps.contract(dice, rule, chance=0.3)
        if len(terms["fixings"]) <= 13:
            yield dice, Trade(model, terms)


@pytest.mark.parametrize("rule", gaps.RULES)
def test_a_script_pays_what_its_reference_says(rule):
    for _, (dice, trade) in zip(range(6), short_contracts(rule), strict=False):
        payoffs = run_by_python(gap_scripts.script(dice, trade), trade, 3000)
        assert abs(payoffs.mean() - returns.price(trade, fine=True)) < 4 * stats.sem(payoffs), trade


def weekly(greeks=(), **terms):
    contract = {"type": "returns", "fixings": WEEKS, "maturity": 1.0, "sure": 0.0, "amount": 1.0} | terms
    model = black_scholes(spot=100, rate=0.05, volatility=0.2)
    return references.reference({"model": model, "option": contract, "greeks": list(greeks)}).estimates


WEEK = stats.norm(0.03 / 52, 0.2 / 52**0.5)


@pytest.mark.parametrize(("fall", "times"), [(0.8, 1), (0.9, 3), (1.0, 45)])
def test_a_rare_count_is_binomial_to_many_digits(fall, times):
    chance = stats.binom.sf(times - 1, 52, WEEK.cdf(math.log(fall)))
    found = weekly(rule="in_all", fall=fall, times=times)[PRICE]
    assert chance < 1e-7
    assert found.value == pytest.approx(math.exp(-0.05) * chance, rel=1e-9, abs=0)


def test_far_gap_puts_are_blacks_and_seldom_come_together():
    puts = 52 * math.exp(-0.05) * black(WEEK.mean(), WEEK.std(), 0.84, -1)
    for rule in ("each_gap", "worst_gap"):
        assert weekly(rule=rule, fall=0.84, pays="shortfall")[PRICE].value == pytest.approx(puts, rel=1e-7, abs=0)


def test_delta_of_a_gap_is_the_first_periods_density():
    found = weekly(["delta"], rule="each_gap", fall=0.88, previous=[102.0])[Quantity("delta")]
    assert found.value == pytest.approx(-math.exp(-0.05) * WEEK.pdf(math.log(0.88 * 1.02)) / 100, rel=1e-6)


def price_at(volatility, strike, time):
    return black(-(volatility**2) * time / 2, volatility * time**0.5, strike, 1)


@pytest.mark.parametrize("strike", [0.6, 1.0, 1.3])
def test_hestons_smile_gives_quantlibs_price(strike):
    dynamics = {"v0": 0.04, "kappa": 2.0, "theta": 0.05, "sigma": 0.5, "rho": -0.6}
    expected = formula_price(heston(spot=1, rate=0, **dynamics), option(strike=strike))
    assert price_at(smiles.heston(dynamics, strike, 1.0), strike, 1.0) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("strike", [0.6, 1.0, 1.3])
def test_cevs_smile_gives_a_grids_price(strike):
    spots = np.geomspace(0.05, 5, 600)
    surface = {"times": [0.0], "spots": spots.tolist(), "values": [(0.25 * spots**-0.6).tolist()]}
    model = {"type": "local_volatility", "spot": 1.0, "rate": 0.0, "surface": surface}
    expected = references.reference({"model": model, "option": option(strike=strike)}).estimates[PRICE].value
    assert price_at(smiles.cev(0.25, 0.4, strike, 1.0), strike, 1.0) == pytest.approx(expected, abs=3e-6)


def test_ssvi_has_its_curve_at_the_money_and_no_arbitrage_at_its_limit():
    curve = {"times": [0.1, 1.0], "values": [0.3, 0.2]}
    smile = partial(smiles.ssvi, curve, -0.7, 2 / 1.7)
    strikes = np.linspace(0.6, 1.2, 61)
    calls = np.array([[price_at(smile(strike, time), strike, time) for strike in strikes] for time in (0.1, 0.5, 1)])
    assert [smile(1.0, time) for time in curve["times"]] == pytest.approx(curve["values"])
    assert (np.diff(calls, 2, axis=1) > 0).all()
    assert (np.diff(calls, axis=0) > 0).all()
