"""Draws the CSV files that the example programs write.

    python3 plot.py scaling runs.csv scaling.png              (from fioinv-benchmark -csv runs.csv)
    python3 plot.py convergence convergence.csv convergence.png   (from radon_image)
"""

import argparse
import csv
from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Row = dict[str, str]

STAGES = {
    "butterfly_s": "butterfly",
    "peel_s": "peeling",
    "hif_s": "HIF",
    "product_s": "product with K",
    "apply_s": "PCApply",
}


def grouped(rows: list[Row], *keys: str) -> dict[tuple[str, ...], list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    return groups


def column(rows: list[Row], name: str) -> np.ndarray:
    return np.array([float(row[name]) for row in rows])


def draw_stages(axes: Axes, runs: list[Row]) -> None:
    latest = {float(run["unknowns"]): run for run in runs}
    runs = [latest[size] for size in sorted(latest)]
    sizes = column(runs, "unknowns")
    for name, label in STAGES.items():
        axes.loglog(sizes, column(runs, name), marker="o", markersize=4, label=label)
    growth = sizes * np.log(sizes) ** 2
    setup = column(runs, "butterfly_s") + column(runs, "inverse_s")
    axes.loglog(sizes, setup, color="black", marker="s", markersize=4, label="all setup")
    axes.loglog(sizes, 2 * setup[0] * growth / growth[0], color="grey", linestyle="--", label="$N \\log^2 N$")
    axes.set(xlabel="unknowns N", ylabel="seconds")
    axes.grid(alpha=0.3)


def scaling_figure(rows: list[Row]) -> Figure:
    """A panel for each problem, at the tolerance and the cores for which it has most sizes."""
    panels = [
        max(grouped(runs, "tol", "ranks", "threads").values(), key=len) for runs in grouped(rows, "problem").values()
    ]
    figure = Figure(figsize=(4 * len(panels) + 1.5, 3.6), layout="constrained")
    for axes, runs in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels):
        draw_stages(axes, runs)
        axes.set_title(f"{runs[0]['problem']}, tolerance {float(runs[0]['tol']):g}")
    figure.axes[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure


def convergence_figure(rows: list[Row]) -> Figure:
    figure = Figure(figsize=(5, 3), layout="constrained")
    axes = figure.subplots()
    for (method,), steps in grouped(rows, "method").items():
        label = f"{method}: {len(steps) - 1} iterations"
        style = "o-" if len(steps) < 30 else "-"
        axes.semilogy(column(steps, "iteration"), column(steps, "residual"), style, label=label)
    axes.set(xlabel="iteration", ylabel="relative residual")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def main() -> None:
    figures = {"scaling": scaling_figure, "convergence": convergence_figure}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=figures)
    parser.add_argument("csv", type=argparse.FileType())
    parser.add_argument("picture")
    arguments = parser.parse_args()
    rows = list(csv.DictReader(arguments.csv))
    if not rows:
        parser.error(f"{arguments.csv.name} has no rows")
    try:
        figure = figures[arguments.kind](rows)
    except KeyError as missing:
        parser.error(f"{arguments.csv.name} is not a {arguments.kind} file: it lacks the column {missing}")
    figure.savefig(arguments.picture, dpi=90)


if __name__ == "__main__":
    main()
