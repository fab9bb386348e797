"""A contract on returns as a script, in one of the ways in which people would write it."""

import math

# How a return `r` is measured, and the same for a level.
MEASURES = {
    "{}": lambda level: level,
    "{} - 1": lambda level: level - 1,
    "log({})": math.log,
    "100 * ({} - 1)": lambda level: 100 * (level - 1),
}


class _Gap:
    """The tests of a return."""

    def __init__(self, dice, terms):
        self._dice = dice
        self._terms = terms
        self._measure = dice.one_of(*MEASURES)

    def _compared(self, name, field, orders):
        level = MEASURES[self._measure](self._terms[field])
        return self._dice.one_of(*orders).format(value=self._measure.format(name), level=repr(level))

    def _under(self, name, field):
        return self._compared(name, field, ["{value} < {level}", "{level} >= {value}", "(not {value} > {level})"])

    def _over(self, name, field):
        return self._compared(name, field, ["{value} > {level}", "{level} <= {value}"])

    def fall(self, name="r"):
        if "lowest" not in self._terms:
            return self._under(name, "fall")
        middle = (self._terms["fall"] + self._terms["lowest"]) / 2
        by_distance = f"abs({name} - {middle!r}) < {self._terms['fall'] - middle!r}"
        return self._dice.one_of(f"({self._over(name, 'lowest')} and {self._under(name, 'fall')})", by_distance)

    def rise(self, name="r"):
        return self._over(name, "rise")

    def either(self, name="r"):
        if "rise" not in self._terms:
            return self.fall(name)
        if "fall" not in self._terms:
            return self.rise(name)
        by_size = f"abs(log({name})) > {math.log(self._terms['rise'])!r}"  # The levels are each other's inverse.
        return self._dice.one_of(f"({self.fall(name)} or {self.rise(name)})", by_size)


def _once(dice, flag):
    """Lines that pay the amount if the flag holds."""
    return dice.one_of(
        [f"pay(sure + amount * ({flag}), end)"],
        [f"pay(sure + amount if {flag} else sure, end)"],
        ["pay(sure, end)", f"if {flag}:", "    pay(amount, end)"],
    )


def _shortfall(dice, terms, name):
    fall = terms["fall"]
    return dice.one_of(
        f"max({fall} - {name}, 0)",
        f"({fall} - min({name}, {fall}))",
        f"({fall} - {name} if {name} < {fall} else 0)",
    )


def _any_gap(dice, terms, gap):
    spellings = [
        (["hit = False", "for r in returns:", f"    hit = hit or {gap.either()}"], "hit"),
        (["hit = False", "for r in returns:", f"    if {gap.either()}:", "        hit = True", "        break"], "hit"),
        (["alive = 1", "for r in returns:", f"    alive *= 1 - ({gap.either()})"], "alive < 0.5"),
        ([], f"sum({gap.either()} for r in returns) > 0"),
        ([], f"max({gap.either()} for r in returns)"),
    ]
    if "lowest" not in terms and "rise" not in terms:
        running = ["low = returns[0]", "for r in returns:", "    if r < low:", "        low = r"]
        spellings += [([], gap.fall("min(returns)"))] * 3 + [(running, gap.fall("low"))]
    elif "fall" not in terms:
        spellings += [([], gap.rise("max(returns)"))] * 3
    elif "rise" in terms:
        spellings += [([], f"max(abs(log(r)) for r in returns) > {math.log(terms['rise'])!r}")] * 3
    lines, flag = dice.one_of(*spellings)
    return lines + _once(dice, flag)


def in_all(dice, terms, gap):
    times = terms["times"]
    if times == 1:
        return _any_gap(dice, terms, gap)
    summed = [f"count = sum({gap.either()} for r in returns)"]
    counted = ["count = 0", "for r in returns:", f"    if {gap.either()}:", "        count += 1"]
    return dice.one_of(summed, counted) + _once(dice, dice.one_of(f"count >= {times}", f"count > {times - 1}"))


def in_a_row(dice, terms, gap):
    times = terms["times"]
    counted = ["run = 0", "hit = False", "for r in returns:", f"    run = run + 1 if {gap.either()} else 0"]
    counted += [f"    hit = hit or run >= {times}"]
    together = " and ".join(gap.either(f"returns[k + {later}]") for later in range(times))
    listed = ["hit = False", f"for k in range(len(returns) - {times - 1}):", f"    hit = hit or ({together})"]
    return dice.one_of(counted, listed) + _once(dice, "hit")


def fall_then_rise(dice, terms, gap):
    lines = ["fallen = False", "hit = False", "for r in returns:", f"    if fallen and {gap.rise()}:"]
    return [*lines, "        hit = True", f"    fallen = fallen or {gap.fall()}", *_once(dice, "hit")]


def high_variance(dice, terms, gap):
    lines = ["variance = sum(log(r) ** 2 for r in returns)"]
    flags = f"variance > {terms['variance']}", f"sqrt(variance) > {math.sqrt(terms['variance'])!r}"
    return lines + _once(dice, dice.one_of(*flags))


def each_gap(dice, terms, gap):
    units = _shortfall(dice, terms, "r") if "pays" in terms else f"({gap.either()})"
    summed = [f"pay(sure + amount * sum({units} for r in returns), end)"]
    return dice.one_of(summed, ["pay(sure, end)", "for r in returns:", f"    pay(amount * {units}, end)"])


def worst_gap(dice, terms, gap):
    units = _shortfall(dice, terms, "min(returns)"), f"max({_shortfall(dice, terms, 'r')} for r in returns)"
    return [f"pay(sure + amount * {dice.one_of(*units)}, end)"]


def first_gap(dice, terms, gap):
    units = f"({terms['fall']} - r)" if "pays" in terms else "1"
    lines = ["for t, r in zip(fixings, returns):", f"    if {gap.either()}:"]
    lines += [f"        pay(sure + amount * {units}, t)", "        return"]
    return lines + [f"    pay({terms.get('coupon')}, t)"] * ("coupon" in terms) + ["pay(sure, end)"]


# Each takes (dice, the terms, their tests), and is named as its rule is.
WRITERS = {
    writer.__name__: writer
    for writer in (in_all, in_a_row, fall_then_rise, high_variance, each_gap, worst_gap, first_gap)
}


def _returns(trade):
    is_seasoned = "previous" in trade.option
    if trade.assets == 1:
        closes = f"closes = {'previous' if is_seasoned else '[spot(0)]'} + [spot(t) for t in fixings]"
        return [closes, "returns = [after / before for before, after in zip(closes, closes[1:])]"]
    own = f"spot(t, i) / (spot(fixings[k - 1], i) if k > 0 else {'previous[i]' if is_seasoned else 'spot(0, i)'})"
    fold = "min" if trade.basket == "worst_of" else "max"
    return [f"returns = [{fold}({own} for i in range(assets)) for k, t in enumerate(fixings)]"]


def script(dice, trade):
    terms = trade.option
    lines = _returns(trade) + WRITERS[terms["rule"]](dice, terms, _Gap(dice, terms))
    if "strike" in terms:
        lines.append(f"pay(max(spot(end) - {terms['strike']}, 0), end)")
    constants = {name: terms[name] for name in ("fixings", "previous", "sure", "amount") if name in terms}
    return {"type": "script", "constants": constants | {"end": trade.maturity}, "code": lines}
