"""Draws the answer of each script in the gallery: `python docs/tools/pictures.py FOLDER`."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyBboxPatch

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
BLUE, AMBER, GREEN, GREY, PALE = "#1f5fa8", "#e08e0b", "#1a8a4a", "#8a8f98", "#dce8f5"


def commitment_table(axes, job):
    job.result[job.power].T.plot.bar(ax=axes, stacked=True, color=[BLUE, AMBER, GREEN], rot=0, width=0.7)
    axes.set(ylabel="MW", title="The output of each generator")


def portfolio(axes, job):
    assets = np.arange(job.ASSETS)
    axes.bar(assets - 0.2, 100 * job.target, 0.4, color=GREY, label="target")
    axes.bar(assets + 0.2, 100 * job.result[job.lots] * job.lot_price / job.BUDGET, 0.4, color=BLUE, label="bought")
    axes.set(xticks=assets, xlabel="asset", ylabel="% of the budget", title="Four holdings that follow twelve")
    axes.legend()


def pipe_catalogue(axes, job):
    head, distance = job.result[job.head], {"tank": 0}
    for (source, sink), size in job.result[job.pipe].items():
        distance[sink] = distance[source] + job.links.length[source, sink]
        ends = [distance[source], distance[sink]], [head[source], head[sink]]
        axes.plot(*ends, color=BLUE, linewidth=25 * job.catalogue.bore[size], solid_capstyle="round")
        axes.annotate(size, np.mean(ends, axis=1), (4, 7), textcoords="offset points", color=BLUE)
    for node, least in job.least_head.items():
        axes.vlines(distance[node], least, head[node], color=GREY, linestyle=":")
        axes.plot(distance[node], least, "^", color=AMBER, label="least head allowed" if node == "tank" else None)
        axes.annotate(node, (distance[node], least), (0, -14), textcoords="offset points", ha="center")
    axes.set(xlabel="m from the tank", ylabel="head, m", ylim=(29, 63), title="The pressure along the chosen pipes")
    axes.legend()


def pooling(axes, job):
    place = {"A": (0, 2), "B": (0, 1), "C": (0, 0), "mixed": (1, 1.5), "plain": (1, 0), "X": (2, 1.5), "Y": (2, 0)}
    flows = job.result[job.feed].to_dict() | job.result[job.sold].stack().to_dict()
    for (source, sink), flow in flows.items():
        ends = np.array([place[source], place[sink]])
        axes.plot(*ends.T, **({"color": BLUE, "linewidth": flow / 20} if flow > 0.5 else {"color": GREY, "ls": ":"}))
        if flow > 0.5:
            axes.annotate(f"{flow:.0f}", [0.7, 0.3] @ ends, (4, 8), textcoords="offset points", color=BLUE)
    for name, at in place.items():
        label = f"{('crude', 'tank:', 'product')[at[0]]} {name}"
        axes.text(*at, label, ha="center", va="center", bbox={"boxstyle": "round,pad=0.5", "fc": PALE, "ec": BLUE})
    axes.set(xlim=(-0.3, 2.3), ylim=(-0.3, 2.3), title="The flows that earn the most")
    axes.axis("off")


def sparse_logistic(axes, job):
    features, rounded = np.arange(job.FEATURES), job.weights.value.copy()
    job.fit(job.used.value)
    axes.bar(features - 0.2, rounded, 0.4, color=GREY, label="by rounding")
    axes.bar(features + 0.2, job.weights.value, 0.4, color=BLUE, label="the best three")
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set(xticks=features, xlabel="feature", ylabel="weight", title="Rounding picks a wrong feature")
    axes.legend()


def circle_packing(axes, job):
    duct = job.result[job.duct]
    axes.add_patch(Circle((0, 0), duct, fill=False, linewidth=2))
    for centre, radius in zip(job.result[job.centre], job.radius, strict=True):
        axes.add_patch(Circle(centre, radius, facecolor=PALE, edgecolor=BLUE))
        axes.text(*centre, f"{radius:g} mm", ha="center", va="center")
    reach = (-1.05 * duct, 1.05 * duct)
    axes.set(xlim=reach, ylim=reach, aspect="equal", title=f"A duct of radius {duct:.2f} mm")
    axes.axis("off")


def pressure_vessel(axes, job):
    radius, length, shell, head = job.result[[job.radius, job.length, job.shell, job.head]]
    outline = {"boxstyle": f"round,pad={radius}", "facecolor": PALE, "edgecolor": BLUE, "linewidth": 6 * head}
    axes.add_patch(FancyBboxPatch((0, 0), length, 0, **outline))
    axes.hlines([-radius, radius], 0, length, color=BLUE, linewidth=6 * shell)
    axes.vlines([0, length], -radius, radius, color=GREY, linestyle=":")
    axes.text(
        length / 2, 0, f"length {length:.0f} in\nradius {radius:.1f} in\nshell {shell} in", ha="center", va="center"
    )
    axes.text(length + radius / 2, 0, f"head\n{head} in", ha="center", va="center")
    axes.set(xlim=(-1.2 * radius, length + 1.2 * radius), ylim=(-1.3 * radius, 1.3 * radius), aspect="equal")
    axes.set_title("The cheapest vessel")
    axes.axis("off")


def facility_location(axes, job):
    is_open = job.result[job.is_open] == 1
    for depot, town in np.argwhere(job.result[job.serves]):
        axes.plot(*np.transpose([job.depots[depot], job.towns[town]]), color=GREY, linewidth=1, zorder=0)
    axes.scatter(*job.towns.T, 8 * job.orders, color=AMBER, label="town")
    axes.scatter(*job.depots[is_open].T, 90, color=BLUE, marker="s", label="open depot")
    axes.scatter(*job.depots[~is_open].T, 90, color="white", edgecolor=BLUE, marker="s", label="closed depot")
    axes.set(aspect="equal", xlabel="km", title="Who serves whom")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


PICTURES = (
    commitment_table,
    portfolio,
    pipe_catalogue,
    pooling,
    sparse_logistic,
    circle_packing,
    pressure_vessel,
    facility_location,
)


def draw(picture, names, folder):
    """`names` are those that the script of the picture's name has defined."""
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    picture(axes, SimpleNamespace(**names))
    figure.savefig(Path(folder) / f"{picture.__name__}.png", dpi=100)


if __name__ == "__main__":
    for each in PICTURES:
        draw(each, runpy.run_path(str(EXAMPLES / f"{each.__name__}.py")), sys.argv[1])
