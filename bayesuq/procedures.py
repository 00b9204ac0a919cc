"""How to draw, design, fit and form the interval. Stages read the switches, never the name."""

from __future__ import annotations

from dataclasses import dataclass

from .errors import choose


@dataclass(frozen=True)
class Procedure:
    """One choice for each stage. docs/methods.md compares the two that have names.

    Attributes
    ----------
    name : str
        What users and saved studies call it.
    draws : int
        How many draws a study makes unless it is told otherwise.
    studentised_bootstrap : bool
        Smooth and studentise resamples, so that few observations give a wide enough interval.
    moment_coordinates : bool
        Fit the metamodel over means and sds, instead of unconstrained transforms.
    sequential_design : bool
        Place runs in stages among the draws, instead of once in a covering ellipsoid.
    regularised_kriging : bool
        Smooth the noise, and fit a linear term, priors and a link, instead of plain maximum
        likelihood with each point's sample variance.
    control_variates : bool
        Use what each run drew to remove its noise, and to measure the response's slopes.
    mixture_interval : bool
        Take the interval and a median from the calibrated mixture over the draws, instead of
        percentiles and a mean of sampled values.
    central_variances : bool
        Take variances over the central draws when a few extreme ones would dominate.
    """

    name: str
    draws: int
    studentised_bootstrap: bool
    moment_coordinates: bool
    sequential_design: bool
    regularised_kriging: bool
    control_variates: bool
    mixture_interval: bool
    central_variances: bool


DEFAULT = Procedure(
    name="default",
    draws=4000,  # A 2.5% point then has an error of 0.04 standard deviations.
    studentised_bootstrap=True,
    moment_coordinates=False,
    sequential_design=True,
    regularised_kriging=True,
    control_variates=True,
    mixture_interval=True,
    central_variances=True,
)
PUBLISHED = Procedure(
    name="published",
    draws=1000,  # As in Xie et al. (2023).
    studentised_bootstrap=False,
    moment_coordinates=True,
    sequential_design=False,
    regularised_kriging=False,
    control_variates=False,
    mixture_interval=False,
    central_variances=False,
)
PROCEDURES = {procedure.name: procedure for procedure in (DEFAULT, PUBLISHED)}


def procedure_named(name: str) -> Procedure:
    """The procedure that a user or a file names."""
    choose("procedure", name, PROCEDURES)
    return PROCEDURES[name]
