"""Draws the CSV files that the example programs write.

    python3 plot.py scaling runs.csv scaling.png              (from fioinv-benchmark -csv runs.csv)
    python3 plot.py solves choice.csv solves.png              (from fioinv-benchmark -suite choice -csv choice.csv)
    python3 plot.py convergence convergence.csv convergence.png   (from radon_image)
    python3 plot.py compare rows.csv rows.png                 (from -ksp_fiocompare_csv rows.csv)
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


def draw_total_times(axes: Axes, run: Row) -> None:
    counts = np.geomspace(1, 1000)

    def total(name: str) -> np.ndarray:
        return float(run[f"{name}_setup_s"]) + counts * float(run[f"{name}_solve_s"])

    axes.loglog(counts, total("none"), "--", color="grey", zorder=3, label="plain CG")
    axes.loglog(counts, total("symbol"), label="the symbol")
    axes.loglog(counts, np.minimum(total("loose"), total("tight")), label="factors, at the better of 0.1 and 1e-3")
    chosen = [1, 10, 1000]
    seconds = [float(run[f"chosen_{count}_s"]) for count in chosen]
    axes.loglog(chosen, seconds, "ko", markersize=4, label="-pc_fioinv_solves")
    axes.set_title(f"{run['problem']}, N = {run['unknowns']}", fontsize="medium")
    axes.grid(alpha=0.3)


def solves_figure(rows: list[Row]) -> Figure:
    """A panel for each problem: the time of setup and solves against the number of right-hand sides."""
    width = min(len(rows), 4)
    height = -(-len(rows) // width)
    figure = Figure(figsize=(max(2.8 * width, 8.5), 2.2 * height + 1), layout="constrained")
    for place, run in enumerate(rows, 1):
        draw_total_times(figure.add_subplot(height, width, place), run)
    figure.supxlabel("right-hand sides")
    figure.supylabel("seconds, setup included")
    figure.get_layout_engine().set(rect=(0, 0, 1, 1 - 0.4 / figure.get_figheight()))  # leaves room for the legend
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="upper center", ncols=4, frameon=False)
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


def comparison_figure(rows: list[Row]) -> Figure:
    """The residuals of one solve against its iterations, and against its products with setup included."""
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    by_iteration, by_product = figure.subplots(1, 2, sharey=True)
    for (name,), steps in grouped(rows, "pc").items():
        row = steps[0]
        outcome = row["status"].split(":")[0]
        cost = f"{row['iterations']} iterations, {row['products'] or 'unknown'} products"
        label = f"{name}: " + {"converged": cost, "failed": outcome}.get(outcome, f"{cost}, {outcome}")
        steps = [step for step in steps if step["residual"]]
        style = ".-" if len(steps) < 30 else "-"
        by_iteration.semilogy(column(steps, "iteration"), column(steps, "residual"), style)
        steps = [step for step in steps if step["products_so_far"]]
        steps = [{**step, "products_so_far": "0"} for step in steps[:1]] + steps  # setup shows as a level stretch
        by_product.semilogy(column(steps, "products_so_far"), column(steps, "residual"), style, label=label)
    by_iteration.set(xlabel="iteration", ylabel="relative residual")
    by_product.set(xlabel="products, setup included")
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    by_product.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure


def main() -> None:
    figures = {
        "scaling": scaling_figure,
        "solves": solves_figure,
        "convergence": convergence_figure,
        "compare": comparison_figure,
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=figures)
    parser.add_argument("csv", type=argparse.FileType())
    parser.add_argument("picture")
    parser.add_argument("--solve", type=int, default=1, help="which solve of a comparison to draw (default: the first)")
    arguments = parser.parse_args()
    rows = list(csv.DictReader(arguments.csv))
    if not rows:
        parser.error(f"{arguments.csv.name} has no rows")
    if arguments.kind == "compare" and "solve" in rows[0]:
        rows = [row for row in rows if row["solve"] == str(arguments.solve)]
        if not rows:
            parser.error(f"{arguments.csv.name} has no solve {arguments.solve}")
    try:
        figure = figures[arguments.kind](rows)
    except KeyError as missing:
        parser.error(f"{arguments.csv.name} is not a {arguments.kind} file: it lacks the column {missing}")
    figure.savefig(arguments.picture, dpi=90)


if __name__ == "__main__":
    main()
