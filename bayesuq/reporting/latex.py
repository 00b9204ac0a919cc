"""Tables for a paper."""

from __future__ import annotations

import numbers
from typing import Any

import pandas as pd

from .._arrays import whole

_WORDS = {
    "\\": "backslash",
    "~": "asciitilde",
    "^": "asciicircum",
    "<": "less",
    ">": "greater",
    "|": "bar",
}
_ESCAPES = str.maketrans(
    {c: "\\" + c for c in "&%$#_{}"}
    | {c: f"\\text{word}{{}}" for c, word in _WORDS.items()}
    | {c: f"{{{c}}}" for c in "[*"}  # At the start of a row they would be options of \\.
    | {"\n": " "}
)


def to_latex(table: pd.DataFrame, *, digits: int = 3) -> str:
    """A DataFrame as a LaTeX ``tabular`` with ``booktabs`` rules. Every name stays text.

    Parameters
    ----------
    table : DataFrame
        Its index is shown, unless it only counts the rows.
    digits : int
        Significant digits of floats.

    Examples
    --------
    >>> import pandas as pd
    >>> latex = bq.to_latex(pd.DataFrame({"input": ["lead_time"], "share": [0.6123]}))
    >>> "0.612" in latex and "toprule" in latex
    True
    """
    digits = whole("digits", digits, 1, 17)
    if not isinstance(table.index, pd.RangeIndex) or table.index.name:
        table = table.rename_axis([name or "" for name in table.index.names]).reset_index(
            allow_duplicates=True
        )

    def cell(value: Any) -> str:
        if pd.isna(value) is True:
            return "--"
        if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
            return f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}"
        return str(value).translate(_ESCAPES)

    head, *body = (
        " & ".join(map(cell, row)) + r" \\"
        for row in [table.columns, *table.itertuples(index=False, name=None)]
    )
    align = "".join("r" if kind.kind in "iuf" else "l" for kind in table.dtypes)
    lines = [
        f"\\begin{{tabular}}{{{align}}}",
        r"\toprule",
        head,
        r"\midrule",
        *body,
        r"\bottomrule",
    ]
    return "\n".join([*lines, r"\end{tabular}", ""])
