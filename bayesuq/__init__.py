"""Honest intervals for stochastic simulations that are driven by a little real data."""

from . import errors, plots, systems
from .analysis import reference
from .decisions import BatchCosts, BatchDecision, size_batch, value_of_runs
from .errors import BayesUQWarning, FileError, InputError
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
from .io.latex import to_latex
from .io.tables import read_data
from .metamodel.kriging import StochasticKriging
from .result import Result
from .simulation.command import Command
from .simulation.contract import vectorized
from .simulation.runner import SimulationError
from .study import Study, analyze

__version__ = "0.1.0"

__all__ = [
    "BatchCosts",
    "BatchDecision",
    "BayesUQWarning",
    "Bernoulli",
    "Beta",
    "BetaRegression",
    "BetaRegressionFit",
    "Categorical",
    "Command",
    "Copula",
    "Decision",
    "Empirical",
    "Exponential",
    "Family",
    "FileError",
    "Gamma",
    "InputError",
    "Known",
    "LogNormal",
    "Mechanistic",
    "MultivariateNormal",
    "NegativeBinomial",
    "Normal",
    "Poisson",
    "Posterior",
    "Prior",
    "Result",
    "SimulationError",
    "StochasticKriging",
    "Study",
    "Triangular",
    "Uniform",
    "Weibull",
    "analyze",
    "errors",
    "plots",
    "rank_families",
    "read_data",
    "reference",
    "size_batch",
    "systems",
    "to_latex",
    "value_of_runs",
    "vectorized",
]
