"""The search for the best option: a survey of all, then ever smaller clouds around the leader.

It needs no derivatives, so whole and continuous variables, and limits, are all treated alike.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..._arrays import Array
from .problem import Problem, Scorer, Scores

#: The survey has so many options for each variable. Its first and second pass use so many draws.
_SURVEYED, _FIRST_DRAWS, ROUGH_DRAWS = 80, 12, 60
#: A cloud has so many options for each variable. Its volume shrinks by this factor in a round.
_CLOUD, _SHRINKAGE = 7, 0.35
#: The reach of the first and last cloud, as a part of each range: when surveying, and refining.
_ROUGH, _FINE = (0.25, 0.04), (0.06, 0.002)
#: Refining one variable evaluates a metamodel about so often, and several less often, since they
#: need less precision each. It takes no fewer and no more draws than these.
_EVALUATIONS, _FINE_DRAWS = 170_000, (200, 4000)


def survey(problem: Problem) -> tuple[Scorer, Scores]:
    """Rough scores of options everywhere, and most thickly near the best."""
    options, rng = problem.options, np.random.default_rng(0)
    values = options.survey(_SURVEYED * len(options.names), rng)
    first = Scorer(problem, values[len(values) // 2], _FIRST_DRAWS)(values)
    scorer = Scorer(problem, values[first.best], ROUGH_DRAWS)
    return scorer, _closed_in(problem, scorer, scorer(values), _ROUGH)


def refine(problem: Problem, start: Array) -> tuple[Scorer, Scores]:
    """Precise scores of options near ``start``, the best among them."""
    variables = len(problem.options.names)
    tried = _CLOUD * variables * len(_reaches(_FINE, variables))
    scorer = Scorer(problem, start, int(np.clip(_EVALUATIONS // (tried * variables), *_FINE_DRAWS)))
    return scorer, _closed_in(problem, scorer, scorer(start[None]), _FINE)


def best_at(problem: Problem, point: Array) -> Array:
    """The best option if the parameters were known to be at ``point``, and the metamodel exact."""

    def score(values: Array) -> Scores:
        cost = problem.sign * problem.objective.output(values, point)[:, 0]
        margins = [one.excess(values, point) for one in problem.requirements]
        return Scores(values, cost, np.hstack([np.zeros((len(values), 0)), *margins]))

    options = problem.options
    scores = score(options.survey(_SURVEYED * len(options.names), np.random.default_rng(0)))
    scores = _closed_in(problem, score, _closed_in(problem, score, scores, _ROUGH), _FINE)
    return scores.values[scores.best]


def _reaches(ends: tuple[float, float], variables: int) -> Array:
    rounds = math.ceil(variables * math.log(ends[1] / ends[0]) / math.log(_SHRINKAGE))
    return np.geomspace(*ends, rounds + 1)


def _closed_in(
    problem: Problem, score: Callable[[Array], Scores], scores: Scores, ends: tuple[float, float]
) -> Scores:
    """The scores, with those of clouds around the leader. A cloud that wins by far is repeated."""
    options, rng = problem.options, np.random.default_rng(0)
    variables = len(options.names)
    for reach in _reaches(ends, variables):
        for _ in range(_CLOUD):
            leader = scores.values[scores.best]
            cloud = options.around(np.tile(leader, (_CLOUD * variables, 1)), reach, rng)
            seen = set(map(bytes, scores.values))
            if new := [row for row in np.unique(cloud, axis=0) if bytes(row) not in seen]:
                scores = scores.joined(score(np.array(new)))
            moved = np.abs(scores.values[scores.best] - leader) / options.range
            if moved.max() < (1 - _SHRINKAGE / 2) * reach:
                break
    return scores
