"""What a user can say of the way in which a file is written."""

from __future__ import annotations

from dataclasses import dataclass, fields

from ..errors import InputError, choose


@dataclass(frozen=True)
class Options:
    """The options that `read_data` describes. None leaves one to be worked out from the file."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | bool | None = None
    dayfirst: bool | None = None
    yearfirst: bool | None = None
    clock: str | None = None
    hidden: bool | None = None

    def __post_init__(self) -> None:
        mark, header = self.delimiter, self.header
        one_character = isinstance(mark, str) and len(mark) == 1 and mark not in '"\r\n'
        line = isinstance(header, bool) or (isinstance(header, int) and header >= 1)
        self._require("sheet", isinstance(self.sheet, str), "the name of a sheet")
        self._require("encoding", isinstance(self.encoding, str), "a name such as 'cp1251'")
        self._require("delimiter", one_character, "one character, such as ';'")
        self._require("header", line, "a line number counted from 1, True or False")
        for name in ("dayfirst", "yearfirst", "hidden"):
            self._require(name, isinstance(getattr(self, name), bool), "True or False")
        if self.decimal is not None:
            choose("decimal", self.decimal, ".,")
        if self.clock is not None:
            choose("clock", self.clock, ("h:mm", "m:ss", "hhmm"))

    def _require(self, name: str, valid: bool, requirement: str) -> None:
        if (value := getattr(self, name)) is not None and not valid:
            raise InputError(f"{name} must be {requirement}, not {value!r}.")


OPTIONS = tuple(field.name for field in fields(Options))
