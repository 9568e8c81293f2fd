"""Draws a search: incumbent and bound, stored nodes against their limit, and a small tree."""

import io
import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure  # not pyplot, which has global state and wants a display
from matplotlib.ticker import MaxNLocator

from wingbound.report.history import History
from wingbound.report.text import figure
from wingbound.report.tree import BLUE, GREEN, RED, draw_tree
from wingbound.result import Result
from wingbound.search.events import Progress


def picture(history: History, result: Result, kind: str) -> bytes:
    whole_tree = history.start is not None and 1 < len(history.nodes) == result.nodes
    drawing = Figure(figsize=(11, 8.2 if whole_tree else 4))
    # Fixed margins: an automatic layout draws everything twice, and this runs after the time limit.
    top, bottom = (0.91, 0.03) if whole_tree else (0.82, 0.13)
    heights = [1, 1.75] if whole_tree else [1]
    grid = drawing.add_gridspec(
        len(heights), 2, height_ratios=heights, left=0.08, right=0.98, top=top, bottom=bottom, hspace=0.3, wspace=0.16
    )
    drawing.suptitle(_headline(result), fontsize=13, fontweight="bold")
    _draw_values(drawing.add_subplot(grid[0, 0]), history, result)
    _draw_storage(drawing.add_subplot(grid[0, 1]), history, result)
    if whole_tree and history.start is not None:
        draw_tree(drawing.add_subplot(grid[1, :]), history.nodes, history.start.names)
    buffer = io.BytesIO()
    drawing.savefig(buffer, format=kind, dpi=110)
    return buffer.getvalue()


def _headline(result: Result) -> str:
    objective = "" if result.objective is None else f", objective {figure(result.objective)}"
    nodes = f"{result.nodes:,} node{'' if result.nodes == 1 else 's'}"
    return f"{result.status.replace('_', ' ').capitalize()}{objective}: {nodes} in {result.seconds:.2g} s"


def _frame(axes: Axes, title: str, history: History) -> None:
    axes.set_title(title, loc="left", fontsize=11)
    axes.set_xlabel("seconds")
    axes.grid(alpha=0.25)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.spines[["top", "right"]].set_visible(False)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.98), borderaxespad=0, fontsize=9)
    if history.start is None:
        axes.text(0.5, 0.5, "ended before the search", transform=axes.transAxes, ha="center", color="grey")


def _draw_values(axes: Axes, history: History, result: Result) -> None:
    events: list[Progress | Result] = [*history.samples, result]
    seconds = [event.seconds for event in events]
    for label, colour, values in (
        ("incumbent", GREEN, [event.objective for event in events]),
        ("bound", BLUE, [event.bound for event in events]),
    ):
        changes = [k for k, value in enumerate(values) if value is not None and (k == 0 or value != values[k - 1])]
        if changes:
            marker = "o" if label == "incumbent" or len(changes) == 1 else ""
            heights = [math.nan if value is None else value for value in values]
            axes.step(seconds, heights, where="post", color=colour, label=label, marker=marker, markevery=changes, ms=4)
    objectives = [event.objective for event in events if event.objective]
    if objectives and min(objectives) > 0 and max(objectives) > 10 * min(objectives):
        axes.set_yscale("symlog", linthresh=10 ** math.floor(math.log10(min(objectives))))  # a poor first incumbent
        axes.yaxis.set_major_formatter("{x:g}")
    _frame(axes, "Objective", history)


def _draw_storage(axes: Axes, history: History, result: Result) -> None:
    seconds = [sample.seconds for sample in history.samples]
    stored = [sample.stored_nodes for sample in history.samples]
    axes.step(seconds, stored, where="post", color=BLUE, label=f"peak {result.peak_stored_nodes:,}")
    axes.fill_between(seconds, stored, step="post", color=BLUE, alpha=0.15, linewidth=0)
    top = max(result.stored_node_limit or 0, result.peak_stored_nodes, 1)
    if result.stored_node_limit is not None:
        axes.axhline(result.stored_node_limit, color=RED, linestyle="--", label=f"limit {result.stored_node_limit:,}")
    if top > 20 * max(result.peak_stored_nodes, 1):
        axes.set_yscale("symlog", linthresh=1, linscale=0.4)
        axes.set_ylim(0, 2 * top)
    else:
        axes.set_ylim(0, 1.15 * top)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    _frame(axes, "Stored nodes", history)
