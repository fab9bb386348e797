"""Monte Carlo pricing of path-dependent options with adaptive variance reduction.

The names here, and the fields of the classes among them, are the public interface; submodules are not. They load on
first use, so that importing the package does not load the numerics. After a change here, run
scripts/write_signatures.py, which tells type checkers of them.
"""

import lazy_loader

_NAMES_BY_MODULE = {
    "books.market_objects": ["read_market"],
    "books.pricing": ["price_book"],
    "books.results": ["BookResult"],
    "books.risk_sums": ["TotalRisk"],
    "contracts.asian": ["Asian"],
    "contracts.autocallable": ["Autocallable"],
    "contracts.barrier": ["Barrier"],
    "contracts.digital": ["Digital"],
    "contracts.early": ["American", "Bermudan"],
    "contracts.european": ["European"],
    "contracts.lookback": ["Lookback"],
    "contracts.note": ["KnockIn"],
    "contracts.script": ["Script"],
    "desk.market": ["Market"],
    "desk.underlying": ["Underlying"],
    "dynamics.black_scholes": ["BlackScholes"],
    "dynamics.cir": ["CIR"],
    "dynamics.heston": ["Heston"],
    "dynamics.jumps": ["Jumps"],
    "dynamics.local_stochastic": ["LocalStochasticVolatility"],
    "dynamics.local_volatility": ["LocalVolatility"],
    "dynamics.short_rate": ["ShortRate"],
    "dynamics.variance_gamma": ["VarianceGamma"],
    "engines.analytic.engine": ["Analytic"],
    "engines.auto": ["Auto"],
    "engines.grid.engine": ["Grid"],
    "engines.simulation.methods.adaptive_stratification": ["AdaptiveStratification"],
    "engines.simulation.methods.antithetic": ["Antithetic"],
    "engines.simulation.methods.control_variates": ["ControlVariates"],
    "engines.simulation.methods.importance_sampling": ["AdaptiveImportanceSampling"],
    "engines.simulation.methods.monte_carlo": ["MonteCarlo"],
    "engines.simulation.methods.point_sets": ["LatinHypercube", "Sobol"],
    "engines.simulation.methods.simulation": ["Simulation"],
    "engines.simulation.methods.stratified": ["Stratified"],
    "market.curves": ["Curve", "DiscountCurve", "ParCurve"],
    "market.dividends": ["Dividend"],
    "market.forwards": ["Forwards"],
    "market.implied": ["Implied"],
    "market.quanto": ["Quanto"],
    "market.surface": ["Surface"],
    "remote.client": ["Client"],
    "risk.historical": ["Historical"],
    "risk.scenario": ["Scenario"],
    "spec.errors": ["FieldError", "PricingError", "RequestError"],
    "spec.results": ["Calibration", "Iteration", "Result", "Risk", "Solution"],
    "spec.solve": ["Solve"],
    "spec.stop": ["Stop"],
    "tasks.calibrate": ["calibrate"],
    "tasks.compare": ["compare"],
    "tasks.compare_models": ["compare_models"],
    "tasks.in_process": ["iterate", "price"],
    "tasks.model_trials": ["ModelComparison", "ModelTrial"],
    "tasks.request": ["Request"],
    "tasks.trials": ["Trial"],
    "version": ["__version__"],
}

__getattr__, __dir__, _names = lazy_loader.attach(__name__, submod_attrs=_NAMES_BY_MODULE)
__all__ = [name for name in _names if name != "__version__"]  # `import *` must leave a program's own alone.
