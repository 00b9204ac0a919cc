"""Write docs/api.md from the docstrings."""

import inspect
import re
from functools import cached_property
from pathlib import Path

import bayesuq as bq
from bayesuq.analysis.propagation import Variance
from bayesuq.decisions.simulated import SimulatedDecision
from bayesuq.metamodel.kriging import LeaveOneOut
from bayesuq.reporting.information_plan import InformationPlan


def named(prefix, module, names):
    return {f"{prefix}{name}": getattr(module, name) for name in names}


STUDIES = ["analyze", "Study", "Result", "vectorized", "Command", "SimulationError"]
COMPARING = ["compare", "Comparison", "ScenarioStudy"]
BATCHES = [
    "BetaRegression",
    "BetaRegressionFit",
    "BatchCosts",
    "size_batch",
    "BatchDecision",
    "value_of_runs",
]
TOOLS = ["StochasticKriging", "read_data", "to_latex", "BayesUQWarning", "InputError", "FileError"]
MODULES = ["errors", "plots", "reference", "systems"]
OWN = ["Input", "Draws", "Distribution"]
INPUTS = [
    "Family",
    *(
        n
        for n in bq.__all__
        if n not in (*STUDIES, *COMPARING, *BATCHES, *TOOLS, *MODULES, *OWN, "Family")
    ),
]
RETURNED = {kind.__name__: kind for kind in (Variance, SimulatedDecision, LeaveOneOut)}
SECTIONS = {
    "Studies": named("bq.", bq, STUDIES) | RETURNED,
    "Comparisons": named("bq.", bq, COMPARING) | {"InformationPlan": InformationPlan},
    "Inputs": named("bq.", bq, INPUTS),
    "Inputs of your own": named("bq.", bq, OWN),
    "Batch sizing": named("bq.", bq, BATCHES),
    "Tools": named("bq.", bq, TOOLS),
    **{f"bq.{m}": named(f"bq.{m}.", getattr(bq, m), getattr(bq, m).__all__) for m in MODULES[1:]},
}
#: Inputs have further methods that serve the package itself; only these are for users.
METHODS = {
    "bq.Family": ["draw", "model", "check"],
    "bq.Input": ["parameters", "sample_parameters", "distribution", "record", "observations"],
    "bq.Auto": [],
    "bq.Arrivals": ["from_times"],
    "bq.Empirical": ["weights"],
    "bq.BatchDecision": [
        "cost_of_ignoring_uncertainty",
        "perfect_information",
        "cost_at",
        "to_dict",
    ],
    "bq.StochasticKriging": ["fit", "predict", "leave_one_out"],
}


def signature(thing):
    parameters = [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def text(thing):
    """A NumPy-style docstring as Markdown."""
    prose, *sections = re.split(r"\n\n(\w+)\n-+\n", inspect.getdoc(thing).replace("``", "`"))
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in ("Examples", "Notes", "References"):
            shown = f"```pycon\n{body}\n```" if title == "Examples" else body
            prose += f"\n\n*{title}*\n\n{shown}"
            continue
        entries = [entry.partition("\n") for entry in re.split(r"\n(?=\S)", body)]
        items = [f"- `{head}` {' '.join(rest.split())}".rstrip() for head, _, rest in entries]
        prose += f"\n\n*{title}*\n\n" + "\n".join(items)
    return prose


def entries(name, thing):
    returned = name in (*RETURNED, "bq.Comparison", "InformationPlan") or name.endswith(
        ("Result", "Fit", "BatchDecision", "Error", "Warning", "Interval", "Coverage")
    )
    yield f"### `{name}{'' if returned else signature(thing)}`\n\n{text(thing)}"
    if not inspect.isclass(thing):
        return
    own = [] if hasattr(thing, "sample_parameters") else [n for n in vars(thing) if n[0] != "_"]
    for member in METHODS.get(name, own):
        value = getattr(thing, member)
        if isinstance(value, property | cached_property):
            yield f"#### `{thing.__name__}.{member}`\n\n{text(value)}"
        elif inspect.isroutine(value) and value.__doc__:
            yield f"#### `{thing.__name__}.{member}{signature(value)}`\n\n{text(value)}"


def page():
    parts = [
        "# API reference\n\nWritten by `python docs/build_api.py` from the docstrings. "
        "What is listed here is the public\ninterface, with the warnings of "
        "[Troubleshooting](troubleshooting.md)."
    ]
    for title, things in SECTIONS.items():
        parts += [
            f"## {title}",
            *(e for name, thing in things.items() for e in entries(name, thing)),
        ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), "utf-8")
