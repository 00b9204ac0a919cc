"""Sources whose data are not single exact values: censored ones, and totals."""

from typing import Any

import numpy as np
import pandas as pd

import bayesuq as bq

from .sources import Categories, Parametric, Shape, Source

SCHEMES = ("test ends", "units withdrawn", "detection limit", "inspections", "rounded")
FEWEST_MEASURED = 3  # Fewer come with a warning that the answer is hardly determined.


class Seen(Source):
    """A true distribution, seen in another way. A subclass gives `observe`."""

    def __init__(self, truth: Parametric | Categories, how: str) -> None:
        self.truth, self.mean, self.variance = truth, truth.mean, truth.variance
        self.label = f"{truth.label}, {how}"

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return self.truth.sample(rng, shape)

    def fitted(self, data: np.ndarray) -> np.ndarray:
        return self.truth.fitted(data)

    def cdf(self, value: float) -> float | None:
        return self.truth.cdf(value)

    def known(self) -> bq.Known | None:
        return self.truth.known()


class Censored(Seen):
    """A continuous family, with about this ``share`` of its values censored by one of `SCHEMES`.

    Inspections and rounding censor every value, to a step of that share of two sds.
    """

    def __init__(self, truth: Parametric, scheme: str, share: float) -> None:
        super().__init__(truth, f"{scheme} {share:.2f}")
        self.scheme, self.share = scheme, share

    def fitted(self, data: np.ndarray) -> np.ndarray:
        """Roughly, a censored sample is worth its exact values."""
        lost = 0 if self.scheme in ("inspections", "rounded") else self.share
        return self.truth.fitted(data[: max(FEWEST_MEASURED, round(len(data) * (1 - lost)))])

    def observe(self, rng: np.random.Generator, count: int) -> Any:
        while True:
            one = self._censored(self.sample(rng, (count,)), rng)
            try:
                one.validate()
            except bq.InputError:
                continue
            if one.sample_size() >= FEWEST_MEASURED:
                return one

    def _censored(self, values: np.ndarray, rng: np.random.Generator) -> Any:
        make, step = getattr(bq, self.truth.family), 2 * self.share * self.variance**0.5
        if self.scheme == "rounded":
            return make(np.round(values / step) * step, rounded_to=step)
        if self.scheme == "inspections":
            low = values - step * rng.random(len(values))
            return make(pd.arrays.IntervalArray.from_arrays(low, low + step))
        if self.scheme == "detection limit":
            limit = self.truth.quantile(self.share)
            return make(np.maximum(values, limit), below=values < limit)
        withdrawn = rng.random(len(values)) ** (1 / self.share - 1)
        ends = self.truth.quantile(1 - (self.share if self.scheme == "test ends" else withdrawn))
        return make(np.minimum(values, ends), censored=values > ends)


class Counted(Seen):
    """A Bernoulli, Poisson or Categorical, given as totals."""

    def __init__(self, truth: Parametric | Categories) -> None:
        super().__init__(truth, "counted")

    def observe(self, rng: np.random.Generator, count: int) -> Any:
        if isinstance(self.truth, Categories):
            counts = rng.multinomial(count, self.truth.p)
            return bq.Categorical(counts=dict(zip(self.truth.values.tolist(), counts, strict=True)))
        if self.truth.family == "Bernoulli":
            return bq.Bernoulli(events=rng.binomial(count, self.mean), trials=count)
        exposure = count * rng.dirichlet(np.ones(rng.integers(1, 6)))
        return bq.Poisson(events=rng.poisson(self.mean * exposure), exposure=exposure)
