"""What the inputs chose on the user's behalf, for a summary."""

from __future__ import annotations

from ..analysis.findings import Findings


def assumptions(findings: Findings, most: int) -> list[str]:
    """A sentence for each input that chose anything, for the ``most`` with the largest shares."""
    blocks = findings.propagation.space.uncertain
    said = {name: block.input.assumptions(block.draws.values) for name, block in blocks.items()}
    if not (names := [name for name, words in said.items() if words]):
        return []
    ranked = findings.attribution().loc[names, "share"].sort_values(ascending=False, kind="stable")
    return [f"{findings.context.labels.name(name)!r} {said[name]}." for name in ranked.index[:most]]
