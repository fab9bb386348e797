"""Sum up an audit, and judge it."""

import json
from collections import Counter, defaultdict

LIMITS = (2, 3, 5)
HEADER = ["family", "", "values", *(f"beyond {limit}" for limit in LIMITS), "reference more precise"]
# Of the unwarned values. A Gaussian error has 4.6% beyond 2, and fewer than one in a million beyond 5.
MOST_BEYOND = {2: 0.06, 5: 0.001}
WORST_PRICE = 6
# Of the ordinary requests: a warning is no way to pass.
MOST_WARNED = 0.05


def unwarned(outcomes):
    return [score for outcome in outcomes if not outcome.is_warned for score in outcome.scores]


def _share(flags):
    flags = list(flags)
    return sum(flags) / max(len(flags), 1)


def share_beyond(scores, limit):
    return _share(score.z > limit for score in scores)


def family_rows(outcomes):
    """The unwarned values, in all and by each family, as cells under HEADER."""
    groups = defaultdict(lambda: defaultdict(list))
    for outcome in outcomes:
        for score in unwarned([outcome]):
            for family, member in {"all": "", "value": score.name, **outcome.families}.items():
                groups[family][member].append(score)
    rows = []
    for family, members in groups.items():
        for place, (member, scores) in enumerate(sorted(members.items())):
            shares = [f"{share_beyond(scores, limit):.2%}" for limit in LIMITS]
            power = _share(score.is_powerful for score in scores)
            rows.append([family * (place == 0), member, f"{len(scores):,}", *shares, f"{power:.0%}"])
    return rows


def _ordinary_warned(outcomes):
    return _share(bool(outcome.warnings) for outcome in outcomes if outcome.ordinary)


def summary(outcomes):
    """Sentences on what the table leaves out."""
    ordinary = [outcome for outcome in outcomes if outcome.ordinary]
    codes = Counter(code for outcome in ordinary for code in set(outcome.warnings))
    by_code = ", ".join(f"`{code}` {count / len(ordinary):.1%}" for code, count in codes.most_common())
    warned = sum(outcome.is_warned for outcome in outcomes)
    worst = max((score.z for score in unwarned(outcomes) if score.name == "price"), default=0.0)
    return [
        f"Of {len(outcomes):,} requests, {sum(bool(outcome.failure) for outcome in outcomes)} crashed, gave up or "
        f"were refused, and {warned} are left out for a warning about the price or its error.",
        f"{sum(outcome.unscored for outcome in outcomes)} Greeks have no reference.",
        f"The farthest price is {worst:.3g} standard errors out.",
        f"Of the {len(ordinary):,} ordinary requests, {_ordinary_warned(outcomes):.1%} carry any warning"
        + (f": {by_code}." if codes else "."),
    ]


def record(outcome, scores):
    """For JSON."""
    values = [score._asdict() | {"z": score.z} for score in scores]
    return {"number": outcome.number, "values": values, "warnings": outcome.warnings, "request": outcome.request}


def findings(outcomes):
    """A line of JSON for each request that failed, or has an unwarned value beyond the last limit."""
    for outcome in outcomes:
        far = [score for score in unwarned([outcome]) if score.z > LIMITS[-1]]
        if outcome.failure:
            yield json.dumps({"number": outcome.number, "failure": outcome.failure, "request": outcome.request})
        elif far:
            yield json.dumps(record(outcome, far))


def misses(outcomes):
    """The thresholds that the audit does not meet."""
    scores = unwarned(outcomes)
    for limit, most in MOST_BEYOND.items():
        if (share := share_beyond(scores, limit)) > most:
            yield f"{share:.2%} of unwarned values are beyond {limit} standard errors; at most {most:.1%} may be"
    if far := sum(score.name == "price" and score.z > WORST_PRICE for score in scores):
        yield f"{far} unwarned prices are beyond {WORST_PRICE} standard errors; none may be"
    if (share := _ordinary_warned(outcomes)) >= MOST_WARNED:
        yield f"{share:.1%} of ordinary requests carry a warning; under {MOST_WARNED:.0%} must"
    if failed := sum(bool(outcome.failure) for outcome in outcomes):
        yield f"{failed} valid requests crashed, gave up or were refused; none may"
