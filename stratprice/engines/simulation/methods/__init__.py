"""The ways to sample a simulation's first term. A new one is a file here and a member of this tuple."""

from stratprice.engines.simulation.methods.adaptive_stratification import AdaptiveStratification
from stratprice.engines.simulation.methods.antithetic import Antithetic
from stratprice.engines.simulation.methods.control_variates import ControlVariates
from stratprice.engines.simulation.methods.importance_sampling import AdaptiveImportanceSampling
from stratprice.engines.simulation.methods.monte_carlo import MonteCarlo
from stratprice.engines.simulation.methods.point_sets import LatinHypercube, Sobol
from stratprice.engines.simulation.methods.simulation import Simulation
from stratprice.engines.simulation.methods.stratified import Stratified

METHODS = (
    Simulation,
    AdaptiveStratification,
    Stratified,
    LatinHypercube,
    Sobol,
    AdaptiveImportanceSampling,
    ControlVariates,
    Antithetic,
    MonteCarlo,
)
