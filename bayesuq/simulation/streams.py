"""Seeds of runs, and the samplers that a simulator sees as ``x[name]``."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arrays import Array, stream
from ..errors import suggest
from ..inputs.base import Distribution

_MASK = 2**31 - 1
#: Single values come from a buffer, since a call of NumPy costs more than many values. It starts
#: small and grows, so that a short run wastes few. Changing these changes seeded results.
_FIRST_BUFFER, _BUFFER_GROWTH, _LAST_BUFFER = 16, 4, 1024


def run_seeds(entropy: int, start: int, stop: int) -> Array:
    """The seeds of these runs. They fit a signed 32-bit integer, and never repeat in a study."""
    x = np.arange(start, stop, dtype=np.uint64)
    for key in stream(entropy, "seeds").integers(_MASK, size=3, dtype=np.uint64):
        x = ((x ^ key) * np.uint64(0x45D9F3B)) & np.uint64(_MASK)  # Each step is one-to-one.
        x ^= x >> np.uint64(15)
    return x.astype(np.int64)


class Sampler:
    """One input inside a simulator, at the parameters of the present design point.

    Attributes
    ----------
    params : dict
        The parameters by name.
    mean, sd : float or ndarray
    """

    __slots__ = (
        "_buffer",
        "_distribution",
        "_key",
        "_refill",
        "_rng",
        "_seed",
        "mean",
        "params",
        "sd",
    )

    def __init__(self, name: str, distribution: Distribution) -> None:
        self._distribution = distribution
        self._key = name.encode("utf-8", "surrogatepass")
        self._rng = np.random.Generator(np.random.PCG64(_PLACEHOLDER))
        # Runs share these, so a change in place would reach the next run in the same task.
        for value in (distribution.mean, distribution.sd, *distribution.params.values()):
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
        self.mean, self.sd = distribution.mean, distribution.sd
        self.start_run(0)

    def start_run(self, seed: int) -> None:
        """Forget the previous run, and take the stream of this seed."""
        self._seed: int | None = seed
        self._buffer: list[Any] = []
        self._refill = _FIRST_BUFFER
        self.params = self._distribution.params.copy()

    def _stream(self) -> np.random.Generator:
        # A hash of seed and name gives the state: ten times quicker than a new SeedSequence.
        if self._seed is not None:
            digest = hashlib.blake2s(self._seed.to_bytes(8, "little") + self._key).digest()
            state = int.from_bytes(digest[:16], "little")
            increment = int.from_bytes(digest[16:], "little") | 1
            self._rng.bit_generator.state = {
                "bit_generator": "PCG64",
                "state": {"state": state, "inc": increment},
                "has_uint32": 0,
                "uinteger": 0,
            }
            self._seed = None
        return self._rng

    def sample(self, size: int | tuple[int, ...] | None = None) -> Any:
        """One value, or an array of shape ``size``, from this input's own stream."""
        if size is not None:
            return self._distribution.generate(self._stream(), size)
        if not self._buffer:
            values = self._distribution.generate(self._stream(), self._refill)
            flat = isinstance(values, np.ndarray) and values.ndim == 1
            self._buffer = values.tolist() if flat else list(values)
            self._refill = min(_BUFFER_GROWTH * self._refill, _LAST_BUFFER)
        return self._buffer.pop()

    def __deepcopy__(self, memo: Any = None) -> Sampler:
        # Ciw copies its distributions. A copy of the stream would repeat its numbers.
        return self

    __copy__ = __deepcopy__

    def describe(self) -> dict[str, Any]:
        """The distribution as JSON values, for a simulator outside Python."""
        one = self._distribution
        moments = {"mean": one.mean, "sd": one.sd}
        entries = {key: value for key, value in moments.items() if np.isfinite(value).all()}
        entries |= one.params
        entries |= {
            key: one.methods[key](None) for key in ("values", "weights") if key in one.methods
        }  # type: ignore[arg-type]
        return {key: np.asarray(value).tolist() for key, value in entries.items()}

    def __repr__(self) -> str:
        return f"Sampler({self.params})"


class _ExtendedSampler(Sampler):
    """A sampler with the input's own methods. ``__getattr__`` would slow the plain one down."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._distribution.methods:
            raise AttributeError(f"This input has no {name!r}.")
        return functools.partial(self._distribution.methods[name], self._stream())


_PLACEHOLDER = np.random.SeedSequence(0)


class Samplers(dict[str, Sampler]):
    """The ``x`` of a simulator: each input's `Sampler` by name."""

    def __init__(self, distributions: Mapping[str, Distribution]) -> None:
        for name, one in distributions.items():
            self[name] = (_ExtendedSampler if one.methods else Sampler)(name, one)

    def __missing__(self, name: str) -> Sampler:
        raise KeyError(f"There is no input {name!r}. {suggest(name, self)}")

    def start_run(self, seed: int) -> np.random.Generator:
        """Give every input its stream for this seed, and return the simulator's own."""
        self.seed = seed
        for sampler in self.values():
            sampler.start_run(seed)
        return np.random.Generator(np.random.PCG64(seed))
