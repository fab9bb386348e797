"""The words of desks' blotters and of brokers' exports. Case, spaces and punctuation do not count in a header."""


def _listed(text: str) -> frozenset[str]:
    return frozenset(name.strip() for name in text.split(","))


# Headers that mean a field, where no column has the field's own name.
USUAL_NAMES = {
    "label": _listed("id, trade id, deal id"),
    "quantity": _listed(
        "qty, net qty, net quantity, position, net position, pos, net pos, position qty, position quantity, "
        "position size, signed qty, signed quantity, trade qty, trade quantity, traded qty, filled qty, "
        "filled quantity, executed qty, executed quantity, exec qty, current qty, current quantity, current position, "
        "contracts, net contracts, no of contracts, num contracts, number of contracts, no of options, "
        "number of options, lots, net lots, no of lots, number of lots"
    ),
    "multiplier": _listed(
        "mult, contract size, contract multiplier, contract mult, option multiplier, price multiplier, point value, "
        "shares per contract, units per contract, option entitlement"
    ),
    "currency": _listed("ccy, cur, curr, crncy, currency code, ccy code, trade currency, trade ccy, currency primary"),
    "underlyings": _listed(
        "underlying, underlier, underlyer, ticker, underlying ticker, underlying symbol, underlying name, und, undl"
    ),
    "side": _listed(
        "side, buy/sell, sell/buy, b/s, buy or sell, long/short, l/s, bought/sold, direction, trade side, sign"
    ),
    "style": _listed("style, exercise style, exercise type, option style, ex style, a/e, e/a, american/european"),
    "option.type": _listed("type, opt type"),
    "option.put_call": _listed("call/put, c/p, p/c, cp flag, call or put, put or call, right, option right"),
    "option.strike": _listed("strike price, strike px, strike level, exercise price, strk"),
    "option.maturity": _listed(
        "expiry, expiry date, expiration, expiration date, exp, exp date, exp/mat, expires, maturity date, "
        "option expiry"
    ),
    "option.notional": _listed("nominal"),
    "option.fixings": _listed("fixing dates, fixing frequency, averaging dates, averaging frequency"),
    "option.observations": _listed("observation dates, observation frequency, obs dates, obs frequency, obs freq"),
    "option.call_level": _listed("autocall level, autocall barrier, autocall trigger, call barrier, call trigger"),
    "option.issuer_call": _listed("issuer call price, issuer call amount, issuer redemption"),
    "option.coupon_level": _listed("coupon barrier, coupon trigger"),
    "option.memory": _listed("memory coupon, coupon memory"),
    "option.funding_spread": _listed("issuer spread, issuer funding spread, discount spread"),
    "calendar": _listed("calendar, holiday calendar"),
    "roll": _listed("roll, roll convention, business day convention, bdc"),
    "model.spot": _listed("spot price, spot px, spot level, spot ref, ref spot"),
    "model.volatility": _listed("vol"),
    "model.rate": _listed("interest rate, int rate, risk free rate, risk free, rf rate, discount rate, zero rate"),
    "model.dividend_yield": _listed("div yield, div yld, dividend yld, dvd yld, dvd yield"),
    "model.correlation": _listed("corr, correl"),
    "model.mixing": _listed("mixing weight, mixing fraction, mixing factor, mixing ratio, lsv mixing, slv mixing"),
    "model.jumps.intensity": _listed("jump intensity, jump rate, jump frequency, jump lambda, jumps per year"),
    "model.jumps.mean": _listed("jump mean, mean jump, jump size, mean jump size, jump size mean, jump mu"),
    "model.jumps.volatility": _listed(
        "jump vol, jumps vol, jump volatility, jump size vol, jump size volatility, jump sigma, jump std, jump stdev"
    ),
    "model.short_rate.mean_reversion": _listed(
        "rate mean reversion, ir mean reversion, hw mean reversion, hull white mean reversion, hw a"
    ),
    "model.short_rate.volatility": _listed(
        "short rate vol, rate vol, rate volatility, ir vol, ir volatility, hw vol, hw volatility, hw sigma, "
        "hull white vol, hull white volatility"
    ),
    "model.short_rate.correlation": _listed(
        "short rate corr, rate corr, rate correlation, ir corr, ir correlation, hw corr, hw correlation, "
        "equity rate corr, equity rate correlation"
    ),
    "valuation_date": _listed("val date, pricing date, as of, as of date, eval date, evaluation date"),
}
# Headers that mean a field where nothing else gives it. Otherwise they are another system's figures, and are carried.
POSSIBLE_NAMES = {
    "label": _listed("trade no, trade number, trade ref, deal no, deal number, deal ref, position id"),
    "quantity": _listed("units, size"),
    "multiplier": _listed("lot size"),
    "currency": _listed("price currency, price ccy, strike currency, strike ccy, local currency, local ccy"),
    "underlyings": _listed("symbol, sym, root, root symbol, asset, stock"),
    "option.strike": _listed("k"),
    "option.maturity": _listed("t, tenor, ttm, tte, years, time to expiry, time to maturity, years to expiry"),
    "model.spot": _listed(
        "s, s0, underlying price, underlying px, underlying last, und price, und px, undl price, stock price, "
        "share price"
    ),
    "model.volatility": _listed("iv, implied vol, implied volatility, impl vol, imp vol"),
    "model.rate": _listed("r"),
    "model.dividend_yield": _listed("q"),
    "valuation_date": _listed("cob, cob date, business date, report date, position date"),
}
# Headers that mean a field where the trades are on a market by name, whose closes give their past.
NAMES_ON_A_MARKET = {
    "option.start": _listed("start date, effective date, strike date, initial fixing date, initial valuation date"),
    "option.initial": _listed("initial level, initial levels, initial price, initial prices, initial fixing"),
    "option.observations": _listed("frequency"),
    "option.weights": _listed("weight"),
    "option.knock_in.level": _listed("ki, ki level, ki barrier, knock in barrier, protection barrier"),
    "option.knock_in.monitoring": _listed("ki monitoring, ki observation, knock in observation"),
}
# Headers of the prices to solve for, where a table is solved. Of several such columns, one from the first list is read.
TARGET_NAMES = _listed("target, target price, price target, target value, target premium, reoffer, reoffer price")
MARKET_PRICE_NAMES = _listed(
    "mid, mid price, mid px, midpoint, px mid, mark, mark price, market price, mkt price, mkt px, market premium, "
    "option price, opt price, option px, option premium, quote, quoted price, observed price"
)
LAST_PRICE_NAMES = _listed(
    "last, last price, last px, px last, ltp, close, close price, closing price, settle, settle price, settlement, "
    "settlement price"
)
ANY_PRICE_NAMES = _listed("price, px, premium, prem")
# On such a market a column of one of these may be numbered, as Underlying 2 is.
PER_ASSET = ("underlyings", "option.initial", "option.weights")
LAG_NAMES = _listed("payment lag, pay lag")
DAYS_TO_EXPIRY = _listed("dte, days to expiry, days to expiration, days to maturity")
# Headers of columns that are read if their cells hold words such as "STO", or "Asian call", and are carried otherwise.
ACTION_NAMES = _listed("action, transaction, transaction type, trade type, position, position type")
PRODUCT_NAMES = _listed(
    "option, product, product type, instrument, instrument type, payoff, payoff type, structure, contract type"
)
# Other systems' columns that have a field's name. They are carried on a trade that has no such field.
NAMESAKES = _listed("theta, rho, kappa, notional, code, cash, average, scheme")

# A header with one of these words may change a value, and nothing else would show that it had been passed over.
TERM_WORDS = _listed(
    "ko, ki, kiko, touch, cap, capped, floor, floored, callable, gearing, leverage, ratio, conversion, payout, payoff, "
    "payment, averaging, observation, observations, monitoring, lookback, asian, american, bermudan, digital, binary, "
    "quanto, mult, factor, div, divs, dvd, yld, repo, funding, financing, carry, forward, fwd, corr, skew, smile, "
    "foreign, scale, rd, rf, short, sold, sell"
)
# Or with these letters anywhere in it, as words may be run together.
TERM_LETTERS = _listed(
    "knock, barrier, trigger, rebate, autocall, coupon, participation, fixing, multipl, dividend, yield, borrow, "
    "correlation, kolevel, kilevel, divrate, divamt, divamount, reporate, foreignrate, ccy1rate, ccy2rate, strikedate, "
    "averagestrike, averagerate, averagetype, avgtype, cashamount"
)
# Unless it has one of these words too, or begins with one of these phrases.
NO_TERM_WORDS = _listed(
    "id, name, source, note, notes, comment, comments, delta, sensitivity, pnl, probability, prob, distance"
)
NO_TERM_PHRASES = _listed(
    "market cap, mkt cap, short interest, short term, short code, short desc, hedge ratio, sharpe ratio, risk factor, "
    "premium payment, fee payment, fx factor, fx conversion, dividend risk, div risk, reinvest"
)
# A header with one of these words speaks of a field that no trade is without.
FIELD_WORDS = _listed(
    "strike, strikes, expiry, expiration, maturity, exercise, call, put, spot, vol, vols, volatility, rate, rates, "
    "qty, quantity"
)
# With one of these too, it is a quote, a record or a statistic of that field.
RECORD_WORDS = NO_TERM_WORDS | _listed(
    "ccy, currency, bid, ask, offer, mid, last, mark, hist, historic, historical, realised, realized, implied, atm, "
    "change, chg, prev, previous, prior, close, open, trade, entry, orig, original, order, cost, avg, average, days, "
    "time, month, year, bucket, exchange, commission, tax, margin, value, rank, percentile, date, updated, fill, "
    "unit, risk, market, mkt, fee, fx, hedge, code, tick, block"
)
# In a table with no quantity, a column of numbers with one of these words is probably it.
SIZE_WORDS = _listed(
    "qty, quantity, position, pos, notional, nominal, face, amount, amt, size, lots, contracts, units, shares, "
    "options, volume, holding, holdings, held, balance, filled, executed, traded, net, count, long, bought, buy, "
    "exposure, anzahl, stück, menge, quantité, cantidad, quantità"
)
# In a table with a quantity and no multiplier, it may be the size of one contract, or of the whole position.
CONTRACT_SIZE_WORDS = _listed("size, sz, shares, units, deliverable")
QUOTE_WORDS = _listed("bid, ask, offer, id, price, value, pnl, premium, delta, gamma, vega")
# In a table that shows no sales, a column with one of these words may be what tells them.
SIDE_WORDS = _listed("side, dir, buy, buyer, seller, bought, long, rec, receive")
# Under these, Long and Short or Buy and Sell may say something other than the side.
OPINION_WORDS = _listed("term, horizon, duration, rating, recommendation, signal")
# Under these, people write what they like.
FREE_TEXT_WORDS = _listed(
    "note, notes, comment, comments, description, strategy, book, portfolio, trader, counterparty, name, "
    "exchange, venue, instrument, security, symbol"
)
STATUS_WORDS = _listed("status, state")
PRODUCT_WORDS = _listed("product, payoff, structure, type, subtype, exotic, feature, features")
BARRIER_WORDS = _listed("barrier, knock, knockout, knockin, ko, ki, touch")
OTHER_PRODUCTS = _listed("cliquet, accumulator, chooser, compound, swap, tarf, autocall, snowball, phoenix")
ENDED_STATES = _listed(
    "canceled, cancelled, void, voided, rejected, busted, deleted, terminated, expired, exercised, assigned, knockedout"
)
START_NAMES = _listed("start, start date, effective date")
TRADE_DATE_NAMES = _listed("trade date, deal date, issue date, inception, inception date")
MODEL_NAMES = {
    "black_scholes": _listed("bs, bsm, black scholes, black scholes merton"),
    "local_volatility": _listed("lv, local vol, dupire"),
    "local_stochastic_volatility": _listed(
        "lsv, slv, local stochastic, local stochastic vol, local stoch vol, stochastic local vol, "
        "stochastic local volatility, stoch local vol"
    ),
    "variance_gamma": _listed("vg"),
}
# These name a model with jumps. Their own columns give those, or else they are fitted to the quotes.
JUMP_MODEL_NAMES = {
    "black_scholes": _listed("merton, merton jump, merton jumps, merton jump diffusion, jump diffusion, mjd"),
    "heston": _listed("bates, svj, heston with jumps"),
}

BUYING = _listed("buy, bought, purchase, purchased, long, cover, kauf, achat, compra, acquisto, 买入, 買")
SELLING = _listed("sell, sold, sale, short, write, written, verkauf, vente, venta, vendita, 卖出, 売")
SHORT_FOR_BUYING = _listed("b, l, bot, bto, btc, bo, bc")
SHORT_FOR_SELLING = _listed("s, ss, sld, sto, stc, so, sc, sshort")
# They stand beside the words above, or beside an option's type, and change nothing.
FILLER_WORDS = _listed(
    "to, open, opening, close, closing, we, you, transaction, position, positions, trade, trades, option, options, "
    "opt, note, of, style, plain, otc, listed, equity, index, fx, margin, cash, limit, market"
)
TOTAL_WORDS = _listed("total, totals, subtotal, subtotals, sum, summe, gesamt, zwischensumme")
NOT_APPLICABLE = _listed("-, --, —, n/a, na, nan, none")

CURRENCY_SIGNS = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY"}
CURRENCY_CODES = _listed(
    "USD, EUR, JPY, GBP, GBX, CHF, CAD, AUD, NZD, CNY, CNH, HKD, SGD, KRW, TWD, INR, SEK, NOK, DKK, PLN, ZAR, BRL, MXN"
)
