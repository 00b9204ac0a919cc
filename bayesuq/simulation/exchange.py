"""Runs as tables: the rows that go out to another tool, and the outputs that come back."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Array
from ..design.space import Space
from ..errors import InputError, suggest
from ..inputs.containers import as_pandas
from ..inputs.families.catalogue import folded
from .contract import MAX_OUTPUT, usable
from .ledger import STATUS_NAMES, Ledger
from .outputs import BadOutput, brief, changed_outputs, elements

#: A spreadsheet may have rounded a parameter by this part of its value, and this part of its
#: spread over the design. A row of another run is much further off.
_ROUNDED_RELATIVE, _ROUNDED_OF_SPREAD = 1e-4, 0.02
#: An output that is told twice may differ by what a trip through a text file changes.
_SAME_OUTPUT = 1e-12
#: The runs that a refusal lists.
_LISTED = 5


def table(space: Space, ledger: Ledger, runs: Array) -> pd.DataFrame:
    """These runs with their point, seed and parameters, and each input's mean."""
    used, place = np.unique(ledger.point[runs], return_inverse=True)
    values = ledger.points.values[used]
    columns = {"run": runs, "point": ledger.point[runs], "seed": ledger.seed[runs]}
    for name, block in space.blocks.items():
        own = values[:, space.value_columns[name]]
        for parameter, column in zip(block.draws.parameters, own.T, strict=True):
            columns[f"{name}.{parameter}"] = column[place]
        for label, column in block.input.derived(own).items():
            columns[f"{name}.{label}"] = column[place]
    return pd.DataFrame(columns)


def history(space: Space, ledger: Ledger) -> pd.DataFrame:
    """Every run with what came of it."""
    frame = table(space, ledger, np.arange(len(ledger)))
    frame["status"] = pd.Categorical.from_codes(ledger.status, STATUS_NAMES)
    frame["failure"] = frame["run"].map(ledger.failures)
    for name, values in ledger.outputs.items():
        frame[f"{name} (output)" if name in frame else name] = values
    return frame


def enter(space: Space, ledger: Ledger, done: Any, *, skip: bool) -> None:
    """Record the outputs in ``done``: all of its rows, or none."""
    if not isinstance(done := as_pandas(done), pd.DataFrame):
        raise InputError(
            f"tell takes the DataFrame of ask, with outputs; got {type(done).__name__}."
        )
    if "run" not in done.columns and done.index.name == "run":
        done = done.reset_index()
    if "run" not in done.columns or not done.columns.is_unique:
        raise InputError(
            "The table needs the column 'run' from ask, and no column twice; it has "
            f"{list(done.columns)}."
        )
    given = pd.to_numeric(done["run"], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    known = (given >= 0) & (given < len(ledger)) & (given == np.floor(given))
    _refuse(done, ~known, "were never asked for. Tell them to the study that they came from")
    runs = given.astype(np.int64)
    asked = table(space, ledger, runs)
    _require_same_rows(
        done, asked, table(space, ledger, np.unique(ledger.point, return_index=True)[1])
    )
    outputs = _outputs(done, _output_columns(space, done, asked), ledger)
    values = np.column_stack(list(outputs.values()))
    missing = ~usable(values).all(axis=1)
    if not skip:
        _refuse(
            done,
            missing,
            f"have a missing output, or one beyond {MAX_OUTPUT:g}. Leave out rows that are not "
            'finished, or take the values that they do have with on_error="skip"',
        )
    _require_consistent(done, ledger, runs, outputs)

    if not len(runs):
        return
    ledger.require_names(outputs)
    ledger.enter(runs, outputs)
    for run in runs[~missing].tolist():
        ledger.failures.pop(run, None)
    for run, row in zip(runs[missing].tolist(), usable(values[missing]), strict=True):
        lacking = [repr(name) for name, given in zip(outputs, row, strict=True) if not given]
        ledger.note_failure(run, f"gave no {', '.join(lacking)}" if row.any() else "gave no output")


def _refuse(done: pd.DataFrame, bad: Array, complaint: str) -> None:
    if bad.any():
        runs = done["run"].to_numpy()[bad]
        more = f" and {len(runs) - _LISTED} more" if len(runs) > _LISTED else ""
        raise InputError(f"Runs {runs[:_LISTED].tolist()}{more} {complaint}. No row was taken.")


def _numbers(done: pd.DataFrame, column: Any) -> Array:
    values = pd.to_numeric(done[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    text = np.isnan(values) & done[column].notna().to_numpy()
    _refuse(done, text, f"have text in the column {column!r}. Correct it, or drop the column")
    return values


def _require_same_rows(done: pd.DataFrame, asked: pd.DataFrame, design: pd.DataFrame) -> None:
    for column in asked.columns.intersection(done.columns):
        spread = design[column].std(ddof=0)
        if column in ("run", "point", "seed"):
            rtol = atol = 0.0
        else:
            rtol, atol = _ROUNDED_RELATIVE, _ROUNDED_OF_SPREAD * spread
        close = np.isclose(_numbers(done, column), asked[column], rtol=rtol, atol=atol)
        _refuse(
            done, ~close, f"have another {column!r} than was asked. They may be from another study"
        )


def _output_columns(space: Space, done: pd.DataFrame, asked: pd.DataFrame) -> list[Any]:
    """The columns that did not come from ask. A stray one must not pass for an output."""
    columns = [c for c in done.columns if c not in asked.columns]
    columns = [c for c in columns if c not in {f"{name}.mean" for name in space.blocks}]
    originals = {folded(column): column for column in asked.columns}
    for column in columns:
        if column in ("index", "level_0") or str(column).startswith("Unnamed: "):
            raise InputError(f"The table has the index column {column!r}. Drop it.")
        if folded(column) in originals:
            raise InputError(
                f"The column {column!r} looks like {originals[folded(column)]!r} from ask. Give "
                "it that name, or another one if it is an output."
            )
    return columns


def _outputs(done: pd.DataFrame, columns: list[Any], ledger: Ledger) -> dict[str, Array]:
    if not columns:
        raise InputError(
            "The table has no output. Add a column for each output to the rows of ask."
        )
    outputs: dict[str, Array] = {}
    for column in columns:
        given = _column(done, column)
        if twice := given.keys() & outputs.keys():
            raise InputError(f"The table has the output {min(twice)!r} twice. Drop one column.")
        outputs |= given
    if ledger.outputs and outputs.keys() != ledger.outputs.keys():
        odd = next(iter(outputs.keys() - ledger.outputs.keys()), None)
        raise InputError(
            f"The table has the outputs {brief(outputs)}, but earlier runs have "
            f"{brief(ledger.outputs)}. {suggest(odd, ledger.outputs) if odd else 'Give them all.'}"
        )
    return outputs


def _column(done: pd.DataFrame, column: Any) -> dict[str, Array]:
    """A column as one output, or as one for each element if its cells hold arrays."""
    cells = done[column]
    if cells.dtype != object or not cells.map(pd.api.types.is_list_like).any():
        return {str(column): _numbers(done, column)}
    rows: list[dict[str, float]] = []
    first: dict[str, float] = {}
    for run, cell in zip(done["run"], cells, strict=True):
        try:
            rows.append({} if pd.isna(cell) is True else elements(str(column), cell))
        except BadOutput as error:
            raise InputError(f"Run {run} {error}. No row was taken.") from None
        first = first or rows[-1]
        if rows[-1] and rows[-1].keys() != first.keys():
            raise InputError(f"{changed_outputs(rows[-1], first)} No row was taken.")
    return {name: np.array([row.get(name, np.nan) for row in rows]) for name in first}


def _require_consistent(
    done: pd.DataFrame, ledger: Ledger, runs: Array, outputs: dict[str, Array]
) -> None:
    _, first, place = np.unique(runs, return_index=True, return_inverse=True)
    for name, values in outputs.items():
        twice = ~np.isclose(values, values[first][place], rtol=_SAME_OUTPUT, atol=0, equal_nan=True)
        _refuse(done, twice, f"appear twice with different {name!r}. Keep one row for each")
        if ledger.outputs:
            earlier = ledger.outputs[name][runs]
            contradicts = ~np.isnan(earlier) & ~np.isclose(
                values, earlier, rtol=_SAME_OUTPUT, atol=0
            )
            _refuse(done, contradicts, f"contradict the {name!r} that was told earlier")
