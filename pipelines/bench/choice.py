"""The quality of the chosen edges, and what it costs."""

from collections.abc import Iterator

import data
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

import kdist
from kdist.options import METHODS
from kdist.report.plots import style

KS, SEEDS = (1, 5, 10, 20, 50), (0, 1, 2)
_COMPARED = ("power-grid", "gnutella08")


def quality() -> Iterator[list[str]]:
    """Not timed, so these run in this process."""
    yield ["graph", *(f"k = {k}" for k in KS)]
    at_fifty = []
    for graph, known in data.references().items():
        if graph == "dblp-sized":
            continue
        network, ks = kdist.read_graph(data.path(graph)), KS if "deter" in known else KS[-1:]
        shares = {
            k: [kdist.optimize(network, k, seed=seed).decrease / data.reference(graph, k) for seed in SEEDS] for k in ks
        }
        cells = [f"{min(shares[k]):.4f}" if k in ks else "" for k in KS]
        if "deter" not in known:
            yield [f"{graph} (of best known)", *cells]
            continue
        at_fifty.append(shares[50])
        yield [graph, *cells]
    yield ["mean against exact greedy", "", "", "", "", f"{np.mean(at_fifty, axis=0).min():.4f}"]


def methods() -> Iterator[list[str]]:
    yield ["method", *(f"{graph}: {what}" for graph in _COMPARED for what in ("of exact greedy", "time", "memory"))]
    points: dict[str, list[tuple[float, float]]] = {}
    efforts = {f"exchange, {effort}": ("--effort", effort) for effort in ("fast", "default", "best")}
    for name in (*efforts, "deter", "oneconv", "fastgrad+", "colstochjlt", "lowest-degree", "random"):
        row = [name]
        for graph in _COMPARED:
            if name in ("lowest-degree", "random"):
                found, pairs = data.peer(name, graph, 50)
                decrease = kdist.evaluate(data.path(graph), pairs).decrease
            else:
                found, result = data.optimize(graph, *efforts.get(name, ("--method", name)))
                decrease = result["decrease"]
            share = decrease / data.reference(graph)
            points.setdefault(name, []).append((found.seconds, share))
            row += [f"{share:.3f}", f"{found.seconds:.1f} s", f"{found.memory / 1e6:.0f} MB"]
        yield row
    _plot(points)


def _plot(points: dict[str, list[tuple[float, float]]]) -> None:
    figure = Figure((10, 4.4), layout="constrained")
    for place, (graph, axes) in enumerate(zip(_COMPARED, figure.subplots(1, 2, sharey=True), strict=True)):
        for (name, found), marker in zip(points.items(), "<o>sXDhv+", strict=True):
            method = name.partition(",")[0]
            colour = style(method)["color"] if method in METHODS else "grey"
            axes.plot(*found[place], marker, label=None if place else name, markersize=7, color=colour)
        axes.axhline(1, color="grey", linewidth=0.7, zorder=0)
        axes.set(title=f"{graph}, k = 50", xscale="log", xlabel="seconds, whole command", ylim=(0, 1.1))
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("decrease ÷ exact greedy's")
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig("docs/images/quality-against-time.png", dpi=110)


def paper() -> Iterator[list[str]]:
    yield ["graph", "method", "time", "÷ `oneconv`", "of best known", "t", "nodes kept", "hull", "μ reached"]
    for graph in ("douban", "gowalla", "road-usroads", "mesh-4elt"):
        seconds = {}
        for method, k in [("oneconv", 50), ("fastgrad+", 50), *[("fastgrad", 5)] * (graph == "douban")]:
            found, result = data.optimize(graph, "--method", method, "--workers", 2, k=k)
            seconds[method] = found.seconds
            yield [
                graph,
                f"`{method}`" + f", k = {k}" * (k != 50),
                f"{found.seconds:.0f} s",
                f"{found.seconds / seconds['oneconv']:.1f}" if method == "fastgrad+" else "",
                f"{result['decrease'] / data.reference(graph):.3f}" if k == 50 else "",
                *(f"{result[name]:,}" for name in ("dimensions", "nodes_kept", "hull_size")),
                f"{result['mu_reached']:.3f}",
            ]
