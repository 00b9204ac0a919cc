"""What further observations of one input would make us expect of its effect.

Both ways of finding this give a row for each of the input's draws: one possible posterior mean,
in the same rank as the draw's own effect. So several inputs combine as their draws do.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._arrays import Array, stream
from ...design.space import Block

#: So many data sets are imagined. A linear fit ranks them, and so many evenly spaced ones are then
#: weighed in full, against at most so many draws.
_IMAGINED, _WEIGHED, _MOST_DRAWS = 16_000, 1000, 4000
#: Weights that rest on fewer draws than this overstate what is learnt, unless the input has so few
#: coordinates that those draws are close together.
_FEWEST_EFFECTIVE, _FEW_COORDINATES = 30, 3
#: Once this part of the variance is learnt, the shape of the rest no longer matters.
_NEARLY_ALL = 0.98
#: A polynomial is fitted with at most so many terms, and with so many draws for each.
_MOST_TERMS, _DRAWS_PER_TERM = 150, 20
#: The effect is split into so many degrees. The last takes all higher ones.
_DEGREES = 4
#: The chance of a class of observations counts as at least this, so that it has a logarithm.
_LEAST_CHANCE = 1e-30


@dataclass(frozen=True, eq=False)
class Expected:
    """Possible posterior means of an effect: a row a draw, and a column a scenario.

    ``sample`` has the imagined data sets' own, like ones next to each other; None if the means
    come from normal theory.
    """

    means: Array
    sample: Array | None = None


class Preposterior:
    """One input's centred effect on each scenario, and how data would reveal it.

    ``unexplained`` is a further effect that the input's coordinates do not show.
    """

    def __init__(
        self, name: str, block: Block, explained: Array, unexplained: Array, entropy: int
    ) -> None:
        self.name, self.block, self.entropy = name, block, entropy
        self.explained, self.unexplained = explained, unexplained
        self.effect = explained + unexplained
        self.observations, self._rate = block.effective_observations, block.rate
        self._found: dict[int, Expected] = {}

    def learnt(self, extra: float) -> float:
        """The part of the parameters' variance that so many more observations remove."""
        m = self.observations
        return 0.0 if np.isnan(m) else 1 - (m / (m + extra)) ** self._rate

    def by_normal_theory(self, extra: float) -> Array:
        """A polynomial of degree ``j`` keeps its shape, and ``learnt ** j`` of its variance."""
        scales = self.learnt(extra) ** (np.arange(1, len(self._degrees) + 1) / 2)
        return np.tensordot(scales, self._degrees, 1)

    @cached_property
    def _degrees(self) -> Array:
        X, left, parts = self.block.X, self.explained, []
        terms, most = [np.ones(len(X))], min(len(X) / _DRAWS_PER_TERM, _MOST_TERMS)
        for degree in range(1, _DEGREES):
            if degree > 1 and math.comb(X.shape[1] + degree, degree) > most:
                break
            powers = itertools.combinations_with_replacement(range(X.shape[1]), degree)
            terms += [X[:, columns].prod(axis=1) for columns in powers]
            parts.append(_fitted(np.transpose(terms), left))
            left = left - parts[-1]
        parts[0] = parts[0] + self.unexplained
        return np.array([*parts, left])

    def after(self, extra: int) -> Expected:
        """By Bayes' rule on imagined data where the input allows it, else by normal theory."""
        if extra not in self._found:
            normal = self.by_normal_theory(extra)
            sample = self._by_bayes_rule(extra) if 0 < self.learnt(extra) < _NEARLY_ALL else None
            if sample is not None:
                ranks = np.argsort(np.argsort(normal @ self._direction, kind="stable"))
                ordered = sample[np.argsort(sample @ self._direction, kind="stable")]
                normal = ordered[((ranks + 0.5) * len(ordered) / len(ranks)).astype(int)]
            self._found[extra] = Expected(normal, sample)
        return self._found[extra]

    @cached_property
    def _direction(self) -> Array:
        """The combination of scenarios that the input moves most."""
        scaled = self.effect / (np.abs(self.effect).max() or 1.0)
        direction = np.linalg.eigh(scaled.T @ scaled)[1][:, -1]
        return direction * np.sign(direction[np.abs(direction).argmax()])

    @cached_property
    def _rows(self) -> slice:
        return slice(None, None, -(-len(self.effect) // _MOST_DRAWS))

    @cached_property
    def _chances(self) -> Array | None:
        chances = self.block.input.class_chances(self.block.draws.values[self._rows])
        if chances is None or not np.isfinite(chances).all():
            return None
        chances = np.maximum(chances, _LEAST_CHANCE)
        return chances / chances.sum(axis=1, keepdims=True)

    def _by_bayes_rule(self, extra: int) -> Array | None:
        """Each imagined data set weighs the draws by its likelihood."""
        if (chances := self._chances) is None:
            return None
        effect, rng = self.effect[self._rows], stream(self.entropy, "further data", self.name)
        truths = np.resize(np.arange(len(effect)), max(_IMAGINED // len(effect), 1) * len(effect))
        counts = rng.multinomial(extra, chances[truths]).astype(float)
        order = np.argsort(_fitted(counts, effect[truths] @ self._direction), kind="stable")
        chosen = order[((np.arange(_WEIGHED) + 0.5) * len(order) / _WEIGHED).astype(int)]
        weights = counts[chosen] @ np.log(chances).T
        weights -= weights.max(axis=1, keepdims=True)
        np.exp(np.maximum(weights, np.log(_LEAST_CHANCE), out=weights), out=weights)
        totals = weights.sum(axis=1)
        effective = np.median(totals**2 / np.einsum("ij,ij->i", weights, weights))
        if effective < _FEWEST_EFFECTIVE and self.block.X.shape[1] > _FEW_COORDINATES:
            return None
        means = weights @ effect / totals[:, None]
        return means - means.mean(axis=0)  # Data cannot be expected to move the mean.


def _fitted(basis: Array, values: Array) -> Array:
    """The least-squares fit of the values by the columns of ``basis``."""
    basis = basis / (np.linalg.norm(basis, axis=0) + 1e-300)
    gram = basis.T @ basis + 1e-10 * np.eye(basis.shape[1])
    return basis @ np.linalg.solve(gram, basis.T @ values)
