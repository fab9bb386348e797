"""A contract on dates, written again as a script. Its typed form then gives the script its reference."""

import numpy as np


def can_be_written(trade):
    """Not with the spot on a kink, where a typed option's Greeks take a side and a script's cannot know which."""
    if "continuous" in trade.schedules or trade.option["type"] == "rebate" or trade.is_early:
        return False
    if not trade.reads_today(trade.option.get("fixings")):
        return True
    on_extreme = trade.option["type"] == "lookback" and np.isclose(trade.standing_extreme(False), trade.spot, atol=0)
    return trade.basket == "weighted" and not on_extreme


def _underlying(trade, time):
    if trade.assets == 1:
        return f"(weights[0] * spot({time}))"
    fold = {"weighted": "sum", "best_of": "max", "worst_of": "min"}[trade.basket]
    return f"{fold}([weights[i] * spot({time}, i) for i in range(assets)])"


def _is_hit(trade):
    tests = []
    for direction, level in trade.barrier.levels.items():
        order = ">=" if direction > 0 else "<="
        if isinstance(level, list):
            tests += [f"spot(t, {asset}) {order} {float(own)!r}" for asset, own in enumerate(level)]
        else:
            tests.append(f"{_underlying(trade, 't')} {order} {float(level)!r}")
    return " or ".join(tests)


def _reading(trade):
    """An expression for what the strike is compared with, and the names that it needs."""
    if trade.option["type"] == "lookback":
        standing = float(trade.standing_extreme(with_today=False))
        past = f"[{standing!r}] + " if np.isfinite(standing) else ""
        fold = "max" if trade.extreme_side > 0 else "min"
        return f"{fold}({past}[{_underlying(trade, 't')} for t in fixings])", {
            "fixings": trade.dates(trade.option["fixings"])
        }
    if trade.option["type"] != "asian":
        return "last", {}
    average, (forth, back) = trade.average, ("log", "exp") if "average" in trade.option else ("", "")
    names = {
        "fixings": [0, *average.dates],
        "past": average.known[:-1],
        "shares": [*average.known_weights, *average.weights],
    }
    values = f"past + [{_underlying(trade, 't')} for t in fixings]"
    return f"{back}(sum(share * {forth}(value) for share, value in zip(shares, {values})))", names


def _option(trade):
    (reading, names), terms, barrier = _reading(trade), trade.option, trade.barrier
    above, below = (("last", reading) if trade.floating else (reading, repr(float(terms["strike"]))))[:: trade.side]
    amount = f"max({above} - {below}, 0)"
    if terms["type"] == "digital":
        amount = f"({'last' if 'pays' in terms else terms.get('cash', 1)} if {above} > {below} else 0)"
    lines = [f"last = {_underlying(trade, 'end')}"]
    if barrier and barrier.knocks_in:
        lines += ["hit = False", "for t in watched:", f"    if {_is_hit(trade)}:", "        hit = True"]
        amount = f"{amount} if hit else {barrier.rebate}"
    elif barrier:
        rebate = f"pay({barrier.rebate}, {'t' if barrier.paid_at_hit else 'paid'})"
        lines += ["for t in watched:", f"    if {_is_hit(trade)}:", f"        {rebate}", "        return"]
    return [*lines, f"pay({amount}, paid)"], names | {"paid": trade.payment}


def _note(trade):
    terms, observations = trade.option, trade.observations()
    lines = [f"missed = {terms.get('missed_coupons', 0)}", f"hit = {terms.get('knocked_in', False)}"]
    payments = trade.dates(terms.get("payments", terms["observations"])).tolist()
    for due, paid in zip(observations, payments, strict=True):
        lines += [f"last = {_underlying(trade, due.time)}", f"if last >= {due.coupon_level}:"]
        lines += [f"    pay(notional * ({due.coupon} + missed), {paid})", "    missed = 0"]
        lines += ["else:", f"    missed += {due.coupon}"] * terms.get("memory", False)
        called = [
            f"if last >= {due.call_level}:",
            f"    pay(notional * (1 + {due.call_premium}), {paid})",
            "    return",
        ]
        lines += called * bool(np.isfinite(due.call_level))
    if trade.barrier:
        lines += ["for t in watched:", f"    hit = hit or {_is_hit(trade)}"]
    defaults = {"put_strike": 1, "gearing": 1, "floor": 0, "survival_coupon": 0, "participation": 0, "notional": 1}
    lines += ["capital = max(floor, 1 - gearing * max(put_strike - last, 0)) if hit else 1 + survival_coupon"]
    lines += [f"pay(notional * (capital + participation * max(last - 1, 0)), {payments[-1]})"]
    return lines, {name: terms.get(name, default) for name, default in defaults.items()}


def script(trade):
    lines, names = _note(trade) if trade.is_note else _option(trade)
    names |= {"end": trade.maturity, "weights": trade.weights, "watched": trade.barrier.dates if trade.barrier else []}
    return {
        "type": "script",
        "constants": {name: np.array(value).tolist() for name, value in names.items()},
        "code": lines,
    }
