import json
import runpy
from pathlib import Path

import pytest

import stratprice as sp

ROOT = Path(__file__).parents[4]
BOOKS = ROOT / "examples" / "books"


def test_it_prices_as_the_same_book_in_json_does():
    quick = {"seed": 1, "stop": {"rel_error": 0.01}}
    of_sheets, of_json = (sp.price_book(BOOKS / name, defaults=quick) for name in ("desk.xlsx", "desk.json"))
    frame = of_sheets.to_frame().set_index("label")

    assert of_sheets.totals.complete
    assert list(frame["price"]) == [trade.result.price for trade in of_json.trades]
    assert frame.loc["Knocked-out call", "price"] == 0
    # It paid its notional and one coupon.
    assert list(frame.loc["Called phoenix", ["price", "paid"]]) == pytest.approx([0, 1015])


def test_its_script_makes_what_is_shipped(tmp_path):
    script = runpy.run_path(str(ROOT / "scripts" / "make_example_workbook.py"))
    script["write_workbook"](tmp_path / "desk.xlsx")

    assert json.loads(json.dumps(script["book"](), default=str)) == json.loads((BOOKS / "desk.json").read_text())
    assert sp.read_market(tmp_path / "desk.xlsx") == sp.read_market(BOOKS / "desk.xlsx")
