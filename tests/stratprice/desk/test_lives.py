"""A trade that is never edited prices on each day of its life, and pays what its term sheet says."""

import datetime
from collections import defaultdict

import numpy as np
import pytest

import stratprice
from harness import lives
from stratprice.tasks.request import parse_request

DAYS = [lives.later(lives.START, count) for count in range(lives.DAYS + 6)]
ROUGH = {"stop": {"abs_error": 1}, "seed": 1}


def market_on(today, path):
    known = [date for date in path if date <= today]
    underlyings = {
        name: {
            "spot": path[known[-1]][place],
            "volatility": 0.5,
            "calendar": "XNYS",
            "history": {date: path[date][place] for date in known},
        }
        for place, name in enumerate(lives.NAMES)
    }
    return {"valuation_date": today, "rate": 0, "underlyings": underlyings, "correlations": 0.3}


def by_date(flows):
    sums = defaultdict(float)
    for date, amount in flows:
        sums[date] += amount
    return {date: amount for date, amount in sums.items() if amount > 1e-9}


@pytest.mark.parametrize("seed", range(30))
def test_a_trade_lives_its_life_without_an_edit(seed):
    names, option, pays = lives.trade(seed)
    path = lives.closes(np.random.default_rng(seed), DAYS)
    flows = by_date(pays(path))
    weekend = lives.START + datetime.timedelta(5)
    is_slow = option["type"] in ("american", "bermudan") and len(names) > 1  # Those are only read until they end.
    for today in [*DAYS, weekend]:
        request = {"market": market_on(today, path), "underlyings": names, "option": option} | ROUGH
        is_fixed = today >= lives.MATURITY
        if is_slow and not is_fixed:
            paid = parse_request(request).paid()
        else:
            result = stratprice.price(request)
            paid = result.paid
        expected = {date: amount for date, amount in flows.items() if date < today}
        assert by_date((each.date, each.amount) for each in paid) == pytest.approx(expected), today
        if is_fixed:  # With no rate, it is then worth what it has yet to pay.
            assert result.price == pytest.approx(sum(flows.values()) - sum(expected.values()), abs=1e-9), today
