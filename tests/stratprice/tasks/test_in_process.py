"""`price` and `iterate`, as a program calls them."""

import doctest

import stratprice
import stratprice.tasks.in_process
from harness.runs import PLAIN


def test_a_drawn_seed_is_reported_and_repeats_the_run():
    request = PLAIN | {"seed": None, "stop": {"max_iterations": 1}}
    first, second = stratprice.price(request), stratprice.price(request)
    assert first.price != second.price
    assert stratprice.price(request | {"seed": first.seed}).price == first.price


def test_typed_classes_and_dicts_give_the_same_iterations():
    typed = stratprice.Request(
        model=stratprice.BlackScholes(spot=50, volatility=0.3, rate=0.05),
        option=stratprice.Asian(put_call="call", strike=50, maturity=1, fixings=24),
        method=stratprice.MonteCarlo(samples_per_iteration=1_000),
        stop=stratprice.Stop(max_iterations=3),
        seed=5,
    )
    iterations = stratprice.iterate(typed)
    assert list(iterations) == list(stratprice.iterate(PLAIN | {"stop": {"max_iterations": 3}}))
    assert iterations.result().price == stratprice.price(typed).price


def test_the_docstrings_example_runs():
    assert tuple(doctest.testmod(stratprice.tasks.in_process)) == (0, 3)
