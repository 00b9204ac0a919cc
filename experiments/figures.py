"""The figures, from the result tables: a vector PDF and a PNG of each."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import HERE, options

# Okabe and Ito's colours; markers and line styles differ too, for print in grey.
STYLES = [
    {"color": colour, "marker": marker, "linestyle": line}
    for colour, marker, line in (
        ("#0072B2", "o", "-"),
        ("#D55E00", "s", "--"),
        ("#009E73", "^", "-."),
        ("#CC79A7", "D", ":"),
    )
]
COLUMN, PAGE = 3.4, 7.0  # inches
RC = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "lines.markersize": 3.5,
    "lines.linewidth": 1.1,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,
}
PATHS = ("default", "published", "default bootstrap")


def dots(style):
    return {**style, "linestyle": ""}


def title(system):
    return "M/M/1/20" if system == "mm1k" else system.replace("_", " ")


def sizes_axis(ax, sizes):
    ax.set_xscale("log")
    ax.set_xticks(sorted(set(sizes)), sorted(set(sizes)))
    ax.minorticks_off()


def midpoint_against_half_width(read):
    """Xie, Nelson and Barton (2014), figure 2: an interval covers if it lies above the V."""
    table = read("xie2014_figure2")
    figure, ax = plt.subplots(figsize=(COLUMN, 2.9))
    for name, style in zip(("default", "published", "direct", "conditional"), STYLES, strict=True):
        own = table[table["method"] == name]
        ax.plot(
            (own.low + own.high) / 2,
            (own.high - own.low) / 2,
            label=name,
            ms=2.5,
            alpha=0.7,
            mew=0,
            **dots(style),
        )
    truth, half = table["truth"].iloc[0], np.geomspace(0.2, 5, 60)
    ax.plot(truth - half, half, truth + half, half, color="black", lw=0.7)
    ax.set(
        yscale="log",
        xlabel="Midpoint of the interval",
        ylabel="Half-width (above the line: covers)",
    )
    ax.yaxis.set_major_formatter("{x:g}")
    figure.legend(
        loc="outside upper center", ncols=4, columnspacing=0.6, handletextpad=0, markerscale=1.5
    )
    return figure


def coverage_against_input_share(read):
    """Xie et al. (2023), figure 3 of the appendix: CI0 fails when simulation error matters."""
    table = read("xie2023_table8")
    table = table[(table.observations == table.observations.max()) & (table.method != "default")]
    value, se = (
        table.pivot(index=["method", "runs"], columns="measure", values=v) for v in ("value", "se")
    )
    figure, ax = plt.subplots(figsize=(COLUMN, 2.5))
    labels = {
        "coverage": "with simulation error (CI+)",
        "coverage CI0": "input uncertainty only (CI0)",
    }
    for (measure, label), style in zip(labels.items(), STYLES, strict=False):
        ax.errorbar(
            value["input sd ratio"],
            value[measure],
            se[measure],
            elinewidth=0.6,
            label=label,
            **dots(style),
        )
    ax.axhline(0.95, color="black", lw=0.7)
    ax.set(xlabel="Input sd over total sd", ylabel="Coverage (bars: 1 s.e.)")
    ax.legend(loc="lower right")
    return figure


def yield_posteriors(read):
    """Akcay and Martagan (2017), figure 1."""
    table = read("akcay2017_figure1")
    truth = table[table.source == "truth"]
    figure, axes = plt.subplots(2, 2, figsize=(COLUMN, 3.0), sharex=True, sharey=True)
    for ax, (runs, own) in zip(axes.flat, table.groupby("runs"), strict=True):
        ax.plot(own["mean"], own["sd"], ".", color=STYLES[0]["color"], ms=2.5, alpha=0.6, mew=0)
        ax.plot(
            truth["mean"],
            truth["sd"],
            "*",
            color=STYLES[1]["color"],
            ms=9,
            mec="white",
            mew=0.4,
            label="truth",
        )
        ax.set(title=f"{runs:.0f} runs" if runs else "prior", xlim=(0, 1), ylim=(0, 0.5))
    axes[1, 1].legend(loc="upper left", handletextpad=0)
    figure.supxlabel("Mean yield", size=8)
    figure.supylabel("Standard deviation of the yield", size=8)
    return figure


def against_size(ax, table, measure):
    for name, style in zip(PATHS, STYLES, strict=False):
        own = table[(table.method == name) & (table.measure == measure)]
        if len(own):
            ax.errorbar(own.observations, own.value, own.se, elinewidth=0.6, label=name, **style)
    sizes_axis(ax, table.observations)


def each_system(read, measure, label):
    systems = read("small_samples").groupby("system", sort=False)
    figure, axes = plt.subplots(3, 4, figsize=(PAGE, 4.8))
    for ax, (name, own) in zip(axes.flat, systems, strict=False):
        against_size(ax, own, measure)
        ax.set_title(title(name))
        values = own.value[own.measure == measure]
        if measure == "coverage":
            ax.axhspan(0.93, 0.975, color="0.9", lw=0)
            ax.set_ylim(min(0.75, ax.get_ylim()[0]), 1.0)
        elif 1e-6 < values.min() / values.max() < 0.02:  # A wide range, but none that rounds to 0.
            ax.set_yscale("log")
        else:
            ax.set_ylim(bottom=0)
    figure.legend(*axes.flat[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.supxlabel("Observations of each input", size=8)
    figure.supylabel(label, size=8)
    return figure


def coverage_against_size(read):
    return each_system(
        read, "coverage", "Coverage of 95% intervals (bars: 1 s.e.; band: 93 to 97.5%)"
    )


def width_against_size(read):
    return each_system(read, "median width", "Median width of 95% intervals (bars: 1 s.e.)")


def headline(read):
    """Coverage and width on generated problems that no default was tuned on."""
    shown = {
        "all": "",
        "shape": "",
        "inputs": " inputs",
        "data": " observations",
        "noise": " noise",
    }
    table = read("unseen").query("method == 'bayes'")
    table = table[table.grouping.isin(shown)]
    names = table.group + table.grouping.map(shown)
    names = names.replace({"all": "all problems", "1 inputs": "1 input", "none noise": "no noise"})
    places = np.arange(len(table)) + 0.6 * (table.grouping != table.grouping.shift()).cumsum()
    figure, (left, right) = plt.subplots(1, 2, figsize=(5.2, 4.0), sharey=True, width_ratios=(2, 1))
    left.errorbar(
        table.coverage, places, xerr=table.se, elinewidth=0.6, label="calibrated", **dots(STYLES[0])
    )
    left.plot(table.uncalibrated, places, label="plain posterior", **dots(STYLES[1]))
    right.plot(table["width over uncalibrated"], places, **dots(STYLES[0]))
    for ax, reference in ((left, 0.95), (right, 1.0)):
        ax.axvline(reference, color="black", lw=0.7)
        ax.grid(axis="y", color="0.92", lw=0.5)
    left.set_yticks(places, names)
    left.invert_yaxis()
    left.set_xlabel("Coverage of the 95% interval\n(bars: 1 s.e.)")
    left.xaxis.set_major_formatter("{x:.0%}")
    right.set(xlabel="Median width\nover plain", xlim=(0.8, 1.3))
    figure.legend(loc="outside upper center", ncols=2, handletextpad=0.2)
    return figure


def attribution(read):
    """Xie et al. (2023), table 4, at ten observations."""
    table = read("xie2023_table4").query("observations == 10 and measure != 'input sd'")
    published, default = (table[table.method == name] for name in ("published", "default"))
    bars = (
        ("default", default.value, default.se, ""),
        ("published procedure", published.value, published.se, "////"),
        ("printed in the paper", published.paper, None, "...."),
    )
    figure, ax = plt.subplots(figsize=(COLUMN, 2.8))
    for i, ((label, values, se, hatch), style) in enumerate(zip(bars, STYLES, strict=False)):
        places = np.arange(len(values)) + 0.27 * (i - 1)
        ax.barh(
            places,
            values,
            0.27,
            xerr=se,
            color=style["color"],
            hatch=hatch,
            ec="white",
            lw=0,
            label=label,
            error_kw={"lw": 0.6},
        )
    ax.set_yticks(
        range(len(default)), [name.replace("_", "\n") for name in default.measure], size=7
    )
    ax.set(xlabel="Share of input variance", ylim=(len(default) - 0.5, -0.5))
    ax.xaxis.set_major_formatter("{x:.0%}")
    ax.legend(loc="lower right")
    return figure


def value_of_data(read):
    """The forecast against what went, when the extra data come from the posterior."""
    table = read("value_of_data")
    real = table[table.measure == "posterior, main"]
    figure, ax = plt.subplots(figsize=(COLUMN, 2.7))
    for name, style in zip(("preposterior", "laplace"), STYLES, strict=False):
        own = table[(table.method == name) & (table.measure == "predicted")]
        ax.plot(real.value, own.value, label=name.capitalize(), mfc="none", ms=5, **dots(style))
    ax.axline((1, 1), (10, 10), color="black", lw=0.7)
    ax.set(
        xscale="log", yscale="log", xlabel="Variance that went", ylabel="Variance predicted to go"
    )
    ax.legend(loc="upper left")
    return figure


def policy_costs(read):
    """Akcay and Martagan (2017), table 2, with two features."""
    table = read("akcay2017_table2").query("features == 2")
    figure, ax = plt.subplots(figsize=(COLUMN, 2.4))
    for name, style in zip(
        ("joint, default priors", "plug-in", "joint, published priors"), STYLES, strict=False
    ):
        own = table[table.policy == name]
        ax.errorbar(own.runs, own.excess, own.excess_se, elinewidth=0.6, label=name, **style)
    ax.set(
        xticks=table.runs.unique(),
        xlabel="Development runs",
        ylabel="Cost above perfect information",
    )
    ax.set_ylim(bottom=0)
    ax.legend()
    return figure


FIGURES = (
    headline,
    midpoint_against_half_width,
    coverage_against_input_share,
    yield_posteriors,
    coverage_against_size,
    width_against_size,
    attribution,
    value_of_data,
    policy_costs,
)

if __name__ == "__main__":
    args = options(__doc__)
    folder = HERE.parent / "figures" if args.out == HERE / "results" else args.out / "figures"
    folder.mkdir(exist_ok=True)
    plt.switch_backend("agg")
    for draw in FIGURES:
        with plt.rc_context(RC):
            figure = draw(lambda name: pd.read_csv(args.out / f"{name}.csv"))
            figure.savefig(folder / f"{draw.__name__}.pdf", metadata={"CreationDate": None})
            figure.savefig(folder / f"{draw.__name__}.png", dpi=200)
        plt.close(figure)
