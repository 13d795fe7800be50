"""The certificate is an upper bound, on spectra chosen to be hard. All graphs here take the large graphs' path."""

import networkx as nx
import numpy as np
import pytest
import truth
from hypothesis import given, settings
from hypothesis import strategies as st

import kdist
from kdist.measures import spectrum
from kdist.measures.lanczos import Lanczos


@pytest.fixture(autouse=True)
def never_dense(monkeypatch):
    monkeypatch.setattr(spectrum, "_DENSE_NODES", 0)


def check(graph, k, seed=0, slack=1.001, **options):
    values = np.linalg.eigvalsh(truth.laplacian(graph))[1:]
    found = kdist.bounds(graph, k, seed=seed, **options)
    assert 1 - 1e-9 <= found.max_decrease / (len(graph) * (1 / values[:k]).sum()) <= slack
    assert found.lambda2 == pytest.approx(values[0], rel=2e-5)


def spider(legs, longer=0):
    """Equal legs make one eigenvalue repeat more often than a block is wide."""
    graph = truth.tendrils(300, 2)
    for leg in range(legs):
        nx.add_path(graph, [0, *range(len(graph), len(graph) + 4 + (leg < longer))])
    return graph


@st.composite
def hard_stars(draw):
    """A star's spectrum is about its weights: a cluster of any width, with some outliers just beyond it."""
    n, random = draw(st.integers(400, 900)), np.random.default_rng(draw(st.integers(0, 999)))
    weights = 1 + draw(st.sampled_from([0, 1e-6, 1e-3, 0.05])) * random.random(n)
    outliers = draw(st.sampled_from([0, 1, 1, 3, 40]))
    weights[:outliers] = 1 - draw(st.sampled_from([1e-4, 2e-3, 0.015, 0.3])) * random.uniform(0.5, 1, outliers)
    unit = draw(st.sampled_from([1, 1e-6, 1e5]))
    return nx.Graph((0, leaf, {"weight": unit * weight}) for leaf, weight in enumerate(weights, 1)), unit


@given(hard_stars(), st.sampled_from([1, 2, 10, 50]), st.integers(0, 99))
def test_weighted_clusters_and_outliers(star, k, seed):
    check(star[0], k, seed, weight="weight", new_weight=star[1])


@settings(max_examples=12)
@given(st.integers(20, 120), st.integers(0, 2), st.sampled_from([1, 5, 30]), st.integers(0, 99))
def test_unweighted_repeats_and_outliers(legs, longer, k, seed):
    check(spider(legs, longer), k, seed)


@pytest.mark.parametrize(
    "graph",
    [
        truth.grid(20, 40),
        nx.path_graph(800),
        nx.star_graph(800),
        nx.cycle_graph(700),
        nx.convert_node_labels_to_integers(nx.hypercube_graph(9)),
    ],
    ids=["grid", "path", "star", "cycle", "hypercube"],
)
def test_symmetric_graphs(graph):
    check(graph, 30)


def test_an_iteration_cut_short_gives_a_looser_bound_that_is_true(monkeypatch):
    monkeypatch.setattr("kdist.measures.subspace._ITERATIONS", 1)
    monkeypatch.setattr(spectrum, "_ATTEMPTS", 1)
    check(truth.tendrils(600), 5, slack=5)


@pytest.mark.parametrize("seed", range(3))
def test_one_weak_edge_in_a_large_star(seed):
    edges = np.column_stack([np.zeros(19_999), np.arange(1, 20_000), np.ones(19_999)])
    edges[7, 2] = 0.985
    summary = kdist.optimize(edges, 1, weight=3, new_weight=1_000, seed=seed, effort="fast").summary
    assert summary["decrease"] <= summary["max_decrease"] == pytest.approx(20_000 / 0.985, rel=1e-3)


@pytest.mark.slow
def test_one_long_leg_in_a_large_star():
    n, golden = 200_000, (3 - 5**0.5) / 2
    edges = np.column_stack([np.append(np.zeros(n - 2, int), 1), np.arange(1, n)])
    found = kdist.bounds(edges, 100)
    assert found.lambda2 == pytest.approx(golden, rel=1e-4)
    assert 1 - 1e-6 <= found.max_decrease / (n * (1 / golden + 99)) <= 1.001


@pytest.mark.parametrize("name", truth.OBJECTIVES[1:])
@pytest.mark.parametrize("dense_nodes", [0, 450, 1_000])
def test_every_objective(name, dense_nodes, monkeypatch):
    monkeypatch.setattr(spectrum, "_DENSE_NODES", dense_nodes)
    graph = truth.placed(truth.tendrils(500))
    options, weights = truth.objective(graph, name)
    if name == "demand" and dense_nodes == 450:  # many pairs among few nodes
        rows = [(u, v, 1.0) for u in range(0, 400, 10) for v in range(0, u, 10)]
        options, weights = (
            {"demand": rows},
            nx.to_numpy_array(truth.grown(nx.empty_graph(500), [row[:2] for row in rows])),
        )
    values = np.sort(np.linalg.eigvals(truth.pinv(graph) @ (np.diag(weights.sum(axis=1)) - weights)).real)
    assert 1 - 1e-9 <= kdist.bounds(graph, 7, **options).max_decrease / values[-7:].sum() <= 1.001


@given(st.integers(0, 10**6), st.sampled_from([1e-5, 1e-3, 0.1]), st.integers(2, 30))
def test_a_ceiling_holds_after_any_number_of_steps(key, gap, steps):
    values = np.append(np.linspace(0, 1, 3_000) ** 0.1, 1 + gap)
    looks = []
    lanczos = Lanczos(lambda vectors: values[:, None] * vectors, lambda vectors: vectors, len(values), key, 1e-12, 1)
    lanczos.bracket(lambda found: looks.append(found) or len(looks) >= steps)
    assert all(floor <= values[-1] * (1 + 1e-12) and values[-1] <= ceiling for floor, ceiling in looks)
