"""Study files: a whole analysis in TOML. docs/command-line.md lists the keys."""

from __future__ import annotations

import hashlib
import importlib
import importlib.util
import re
import sys
import tomllib
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import AmbiguityWarning, FileError, InputError, suggest
from ..inputs.base import Input
from ..inputs.containers import READING_WARNINGS, reading_warnings
from ..inputs.families.catalogue import FAMILIES, folded
from ..inputs.kinds import KINDS
from ..inputs.sampling.priors import Prior
from ..simulation.command import Command
from ..simulation.contract import Simulator
from ..tables.files import OPTIONS, decode_text, read_column, read_data
from . import arrivals, columns, stated_inputs

NUMBER = (int, float)
_TOP: dict[str, Any] = {
    **dict.fromkeys(("simulator", "method", "procedure", "output", "checkpoint", "on_error"), str),
    **dict.fromkeys(("runs", "seed", "draws", "points", "replications", "workers"), NUMBER),
    **dict.fromkeys(
        ("timeout", "simulation_share", "level", "budget", "width", "run_cost"), NUMBER
    ),
    "goal": str,
    "limits": (str, list, dict),
    "quantile": NUMBER,
    "per": str,
    "scenarios": dict,
    "unit_value": NUMBER,
    "deterministic": bool,
    "command": list,
    "inputs": dict,
    "labels": dict,
    "units": dict,
}
_FILE: dict[str, Any] = {"file": str, **dict.fromkeys(OPTIONS, object)}
_DATA = {**_FILE, "column": str, "data": list, "gaps": (bool, str), "unit": str}
_COUNTED = {**_DATA, "prior": dict, "rounded_to": NUMBER}
_FAMILY = {**_COUNTED, **columns.CENSORING}
#: The keys of each kind of input, besides ``family`` and ``cost``.
_KEYS: dict[str, dict[str, Any]] = {
    **dict.fromkeys(FAMILIES, _FAMILY),
    "Normal": {**_FAMILY, "mean": NUMBER},
    **dict.fromkeys(("Uniform", "Triangular"), _FAMILY | {"within": list}),
    "NegativeBinomial": _COUNTED,
    "Bernoulli": _COUNTED | dict.fromkeys(("events", "trials"), object),
    "Poisson": _COUNTED | dict.fromkeys(("events", "exposure"), object),
    "Categorical": {**_DATA, "prior": dict, "categories": list, "counts": object},
    "Auto": {**_DATA, "within": list, "step": NUMBER},
    "Empirical": {**_DATA, "columns": list},
    "MultivariateNormal": {**_FILE, "columns": list, "prior": dict},
    "Copula": {**_FILE, "marginals": dict, "eta": NUMBER},
    "Posterior": {**_FILE, "columns": list, "distribution": str, "observations": int},
    "Known": {"value": NUMBER, "distribution": str, "params": dict},
    "Uncertain": stated_inputs.UNCERTAIN_KEYS,
    "Decision": {"low": NUMBER, "high": NUMBER, "integer": bool, "above": str},
    "Arrivals": {**_FILE, **arrivals.KEYS},
}
_WORDS = {
    str: "text in quotes",
    NUMBER: "a number",
    int: "a whole number",
    bool: "true or false",
    (str, list, dict): 'text such as "wait <= 5", or a list or table of such',
    (bool, str): "true, false or text in quotes",
}
#: The readers' messages name Python's keywords; these say the same in TOML.
_SPELLINGS = (
    (r"pass text=True", 'use family = "categorical"'),
    (r"pass labels=\[.*?\]", "name the other columns with columns = [...]"),
    (r"\b(\w+)=True", r"\1 = true"),
    (r"\b(\w+)=False", r"\1 = false"),
)


@dataclass(frozen=True)
class StudyFile:
    """A study file whose keys have been checked. Its Python files are run only on request."""

    path: Path
    settings: dict[str, Any]

    @classmethod
    def read(cls, path: str | Path) -> StudyFile:
        """Read and check a file."""
        try:
            settings = tomllib.loads(decode_text(path))
        except tomllib.TOMLDecodeError as error:
            raise FileError(
                f"{path} is not valid TOML: {error}. Text needs straight quotes, numbers a decimal "
                "point, and paths forward slashes."
            ) from None
        _check_keys(settings, _TOP, str(path))
        _require(settings, ["inputs"], str(path))
        return cls(Path(path), settings)

    def given(self, *keys: str) -> dict[str, Any]:
        """Those of these top-level settings that the file has."""
        return {key: self.settings[key] for key in keys if key in self.settings}

    def resolve(self, name: str) -> Path:
        """A path that is relative to the study file."""
        return self.path.parent / Path(name.replace("\\", "/")).expanduser()

    @property
    def costs(self) -> dict[str, Any]:
        """The cost of one more observation, for the inputs that have one."""
        return {n: table["cost"] for n, table in self.settings["inputs"].items() if "cost" in table}

    def simulator(self) -> Simulator:
        """The Python function or the command."""
        if ("simulator" in self.settings) == ("command" in self.settings):
            raise FileError(
                f'{self.path} needs either simulator = "model.py:simulate" or command = [...]. '
                "For a simulator that cannot be called, use bayesuq ask and bayesuq tell."
            )
        if "command" in self.settings:
            return Command(self.settings["command"], cwd=self.path.parent, **self.given("timeout"))
        if "timeout" in self.settings:
            raise FileError(f"{self.path}: timeout applies to a command only. Remove it.")
        return self._python(self.settings["simulator"])

    def _python(self, reference: str) -> Any:
        source, _, name = reference.rpartition(":")
        if not source:
            raise FileError(f'{self.path}: write {reference!r} as "model.py:function".')
        is_file = source.endswith(".py")
        path = self.resolve(source).resolve()
        if is_file and not path.is_file():
            nearby = [p.name for p in path.parent.glob("*.py")]
            raise FileError(
                f"{self.path}: there is no file {source!r}. {suggest(path.name, nearby)}"
            )
        if (folder := str(path.parent)) not in sys.path:
            sys.path.insert(0, folder)
        try:
            module = _import_file(path) if is_file else importlib.import_module(source)
        except ModuleNotFoundError as error:
            raise FileError(f"{self.path}: {source} cannot be imported: {error}.") from error
        if not hasattr(module, name):
            public = [key for key in vars(module) if not key.startswith("_")]
            raise FileError(f"{self.path}: {source} has no {name!r}. {suggest(name, public)}")
        return getattr(module, name)

    def inputs(self) -> dict[str, Input]:
        """Every input, with its data read."""
        tables = self.settings["inputs"].items()
        return {name: self._input(table, f"{self.path}, [inputs.{name}]") for name, table in tables}

    def _input(self, table: Any, where: str) -> Input:
        if not isinstance(table, dict):
            raise FileError(f"{where} must be a table, with family = ... and file = ... under it.")
        if "python" in table:
            _check_keys(table, {"python": str, "cost": NUMBER}, where)
            made = self._python(table["python"])
            return made() if callable(made) else made
        if "family" not in table:
            everything = {key: object for keys in _KEYS.values() for key in keys}
            _check_keys(table, {"family": str, "python": str, "cost": NUMBER, **everything}, where)
            if others := [key for key in table if key not in ("cost", *_KEYS["Auto"])]:
                raise FileError(f"{where} lacks the key 'family', which {others[0]} needs.")
            table = {"family": "auto", **table}
        kind = next((k for k in _KEYS if folded(k) == folded(table["family"])), None)
        if kind is None:
            options = [name.lower() for name in _KEYS]
            raise FileError(
                f"{where}: unknown family {table['family']!r}. {suggest(table['family'], options)}"
            )
        if marks := (table.keys() & columns.CENSORING) - _KEYS[kind].keys():
            raise FileError(f'{where}: {min(marks)} needs a continuous family, such as "weibull".')
        _check_keys(table, {"family": str, "cost": NUMBER, **_KEYS[kind]}, where)
        return self._build(
            kind, {k: v for k, v in table.items() if k not in ("family", "cost")}, where
        )

    def _build(self, kind: str, table: dict[str, Any], where: str) -> Input:
        make: Any = KINDS[kind]
        options = {k: v for k, v in table.items() if k not in (*_DATA, "columns")}
        if "prior" in options:
            options["prior"] = _prior(options["prior"], where)
        if kind == "Known":
            _require(table, ["distribution" if "params" in table else "value"], where)
            return make(table.get("distribution", table.get("value")), **table.get("params", {}))
        if kind == "Uncertain":
            return stated_inputs.uncertain(table, where)
        if kind == "Arrivals":
            whole = partial(self._columns, {k: v for k, v in table.items() if k in _FILE}, where)
            return arrivals.arrivals(table, whole, self._reader(table, where), where)
        if kind == "Decision":
            _require(table, ["low", "high"], where)
            return make(**options)
        if kind == "Copula":
            _require(table, ["marginals"], where)
            shared = {k: v for k, v in table.items() if k in _FILE}
            marginals = {
                name: self._input(_with_source(own, name, shared), f"{where}, marginal {name!r}")
                for name, own in options.pop("marginals").items()
            }
            return make(marginals, **options)
        if kind == "Posterior":
            return make(
                self._columns(table, where), family=options.pop("distribution", None), **options
            )
        if options.keys() & columns.COUNTS:
            return make(**options | columns.counts(table, self._reader(table, where), where))
        if options.keys() & columns.CENSORING:
            data = self._column(table, where, False, limits=table.get("limits", False))
            others = {k: v for k, v in options.items() if k not in columns.CENSORING}
            return make(
                **others, **columns.censored(data, table, self._reader(table, where), where)
            )
        several = kind == "MultivariateNormal" or "columns" in table
        data = (
            self._columns(table, where)
            if several
            else self._column(table, where, kind == "Categorical")
        )
        return make(data, **options)

    def _column(self, table: dict[str, Any], where: str, text: bool, limits: bool = False) -> Any:
        if "data" in table:
            if others := [key for key in table if key in (*_DATA, "limits") and key != "data"]:
                raise FileError(f"{where}: {others[0]} applies to a file, not to data = [...].")
            return table["data"]
        _require(table, ["file"], where)
        options = {k: v for k, v in table.items() if k in _DATA and k != "file"}
        return _read(read_column, self.resolve(table["file"]), text=text, limits=limits, **options)

    def _reader(self, table: dict[str, Any], where: str) -> columns.Reader:
        """Reads another column of this input's file."""
        source = {key: value for key, value in table.items() if key in _FILE}
        return lambda name, **options: self._column(
            source | {"column": name} | options, where, options.get("text", False)
        )

    def _columns(self, table: dict[str, Any], where: str) -> Any:
        _require(table, ["file"], where)
        if others := [key for key in ("column", "data", "gaps", "unit") if key in table]:
            raise FileError(f"{where}: {others[0]} cannot go with several columns.")
        path = self.resolve(table["file"])
        options = {k: v for k, v in table.items() if k in OPTIONS}
        if "columns" not in table:
            return _read(read_data, path, **options)
        return {str(c): _read(read_column, path, str(c), **options) for c in table["columns"]}


def _read(reader: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Read data, with the remedies in errors and warnings written as keys of a study file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AmbiguityWarning)  # They stay on the data.
            data = reader(*arguments, **options)
    except FileError as error:
        raise FileError(_as_keys(str(error))) from None
    if notes := reading_warnings(data):
        data.attrs[READING_WARNINGS] = [_as_keys(note) for note in notes]
    return data


def _as_keys(message: str) -> str:
    for keyword, key in _SPELLINGS:
        message = re.sub(keyword, key, message)
    return message


def _with_source(marginal: Any, name: str, shared: dict[str, Any]) -> Any:
    """By default a marginal reads the column of its own name from the copula's file."""
    own = {"family": marginal} if isinstance(marginal, str) else marginal
    return {**shared, "column": name, **own} if isinstance(own, dict) and "data" not in own else own


def _prior(table: dict[str, Any], where: str) -> Any:
    if isinstance(table.get("name"), str):
        return Prior(table["name"], **{key: v for key, v in table.items() if key != "name"})
    if not table or not all(isinstance(value, dict) for value in table.values()):
        raise InputError(f'{where}: write a prior as {{ name = "Gamma", alpha = 1, beta = 1 }}.')
    return {parameter: _prior(one, where) for parameter, one in table.items()}


def _import_file(path: Path) -> Any:
    name = f"_bayesuq_{hashlib.sha256(bytes(path) + path.read_bytes()).hexdigest()[:12]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None and spec.loader is not None
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _check_keys(table: Mapping[str, Any], allowed: Mapping[str, Any], where: str) -> None:
    for key, value in table.items():
        if key not in allowed:
            misplaced = allowed is not _TOP and key in _TOP
            hint = "Move it above the first [inputs] table." if misplaced else suggest(key, allowed)
            raise FileError(f"{where}: unknown key {key!r}. {hint}")
        kind = allowed[key]
        if not isinstance(value, kind) or (isinstance(value, bool) and kind in (int, NUMBER)):
            words = _WORDS.get(kind, "a list" if kind is list else "a table")
            raise FileError(f"{where}: {key} must be {words}; got {value!r}.")


def _require(table: Mapping[str, Any], keys: Iterable[str], where: str) -> None:
    for key in keys:
        if key not in table:
            raise FileError(f"{where} lacks the key {key!r}.")
