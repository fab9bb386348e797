"""benchmarks/audit.py: its references are right, its scoring sees a wrong value, and a small audit finds nothing."""

import json
import math
import subprocess
import sys
from itertools import islice
from pathlib import Path

import pytest
from scipy.stats import binom
from threadpoolctl import threadpool_limits

from harness import formula_trades, mixed_trades
from harness.auditing import generator, references, report, scoring
from harness.auditing.generator import fits, gaps, general, last_days
from harness.auditing.generator.cases import Case
from harness.auditing.references import simulation
from harness.auditing.references.trade import PRICE, Quantity, Trade
from harness.references import exact_prices
from harness.references.brute_force import brute_force_price
from harness.references.known_prices import EXERCISE, NOTES
from harness.references.quantlib_formulas import formula_greeks, formula_price
from harness.requests import Draw, barrier, black_scholes, heston, option, variance_gamma
from stratprice.spec.results import Caution
from stratprice.tasks.request import parse_request

SEED = 1


@pytest.fixture(autouse=True, scope="module")
def one_blas_thread():
    """Beside other test processes, BLAS's threads spin for minutes over the references' small matrices."""
    with threadpool_limits(1):
        yield


def estimates(model, terms, greeks=()):
    return references.reference({"model": model, "option": terms, "greeks": list(greeks)}).estimates


def cases_with_a_formula(wanted, early=False):
    cases = (generator.case(SEED, number, general.any_request) for number in range(100 * wanted))
    trades = ((case, Trade.of(case.defined)) for case in cases)
    fitting = (case for case, trade in trades if trade.is_early == early and references.formulas_for(trade))
    found = list(islice(fitting, wanted))
    assert len(found) == wanted
    return found


def distance(first, second):
    return abs(first[0] - second[0]) / math.hypot(first[1], second[1])


FANG_OOSTERLEE = heston(rate=0, v0=0.0175, kappa=1.5768, theta=0.0398, sigma=0.5751, rho=-0.5711)
# Source: (model, option, price, the printed figure's accuracy).
PUBLISHED = {
    "Fang and Oosterlee (2008), Heston, ten years": (FANG_OOSTERLEE, option(maturity=10), 22.318945791, 1e-8),
    "Fang and Oosterlee (2008), table 7": (
        variance_gamma(rate=0.1, sigma=0.12, nu=0.2, theta=-0.14),
        option(strike=90, maturity=0.1),
        10.993703187,
        1e-8,
    ),
    "Linetsky (2004), continuous Asian, case 7": (
        black_scholes(spot=2, volatility=0.5, rate=0.05),
        option("asian", strike=2, maturity=2, fixings="continuous"),
        0.350095,
        1e-6,
    ),
    "Broadie, Glasserman and Kou (1997), 50 dates": (
        black_scholes(volatility=0.3, rate=0.1),
        option(maturity=0.2, barrier=barrier("down_and_out", 95, 50)),
        4.907,
        1e-3,
    ),
    "Broadie, Glasserman and Kou (1999), lookback on 5 dates": (
        black_scholes(volatility=0.3, rate=0.1),
        option("lookback", put_call="put", strike="floating", maturity=0.5, fixings=5, past_extreme=100),
        10.06425,
        1e-4,
    ),
}


@pytest.mark.parametrize("source", PUBLISHED)
def test_reference_gives_a_published_price(source):
    model, terms, price, accuracy = PUBLISHED[source]
    found = estimates(model, terms)[PRICE]
    assert found.value == pytest.approx(price, abs=accuracy)
    assert found.error < accuracy


@pytest.mark.parametrize(
    "name", ["phoenix-memory", "autocallable-continuous-knock-in", "double-no-touch", "window-in-the-middle"]
)
def test_reference_gives_a_known_price_of_a_note_or_a_corridor(name):
    case = NOTES[name]
    assert estimates(case["model"], case["option"])[PRICE].value == pytest.approx(case["price"], abs=case["accuracy"])


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name, case in EXERCISE.items() if references.formulas_for(Trade.of(case))])
def test_reference_gives_a_known_price_with_early_exercise(name):
    case = EXERCISE[name]
    found = estimates(case["model"], case["option"])[PRICE]
    assert found.value == pytest.approx(case["price"], abs=found.error + case["accuracy"])
    assert found.error < 1e-3 * case["price"]


def test_reference_gives_a_scenarios_change():
    scenarios = [{"name": "crash", "spot": -0.2, "volatility": 0.1}]
    request = {"model": black_scholes(spot=100, volatility=0.2), "option": option(), "scenarios": scenarios}
    before, after = (formula_price(black_scholes(spot=s, volatility=v), option()) for s, v in [(100, 0.2), (80, 0.3)])
    assert references.reference(request).estimates[Quantity("scenario")].value == pytest.approx(after - before)


def test_basket_of_four_agrees_with_a_convolution():
    spots, volatilities = [90, 100, 105, 110], [0.2, 0.3, 0.25, 0.4]
    found = estimates(black_scholes(spot=spots, volatility=volatilities, correlation=0.4), option(strike=110))[PRICE]
    assert found.value == pytest.approx(exact_prices.basket_call(spots, 110, volatilities, 0.03, 0.4, 2**10), abs=1e-5)


WITH_A_FORMULA = formula_trades.ONE_ASSET | {
    kind: formula_trades.OTHERS[kind] for kind in ("best or worst of two", "basket", "spread")
}


@pytest.mark.parametrize("kind", WITH_A_FORMULA)
def test_reference_agrees_with_quantlib(kind):
    # QuantLib's own quadratures for these two are the less precise side.
    accuracy = 1e-4 if kind in ("variance gamma", "arithmetic asian") else 1e-7
    for seed in range(4):
        model, terms = WITH_A_FORMULA[kind](Draw(seed))
        assert estimates(model, terms)[PRICE].value == pytest.approx(formula_price(model, terms), abs=accuracy)


@pytest.mark.parametrize("kind", ["barrier", "geometric asian", "fixed lookback", "floating lookback", "heston"])
def test_greeks_agree_with_differences_of_quantlib(kind):
    model, terms = WITH_A_FORMULA[kind](Draw(0))
    expected = formula_greeks(model, terms)
    found = {greek.name: value for greek, (value, _) in estimates(model, terms, expected).items() if greek != PRICE}
    assert found == pytest.approx(expected, rel=2e-3)  # The helper's bumps are wide.


def test_theta_reads_only_the_first_day_of_a_curve():
    """By the pricing equation, at today's volatility."""
    model = black_scholes(volatility={"times": [1 / 365, 1], "values": [0.3, 0.2]})
    found = estimates(model, option(maturity=2), ["delta", "gamma", "theta"])
    price, delta, gamma, theta = (value for value, _ in found.values())
    assert theta == pytest.approx(0.03 * (price - 100 * delta) - (0.3 * 100) ** 2 / 2 * gamma, rel=1e-6)


def test_gamma_on_a_past_extreme_is_from_the_side_where_it_stands():
    """On the other side the extreme moves with the spot, and gamma is 0."""
    terms = option("lookback", strike="floating", fixings="continuous", past_extreme=100)
    prices = [formula_price(black_scholes(spot=spot), terms) for spot in (100, 100.01, 100.02)]
    expected = (prices[0] - 2 * prices[1] + prices[2]) / 0.01**2
    assert estimates(black_scholes(), terms, ["gamma"])[Quantity("gamma")].value == pytest.approx(expected, rel=2e-3)


@pytest.mark.long
def test_references_agree_with_each_other_within_their_errors():
    """Each formula against any other that applies, and against a short simulation."""
    kinds = set()
    for case in cases_with_a_formula(30):
        best, *others = references.every_reference(case.defined, effort=0.01)
        for other in others:
            kinds.add(other.kind)
            for quantity, estimate in other.estimates.items():
                assert distance(best.estimates[quantity], estimate) < 4, (case, quantity, best.kind, other.kind)
    assert kinds >= {"Crank-Nicolson", references.SIMULATION}


@pytest.mark.parametrize("seed", range(12))
def test_simulation_agrees_with_the_literal_one(seed):
    """On contracts that have no formula."""
    model, terms = mixed_trades.random_trade(seed)
    found = simulation.estimates(Trade.of({"model": model, "option": terms}), [], effort=0.05)[PRICE]
    assert distance(found, brute_force_price(model, terms, 10_000, mixed_trades.GRID)) < 4


def test_simulation_admits_that_it_saw_no_path_pay():
    terms = option(strike=300)
    found = simulation.estimates(Trade(black_scholes(), terms), [], effort=0.01)[PRICE]
    assert found.value == 0 < formula_price(black_scholes(), terms) < found.error


def test_references_do_not_import_the_product():
    code = "import sys, harness.auditing.generator; sys.exit('stratprice' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parent.parent, check=True)


def test_a_kept_reference_comes_back_the_same(tmp_path):
    request = {"model": black_scholes(), "option": option(), "greeks": ["vega"]}
    first = references.reference(request, tmp_path)
    assert references.reference(request | {"seed": 2}, tmp_path) == first
    assert references.reference(request | {"greeks": []}, tmp_path) != first
    assert len(list(tmp_path.rglob("*.json"))) == 2


def test_requests_are_valid_and_depend_on_seed_and_number_alone():
    cases = [generator.case(SEED, number) for number in range(150)]
    aimed = [generator.case(SEED, number, family) for family in generator.FAMILIES for number in range(8)]
    for case in cases + aimed:
        parse_request(json.loads(json.dumps(case.request)))
    assert generator.case(SEED, 40) == cases[40] != generator.case(SEED + 1, 40)


PLAIN = Case(
    number=0,
    ordinary=True,
    request={
        "model": black_scholes(),
        "option": option(),
        "method": {"type": "monte_carlo"},
        "stop": {"max_samples": 20_000},
        "greeks": ["delta"],
        "scenarios": [{"name": "up", "spot": 0.1}],
        "seed": 1,
    },
)


def planted(change):
    """The outcome if the product's result had been changed."""
    result = scoring.priced(PLAIN.request)
    return scoring.audited(PLAIN, price=lambda _: result.model_copy(update=change(result)))


def wrong_price(result):
    return {"price": result.price + 12 * result.standard_error}


def wrong_delta(result):
    delta = result.greeks["delta"]
    return {"greeks": {"delta": delta.model_copy(update={"value": delta.value - 12 * delta.standard_error})}}


def wrong_scenario(result):
    (up,) = result.scenarios
    return {"scenarios": [up.model_copy(update={"change": up.change + 12 * up.standard_error})]}


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (wrong_price, "price"),
        (wrong_delta, "delta"),
        (wrong_scenario, "scenario"),
        (lambda _: {"standard_error": 0.0}, "price"),
    ],
)
def test_scoring_flags_a_planted_fault(change, name):
    assert not list(report.findings([planted(lambda _: {})]))
    outcomes = [planted(change)]
    (finding,) = map(json.loads, report.findings(outcomes))
    assert [value["name"] for value in finding["values"]] == [name]
    assert any("beyond 5" in miss for miss in report.misses(outcomes))


@pytest.mark.parametrize(("code", "excused"), [("heavy_tails", True), ("goal_not_reached", False)])
def test_a_warning_is_no_way_to_pass(code, excused):
    outcomes = [planted(lambda result: wrong_price(result) | {"warnings": [Caution(code=code, message="")]})]
    assert bool(list(report.findings(outcomes))) != excused
    assert any("carry a warning" in miss for miss in report.misses(outcomes))


def test_no_warning_excuses_the_simulation_on_a_rare_branch():
    case = PLAIN._replace(family="rare branches", request=PLAIN.request | {"method": {"type": "simulation"}})
    result = scoring.priced(case.request)
    wrong = result.model_copy(update={"price": 0.0, "warnings": [Caution(code="error_uncertain", message="")]})
    assert list(report.findings([scoring.audited(case, price=lambda _: wrong)]))


@pytest.mark.parametrize(("allowances", "is_found"), [(0.5, False), (8, True)])
@pytest.mark.parametrize("family", [fits.flat_wing, fits.quoted_point])
def test_a_fit_that_misses_the_known_model_is_a_finding(family, allowances, is_found):
    case = generator.case(SEED, 0, family)
    missed = Trade(case.plain, {}).under({"volatility": allowances * case.allowance}).model
    outcome = scoring.audited(case, price=lambda request: scoring.priced(request | {"model": missed}))
    assert bool(list(report.findings([outcome]))) == is_found


def test_giving_up_days_from_expiry_is_a_finding():
    case = generator.case(SEED, 0, last_days.theta_in_the_money)
    cut_short = scoring.audited(case, price=lambda request: scoring.priced(request | {"stop": {"max_samples": 4096}}))
    assert "gave up" in next(report.findings([cut_short]))


@pytest.mark.parametrize("family", [gaps.rare_branch, last_days.gamma_at_the_peak])
def test_a_request_of_an_aimed_family_is_priced_and_scored(family):
    case = generator.case(SEED, 1, family)
    outcome = scoring.audited(case)
    assert outcome.failure is None
    assert {score.name for score in outcome.scores} >= {"price", *case.request.get("greeks", [])}


def test_a_crash_is_a_finding():
    outcomes = [scoring.audited(PLAIN, price=lambda _: 1 / 0)]
    assert "ZeroDivisionError" in next(report.findings(outcomes))
    assert list(report.misses(outcomes))


@pytest.mark.long
def test_a_small_audit_finds_nothing():
    """On requests with a formula, which are the quickest to check and the most telling."""
    loose = {"stop": {"rel_error": 0.03, "greeks_rel_error": 10.0, "max_samples": 200_000}}
    early = [case._replace(request=case.request | loose) for case in cases_with_a_formula(1, early=True)]
    outcomes = [scoring.audited(case) for case in cases_with_a_formula(14) + early]
    findings = list(report.findings(outcomes))
    assert not findings, "\n".join(findings)
    # So few values pass the full audit's share only by luck: allow what chance gives 999 times in 1,000.
    scores = report.unwarned(outcomes)
    assert sum(score.z > 2 for score in scores) <= binom.ppf(0.999, len(scores), report.MOST_BEYOND[2])
