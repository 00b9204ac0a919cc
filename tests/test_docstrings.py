"""Every public name is in the API reference, with an example that prints what it says."""

import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import bayesuq as bq

ROOT = Path(bq.__file__).parents[1]
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted(ROOT.glob("bayesuq/**/*.py"))
    if ">>>" in path.read_text("utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    module = importlib.import_module(name)
    found = doctest.testmod(module, extraglobs={"bq": bq, "np": np}, optionflags=flags)
    pyplot.close("all")
    assert found.attempted and not found.failed


def public():
    """The package's functions and classes, with the modules that the reference shows whole."""
    for module in (bq, bq.plots, bq.reference, bq.systems):
        things = (getattr(module, name) for name in module.__all__)
        yield from (thing for thing in things if not inspect.ismodule(thing))


def in_the_reference():
    pages = "".join(path.read_text("utf-8") for path in ROOT.glob("docs/api/*.rst"))
    for kind, name in re.findall(r"^\.\. auto(\w+):: (?:bayesuq\.)?([\w.]+)", pages, re.M):
        thing = pkgutil.resolve_name(f"bayesuq.{name}")
        yield from (getattr(thing, n) for n in thing.__all__) if kind == "module" else [thing]


def test_the_reference_lists_every_public_name():
    assert set(public()) - set(in_the_reference()) == set()


def test_every_public_function_and_class_has_an_example():
    # `__doc__` is never inherited, so a subclass needs an example of its own.
    assert [one.__name__ for one in in_the_reference() if ">>>" not in (one.__doc__ or "")] == []
