"""What only very large jobs use, tried on small ones."""

import importlib.util
import json

import networkx as nx
import numpy as np
import pytest
import truth
from hypothesis import given
from hypothesis import strategies as st
from processes import ROOT

import kdist
from kdist.edges.exchange import effort, pool
from kdist.measures import gains
from kdist.objective.plain import Plain
from kdist.options import Solving
from kdist.progress import Quiet
from kdist.runtime.execution.executor import ThreadExecutor
from kdist.runtime.execution.graph_run import GraphRun
from kdist.runtime.execution.tally import Tally
from kdist.runtime.memory import plan
from kdist.runtime.memory.footprint import Footprint
from kdist.runtime.memory.needs import Needs
from kdist.solvers import blocks, recycling
from kdist.solvers.blocks import new_block
from kdist.solvers.setup import set_up

SHAPES = {
    "social": lambda: truth.tendrils(4_000),
    "road": lambda: truth.planar(4_000),
    "grid": lambda: truth.grid(60, 70),
    "cubic": lambda: nx.random_regular_graph(3, 4_000, seed=0),
}


@pytest.mark.parametrize("k", [1, 21])
@pytest.mark.parametrize("flags", [{}, {"max_hops": 2}, {"weight": "weight"}, {"importance": "people"}], ids=str)
def test_gains_from_reduced_rows_equal_those_from_all_potentials(flags, k, monkeypatch):
    graph = truth.weighted(truth.tendrils(2_000), orders=4)
    nx.set_node_attributes(graph, {node: 1.0 + node % 7 for node in graph}, "people")
    expected = kdist.optimize(graph, k, "deter", solver="cholesky", **flags)
    monkeypatch.setattr(gains, "_MANY_ROWS", 0)
    monkeypatch.setattr(gains, "_from_potentials", None)
    found = kdist.optimize(graph, k, "deter", solver="cholesky", **flags)
    assert found.decreases == pytest.approx(expected.decreases, rel=1e-8)
    if not flags:
        plain = nx.Graph(graph.edges)
        assert found.decrease == pytest.approx(truth.index(plain) - truth.index(found.apply(plain)), rel=1e-7)


@pytest.mark.parametrize("many_rows", [0, 10**9], ids=["reduced rows", "all potentials"])
@pytest.mark.parametrize("k", [1, 21])  # With many more ends, so small a graph is not worth reducing.
def test_the_plan_counts_every_step_of_the_final_check(k, many_rows, monkeypatch):
    monkeypatch.setattr(gains, "_MANY_ROWS", many_rows)
    graph = truth.as_kdist(truth.tendrils(2_000))
    objective = Plain(graph.n)
    pairs = graph.n - 1 - np.arange(2 * k).reshape(2, k).T
    run = GraphRun(graph, objective, Solving(solver="cholesky"), ThreadExecutor(1), Tally(Quiet(), 0))
    gains.true_gains(run, pairs, np.ones(k))
    assert run.tally.steps == gains.gain_needs(graph, objective, k).steps


def test_only_light_tasks_leave_spare_blocks():
    graph = truth.as_kdist(nx.path_graph(3))
    run = GraphRun(graph, Plain(3), Solving(), ThreadExecutor(1), Tally(Quiet(), 0))
    recycling.release_spare_buffers()
    new_block(50_000, np.float32)
    assert [run.map(lambda _: len(recycling._spare), [0], keeps_buffers=flag) for flag in (True, False)] == [[1], [0]]


def test_a_block_is_used_again_only_when_no_view_of_it_is_left():
    recycling.release_spare_buffers()
    first = new_block(50_000, np.float32)
    first[:] = 1
    address, row = first.ctypes.data, first[7]
    del first
    second = new_block(50_000, np.float32)
    assert (second.ctypes.data != address, row.sum()) == (True, 16)
    del row
    third = new_block(50_000, np.float32)
    assert (third.ctypes.data, third.any()) == (address, False)


def test_no_result_depends_on_what_an_unzeroed_block_held(monkeypatch):
    monkeypatch.setattr(gains, "_MANY_ROWS", 0)
    graph = truth.tendrils(2_000)
    clean = kdist.optimize(graph, 5, solver="cholesky", effort="fast")
    monkeypatch.setattr(
        blocks, "borrow_buffer", lambda size, zeroed: np.full(size, 0 if zeroed else 255, np.uint8)
    )  # NaN
    dirty = kdist.optimize(graph, 5, solver="cholesky", effort="fast")
    assert (dirty.edges, dirty.decreases) == (clean.edges, clean.decreases)


@pytest.mark.parametrize(("graph", "is_loosened"), [(truth.tendrils(1_600), True), (truth.grid(35, 46), False)])
def test_wide_rounds_and_loose_solves_keep_the_quality(graph, is_loosened, monkeypatch):
    monkeypatch.setattr(effort, "_LARGE", 1_000)
    monkeypatch.setattr(effort, "_HUGE", 1_000)
    found, judge = [], pool._separation
    monkeypatch.setattr(pool, "_separation", lambda squared: found.append(judge(squared)) or found[-1])
    result = kdist.optimize(graph, 40, solver="cholesky")
    assert [separation > pool._LEAST_SEPARATION for separation in found] == [is_loosened]
    assert result.decrease == pytest.approx(truth.index(graph) - truth.index(result.apply(graph)), rel=1e-7)
    assert result.decrease >= 0.99 * kdist.optimize(graph, 40, "deter").decrease


@pytest.mark.parametrize("shape", SHAPES)
def test_the_plan_bounds_the_stored_solver(shape, tmp_path):
    graph = truth.as_kdist(SHAPES[shape]())
    np.savez(tmp_path / "setup.npz", **set_up(graph, "auto").to_arrays())
    bound = Footprint.of(graph)
    assert (tmp_path / "setup.npz").stat().st_size <= min(bound.solver, bound.measured(graph).solver)


def test_the_core_is_measured_only_if_that_can_make_a_job_fit():
    graph = truth.as_kdist(truth.tendrils(4_000))

    def within(memory):
        return plan.ResourcePlan(Footprint.of(graph), Needs(1), workers=1, threads=1, memory=memory).with_measured_core(
            graph
        )

    bound = within(None).worker_bytes
    assert [within(memory).footprint.is_measured for memory in (bound, bound - 1, 1)] == [False, True, False]
    assert within(bound - 1).memory_shortfall() is None


@given(truth.graphs(), st.data())
def test_a_subgraph_is_the_adjacency_matrix_at_its_nodes(graph, data):
    nodes = np.array(data.draw(st.permutations(range(len(graph))))[: data.draw(st.integers(1, len(graph)))])
    part = truth.as_kdist(graph).subgraph(nodes)
    found = np.zeros((part.n, part.n))
    found[np.repeat(range(part.n), part.degrees), part.indices] = part.weights
    assert np.array_equal(found, nx.to_numpy_array(graph, nodes.tolist()))


def test_the_replay_of_a_known_trace(tmp_path):
    spec = importlib.util.spec_from_file_location("replay", ROOT / "pipelines/bench/replay.py")
    spec.loader.exec_module(replay := importlib.util.module_from_spec(spec))
    # 1 s in the driver, a set-up of 3 s, and four tasks of 2 s on two workers.
    tasks = [("setup", 0, "a", 1, 4), *(("solve", i, "ab"[i % 2], 4 + i // 2 * 2, 6 + i // 2 * 2) for i in range(4))]
    lines = (json.dumps(dict(zip(("wave", *replay.Task._fields), task, strict=True))) for task in tasks)
    (tmp_path / "trace").write_text("\n".join(lines))
    trace = replay.Trace.read(tmp_path / "trace", 8)
    assert [trace.seconds_on(workers) for workers in (1, 2, 3, 32)] == [12, 8, 8, 6]
    assert trace.uncrowded(2).seconds_on(1) == 8
