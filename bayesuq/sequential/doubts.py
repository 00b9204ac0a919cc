"""Between the stages of a comparison: which scenarios are in doubt, and what steers their runs."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from .._arrays import Array
from ..analysis.extremes import extremes
from ..analysis.propagation import Propagation
from ..analysis.scenarios.contest import Contest
from ..analysis.targets import Contributions
from ..simulation.scenarios import Name
from .interim import ANCHORS, coarse

#: A scenario is in doubt while it has the first chance of beating the leader, or the second if
#: simulation error has this share of their difference, so that runs could still rule it out.
_IN_DOUBT, _IN_DOUBT_IF_NOISY, _NOISY = 0.01, 0.001, 0.3
#: So many differences steer. Each costs a fit at every stage.
_STEERING_DIFFERENCES = 3
#: The outer ranks are pulled in to these when the share of simulation error is judged.
_OUTER = (0.005, 0.995)
#: A normal score is cut off here, which keeps its logarithmic tail finite.
_FURTHEST = 1e6


@dataclass(frozen=True, eq=False)
class Doubts:
    """What the next stage is for.

    Attributes
    ----------
    contenders : list
        The scenarios that make every run, the leader first.
    steering : list of Contributions
    share : float
        The largest part that simulation error has in a difference that is in doubt.
    checks : list
        Coordinates at which calibration will test an interval that does not steer, each with the
        scenarios that must run there.
    """

    contenders: list[Name]
    steering: list[Contributions] = field(default_factory=list)
    share: float = 1.0
    checks: list[tuple[Array, list[Name]]] = field(default_factory=list)


def doubts_in(
    contest: Contest, *, first_look: bool, to_a_share: bool, deterministic: bool
) -> Doubts:
    """Judge every scenario afresh, so that one that was dropped can come back.

    With a fixed budget the closest differences steer, and the leader's own output. On the way to
    a wanted share the noisiest do, and after the first look nothing else. Unless the model is
    ``deterministic``, runs settle nothing while no difference has ever varied: a rare event may
    yet come.
    """
    leader = contest.leader
    rivals = {name: findings.propagation for name, findings in contest.rivals.items()}
    scores = {name: _score(one, contest.sign) for name, one in rivals.items()}
    shares = {name: _simulation_share(one) for name, one in rivals.items()}
    closest = sorted(rivals, key=scores.__getitem__)
    least = {name: _IN_DOUBT_IF_NOISY if shares[name] > _NOISY else _IN_DOUBT for name in rivals}
    doubtful = [name for name in closest if special.ndtr(-scores[name]) >= least[name]]
    if to_a_share:
        doubtful.sort(key=shares.__getitem__, reverse=True)
    # With none in doubt, runs still sharpen the difference that the choice rests on.
    running = doubtful or closest[:1]
    steered = [name for name in running if np.ptp(contest.contributions(name, leader).values) > 0]
    steered = steered[:_STEERING_DIFFERENCES]
    steering = [contest.contributions(name, leader) for name in steered]
    if first_look or not (to_a_share and steering):
        steering.append(contest.contributions(leader))

    def with_twins(*firsts: Name) -> list[Name]:
        return [name for first in firsts for name in contest.names if contest.twin[name] == first]

    checks = []
    if first_look:
        unsteered = [name for name in closest if name not in steered]
        checks = [(_ends(rivals[name]), with_twins(leader, name)) for name in unsteered]
        if dropped := [name for name in closest if name not in running]:
            # Their own intervals usually end where the leader's does.
            checks.append((_ends(contest.findings(leader).propagation), with_twins(*dropped)))
    share = max((shares[name] for name in doubtful), default=0.0)
    if to_a_share and not deterministic:
        pairs = [contest.contributions(name, leader) for name in contest.names if name != leader]
        if not any(len(one.values) and np.ptp(one.values) for one in pairs):
            return Doubts(contest.names, steering if first_look else pairs[:1])
    return Doubts(with_twins(leader, *running), steering, share, checks)


def _ends(fit: Propagation) -> Array:
    """The likeliest coordinates of the two ends of an interval; none if it has no width."""
    if not np.ptp(fit.latent):
        return fit.space.X[:0]
    return coarse(extremes(fit.space.chart, fit.surface.mean, 0.0, np.array(ANCHORS[:2]))[0])


def _score(difference: Propagation, sign: int) -> float:
    """How surely a rival is worse than the leader, as a normal score."""
    slopes = difference.surface.link.slope(difference.latent)
    sd = np.sqrt(difference.unexplained + difference.error) * slopes
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = np.clip(np.nan_to_num(sign * difference.mean / sd), -_FURTHEST, _FURTHEST)
    # Logarithms keep the order among rivals that are all far behind.
    chance = special.logsumexp(special.log_ndtr(-scores)) - np.log(len(sd))
    return float(coarse(-special.ndtri_exp(min(chance, 0.0))))


def _simulation_share(difference: Propagation) -> float:
    squared = np.median(difference.surface.link.slope(difference.latent)) ** 2
    simulation = float(np.mean(difference.error) * squared)
    inputs = np.clip(difference.mean, *np.quantile(difference.mean, _OUTER)).var()
    total = simulation + inputs + difference.unexplained * squared
    return float(coarse(np.divide(simulation, total or 1.0)))
