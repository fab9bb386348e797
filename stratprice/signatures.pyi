"""What the request's classes accept. scripts/write_signatures.py writes this file."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol, SupportsFloat, SupportsIndex, TypeAlias

import numpy

import stratprice.contracts.asian as contracts_asian
import stratprice.contracts.autocallable as contracts_autocallable
import stratprice.contracts.barrier as contracts_barrier
import stratprice.contracts.digital as contracts_digital
import stratprice.contracts.early as contracts_early
import stratprice.contracts.european as contracts_european
import stratprice.contracts.lookback as contracts_lookback
import stratprice.contracts.note as contracts_note
import stratprice.contracts.script as contracts_script
import stratprice.desk.market as desk_market
import stratprice.desk.underlying as desk_underlying
import stratprice.dynamics.black_scholes as dynamics_black_scholes
import stratprice.dynamics.cir as dynamics_cir
import stratprice.dynamics.heston as dynamics_heston
import stratprice.dynamics.jumps as dynamics_jumps
import stratprice.dynamics.local_stochastic as dynamics_local_stochastic
import stratprice.dynamics.local_volatility as dynamics_local_volatility
import stratprice.dynamics.short_rate as dynamics_short_rate
import stratprice.dynamics.variance_gamma as dynamics_variance_gamma
import stratprice.engines.analytic.engine as analytic_engine
import stratprice.engines.auto as engines_auto
import stratprice.engines.grid.engine as grid_engine
import stratprice.engines.simulation.methods.adaptive_stratification as methods_adaptive_stratification
import stratprice.engines.simulation.methods.antithetic as methods_antithetic
import stratprice.engines.simulation.methods.control_variates as methods_control_variates
import stratprice.engines.simulation.methods.importance_sampling as methods_importance_sampling
import stratprice.engines.simulation.methods.monte_carlo as methods_monte_carlo
import stratprice.engines.simulation.methods.point_sets as methods_point_sets
import stratprice.engines.simulation.methods.simulation as methods_simulation
import stratprice.engines.simulation.methods.stratified as methods_stratified
import stratprice.market.curves as market_curves
import stratprice.market.dividends as market_dividends
import stratprice.market.forwards as market_forwards
import stratprice.market.implied as market_implied
import stratprice.market.quanto as market_quanto
import stratprice.market.surface as market_surface
import stratprice.risk.historical as risk_historical
import stratprice.risk.scenario as risk_scenario
import stratprice.spec.solve as spec_solve
import stratprice.spec.stop as spec_stop
import stratprice.tasks.request as tasks_request

class _Array(Protocol):
    def __array__(self) -> Any: ...

_Number: TypeAlias = SupportsFloat | str
_Date: TypeAlias = datetime.date | numpy.datetime64 | datetime.timedelta | numpy.timedelta64 | str

class AdaptiveImportanceSampling(methods_importance_sampling.AdaptiveImportanceSampling):
    def __init__(
        self,
        *,
        type: Literal["adaptive_importance_sampling"] | None = ...,
        samples_per_iteration: SupportsIndex | None = ...,
        algorithm: Literal["robbins_monro", "projected_gradient", "lemaire_pages", "kawai", "sample_average"]
        | None = ...,
        gradient: Literal["u1", "u2"] | None = ...,
        averaging: bool | None = ...,
        two_stage: bool | None = ...,
        reduced: bool | None = ...,
    ) -> None: ...

class AdaptiveStratification(methods_adaptive_stratification.AdaptiveStratification):
    def __init__(
        self,
        *,
        type: Literal["adaptive_stratification"] | None = ...,
        samples_per_iteration: SupportsIndex | None = ...,
        drift: Literal["none", "large_deviation", "min_variance"] | Sequence[_Number] | _Array | None = ...,
        strata: SupportsIndex | None = ...,
        boundaries: Literal["equiprobable", "optimized"] | None = ...,
        directions: SupportsIndex | None = ...,
        start: Literal["best", "flat"] | None = ...,
    ) -> None: ...

class American(contracts_early.American):
    def __init__(
        self,
        *,
        type: Literal["american"] | None = ...,
        start: _Number | _Date | str | None = ...,
        funding_spread: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve
        | None = ...,
        put_call: str,
        strike: _Number,
        maturity: _Number | _Date | str,
        basket: Literal["weighted", "best_of", "worst_of"] | None = ...,
        weights: Sequence[_Number] | _Array | None = ...,
        barrier: contracts_barrier.Barrier | Mapping[str, Any] | None = ...,
        earliest: _Number | _Date | str | None = ...,
    ) -> None: ...

class Analytic(analytic_engine.Analytic):
    def __init__(self, *, type: Literal["analytic"] | None = ...) -> None: ...

class Antithetic(methods_antithetic.Antithetic):
    def __init__(
        self,
        *,
        type: Literal["antithetic"] | None = ...,
        samples_per_iteration: SupportsIndex | None = ...,
        drift: Literal["none", "large_deviation", "min_variance"] | Sequence[_Number] | _Array | None = ...,
        adaptive: bool | None = ...,
    ) -> None: ...

class Asian(contracts_asian.Asian):
    def __init__(
        self,
        *,
        type: Literal["asian"] | None = ...,
        start: _Number | _Date | str | None = ...,
        funding_spread: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve
        | None = ...,
        put_call: str,
        maturity: _Number | _Date | str,
        payment: _Number | _Date | str | None = ...,
        basket: Literal["weighted", "best_of", "worst_of"] | None = ...,
        weights: Sequence[_Number] | _Array | None = ...,
        barrier: contracts_barrier.Barrier | Mapping[str, Any] | None = ...,
        strike: _Number | Literal["floating"],
        fixings: SupportsIndex
        | Sequence[_Number | _Date | str]
        | _Array
        | Literal["continuous", "daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any],
        average: Literal["arithmetic", "geometric"] | None = ...,
        past_fixings: Sequence[_Number] | _Array | None = ...,
        fixing_weights: Sequence[_Number] | _Array | None = ...,
    ) -> None: ...

class Auto(engines_auto.Auto):
    def __init__(
        self, *, type: Literal["auto"] | None = ..., samples_per_iteration: SupportsIndex | None = ...
    ) -> None: ...

class Autocallable(contracts_autocallable.Autocallable):
    def __init__(
        self,
        *,
        type: Literal["autocallable"] | None = ...,
        start: _Number | _Date | str | None = ...,
        funding_spread: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve
        | None = ...,
        notional: _Number | None = ...,
        initial: _Number | Sequence[_Number] | _Array | None = ...,
        basket: Literal["weighted", "best_of", "worst_of"] | None = ...,
        weights: Sequence[_Number] | _Array | None = ...,
        observations: SupportsIndex
        | Sequence[_Number | _Date | str]
        | _Array
        | Literal["daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any],
        maturity: _Number | _Date | str | None = ...,
        payments: Sequence[_Number | _Date | str]
        | _Array
        | str
        | Literal["daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any]
        | None = ...,
        call_level: _Number | Sequence[_Number | None] | _Array | None = ...,
        call_premium: _Number | Sequence[_Number] | _Array | None = ...,
        issuer_call: _Number | Sequence[_Number | None] | _Array | None = ...,
        coupon: _Number | Sequence[_Number] | _Array | None = ...,
        coupon_level: _Number | Sequence[_Number] | _Array | None = ...,
        memory: bool | None = ...,
        missed_coupons: _Number | None = ...,
        knock_in: contracts_note.KnockIn | Mapping[str, Any] | None = ...,
        put_strike: _Number | None = ...,
        gearing: _Number | None = ...,
        floor: _Number | None = ...,
        survival_coupon: _Number | None = ...,
        participation: _Number | None = ...,
    ) -> None: ...

class Barrier(contracts_barrier.Barrier):
    def __init__(
        self,
        *,
        type: Literal["up_and_out", "up_and_in", "down_and_out", "down_and_in", "double_knock_out", "double_knock_in"],
        level: _Number | Sequence[_Number] | _Array | None = ...,
        lower: _Number | Sequence[_Number] | _Array | None = ...,
        upper: _Number | Sequence[_Number] | _Array | None = ...,
        monitoring: SupportsIndex
        | Sequence[_Number | _Date | str]
        | _Array
        | Literal["continuous", "expiry", "daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any],
        window: Sequence[_Number | _Date | str] | _Array | None = ...,
        rebate: _Number | None = ...,
        rebate_paid: Literal["hit", "expiry"] | None = ...,
        hit: bool | None = ...,
    ) -> None: ...

class Bermudan(contracts_early.Bermudan):
    def __init__(
        self,
        *,
        type: Literal["bermudan"] | None = ...,
        start: _Number | _Date | str | None = ...,
        funding_spread: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve
        | None = ...,
        put_call: str,
        strike: _Number,
        maturity: _Number | _Date | str,
        basket: Literal["weighted", "best_of", "worst_of"] | None = ...,
        weights: Sequence[_Number] | _Array | None = ...,
        barrier: contracts_barrier.Barrier | Mapping[str, Any] | None = ...,
        exercise: SupportsIndex
        | Sequence[_Number | _Date | str]
        | _Array
        | Literal["continuous", "daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any],
    ) -> None: ...

class BlackScholes(dynamics_black_scholes.BlackScholes):
    def __init__(
        self,
        *,
        type: Literal["black_scholes"] | None = ...,
        spot: _Number | Sequence[_Number] | _Array,
        rate: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve,
        time_steps: SupportsIndex | None = ...,
        dividend_yield: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve
        | Sequence[
            _Number
            | market_curves.Curve
            | Mapping[str, Any]
            | _Array
            | market_curves.DiscountCurve
            | market_curves.ParCurve
        ]
        | None = ...,
        dividends: Sequence[market_dividends.Dividend | Mapping[str, Any]] | _Array | None = ...,
        forwards: market_forwards.Forwards
        | Mapping[str, Any]
        | _Array
        | Sequence[market_forwards.Forwards | Mapping[str, Any] | _Array | None]
        | None = ...,
        correlation: _Number | Sequence[Sequence[_Number] | _Array] | _Array | None = ...,
        quanto: market_quanto.Quanto
        | Mapping[str, Any]
        | Sequence[market_quanto.Quanto | Mapping[str, Any] | None]
        | _Array
        | None = ...,
        short_rate: dynamics_short_rate.ShortRate | Mapping[str, Any] | None = ...,
        jumps: dynamics_jumps.Jumps
        | Mapping[str, Any]
        | Sequence[dynamics_jumps.Jumps | Mapping[str, Any] | None]
        | _Array
        | None = ...,
        implied: market_implied.Implied
        | Mapping[str, Any]
        | _Array
        | Sequence[market_implied.Implied | Mapping[str, Any] | _Array | None]
        | None = ...,
        volatility: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | Sequence[_Number | market_curves.Curve | Mapping[str, Any] | _Array | None]
        | None = ...,
    ) -> None: ...

class CIR(dynamics_cir.CIR):
    def __init__(
        self,
        *,
        type: Literal["cir"] | None = ...,
        spot: _Number,
        rate: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve,
        time_steps: SupportsIndex | None = ...,
        kappa: _Number,
        theta: _Number,
        sigma: _Number,
        scheme: Literal["quadratic_exponential", "euler"] | None = ...,
    ) -> None: ...

class ControlVariates(methods_control_variates.ControlVariates):
    def __init__(
        self,
        *,
        type: Literal["control_variates"] | None = ...,
        samples_per_iteration: SupportsIndex | None = ...,
        drift: Literal["none", "large_deviation", "min_variance"] | Sequence[_Number] | _Array | None = ...,
        controls: Literal["linear", "parametrized"] | None = ...,
    ) -> None: ...

class Curve(market_curves.Curve):
    def __init__(
        self,
        *,
        times: Sequence[_Number | _Date | str]
        | _Array
        | Literal["daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any],
        values: Sequence[_Number] | _Array,
    ) -> None: ...

class Digital(contracts_digital.Digital):
    def __init__(
        self,
        *,
        type: Literal["digital"] | None = ...,
        start: _Number | _Date | str | None = ...,
        funding_spread: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve
        | None = ...,
        put_call: str,
        maturity: _Number | _Date | str,
        payment: _Number | _Date | str | None = ...,
        basket: Literal["weighted", "best_of", "worst_of"] | None = ...,
        weights: Sequence[_Number] | _Array | None = ...,
        barrier: contracts_barrier.Barrier | Mapping[str, Any] | None = ...,
        strike: _Number,
        pays: Literal["cash", "asset"] | None = ...,
        cash: _Number | None = ...,
    ) -> None: ...

class DiscountCurve(market_curves.DiscountCurve):
    def __init__(
        self,
        *,
        times: Sequence[_Number | _Date | str]
        | _Array
        | Literal["daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any],
        discount_factors: Sequence[_Number] | _Array,
    ) -> None: ...

class Dividend(market_dividends.Dividend):
    def __init__(
        self,
        *,
        time: _Number | _Date | str,
        amount: _Number | None = ...,
        fraction: _Number | None = ...,
        asset: SupportsIndex | None = ...,
    ) -> None: ...

class European(contracts_european.European):
    def __init__(
        self,
        *,
        type: Literal["european"] | None = ...,
        start: _Number | _Date | str | None = ...,
        funding_spread: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve
        | None = ...,
        put_call: str,
        maturity: _Number | _Date | str,
        payment: _Number | _Date | str | None = ...,
        basket: Literal["weighted", "best_of", "worst_of"] | None = ...,
        weights: Sequence[_Number] | _Array | None = ...,
        barrier: contracts_barrier.Barrier | Mapping[str, Any] | None = ...,
        strike: _Number,
    ) -> None: ...

class Forwards(market_forwards.Forwards):
    def __init__(
        self,
        *,
        times: Sequence[_Number | _Date | str]
        | _Array
        | Literal["daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any],
        values: Sequence[_Number] | _Array,
    ) -> None: ...

class Grid(grid_engine.Grid):
    def __init__(self, *, type: Literal["grid"] | None = ...) -> None: ...

class Heston(dynamics_heston.Heston):
    def __init__(
        self,
        *,
        type: Literal["heston"] | None = ...,
        spot: _Number | Sequence[_Number] | _Array,
        rate: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve,
        time_steps: SupportsIndex | None = ...,
        dividend_yield: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve
        | Sequence[
            _Number
            | market_curves.Curve
            | Mapping[str, Any]
            | _Array
            | market_curves.DiscountCurve
            | market_curves.ParCurve
        ]
        | None = ...,
        dividends: Sequence[market_dividends.Dividend | Mapping[str, Any]] | _Array | None = ...,
        forwards: market_forwards.Forwards
        | Mapping[str, Any]
        | _Array
        | Sequence[market_forwards.Forwards | Mapping[str, Any] | _Array | None]
        | None = ...,
        correlation: _Number | Sequence[Sequence[_Number] | _Array] | _Array | None = ...,
        quanto: market_quanto.Quanto
        | Mapping[str, Any]
        | Sequence[market_quanto.Quanto | Mapping[str, Any] | None]
        | _Array
        | None = ...,
        short_rate: dynamics_short_rate.ShortRate | Mapping[str, Any] | None = ...,
        implied: market_implied.Implied
        | Mapping[str, Any]
        | _Array
        | Sequence[market_implied.Implied | Mapping[str, Any] | _Array | None]
        | None = ...,
        v0: _Number | Sequence[_Number | None] | _Array | None = ...,
        kappa: _Number | Sequence[_Number | None] | _Array | None = ...,
        theta: _Number | Sequence[_Number | None] | _Array | None = ...,
        sigma: _Number | Sequence[_Number | None] | _Array | None = ...,
        rho: _Number | Sequence[_Number | None] | _Array | None = ...,
        jumps: dynamics_jumps.Jumps
        | Mapping[str, Any]
        | Sequence[dynamics_jumps.Jumps | Mapping[str, Any] | None]
        | _Array
        | None = ...,
        scheme: Literal["quadratic_exponential", "euler"] | None = ...,
    ) -> None: ...

class Historical(risk_historical.Historical):
    def __init__(self, *, historical: SupportsIndex) -> None: ...

class Implied(market_implied.Implied):
    def __init__(
        self,
        *,
        times: Sequence[_Number | _Date | str]
        | _Array
        | Literal["daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any]
        | None = ...,
        strikes: Sequence[_Number] | _Array | None = ...,
        moneyness: Sequence[_Number] | _Array | None = ...,
        forward_moneyness: Sequence[_Number] | _Array | None = ...,
        values: Sequence[Sequence[_Number | None] | _Array] | _Array | None = ...,
        atm: Sequence[_Number] | _Array | None = ...,
        risk_reversals: Mapping[str, Any] | None = ...,
        butterflies: Mapping[str, Any] | None = ...,
        delta: Literal["spot", "forward", "spot_premium_adjusted", "forward_premium_adjusted"] | None = ...,
        chain: Sequence[Mapping[str, Any]] | _Array | Mapping[str, Any] | None = ...,
        exercise: Literal["european", "american"] | None = ...,
    ) -> None: ...

class Jumps(dynamics_jumps.Jumps):
    def __init__(
        self, *, intensity: _Number | None = ..., mean: _Number | None = ..., volatility: _Number | None = ...
    ) -> None: ...

class KnockIn(contracts_note.KnockIn):
    def __init__(
        self,
        *,
        level: _Number,
        monitoring: SupportsIndex
        | Sequence[_Number | _Date | str]
        | _Array
        | Literal["continuous", "expiry", "daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any],
        hit: bool | None = ...,
    ) -> None: ...

class LatinHypercube(methods_point_sets.LatinHypercube):
    def __init__(
        self,
        *,
        type: Literal["latin_hypercube"] | None = ...,
        samples_per_iteration: SupportsIndex | None = ...,
        drift: Literal["none", "large_deviation", "min_variance"] | Sequence[_Number] | _Array | None = ...,
        rotation: Literal[
            "none",
            "adaptive",
            "large_deviation",
            "ghs",
            "regression",
            "linear_approximation",
            "linear_transformation",
            "principal_component",
            "path_eigenvector",
        ]
        | None = ...,
    ) -> None: ...

class LocalStochasticVolatility(dynamics_local_stochastic.LocalStochasticVolatility):
    def __init__(
        self,
        *,
        type: Literal["local_stochastic_volatility"] | None = ...,
        spot: _Number | Sequence[_Number] | _Array,
        rate: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve,
        time_steps: SupportsIndex | None = ...,
        dividend_yield: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve
        | Sequence[
            _Number
            | market_curves.Curve
            | Mapping[str, Any]
            | _Array
            | market_curves.DiscountCurve
            | market_curves.ParCurve
        ]
        | None = ...,
        dividends: Sequence[market_dividends.Dividend | Mapping[str, Any]] | _Array | None = ...,
        forwards: market_forwards.Forwards
        | Mapping[str, Any]
        | _Array
        | Sequence[market_forwards.Forwards | Mapping[str, Any] | _Array | None]
        | None = ...,
        correlation: _Number | Sequence[Sequence[_Number] | _Array] | _Array | None = ...,
        quanto: market_quanto.Quanto
        | Mapping[str, Any]
        | Sequence[market_quanto.Quanto | Mapping[str, Any] | None]
        | _Array
        | None = ...,
        short_rate: dynamics_short_rate.ShortRate | Mapping[str, Any] | None = ...,
        implied: market_implied.Implied
        | Mapping[str, Any]
        | _Array
        | Sequence[market_implied.Implied | Mapping[str, Any] | _Array | None]
        | None = ...,
        v0: _Number | Sequence[_Number | None] | _Array | None = ...,
        kappa: _Number | Sequence[_Number | None] | _Array | None = ...,
        theta: _Number | Sequence[_Number | None] | _Array | None = ...,
        sigma: _Number | Sequence[_Number | None] | _Array | None = ...,
        rho: _Number | Sequence[_Number | None] | _Array | None = ...,
        surface: market_surface.Surface
        | Mapping[str, Any]
        | _Array
        | Sequence[market_surface.Surface | Mapping[str, Any] | _Array | None]
        | None = ...,
        mixing: _Number | Sequence[_Number] | _Array | None = ...,
    ) -> None: ...

class LocalVolatility(dynamics_local_volatility.LocalVolatility):
    def __init__(
        self,
        *,
        type: Literal["local_volatility"] | None = ...,
        spot: _Number | Sequence[_Number] | _Array,
        rate: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve,
        time_steps: SupportsIndex | None = ...,
        dividend_yield: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve
        | Sequence[
            _Number
            | market_curves.Curve
            | Mapping[str, Any]
            | _Array
            | market_curves.DiscountCurve
            | market_curves.ParCurve
        ]
        | None = ...,
        dividends: Sequence[market_dividends.Dividend | Mapping[str, Any]] | _Array | None = ...,
        forwards: market_forwards.Forwards
        | Mapping[str, Any]
        | _Array
        | Sequence[market_forwards.Forwards | Mapping[str, Any] | _Array | None]
        | None = ...,
        correlation: _Number | Sequence[Sequence[_Number] | _Array] | _Array | None = ...,
        quanto: market_quanto.Quanto
        | Mapping[str, Any]
        | Sequence[market_quanto.Quanto | Mapping[str, Any] | None]
        | _Array
        | None = ...,
        short_rate: dynamics_short_rate.ShortRate | Mapping[str, Any] | None = ...,
        implied: market_implied.Implied
        | Mapping[str, Any]
        | _Array
        | Sequence[market_implied.Implied | Mapping[str, Any] | _Array | None]
        | None = ...,
        surface: market_surface.Surface
        | Mapping[str, Any]
        | _Array
        | Sequence[market_surface.Surface | Mapping[str, Any] | _Array | None]
        | None = ...,
        scheme: Literal["moments", "euler"] | None = ...,
    ) -> None: ...

class Lookback(contracts_lookback.Lookback):
    def __init__(
        self,
        *,
        type: Literal["lookback"] | None = ...,
        start: _Number | _Date | str | None = ...,
        funding_spread: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve
        | None = ...,
        put_call: str,
        maturity: _Number | _Date | str,
        payment: _Number | _Date | str | None = ...,
        basket: Literal["weighted", "best_of", "worst_of"] | None = ...,
        weights: Sequence[_Number] | _Array | None = ...,
        barrier: contracts_barrier.Barrier | Mapping[str, Any] | None = ...,
        strike: _Number | Literal["floating"],
        fixings: SupportsIndex
        | Sequence[_Number | _Date | str]
        | _Array
        | Literal["continuous", "daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any],
        past_extreme: _Number | None = ...,
    ) -> None: ...

class Market(desk_market.Market):
    def __init__(
        self,
        *,
        valuation_date: _Date | None = ...,
        currency: str | None = ...,
        rate: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve,
        underlyings: Mapping[Any, Any] | _Array,
        correlations: _Number | Sequence[Sequence[Any]] | _Array | Mapping[str, Any] | None = ...,
    ) -> None: ...

class MonteCarlo(methods_monte_carlo.MonteCarlo):
    def __init__(
        self,
        *,
        type: Literal["monte_carlo"] | None = ...,
        samples_per_iteration: SupportsIndex | None = ...,
        drift: Literal["none", "large_deviation", "min_variance"] | Sequence[_Number] | _Array | None = ...,
    ) -> None: ...

class ParCurve(market_curves.ParCurve):
    def __init__(
        self,
        *,
        times: Sequence[_Number | _Date | str]
        | _Array
        | Literal["daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any],
        par_rates: Sequence[_Number] | _Array,
        day_count: Literal["ACT/365", "ACT/360", "30/360"] | None = ...,
    ) -> None: ...

class Quanto(market_quanto.Quanto):
    def __init__(
        self,
        *,
        asset_rate: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve,
        fx_volatility: _Number | market_curves.Curve | Mapping[str, Any] | _Array,
        correlation: _Number,
    ) -> None: ...

class Request(tasks_request.Request):
    def __init__(
        self,
        *,
        market: desk_market.Market | Mapping[str, Any] | None = ...,
        underlyings: str | Sequence[str] | _Array | None = ...,
        solve: spec_solve.Solve | Mapping[str, Any] | None = ...,
        model: dynamics_black_scholes.BlackScholes
        | Mapping[str, Any]
        | dynamics_heston.Heston
        | dynamics_cir.CIR
        | dynamics_local_volatility.LocalVolatility
        | dynamics_local_stochastic.LocalStochasticVolatility
        | dynamics_variance_gamma.VarianceGamma
        | Literal["black_scholes", "heston", "cir", "local_volatility", "local_stochastic_volatility", "variance_gamma"]
        | None = ...,
        option: contracts_european.European
        | Mapping[str, Any]
        | contracts_asian.Asian
        | contracts_digital.Digital
        | contracts_lookback.Lookback
        | contracts_autocallable.Autocallable
        | contracts_script.Script
        | contracts_early.Bermudan
        | contracts_early.American,
        method: engines_auto.Auto
        | Mapping[str, Any]
        | analytic_engine.Analytic
        | grid_engine.Grid
        | methods_simulation.Simulation
        | methods_adaptive_stratification.AdaptiveStratification
        | methods_stratified.Stratified
        | methods_point_sets.LatinHypercube
        | methods_point_sets.Sobol
        | methods_importance_sampling.AdaptiveImportanceSampling
        | methods_control_variates.ControlVariates
        | methods_antithetic.Antithetic
        | methods_monte_carlo.MonteCarlo
        | str
        | None = ...,
        stop: spec_stop.Stop | Mapping[str, Any] | None = ...,
        confidence: _Number | None = ...,
        seed: SupportsIndex | None = ...,
        greeks: Sequence[str] | _Array | str | None = ...,
        risk: Sequence[str] | _Array | str | None = ...,
        scenarios: Sequence[risk_scenario.Scenario | Mapping[str, Any]]
        | _Array
        | risk_historical.Historical
        | Mapping[str, Any]
        | None = ...,
        smile: Literal["sticky_model", "sticky_strike", "sticky_moneyness"] | None = ...,
        valuation_date: _Date | None = ...,
        label: str | None = ...,
    ) -> None: ...

class Scenario(risk_scenario.Scenario):
    def __init__(
        self,
        *,
        name: str | None = ...,
        spot: _Number | Sequence[_Number] | _Array | Mapping[Any, Any] | None = ...,
        volatility: _Number | Sequence[_Number] | _Array | Mapping[Any, Any] | None = ...,
        rate: _Number | None = ...,
        dividends: _Number | Sequence[_Number] | _Array | Mapping[Any, Any] | None = ...,
        correlation: _Number | None = ...,
        time: _Number | _Date | str | None = ...,
        market: desk_market.Market | Mapping[str, Any] | str | None = ...,
    ) -> None: ...

class Script(contracts_script.Script):
    def __init__(
        self,
        *,
        type: Literal["script"] | None = ...,
        start: _Number | _Date | str | None = ...,
        funding_spread: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve
        | None = ...,
        code: str | Sequence[str] | _Array,
        dates: Mapping[str, Any] | None = ...,
        constants: Mapping[str, Any] | None = ...,
    ) -> None: ...

class ShortRate(dynamics_short_rate.ShortRate):
    def __init__(self, *, mean_reversion: _Number, volatility: _Number, correlation: _Number | None = ...) -> None: ...

class Simulation(methods_simulation.Simulation):
    def __init__(
        self, *, type: Literal["simulation"] | None = ..., samples_per_iteration: SupportsIndex | None = ...
    ) -> None: ...

class Sobol(methods_point_sets.Sobol):
    def __init__(
        self,
        *,
        type: Literal["sobol"] | None = ...,
        samples_per_iteration: SupportsIndex | None = ...,
        drift: Literal["none", "large_deviation", "min_variance"] | Sequence[_Number] | _Array | None = ...,
        rotation: Literal[
            "none",
            "adaptive",
            "brownian_bridge",
            "gradient",
            "large_deviation",
            "ghs",
            "regression",
            "linear_approximation",
            "linear_transformation",
            "principal_component",
            "path_eigenvector",
        ]
        | None = ...,
    ) -> None: ...

class Solve(spec_solve.Solve):
    def __init__(
        self, *, for_: str, price: _Number, between: Sequence[_Number | None] | _Array | None = ...
    ) -> None: ...

class Stop(spec_stop.Stop):
    def __init__(
        self,
        *,
        abs_error: _Number | None = ...,
        rel_error: _Number | None = ...,
        greeks_rel_error: _Number | None = ...,
        max_samples: SupportsIndex | None = ...,
        max_iterations: SupportsIndex | None = ...,
        max_seconds: _Number | None = ...,
    ) -> None: ...

class Stratified(methods_stratified.Stratified):
    def __init__(
        self,
        *,
        type: Literal["stratified"] | None = ...,
        samples_per_iteration: SupportsIndex | None = ...,
        drift: Literal["none", "large_deviation", "min_variance"] | Sequence[_Number] | _Array | None = ...,
        strata: SupportsIndex | None = ...,
        boundaries: Literal["equiprobable", "optimized"] | None = ...,
        directions: Sequence[
            Literal[
                "large_deviation",
                "ghs",
                "regression",
                "linear_approximation",
                "linear_transformation",
                "principal_component",
                "path_eigenvector",
            ]
            | Sequence[_Number]
            | _Array
        ]
        | _Array
        | None = ...,
        allocation: Literal["proportional", "equal", "optimal", "adaptive"] | None = ...,
        adaptive_rule: Literal["shares", "catch_up"] | None = ...,
    ) -> None: ...

class Surface(market_surface.Surface):
    def __init__(
        self,
        *,
        times: Sequence[_Number | _Date | str]
        | _Array
        | Literal["daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any],
        spots: Sequence[_Number] | _Array,
        values: Sequence[Sequence[_Number] | _Array] | _Array,
        dupire: bool | None = ...,
    ) -> None: ...

class Underlying(desk_underlying.Underlying):
    def __init__(
        self,
        *,
        spot: _Number,
        volatility: _Number | market_curves.Curve | Mapping[str, Any] | _Array | None = ...,
        implied: market_implied.Implied | Mapping[str, Any] | _Array | None = ...,
        surface: market_surface.Surface | Mapping[str, Any] | _Array | None = ...,
        dividend_yield: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve
        | None = ...,
        borrow: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve
        | None = ...,
        dividends: Sequence[market_dividends.Dividend | Mapping[str, Any]] | _Array | None = ...,
        forwards: market_forwards.Forwards | Mapping[str, Any] | _Array | None = ...,
        quanto: market_quanto.Quanto | Mapping[str, Any] | None = ...,
        calendar: str | Sequence[str] | _Array | None = ...,
        history: Mapping[Any, Any] | _Array | None = ...,
        v0: _Number | None = ...,
        kappa: _Number | None = ...,
        theta: _Number | None = ...,
        sigma: _Number | None = ...,
        rho: _Number | None = ...,
        nu: _Number | None = ...,
    ) -> None: ...

class VarianceGamma(dynamics_variance_gamma.VarianceGamma):
    def __init__(
        self,
        *,
        type: Literal["variance_gamma"] | None = ...,
        spot: _Number,
        rate: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve,
        time_steps: SupportsIndex | None = ...,
        dividend_yield: _Number
        | market_curves.Curve
        | Mapping[str, Any]
        | _Array
        | market_curves.DiscountCurve
        | market_curves.ParCurve
        | None = ...,
        dividends: Sequence[market_dividends.Dividend | Mapping[str, Any]] | _Array | None = ...,
        forwards: market_forwards.Forwards | Mapping[str, Any] | _Array | None = ...,
        implied: market_implied.Implied | Mapping[str, Any] | _Array | None = ...,
        sigma: _Number | None = ...,
        nu: _Number | None = ...,
        theta: _Number | None = ...,
    ) -> None: ...
