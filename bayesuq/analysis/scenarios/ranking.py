"""The chance that each scenario is the best, and the set of those that could be."""

from __future__ import annotations

from collections import Counter
from functools import cached_property

import numpy as np
from scipy import special

from ..._arrays import Array, matrix_root, stream
from ...simulation.scenarios import Name
from .contest import Contest

#: Normal vectors behind a critical value, whose error is then about 0.015.
_CRITICAL_DRAWS = 20_000
#: The outer ranks are pulled in to these before a covariance is taken.
_OUTER = (0.01, 0.99)
#: A pair whose difference has less than this part of the largest variance differs by a constant.
_CONSTANT = 1e-12
#: A pair without the leader is fitted only if the joint draws come within so much of a verdict.
_WORTH_A_FIT = 0.5


class Ranking:
    """What the calibrated differences say about which scenario is the best.

    Identical scenarios count as one. Arrays have a column for each of ``names``, the leader first.
    """

    def __init__(self, contest: Contest) -> None:
        self.contest, self.names = contest, [contest.leader, *contest.rivals]
        self._scores: dict[tuple[Name, Name], float] = {}

    @cached_property
    def losses(self) -> Array:
        """Joint draws of each one's loss against the leader.

        The draws' ranks tie the scenarios together, and each takes its calibrated values.
        """
        contest, count = self.contest, len(self.contest.space.X)
        losses, levels = np.zeros((count, len(self.names))), (np.arange(count) + 0.5) / count
        for column, findings in enumerate(contest.rivals.values()):
            values = np.quantile(findings.intervals.distribution(), levels, method="inverted_cdf")
            order = np.argsort(contest.differences[:, column], kind="stable")
            losses[order, 1 + column] = contest.sign * values
        return losses

    @cached_property
    def chances(self) -> dict[Name, float]:
        """The probability that each scenario is the best. Those that tie share it equally."""
        wins = self.losses == self.losses.min(axis=1, keepdims=True)
        shares = (wins / wins.sum(axis=1, keepdims=True)).mean(axis=0)
        twin, sizes = self.contest.twin, Counter(self.contest.twin.values())
        return {
            name: float(shares[self.names.index(first)] / sizes[first])
            for name, first in twin.items()
        }

    def could_be_best(self, level: float) -> list[Name]:
        """A set that holds every truly best scenario with this probability.

        A scenario goes if another beats it by more than the largest error among all pairs of
        those left would. That allows for the leader having been picked by its luck. The rest are
        then tested again, among fewer pairs.
        """
        left = list(range(len(self.names)))
        while len(left) > 1:
            critical = self._critical(left, level)
            beaten = [i for i in left if self._is_beaten(i, left, critical)]
            if not beaten or beaten == left:
                break
            left = [i for i in left if i not in beaten]
        kept = {self.names[i] for i in left}
        return [name for name, first in self.contest.twin.items() if first in kept]

    def _is_beaten(self, i: int, left: list[int], critical: float) -> bool:
        if i and self._score(i, 0) > critical:
            return True
        others = [j for j in left if j != i]
        worse = (self.losses[:, [i]] > self.losses[:, others]).mean(axis=0)
        if special.ndtri(worse.max()) < critical - _WORTH_A_FIT:
            return False
        return self._score(i, others[int(worse.argmax())]) > critical

    def _score(self, i: int, j: int) -> float:
        """The normal score of the calibrated probability that ``i`` is worse than ``j``."""
        key = self.names[i], self.names[j]
        if key not in self._scores:
            pair, sign = (key, self.contest.sign) if i else (key[::-1], -self.contest.sign)
            side = (0.0, np.inf) if sign > 0 else (-np.inf, 0.0)
            chance = self.contest.findings(*pair).intervals.probability(*side)
            self._scores[key] = float(special.ndtri(chance))
        return self._scores[key]

    @cached_property
    def _errors(self) -> Array:
        """Normal draws with the covariance of the losses."""
        inner = np.clip(self.losses, *np.quantile(self.losses, _OUTER, axis=0))
        inner = inner - inner.mean(axis=0)
        root = matrix_root(np.cov(inner.T / (np.abs(inner).max() or 1.0)))
        rng = stream(self.contest.entropy, "critical value")
        return rng.standard_normal((_CRITICAL_DRAWS, len(root))) @ root

    def _critical(self, left: list[int], level: float) -> float:
        """The quantile of the largest standardised error among all pairs of those left."""
        single = float(special.ndtri((1 + level) / 2))
        if len(left) == 2:
            return single
        errors, largest = self._errors[:, left], np.zeros(_CRITICAL_DRAWS)
        least = _CONSTANT * errors.var(axis=0).max()
        for i in range(1, len(left)):
            gaps = errors[:, :i] - errors[:, [i]]
            variances = gaps.var(axis=0)
            scaled = np.abs(gaps) / np.sqrt(np.where(variances > least, variances, np.inf))
            largest = np.maximum(largest, scaled.max(axis=1))
        return max(single, float(np.quantile(largest, level)))
