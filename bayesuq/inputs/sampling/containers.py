"""Posterior draws out of ArviZ's and xarray's containers."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._arrays import Array
from ...errors import InputError

#: The dimensions that count draws. ``az.extract`` stacks the first two into the third.
_SAMPLING = ("chain", "draw", "sample")


def whole_container(source: Any) -> Any:
    """For the posterior group of a DataTree, the tree, which also has the divergences."""
    if type(source).__name__ == "DataTree" and source.name == "posterior":
        return source if source.parent is None else source.parent
    return source


def from_arviz(container: Any) -> tuple[dict[str, Array], int | None] | None:
    """Arrays of shape (chain, draw, ...) and the divergences; None if this is no such container.

    Draws that no longer form whole chains come as one, with None for their divergences.
    """
    posterior = _posterior_group(container)
    if posterior is None:
        return None
    chained = "sample" not in posterior.dims or _holds_whole_chains(posterior)
    if "sample" in posterior.dims and chained:
        posterior = posterior.unstack("sample").sortby(["chain", "draw"])
    along = "draw" if chained else "sample"
    values = {}
    for name, variable in posterior.data_vars.items():
        if along in variable.dims and "chain" in variable.dims:
            values[str(name)] = np.asarray(variable.transpose("chain", along, ...))
        elif along in variable.dims:
            values[str(name)] = np.asarray(variable.transpose(along, ...))[None]
    if not values:
        raise InputError(
            "Posterior needs variables with the dimensions chain and draw, or sample; got "
            f"{list(posterior.dims)}. Pass what pm.sample or az.extract returns."
        )
    if not chained:
        return values, None
    stats = getattr(container, "sample_stats", {})
    return values, int(np.sum(np.asarray(stats["diverging"]))) if "diverging" in stats else 0


def _posterior_group(container: Any) -> Any:
    kind = type(container).__name__
    if kind == "DataArray":
        # With draws along its first dimension alone, it is a plain array with a row a draw.
        if not set(container.dims[1:]) & set(_SAMPLING):
            return None
        return container.to_dataset(name=container.name or "x0")
    if kind == "Dataset":
        return container
    if kind not in ("InferenceData", "DataTree"):
        return None
    group = container["posterior"] if hasattr(container, "posterior") else container
    if kind == "InferenceData" and group is not container:
        return group
    if kind == "DataTree" and group.data_vars:
        return group.to_dataset()
    raise InputError("The ArviZ container has no posterior group. Pass what pm.sample returns.")


def _holds_whole_chains(stacked: Any) -> bool:
    index = stacked.indexes.get("sample")
    if index is None or set(index.names) != {"chain", "draw"}:
        return False
    chains, draws = (len(index.unique(level)) for level in ("chain", "draw"))
    return bool(index.is_unique and len(index) == chains * draws)
