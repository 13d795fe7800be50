"""`kdist sparsify`, against dense algebra."""

import json

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import truth
from hypothesis import given, settings
from hypothesis import strategies as st

import kdist


def value(graph, sizes):
    """Σ size_i·size_j·R_ij inside each component."""
    nodes = list(graph)
    together = np.array([[nx.has_path(graph, u, v) for v in nodes] for u in nodes])
    return sizes @ (together * truth.distances(truth.pinv_in_pieces(graph, nodes))) @ sizes / 2


@settings(max_examples=30)
@given(truth.graphs_in_pieces(), st.booleans(), st.booleans(), st.booleans(), st.floats(0, 1))
def test_no_component_splits_and_the_increase_is_true(simple, is_exact, is_verified, has_importance, share):
    graph = nx.MultiGraph(simple)
    graph.add_weighted_edges_from((u, v, 3 * weight) for u, v, weight in list(simple.edges(data="weight"))[::4])
    sizes = np.arange(1.0, len(graph) + 1) if has_importance else np.ones(len(graph))
    nx.set_node_attributes(graph, dict(zip(graph, sizes, strict=True)), "size")
    pieces = nx.number_connected_components(graph)
    most = graph.number_of_edges() - len(graph) + pieces
    options = {"weight": "weight", "components": "each", "importance": "size" if has_importance else None}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("kdist.edges.batches.exact.MOST_VISITS", 1e9 * is_exact)
        patch.setattr("kdist.edges.batches.removing.CYCLE_SHARE", 0.6)
        patch.setattr("kdist.edges.batches.sizes._MOST_DIMENSIONS", 32)
        patch.setattr("kdist.edges.thinning.MOST_VERIFIED", 1_000 * is_verified)
        found = kdist.sparsify(graph, max(1, round(share * most)), **options)
    thinned = found.apply(graph)
    assert graph.number_of_edges() - thinned.number_of_edges() == found.k == max(1, round(share * most))
    assert nx.number_connected_components(thinned) == pieces
    before, after = value(graph, sizes), value(thinned, sizes)
    assert (found.kirchhoff_before, found.kirchhoff_after, found.kirchhoff_stderr) == pytest.approx((before, after, 0))
    assert found.increase == pytest.approx(after - before, abs=1e-8 * after)
    with pytest.raises(kdist.InputError, match=f"at most {most} can go"):
        kdist.sparsify(graph, most + 1, **options)


def test_a_sketch_is_nearly_as_good_as_exact_gains(monkeypatch):
    graph = truth.planar(300)
    exact = kdist.sparsify(graph, keep=len(graph) + 60)
    monkeypatch.setattr("kdist.edges.batches.exact.MOST_VISITS", 0)
    assert kdist.sparsify(graph, keep=len(graph) + 60).kirchhoff_after <= 1.02 * exact.kirchhoff_after


def test_an_estimated_increase_states_its_error(monkeypatch):
    monkeypatch.setattr("kdist.edges.thinning.MOST_VERIFIED", 0)
    monkeypatch.setattr("kdist.measures.index._largest_core", lambda *_: 0)
    graph = truth.grid(30, 30)
    found = kdist.sparsify(graph, "20%")
    assert 0 < found.summary["increase_stderr"] <= found.kirchhoff_stderr
    assert abs(truth.index(found.apply(graph)) - truth.index(graph) - found.increase) < 4 * found.kirchhoff_stderr


def test_the_command_writes_lines_and_the_graph(cli, tmp_path):
    file = tmp_path / "lines.csv"
    file.write_text("id,source,target,weight\nL1,a,b,1\n=L2,a,b,0.1\nL3,b,c,1\nL4,c,a,1\nL5,c,d,1\n")
    job = ("sparsify", file, "--weight", "weight", "--out")
    assert cli(*job, tmp_path / "out", "--keep", "80%", "--write-graph", tmp_path / "thin.csv").code == 0
    assert pd.read_csv(tmp_path / "out/edges.csv").to_dict("records") == [
        {"edge": "'=L2", "source": "a", "target": "b"}
    ]
    assert pd.read_csv(tmp_path / "thin.csv").id.tolist() == ["L1", "L3", "L4", "L5"]
    result = json.loads((tmp_path / "out/result.json").read_text())
    assert (result["k"], result["kirchhoff_after"]) == (1, pytest.approx(19 / 3))
    assert "Use -k 2 or less" in cli(*job, tmp_path / "split", "-k", 3).err
    assert "Use --keep 3 or more" in cli(*job, tmp_path / "split", "--keep", 2).err

    for number, (text, removed) in enumerate([("edge\nL1\nL5\n", "L1"), ("source,target\nc,b\n", "L3")]):
        (tmp_path / "may.csv").write_text(text)
        assert cli(*job, tmp_path / str(number), "-k", 1, "--candidates", tmp_path / "may.csv").code == 0
        assert pd.read_csv(tmp_path / f"{number}/edges.csv").edge.tolist() == [removed]
    for text, words in [("edge\nL9\n", "no line with this id"), ("a d\n", "no such edge"), ("c d\n", "bridge")]:
        (tmp_path / "may.csv").write_text(text)
        assert words in cli(*job, tmp_path / "bad", "-k", 1, "--candidates", tmp_path / "may.csv").err


def as_data(graph):
    data = pytest.importorskip("torch_geometric.utils").from_networkx(graph)
    data.edge_attr = data.edge_index.T.clone()
    return data


FORMS = {
    "list": lambda graph: list(graph.edges),
    "both directions": lambda graph: np.array(list(graph.to_directed().edges)).T,
    "rows": lambda graph: np.array(graph.edges),
    "dense": nx.to_numpy_array,
    "sparse": nx.to_scipy_sparse_array,
    "pandas": nx.to_pandas_edgelist,
    "igraph": igraph.Graph.from_networkx,
    "rustworkx": lambda graph: pytest.importorskip("rustworkx").networkx_converter(graph),
    "networkit": lambda graph: pytest.importorskip("networkit").nxadapter.nx2nk(graph),
    "pyg": as_data,
    "network": kdist.read_graph,
}


@pytest.mark.parametrize("form", FORMS)
def test_apply_keeps_the_kind_of_graph(form):
    graph = FORMS[form](truth.grid(4, 5))
    found = kdist.sparsify(graph, 7)
    thinned = found.apply(graph)
    assert type(thinned) is type(graph)
    assert (kdist.read_graph(graph).edges, kdist.read_graph(thinned).edges) == (31, 24)
    assert kdist.kirchhoff_index(thinned).kirchhoff == pytest.approx(found.kirchhoff_after)
    assert form != "pyg" or thinned.edge_attr.T.equal(thinned.edge_index)
    with pytest.raises(kdist.InputError, match="other edges"):
        found.apply(thinned)
