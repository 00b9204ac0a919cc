"""Saved studies: a ZIP file of JSON and NumPy arrays. docs/file-format.md describes it."""

from __future__ import annotations

import functools
import importlib.metadata
import io
import json
import os
import platform
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from .. import errors
from .._arrays import Array
from .._atomic import replacing, require_regular
from ..design.space import Block, Points, Space
from ..errors import BayesUQWarning, FileError, warning_records
from ..inputs.base import METHODS, Draws, Input
from ..procedures import PROCEDURES, Procedure
from ..simulation.consumption import SUMS, Consumed
from ..simulation.labels import Labels
from ..simulation.ledger import DONE, WITHDRAWN, Ledger, Request
from ..simulation.scenarios import Criterion, Scenarios
from ..simulation.settings import RunSettings
from .stored_inputs import code_warnings, description, difference, rebuild
from .stored_settings import decoded, encoded

FORMAT, VERSION = "bayesuq-study", 2
#: A file is read whole, so a larger one could exhaust the memory.
MAX_BYTES = 2_000_000_000
_INDEX = "study.json"
_LIBRARIES = ("bayesuq", "numpy", "scipy", "pandas", "pymc", "pytensor", "nutpie", "arviz")
StrPath = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Stored:
    """Everything that a file holds. With ``scenarios``, these have the runs, not ``ledger``."""

    method: str
    procedure: Procedure
    seed: int
    space: Space
    ledger: Ledger
    warnings: list[BayesUQWarning]
    scenarios: Scenarios | None = None
    labels: Labels = field(default_factory=Labels)


@functools.cache
def versions() -> dict[str, str]:
    """The versions of Python and of the libraries that shape a result."""
    found = {"python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            found[name] = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            found[name] = "not installed"
    return found


def write(path: StrPath, stored: Stored) -> None:
    """Write the file whole, or leave what was there."""
    arrays: list[Array] = []

    def encode(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.kind not in "biuf":
            raise TypeError(f"A study file holds numbers and text, not {value!r:.60}.")
        arrays.append(value)
        return {"$array": f"arrays/{len(arrays) - 1}.npy"}

    index = json.dumps(_contents(stored), default=encode, indent=1)
    if (size := sum(array.nbytes for array in arrays)) > MAX_BYTES:
        raise FileError(f"The study needs {size:,} bytes; a file holds at most {MAX_BYTES:,}.")
    with replacing(path) as file, zipfile.ZipFile(file, "w") as bundle:
        bundle.writestr(_INDEX, index)
        for number, array in enumerate(arrays):
            with bundle.open(f"arrays/{number}.npy", "w") as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _contents(stored: Stored) -> dict[str, Any]:
    inputs = [
        {
            "name": name,
            **description(block.input),
            "draws": block.draws.values,
            "coordinates": block.coordinates,
            "diagnostics": block.draws.diagnostics,
            "warnings": warning_records(block.draws.warnings),
        }
        for name, block in stored.space.blocks.items()
    ]
    return {
        "format": FORMAT,
        "version": VERSION,
        "libraries": versions(),
        "method": stored.method,
        "procedure": stored.procedure.name,
        "seed": stored.seed,
        "warnings": warning_records(stored.warnings),
        "inputs": inputs,
        "labels": list(stored.labels.names.items()),
        "units": list(stored.labels.units.items()),
        **_ledger_contents(stored.ledger),
        **({} if stored.scenarios is None else _scenario_contents(stored.scenarios)),
    }


def _scenario_contents(scenarios: Scenarios) -> dict[str, Any]:
    entries = [
        {
            "name": name,
            "settings": [[key, encoded(value)] for key, value in scenarios.settings[name].items()],
            **_ledger_contents(ledger),
        }
        for name, ledger in scenarios.ledgers.items()
    ]
    return {"criterion": asdict(scenarios.criterion), "scenarios": entries}


def _ledger_contents(ledger: Ledger) -> dict[str, Any]:
    return {
        "design": {"values": ledger.points.values, "coordinates": ledger.points.X},
        "runs": {"point": ledger.point, "seed": ledger.seed, "status": ledger.status},
        "outputs": [{"name": name, "values": values} for name, values in ledger.outputs.items()],
        "consumed": {
            "recorded": ledger.consumed.recorded,
            "inputs": [{"name": n, "sums": t} for n, t in sorted(ledger.consumed.tables.items())],
        },
        "failures": [{"run": run, "reason": reason} for run, reason in ledger.failures.items()],
        "requests": [
            asdict(request) | {"settings": request.settings.record()} for request in ledger.requests
        ],
    }


def read(path: StrPath) -> Stored:
    """Open a file, or say why it cannot be opened."""
    name = os.fspath(path)
    require_regular(path)
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as bundle:
                if (size := sum(member.file_size for member in bundle.infolist())) > MAX_BYTES:
                    raise FileError(
                        f"{name} unpacks to {size:,} bytes; the limit is {MAX_BYTES:,}."
                    )
                index = bundle.read(_INDEX)
                _require_format(name, json.loads(index))
                return _stored(json.loads(index, object_hook=functools.partial(_decode, bundle)))
        except FileError:
            raise
        except _DAMAGE as error:
            raise FileError(
                f"{name} is truncated, damaged or not a bayesuq study ({type(error).__name__}: "
                f"{error}). It was left as it is: restore a copy, or choose another path."
            ) from error


_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)


def _require_format(name: str, index: dict[str, Any]) -> None:
    if index["format"] != FORMAT:
        raise ValueError(f"its format is {index['format']!r}")
    if index["version"] > VERSION:
        raise FileError(
            f"{name} has format {index['version']}, newer than format {VERSION} of this bayesuq. "
            "It was left as it is: upgrade bayesuq to open it."
        )


def _decode(bundle: zipfile.ZipFile, value: dict[str, Any]) -> Any:
    if set(value) != {"$array"}:
        return value
    raw = bundle.read(value["$array"])
    member = io.BytesIO(raw)
    np.lib.format.read_magic(member)
    shape, fortran, kind = np.lib.format.read_array_header_1_0(member)
    if kind.kind not in "biuf":
        raise ValueError(f"{value['$array']} does not hold numbers")
    flat = np.frombuffer(raw, kind, offset=member.tell())
    return flat.reshape(shape, order="F" if fortran else "C").copy(order="K")


def _warnings(notes: list[dict[str, str]]) -> list[BayesUQWarning]:
    kinds = {kind.__name__: kind for kind in errors.BayesUQWarning.__subclasses__()}
    return [kinds.get(note["category"], BayesUQWarning)(note["message"]) for note in notes]


def _stored(index: dict[str, Any]) -> Stored:
    blocks, procedure = {}, PROCEDURES[index["procedure"]]
    for one in index["inputs"]:
        notes = tuple(_warnings(one["warnings"]))
        draws = Draws(tuple(one["parameters"]), one["draws"], one["diagnostics"], notes)
        blocks[one["name"]] = Block(
            rebuild(one), draws, one["coordinates"], procedure.moment_coordinates
        )
    if index["method"] not in METHODS:
        raise ValueError(f"its method is {index['method']!r}")
    space, seed, notes_of_study = Space(blocks), int(index["seed"]), _warnings(index["warnings"])
    ledger = _ledger(index, space)
    scenarios = _scenarios(index, space) if "scenarios" in index else None
    labels = Labels.checked(dict(index.get("labels", ())), dict(index.get("units", ())))
    return Stored(
        index["method"], procedure, seed, space, ledger, notes_of_study, scenarios, labels
    )


def _scenarios(index: dict[str, Any], space: Space) -> Scenarios:
    entries = {one["name"]: one for one in index["scenarios"]}
    ledgers = {name: _ledger(one, space) for name, one in entries.items()}
    first, *others = ledgers.values()
    if not all(np.array_equal(first.point, other.point) for other in others):
        raise ValueError("its scenarios do not share their runs")
    settings = {name: dict(decoded(one["settings"])) for name, one in entries.items()}
    return Scenarios(settings, Criterion(**index["criterion"]), ledgers)


def _ledger(index: dict[str, Any], space: Space) -> Ledger:
    ledger = Ledger(
        Points(index["design"]["values"], index["design"]["coordinates"]),
        index["runs"]["point"],
        index["runs"]["seed"],
        index["runs"]["status"],
        {one["name"]: one["values"] for one in index["outputs"]},
        {one["run"]: one["reason"] for one in index["failures"]},
        [Request(**r | {"settings": RunSettings(**r["settings"])}) for r in index["requests"]],
        _consumed(index["consumed"]) if "consumed" in index else Consumed(),
    )
    columns = [ledger.seed, ledger.status, *ledger.outputs.values()]
    if not (
        all(column.shape == ledger.point.shape for column in columns)
        and ledger.points.X.shape == (len(ledger.points), space.dimension)
        and ledger.points.values.shape[1] == len(space.labels)
        and np.all((ledger.point >= 0) & (ledger.point < len(ledger.points)))
        and np.all((ledger.status >= 0) & (ledger.status <= WITHDRAWN))
        and _done_runs_have_values(ledger)
    ):
        raise ValueError("its tables do not agree with each other")
    return ledger


def _consumed(entry: dict[str, Any]) -> Consumed:
    recorded, tables = entry["recorded"], {one["name"]: one["sums"] for one in entry["inputs"]}
    if any(len(one) != len(recorded) or one.shape[1] < SUMS.start for one in tables.values()):
        raise ValueError("its sums do not agree with its runs")
    return Consumed(recorded.astype(bool), tables)


def _done_runs_have_values(ledger: Ledger) -> bool:
    has_value = np.zeros(len(ledger), bool)
    for values in ledger.outputs.values():
        if np.isinf(values).any():
            return False
        has_value |= ~np.isnan(values)
    return bool(has_value[ledger.status == DONE].all())


def with_inputs(space: Space, inputs: Mapping[str, Input]) -> Space:
    """The same draws, with these objects as their inputs."""
    return Space({name: replace(block, input=inputs[name]) for name, block in space.blocks.items()})


def reattached(stored: Stored, given: Mapping[str, Input], path: StrPath) -> dict[str, Input]:
    """The file's inputs, with the user's own objects in place of those that they match."""
    inputs = {name: block.input for name, block in stored.space.blocks.items()}
    for name, one in given.items():
        one.validate()
        reason = difference(one, inputs[name]) if name in inputs else f"it has {list(inputs)}"
        if reason is not None:
            raise FileError(
                f"{os.fspath(path)} has no input {name!r} with these data and settings: {reason}."
            )
        notes = code_warnings(name, one, inputs[name])
        stored.warnings.extend(notes)
        errors.emit(notes)
    return inputs | dict(given)
