"""An `optimize` request, read and checked: all that is known before any solve."""

from dataclasses import dataclass, replace

import numpy as np

from kdist.driver.inputs.centres import star_of_centres
from kdist.driver.inputs.constraints import build_problem, settle_k
from kdist.driver.inputs.joining import join_under_rules
from kdist.driver.inputs.new_edges import NewEdgeSpec, specify_new_edges
from kdist.driver.inputs.objectives import ObjectiveSpec, read_objective
from kdist.driver.inputs.prepare import Prepared, check_spread, load_request, prepare
from kdist.errors import InputError
from kdist.graph.graph import pair_keys
from kdist.io.loaded import LoadedGraph
from kdist.methods import BY_NAME
from kdist.options import ObjectiveOptions, OptimizeRequest, RuleOptions, flag
from kdist.problem.candidates import Candidates
from kdist.problem.problem import Problem
from kdist.progress import Progress, Quiet, RecordingProgress


@dataclass(frozen=True)
class Job:
    request: OptimizeRequest
    loaded: LoadedGraph
    prepared: Prepared  # with the joining edges in it
    objective_spec: ObjectiveSpec
    new_edge_spec: NewEdgeSpec
    joins: Candidates  # the edges spent on connecting components, in the input's numbering and units
    problem: Problem
    warnings: list[str]
    certifies_unasked: bool = True  # where that is cheap

    @property
    def connects(self) -> bool:
        """Whether the objective is infinite before any edge is added."""
        return self.loaded.components > 1 and self.loaded.options.components == "connect"


def check_method(request: OptimizeRequest, components: str) -> None:
    beyond_the_paper = [flag(name) for group in (ObjectiveOptions, RuleOptions) for name in group.given_in(request)]
    beyond_the_paper += [flag(name) for name in ("resistance_per_length", "reinforce") if getattr(request, name)]
    beyond_the_paper += ["--components each"] * (components == "each")
    if beyond_the_paper and not BY_NAME[request.method].is_general:
        raise InputError(
            f"the method {request.method} cannot honour {' and '.join(beyond_the_paper)}. "
            f"Use --method exchange or deter."
        )


def read_job(request: OptimizeRequest, progress: Progress, loaded: LoadedGraph | None = None) -> Job:
    """`loaded` is the request's graph, if the caller has read it already."""
    check_method(request, request.components)
    loaded = loaded or load_request(request, progress)
    check_method(request, loaded.options.components)  # a Network was read with its own
    recording = RecordingProgress(progress)
    new_edge_spec = specify_new_edges(loaded, request, recording)
    joins = Candidates.sorted_union([])
    posing: Progress = recording
    if loaded.components > 1 and loaded.options.components == "connect":
        joins = _joins(loaded, new_edge_spec, request, recording)
        prepared = prepare(loaded, loaded.graph.with_edges(joins.pairs, joins.weights))
        _report_joining(loaded, prepared, joins, request, recording)
        posing = Quiet()  # `_joins` has read the constraints once
    else:
        prepared = prepare(loaded)

    objective_spec = read_objective(prepared.loaded, request, prepared.component, recording)
    new_edges = new_edge_spec.new_edges.take(prepared.order, prepared.scale)
    problem = build_problem(prepared.loaded, new_edges, prepared.scale, prepared.component, request, posing)
    problem = settle_k(_after_joins(problem, joins, prepared), request, len(joins))
    check_spread(prepared.graph, np.array([problem.weight]) if problem.is_of_nodes else _listed_weights(problem))
    return Job(request, loaded, prepared, objective_spec, new_edge_spec, joins, problem, recording.warnings)


def _listed_weights(problem: Problem) -> np.ndarray | None:
    return None if problem.candidates is None else problem.candidates.weights


def _joins(loaded: LoadedGraph, new_edge_spec: NewEdgeSpec, request: OptimizeRequest, progress: Progress) -> Candidates:
    if RuleOptions.given_in(request) or not new_edge_spec.new_edges.are_alike:
        problem = build_problem(loaded, new_edge_spec.new_edges, 1.0, None, request, progress)
        return join_under_rules(problem, read_objective(loaded, request, None, Quiet()).objective)
    needed = loaded.components - 1
    if (request.k or 0) < needed:
        raise InputError(f"joining the {needed + 1} components needs {needed} edges, and k is {request.k}. Raise -k.")
    return Candidates(
        star_of_centres(loaded.graph), np.full(needed, new_edge_spec.new_edges.conductance), np.zeros(needed)
    )


def _report_joining(
    loaded: LoadedGraph, prepared: Prepared, joins: Candidates, request: OptimizeRequest, progress: Progress
) -> None:
    if request.certify:
        progress.warn("--certify gives no bound here: before its components are joined, the index is infinite")
    if left := loaded.components - 1 - len(joins):
        outside = np.flatnonzero(prepared.renumbered < 0)
        progress.warn(
            f"{left:,} piece{'s' * (left > 1)} of the graph could not be joined to the largest within these "
            f"constraints, "
            f"which leaves out {len(outside):,} nodes, such as {loaded.name_of(outside[0])}. "
            f"The figures are of the largest."
        )


def _after_joins(problem: Problem, joins: Candidates, prepared: Prepared) -> Problem:
    if not len(joins):
        return problem
    inside = np.sort(prepared.renumbered[joins.pairs], axis=1).astype(np.int64)
    inside = inside[inside[:, 0] >= 0]
    capacity = problem.capacity - np.bincount(inside.ravel(), minlength=len(problem.capacity)).astype(np.int32)
    problem = replace(
        problem, k=problem.k - len(joins), capacity=capacity, budget=problem.budget - joins.costs.sum(), added=inside
    )
    if problem.candidates is None:
        return problem
    untaken = problem.candidates[~np.isin(pair_keys(*problem.candidates.pairs.T), pair_keys(*inside.T))]
    problem = replace(problem, candidates=untaken).after(inside[:0])
    return replace(problem, pair_count=len(problem.candidates or ()))
