"""The library as a user's type checker sees it."""

import subprocess
import sys
from pathlib import Path

import pytest

from harness.manual import ROOT, blocks
from scripts import write_signatures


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
# No public signature names these libraries, and reading them takes seconds.
SETTINGS = """
[mypy]
follow_imports = silent
[mypy-scipy.*,numba.*,openpyxl.*,matplotlib.*,rich.*,jinja2.*,httpx.*]
follow_imports = skip
follow_imports_for_stubs = True
"""


@pytest.mark.long
def test_the_manuals_examples_pass_a_users_type_checker(tmp_path):
    pages = {"readme": ROOT / "README.md", "python": ROOT / "docs/python.md"}
    for name, text in (
        {name: "".join(blocks(page, "python")) for name, page in pages.items()} | {"typed": TYPED}
    ).items():
        Path(tmp_path, f"{name}.py").write_text(text, encoding="utf-8")
    Path(tmp_path, "mypy.ini").write_text(SETTINGS)
    options = ["--strict", f"--config-file={tmp_path}/mypy.ini", f"--cache-dir={ROOT}/.mypy_cache/user"]
    command = [sys.executable, "-m", "mypy", *options, *tmp_path.glob("*.py")]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
