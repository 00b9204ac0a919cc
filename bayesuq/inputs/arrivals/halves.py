"""The shape of a day, as the shares of its halves, of their halves, and so on.

A prior for each period would add up over many, and leave draws far rougher than any real day.
Here the splits of one size share a prior whose spread is learnt from them. Where neighbours
differ by no more than chance, their rates are pooled. Each split stays conjugate.
"""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np
from scipy import special

from ..._arrays import Array
from .spreads import Spread

#: About the relative difference of two halves' rates from their mean.
UNEVENNESS = Spread(mean=0.5, low=1e-3, high=1.5)
#: With this chance a split ignores its like, and has the weight of so many arrivals, which makes
#: it uniform. A sharp peak in an otherwise smooth day is then not flattened.
_SHARP, SHARP_WEIGHT = 0.05, 2.0
#: Queues grow much faster than the rate, so a period matters by this power of its count.
_CROWDING = 3


class Halves:
    """The splits of periods with these ``counts``.

    Split i cuts ``first[i]:last[i]`` at ``middle[i]``, and comes after the one that made its
    stretch. Arrays of counts or shares have the periods or the splits on their last axis.
    """

    def __init__(self, counts: Array) -> None:
        self.periods = periods = len(counts)
        stretches = [(0, periods)] if periods > 1 else []
        for first, last in stretches:  # The list grows as it is read.
            middle = (first + last) // 2
            stretches += [(a, b) for a, b in ((first, middle), (middle, last)) if b - a > 1]
        self.first, self.last = np.array(stretches, int).reshape(-1, 2).T
        self.middle = (self.first + self.last) // 2
        #: The earlier half's share at a steady rate.
        self.even = (self.middle - self.first) / (self.last - self.first)
        #: 0 for the splits of two periods, 1 for those of up to four, and so on.
        self.size = np.ceil(np.log2(self.last - self.first)).astype(int) - 1
        #: Each split's prior chance of being sharp.
        self.sharp = np.full(len(self.size), _SHARP)
        for which in self.groups:
            self._pass_upwards(counts, which)

    def _pass_upwards(self, counts: Array, which: Array) -> None:
        """Make the splits that contain these at least as likely to be sharp as these look.

        A narrow peak tilts every split above it, each too little to be noticed alone. Pooling
        them would spread the peak's arrivals over its neighbours.
        """
        grid = UNEVENNESS.on_grid(partial(self.log_evidence, counts, which))
        usual, sharp = self._evidence(counts, which, UNEVENNESS.middles[[grid.argmax()]])
        chances = np.minimum(special.expit(sharp - usual)[0], 1 - _SHARP)
        for i, chance in zip(which, chances, strict=True):
            above = (self.first <= self.first[i]) & (self.last >= self.last[i])
            above[i] = False
            self.sharp[above] = np.maximum(self.sharp[above], chance)

    @cached_property
    def groups(self) -> list[Array]:
        """The splits of each size."""
        return [np.flatnonzero(self.size == size) for size in range(self.size.max(initial=-1) + 1)]

    def sums(self, amounts: Array, which: Array | slice = slice(None)) -> tuple[Array, Array]:
        """The periods' amounts in the earlier and in the later half of these splits."""
        before = np.insert(amounts.cumsum(axis=-1), 0, 0, axis=-1)
        first, middle, last = (
            before[..., at[which]] for at in (self.first, self.middle, self.last)
        )
        return middle - first, last - middle

    def splits(self, amounts: Array, which: Array | slice = slice(None)) -> Array:
        """The earlier half's share of these splits; the even one where there is nothing."""
        earlier, later = self.sums(amounts, which)
        even = np.broadcast_to(self.even[which], earlier.shape).copy()
        return np.divide(earlier, earlier + later, out=even, where=earlier + later > 0)

    def shares(self, splits: Array) -> Array:
        """Each period's share of the day, for rows of splits."""
        shares = np.ones((self.periods, len(splits)))
        for first, middle, split in zip(self.first, self.middle, splits.T, strict=True):
            # Until a stretch is split, its first period holds its whole share.
            shares[middle] = shares[first] * (1 - split)
            shares[first] *= split
        return shares.T

    def busiest(self, counts: Array, most: int) -> Array:
        """The splits whose stretches are the most crowded: fine at a peak, coarse at night."""
        crowding = np.add(*self.sums(counts**_CROWDING))
        return np.sort(np.argsort(-crowding, kind="stable")[:most])

    def log_evidence(self, counts: Array, which: Array, unevenness: Array) -> Array:
        """The log likelihood of each ``unevenness`` of these splits, up to a constant."""
        return np.logaddexp(*self._evidence(counts, which, unevenness)).sum(axis=-1)

    def draw(
        self, counts: Array, which: Array, unevenness: Array, rng: np.random.Generator
    ) -> Array:
        """A row of these splits for each ``unevenness``."""
        usual, sharp = self._evidence(counts, which, unevenness)
        is_sharp = rng.random(usual.shape) < special.expit(sharp - usual)
        weight = np.where(is_sharp, SHARP_WEIGHT, unevenness[:, None] ** -2.0)
        (earlier, later), even = self.sums(counts, which), self.even[which]
        return rng.beta(earlier + weight * even, later + weight * (1 - even))

    def _evidence(self, counts: Array, which: Array, unevenness: Array) -> tuple[Array, Array]:
        (earlier, later), even = self.sums(counts, which), self.even[which]

        def beta_binomial(weight: Array | float) -> Array:
            a, b = weight * even, weight * (1 - even)
            return special.betaln(earlier + a, later + b) - special.betaln(a, b)

        usual = beta_binomial(unevenness[:, None] ** -2.0)
        chance = self.sharp[which]
        return np.log1p(-chance) + usual, np.log(chance) + beta_binomial(SHARP_WEIGHT)
