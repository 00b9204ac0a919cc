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
METHODS = {
    "default": "Default procedure",
    "published": "Published procedure",
    "direct": "Direct bootstrap",
    "conditional": "Conditional on the fit",
}
SYSTEMS = {
    "mm1k": "M/M/1/20",
    "heavy_tailed": "Heavy-tailed",
    "engineer_to_order": "Engineer-to-order",
}


def dots(style):
    return {**style, "linestyle": ""}


def title(system):
    return SYSTEMS.get(system, system.replace("_", " ").capitalize())


def nominal(ax):
    """Mark 95% on an axis of coverage."""
    ax.yaxis.set_major_formatter("{x:.0%}")
    return ax.axhline(0.95, color="black", lw=0.7, label="Nominal 95%")


def sizes_axis(ax, sizes):
    ax.set_xscale("log")
    ax.set_xticks(sorted(set(sizes)), sorted(set(sizes)))
    ax.minorticks_off()


def midpoint_against_half_width(read):
    """Xie, Nelson and Barton (2014), figure 2: an interval covers if it lies above the V."""
    table = read("xie2014_figure2")
    figure, ax = plt.subplots(figsize=(COLUMN, 3.1))
    for name, style in zip(METHODS, STYLES, strict=True):
        own = table[table["method"] == name]
        ax.plot(
            (own.low + own.high) / 2,
            (own.high - own.low) / 2,
            label=METHODS[name],
            ms=2.5,
            alpha=0.7,
            mew=0,
            **dots(style),
        )
    truth, half = table["truth"].iloc[0], np.geomspace(0.2, 5, 60)
    ax.plot(truth - half, half, truth + half, half, color="black", lw=0.7)
    ax.text(truth, 5.2, "Intervals between the curves\ncontain the true mean", ha="center", size=7)
    ax.set(yscale="log", xlabel="Midpoint of the 95% interval", ylabel="Half-width")
    ax.set_yticks([0.3, 1, 3, 10])
    ax.yaxis.set_major_formatter("{x:g}")
    figure.legend(
        loc="outside upper center", ncols=2, columnspacing=0.6, handletextpad=0, markerscale=1.5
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
        "coverage": "With simulation error (CI$_+$)",
        "coverage CI0": "Input uncertainty only (CI$_0$)",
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
    nominal(ax)
    ax.set(xlabel="Ratio of input to total standard deviation", ylabel="Coverage (± 1 s.e.)")
    ax.legend(loc="lower right")
    return figure


def yield_posteriors(read):
    """Akcay and Martagan (2017), figure 1."""
    table = read("akcay2017_figure1")
    truth = table[table.source == "truth"]
    figure, axes = plt.subplots(2, 2, figsize=(COLUMN, 3.2), sharex=True, sharey=True)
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
            label="True values",
        )
        ax.set(title=f"After {runs:.0f} runs" if runs else "Prior", xlim=(0, 1), ylim=(0, 0.5))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper right", handletextpad=0)
    figure.supxlabel("Mean yield", size=8)
    figure.supylabel("Standard deviation of the yield", size=8)
    return figure


def each_system(read, draw, label):
    """A panel for each system, all on one scale."""
    systems = read("small_samples").groupby("system", sort=False)
    figure, axes = plt.subplots(3, 4, figsize=(PAGE, 4.8), sharex=True, sharey=True)
    for ax, (name, own) in zip(axes.flat, systems, strict=False):
        draw(ax, own.set_index(["method", "measure", "observations"]).sort_index())
        sizes_axis(ax, own.observations)
        ax.set_title(title(name))
    figure.supxlabel("Observations of each input", size=8)
    figure.supylabel(label, size=8)
    figure.legend(*axes.flat[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def both_procedures(ax, table, measure, unit=1.0):
    for name, style in zip(("default", "published"), STYLES, strict=False):
        own = table.loc[name, measure]
        value, se = own.value / unit, own.se / unit
        ax.errorbar(own.index, value, se, elinewidth=0.6, label=METHODS[name], **style)


def coverage_against_size(read):
    def draw(ax, table):
        both_procedures(ax, table, "coverage")
        nominal(ax)

    return each_system(read, draw, "Coverage (± 1 s.e.)")


def width_against_size(read):
    def draw(ax, table):
        widths = table.loc["default", "median width"].value
        both_procedures(ax, table, "median width", widths.iloc[-1])
        ax.set(yscale="log", ylim=(0.3, 100))
        ax.yaxis.set_major_formatter("{x:g}")
        if (table.loc["published", "median width"].value < 0.3 * widths.iloc[-1]).all():
            ax.text(0.5, 0.8, "Published: near zero", transform=ax.transAxes, ha="center", size=7)

    label = "Median width, relative to the default's at the largest sample (± 1 s.e.)"
    return each_system(read, draw, label)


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
    names = (table.group + table.grouping.map(shown)).str.replace("-", "\N{EN DASH}")
    plain = {
        "all": "all problems",
        "max": "maximum",
        "min": "minimum",
        "cost": "cost near its optimum",
    }
    names = names.replace(plain | {"1 inputs": "1 input", "none noise": "no noise"})
    places = np.arange(len(table)) + 0.6 * (table.grouping != table.grouping.shift()).cumsum()
    figure, (left, right) = plt.subplots(1, 2, figsize=(5.6, 4.0), sharey=True, width_ratios=(2, 1))
    calibrated = {"label": "Calibrated interval", "elinewidth": 0.6, **dots(STYLES[0])}
    left.errorbar(table.coverage, places, xerr=table.se, **calibrated)
    left.plot(table.uncalibrated, places, label="Posterior quantiles", **dots(STYLES[1]))
    right.plot(table["width over uncalibrated"], places, **dots(STYLES[0]))
    for ax, reference in ((left, 0.95), (right, 1.0)):
        ax.axvline(reference, color="black", lw=0.7)
        ax.grid(axis="y", color="0.92", lw=0.5)
    left.set_yticks(places, names.str.capitalize())
    left.invert_yaxis()
    left.set_xlabel("Coverage of the nominal 95% interval\n(± 1 s.e.)")
    left.xaxis.set_major_formatter("{x:.0%}")
    right.set_xlim(left=min(0.98, right.get_xlim()[0]))
    right.set_xlabel("Median width, relative\nto posterior quantiles")
    figure.legend(loc="outside upper center", ncols=2, handletextpad=0.2)
    return figure


def attribution(read):
    """Xie et al. (2023), table 4, at ten observations."""
    table = read("xie2023_table4").query("observations == 10 and measure != 'input sd'")
    published, default = (table[table.method == name] for name in ("published", "default"))
    bars = (
        (METHODS["default"], default.value, default.se, ""),
        (METHODS["published"], published.value, published.se, "////"),
        ("As printed by Xie et al. (2023)", published.paper, None, "...."),
    )
    figure, ax = plt.subplots(figsize=(1.5 * COLUMN, 3.0))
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
    ax.set_yticks(range(len(default)), [title(name) for name in default.measure])
    ax.annotate(
        "The paper's largest share goes to a residual of standard\n"
        "deviation 0.49, added to about 230 units of protein. In\n"
        "the model as described, it hardly affects the output.",
        (0.13, 3.0),
        size=7,
        va="top",
    )
    ax.set(xlabel="Share of the input variance (± 1 s.e.)", ylim=(len(default) - 0.5, -0.5))
    ax.xaxis.set_major_formatter("{x:.0%}")
    ax.legend(loc="lower right")
    return figure


def value_of_data(read):
    """The forecast against the outcome, when the extra data come from the posterior."""
    table = read("value_of_data")
    real = table[table.measure == "posterior, main"]
    figure, ax = plt.subplots(figsize=(COLUMN, 2.7))
    for name, style in zip(("preposterior", "laplace"), STYLES, strict=False):
        own = table[(table.method == name) & (table.measure == "predicted")]
        ax.plot(
            real.value,
            own.value,
            label=f"{name.capitalize()} estimator",
            mfc="none",
            ms=5,
            **dots(style),
        )
    ax.axline((1, 1), (10, 10), color="black", lw=0.7)
    ax.set(xscale="log", yscale="log")
    ax.set(xlabel="Realised reduction in variance", ylabel="Predicted reduction in variance")
    ax.legend(loc="upper left")
    return figure


def policy_costs(read):
    """Akcay and Martagan (2017), table 2, with two features."""
    table = read("akcay2017_table2").query("features == 2")
    figure, ax = plt.subplots(figsize=(COLUMN, 2.4))
    policies = {
        "joint, default priors": "Bayesian, default priors",
        "plug-in": "Plug-in estimate",
        "joint, published priors": "Bayesian, published priors",
    }
    for (name, label), style in zip(policies.items(), STYLES, strict=False):
        own = table[table.policy == name]
        ax.errorbar(own.runs, own.excess, own.excess_se, elinewidth=0.6, label=label, **style)
    ax.set(
        xticks=table.runs.unique(),
        xlabel="Development runs",
        ylabel="Expected cost above that of\nperfect information (± 1 s.e.)",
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
