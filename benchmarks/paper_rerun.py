"""Jourdain, Lapeyre and Sabino's strata and Etoré et al.'s plain hypercubes, in NumPy, from the papers' definitions.

It shares no code with stratprice. Where our variance is worse than the printed one, it tells whose figure the paper's
own method gives.
"""

import numpy as np
from scipy import optimize, special

DRAWS_PER_STRATUM = 400


class Contract:
    """A one-year call of paper_contracts.py. Draws are (samples, dimension)."""

    def __init__(self, request):
        self.model, self.option = request["model"], request["option"]
        fixings = self.option.get("fixings")
        self.dimension = self.model.get("time_steps") or fixings or len(self.model["spot"])

    def motions(self, draws):
        """What the paper takes principal components of: Black–Scholes log returns less their drift, or CIR's prices."""
        model, n = self.model, self.dimension
        if isinstance(model["spot"], list):
            mixing = np.linalg.cholesky(model["correlation"] + (1 - model["correlation"]) * np.eye(n))
            return draws @ mixing.T * model["volatility"]
        if model["type"] == "black_scholes":
            return model["volatility"] * np.cumsum(draws, axis=1) / np.sqrt(n)
        prices = [np.full(len(draws), float(model["spot"]))]
        for draw in draws.T:
            now = np.maximum(prices[-1], 0.0)
            move = model["kappa"] * (model["theta"] - now) / n + model["sigma"] * np.sqrt(now / n) * draw
            prices.append(prices[-1] + move)
        return np.maximum(prices[1:], 0.0).T

    def prices(self, draws):
        model, n = self.model, self.dimension
        if model["type"] == "cir":
            return np.column_stack([np.full(len(draws), model["spot"]), self.motions(draws)])
        times = 1.0 if isinstance(model["spot"], list) else np.arange(1, n + 1) / n
        return model["spot"] * np.exp(
            (model["rate"] - np.square(model["volatility"]) / 2) * times + self.motions(draws)
        )

    def payoff(self, draws):
        prices, barrier = self.prices(draws), self.option.get("barrier", {"level": np.inf, "monitoring": "expiry"})
        watched = prices[:, -1] if barrier["monitoring"] == "expiry" else prices.max(axis=1)
        amount = np.maximum(prices.mean(axis=1) - self.option["strike"], 0.0)
        return np.exp(-self.model["rate"]) * amount * (watched < barrier["level"])

    def excess(self, point):
        """The average less the strike at one point, and its gradient."""
        steps = 1e-4 * np.eye(self.dimension)
        up, down = (self.prices(point + sign * steps).mean(axis=1) for sign in (1, -1))
        return self.prices(point[None]).mean() - self.option["strike"], (up - down) / 2e-4

    def directions(self, name):
        """The first two of a kind, as orthonormal rows."""
        origin = np.zeros(self.dimension)
        first = self.excess(origin)[1]
        first /= np.linalg.norm(first)
        if name == "PCA":
            pilot = self.motions(np.random.default_rng(0).standard_normal((20_000, self.dimension)))
            vectors = np.linalg.eigh(np.cov(pilot.T))[1][:, :-3:-1]
        elif name == "GHS":
            vectors = self._hessian_eigenvectors(2 * first)
        else:
            vectors = np.column_stack([first, self.excess(first)[1]])
        return np.linalg.qr(vectors)[0].T

    def _hessian_eigenvectors(self, start):
        def log_slope(point):
            excess, gradient = self.excess(point)
            return gradient / excess

        peak = optimize.root(lambda point: self.excess(point)[1] - self.excess(point)[0] * point, start).x
        bends = np.array([log_slope(peak + step) - log_slope(peak - step) for step in 1e-2 * np.eye(self.dimension)])
        values, vectors = np.linalg.eigh((bends + bends.T) / 4e-2)
        return vectors[:, np.argsort(-((values / (1 - values)) ** 2))[:2]]


def stratified_variances(request, names):
    """The variance per sample under the equal and under the best allocation, along directions such as ["LA", "PCA"]."""
    contract, rng = Contract(request), np.random.default_rng(1)
    directions = np.array([contract.directions(name)[names[:k].count(name)] for k, name in enumerate(names)])
    basis, loadings = np.linalg.qr(directions.T)
    basis, loadings = basis * np.sign(np.diag(loadings)), loadings.T * np.sign(np.diag(loadings))
    count = 1000 if len(names) == 1 else 32
    edges, deviations = special.ndtri(np.arange(count + 1) / count), []
    cells = np.indices([count] * len(names)).reshape(len(names), -1)
    for some in np.array_split(np.repeat(cells, DRAWS_PER_STRATUM, axis=1), 8, axis=1):
        coordinates, weights = np.zeros(some.shape), 1.0
        for k, cell in enumerate(some):  # Each coordinate is drawn in the interval that those before it leave.
            low, high = (
                special.ndtr((edges[cell + end] - loadings[k] @ coordinates) / loadings[k, k]) for end in (0, 1)
            )
            coordinates[k] = np.clip(special.ndtri(low + (high - low) * rng.random(len(cell))), -9, 9)
            weights = weights * (high - low)
        draws = rng.standard_normal((some.shape[1], contract.dimension))
        draws += (coordinates.T - draws @ basis) @ basis.T
        deviations += list((weights * contract.payoff(draws)).reshape(-1, DRAWS_PER_STRATUM).std(axis=1, ddof=1))
    return {"const": len(deviations) * np.sum(np.square(deviations)), "opt": np.sum(deviations) ** 2}


def heston_payoff(request, draws):
    """Euler's scheme, with the average by the trapezoidal rule."""
    model, steps = request["model"], request["model"]["time_steps"]
    variance, price, total = model["v0"], model["spot"], 0.0
    for first, second in draws.T.reshape(steps, 2, -1):
        step = np.maximum(variance, 0.0) / steps
        shock = model["rho"] * first + np.sqrt(1 - model["rho"] ** 2) * second
        before, price = price, price * np.exp(model["rate"] / steps - step / 2 + np.sqrt(step) * shock)
        variance = variance + model["kappa"] * (model["theta"] / steps - step) + model["sigma"] * np.sqrt(step) * first
        total = total + (before + price) / (2 * steps)
    return np.exp(-model["rate"]) * np.maximum(total - request["option"]["strike"], 0.0)


def latin_variance(request, size=2000, hypercubes=1500):
    """The variance per sample of Latin hypercubes with no rotation and no drift."""
    contract, rng, heston = Contract(request), np.random.default_rng(1), request["model"]["type"] == "heston"
    cells, means = np.tile(np.arange(size), (contract.dimension * (2 if heston else 1), 1)), []
    for _ in range(hypercubes):
        draws = special.ndtri((rng.permuted(cells, axis=1) + rng.random(cells.shape)) / size).T
        means.append(np.mean(heston_payoff(request, draws) if heston else contract.payoff(draws)))
    return size * np.var(means, ddof=1)
