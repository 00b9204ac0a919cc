"""The mean of one output."""

from __future__ import annotations

from dataclasses import dataclass

from ..._arrays import Array
from ...simulation.ledger import Finished


@dataclass(frozen=True)
class Mean:
    """The expected value of one replication's output."""

    output: str

    @property
    def label(self) -> str:
        return f"mean of {self.output}"

    def contributions(self, runs: Finished) -> Array:
        return runs.outputs[self.output]
