"""Write interface.json. It must run under release 0.1.0, as format1/write.py explains.

The record is never rewritten to suit a later version: a difference is a break to be mended.
"""

import inspect
import json
import re
import warnings
from pathlib import Path

from release import surface
from release.format1.write import require_release

import bayesuq as bq

#: What the reference describes in prose only.
IN_PROSE = {
    "Interval": ["low", "high", "input_share"],
    "Policy": ["quantity", "expected_cost", "shortfall_probability", "cvar"],
    "Distribution": ["sample", "mean", "sd", "params"],
}


def documented():
    """Each name in the release's API reference, and whether a signature is shown for it."""
    page = (Path(bq.__file__).parents[1] / "docs" / "api.md").read_text("utf-8")
    names = {}
    for section in page.split("\n### `")[1:]:
        owner, called = re.match(r"([\w.]+)(\(?)", section).groups()
        short = owner.rpartition(".")[2]
        names[owner] = bool(called)
        holder = short if short in surface.examples() else owner
        for member, called in re.findall(r"^#### `\w+\.(\w+)(\(?)", section, re.M):
            names[f"{holder}.{member}"] = bool(called)
        for block in re.findall(r"\*Attributes\*\n\n((?:- .*\n)+)", section):
            for line in re.findall(r"^- `([\w, ]+)", block, re.M):
                names |= {f"{short}.{name}": False for name in re.findall(r"\w+", line)}
    return names


def record():
    signed = documented() | {"Distribution.sample": True}
    errors = {
        f"bq.errors.{name}": kind
        for name, kind in vars(bq.errors).items()
        if inspect.isclass(kind) and issubclass(kind, Exception)
    }
    classes = {f"bq.{n}": kind for n in bq.__all__ if inspect.isclass(kind := getattr(bq, n))}
    prose = [f"{owner}.{name}" for owner, names in IN_PROSE.items() for name in names]
    public = {*bq.__all__, "Exception", "ValueError", "RuntimeError", "UserWarning"}
    return {
        "all": bq.__all__,
        "names": sorted({*signed, *errors, *prose, "bq.__version__"}),
        "signatures": {n: surface.parameters(surface.resolve(n)) for n in signed if signed[n]},
        "bases": {
            name: bases
            for name, kind in (classes | errors).items()
            if (bases := [b.__name__ for b in kind.__mro__[1:] if b.__name__ in public])
        },
        "tables": {name: surface.labels(make()) for name, make in surface.tables().items()},
        "keys": {
            name: sorted(surface.keys(surface.resolve(name).to_dict()))
            for name in ("Result", "SimulatedDecision", "BatchDecision")
        },
        "commands": surface.command_line(),
    }


if __name__ == "__main__":
    require_release()
    warnings.simplefilter("ignore", bq.BayesUQWarning)
    sections = []
    for title, part in record().items():
        if isinstance(part, dict):  # An entry a line.
            lines = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
            sections.append(f'"{title}": {{\n{lines}\n}}')
        else:
            sections.append(f'"{title}": {json.dumps(part, indent=2)}')
    with Path(__file__).with_name("interface.json").open("x") as file:
        file.write("{\n" + ",\n".join(sections) + "\n}\n")
