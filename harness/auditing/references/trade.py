"""A request's model and option, read as docs/models-and-options.md defines them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from . import layers

# Years. Dates closer than this differ by rounding alone.
SAME_DATE = 1e-11
# Years. The step in which a dividend is paid, where the path is watched all the time.
DROP = 1e-9


class Estimate(NamedTuple):
    value: float
    error: float


class Quantity(NamedTuple):
    """The price, a Greek, a statistic or a scenario's change, with its place if there are several."""

    name: str
    asset: int = 0


PRICE = Quantity("price")
GREEKS = ["delta", "gamma", "vega", "rho", "theta"]


class Barrier(NamedTuple):
    levels: dict[int, float | list[float]]  # By direction: +1 up, -1 down.
    knocks_in: bool
    dates: np.ndarray | None  # The future ones; None if continuous.
    window: np.ndarray  # Of continuous monitoring.
    rebate: float
    paid_at_hit: bool

    @property
    def direction(self):
        """Of a single barrier, as is `level`."""
        (direction,) = self.levels
        return direction

    @property
    def level(self):
        return self.levels[self.direction]

    @property
    def on_each_asset(self):
        return any(isinstance(level, list) for level in self.levels.values())


class Dividend(NamedTuple):
    time: float
    asset: int
    amount: float
    fraction: float


class Observation(NamedTuple):
    time: float
    discount: float  # From its payment.
    call_level: float
    call_premium: float
    coupon_level: float
    coupon: float


class Average(NamedTuple):
    """The weights of an Asian option, which sum to 1."""

    known: np.ndarray  # The past fixings and today's.
    known_weights: np.ndarray
    dates: np.ndarray  # Future, distinct and increasing.
    weights: np.ndarray
    continuous_weight: float


def accumulated(curve, times, power=1):
    """value^power × t, which is linear between a curve's points; the value is flat outside them."""
    times = np.asarray(times, float)
    if not isinstance(curve, dict):
        return curve**power * times
    knots, values = np.array(curve["times"]), np.array(curve["values"]) ** power
    return np.where(times < knots[-1], np.interp(times, [0, *knots], [0, *(values * knots)]), values[-1] * times)


def shifted(level, change):
    """A number, a curve or a surface, moved in parallel."""
    return level | {"values": np.add(level["values"], change).tolist()} if isinstance(level, dict) else level + change


def _as_option(model, note):
    """A note in the other options' words: its performance is U, it has fixings, and its knock-in is a barrier."""
    initials, basket = np.atleast_1d(note.get("initial", model["spot"])), note.get("basket", "worst_of")
    shares = np.array(note.get("weights", np.ones(len(initials))), float)
    weights = (shares / shares.sum() if basket == "weighted" else shares) / initials
    maturity = note["maturity"] if "maturity" in note else note["observations"][-1]
    option = note | {"basket": basket, "weights": weights.tolist(), "maturity": maturity}
    option["fixings"] = note["observations"]
    if (knock_in := note.get("knock_in")) is None:
        return option
    watched = knock_in["monitoring"]
    watched = [*watched, maturity] if isinstance(watched, list) else watched
    return option | {"barrier": knock_in | {"type": "down_and_in", "monitoring": watched}}


@dataclass(frozen=True)
class Trade:
    """Its times are years from now, which is `elapsed` after the request's today: that is how theta moves it."""

    model: dict
    option: dict
    elapsed: float = 0.0

    @classmethod
    def of(cls, request):
        model, option = request["model"], request["option"]
        return cls(model, _as_option(model, option) if option["type"] == "autocallable" else option).settled()

    def settled(self):
        """Without a barrier that is already hit, since its state stays still under every Greek and scenario."""
        model, option, barrier = self.model, self.option, self.barrier
        if barrier is None:
            return self
        terms = option["barrier"]
        watched = self.spots if barrier.on_each_asset else self.spot
        beyond = any(np.any(sign * (watched - np.array(level)) >= 0) for sign, level in barrier.levels.items())
        if not (terms.get("hit") or (beyond and self.reads_today(terms["monitoring"]) and barrier.window[0] == 0)):
            return self
        plain = {name: value for name, value in option.items() if name != "barrier"}
        if barrier.knocks_in:
            return Trade(model, plain | ({"knocked_in": True} if self.is_note else {}))
        amount = 0.0 if terms.get("hit") and barrier.paid_at_hit else barrier.rebate
        due = {"type": "rebate", "cash": amount, "paid_now": barrier.paid_at_hit, "maturity": self.maturity}
        return Trade(model, due | {name: option[name] for name in option.keys() & {"payment"}})

    # The market

    @cached_property
    def spots(self):
        return np.atleast_1d(self.model["spot"]).astype(float)

    @property
    def assets(self):
        return len(self.spots)

    def each(self, field, default=0.0):
        """A field of the model, for each asset."""
        value = self.model.get(field, default)
        return value if isinstance(value, list) else [value] * self.assets

    @cached_property
    def correlation(self):
        return np.where(np.eye(self.assets), 1.0, self.model.get("correlation", 0.0))

    @property
    def short_rate(self):
        return self.model.get("short_rate")

    @property
    def is_composed(self):
        """Whether it has jumps or a short rate, or is Heston's on several assets or under a quanto."""
        is_more_than_heston = self.model["type"] == "heston" and (self.assets > 1 or "quanto" in self.model)
        return is_more_than_heston or bool(self.model.keys() & {"jumps", "short_rate"})

    def _since_now(self, curve, times, power=1):
        return accumulated(curve, np.add(times, self.elapsed), power) - accumulated(curve, self.elapsed, power)

    def discount(self, times):
        return np.exp(-self._since_now(self.model["rate"], times))

    def growth(self, times):
        """log(forward / spot), by asset and time; cash dividends and a random volatility's quanto drift aside."""
        quantos = self.each("quanto", None)
        rates = [quanto["asset_rate"] if quanto else self.model["rate"] for quanto in quantos]
        growth = np.array([self._since_now(curve, times) for curve in rates])
        growth -= [self._since_now(curve, times) for curve in self.each("dividend_yield")]
        for asset, quanto in enumerate(quantos):
            if quanto and self.model["type"] == "black_scholes":
                growth[asset] -= self.quanto_pull(asset) * self._integral_of_volatility(asset, times)
        for time, asset, _, fraction in self.dividends:
            growth[asset] += np.log1p(-fraction) * (np.asarray(times) >= time - SAME_DATE)
        return growth

    def quanto_pull(self, asset):
        quanto = self.each("quanto", None)[asset]
        return quanto["correlation"] * quanto["fx_volatility"] if quanto else 0.0

    def _integral_of_volatility(self, asset, times):
        curve = self.each("volatility")[asset]
        if isinstance(curve, dict):
            knots = np.array([0.0, *curve["times"], 1e3])
            pieces = np.sqrt(np.diff(accumulated(curve, knots, 2)) * np.diff(knots))
            curve = {"times": knots[1:], "values": np.cumsum(pieces) / knots[1:]}
        return self._since_now(curve, times)

    @cached_property
    def dividends(self):
        """Those after the request's today."""
        return [
            Dividend(each["time"] - self.elapsed, each.get("asset", 0), each.get("amount", 0), each.get("fraction", 0))
            for each in self.model.get("dividends", [])
            if each["time"] > 0
        ]

    @property
    def pays_cash(self):
        return any(dividend.amount for dividend in self.dividends)

    def cash(self, times):
        """By asset and time: what is paid then."""
        cash = np.zeros((self.assets, len(times) + 1))
        for time, asset, amount, _ in self.dividends:
            cash[asset, self.rows(times, time)] += amount
        return cash[:, :-1]

    def variance(self, times):
        """Black–Scholes σ²t, by asset and time."""
        return np.array([self._since_now(curve, times, 2) for curve in self.each("volatility")])

    def local_volatility(self, asset, time, prices):
        surface = self.each("surface")[asset]
        row = [np.interp(time + self.elapsed, surface["times"], column) for column in np.transpose(surface["values"])]
        return np.interp(prices, surface["spots"], row)

    @property
    def _drop_steps(self):
        return [0.0, DROP] if "continuous" in self.schedules or self.model["type"] == "local_volatility" else [0.0]

    @cached_property
    def knots(self):
        """The times before maturity at which a curve or a surface turns, or a price drops."""
        fields = ("rate", "dividend_yield", "volatility", "surface")
        curves = [curve for field in fields for curve in self.each(field) if isinstance(curve, dict)]
        rates = [quanto["asset_rate"] for quanto in self.each("quanto", None) if quanto]
        curves += [curve for curve in rates if isinstance(curve, dict)]
        drops = [each.time + self.elapsed - early for each in self.dividends for early in self._drop_steps]
        times = np.unique([*drops, *(time for curve in curves for time in curve["times"])]) - self.elapsed
        return times[(times > 0) & (times < self.maturity)]

    @cached_property
    def volatilities(self):
        """Each asset's, roughly: a scale for bumps and grids."""
        variances = np.array([layers.jump_variance(jumps) for jumps in self.each("jumps", None)])
        if self.short_rate:
            variances += layers.accrual_covariance(self.short_rate, self.maturity, self.maturity) / self.maturity
        return np.hypot(self.diffusive_volatilities, np.sqrt(variances))

    @cached_property
    def diffusive_volatilities(self):
        """Without what `jumps` and a `short_rate` add."""
        model = self.model
        match model["type"]:
            case "black_scholes":
                return np.sqrt(self.variance(self.maturity) / self.maturity)
            case "local_volatility":
                return np.array([self.local_volatility(asset, 0.0, spot) for asset, spot in enumerate(self.spots)])
            case "heston":
                v0, kappa, theta = (np.array(self.each(name)) for name in ("v0", "kappa", "theta"))
                memory = 1 / (1 + kappa * self.maturity / 2)
                return np.sqrt(memory * v0 + (1 - memory) * theta)
            case "cir":
                return model["sigma"] / np.sqrt(self.spots * (1 + model["kappa"] * self.maturity))
            case "variance_gamma":
                return np.sqrt([model["sigma"] ** 2 + model["theta"] ** 2 * model["nu"]])
        raise ValueError(f"unknown model {model['type']}")

    # The contract

    @property
    def maturity(self):
        return self.option["maturity"] - self.elapsed

    @property
    def payment(self):
        return self.option.get("payment", self.option["maturity"]) - self.elapsed

    @property
    def is_note(self):
        return self.option["type"] == "autocallable"

    @property
    def is_on_returns(self):
        """A type of the audit's own, which returns.py defines."""
        return self.option["type"] == "returns"

    @property
    def is_early(self):
        return self.option["type"] in ("bermudan", "american")

    @property
    def is_american(self):
        return self.is_early and self.option.get("exercise", "continuous") == "continuous"

    def may_exercise(self, times):
        if self.is_american:
            return np.full(np.shape(times), True)
        dates = np.append(self.dates(self.option["exercise"]), self.maturity)
        return np.abs(np.subtract.outer(times, dates)).min(axis=-1) < SAME_DATE

    @property
    def around_drops(self):
        """The time of each dividend up to maturity, and just before it."""
        drops = np.array([each.time for each in self.dividends if each.time < self.maturity + SAME_DATE])
        return np.minimum(np.append(drops, drops - DROP), self.maturity)

    def observations(self):
        """A note's. A level that is not there is never reached."""
        times = self.dates(self.option["observations"])

        def each(name, default):
            values = self.option.get(name, default)
            values = values if isinstance(values, list) else [values] * len(times)
            return [np.inf if value is None else value for value in values]

        discounts = self.discount(self.dates(self.option.get("payments", self.option["observations"])))
        terms = each("call_level", None), each("call_premium", 0), each("coupon_level", 0), each("coupon", 0)
        return list(map(Observation, times, discounts, *terms))

    @property
    def side(self):
        return 1 if self.option["put_call"] == "call" else -1

    @property
    def floating(self):
        return self.option.get("strike") == "floating"

    @property
    def basket(self):
        return self.option.get("basket", "weighted")

    @cached_property
    def weights(self):
        default = 1 / self.assets if self.basket == "weighted" else 1.0
        return np.array(self.option.get("weights", [default] * self.assets), float)

    def underlying(self, prices):
        """U, from prices whose first axis is the asset."""
        parts = (self.weights * np.transpose(prices)).T
        return {"weighted": np.sum, "best_of": np.max, "worst_of": np.min}[self.basket](parts, axis=0)

    @cached_property
    def spot(self):
        return float(self.underlying(self.spots))

    @cached_property
    def notional(self):
        """The size of the amounts of which the payoff is a difference."""
        if self.is_note:
            return self.option.get("notional", 1.0)
        if self.is_on_returns:
            return abs(self.option["amount"]) + self.option["sure"] + self.option.get("strike", 0.0)
        rebate = self.barrier.rebate if self.barrier else 0.0
        if self.option["type"] in ("digital", "rebate") and self.option.get("pays") != "asset":
            return (self.option.get("cash", 1.0) + rebate) or 1.0
        strike = 0.0 if self.floating else abs(self.option["strike"])
        return max(float(np.abs(self.weights) @ self.spots), strike) + rebate

    def dates(self, schedule):
        """A discrete schedule's, in the order listed. Today stays today as time passes."""
        if not isinstance(schedule, list):
            count = 1 if schedule == "expiry" else schedule
            schedule = self.option["maturity"] * (np.arange(1, count + 1) / count)
        return np.maximum(np.array(schedule, float) - self.elapsed, 0.0)

    def future_dates(self, schedule):
        """Distinct and increasing; None if continuous."""
        if schedule == "continuous":
            return None
        dates = np.unique(self.dates(schedule))
        return dates[dates > 0]

    def reads_today(self, schedule):
        return schedule == "continuous" or (isinstance(schedule, list) and 0 in schedule)

    @cached_property
    def schedules(self):
        exercise = "continuous" if self.is_american else self.option.get("exercise")
        each = self.option.get("fixings"), self.option.get("barrier", {}).get("monitoring"), exercise
        return [schedule for schedule in each if schedule is not None]

    @cached_property
    def events(self):
        """Now, each date of the contract, each knot of the market, and maturity."""
        dates = [self.dates(schedule) for schedule in self.schedules if schedule != "continuous"]
        window = self.barrier.window if self.barrier else []
        times = np.sort(np.concatenate([[0.0, self.maturity], self.knots, window, *dates]))
        return times[np.append(np.diff(times) > SAME_DATE, True)]

    def grid(self, counts):
        """The times that cut each gap between events into its count of equal steps."""
        return np.interp(np.arange(sum(counts) + 1), np.append(0, np.cumsum(counts)), self.events)

    @staticmethod
    def rows(times, dates):
        """Where the dates are among the times."""
        return np.searchsorted(times, dates - SAME_DATE)

    @cached_property
    def barrier(self):
        terms = self.option.get("barrier")
        if terms is None:
            return None
        knocks_in = terms["type"].endswith("_in")
        names = {"up": {1: "level"}, "down": {-1: "level"}, "double": {-1: "lower", 1: "upper"}}
        return Barrier(
            levels={sign: terms[name] for sign, name in names[terms["type"].split("_")[0]].items()},
            knocks_in=knocks_in,
            dates=self.future_dates(terms["monitoring"]),
            window=self.dates(terms.get("window", [0, self.option["maturity"]])),
            rebate=terms.get("rebate", 0.0),
            paid_at_hit=not knocks_in and terms.get("rebate_paid", "hit") == "hit",
        )

    @cached_property
    def average(self):
        past, continuous = self.option.get("past_fixings", []), self.option["fixings"] == "continuous"
        dates = np.array([self.maturity]) if continuous else self.dates(self.option["fixings"])
        weights = np.array(self.option.get("fixing_weights", [1] * (len(past) + len(dates))), float)
        past_weights, weights = np.split(weights / weights.sum(), [len(past)])
        if continuous:
            # Time that has passed has joined the average at today's spot.
            today_weight = weights[0] * self.elapsed / self.option["maturity"]
            future = np.empty(0), np.empty(0), weights[0] - today_weight
        else:
            today_weight = weights[dates == 0].sum()
            distinct, places = np.unique(dates[dates > 0], return_inverse=True)
            future = distinct, np.bincount(places, weights[dates > 0]), 0.0
        return Average(np.append(past, self.spot), np.append(past_weights, today_weight), *future)

    @property
    def extreme_side(self):
        """+1 if a lookback reads the maximum, -1 if the minimum."""
        return -self.side if self.floating else self.side

    def standing_extreme(self, with_today):
        """What a lookback's next fixing must pass to matter: the past extreme, a fixed strike, today's fixing."""
        side = self.extreme_side
        levels = [self.option.get("past_extreme", -side * np.inf)]
        if not self.floating:
            levels.append(self.option["strike"])
        if with_today and self.reads_today(self.option["fixings"]):
            levels.append(self.spot)
        return side * max(side * level for level in levels)

    @property
    def needs_steps(self):
        """Whether the manual's section on time steps says that the product has a step bias here."""
        if self.option["type"] == "rebate":
            return False
        if "continuous" not in self.schedules:
            return self.model["type"] not in ("black_scholes", "variance_gamma")
        if self.model["type"] != "black_scholes" or self.assets > 1 or self.is_composed:
            return True
        barrier_is_continuous = self.barrier is not None and self.barrier.dates is None
        if self.option.get("fixings") != "continuous":
            return False
        if self.option["type"] == "asian":
            return barrier_is_continuous or self.option.get("average") != "geometric"
        return barrier_is_continuous and (
            list(self.barrier.levels) != [self.extreme_side] or "window" in self.option["barrier"]
        )

    # What the Greeks move

    def quantities(self, greeks):
        counts = {name: self.assets if name in ("delta", "gamma", "vega") else 1 for name in greeks}
        return [Quantity(name, asset) for name, count in counts.items() for asset in range(count)]

    def moved(self, greek, change):
        """With the parameter of that Greek changed."""
        model = self.model
        if greek.name == "theta":
            return replace(self, elapsed=self.elapsed + change)
        if greek.name == "rho":
            return replace(self, model=model | {"rate": shifted(model["rate"], change)})
        if greek.name == "vega" and model["type"] == "heston":
            levels = list(self.each("v0"))
            levels[greek.asset] = (np.sqrt(levels[greek.asset]) + change) ** 2
            return replace(self, model=model | {"v0": levels if self.assets > 1 else levels[0]})
        volatility = next((field for field in ("volatility", "surface") if field in model), "sigma")
        field = volatility if greek.name == "vega" else "spot"
        levels = list(self.each(field))
        levels[greek.asset] = shifted(levels[greek.asset], change)
        return replace(self, model=model | {field: levels if self.assets > 1 else levels[0]})

    def under(self, scenario):
        trade = self
        shifts = (np.broadcast_to(scenario.get(field, 0.0), self.assets) for field in ("spot", "volatility"))
        for asset, (spot, volatility) in enumerate(zip(*shifts, strict=True)):
            trade = trade.moved(Quantity("delta", asset), float(spot * self.spots[asset]))
            trade = trade.moved(Quantity("vega", asset), float(volatility))
        return trade.moved(Quantity("rho"), scenario.get("rate", 0.0)).settled()

    def smoothing(self, asset):
        """The volatility that rounds a payoff's kinks. Jumps leave a chance that nothing moves, so they do not."""
        return self.diffusive_volatilities[asset] or self.volatilities[asset]

    def typical_move(self, greek, horizon=None):
        """A change in that Greek's parameter that moves the log price by about one standard deviation."""
        horizon = horizon or self.maturity
        match greek.name:
            case "delta" | "gamma":
                return self.spots[greek.asset] * min(self.smoothing(greek.asset) * np.sqrt(horizon), 1.0)
            case "vega" if self.model["type"] == "heston":
                return np.sqrt(self.each("v0")[greek.asset])
            case "vega":
                return self.model.get("sigma", self.diffusive_volatilities[greek.asset])
            case "rho":
                return min(map(self.smoothing, range(self.assets))) / np.sqrt(self.maturity)
        return horizon

    def size(self, quantity, bump=1.0):
        """What a change of one notional in the price does to the quantity, over that share of a typical move."""
        if quantity.name not in GREEKS:
            return self.notional if quantity.name in ("price", "scenario") else 1.0
        return self.notional / (bump * self.typical_move(quantity)) ** (2 if quantity.name == "gamma" else 1)
