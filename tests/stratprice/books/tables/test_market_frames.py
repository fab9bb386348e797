"""`read_market`: pandas's objects as they are, and files."""

import numpy as np
import pandas as pd
import pytest

import stratprice as sp
from tests.stratprice.books.tables.desks import PLAIN, TOTAL, TRADES, UNDERLYINGS, call, workbook

SPOTS = pd.Series({"ACME": 97, "0700": 52.0})
CLOSES = pd.DataFrame({"ACME": [80, 55], "0700": [41, np.nan]}, pd.to_datetime(["2026-03-13", "2026-06-15"]))
MATRIX = pd.DataFrame([[1, 0.55], [0.55, 1]], SPOTS.index, SPOTS.index)
GRID = pd.DataFrame([[0.28, 0.24], [0.27, np.nan]], ["6M", "1Y"], [90, 100])
LONG_QUOTES = GRID.stack().rename_axis(["expiry", "strike"]).rename("vol").reset_index().assign(ticker="ACME")
EXPECTED = sp.Market(
    valuation_date="2027-01-15",
    rate=pd.Series([0.03, 0.035], ["6M", "1Y"]),
    underlyings={
        "ACME": sp.Underlying(spot=97, implied=GRID, history={"2026-03-13": 80, "2026-06-15": 55}),
        "0700": sp.Underlying(spot=52, history={"2026-03-13": 41}),
    },
    correlations=[["0700", "ACME", 0.55]],
)
FRAMES = {"underlyings": SPOTS, "closes": CLOSES, "correlations": MATRIX, "quotes": {"ACME": GRID}}
SHARED = {"valuation_date": pd.Timestamp("2027-01-15"), "rate": pd.Series([0.03, 0.035], ["6M", "1Y"])}


@pytest.mark.parametrize(
    "changed",
    [
        {},
        {"underlyings": SPOTS.to_frame("Spot").assign(Vol=np.nan)},
        {"underlyings": SPOTS.rename_axis("ticker").reset_index(name="last")},
        {"underlyings": SPOTS.rename(pd.Timestamp("2027-01-15"))},
        {"closes": CLOSES.tz_localize("Europe/Berlin")},
        {"closes": CLOSES.T},
        {"closes": CLOSES.stack()},
        {"closes": CLOSES.rename_axis("date").reset_index().melt("date", var_name="name", value_name="close")},
        {"closes": pd.concat({"Open": 2 * CLOSES, "Close": CLOSES}, axis=1, names=["Price", "Ticker"])},
        {"closes": {name: CLOSES[name] for name in CLOSES}},
        {"correlations": MATRIX.where(np.tri(2, dtype=bool))},
        {"correlations": MATRIX.stack()},
        {"correlations": pd.DataFrame({"a": ["ACME"], "b": ["0700"], "corr": [0.55]})},
        {"quotes": LONG_QUOTES},
        {"quotes": LONG_QUOTES.set_index(["ticker", "expiry", "strike"])["vol"]},
        {"quotes": LONG_QUOTES.pivot(index=["ticker", "expiry"], columns="strike", values="vol")},
    ],
)
def test_frames_are_taken_as_they_are(changed):
    assert sp.read_market(**FRAMES | changed, **SHARED).model_dump() == EXPECTED.model_dump()


@pytest.mark.parametrize(
    ("changed", "told"),
    [
        ({"closes": -CLOSES}, "/underlyings/ACME/history: -80 is no close"),
        ({"underlyings": -SPOTS}, "(underlyings, row 1, column spot)"),
        ({"correlations": 2 * MATRIX}, "(correlations, row 0, column ACME)"),
        ({"closes": [80, 55]}, "must be a DataFrame or a Series"),
    ],
)
def test_a_fault_is_refused_at_its_cell(changed, told):
    with pytest.raises(sp.RequestError) as refusal:
        sp.read_market(**FRAMES | changed, **SHARED)
    assert told in str(refusal.value)


def test_a_market_from_a_file_serves_a_request_and_a_book(tmp_path):
    (file := tmp_path / "market.xlsx").write_bytes(workbook({"Underlyings": UNDERLYINGS}))
    (text := tmp_path / "market.csv").write_text(
        "As of: 15.01.2027\nRate: 3%\nTicker;Spot;Vol\nACME;97;0,26\nBOLT;52;32%"
    )
    trades = pd.DataFrame(TRADES[1:], columns=TRADES[0])
    market = sp.read_market(file)
    option = sp.European(put_call="call", strike=100, maturity=1)

    assert market.model_dump() == sp.Market(**PLAIN).model_dump()
    assert sp.price(sp.Request(market=market, underlyings="ACME", option=option)).price == pytest.approx(
        call(97, 100, 0.26)
    )
    for markets in (market, PLAIN, file, str(text)):
        assert sp.price_book(trades, markets=markets).totals.price == pytest.approx(TOTAL)
