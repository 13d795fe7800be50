"""What `resistance` and `currents` share on a graph."""

import time
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from kdist.driver.inputs.digests import graph_identity
from kdist.driver.inputs.lines import UsersLines
from kdist.driver.inputs.prepare import load_request, prepare
from kdist.driver.life_cycle import Session, Work
from kdist.driver.outputs.tables import as_lists, write_csv
from kdist.io.positions import find_positions
from kdist.measurements import Currents, Resistances
from kdist.measures.resistance.components import Components
from kdist.network import Network
from kdist.objective.objective import Objective
from kdist.options import ReadOptions
from kdist.options.requests import TableRequest
from kdist.progress import Progress, RecordingProgress
from kdist.report.geojson import as_collection, line_features
from kdist.report.outputs import Columns
from kdist.runtime.execution.graph_run import GraphRun
from kdist.runtime.store.files import Files, Record
from kdist.runtime.store.records import from_record, to_record

_FEATURES_AT_ONCE = 20_000


class Measured(NamedTuple):
    """The outcome, in the solver's numbering and units."""

    values: np.ndarray
    stderr: np.ndarray = np.empty(0)  # This is empty if the values are exact.
    between_terminals: np.ndarray = np.empty(0)


class Measuring(Work[Measured]):
    def __init__(self, request: TableRequest, progress: Progress, lists_edges: bool) -> None:
        super().__init__(request, request.out, time.perf_counter())
        self.request = request
        # A Network's components were chosen when it was read. This default would seem to contradict that choice.
        is_read = isinstance(request.graph, Network) and request.components == "each"
        reading = replace(request, components=ReadOptions.components) if is_read else request
        loaded = load_request(reading, progress, lists_edges)
        if loaded.components > 1:
            loaded = replace(loaded, options=replace(loaded.options, components="each"))
        self.loaded = loaded
        self.lists_edges = lists_edges
        self.prepared = prepare(loaded)
        of_node = self.prepared.component
        of_node = np.zeros(loaded.graph.n, np.int32) if of_node is None else of_node
        self.components = Components(of_node, self.prepared.helper_edges)
        self.recording = RecordingProgress(progress)
        is_drawn = lists_edges and request.out is not None
        self.positions = find_positions(loaded, None, self.recording) if is_drawn else None

    @cached_property
    def labels(self) -> np.ndarray:
        return self.loaded.labels.to_numpy()

    @cached_property
    def lines(self) -> UsersLines:
        return UsersLines(self.loaded, self.prepared)

    def line_columns(self) -> dict[str, Any]:
        sources, targets = self.lines.ends.T
        return {
            "edge": self.lines.branches.ids.to_numpy(),
            "source": self.labels[sources],
            "target": self.labels[targets],
        }

    def job(self) -> dict[str, Any]:
        request = self.request
        job = {**graph_identity(self.loaded), "error": request.error, "seed": request.seed, "solver": request.solver}
        if self.lists_edges:
            job["branches"] = self.lines.digest()
        return job

    def geojson_names(self, stem: str) -> tuple[str, ...]:
        return (f"{stem}.geojson",) if self.positions is not None and self.positions.on_globe else ()

    def start(self, session: Session, objective: Objective) -> GraphRun:
        return session.deployment.start(self.prepared.graph, objective, self.request, session.tally, session.scratch)

    def write_table(self, out: Files, stem: str, table: Resistances | Currents) -> None:
        write_csv(out / f"{stem}.csv", table)
        for name in self.geojson_names(stem):
            assert self.positions is not None
            courses = self.lines.courses(self.positions)
            batches = (
                np.arange(start, min(start + _FEATURES_AT_ONCE, len(table)))
                for start in range(0, len(table), _FEATURES_AT_ONCE)
            )
            features = (
                line_features(self.described(table, rows), self.lines.ends[rows], self.positions, courses, rows)
                for rows in batches
            )
            (out / name).write_parts(as_collection(features), sync=True)

    def described(self, table: Resistances | Currents, rows: np.ndarray) -> Columns:
        """List some rows of a table of edges, with the lines' names, lengths and ratings."""
        return {**as_lists(table, rows), **self.lines.details(rows)}

    def to_record(self, outcome: Measured) -> Record:
        return to_record(outcome)

    def from_record(self, record: Record) -> Measured:
        return from_record(Measured, record)


def pairs_among(nodes: np.ndarray) -> np.ndarray:
    return nodes[np.column_stack(np.triu_indices(len(nodes), 1))]
