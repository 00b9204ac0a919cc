"""The biomanufacturing line of Xie et al. (2023), section 5.1."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._arrays import Array, chunks
from ..inputs.base import Input
from ..inputs.families.bounded import Uniform
from ..inputs.families.continuous import Normal
from ..simulation.contract import vectorized
from ..simulation.streams import Samplers
from .base import Parameters, System, columns

HARVEST_HOURS, INITIAL_IMPURITY, IMPURITY_LIMIT, BATCHES = 54.0, 14.64, 0.25, 2
NORMALS = {"growth_rate": (0.0475, 0.008), "seed_biomass": (15.98, 4.17)}
RESIDUALS = {"protein_residual": 0.4918, "impurity_residual": 0.4918}
RATIOS = {
    "centrifuge": (0.4, 0.5),
    "chromatography_protein": (0.4833, 0.5907),
    "chromatography_impurity": (0.1458, 0.1782),
    "filtration": (0.99, 1.0),
}
#: Quasi-Monte Carlo points: many for the one true mean, few for a response at thousands of draws.
_TRUTH_POINTS, _RESPONSE_POINTS = 2**16, 512
#: Draws times points that are held at once, which bounds the memory.
_CHUNK = 50_000
#: Caps on exponents, which leave room below a float's limit of 709 for the other factors.
_MAX_LOG_SHRINK, _MAX_LOG_GROWTH = 300, 600


def biomanufacturing() -> System:
    """Fermentation and purification: the protein from a batch, or none if it is too impure.

    A replication is the mean of two batches. There are 8 inputs with 14 parameters.

    Examples
    --------
    >>> system = bq.systems.biomanufacturing()
    >>> round(system.true_mean, 2), len(system.inputs(10, rng=1))
    (122.16, 8)
    """
    parameters = {f"{name}.sd": sd for name, sd in RESIDUALS.items()}
    for table, names in ((NORMALS, Normal.names), (RATIOS, Uniform.names)):
        for name, values in table.items():
            parameters |= {f"{name}.{key}": v for key, v in zip(names, values, strict=True)}
    true_mean = float(_response(parameters, _TRUTH_POINTS)[0])
    return System("biomanufacturing", _simulate, _generate, true_mean, parameters, _response)


def _generate(m: int, rng: np.random.Generator) -> dict[str, Input]:
    return {
        **{name: Normal(rng.normal(*true, m)) for name, true in NORMALS.items()},
        **{name: Normal(rng.normal(0, sd, m), mean=0) for name, sd in RESIDUALS.items()},
        **{name: Uniform(rng.uniform(*true, m)) for name, true in RATIOS.items()},
    }


def _protein_per_growth(v: dict[str, Array]) -> Array:
    """The output divided by the growth factor, which keeps it finite for any growth rate."""
    shrink = np.exp(np.minimum(-HARVEST_HOURS * v["growth_rate"], _MAX_LOG_SHRINK))
    protein = v["chromatography_protein"] * (v["seed_biomass"] + v["protein_residual"] * shrink)
    kept = v["centrifuge"] * v["chromatography_impurity"] * v["filtration"]
    impurity = kept * (INITIAL_IMPURITY + v["impurity_residual"] * shrink)
    return np.where(impurity / (protein + impurity) <= IMPURITY_LIMIT, protein, 0.0)


@vectorized
def _simulate(x: Samplers, rng: np.random.Generator, n: int) -> Array:
    v = {name: sampler.sample((n, BATCHES)) for name, sampler in x.items()}
    return (np.exp(HARVEST_HOURS * v["growth_rate"]) * _protein_per_growth(v)).mean(axis=1)


def _response(parameters: Parameters, points: int = _RESPONSE_POINTS) -> Array:
    """Quasi-Monte Carlo, with the growth factor integrated exactly by tilting its normal."""
    from scipy.stats import qmc

    cube = qmc.Sobol(8, scramble=False).random(points).T + 0.5 / points
    u = dict(zip(["seed_biomass", *RATIOS, "growth_rate", *RESIDUALS], cube, strict=True))
    mean, sd = columns(parameters, "growth_rate.mean", "growth_rate.sd")
    response = np.exp(
        np.minimum(HARVEST_HOURS * mean + (HARVEST_HOURS * sd) ** 2 / 2, _MAX_LOG_GROWTH)
    )
    for rows in chunks(len(mean), points, _CHUNK):
        v = {name: _quantiles(parameters, name, rows, level) for name, level in u.items()}
        v["growth_rate"] += HARVEST_HOURS * sd[rows, None] ** 2
        response[rows] *= _protein_per_growth(v).mean(axis=1)
    return response


def _quantiles(parameters: Parameters, name: str, rows: slice, levels: Array) -> Array:
    """One input's quantiles, with a row for each of these rows of parameters."""

    def parameter(key: str) -> Array:
        return columns(parameters, f"{name}.{key}")[0][rows, None]

    if name in RATIOS:
        low, high = map(parameter, Uniform.names)
        return low + (high - low) * levels
    mean = parameter("mean") if name in NORMALS else 0.0
    return mean + parameter("sd") * special.ndtri(levels)
