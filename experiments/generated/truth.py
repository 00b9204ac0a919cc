"""A model's true mean: in closed form, or by brute force that is kept on disk."""

import hashlib
import json
import os
from functools import cache
from pathlib import Path

import numpy as np
import scipy

from .measure import at_truth, outputs
from .model import Model

CACHE = Path(__file__).parents[1] / "cache" / "generated"


@cache
def source_hash() -> str:
    """Changes with this package's code, and with the libraries that give its random numbers."""
    digest = hashlib.sha256(f"{np.__version__} {scipy.__version__}".encode())
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def closed_form(model: Model) -> float | None:
    if model.sampled:
        mean = model.node.mean()
    else:
        mean = outputs(model.node, at_truth(model.sources, np.random.default_rng(0)), 1, False)[0]
    return None if mean is None else float(model.offset + model.unit * mean)


def brute_force(model: Model, rng: np.random.Generator) -> tuple[float, float]:
    """The mean and its standard error, without the noise that is known not to move the mean."""
    x = at_truth(model.sources, rng)
    values = outputs(model.node, x, model.truth_count, sampled=True, common=True)
    error = abs(model.unit) * values.std(ddof=1) / np.sqrt(len(values))
    return float(model.offset + model.unit * values.mean()), float(error)


def true_mean(model: Model, seed: int) -> tuple[float, float]:
    """The true mean of a seed's model, and its standard error."""
    if (exact := closed_form(model)) is not None:
        return exact, 0.0
    path = CACHE / source_hash() / f"{seed}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.tmp")  # Workers may race for one seed.
        partial.write_text(json.dumps(brute_force(model, np.random.default_rng([seed, 1]))))
        partial.replace(path)
    mean, error = json.loads(path.read_text())
    return mean, error
