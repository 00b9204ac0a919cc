"""The result tables in readable form: one Markdown page, and a LaTeX file for each."""

import numpy as np
import pandas as pd
from common import options

import bayesuq as bq

VALUES = ["measure", "paper", "value", "se", "repetitions"]
HEAD = """# Results

Written by `python experiments/tables.py` from the CSV files beside this page. A cell is our mean,
its standard error in parentheses, and the published figure in square brackets. `repetitions` counts
the data sets. [Reproduction](../../docs/reproduction.md) and
[Accuracy and speed](../../docs/performance.md) discuss them.
"""


def cell(value, se, paper=np.nan):
    """A value to the digits that its error supports."""
    if pd.isna(value):
        return ""
    places = int(np.clip(1 - np.floor(np.log10(se)), 0, 5)) if se > 0 else None
    if places is None or abs(value) >= 1e6:
        text = f"{value:.3g}" + (f" ({se:.1g})" if se > 0 else "")
    else:
        places -= places > 0 and se * 10**places >= 30
        text = f"{value:.{places}f} ({se:.{places}f})"
    return text + ("" if pd.isna(paper) else f" [{paper:g}]")


def readable(table):
    """A column for each measure."""
    if "policy" in table:
        shown = table[["runs", "features", "unit", "shortage", "policy", "repetitions"]].copy()
        for name in ("cost", "quantity", "excess", "share_removed"):
            paper = table.get(f"published_{name}", np.full(len(table), np.nan))
            shown[name.replace("_", " ")] = list(map(cell, table[name], table[f"{name}_se"], paper))
        return shown
    if "paper" not in table:
        return table.map(lambda v: "" if pd.isna(v) else f"{v:.3g}" if isinstance(v, float) else v)
    keys, rows = [c for c in table if c not in VALUES], []
    for key, group in table.groupby(keys, sort=False):
        cells = {r.measure: cell(r.value, r.se, r.paper) for r in group.itertuples()}
        rows.append(
            {
                **dict(zip(keys, key, strict=True)),
                "repetitions": group["repetitions"].min(),
                **cells,
            }
        )
    return pd.DataFrame(rows).fillna("")


def markdown(table):
    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "".join("| " + " | ".join(map(str, row)) + " |\n" for row in rows)


if __name__ == "__main__":
    args, page = options(__doc__), [HEAD]
    (args.out / "latex").mkdir(exist_ok=True)
    for path in sorted(args.out.glob("*.csv")):
        if "figure" not in path.stem:
            table = readable(pd.read_csv(path))
            page.append(f"## {path.stem}\n\n{markdown(table)}")
            (args.out / "latex" / f"{path.stem}.tex").write_text(bq.to_latex(table), "utf-8")
    (args.out / "README.md").write_text("\n".join(page), "utf-8")
