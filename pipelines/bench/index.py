"""The Kirchhoff index: whole commands, and their error against the exact value."""

import json
from collections.abc import Iterator

import data
from measure import KDIST, Measured, measure


def index() -> Iterator[list[str]]:
    yield ["graph", "kdist", "kdist `--estimate`", "NetworkX", "NetworKit (ε = 0.9)"]
    for graph in ("power-grid", "gnutella08"):
        runs = [measure([*KDIST, "index", data.path(graph), "--json", *flags]) for flags in ([], ["--estimate"])]
        found = [(run, json.loads(run.output)["kirchhoff"]) for run in runs]
        found += [data.peer(name, graph) for name in ("networkx", "networkit")]
        yield [graph, *(_cell(run, value / data.references()[graph]["kirchhoff"] - 1) for run, value in found)]


def _cell(run: Measured, error: float) -> str:
    return f"{run.seconds:.1f} s, {run.memory / 1e6:.0f} MB, {'exact' if abs(error) < 1e-8 else f'{error:+.2%}'}"
