"""Resistances, currents and the other indices of graphs, against dense algebra, NetworkX and closed forms."""

import itertools
import json
import math
import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import processes
import pytest
import truth
from hypothesis import given
from hypothesis import strategies as st

import kdist
from kdist.solvers.elimination import eliminate


@st.composite
def in_pieces(draw):
    """Weighted, with up to three components and perhaps a lone node."""
    pieces = [*draw(st.lists(truth.graphs(), min_size=1, max_size=3)), nx.empty_graph(draw(st.integers(0, 1)))]
    return truth.weighted(nx.disjoint_union_all(pieces), draw(st.sampled_from([1, 7])), draw(st.integers(0, 99)))


@pytest.fixture(params=["dense", "sparse"])
def either_path(request, monkeypatch):
    if request.param == "sparse":
        for module in ("resistance.pairs", "resistance.everywhere", "spanning_trees"):
            monkeypatch.setattr(f"kdist.measures.{module}.DENSE_NODES", 0)


def inverse_in_each(graph):
    """Return each component's L†, and which nodes share a component."""
    inverse, together = np.zeros((len(graph),) * 2), np.zeros((len(graph),) * 2, bool)
    for part in map(sorted, nx.connected_components(graph)):
        free = np.linalg.inv(truth.laplacian(graph.subgraph(part))[1:, 1:])
        centring = np.eye(len(part)) - 1 / len(part)
        inverse[np.ix_(part, part)] = centring @ np.pad(free, (1, 0)) @ centring
        together[np.ix_(part, part)] = True
    return inverse, together


def true_currents(graph, found, weights):
    inverse, together = inverse_in_each(graph)
    currents = []
    for u, v in zip(found.source, found.target, strict=True):
        flows = graph[u][v].get("weight", 1) * (inverse[u] - inverse[v])
        currents.append(np.vdot(weights * together, np.abs(flows[:, None] - flows)) / 2)
    return np.array(currents)


@given(in_pieces(), st.integers(0, 99))
def test_pairs_terminals_edges_and_nodes(either_path, graph, seed):
    inverse, together = inverse_in_each(graph)
    true = np.where(together, truth.distances(inverse), np.inf)
    rounding = 1e-9 * np.abs(inverse).max()  # of the dense algebra, where weights range widely
    random = np.random.default_rng(seed)
    pairs = [tuple(pair) for pair in random.integers(len(graph), size=(20, 2)).tolist()]
    terminals = random.permutation(len(graph))[:19].tolist()
    for question, rows in [
        ({"pairs": pairs}, pairs),
        ({"terminals": terminals}, list(itertools.combinations(terminals, 2))),
        ({"of": "edges"}, list(graph.edges)),
    ]:
        found = kdist.resistance(graph, weight="weight", **question)
        assert (found.exact, found.stderr, list(zip(found.source, found.target, strict=True))) == (True, None, rows)
        assert found.resistance == pytest.approx(true[found.source, found.target], rel=1e-8, abs=rounding)
    found = kdist.resistance(graph, weight="weight", of="nodes")
    assert found.diagonal == pytest.approx(inverse.diagonal()[found.node], rel=1e-8, abs=rounding)
    totals = np.where(together, true, 0).sum(axis=1)
    assert found.closeness == pytest.approx(
        ((together.sum(axis=1) - 1) / np.maximum(totals, 1e-300))[found.node], rel=1e-8
    )


@pytest.mark.parametrize("solver", ["auto", "cholesky", "amg"])
def test_a_large_core_with_each_solver(solver):
    graph = truth.weighted(truth.tendrils(900, 3))
    true = truth.distances(truth.pinv(graph))
    for question in ({"pairs": [(u, 899 - u) for u in range(40)]}, {"terminals": range(40)}, {"of": "edges"}):
        found = kdist.resistance(graph, weight="weight", solver=solver, **question)
        assert found.resistance == pytest.approx(true[found.source, found.target], rel=1e-8)


def test_elimination_goes_on_where_separators_are_small(monkeypatch):
    monkeypatch.setattr("kdist.measures.index.ALWAYS_EXACT_NODES", 0)
    monkeypatch.setattr("kdist.measures.index._EXACT_CORE", 250)
    monkeypatch.setattr("kdist.solvers.elimination.DENSE_CORE", 0)
    graph = truth.grid(35, 35)
    assert eliminate(truth.as_kdist(graph)).core.n > 250
    found = kdist.resistance(graph, of="edges")
    assert found.exact
    assert found.resistance == pytest.approx(truth.distances(truth.pinv(graph))[found.source, found.target], rel=1e-8)


@pytest.mark.parametrize("n", [40, 900])
def test_strong_edges_far_from_the_ground_keep_their_digits(n):
    """On a ring, an edge of resistance r has r·(total - r) ÷ total."""
    resistances = 10.0 ** np.random.default_rng(0).integers(-6, 7, n)
    ring = [(u, (u + 1) % n, r) for u, r in enumerate(resistances.tolist())]
    total = sum(map(Fraction, resistances))
    true = [float(r * (total - r) / total) for r in map(Fraction, resistances)]
    options = {"weight": True, "weight_is": "resistance"}
    assert kdist.resistance(ring, of="edges", **options).resistance == pytest.approx(true, rel=1e-8, abs=0)
    pairs = [edge[:2] for edge in ring]
    assert kdist.resistance(ring, pairs=pairs, **options).resistance == pytest.approx(true, rel=1e-8, abs=0)
    among = kdist.resistance(ring, terminals=range(30), **options)
    assert among.resistance[among.target == among.source + 1] == pytest.approx(true[:29], rel=1e-8, abs=0)
    shares = resistances[:7].sum() / resistances.sum()
    currents = kdist.currents(ring, terminals=[0, 7], **options).current
    assert currents == pytest.approx(np.where(np.arange(n) < 7, 1 - shares, shares), abs=1e-8)


@pytest.mark.parametrize("of", ["edges", "nodes"])
def test_estimates_state_their_errors_honestly(monkeypatch, of):
    monkeypatch.setattr("kdist.measures.resistance.everywhere.exact_core_limit", lambda n: 0)
    pieces = [truth.tendrils(1_000, 2), nx.barbell_graph(6, 0), truth.grid(12, 12), nx.empty_graph(1)]
    graph = truth.weighted(nx.disjoint_union_all(pieces), 1)
    inverse = inverse_in_each(graph)[0]
    found = kdist.resistance(graph, weight="weight", of=of, error=0.08)
    values = found.resistance if of == "edges" else found.diagonal
    true = truth.distances(inverse)[found.source, found.target] if of == "edges" else inverse.diagonal()[found.node]
    errors = np.abs(values - true)
    assert (found.exact, (found.stderr <= 0.08 * values).all()) == (False, True)
    assert np.mean(errors <= 3 * found.stderr + 1e-12) > 0.98
    assert np.mean(errors > found.stderr / 3) > 0.3  # Nor are they much too large.
    if of == "edges":
        bridges = {frozenset(edge) for edge in nx.bridges(graph)}
        is_bridge = [frozenset(edge) in bridges for edge in zip(found.source, found.target, strict=True)]
        assert (errors[is_bridge].max() < 1e-9, found.stderr[is_bridge].max()) == (True, 0)


@given(in_pieces(), st.sampled_from([*truth.OBJECTIVES, "terminals", "dense demand"]))
@pytest.mark.filterwarnings("ignore::kdist.KdistWarning")
def test_currents_under_every_objective(graph, name):
    graph = truth.placed(graph)
    options, weights = truth.objective(graph, name)
    is_listed = np.arange(len(graph)) % 3 == 0
    if name in ("terminals", "dense demand"):
        nodes = np.flatnonzero(is_listed).tolist()
        demand = [(u, v, 1.0) for u, v in itertools.combinations(nodes, 2)]
        options = {"terminals": nodes} if name == "terminals" else {"demand": demand}
        weights = np.outer(is_listed, is_listed)
    inverse, together = inverse_in_each(graph)
    if name == "injections":
        scenarios = np.array([truth.attribute(graph, each) for each in ("day", "night")])
        scenarios -= scenarios @ together / together.sum(axis=0)
        scenarios[:, together.sum(axis=0) == 1] = 0
        for each, values in zip(("day", "night"), scenarios, strict=True):
            nx.set_node_attributes(graph, dict(enumerate(values.tolist())), each)
    found = kdist.currents(graph, weight="weight", **options)
    if name == "injections":
        drops = scenarios @ (inverse[:, found.source] - inverse[:, found.target])
        true = np.abs(drops).mean(axis=0) * [weight for *_, weight in graph.edges(data="weight")]
    else:
        true = true_currents(graph, found, weights)
    assert found.exact
    assert found.current == pytest.approx(true, rel=1e-8, abs=1e-8 * true.max())
    if name == "terminals":
        index = kdist.kirchhoff_index(graph, weight="weight", components="each", **options).kirchhoff
        resistances = found.resistances.resistance
        assert index == pytest.approx(resistances[np.isfinite(resistances)].sum()) == truth.value(graph, weights)


@pytest.mark.parametrize("name", ["plain", "supply"])
def test_sampled_currents_state_their_errors_honestly(monkeypatch, name):
    graph = truth.placed(nx.disjoint_union(truth.tendrils(1_200, 1.5), truth.grid(15, 15)))
    options = truth.objective(graph, name)[0]
    true = kdist.currents(graph, **options).current
    monkeypatch.setattr("kdist.measures.resistance.currents._MOST_EXACT_ENTRIES", 0)
    found = kdist.currents(graph, **options)
    assert (found.exact, (found.stderr <= 0.05 * found.current).all()) == (False, True)
    assert np.mean(np.abs(found.current - true) <= 3 * found.stderr + 1e-9 * true.max()) > 0.97


def test_networkx_agrees_up_to_the_stated_factors(either_path):
    graph = truth.weighted(truth.tendrils(60, 1), 8)
    n = len(graph)
    closeness = nx.current_flow_closeness_centrality(graph, weight="weight")
    found = kdist.resistance(graph, weight="weight", of="nodes")
    assert found.closeness == pytest.approx([(n - 1) * closeness[node] for node in found.node], rel=1e-6)
    betweenness = nx.edge_current_flow_betweenness_centrality(graph, normalized=False, weight="weight")
    betweenness = {frozenset(edge): value for edge, value in betweenness.items()}
    found = kdist.currents(graph, weight="weight")
    assert found.current == pytest.approx([2 * betweenness[frozenset(edge)] for edge in graph.edges], rel=1e-5)
    index = kdist.kirchhoff_index(graph, weight="weight", all=True)
    assert index.kemeny == pytest.approx(nx.kemeny_constant(graph, weight="weight"), rel=1e-6)
    assert index.log_spanning_trees == pytest.approx(math.log(nx.number_of_spanning_trees(graph, weight="weight")))
    assert index.lambda2 == pytest.approx(np.linalg.eigvalsh(truth.laplacian(graph))[1], rel=1e-6)


def test_the_other_indices_of_a_large_ring(cli, tmp_path):
    n = 3_000
    found = json.loads(cli("index", truth.write_edges(tmp_path / "ring", nx.cycle_graph(n)), "--all", "--json").out)
    assert [found[name] for name in ("lambda2", "kemeny", "log_spanning_trees")] == pytest.approx(
        [4 * math.sin(math.pi / n) ** 2, (n**2 - 1) / 6, math.log(n)], rel=1e-5
    )
    index = pickle.loads(pickle.dumps(kdist.kirchhoff_index(nx.cycle_graph(5), all=True)))
    assert (tuple(index), index.kemeny) == (pytest.approx((10, 0)), pytest.approx(4))


def test_terminals_are_an_objective_of_optimize():
    graph = truth.tendrils(14)
    weights = np.outer(*[np.isin(np.arange(14), [3, 9, 13])] * 2)
    best = min(truth.value(truth.grown(graph, [edge]), weights) for edge in nx.non_edges(graph))
    assert kdist.optimize(graph, 1, terminals=[3, 9, 13, 3]).kirchhoff_after == pytest.approx(best)


def test_parallel_lines_share_a_resistance_and_split_a_current(cli, tmp_path):
    rows = "id,name,from,to,w\nL1,p,a,b,1\n=L2,q,a,b,3\nL3,r,c,b,2\nL4,s,b,c,2\nL5,t,c,c,9\nL6,u,x,y,5\n"
    (lines := tmp_path / "lines.csv").write_text(rows)
    (tmp_path / "ends.txt").write_text("a\nc\ny\n")
    printed = cli("resistance", lines, "--weight", "w", "--of", "edges", "--json").out
    assert [list(row.values()) for row in json.loads(printed)["rows"]] == [
        ["L1", "a", "b", pytest.approx(0.25)],
        ["=L2", "a", "b", pytest.approx(0.25)],
        ["L3", "c", "b", pytest.approx(0.5)],
        ["L6", "x", "y", pytest.approx(0.2)],
    ]
    job = "currents", lines, "--weight", "w", "--terminals", tmp_path / "ends.txt"
    assert cli(*job, "--edge-id", "name", "--out", tmp_path / "out").code == 0
    table = pd.read_csv(tmp_path / "out/currents.csv")
    assert dict(zip(table.edge, table.current, strict=True)) == pytest.approx({"p": 0.25, "q": 0.75, "r": 1, "u": 0})
    assert pd.read_csv(tmp_path / "out/resistances.csv").resistance.tolist() == pytest.approx([0.75, np.inf, np.inf])


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3), st.sampled_from([1.0, 1 + 1e-7, 2.0])), max_size=14))
@pytest.mark.filterwarnings("ignore::kdist.KdistWarning")
def test_the_branches_add_up_to_the_graph(rows):
    """By Foster's theorem, Σ conductance × resistance is the number of nodes less the number of components."""
    rows = [*rows, (0, 1, 3.0), (1, 2, 3.0), (2, 3, 3.0)]
    found = kdist.resistance(kdist.read_graph(rows, weight=True), of="edges")
    assert [rows[edge - 1][:2] for edge in found.edge] == list(zip(found.source, found.target, strict=True))
    assert found.resistance @ [rows[edge - 1][2] for edge in found.edge] == pytest.approx(3)


def test_a_network_lists_the_edges_that_were_added_to_it():
    network = kdist.read_graph(nx.path_graph(4))
    found = kdist.resistance(kdist.optimize(network, 1).apply(network), of="edges")
    assert (found.edge[-1], found.resistance) == ("kdist 1", pytest.approx([0.75] * 4))


def test_tables_of_edges_on_the_globe_get_a_map(tmp_path):
    graph = truth.placed(truth.tendrils(50), globe=True)
    found = kdist.currents(graph, out=tmp_path)
    features = json.loads((tmp_path / "currents.geojson").read_text())["features"]
    assert [feature["properties"]["current"] for feature in features] == found.current.tolist()
    assert "Current, with a width" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), "exactly one of"),
        (("--pairs", "pairs.csv"), "line 3: the graph has no node 'z'"),
        (("--terminals", "nodes.txt"), "line 2: the graph has no node 'z'"),
        (("--of", "edges", "--importance", "degree"), "does not depend on --importance"),
        (("--of", "edges", "--edge-id", "name"), "no such column"),
        (("--of", "edges", "--components", "connect"), "each"),
    ],
)
def test_bad_requests_name_their_cause(cli, tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    for name, text in {"g.txt": "a b\nb c\n", "pairs.csv": "source,target\na,b\nc,z\n", "nodes.txt": "a\nz\n"}.items():
        (tmp_path / name).write_text(text)
    ran = cli("resistance", "g.txt", *flags)
    assert (ran.code, words in ran.err) == (2, True), ran.err


def test_too_many_pairs_are_refused_with_their_size():
    n = 200_000
    with pytest.raises(kdist.KdistError, match=r"19,999,900,000 pairs .* needs .* of memory"):
        kdist.resistance(np.column_stack([np.arange(n - 1), np.arange(1, n)]), terminals=range(n))


@pytest.mark.slow
def test_killed_jobs_resume_on_workers_to_the_same_table(tmp_path):
    graph = truth.write_edges(tmp_path / "graph.txt", truth.tendrils(20_000, 3))
    for command, flags, stage, name in [
        ("resistance", ("--of", "nodes"), "sketch", "resistances.csv"),
        ("currents", ("--error", 0.2), "currents", "currents.csv"),
    ]:
        whole, killed = tmp_path / f"{command}-whole", tmp_path / command
        assert processes.run(command, graph, *flags, "--out", whole).returncode == 0
        assert processes.run(command, graph, *flags, "--out", killed, at=stage, after=2).returncode == -9
        assert "Resuming" in processes.run(command, graph, *flags, "--out", killed, "--workers", 2).stderr
        assert "stderr" in (whole / name).read_text()[:100]
        assert (killed / name).read_text() == (whole / name).read_text()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["power-grid", "ca-hepth", "road-usroads", "douban"])
def test_fosters_theorem_on_real_graphs(shared, name):
    network = kdist.read_graph(shared / f"graphs/{name}.txt.gz")
    found = kdist.resistance(network, of="edges")
    assert found.exact == (name != "douban")
    assert found.resistance.sum() == pytest.approx(network.nodes - 1, rel=1e-10 if found.exact else 1e-3)
