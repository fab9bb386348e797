"""Adaptive control variates (Jourdain's survey, section 1). An iteration uses coefficients from earlier draws only."""

import math
from typing import Literal

import numpy as np
import scipy  # It loads `optimize` at the first use, which most commands never come to.
from scipy import special

from stratprice.contracts.payoffs import traits
from stratprice.engines.simulation.methods.base import Sampler, Step
from stratprice.engines.simulation.methods.drifted import DriftedMethod
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.directions import Directions
from stratprice.engines.simulation.sampling.draws import gaussians
from stratprice.engines.simulation.sampling.drifts import shifted, with_origin
from stratprice.engines.simulation.sampling.estimates import Moments, Pool
from stratprice.engines.simulation.sampling.integrand import SQUARE, Integrand
from stratprice.engines.simulation.sampling.outliers import Outliers
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.kernels import black, linear
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY
from stratprice.risk.layout import PRICE

_MOST_FORWARDS = 40  # Groups of them. Each sample costs the square of their number, and each coefficient adds noise.
_PILOT_SAMPLES = 4_000  # For the first iteration's coefficients: about a hundred for each control.
_LEAST_PILOT = 200
_SAMPLES_PER_CONTROL = 5  # A fit to fewer does more harm than good.
_LARGEST_LOG_PRICE = 300.0  # Its square is then still finite.
# A control with less variance than this share of its second moment, plus this much, is a constant but for rounding.
_CONSTANT_SHARE = 1e-9
_CONSTANT_VARIANCE = 1e-24
_RIDGE = 1e-10  # Keeps the fit solvable where two controls are alike.

# The proxy. Its shape is its volatility and its boundary, in standard deviations. Beyond these limits its mean would
# rest on draws that are never made.
_LOWEST = np.array([-2.0, -6.0])
_HIGHEST = np.array([2.0, 6.0])
_LEAST_VOLATILITY = 1e-4  # It divides. At this size the proxy is as good as linear.
_NUDGE = 1e-3  # Of each part of the shape, for a finite difference.
_LEARNING_ITERATIONS = 10  # The steps shrink as 1 / n, so later ones would change little.
_LONGEST_STEP = 0.2  # Of each part of the shape, since a step comes from a linear fit.
_MEMORY = 0.3  # The weight of earlier sums while the shape moves: they were taken with another proxy.
_WITHIN_REACH = 2.5  # Standard deviations: one draw in 160 goes so far.


class ControlVariates(DriftedMethod):
    """Subtracts quantities whose means are known exactly: the forwards, and an option on one lognormal.

    That lognormal follows the payoff's steepest direction. For an Asian or a basket under Black–Scholes it is a
    geometric average.
    """

    type: Literal["control_variates"] = "control_variates"
    controls: Literal["linear", "parametrized"] = "linear"
    """`parametrized` also learns that option's volatility and strike, in which the control is not linear."""

    def sampler(self, context: Context, integrand: Integrand) -> "_Sampler":
        return _Sampler(self, context, integrand)


def _proxy(x: Floats, shape: Floats, side: float, digital: bool) -> Floats:
    """An option on exp(volatility x) that is exercised beyond x = boundary, less its mean."""
    volatility = math.copysign(max(abs(shape[0]), _LEAST_VOLATILITY), shape[0])
    boundary = shape[1]
    exercised = side * (x - boundary) > 0
    if digital:
        return np.asarray(exercised - special.ndtr(-side * boundary))
    forward = np.full((1, 1), math.exp(volatility * (volatility / 2 - boundary)))
    d1 = np.full((1, 1), volatility - boundary)
    mean = side * black.values(side, forward, 1.0, d1, np.array([volatility])).item()
    return np.asarray(side * (exercised * np.expm1(volatility * (x - boundary)) - mean) / volatility)


def _forward_portfolios(problem: Problem) -> Floats:
    """(controls, dates x assets): the prices that the trade reads, in a few groups, each worth 1 on average."""
    forwards = problem.simulator.forwards
    if forwards is None or problem.payoff.setting.is_heavy_tailed:
        return np.zeros((0, (problem.steps + 1) * problem.model.market.asset_count))
    exposure = (np.abs(problem.payoff.exposure()) + np.abs(traits.trigger_exposure(problem.payoff))) * (forwards > 0)
    assets, dates = np.nonzero(exposure.T)
    groups = np.arange(len(dates)) * min(len(dates), _MOST_FORWARDS) // max(len(dates), 1)
    portfolios = np.zeros((groups.max(initial=-1) + 1, *forwards.shape))
    means = forwards / forwards[0] if problem.model.dynamics.logarithmic else forwards
    shares = exposure[dates, assets] / np.bincount(groups, exposure[dates, assets])[groups]
    portfolios[groups, dates, assets] = shares / means[dates, assets]
    return portfolios.reshape(len(portfolios), forwards.size)


def _control_drifts(drift: Floats | None) -> Floats | None:
    """The drifts and the unshifted draws. A control's mean lies mostly there, and a far drift alone would miss it."""
    return None if drift is None else with_origin(np.atleast_2d(drift))


class _State(State):
    drift: Array | None
    direction: Array
    shape: Array
    """The proxy's volatility and exercise boundary."""
    products: Array | None = None
    """Sums of products of (1, the controls) with (1, the controls, the outputs)."""
    pool: Pool = Pool()


class _Sampler(Sampler[_State]):
    state_type = _State

    def __init__(self, method: ControlVariates, context: Context, integrand: Integrand) -> None:
        super().__init__(context, integrand, method.samples)
        self._method = method
        self._portfolios = _forward_portfolios(self.problem)

    def start(self) -> _State:
        drift = self._method.find_drift(self.context, self.integrand)
        direction = Directions(self.context, self.integrand, drift).choose(["linear_approximation"])[0]
        state = _State(drift=drift, direction=direction, shape=self._fit_shape(direction))
        count = self.context.budget.grant(_PILOT_SAMPLES, _LEAST_PILOT, 2 * self.integrand.cost)
        return state.but(products=self._draw(state, self.context.streams.key("pilot"), count)[1]) if count else state

    def _fit_shape(self, direction: Floats) -> Floats:
        """The shape with which the proxy bends and starts to pay as the payoff does along the direction."""

        def moneyness(x: float) -> float:
            return float(self.problem.moneyness((self.problem.typical_draws + x * direction)[:, None])[0])

        below = moneyness(-1.0)
        middle = moneyness(0.0)
        above = moneyness(1.0)
        growth = (above - middle) / (middle - below) if middle != below else 0.0
        low = moneyness(_LOWEST[1])
        high = moneyness(_HIGHEST[1])
        boundary = scipy.optimize.brentq(moneyness, _LOWEST[1], _HIGHEST[1], disp=False) if low * high < 0 else 0.0
        return np.clip([math.log(growth) if growth > 0 else 0.0, boundary], _LOWEST, _HIGHEST)

    def _controls(self, state: _State, draws: Floats) -> Floats:
        """The proxy, its changes with its two parameters where they are learnt, x, and the forwards."""
        payoff = self.problem.payoff
        x = linear.combine(state.direction, draws)
        proxies = [_proxy(x, state.shape, traits.side(payoff), False)]
        if self._method.controls == "parametrized":
            nudged = (_proxy(x, state.shape + _NUDGE * axis, traits.side(payoff), False) for axis in np.eye(2))
            proxies += [(proxy - proxies[0]) / _NUDGE for proxy in nudged]
        elif traits.jumps_at_strike(payoff):
            proxies.append(_proxy(x, state.shape, traits.side(payoff), True))
        if not self._boundary_is_drawn(state):
            proxies = [0 * x] * len(proxies)
        states = self.problem.paths(draws).states.reshape(-1, len(x))
        prices = np.exp(np.minimum(states, _LARGEST_LOG_PRICE)) if self.problem.model.dynamics.logarithmic else states
        return np.vstack([*proxies, x, self._portfolios @ prices - 1])

    def _boundary_is_drawn(self, state: _State) -> bool:
        """Whether any drift comes near the proxy's boundary, just beyond which its mean lies.

        If none does, it looks like a constant times the weights, and its fit gets a huge coefficient and a bias to
        match.
        """
        boundary = state.shape[1]
        drifts = _control_drifts(state.drift)
        if drifts is None or traits.side(self.problem.payoff) * boundary < 0:
            return True
        return bool(np.abs(np.atleast_2d(drifts) @ state.direction - boundary).min() < _WITHIN_REACH)

    def _coefficients(self, products: Floats) -> Floats:
        """(controls, outputs): Cov(controls)⁻¹ Cov(controls, outputs), the coefficients that leave least variance."""
        size = len(products) - 1
        means = products[0, 1:] / products[0, 0]
        covariances = products[1:, 1:] / products[0, 0] - np.outer(means[:size], means)
        second_moments = np.diag(products)[1:] / products[0, 0]
        varies = np.diag(covariances) > _CONSTANT_SHARE * second_moments + _CONSTANT_VARIANCE
        scales = np.where(varies, 1 / np.sqrt(np.abs(second_moments) + TINY), 0.0)[:, None]
        correlations = scales * covariances[:, :size] * scales.T + _RIDGE * np.eye(size)
        coefficients = scales * np.linalg.solve(correlations, scales * covariances[:, size:])
        coefficients[:, SQUARE] = 0.0
        return np.asarray(np.nan_to_num(coefficients, posinf=0.0, neginf=0.0))

    def _draw(self, state: _State, key: int, samples: int) -> tuple[Floats, Floats]:
        """What the controls leave of each row (rows, samples), and these samples' sums of products."""
        evaluate = self.integrand.everything(state.drift)
        problem = self.problem
        controls_of = shifted(lambda draws: self._controls(state, draws), _control_drifts(state.drift))
        coefficients = None if state.products is None else self._coefficients(state.products)

        def work(first: int, count: int) -> tuple[Floats, Floats]:
            draws = gaussians(key, problem.dimension, first, count)
            outputs = evaluate(draws)
            controls = controls_of(draws)
            table = np.vstack([np.ones(count), controls, outputs])
            residuals = outputs if coefficients is None else outputs - coefficients.T @ controls
            return residuals, table[: 1 + len(controls)] @ table.T

        blocks = []
        products = np.zeros(1)
        for block, block_products in self.context.threads.blocks(samples, problem.width, work):
            blocks.append(block)
            products = products + block_products
        return np.concatenate(blocks, axis=1), products

    def step(self, state: _State, number: int) -> tuple[_State, Step]:
        values, products = self._draw(state, self.context.streams.key(number), self.samples)
        own = Moments.of(values).estimate()
        pool, run = state.pool.add(own)
        learning = self._method.controls == "parametrized" and number <= _LEARNING_ITERATIONS
        total = products if state.products is None else products + (_MEMORY if learning else 1.0) * state.products
        enough = total[0, 0] >= _SAMPLES_PER_CONTROL * len(total)
        after = state.but(pool=pool, products=total if enough else None)
        if learning and enough:
            after = after.but(shape=self._next_shape(state.shape, total, number))
        shown = {"drift": state.drift, "directions": state.direction[None]}
        return after, Step.of(self.samples, own, run, phase="learning" if learning else "sampling", **shown)

    def outliers(self, state: _State, step: Step) -> Outliers:
        """How the tails look once the controls are subtracted."""
        probe = self.probe(step.drifts)
        values = probe.values(self.integrand.value(step.drift))
        if state.products is not None:
            controls = self._coefficients(state.products)[:, PRICE] @ self._controls(state, probe.points)
            if step.drifts is not None and (drifts := _control_drifts(step.drifts)) is not None:
                controls *= len(step.drifts) * probe.ratios(step.drifts) / (len(drifts) * probe.ratios(drifts))
            values = values - controls
        return probe.outliers(values, probe.ratios(step.drifts), step.run.means[PRICE])

    def _next_shape(self, shape: Floats, products: Floats, number: int) -> Floats:
        """Kim and Henderson's projected stochastic gradient, with the step scaled as Gauss and Newton would."""
        proxy, *changes = self._coefficients(products)[:3, PRICE]
        step = np.clip(np.array(changes) / proxy, -_LONGEST_STEP, _LONGEST_STEP) / (number + 1) if proxy else 0.0
        return np.clip(shape + step, _LOWEST, _HIGHEST)
