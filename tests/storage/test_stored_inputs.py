"""A stored study knows its inputs: the same ones are accepted, and no others."""

import functools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from release.format1 import cases

import bayesuq as bq
from bayesuq.errors import CheckpointWarning
from bayesuq.inputs.records import differing_keys
from bayesuq.inputs.regression.product import ProductYield
from bayesuq.inputs.sampling import nuts
from bayesuq.storage.stored_inputs import code_warnings, description, difference, rebuild

Y = np.array([2.1, 0.7, 3.4, 1.2])
FRAME = pd.DataFrame(
    {"batch": np.repeat(range(4), 4), "time": [0, 1, 2, 3] * 4, "cells": cases.CELLS}
)
OTHER_PYMC = Path(__file__).with_name("models_under_pymc5.json")


def stored(one):
    return rebuild(description(one))


def linked(link="exp", prior=(1, 2), variables=("level", "a"), extra=False):
    pm = nuts.pymc()
    with pm.Model() as model:
        a = pm.Normal("a", *prior)
        pm.Normal("y", a, 0.3, observed=Y)
        pm.Deterministic("level", getattr(pm.math, link)(a))
        if extra:
            pm.Deterministic("unused", 2 * a)
    return bq.Posterior(model, variables=list(variables))


def custom(power=lambda error: error * error):
    pm = nuts.pymc()
    with pm.Model() as model:
        pm.CustomDist("y", pm.Normal("a"), logp=lambda y, a: -power(y - a), observed=Y)
    return bq.Posterior(model)


def scenario(first=0.0, second=1.0):
    pm = nuts.pymc()
    with pm.Model() as model:
        u, v = pm.Data("u", first), pm.Data("v", second)
        b = pm.StudentT("b", 3, mu=u, sigma=2.5)
        pm.Normal("y", pm.Deterministic("mean", u + b * v), pm.Gamma("s", 2, 3), observed=Y)
    return bq.Posterior(model)


def mixture(alpha=(2.0, 9.0), beta=(1.0, 3.0)):
    pm = nuts.pymc()
    prior = pm.Mixture.dist([0.5, 0.5], pm.Gamma.dist(np.array(alpha), np.array(beta)))
    return bq.Exponential(Y, prior=prior)


EDITS = [
    (linked, {"link": "log"}),
    (linked, {"prior": (2, 1)}),
    (linked, {"variables": ("a", "level")}),
    (custom, {"power": abs}),
    (scenario, {"first": 1.0, "second": 0.0}),
    (mixture, {"alpha": (1.0, 3.0), "beta": (2.0, 9.0)}),
]


@pytest.mark.parametrize(("make", "edit"), EDITS)
def test_a_model_is_known_by_its_operations_and_ordered_data(make, edit):
    kept = stored(make())
    assert difference(make(), kept) is None
    assert difference(make(**edit), kept) is not None


@pytest.mark.parametrize(("make", "edit"), EDITS)
def test_a_model_is_known_under_another_version_of_pymc(make, edit):
    """The file has each `make().record()` under PyMC 5.28, marked as from another version."""
    kept = json.loads(
        OTHER_PYMC.read_text(),
        object_hook=lambda d: d | {"values": np.array(d["values"], float)} if "values" in d else d,
    )[make.__name__]
    key = "prior" if make is mixture else "model"
    assert not differing_keys({key: make().record()[key]}, {key: kept})
    assert differing_keys({key: make(**edit).record()[key]}, {key: kept})
    assert not differing_keys({key: make().record()[key]}, {key: {"pymc": kept["pymc"]}})


def test_a_deterministic_that_is_not_used_makes_no_other_model():
    assert difference(linked(extra=True), stored(linked())) is None


def test_format_1_still_tells_what_it_could():
    def old(one):
        kept = description(one)
        del kept["record"]["model"]["graph"]
        return rebuild(kept)

    assert difference(linked(), old(linked())) is None
    assert "'model'" in difference(linked(prior=(2, 1)), old(linked()))
    assert "parameters" in difference(linked(variables=("a", "level")), old(linked()))


def test_a_study_saved_after_set_data_describes_the_data_that_it_used():
    one = scenario()
    bq.Study({"p": one})
    nuts.pymc().set_data({"v": 5.0}, model=one.model())
    assert difference(scenario(), stored(one)) is None
    bq.Study({"p": one})
    assert difference(scenario(second=5.0), stored(one)) is None


def culture(late=1.0, swapped=False):
    def step(state, p, t, dt):
        growth = dt * p["rate"] * state["cells"] * np.where(t > 100, late, 0.5)
        return {"cells": growth + state["cells"] if swapped else state["cells"] + growth}

    return bq.Mechanistic(step, FRAME, constants={"rate": 0.6})


def run(one, path):
    study = bq.Study({"p": one}, method="bootstrap", draws=400, rng=1)
    return study.run(lambda x, rng: rng.normal(), 60, checkpoint=path)


@pytest.mark.filterwarnings("ignore::bayesuq.BayesUQWarning")
def test_a_checkpoint_refuses_a_step_that_is_edited_even_beyond_the_data(tmp_path):
    first = run(culture(), tmp_path / "c")
    pd.testing.assert_frame_equal(run(culture(swapped=True), tmp_path / "c").runs(), first.runs())
    with pytest.raises(bq.FileError, match="step_operations"):
        run(culture(late=2.0), tmp_path / "c")


def test_the_hash_of_a_step_is_the_one_that_files_have():
    one = bq.Mechanistic(cases.step, FRAME, constants={"rate": 0.3})
    assert one.record()["step_operations"].startswith("b8170e05e91f4403")


def shifted(by):
    class Own(cases.Gumbel):
        def generate(self, rng, size, loc, scale):
            return rng.gumbel(loc + by, scale, size)

    return Own


def sampler(by):
    draws = {"m": np.linspace(0, 1, 400)}
    return bq.Posterior(draws, sample=lambda p, rng, size: rng.normal(p["m"] + by, 1, size))


@pytest.mark.parametrize(
    "make",
    [
        sampler,
        lambda by: shifted(by)(cases.TIMES),
        lambda by: bq.Copula({"a": shifted(by)(cases.TIMES), "b": bq.Normal(cases.OTHER)}),
        lambda by: bq.Posterior(np.linspace([1, 1], [2, 2], 400), family=shifted(by)),
    ],
)
def test_an_edit_of_the_users_code_in_an_input_is_seen(make):
    assert not code_warnings("p", make(0), stored(make(0)))
    assert code_warnings("p", make(1), stored(make(0)))


def test_a_warning_about_edited_code_stays_with_the_study(tmp_path):
    run(sampler(0), tmp_path / "c")
    run(sampler(0), tmp_path / "c")
    with pytest.warns(CheckpointWarning, match="Input 'p'"):
        bq.Study.load(tmp_path / "c", inputs={"p": sampler(1)})
    with pytest.warns(CheckpointWarning, match="Input 'p'"):
        run(sampler(1), tmp_path / "c")
    with pytest.warns(bq.BayesUQWarning):
        notes = bq.Study.load(tmp_path / "c").analyze()
        notes.attribution()
    assert sum(isinstance(note, CheckpointWarning) for note in notes.warnings) == 1


def test_a_fitted_product_is_known_up_to_rounding(rng):
    shapes = rng.gamma(20, 1, (200, 2))
    make = functools.partial(ProductYield, method="bootstrap", observations=12, warnings=())
    kept = stored(make(shapes, shapes[0], diagnostics={"ess": 900.0}))
    for change, same in ((2e-13, True), (1e-6, False)):
        moved = shapes * (1 + change)
        found = difference(make(moved, moved[0], diagnostics={"ess": 900.1}), kept)
        assert (found is None) == same
