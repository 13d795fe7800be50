"""Many edges in batches, against dense algebra. The batches are made tiny, so small graphs take many."""

import importlib.util
import json
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import processes
import pytest
import truth
from hypothesis import given, settings
from hypothesis import strategies as st

import kdist


def tiny_batches(patch, is_exact):
    values = {
        "exchange.many.MANY_EDGES": 2,
        "exchange.many.FIRST_EDGES": 1,
        "exchange.many.FIRST_EDGES_UNDER_BUDGET": 0,
        "exchange.effort._WIDE_WAVE": 1,
        "exchange.effort._DENSE_PAIR_WAVE": 1,
        "batches.adding.LEAST_BATCH": 3,
        "batches.ends._PAIRED_TOGETHER": 4,
        "batches.exact.BATCH": 3,
        "search.list_columns.MOST_HELD": 2,
        "batches.exact.MOST_VISITS": 1e9 if is_exact else 0,
        "batches.sizes._MOST_DIMENSIONS": 128,
        "batches.sketched._MOST_TOGETHER": 4,
        "batches.sketched._PART": 2,
    }
    for name, value in values.items():
        patch.setattr(f"kdist.edges.{name}", value)


@settings(max_examples=40)
@given(
    truth.graphs(least=24),
    st.sampled_from(["none", "cap", "different", "hops", "focus", "budget", "reinforce"]),
    st.sampled_from(["exact", "sketched", "generated"]),
    st.booleans(),
)
def test_batches_keep_the_rules_and_report_true_gains(graph, rule, how, has_importance):
    graph = truth.weighted(graph)
    nodes = list(graph)
    random = np.random.default_rng(len(graph))
    table = pd.DataFrame({"node": nodes, "side": np.arange(len(nodes)) % 2, "size": random.integers(1, 9, len(nodes))})
    offers = pd.DataFrame(list(nx.non_edges(graph)), columns=["source", "target"])
    offers["cost"] = random.uniform(1, 3, len(offers))
    costs = {frozenset((row.source, row.target)): row.cost for row in offers.itertuples()}
    options, allows = {
        "none": ({}, lambda u, v: True),
        "cap": ({"max_per_node": 1}, lambda u, v: True),
        "different": ({"different": "side"}, lambda u, v: (nodes.index(u) + nodes.index(v)) % 2),
        "hops": ({"max_hops": 2}, lambda u, v: nx.shortest_path_length(graph, u, v) <= 2),
        "focus": ({"focus": nodes[:2]}, lambda u, v: {u, v} & set(nodes[:2])),
        "budget": ({"candidates": offers, "budget": 14}, lambda u, v: True),
        "reinforce": ({"reinforce": True}, lambda u, v: True),
    }[rule]
    sizes = table["size"].to_numpy(float) if has_importance else np.ones(len(nodes))
    with pytest.MonkeyPatch.context() as patch:
        tiny_batches(patch, how == "exact")
        if how == "generated":
            patch.setattr("kdist.edges.problem.form.ALWAYS_LISTED_NODES", 0)
            patch.setattr("kdist.edges.problem.form.MOST_LISTED", 0)
        importance = "size" if has_importance else None
        found = kdist.optimize(graph, 11, weight="weight", node_table=table, importance=importance, **options)

    def value(edges):
        grown = truth.reinforced(graph, edges, [1] * len(edges))
        return sizes @ truth.distances(truth.pinv_in_pieces(grown, nodes)) @ sizes / 2

    assert len(set(map(frozenset, found.edges))) == found.k > 0
    assert all(u != v and allows(u, v) for u, v in found.edges)
    assert rule == "reinforce" or not any(graph.has_edge(*edge) for edge in found.edges)
    assert rule != "cap" or max(Counter(np.ravel(found.edges)).values()) == 1
    assert sum(costs[frozenset(edge)] for edge in found.edges) <= 14 if rule == "budget" else found.k == 11
    assert found.decreases == pytest.approx(-np.diff([value(found.edges[:k]) for k in range(found.k + 1)]), 1e-6)


def test_gains_that_tasks_verify_are_true(monkeypatch):
    monkeypatch.setattr("kdist.measures.gains.SEGMENT", 16)
    monkeypatch.setattr("kdist.measures.gains._MOST_IN_A_TASK", 16)
    monkeypatch.setattr("kdist.measures.gains.DENSE_NODES", 0)
    graph = truth.grid(6, 12)
    graph.add_edge(0, 72, weight=1e-7)  # The second edge to it is a difference of large numbers.
    edges = [(5, 72), (9, 72), *list(nx.non_edges(truth.grid(6, 12)))[::50]]
    gains = kdist.evaluate(graph, edges, weight="weight").decreases
    assert gains[1:] == pytest.approx(truth.gains(truth.grown(graph, edges[:1]), edges[1:]), 1e-6)


@pytest.mark.parametrize("is_reduced", [False, True])
@pytest.mark.parametrize("task_bytes", [0, 1e9])
def test_loose_solves_give_true_gains_even_if_edges_nearly_repeat(monkeypatch, task_bytes, is_reduced):
    values = {"SEGMENT": 16, "_REDUCED_SEGMENT": 32, "_MOST_IN_A_TASK": 32, "_BYTES_OF_A_TASK": task_bytes}
    for name, value in {**values, "DENSE_NODES": 0, "_MANY_ROWS": 0 if is_reduced else 10**9}.items():
        monkeypatch.setattr(f"kdist.measures.gains.{name}", value)
    graph = nx.Graph(truth.tendrils(800).edges)
    nodes = list(graph)
    edges = [pair for pair in zip(nodes[-70:], nodes[-140:-70], strict=True) if not graph.has_edge(*pair)]
    nx.add_path(graph, [nodes[0], *range(1_000, 1_060)])
    edges[40:40] = [(nodes[1], 1_059), (nodes[2], 1_058), (nodes[3], 1_057)]  # The first leaves little to the others.
    assert kdist.evaluate(graph, edges, solver="cholesky").decreases == pytest.approx(truth.gains(graph, edges), 1e-6)


@settings(max_examples=20)
@given(truth.graphs(least=24), st.sampled_from([1, 3, 64]))
def test_a_short_list_is_exact_greedy_however_many_switches_are_held(graph, most_held):
    graph = truth.weighted(graph)
    offers = pd.DataFrame(list(nx.non_edges(graph)), columns=["source", "target"])
    offers["weight"] = np.random.default_rng(0).uniform(0.5, 2, len(offers))  # so that there are no ties
    options = {"candidates": offers, "weight": "weight"}
    with pytest.MonkeyPatch.context() as patch:
        tiny_batches(patch, is_exact=True)
        patch.setattr("kdist.edges.batches.exact.BATCH", 7)
        patch.setattr("kdist.edges.search.list_columns.MOST_HELD", most_held)
        found = kdist.optimize(graph, 11, effort="fast", **options)
    assert found.decreases == pytest.approx(kdist.optimize(graph, 11, "deter", **options).decreases, 1e-6)


@pytest.mark.parametrize(("k", "count"), [("10%", 3), (" 5 %", 2), ("4", 4)])
def test_k_may_be_a_share(k, count):
    assert kdist.optimize(nx.cycle_graph(30), k).k == count


@pytest.mark.parametrize(
    ("k", "words"), [("1%", "rounds to 0"), ("ten", "such as 10%"), ("0%", "such as"), ("-2", "at least")]
)
def test_a_bad_share_is_refused(k, words):
    with pytest.raises(kdist.InputError, match=words):
        kdist.optimize(nx.cycle_graph(30), k)


def test_each_focus_node_gets_its_links(cli, tmp_path):
    truth.write_edges(tmp_path / "graph.txt", truth.tendrils(80))
    (tmp_path / "users.txt").write_text("\n".join(map(str, range(70, 80))))
    job = ("optimize", tmp_path / "graph.txt", "--focus-file", tmp_path / "users.txt", "--max-per-node", 3, "--out")
    assert cli(*job, tmp_path / "out", "-k", 30).code == 0
    ends = Counter(pd.read_csv(tmp_path / "out/edges.csv")[["source", "target"]].to_numpy().ravel())
    assert [ends[user] for user in range(70, 80)] == [3] * 10
    assert "only 30 edges" in cli(*job, tmp_path / "more", "-k", 31).err
    (tmp_path / "users.txt").write_text("\n".join(map(str, range(60, 70))))
    assert "focus nodes differ" in cli(*job, tmp_path / "out", "-k", 30).err


@pytest.mark.slow
@pytest.mark.parametrize(("command", "k"), [("optimize", 260), ("sparsify", 600)])
def test_a_killed_run_goes_on_from_its_last_batch(command, k, tmp_path):
    truth.write_edges(graph := tmp_path / "graph.txt", truth.grid(40, 40))
    job = (command, graph, "-k", k, "--out", tmp_path / "out")
    assert processes.run(*job, at="revise").returncode < 0
    batches = {file: file.stat().st_mtime_ns for file in tmp_path.glob("out/scratch/**/batch-*.npz")}
    assert batches
    assert processes.run(*job, at="revise").returncode < 0
    assert batches == {file: file.stat().st_mtime_ns for file in batches}
    assert processes.run(*job, "--workers", 2).returncode == 0
    resumed = pd.read_csv(tmp_path / "out/edges.csv", dtype=str)
    assert list(zip(resumed.source, resumed.target, strict=True)) == getattr(kdist, command)(graph, k).edges


@pytest.mark.slow
@pytest.mark.parametrize("name", ["minnesota-more", "sphere-half", "minnesota-less"])
def test_many_edges_match_exact_greedy(shared, name):
    spec = importlib.util.spec_from_file_location("many_reference", shared / "tools/many_reference.py")
    spec.loader.exec_module(reference := importlib.util.module_from_spec(spec))
    problem = json.loads((shared / "many/problems.json").read_text())[name]
    options = {"candidates": shared / problem["candidates"], "weight": "weight"} if "candidates" in problem else {}
    found = getattr(kdist, problem["command"])(shared / problem["graph"], problem["k"], **options)
    after = reference.Problem(problem).index_after(np.array(found.edges, np.int64))
    assert found.kirchhoff_after == pytest.approx(after, 1e-6)
    if name.endswith("more"):
        assert problem["before"] - after >= 0.999 * (problem["before"] - problem["greedy"])
    else:
        assert after <= 1.002 * problem["greedy"]
