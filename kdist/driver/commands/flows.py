"""`kdist flows`: the DC flow on each line, and its worst flow when one other line is lost."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kdist.driver.inputs.digests import digest, graph_identity
from kdist.driver.inputs.lines import UsersLines
from kdist.driver.inputs.objectives import read_objective
from kdist.driver.inputs.prepare import Prepared, load_request
from kdist.driver.life_cycle import Session, Work, carry_out
from kdist.driver.outputs.tables import write_csv
from kdist.errors import InputError
from kdist.graph.forest import Forest
from kdist.measurements import Flows
from kdist.measures.flows import dc_flows, flow_needs
from kdist.objective.injections import Injections
from kdist.options import FlowsRequest, ObjectiveOptions
from kdist.progress import Progress
from kdist.runtime.execution.run import Run
from kdist.runtime.memory.plan import Workload
from kdist.runtime.store.files import Files, Record
from kdist.runtime.store.folder import FolderSpec
from kdist.runtime.store.records import from_record, to_record
from kdist.solvers.dc_flow import Circuit


class _Solved(NamedTuple):
    flows: np.ndarray
    worst_flows: np.ndarray = np.empty(0)
    worst_outages: np.ndarray = np.empty(0)


def flows(request: FlowsRequest, progress: Progress) -> Flows:
    work = _Flows(request, progress)
    return work.table(carry_out(work, progress))


class _Flows(Work[_Solved]):
    def __init__(self, request: FlowsRequest, progress: Progress) -> None:
        super().__init__(request, request.out, time.perf_counter())
        self.request = request
        self.loaded = loaded = load_request(request, progress, keeps_branches=True)
        if loaded.components > 1:
            raise InputError("flows need a connected grid. Use --components largest.")
        if request.injections is None and "dispatch" not in loaded.attributes:
            raise InputError("this graph has no dispatch of its own. Name attributes of its nodes with --injections.")
        self.scenarios = list(request.injections or ["dispatch"])
        objective = read_objective(loaded, ObjectiveOptions(injections=self.scenarios), None, progress).objective
        assert isinstance(objective, Injections)
        self.injections = objective.scenarios

        self.lines = lines = UsersLines(loaded, Prepared.unchanged(loaded))
        negative = lines.numbers("negative_reactance")
        if count := np.count_nonzero(negative < 0):
            progress.say(f"The flows use the {count:,} negative reactances as the file has them")
        susceptances = np.where(negative < 0, 1 / negative, lines.conductances)
        self.circuit = Circuit(loaded.graph.n, lines.ends, susceptances, np.nan_to_num(lines.numbers("shift")))

    def folder_spec(self) -> FolderSpec:
        job = {
            **graph_identity(self.loaded),
            "lines": self.lines.digest(),
            "circuit": digest(self.circuit.susceptances, self.circuit.shifts, self.lines.numbers("rating")),
            "injections": f"{','.join(self.scenarios)} {digest(self.injections)}",
            "outages": self.request.outages,
        }
        return FolderSpec("flows", job, ("flows.csv",))

    def workload(self) -> Workload:
        count = len(self.lines.ends)
        return Workload(
            f"flows on {count:,} lines", flow_needs(count, len(self.scenarios), self.request.outages), count
        )

    def compute(self, session: Session, earlier: _Solved | None) -> _Solved:
        run = Run(0, session.deployment.executor(session.scratch), session.tally, session.scratch)
        found, worst = dc_flows(run, self.circuit, self.injections, self._outages() if self.request.outages else None)
        return _Solved(found, *worst or ())

    def _outages(self) -> np.ndarray:
        """List the lines whose loss splits nothing."""
        graph, edges = self.loaded.graph, self.lines.edges
        bridges = graph.edge_numbers(Forest.spanning(graph).bridges(graph))
        return np.flatnonzero(~np.isin(edges, bridges) | (np.bincount(edges)[edges] > 1))

    def table(self, outcome: _Solved) -> Flows:
        """The rows go scenario by scenario."""
        ids = self.lines.branches.ids.to_numpy()
        rows = np.tile(np.arange(len(ids)), len(self.scenarios))
        sources, targets = self.loaded.labels.to_numpy()[self.lines.ends[rows].T]
        table = Flows(
            edge=ids[rows],
            source=sources,
            target=targets,
            scenario=np.repeat(np.array(self.scenarios, object), len(ids)),
            flow=outcome.flows.T.ravel(),
            rating=self.lines.numbers("rating")[rows],
        )
        if not self.request.outages:
            return table
        outages = outcome.worst_outages.T.ravel()
        names = np.where(outages >= 0, ids[outages].astype(object), "")
        return replace(table, worst_flow=outcome.worst_flows.T.ravel(), worst_outage=names)

    def write(self, outcome: _Solved, out: Files, progress: Progress) -> None:
        write_csv(out / "flows.csv", self.table(outcome))

    def to_record(self, outcome: _Solved) -> Record:
        return to_record(outcome)

    def from_record(self, record: Record) -> _Solved:
        return from_record(_Solved, record)
