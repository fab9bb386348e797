"""An autocallable under Black–Scholes, as a scripted trade of the Open Source Risk Engine.

Like peer_engines.py, this runs in the peer's own environment. ORE's dates are whole days, so each of the note's equal
periods becomes a week, with rates and variances scaled to match.
"""

import datetime
import itertools
import math

TODAY = datetime.date(2025, 1, 8)  # A Wednesday, so that no date is rolled.
FAR = "30Y"  # The one point of each flat curve.


def xml(tag, *children, **attributes):
    opening = "".join(f' {name}="{value}"' for name, value in attributes.items())
    return f"<{tag}{opening}>{''.join(map(str, children))}</{tag}>"


def fields(**values):
    return "".join(xml(tag, value) for tag, value in values.items())


def listed(value, count):
    return value if isinstance(value, list) else [value] * count


class Market:
    def __init__(self, model, years_per_week):
        self.spots = listed(model["spot"], 1)
        self.names = [f"S{asset}" for asset in range(len(self.spots))]
        self.pairs = [(f"EQ-{second}", f"EQ-{first}") for first, second in itertools.combinations(self.names, 2)]
        speed, count = years_per_week * 365 / 7, len(self.spots)
        self.quotes = {f"ZERO/RATE/USD/FLAT/A365/{FAR}": speed * model["rate"]}
        yields, volatilities = listed(model.get("dividend_yield", 0), count), listed(model["volatility"], count)
        for name, spot, dividend_yield, volatility in zip(self.names, self.spots, yields, volatilities, strict=True):
            self.quotes[f"EQUITY/PRICE/{name}/USD"] = spot
            self.quotes[f"EQUITY_DIVIDEND/RATE/{name}/USD/{FAR}"] = speed * dividend_yield
            self.quotes[f"EQUITY_OPTION/RATE_LNVOL/{name}/USD/{FAR}/ATMF"] = math.sqrt(speed) * volatility
        for first, second in self.pairs:
            self.quotes[f"CORRELATION/RATE/{first}/{second}/{FAR}/ATM"] = model["correlation"]

    @staticmethod
    def conventions():
        counting = fields(Id="ZERO", TenorBased="true", DayCounter="A365", Compounding="Continuous")
        rolling = fields(CompoundingFrequency="Annual", TenorCalendar="NullCalendar", SpotLag=0)
        return xml("Conventions", xml("Zero", counting, rolling, fields(SpotCalendar="NullCalendar")))

    def curves(self):
        def curve(tag, name, **values):
            return xml(tag, fields(CurveId=name, CurveDescription="", Currency="USD", **values))

        zero = fields(Type="Zero", Quotes=xml("Quote", f"ZERO/RATE/USD/FLAT/A365/{FAR}"), Conventions="ZERO")
        counting = {"DayCounter": "A365", "Calendar": "NullCalendar"}
        rate = curve("YieldCurve", "FLAT", DiscountCurve="", Segments=xml("Direct", zero), YieldCurveDayCounter="A365")
        forwards = [
            curve(
                "EquityCurve",
                name,
                ForecastingCurve="FLAT",
                Type="DividendYield",
                SpotQuote=f"EQUITY/PRICE/{name}/USD",
                Quotes=xml("Quote", f"EQUITY_DIVIDEND/RATE/{name}/USD/{FAR}"),
                **counting,
            )
            for name in self.names
        ]
        volatilities = [
            curve("EquityVolatility", name, Dimension="ATM", Expiries=FAR, **counting) for name in self.names
        ]
        constant = {"CorrelationType": "Generic", "QuoteType": "RATE", "Dimension": "Constant", "Extrapolation": "true"}
        constant |= {"OptionTenors": FAR, "BusinessDayConvention": "Following", **counting}
        correlations = [curve("Correlation", f"{a}-{b}", Index1=a, Index2=b, **constant) for a, b in self.pairs]
        return xml(
            "CurveConfiguration",
            xml("YieldCurves", rate),
            xml("EquityCurves", *forwards),
            xml("EquityVolatilities", *volatilities),
            xml("Correlations", *correlations),
        )

    def todays_market(self):
        parts = {
            "DiscountingCurves": [xml("DiscountingCurve", "Yield/USD/FLAT", currency="USD")],
            "EquityCurves": [xml("EquityCurve", f"Equity/USD/{name}", name=name) for name in self.names],
            "EquityVolatilities": [
                xml("EquityVolatility", f"EquityVolatility/USD/{name}", name=name) for name in self.names
            ],
            "Correlations": [xml("Correlation", f"Correlation/{a}-{b}", name=f"{a}&amp;{b}") for a, b in self.pairs],
        }
        return xml("TodaysMarket", *(xml(tag, *entries, id="default") for tag, entries in parts.items()))


def pricing_engine(samples, seed):
    def parameters(**values):
        return "".join(xml("Parameter", value, name=name) for name, value in values.items())

    model = parameters(Model="BlackScholes", BaseCcy="USD", EnforceBaseCcy="false", GridCoarsening="")
    model += parameters(FullDynamicFx="false", FullDynamicIr="false", Calibration="ATM", InfModelType="DK")
    engine = parameters(Engine="MC", Samples=samples, Seed=seed, SequenceType="Burley2020SobolBrownianBridge")
    engine += parameters(RegressionOrder=2, TimeStepsPerYear=1, Interactive="false", BootstrapTolerance=0.1)
    product = fields(Model="Generic", ModelParameters=model, Engine="Generic", EngineParameters=engine)
    return xml("PricingEngines", xml("Product", product, type="ScriptedTrade"))


def script(note, initials, weeks):
    """Written out date by date, with only the lines that this note needs. Week w is Dates[w]."""

    def performance(week):
        worst, *others = (f"S{asset}(Dates[{week}]) / {initial}" for asset, initial in enumerate(initials))
        for other in others:
            worst = f"min({worst}, {other})"
        return worst

    def pay(amount, week):
        return f"Value = Value + PAY(Alive * ({amount}), Dates[{week}], Dates[{week}], Currency);"

    count, knock_in = note["observations"], note["knock_in"]
    lines = ["NUMBER Alive, Due, P, Least, w;", "Alive = 1;"]
    calls = zip(listed(note["call_level"], count), listed(note.get("call_premium", 0), count), strict=True)
    for week, (call_level, premium) in zip(range(weeks // count, weeks + 1, weeks // count), calls, strict=True):
        lines.append(f"P = {performance(week)};")
        if "coupon" in note:
            lines.append(f"Due = {'Due + ' * note.get('memory', False)}{note['coupon']};")
            lines.append(f"IF P >= {note['coupon_level']} THEN {pay('Due', week)} Due = 0; END;")
        if call_level is not None:
            lines.append(f"IF P >= {call_level} THEN {pay(1 + premium, week)} Alive = 0; END;")
    lines.append("Least = P;")
    if knock_in["monitoring"] != "expiry":
        lines.append(f"FOR w IN (1, {weeks}, 1) DO Least = min(Least, {performance('w')}); END;")
    survived = pay(1 + note.get("survival_coupon", 0), weeks)
    lines.append(f"IF Least < {knock_in['level']} THEN {pay('min(P, 1)', weeks)} ELSE {survived} END;")
    return "\n".join([*lines, f"Value = {note['notional']} * Value;"])


def portfolio(note, market, weeks):
    dates = xml("Dates", *(xml("Date", TODAY + datetime.timedelta(weeks=week + 1)) for week in range(weeks)))
    data = xml(
        "Data",
        xml("Event", fields(Name="Dates", ScheduleData=xml("Dates", dates))),
        xml("Currency", fields(Name="Currency", Value="USD")),
        *(xml("Index", fields(Name=name, Value=f"EQ-{name}")) for name in market.names),
    )
    code = f"<![CDATA[{script(note, note.get('initial', market.spots), weeks)}]]>"
    envelope = fields(CounterParty="desk", NettingSetId="desk", AdditionalFields="")
    terms = xml("Script", fields(Code=code, NPV="Value")) + data
    trade = fields(TradeType="ScriptedTrade", Envelope=envelope, ScriptedTradeData=terms)
    return xml("Portfolio", xml("Trade", trade, id="note"))


def ore_note(request, samples, seed):
    import ORE

    note = request["option"]
    watched = note["knock_in"]["monitoring"]
    weeks = note["observations"] if watched == "expiry" else watched
    market, inputs = Market(request["model"], note["maturity"] / weeks), ORE.InputParameters()
    inputs.setAsOfDate(TODAY.isoformat())
    inputs.setBaseCurrency("USD")
    inputs.insertAnalytic("NPV")
    inputs.setEntireMarket(True)
    inputs.setAllFixings(True)
    inputs.setConventions(market.conventions())
    inputs.setCurveConfigs(market.curves())
    inputs.setTodaysMarketParams(market.todays_market())
    inputs.setPricingEngine(pricing_engine(samples, seed))
    inputs.setPortfolio(portfolio(note, market, weeks))
    app = ORE.OREApp(inputs)
    app.run([f"{TODAY} {name} {value!r}" for name, value in market.quotes.items()], [])
    report = app.getReport("npv")
    (column,) = (column for column in range(report.columns()) if report.header(column) == "NPV")
    return report.dataAsReal(column)[0]
