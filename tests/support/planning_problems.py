"""The planning problems in KDIST_DATA, and their dense reference."""

import importlib.util
import json
from functools import cache

import kdist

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
