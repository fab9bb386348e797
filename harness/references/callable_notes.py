"""A note that its issuer may call, on one lognormal asset, by convolutions on one fine grid of log performances."""

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import ndtr

HALF = 2**13  # Nodes on each side of the knock-in's level.
REACH = 7  # Deviations.


def each_date(note, name, count, default):
    value = note.get(name, default)
    return [np.inf if own is None else own for own in (value if isinstance(value, list) else [value] * count)]


def reference(model, note):
    """The price, the chance of each call, and that of a knock-in. The note is struck today, and lists its observations.

    Its knock-in is watched at expiry, continuously, or on some of those observations.
    """
    times, knock_in = note["observations"], note.get("knock_in", {"level": 0.5, "monitoring": []})
    count, volatility = len(times), model["volatility"]
    names = {"coupon": 0, "coupon_level": 0, "call_level": None, "call_premium": 0, "issuer_call": None}
    coupons, coupon_levels, call_levels, premiums, calls = (each_date(note, a, count, b) for a, b in names.items())
    discounts = np.exp(-(model["rate"] + note.get("funding_spread", 0)) * np.array(note.get("payments", times)))
    drift = model["rate"] - model.get("dividend_yield", 0) - volatility**2 / 2
    barrier = np.log(knock_in["level"])
    cell = (REACH * volatility * times[-1] ** 0.5 - barrier) / HALF
    logs = barrier + cell * np.arange(-HALF, HALF + 1)
    rows = np.eye(count + 2)[:, :, None]  # The price's, each call's, and the knock-in's.

    def above(level):
        return np.clip((logs - np.log(max(level, 1e-300))) / cell + 0.5, 0, 1)

    def mean(values, years):
        masses = np.diff(ndtr((cell * (np.arange(-HALF, HALF + 2) - 0.5) - drift * years) / (volatility * years**0.5)))
        return fftconvolve(np.pad(values, ((0, 0), (HALF, HALF)), "edge"), masses[None, ::-1], "valid", axes=1)

    def stepped_back(clear, hit, years):
        if knock_in["monitoring"] != "continuous":
            return mean(clear, years), mean(hit, years)
        excess = mean((clear - hit) * above(knock_in["level"]), years)
        images = np.exp(-2 * drift / volatility**2 * (logs - barrier)) * excess[:, ::-1]
        return (hit := mean(hit, years)) + (excess - images) * (logs > barrier), hit

    def observed(k, owed, later, fate):
        """`later` has the values just after the observation, by what is then owed."""

        def after_the_coupon(values):
            if np.isfinite(calls[k]):
                values = np.where(
                    values[0] > discounts[k] * calls[k], rows[0] * discounts[k] * calls[k] + rows[k + 1], values
                )
            called = rows[0] * discounts[k] * (1 + premiums[k]) + rows[k + 1]
            return values + above(call_levels[k]) * (called - values)

        paid = rows[0] * discounts[k] * (owed + coupons[k]) + after_the_coupon(later[remembered(0)][fate])
        missed = after_the_coupon(later[remembered(owed + coupons[k])][fate])
        return missed + above(coupon_levels[k]) * (paid - missed)

    def remembered(owed):
        return round(owed * note.get("memory", False), 12)

    def sums_before(k):
        first = note.get("missed_coupons", 0)
        return {remembered(sum(coupons[j:k]) + first * (j == 0)) for j in range(k + 1)}

    performance = np.exp(logs)
    bonus = note.get("participation", 0) * np.maximum(performance - 1, 0)
    at_risk = np.maximum(
        1 - note.get("gearing", 1) * np.maximum(note.get("put_strike", 1) - performance, 0), note.get("floor", 0)
    )
    safe = rows[0] * discounts[-1] * (1 + note.get("survival_coupon", 0) + bonus)
    later = dict.fromkeys(sums_before(count), (safe, rows[0] * discounts[-1] * (at_risk + bonus) + rows[-1]))
    looks = [*(own if isinstance(own := knock_in["monitoring"], list) else []), *times[-1:] * ("knock_in" in note)]
    for k in reversed(range(count)):
        earlier = {}
        for owed in sums_before(k):
            clear, hit = (observed(k, owed, later, fate) for fate in (0, 1))
            if times[k] in looks and knock_in["monitoring"] != "continuous":
                clear = hit + above(knock_in["level"]) * (clear - hit)
            earlier[owed] = stepped_back(clear, hit, times[k] - ([0, *times])[k])
        later = earlier
    (today,) = later.values()
    price, *chances, knocked_in = (np.interp(0, logs, row) for row in today[knock_in.get("hit", False)])
    return note.get("notional", 1) * price, np.array(chances), knocked_in
