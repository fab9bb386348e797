"""What `import stratprice` offers, and what it does not need."""

import subprocess
import sys
from importlib.metadata import version

import stratprice as sp
from harness.manual import ROOT
from harness.requests import black_scholes, option


def test_compare_and_the_version():
    trials = sp.compare({"model": black_scholes(), "option": option("asian", fixings=4), "seed": 1}, samples=20_000)
    assert (trials[0].name, next(trial.efficiency for trial in trials if trial.name == "monte_carlo")) == ("auto", 1)
    assert sp.__version__ == version("stratprice")


def test_the_library_needs_no_pandas():
    program = "import sys, stratprice; stratprice.price_book(sys.argv[1]); assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", program, ROOT / "examples/books/book.csv"], check=True)
