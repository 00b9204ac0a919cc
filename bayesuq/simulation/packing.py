"""Simulators and inputs as bytes, for a worker."""

from __future__ import annotations

import functools
import importlib.machinery
import os
import sys
from types import ModuleType
from typing import Any

from ..errors import InputError


def pack(thing: Any, *functions: Any) -> bytes:
    """Pickle for a worker.

    If a worker could not import the module of ``thing``, or of one of the ``functions`` inside
    it, that module travels too.
    """
    import cloudpickle

    inner = [f.func if isinstance(f, functools.partial) else f for f in (thing, *functions)]
    modules = {sys.modules.get(getattr(f, "__module__", None) or "") for f in inner}
    registered = cloudpickle.list_registry_pickle_by_value()
    whole_modules = [
        m for m in modules if m and m.__name__ not in registered and not _importable(m)
    ]
    for module in whole_modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise InputError(
            f"The simulator or an input cannot be sent to a worker ({error}). Open files, locks "
            "and connections inside the simulator, or run without workers."
        ) from error
    finally:
        for module in whole_modules:
            cloudpickle.unregister_pickle_by_value(module)


def _importable(module: ModuleType) -> bool:
    top = module.__name__.partition(".")[0]
    if top in ("__main__", "builtins", __name__.partition(".")[0]):
        return True
    found = importlib.machinery.PathFinder.find_spec(top)
    if found is None or found.origin is None:
        return False
    # Another package of the same name, such as "tests", may come first on the path.
    home = os.path.dirname(os.path.realpath(found.origin)) + os.sep
    return os.path.realpath(getattr(module, "__file__", None) or found.origin).startswith(home)


@functools.lru_cache(maxsize=2)
def unpack(packed: bytes) -> Any:
    """In a worker: what `pack` was given, loaded once for many tasks."""
    import cloudpickle

    return cloudpickle.loads(packed)
