"""The manual's code runs, and what it refers to exists."""

import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import assert_ends

import bayesuq as bq

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("e*/**/README.md")]


@pytest.mark.parametrize("page", ["README.md", "docs/guide.md", "docs/comparing.md"])
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S):
        exec(code, namespace)
    low, high = namespace["result"].interval()
    assert low < namespace["result"].estimate < high


def test_the_page_on_deciding_runs():
    namespace = {}
    for code in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/deciding.md").read_text("utf-8"), re.S
    ):
        exec(code.replace("bq.plots.decision(policy)", ""), namespace)
    assert namespace["policy"].best["s"] < namespace["policy"].best["S"]
    assert namespace["staffing"].best["staff"] > namespace["staffing"].plug_in["staff"]


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_every_warning_is_explained():
    text = (ROOT / "docs/troubleshooting.md").read_text("utf-8")
    assert [k for k in bq.BayesUQWarning.__subclasses__() if f"## {k.__name__}" not in text] == []


@pytest.mark.notebook
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("examples/notebooks/*.ipynb")), ids=lambda p: p.stem
)
def test_notebook(path):
    import nbformat
    from nbclient import NotebookClient

    notebook = NotebookClient(nbformat.read(path, as_version=4), timeout=600).execute()
    assert notebook.cells[-1].outputs


@pytest.fixture
def namespace():
    """What the examples of the page on development define."""
    namespace = {"bq": bq, "np": np}
    page = (ROOT / "docs/development.md").read_text("utf-8")
    for code in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(code, namespace)
    return namespace


def test_the_manuals_new_input_target_and_plot_work(namespace):
    simulate = bq.vectorized(lambda x, rng, n: x["a"].sample(n) + rng.random(n))
    study = bq.Study({"a": namespace["Between"](0.2, 0.8)}, rng=1).run(simulate, 20_000)
    result = study.analyze(namespace["Exceeds"]("output", 1))
    error = 4 * 2 * result.variance.simulation**0.5
    assert result.interval(0.8) == pytest.approx((0.26, 0.74), abs=error)
    assert "True probability that output exceeds 1" in str(result)
    assert (
        namespace["runs_by_point"](result, ax=Figure().subplots()).lines[0].get_ydata().sum()
        == 20_000
    )


def test_the_manuals_new_family_works(namespace, rng):
    data = rng.gumbel(-3, 2, 400)
    inputs = {"a": namespace["Gumbel"](data)}
    result = bq.analyze(lambda x, _: x["a"].mean, inputs, runs=100, method="bootstrap", rng=1)
    assert_ends(result.interval(), stats.t(399, data.mean(), stats.sem(data)).cdf, 1000)
