"""The work of a run, for every method alike: choose, verify, and measure the index."""

import json
from contextlib import nullcontext
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

import kdist
from kdist.driver.constraints import fill_up
from kdist.driver.job import Job
from kdist.errors import ConvergenceError
from kdist.graph.network import conductances
from kdist.measures import needs as measure_needs
from kdist.measures.bounds import compute_bounds
from kdist.measures.gains import true_gains
from kdist.measures.index import Index, estimated_index, exact_index
from kdist.methods import BY_NAME
from kdist.methods.problem import Choice, Needs
from kdist.result import Result
from kdist.runtime.files import Record
from kdist.runtime.run import Run
from kdist.runtime.system import System
from kdist.runtime.threads import one_blas_thread
from kdist.settings import Settings

_EXACT_CORE = 2_500  # inverting this much adds little to a run
_CHEAP_CERTIFICATE = (50_000, 100)  # nodes plus edges, and k


@dataclass
class Outcome:
    """A finished run's numbers, in the prepared graph's numbering and the user's units."""

    pairs: list[list[int]]
    decreases: list[float]
    seconds_at: list[float]
    kirchhoff_before: float
    kirchhoff_after: float
    kirchhoff_stderr: float
    details: dict[str, Any]
    warnings: list[str]
    max_decrease: float | None = None
    solves: int = 0
    stage_seconds: dict[str, float] | None = None

    def to_record(self) -> Record:
        return {"json": np.frombuffer(json.dumps(asdict(self)).encode(), np.uint8)}

    @classmethod
    def from_record(cls, record: Record | None) -> "Outcome | None":
        return cls(**json.loads(record["json"].tobytes())) if record else None


def wants_certificate(job: Job) -> bool:
    """The bound knows nothing of constraints, and there is none for a disconnected graph."""
    graph, (size, k) = job.prepared.graph, _CHEAP_CERTIFICATE
    cheap = graph.n + graph.m <= size and job.problem.k <= k
    return (job.request.settings.certify or cheap) and not len(job.joins)


def job_needs(job: Job, settings: Settings) -> Needs:
    graph, problem = job.prepared.graph, job.problem
    stages = [
        BY_NAME[settings.method].needs(graph, problem, settings) if problem.k else Needs(0),
        measure_needs.gain_needs(graph.n, problem.k),
        measure_needs.index_needs(graph.n, _EXACT_CORE, 1),
    ]
    if wants_certificate(job):
        stages.append(measure_needs.spectrum_needs(graph.n, problem.k))
    return measure_needs.in_turn(*stages)


def compute_outcome(run: Run, job: Job) -> Outcome:
    settings, problem, scale = job.request.settings, job.problem, job.prepared.scale
    method = BY_NAME[settings.method]
    with nullcontext() if method.all_cores else one_blas_thread():
        choice = method.choose(run, problem, settings) if problem.k else Choice()
    with one_blas_thread():
        pairs = fill_up(run.graph, problem, choice.array())
        weights = problem.weights(pairs)
        gains = true_gains(run, pairs, weights)
        before, after, stderr = _indices(run, run.system.with_edges(pairs, weights), float(gains.sum()))
    seconds_at = choice.seconds + [run.tally.seconds()] * (len(pairs) - len(choice.seconds))
    return Outcome(
        pairs.tolist(),
        (gains / scale).tolist(),
        seconds_at,
        before / scale,
        after / scale,
        stderr / scale,
        choice.details,
        choice.warnings,
    )


def certify(run: Run, job: Job, outcome: Outcome) -> None:
    try:
        with one_blas_thread():  # under a budget, k is as many edges as the cheapest candidates allow
            bounds = compute_bounds(run, job.problem.k, job.problem.weight)
    except ConvergenceError as error:
        run.tally.progress.warn(f"the edges stand, but have no certificate: {error}")
    else:
        outcome.max_decrease = bounds.max_decrease / job.prepared.scale


def _indices(run: Run, grown: System, decrease: float) -> tuple[float, float, float]:
    """K before, K after and their standard error. One is measured; the exact decrease gives the other."""

    def measure(system: System) -> Index:
        return exact_index(run, system, _EXACT_CORE) or estimated_index(run, system)

    before, stderr = measure(run.system)
    if before - decrease > max(1e-3 * before, 50 * stderr) or decrease < 0.1 * before:
        return before, before - decrease, stderr
    # What is left would drown in the error. The grown graph, rid of its top eigenvalues, measures better.
    after, stderr = measure(grown)
    return after + decrease, after, stderr


def to_result(job: Job, outcome: Outcome) -> Result:
    network, problem, settings = job.network, job.problem, job.request.settings
    pairs, joins = np.array(outcome.pairs, np.int64).reshape(-1, 2), len(job.joins)
    ends = np.concatenate([job.joins, pairs])
    ends = np.where(np.diff(job.prepared.order[ends], axis=1) > 0, ends, ends[:, ::-1])  # as ordered in the input
    weights = conductances(problem.weights(pairs) * job.prepared.scale, network._options.weight_is)
    decrease, before = sum(outcome.decreases, 0.0), None if joins else outcome.kirchhoff_before
    stage_seconds = outcome.stage_seconds or {}
    summary = {
        "nodes": network.nodes,
        "edges": network.edges,
        "k": len(ends),
        "method": settings.method,
        "seed": settings.seed,
        "decrease": decrease,
        "kirchhoff_before": before,
        "kirchhoff_after": outcome.kirchhoff_after,
        "kirchhoff_stderr": outcome.kirchhoff_stderr,
        "max_decrease": outcome.max_decrease,
        "cost": None if settings.budget is None else float(problem.costs(pairs).sum()),
        "seconds": sum(stage_seconds.values()),
        "solves": outcome.solves,
        **outcome.details,
        "parameters": job.parameters(),
        "input": network.summary,
        "warnings": [*network.warnings, *outcome.warnings],
        "stage_seconds": stage_seconds,
        "edge_seconds": [0.0] * joins + [round(seconds, 3) for seconds in outcome.seconds_at],
        "command": job.request.command(),
        "version": kdist.__version__,
    }
    return Result(
        edges=job.prepared.labels.of_pairs(ends),
        decreases=[*[None] * joins, *outcome.decreases],
        decrease=decrease,
        weights=[settings.new_weight] * joins + [float(f"{weight:.15g}") for weight in weights],
        kirchhoff_before=before,
        kirchhoff_after=outcome.kirchhoff_after,
        kirchhoff_stderr=outcome.kirchhoff_stderr,
        summary=summary,
        _options=network._options,
    )
