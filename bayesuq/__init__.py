"""Honest intervals for stochastic simulations that are driven by a little real data."""

from . import errors, systems
from .analysis import reference
from .decisions import BatchCosts, BatchDecision, size_batch, value_of_runs
from .errors import BayesUQWarning, InputError
from .inputs.bounded import Beta, Triangular, Uniform
from .inputs.catalogue import rank_families
from .inputs.continuous import Exponential, Gamma, LogNormal, Normal, Weibull
from .inputs.copula import Copula
from .inputs.decision import Decision
from .inputs.discrete import Bernoulli, Categorical, NegativeBinomial, Poisson
from .inputs.empirical import Empirical
from .inputs.family import Family
from .inputs.known import Known
from .inputs.mechanistic import Mechanistic
from .inputs.multivariate import MultivariateNormal
from .inputs.posterior import Posterior
from .inputs.priors import Prior
from .inputs.regression import BetaRegression, BetaRegressionFit
from .io.tables import read_data
from .metamodel.kriging import StochasticKriging
from .result import Result
from .simulation.contract import vectorized
from .simulation.runner import SimulationError
from .study import Study, analyze
