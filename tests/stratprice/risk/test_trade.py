"""What a trade asks of any contract."""

import pytest

import stratprice
from harness.requests import black_scholes, option, priced
from stratprice.contracts.european import European


def test_a_contract_that_reads_the_past_is_refused(monkeypatch):
    monkeypatch.setattr(European, "dates", lambda self: [-0.5, self.life])

    with pytest.raises(stratprice.RequestError, match=r"/option: reads a price 0\.5 years before today"):
        priced(black_scholes(), option())
