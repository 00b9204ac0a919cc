"""The examples in the docstrings run, and print what they say."""

import doctest
import importlib
from pathlib import Path

import numpy as np
import pytest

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
    assert found.attempted and not found.failed
