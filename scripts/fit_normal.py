"""Print the rational approximations in stratprice/kernels/normal.py. Needs mpmath.

Each is a least-squares fit of the relative error on Chebyshev nodes, made linear by weighting with the previous
denominator (Sanathanan and Koerner's iteration).
"""

import mpmath as mp

mp.mp.dps = 80
SOLVE_DIGITS = 200  # The normal equations square a condition number that is already large.
NODES_PER_DEGREE = 6  # More nodes see more of the error between them, and take longer.
ROUNDS = 6  # Of weighting with the previous denominator. More would take longer, for a smaller gain each.


def fit(name, function, low, high, top_degree, bottom_degree, spacing=lambda t: t):
    count = NODES_PER_DEGREE * (top_degree + bottom_degree)
    nodes = [low + (high - low) * spacing((1 - mp.cos(mp.pi * (i + 0.5) / count)) / 2) for i in range(count)]
    values = [function(x) for x in nodes]
    bottom = [mp.mpf(1)]
    for _ in range(ROUNDS):
        weights = [1 / (value * mp.polyval(bottom[::-1], x)) for x, value in zip(nodes, values, strict=True)]
        rows = mp.matrix(
            [
                [w * x**k for k in range(top_degree + 1)] + [-w * value * x**k for k in range(1, bottom_degree + 1)]
                for x, value, w in zip(nodes, values, weights, strict=True)
            ]
        )
        target = mp.matrix([w * value for value, w in zip(values, weights, strict=True)])
        with mp.workdps(SOLVE_DIGITS):
            solution = list(mp.lu_solve(rows.T * rows, rows.T * target))
        top = solution[: top_degree + 1]
        bottom = [mp.mpf(1), *solution[top_degree + 1 :]]
    worst = max(
        abs(mp.polyval(top[::-1], x) / mp.polyval(bottom[::-1], x) / value - 1)
        for x, value in zip(nodes, values, strict=True)
    )
    print(f"# relative error {mp.nstr(worst, 2)}")
    print(f"{name}_TOP = {tuple(float(c) for c in top[::-1])}")
    print(f"{name}_BOTTOM = {tuple(float(c) for c in bottom[::-1])}")


def centre(gap):
    """quantile(1/2 + q) / q, where gap = 1/4 - q^2."""
    q = mp.sqrt(mp.mpf(1) / 4 - gap)
    return mp.sqrt(2) * mp.erfinv(2 * q) / q


def tail(root):
    """-quantile(p), where root = sqrt(-log p) - 2."""
    log_p = -((root + 2) ** 2)
    return mp.findroot(lambda x: mp.log(mp.ncdf(-x)) - log_p, mp.sqrt(-2 * log_p))


def mills(x):
    return mp.ncdf(-x) * mp.exp(x * x / 2)


if __name__ == "__main__":
    fit("CENTRE", centre, mp.mpf("0.0019"), mp.mpf("0.25"), 12, 12, lambda t: (132**t - 1) / 131)
    fit("TAIL", tail, mp.mpf("0.45"), mp.mpf("25.4"), 9, 8, lambda t: (12**t - 1) / 11)
    fit("MILLS", mills, mp.mpf(0), mp.mpf(39), 8, 9, lambda t: (14**t - 1) / 13)
