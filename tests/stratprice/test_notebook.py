"""The library as a notebook uses it: pandas, NumPy's dates, short reprs, and a type checker."""

import datetime
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pydantic
import pytest

import stratprice as sp
from harness.requests import black_scholes, local_volatility, option
from scripts import write_signatures
from tests.test_manual import ROOT, blocks

TODAY, DATES = "2027-01-15", ["2027-03-31", "2027-06-30", "2027-09-30"]
ASIAN = option("asian", maturity=DATES[-1], fixings=DATES)
QUARTER_ENDS = pd.date_range("2027-03-31", periods=3, freq="QE")
QUOTES = {"times": DATES[1:], "strikes": [90, 100], "values": [[None, 0.2], [0.23, 0.21]]}


def request(model, contract, today=TODAY):
    return sp.Request(model=model, option=contract, valuation_date=today)


@pytest.mark.parametrize(
    "fixings",
    [
        QUARTER_ENDS,
        pd.Series(QUARTER_ENDS),
        list(QUARTER_ENDS),
        QUARTER_ENDS.tz_localize("Asia/Tokyo"),
        np.array(DATES, "M8[ns]"),
        list(np.array(DATES, "M8[D]")),
        pd.Series(DATES),
    ],
)
def test_dates_in_any_container_are_the_same_dates(fixings):
    given = request(
        black_scholes(), ASIAN | {"fixings": fixings, "maturity": np.datetime64(DATES[-1], "ns")}, pd.Timestamp(TODAY)
    )
    assert given == request(black_scholes(), ASIAN)
    (trade,) = sp.price_book(
        [{"model": black_scholes(), "option": ASIAN | {"fixings": fixings}, "valuation_date": TODAY}]
    ).trades
    assert trade.request["option"]["fixings"] == DATES


def test_a_series_is_a_curve_or_a_list_and_a_frame_is_a_matrix_or_quotes():
    names, matrix = ["acme", "bolt"], [[1, 0.5], [0.5, 1]]
    model = black_scholes(
        spot=pd.Series([100, 90], names),
        volatility=pd.Series([0.2, 0.3], names),
        rate=pd.Series([0.03, 0.035, 0.04], QUARTER_ENDS),
        correlation=pd.DataFrame(matrix, names, names),
    )
    curve = {"times": DATES, "values": [0.03, 0.035, 0.04]}
    assert request(model, ASIAN) == request(
        black_scholes(spot=[100, 90], volatility=[0.2, 0.3], rate=curve, correlation=matrix), ASIAN
    )
    frame = pd.DataFrame(QUOTES["values"], QUARTER_ENDS[1:], QUOTES["strikes"])
    assert request(local_volatility(surface=None, implied=frame), ASIAN).model.implied == sp.Implied(**QUOTES)

    with pytest.raises(pydantic.ValidationError, match="another order than spot"):
        request(model | {"volatility": model["volatility"][::-1]}, ASIAN)


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d-%b-%Y"])
def test_a_series_indexed_by_dates_as_text_is_a_curve(spelling):
    values = [0.2, 0.25, 0.3]
    given = black_scholes(volatility=pd.Series(values, QUARTER_ENDS.strftime(spelling)))
    assert request(given, ASIAN) == request(black_scholes(volatility={"times": DATES, "values": values}), ASIAN)


@pytest.mark.parametrize("time", [np.datetime64("2027-06-30T16:00"), pd.NaT, datetime.timedelta(hours=36)])
def test_a_time_that_is_no_whole_day_is_refused(time):
    with pytest.raises(pydantic.ValidationError, match="fixings"):
        request(black_scholes(), ASIAN | {"fixings": [time]})


def test_replace_checks_what_it_changes():
    first = request(black_scholes(), ASIAN).replace(seed=1, greeks="delta")
    moved = first.replace(model=first.model.replace(spot="101"), seed=None)
    assert (moved.model.spot, moved.seed, moved.greeks, first.model.spot) == (101, None, ["delta"], 100)
    for change in ({"volatility": -1}, {"sopt": 1}):
        with pytest.raises(pydantic.ValidationError, match=next(iter(change))):
            first.model.replace(**change)
    with pytest.raises(pydantic.ValidationError, match="after maturity"):
        first.replace(option=first.option.replace(maturity="1M"))


def test_reprs_are_short():
    daily = sp.Request(model=black_scholes(), option=option("asian", fixings=np.arange(1, 253) / 252), greeks=["delta"])
    result = sp.price(daily)
    assert repr(result).startswith(f"Result(price={result.price}, standard_error=")
    assert "<246 more>" in repr(daily)
    assert max(len(repr(each)) for each in (daily, result, next(sp.iterate(daily)), sp.price_book([daily] * 9))) < 450


def test_compare_and_the_version():
    trials = sp.compare({"model": black_scholes(), "option": option("asian", fixings=4), "seed": 1}, samples=20_000)
    assert (trials[0].name, next(trial.efficiency for trial in trials if trial.name == "monte_carlo")) == ("auto", 1)
    assert sp.__version__ == version("stratprice")


def test_the_library_needs_no_pandas():
    program = "import sys, stratprice; stratprice.price_book(sys.argv[1]); assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", program, ROOT / "examples/books/book.csv"], check=True)


def test_the_signatures_are_current():
    assert write_signatures.FILE.read_text(encoding="utf-8") == write_signatures.stub()


TYPED = """
import numpy as np
import stratprice as sp

times: list[float] = [0.5, 1.0]
dates: list[str] = ["2027-06-15", "2027-12-15"]
for fixings in (times, dates, np.linspace(0.1, 1, 10), (0.5, 1)):
    sp.Asian(put_call="C", strike=100, maturity="1Y", fixings=fixings)
sp.Asian(put_call="put", strike=100, maturity=1, fixings=times, past_fixings=np.ones(2))
sp.BlackScholes(spot=np.ones(2), volatility=times, rate=sp.Curve(times=dates, values=times), correlation=np.eye(2))
sp.European(put_call="call", strke=1, strike=1, maturity=1)  # type: ignore[call-arg]
sp.European(put_call="call", strike=[1], maturity=1)  # type: ignore[arg-type]
"""


def test_the_manuals_examples_pass_a_users_type_checker(tmp_path):
    pages = {"readme": ROOT / "README.md", "python": ROOT / "docs/python.md"}
    for name, text in (
        {name: "".join(blocks(page, "python")) for name, page in pages.items()} | {"typed": TYPED}
    ).items():
        Path(tmp_path, f"{name}.py").write_text(text, encoding="utf-8")
    options = ["--strict", "--config-file=", "--follow-imports=silent", f"--cache-dir={ROOT}/.mypy_cache/user"]
    command = [sys.executable, "-m", "mypy", *options, *tmp_path.iterdir()]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
