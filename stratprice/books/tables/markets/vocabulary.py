"""What desks call their sheets of market data, and the columns there. Case, spaces and punctuation do not count."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from stratprice.books.tables.fields import letters_of
from stratprice.books.tables.headers import split_unit
from stratprice.books.tables.vocabulary import POSSIBLE_NAMES, USUAL_NAMES

_LONGEST_HEADER = 100  # Characters.
UNREAD = "unread"
"""The role of a column that speaks of the market, and is known to change no value."""


def _listed(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


@dataclass(frozen=True)
class Names:
    """The headers of one role."""

    sure: list[str]
    fallbacks: list[str]
    """The first of these that is there is read, if no sure one is."""


def _names(sure: str = "", fallbacks: str = "", like: str = "") -> Names:
    """`like` is the trade's field whose headers count too."""
    return Names(
        [*_listed(sure), *sorted(USUAL_NAMES.get(like, ()))],
        [*_listed(fallbacks), *sorted(POSSIBLE_NAMES.get(like, ()))],
    )


@dataclass(frozen=True)
class Vocabulary:
    roles: dict[str, Names]

    @cached_property
    def _by_letters(self) -> dict[str, tuple[str, int]]:
        found: dict[str, tuple[str, int]] = {}
        for role, names in self.roles.items():
            found |= {letters_of(name): (role, 0) for name in names.sure}
            for rank, name in enumerate(names.fallbacks, 1):
                found.setdefault(letters_of(name), (role, rank))
        return found

    def ranked(self, header: Any) -> tuple[str, int] | None:
        """The header's role, and its rank there, which is 0 if it is sure."""
        if not isinstance(header, str) or len(header) > _LONGEST_HEADER:
            return None
        return self._by_letters.get(letters_of(split_unit(header.strip(": "))[0]))

    def role_of(self, header: Any) -> str | None:
        found = self.ranked(header)
        return found[0] if found else None

    def roles_in(self, headers: Iterable[Any]) -> set[str]:
        return set(filter(None, map(self.role_of, headers)))


# A sheet's title says what it holds by one of these words.
TITLES = {
    "correlations": _listed("correlation, correlations, corr, corrs, correl, correls"),
    "dividends": _listed("dividend, dividends, div, divs, dvd"),
    "forwards": _listed("forward, forwards, fwd, fwds"),
    "closes": _listed("close, closes, closing, history, histories, historical, hist, fixing, fixings"),
    "quotes": _listed(
        "quote, quotes, vol, vols, volatility, volatilities, implied, implieds, iv, ivs, surface, surfaces, smile, "
        "smiles, skew, chain, chains, volsurface"
    ),
    "rates": _listed("rate, rates, curve, curves, ois, discount, discounting, yieldcurve"),
    "underlyings": _listed(
        "underlying, underlyings, underlier, underliers, underlyers, spot, spots, assets, tickers, stocks, equities, "
        "names, borrow, borrows, repo, repos"
    ),
    "market": _listed("market, markets, marketdata, mkt, prices, settings, setup, parameters, params, inputs, config"),
}
# With one of these too, it holds trades or figures that were made from them.
NOT_OF_A_MARKET = _listed("trade, trades, position, positions, blotter, book, portfolio, risk, pnl, ladder, results")
# They name no underlying.
PLAIN_TITLE_WORDS = _listed("option, options, fx, data, grid, matrix, moneyness, strike, strikes, by, sheet")
SUMMARY_WORDS = _listed("total, sum, average, avg, mean, median, min, max, minimum, maximum, count, stdev")
PAR_WORDS = _listed("par, ois, swap, swaps")

_NAME = _names(
    fallbacks="underlying, underlyings, underlier, underlyer, underlying ticker, underlying symbol, und, undl, ticker, "
    "tickers, root, pair, ccy pair, currency pair, symbol, sym, asset, stock, bbg, bbg ticker, bloomberg, "
    "bloomberg ticker, ric, code, underlying name, name, names, instrument, security, index, id"
)
_TIME = _names("time, times, maturity", "tenor, term, pillar, delivery, date, end date, t, years", "option.maturity")
_DAYS = _names(fallbacks="dte, days, days to expiry, days to expiration")
_TODAY = _names("valuation date, value date, market date, today", "date", "valuation_date")
_CURRENCY = _names("currency, base currency, base ccy, pricing currency", like="currency")
_RATE = _names("rate, rates, flat rate, domestic rate", like="model.rate")
_DAY_COUNT = _names("day count, day count convention, dcc, basis")
_DELTA = _names("delta type, delta convention, delta conv", "convention, delta")
_EXERCISE = _names("exercise", like="style")
_CLOSES = "close, closes, closing price, closing level, close price, px close, official close, fixing, settlement price"
_LAST = "last, last price, px last, price, prices, px, level, value"

# Of a name and its value, above a table or on a sheet of their own. A short name here might be a ticker.
SETTINGS = Vocabulary(
    {
        "valuation_date": _TODAY,
        "currency": _CURRENCY,
        "rate": Names(_RATE.sure, []),
        "day_count": _DAY_COUNT,
    }
)
QUOTE_SETTINGS = Vocabulary(
    {
        "name": _NAME,
        "time": Names(_TIME.sure, ["tenor"]),
        "spot": _names("spot, underlying price", like="model.spot"),
        "exercise": _EXERCISE,
        "delta": _DELTA,
    }
)

UNDERLYINGS = Vocabulary(
    {
        "name": _NAME,
        "spot": _names("spot, spots, spot rate", f"mid, {_LAST}, {_CLOSES}", "model.spot"),
        "volatility": _names("volatility, flat vol, vols", "atm vol, atm volatility, atm", "model.volatility"),
        "dividend_yield": _names("dividend yield, yield, foreign rate", like="model.dividend_yield"),
        "borrow": _names("borrow, borrow rate, borrow cost, borrow fee, stock borrow, repo, repo rate, repo margin"),
        "calendar": _names("calendar, holidays, holiday calendar", "mic, exchange mic, exchange code, exchange"),
        **{name: _names(f"{name}, heston {name}") for name in ("v0", "kappa", "theta", "rho")},
        "sigma": _names("sigma, heston sigma, vol of vol, volvol"),
        "nu": _names("nu"),
        "quanto.asset_rate": _names("quanto asset rate, asset rate"),
        "quanto.fx_volatility": _names("quanto fx volatility, fx volatility, fx vol, quanto fx vol"),
        "quanto.correlation": _names("quanto correlation, quanto corr, fx correlation, fx corr"),
        **{name: _names(name) for name in ("dividends", "forwards", "quanto", "implied", "surface", "history")},
        "valuation_date": _TODAY,
        "currency": _CURRENCY,
        "rate": _RATE,
    }
)
RATES = Vocabulary(
    {
        "time": _TIME,
        "days": _DAYS,
        "rate": _names("rate, rates, interest rate, risk free rate, discount rate", "yield, quote, mid, value"),
        "zero_rates": _names("zero, zero rate, zero rates, zero coupon rate, spot rate"),
        "discount_factors": _names("discount factor, discount factors, df, discount"),
        "par_rates": _names("par, par rate, par rates, swap rate, par swap rate, ois, ois rate"),
        "day_count": _DAY_COUNT,
        "currency": _CURRENCY,
        "valuation_date": Names(_TODAY.sure, []),
    }
)
CLOSES = Vocabulary(
    {
        "name": _NAME,
        "date": _names(
            "date, dates, fixing date, close date", "trade date, business date, day, as of, time, timestamp"
        ),
        "close": _names(_CLOSES, f"{_LAST}, settle, spot"),
        UNREAD: _names(fallbacks="open, high, low, volume, vol, adj close, adjusted close, dividends, stock splits"),
    }
)
_SIDES_OF_A_PAIR = ("underlying", "ticker", "name", "asset", "symbol", "stock")
CORRELATIONS = Vocabulary(
    {
        "name": Names(
            [f"{name} {end}" for name in _SIDES_OF_A_PAIR for end in "1a"] + ["first", "from", "a"],
            _NAME.fallbacks,
        ),
        "other": Names(
            [f"{name} {end}" for name in _SIDES_OF_A_PAIR for end in "2b"] + ["second", "to", "b"],
            ["other", "with", "versus", "vs"],
        ),
        "correlation": _names("correlation, correlations, rho", "value", "model.correlation"),
    }
)
DIVIDENDS = Vocabulary(
    {
        "name": _NAME,
        "time": _names("ex date, ex div, ex div date, ex dividend, ex dividend date, ex dt", "date, time"),
        "amount": _names(
            "amount, cash, dividend, dividends, div, dividend amount, div amount, cash amount, cash dividend, dps",
            "gross, gross amount, value",
        ),
        "fraction": _names("fraction, proportional, proportion, proportional dividend, per cent, percent"),
        "kind": _names("type, kind, dividend type, div type"),
        "currency": _CURRENCY,
        UNREAD: _names(fallbacks="pay date, payment date, payable date, dividend pay date, record date"),
    }
)
FORWARDS = Vocabulary(
    {
        "name": _NAME,
        "time": _TIME,
        "days": _DAYS,
        "forward": _names("forward, forwards, fwd, forward price, fwd price, outright", "price, level, value, mid"),
    }
)
FIGURES_OF_A_QUOTE = {
    "bid": _names("bid, bid price, px bid"),
    "ask": _names("ask, offer, ask price, offer price, px ask"),
    "price": _names("price, mid, mid price, premium", "option price, mark, settlement, settle, settlement price"),
    "last": _names("last, last price, px last", "close"),
    "volatility": _names(
        "volatility, implied vol, implied volatility, impl vol, imp vol, iv, mid vol, mid iv", "vol, vols, sigma, value"
    ),
    "bid_volatility": _names("bid vol, bid iv, bid volatility, iv bid, vol bid"),
    "ask_volatility": _names("ask vol, ask iv, ask volatility, iv ask, vol ask, offer vol"),
}


def _of_one_side(side: str, names: list[str]) -> list[str]:
    return [text for name in names for word in (side, f"{side}s", side[0]) for text in (word + name, name + word)]


QUOTES = Vocabulary(
    {
        "name": _NAME,
        "time": _names("time, times, maturity, expiries", "tenor, term, t, years", "option.maturity"),
        "days": _DAYS,
        "strikes": _names("strike, strikes", like="option.strike"),
        "moneyness": _names("moneyness, spot moneyness, k/s, strike/spot, relative strike, % of spot"),
        "forward_moneyness": _names("forward moneyness, fwd moneyness, k/f, strike/forward, % of forward"),
        "put_call": _names("put call, type, option type, cp", like="option.put_call"),
        **FIGURES_OF_A_QUOTE,
        **{
            f"{side} {role}": Names(_of_one_side(side, names.sure), _of_one_side(side, names.fallbacks))
            for side in ("call", "put")
            for role, names in FIGURES_OF_A_QUOTE.items()
        },
        "atm": _names("atm, atm vol, atm volatility, atm dns, dns, straddle"),
        "exercise": _EXERCISE,
        "delta": _DELTA,
        "spot": _names("spot", "underlying price, underlying last, und price, stock price", "model.spot"),
        "forward": _names("forward, fwd, forward price"),
        "valuation_date": _TODAY,
        UNREAD: _names(
            fallbacks="multiplier, contract size, currency, ccy, in the money, "
            + ", ".join(
                f"{side} {name}"
                for side in ("call", "put")
                for name in ("volume", "oi", "open interest", "delta", "gamma", "vega", "theta", "size", "symbol")
            )
        ),
    }
)
