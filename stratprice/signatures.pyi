"""What the request's classes accept. scripts/write_signatures.py writes this file."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol, SupportsFloat, SupportsIndex, TypeAlias

import numpy

import stratprice.engine.request as stratprice_engine_request
import stratprice.engine.scenario as stratprice_engine_scenario
import stratprice.engine.stopping as stratprice_engine_stopping
import stratprice.markets.curves as stratprice_markets_curves
import stratprice.markets.dividends as stratprice_markets_dividends
import stratprice.markets.forwards as stratprice_markets_forwards
import stratprice.markets.implied as stratprice_markets_implied
import stratprice.markets.quanto as stratprice_markets_quanto
import stratprice.markets.surface as stratprice_markets_surface
import stratprice.methods.adaptive_stratification as stratprice_methods_adaptive_stratification
import stratprice.methods.antithetic as stratprice_methods_antithetic
import stratprice.methods.auto as stratprice_methods_auto
import stratprice.methods.control_variates as stratprice_methods_control_variates
import stratprice.methods.importance_sampling as stratprice_methods_importance_sampling
import stratprice.methods.monte_carlo as stratprice_methods_monte_carlo
import stratprice.methods.point_sets as stratprice_methods_point_sets
import stratprice.methods.stratified as stratprice_methods_stratified
import stratprice.models.black_scholes as stratprice_models_black_scholes
import stratprice.models.cir as stratprice_models_cir
import stratprice.models.heston as stratprice_models_heston
import stratprice.models.local_volatility as stratprice_models_local_volatility
import stratprice.models.variance_gamma as stratprice_models_variance_gamma
import stratprice.options.asian as stratprice_options_asian
import stratprice.options.autocallable as stratprice_options_autocallable
import stratprice.options.barrier as stratprice_options_barrier
import stratprice.options.digital as stratprice_options_digital
import stratprice.options.early as stratprice_options_early
import stratprice.options.european as stratprice_options_european
import stratprice.options.lookback as stratprice_options_lookback
import stratprice.options.script as stratprice_options_script

class _Array(Protocol):
    def __array__(self) -> Any: ...

_Number: TypeAlias = SupportsFloat | str
_Date: TypeAlias = datetime.date | numpy.datetime64 | datetime.timedelta | numpy.timedelta64 | str

class AdaptiveImportanceSampling(stratprice_methods_importance_sampling.AdaptiveImportanceSampling):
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

class AdaptiveStratification(stratprice_methods_adaptive_stratification.AdaptiveStratification):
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

class American(stratprice_options_early.American):
    def __init__(
        self,
        *,
        type: Literal["american"] | None = ...,
        put_call: str,
        strike: _Number,
        maturity: _Number | _Date | str,
        basket: Literal["weighted", "best_of", "worst_of"] | None = ...,
        weights: Sequence[_Number] | _Array | None = ...,
    ) -> None: ...

class Antithetic(stratprice_methods_antithetic.Antithetic):
    def __init__(
        self,
        *,
        type: Literal["antithetic"] | None = ...,
        samples_per_iteration: SupportsIndex | None = ...,
        drift: Literal["none", "large_deviation", "min_variance"] | Sequence[_Number] | _Array | None = ...,
        adaptive: bool | None = ...,
    ) -> None: ...

class Asian(stratprice_options_asian.Asian):
    def __init__(
        self,
        *,
        type: Literal["asian"] | None = ...,
        put_call: str,
        maturity: _Number | _Date | str,
        payment: _Number | _Date | str | None = ...,
        basket: Literal["weighted", "best_of", "worst_of"] | None = ...,
        weights: Sequence[_Number] | _Array | None = ...,
        barrier: stratprice_options_barrier.Barrier | Mapping[str, Any] | None = ...,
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

class Auto(stratprice_methods_auto.Auto):
    def __init__(
        self, *, type: Literal["auto"] | None = ..., samples_per_iteration: SupportsIndex | None = ...
    ) -> None: ...

class Autocallable(stratprice_options_autocallable.Autocallable):
    def __init__(
        self,
        *,
        type: Literal["autocallable"] | None = ...,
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
        | Literal["daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any]
        | None = ...,
        call_level: _Number | Sequence[_Number | None] | _Array | None = ...,
        call_premium: _Number | Sequence[_Number] | _Array | None = ...,
        coupon: _Number | Sequence[_Number] | _Array | None = ...,
        coupon_level: _Number | Sequence[_Number] | _Array | None = ...,
        memory: bool | None = ...,
        missed_coupons: _Number | None = ...,
        knock_in: stratprice_options_autocallable.KnockIn | Mapping[str, Any] | None = ...,
        put_strike: _Number | None = ...,
        gearing: _Number | None = ...,
        floor: _Number | None = ...,
        survival_coupon: _Number | None = ...,
        participation: _Number | None = ...,
    ) -> None: ...

class Barrier(stratprice_options_barrier.Barrier):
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

class Bermudan(stratprice_options_early.Bermudan):
    def __init__(
        self,
        *,
        type: Literal["bermudan"] | None = ...,
        put_call: str,
        strike: _Number,
        maturity: _Number | _Date | str,
        basket: Literal["weighted", "best_of", "worst_of"] | None = ...,
        weights: Sequence[_Number] | _Array | None = ...,
        exercise: SupportsIndex
        | Sequence[_Number | _Date | str]
        | _Array
        | Literal["continuous", "daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any],
    ) -> None: ...

class BlackScholes(stratprice_models_black_scholes.BlackScholes):
    def __init__(
        self,
        *,
        type: Literal["black_scholes"] | None = ...,
        spot: _Number | Sequence[_Number] | _Array,
        rate: _Number
        | stratprice_markets_curves.Curve
        | Mapping[str, Any]
        | _Array
        | stratprice_markets_curves.DiscountCurve,
        time_steps: SupportsIndex | None = ...,
        dividend_yield: _Number
        | stratprice_markets_curves.Curve
        | Mapping[str, Any]
        | _Array
        | stratprice_markets_curves.DiscountCurve
        | Sequence[
            _Number
            | stratprice_markets_curves.Curve
            | Mapping[str, Any]
            | _Array
            | stratprice_markets_curves.DiscountCurve
        ]
        | None = ...,
        dividends: Sequence[stratprice_markets_dividends.Dividend | Mapping[str, Any]] | _Array | None = ...,
        forwards: stratprice_markets_forwards.Forwards
        | Mapping[str, Any]
        | _Array
        | Sequence[stratprice_markets_forwards.Forwards | Mapping[str, Any] | _Array | None]
        | None = ...,
        correlation: _Number | Sequence[Sequence[_Number] | _Array] | _Array | None = ...,
        quanto: stratprice_markets_quanto.Quanto
        | Mapping[str, Any]
        | Sequence[stratprice_markets_quanto.Quanto | Mapping[str, Any] | None]
        | _Array
        | None = ...,
        volatility: _Number
        | stratprice_markets_curves.Curve
        | Mapping[str, Any]
        | _Array
        | Sequence[_Number | stratprice_markets_curves.Curve | Mapping[str, Any] | _Array],
    ) -> None: ...

class CIR(stratprice_models_cir.CIR):
    def __init__(
        self,
        *,
        type: Literal["cir"] | None = ...,
        spot: _Number,
        rate: _Number
        | stratprice_markets_curves.Curve
        | Mapping[str, Any]
        | _Array
        | stratprice_markets_curves.DiscountCurve,
        time_steps: SupportsIndex | None = ...,
        kappa: _Number,
        theta: _Number,
        sigma: _Number,
        scheme: Literal["quadratic_exponential", "euler"] | None = ...,
    ) -> None: ...

class ControlVariates(stratprice_methods_control_variates.ControlVariates):
    def __init__(
        self,
        *,
        type: Literal["control_variates"] | None = ...,
        samples_per_iteration: SupportsIndex | None = ...,
        drift: Literal["none", "large_deviation", "min_variance"] | Sequence[_Number] | _Array | None = ...,
        controls: Literal["linear", "parametrized"] | None = ...,
    ) -> None: ...

class Curve(stratprice_markets_curves.Curve):
    def __init__(
        self,
        *,
        times: Sequence[_Number | _Date | str]
        | _Array
        | Literal["daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any],
        values: Sequence[_Number] | _Array,
    ) -> None: ...

class Digital(stratprice_options_digital.Digital):
    def __init__(
        self,
        *,
        type: Literal["digital"] | None = ...,
        put_call: str,
        maturity: _Number | _Date | str,
        payment: _Number | _Date | str | None = ...,
        basket: Literal["weighted", "best_of", "worst_of"] | None = ...,
        weights: Sequence[_Number] | _Array | None = ...,
        barrier: stratprice_options_barrier.Barrier | Mapping[str, Any] | None = ...,
        strike: _Number,
        pays: Literal["cash", "asset"] | None = ...,
        cash: _Number | None = ...,
    ) -> None: ...

class DiscountCurve(stratprice_markets_curves.DiscountCurve):
    def __init__(
        self,
        *,
        times: Sequence[_Number | _Date | str]
        | _Array
        | Literal["daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any],
        discount_factors: Sequence[_Number] | _Array,
    ) -> None: ...

class Dividend(stratprice_markets_dividends.Dividend):
    def __init__(
        self,
        *,
        time: _Number | _Date | str,
        amount: _Number | None = ...,
        fraction: _Number | None = ...,
        asset: SupportsIndex | None = ...,
    ) -> None: ...

class European(stratprice_options_european.European):
    def __init__(
        self,
        *,
        type: Literal["european"] | None = ...,
        put_call: str,
        maturity: _Number | _Date | str,
        payment: _Number | _Date | str | None = ...,
        basket: Literal["weighted", "best_of", "worst_of"] | None = ...,
        weights: Sequence[_Number] | _Array | None = ...,
        barrier: stratprice_options_barrier.Barrier | Mapping[str, Any] | None = ...,
        strike: _Number,
    ) -> None: ...

class Forwards(stratprice_markets_forwards.Forwards):
    def __init__(
        self,
        *,
        times: Sequence[_Number | _Date | str]
        | _Array
        | Literal["daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any],
        values: Sequence[_Number] | _Array,
    ) -> None: ...

class Heston(stratprice_models_heston.Heston):
    def __init__(
        self,
        *,
        type: Literal["heston"] | None = ...,
        spot: _Number,
        rate: _Number
        | stratprice_markets_curves.Curve
        | Mapping[str, Any]
        | _Array
        | stratprice_markets_curves.DiscountCurve,
        time_steps: SupportsIndex | None = ...,
        dividend_yield: _Number
        | stratprice_markets_curves.Curve
        | Mapping[str, Any]
        | _Array
        | stratprice_markets_curves.DiscountCurve
        | None = ...,
        dividends: Sequence[stratprice_markets_dividends.Dividend | Mapping[str, Any]] | _Array | None = ...,
        forwards: stratprice_markets_forwards.Forwards | Mapping[str, Any] | _Array | None = ...,
        implied: stratprice_markets_implied.Implied | Mapping[str, Any] | _Array | None = ...,
        v0: _Number | None = ...,
        kappa: _Number | None = ...,
        theta: _Number | None = ...,
        sigma: _Number | None = ...,
        rho: _Number | None = ...,
        scheme: Literal["quadratic_exponential", "euler"] | None = ...,
    ) -> None: ...

class Implied(stratprice_markets_implied.Implied):
    def __init__(
        self,
        *,
        times: Sequence[_Number | _Date | str]
        | _Array
        | Literal["daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any],
        strikes: Sequence[_Number] | _Array,
        values: Sequence[Sequence[_Number | None] | _Array] | _Array,
    ) -> None: ...

class KnockIn(stratprice_options_autocallable.KnockIn):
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

class LatinHypercube(stratprice_methods_point_sets.LatinHypercube):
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

class LocalVolatility(stratprice_models_local_volatility.LocalVolatility):
    def __init__(
        self,
        *,
        type: Literal["local_volatility"] | None = ...,
        spot: _Number | Sequence[_Number] | _Array,
        rate: _Number
        | stratprice_markets_curves.Curve
        | Mapping[str, Any]
        | _Array
        | stratprice_markets_curves.DiscountCurve,
        time_steps: SupportsIndex | None = ...,
        dividend_yield: _Number
        | stratprice_markets_curves.Curve
        | Mapping[str, Any]
        | _Array
        | stratprice_markets_curves.DiscountCurve
        | Sequence[
            _Number
            | stratprice_markets_curves.Curve
            | Mapping[str, Any]
            | _Array
            | stratprice_markets_curves.DiscountCurve
        ]
        | None = ...,
        dividends: Sequence[stratprice_markets_dividends.Dividend | Mapping[str, Any]] | _Array | None = ...,
        forwards: stratprice_markets_forwards.Forwards
        | Mapping[str, Any]
        | _Array
        | Sequence[stratprice_markets_forwards.Forwards | Mapping[str, Any] | _Array | None]
        | None = ...,
        correlation: _Number | Sequence[Sequence[_Number] | _Array] | _Array | None = ...,
        quanto: stratprice_markets_quanto.Quanto
        | Mapping[str, Any]
        | Sequence[stratprice_markets_quanto.Quanto | Mapping[str, Any] | None]
        | _Array
        | None = ...,
        implied: stratprice_markets_implied.Implied
        | Mapping[str, Any]
        | _Array
        | Sequence[stratprice_markets_implied.Implied | Mapping[str, Any] | _Array]
        | None = ...,
        surface: stratprice_markets_surface.Surface
        | Mapping[str, Any]
        | _Array
        | Sequence[stratprice_markets_surface.Surface | Mapping[str, Any] | _Array]
        | None = ...,
        scheme: Literal["moments", "euler"] | None = ...,
    ) -> None: ...

class Lookback(stratprice_options_lookback.Lookback):
    def __init__(
        self,
        *,
        type: Literal["lookback"] | None = ...,
        put_call: str,
        maturity: _Number | _Date | str,
        payment: _Number | _Date | str | None = ...,
        basket: Literal["weighted", "best_of", "worst_of"] | None = ...,
        weights: Sequence[_Number] | _Array | None = ...,
        barrier: stratprice_options_barrier.Barrier | Mapping[str, Any] | None = ...,
        strike: _Number | Literal["floating"],
        fixings: SupportsIndex
        | Sequence[_Number | _Date | str]
        | _Array
        | Literal["continuous", "daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any],
        past_extreme: _Number | None = ...,
    ) -> None: ...

class MonteCarlo(stratprice_methods_monte_carlo.MonteCarlo):
    def __init__(
        self,
        *,
        type: Literal["monte_carlo"] | None = ...,
        samples_per_iteration: SupportsIndex | None = ...,
        drift: Literal["none", "large_deviation", "min_variance"] | Sequence[_Number] | _Array | None = ...,
    ) -> None: ...

class Quanto(stratprice_markets_quanto.Quanto):
    def __init__(
        self,
        *,
        asset_rate: _Number
        | stratprice_markets_curves.Curve
        | Mapping[str, Any]
        | _Array
        | stratprice_markets_curves.DiscountCurve,
        fx_volatility: _Number | stratprice_markets_curves.Curve | Mapping[str, Any] | _Array,
        correlation: _Number,
    ) -> None: ...

class Request(stratprice_engine_request.Request):
    def __init__(
        self,
        *,
        model: stratprice_models_black_scholes.BlackScholes
        | Mapping[str, Any]
        | stratprice_models_heston.Heston
        | stratprice_models_cir.CIR
        | stratprice_models_local_volatility.LocalVolatility
        | stratprice_models_variance_gamma.VarianceGamma,
        option: stratprice_options_european.European
        | Mapping[str, Any]
        | stratprice_options_asian.Asian
        | stratprice_options_digital.Digital
        | stratprice_options_lookback.Lookback
        | stratprice_options_autocallable.Autocallable
        | stratprice_options_script.Script
        | stratprice_options_early.Bermudan
        | stratprice_options_early.American,
        method: stratprice_methods_auto.Auto
        | Mapping[str, Any]
        | stratprice_methods_adaptive_stratification.AdaptiveStratification
        | stratprice_methods_stratified.Stratified
        | stratprice_methods_point_sets.LatinHypercube
        | stratprice_methods_point_sets.Sobol
        | stratprice_methods_importance_sampling.AdaptiveImportanceSampling
        | stratprice_methods_control_variates.ControlVariates
        | stratprice_methods_antithetic.Antithetic
        | stratprice_methods_monte_carlo.MonteCarlo
        | str
        | None = ...,
        stop: stratprice_engine_stopping.Stop | Mapping[str, Any] | None = ...,
        confidence: _Number | None = ...,
        seed: SupportsIndex | None = ...,
        greeks: Sequence[str] | _Array | str | None = ...,
        scenarios: Sequence[stratprice_engine_scenario.Scenario | Mapping[str, Any]] | _Array | None = ...,
        valuation_date: _Date | None = ...,
        label: str | None = ...,
    ) -> None: ...

class Scenario(stratprice_engine_scenario.Scenario):
    def __init__(
        self,
        *,
        name: str | None = ...,
        spot: _Number | Sequence[_Number] | _Array | None = ...,
        volatility: _Number | Sequence[_Number] | _Array | None = ...,
        rate: _Number | None = ...,
    ) -> None: ...

class Script(stratprice_options_script.Script):
    def __init__(
        self,
        *,
        type: Literal["script"] | None = ...,
        code: str | Sequence[str] | _Array,
        dates: Mapping[str, Any] | None = ...,
        constants: Mapping[str, Any] | None = ...,
    ) -> None: ...

class Sobol(stratprice_methods_point_sets.Sobol):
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

class Stop(stratprice_engine_stopping.Stop):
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

class Stratified(stratprice_methods_stratified.Stratified):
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

class Surface(stratprice_markets_surface.Surface):
    def __init__(
        self,
        *,
        times: Sequence[_Number | _Date | str]
        | _Array
        | Literal["daily", "weekly", "monthly", "quarterly"]
        | Mapping[str, Any],
        spots: Sequence[_Number] | _Array,
        values: Sequence[Sequence[_Number] | _Array] | _Array,
    ) -> None: ...

class VarianceGamma(stratprice_models_variance_gamma.VarianceGamma):
    def __init__(
        self,
        *,
        type: Literal["variance_gamma"] | None = ...,
        spot: _Number,
        rate: _Number
        | stratprice_markets_curves.Curve
        | Mapping[str, Any]
        | _Array
        | stratprice_markets_curves.DiscountCurve,
        time_steps: SupportsIndex | None = ...,
        dividend_yield: _Number
        | stratprice_markets_curves.Curve
        | Mapping[str, Any]
        | _Array
        | stratprice_markets_curves.DiscountCurve
        | None = ...,
        dividends: Sequence[stratprice_markets_dividends.Dividend | Mapping[str, Any]] | _Array | None = ...,
        forwards: stratprice_markets_forwards.Forwards | Mapping[str, Any] | _Array | None = ...,
        sigma: _Number,
        nu: _Number,
        theta: _Number,
    ) -> None: ...
