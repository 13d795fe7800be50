"""Real planning problems, against the dense reference in KDIST_DATA."""

import importlib.util
import json
from functools import cache

import numpy as np
import pytest

import kdist

pytestmark = pytest.mark.filterwarnings("ignore::kdist.KdistWarning")
PROBLEMS = [
    *("germany", "germany-load", "germany-flows", "germany-budget", "germany-supply", "chicago-trips", "europe"),
    *("manhattan-budget", "manhattan-people", "manhattan-anywhere", "manhattan-hops", "manhattan-focus"),
]


@cache
def reference(shared):
    spec = importlib.util.spec_from_file_location("plan_reference", shared / "tools/plan_reference.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def load(shared, name):
    entry = json.loads((shared / "planning/problems.json").read_text())[name]
    folder = shared / "planning" / entry["folder"]
    network = kdist.read_graph(
        folder / "edges.csv", weight="resistance", weight_is="resistance", node_table=folder / "nodes.csv"
    )
    options = {name: folder / value if name == "demand" else value for name, value in entry["options"].items()}
    return entry, network, options, reference(shared).Problem(folder, entry["options"])


@pytest.mark.parametrize("name", PROBLEMS)
def test_problems(shared, name):
    entry, network, options, dense = load(shared, name)
    result = kdist.optimize(network, **options)
    assert result.decrease >= 0.999 * entry["greedy"]
    assert result.decrease == pytest.approx(
        dense.decrease(dict(zip(("source", "target"), zip(*result.edges, strict=True), strict=True)))
    )
    assert result.kirchhoff_before == pytest.approx(entry["objective"])
    assert result.summary["pairs_allowed"] == entry["candidates"]


@pytest.mark.parametrize("name", ["germany-supply", "chicago-trips", "manhattan-people", "europe"])
def test_critical_edges(shared, name):
    _, network, options, dense = load(shared, name)
    objective = {name: value for name, value in options.items() if name in ("importance", "supply", "load", "demand")}
    losses = dense.loss()
    found = kdist.critical(network, 20, **objective)
    assert [edge.increase for edge in found.edges] == pytest.approx(
        np.sort(losses[np.isfinite(losses)])[::-1][:20], rel=1e-5
    )
