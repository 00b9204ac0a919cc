"""A short description of a simulator that changes when the simulator does."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import inspect
from collections.abc import Iterator
from types import CodeType
from typing import Any

from .command import Command

#: How far references are followed: enough for a wrapper, its function, a helper and its constants.
_DEPTH = 4
#: A longer tuple is data, and its start tells it apart well enough.
_MOST_ITEMS = 1000


def fingerprint(simulator: Any) -> str:
    """Its name, and a hash of its source and of the constants and local functions that it uses."""
    inner = simulator.func if isinstance(simulator, functools.partial) else simulator
    name = getattr(inner, "__qualname__", type(inner).__qualname__)
    parts = _parts(simulator, getattr(inner, "__module__", None), _DEPTH)
    text = repr(simulator) if isinstance(simulator, Command) else "\n".join(parts)
    return f"{name} ({hashlib.sha256(text.encode('utf-8', 'replace')).hexdigest()[:8]})"


def _parts(thing: Any, module: str | None, depth: int) -> Iterator[str]:
    """Lists, dicts and arrays are left out: a simulator may fill them as it runs."""
    if isinstance(thing, int | float | str | None):
        yield repr(thing)
    elif isinstance(thing, tuple) and depth:
        for item in thing[:_MOST_ITEMS]:
            yield from _parts(item, module, depth - 1)
    elif isinstance(thing, functools.partial):
        yield from _parts((thing.func, *thing.args, *thing.keywords.values()), module, depth)
    elif depth and getattr(thing, "__module__", None) == module:
        thing = inspect.unwrap(thing)
        code = thing if inspect.isroutine(thing) or inspect.isclass(thing) else type(thing)
        with contextlib.suppress(OSError, TypeError):
            yield inspect.getsource(code)
        for used in _used_by(thing):
            yield from _parts(used, module, depth - 1)


def _used_by(thing: Any) -> Iterator[Any]:
    if inspect.ismethod(thing):
        yield from (thing.__self__, thing.__func__)
    elif inspect.isfunction(thing):
        yield thing.__defaults__
        for cell in thing.__closure__ or ():
            with contextlib.suppress(ValueError):
                yield cell.cell_contents
        yield from (thing.__globals__.get(name) for name in _names(thing.__code__))
    elif not inspect.isclass(thing):
        yield from getattr(thing, "__dict__", {}).values()


def _names(code: CodeType) -> list[str]:
    nested = (name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c))
    return sorted({*code.co_names, *nested})
