"""The keys of a study file for an input that is stated, and not fitted to data."""

from __future__ import annotations

from typing import Any

from ..errors import FileError, suggest
from ..inputs.uncertain import Uncertain

UNCERTAIN_KEYS: dict[str, Any] = {
    "distribution": str,
    "params": dict,
    **dict.fromkeys(("value", "level"), (int, float)),
    **dict.fromkeys(("interval", "within"), list),
    "observations": int,
}


def uncertain(table: dict[str, Any], where: str) -> Uncertain:
    """An estimate with its interval, or a SciPy distribution by name."""
    from scipy import stats

    options = {key: value for key, value in table.items() if key not in ("distribution", "params")}
    if ("distribution" in table) == ("interval" in table) or {"distribution", "value"} <= {*table}:
        raise FileError(
            f'{where} needs either distribution = "norm" with params = {{ loc = ..., scale = ... '
            "}, or value = ... with interval = [low, high]."
        )
    if "interval" in table:
        return Uncertain(**options)
    generic = stats.rv_continuous | stats.rv_discrete
    kinds = {name: kind for name, kind in vars(stats).items() if isinstance(kind, generic)}
    name, params = table["distribution"], table.get("params", {})
    if name not in kinds:
        raise FileError(f"{where}: scipy.stats has no {name!r}. {suggest(name, kinds)}")
    shapes = (kinds[name].shapes or "").replace(",", " ").split()
    allowed = [*shapes, "loc", *(["scale"] if isinstance(kinds[name], stats.rv_continuous) else [])]
    numbers = all(isinstance(value, int | float) for value in params.values())
    if not (params and numbers and set(shapes) <= set(params) <= set(allowed)):
        raise FileError(f"{where}: the params of {name} are the numbers {allowed}; got {params}.")
    return Uncertain(kinds[name](**params), **options)
