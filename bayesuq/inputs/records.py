"""Whether two records, perhaps written by different releases, describe the same input.

PyMC models and priors are described by `sampling.graphs`, and compared here without PyMC.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arrays import Array

#: Keys that a record of format 1 lacks. They are compared where both records have them.
_SINCE_FORMAT_2 = {"step_operations"}
#: PyMC folds some constants in single precision, so its versions differ by about 1e-7.
_TOLERANCE = 1e-5
#: In a printed model, an argument that is a number of the model but is not shown.
_HIDDEN = "?"


def differing_keys(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    """The keys under which two records disagree."""
    one_sided = (first.keys() ^ second.keys()) - _SINCE_FORMAT_2
    shared = first.keys() & second.keys()
    return sorted(one_sided | {key for key in shared if not _same(first[key], second[key])})


def _same(first: Any, second: Any) -> bool:
    if _is_model(first) and _is_model(second):
        return _same_model(first, second)
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        # JSON turns the keys of a user's own record into text.
        return not differing_keys(*({str(k): v for k, v in x.items()} for x in (first, second)))
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return np.array_equal(first, second, equal_nan=first.dtype.kind == second.dtype.kind == "f")
    first, second = (x.tolist() if isinstance(x, np.ndarray) else x for x in (first, second))
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    return bool(first == second or (first != first and second != second))  # NaN matches NaN.


def _is_model(value: object) -> bool:
    """Whether this part of a record describes a PyMC object."""
    return isinstance(value, dict) and "pymc" in value and set(value) <= {"pymc", "graph"}


def _same_model(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Whether two descriptions are of one model, by the best evidence that both have."""
    if "graph" in first and "graph" in second:
        ours, theirs = first["graph"], second["graph"]
        tested = ours["values"] is not None and theirs["values"] is not None
        if tested and not _close(ours["values"], theirs["values"]):
            return False
        if ours["libraries"] == theirs["libraries"]:
            return bool(ours["operations"] == theirs["operations"])
        if tested:  # A number that matters only away from the test points is among the set.
            return bool(first["pymc"].split()[-1] == second["pymc"].split()[-1])
    ours, theirs = _words(first["pymc"]), _words(second["pymc"])
    return len(ours) == len(theirs) and all(
        a == b or _HIDDEN in (a, b) for a, b in zip(ours, theirs, strict=True)
    )


def _close(first: Array, second: Array) -> bool:
    return first.shape == second.shape and np.allclose(
        first, second, _TOLERANCE, _TOLERANCE, equal_nan=True
    )


def _words(printed: str) -> list[str]:
    """A printed model without what differs between PyMC 5 and 6.

    PyMC 6 lists data, names them where they are used, and has ``<constant>`` for ``f()``.
    """
    declaration = re.compile(r"^ *(.+?) = Data\(.*\)$", re.MULTILINE)
    data, text = declaration.findall(printed), declaration.sub("", printed)
    for name in data:
        text = re.sub(rf"(?:(?<=\()|(?<=, )){re.escape(name)}(?=[,)])", _HIDDEN, text)

    def function(found: re.Match[str]) -> str:
        arguments = sorted(set(found[1].split(", ")) - {"", _HIDDEN})
        return f"f({' '.join(arguments)})" if arguments else _HIDDEN

    text = re.sub(r"<constant[^>]*>|<shared[^>]*>", _HIDDEN, text)
    text = re.sub(r"\bf\(([^()]*)\)", function, text)
    return re.findall(r"[()]|[^\s(),~=]+", text)
