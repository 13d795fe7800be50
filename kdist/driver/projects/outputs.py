"""The result and the files of a choice among projects."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

import kdist
from kdist.driver.inputs.lines import UsersLines
from kdist.driver.inputs.objectives import ObjectiveSpec
from kdist.driver.inputs.prepare import Prepared, prepare
from kdist.driver.outputs.drawn_network import drawn_network
from kdist.driver.projects.portfolio import Portfolio
from kdist.io.changing import with_changes
from kdist.io.loaded import LoadedGraph
from kdist.io.positions import find_positions
from kdist.io.tables.changes import Changes
from kdist.io.tables.spreadsheet import columns_to_csv, to_csv
from kdist.options import OptimizeRequest
from kdist.problem.positions import Positions
from kdist.progress import Progress, Quiet
from kdist.report.drawing import Highlight
from kdist.report.geojson import as_collection, line_features
from kdist.report.outputs import Columns, write_page
from kdist.report.page import projects_page
from kdist.report.wording import printable
from kdist.result import ProjectResult
from kdist.runtime.store.files import Files

_STYLES = {"add": "new", "set": "bridge", "remove": "removed"}


class Chosen(NamedTuple):
    """The outcome, in the input's numbering and units."""

    shortlist: np.ndarray  # of lines, under --upgrade
    is_chosen: np.ndarray  # a row for each budget, from the smallest, and a column for each project
    decreases: np.ndarray  # for each budget
    by_row: np.ndarray  # for each change of the last choice
    alone: np.ndarray
    lost: np.ndarray
    benefits: np.ndarray
    before: float
    stderr: float
    is_proven: bool
    seconds: float
    solves: int


def labelled_ends(loaded: LoadedGraph, changes: Changes, rows: np.ndarray) -> list[tuple[Any, Any]]:
    n = loaded.graph.n
    ends = changes.ends[rows].ravel()
    old = loaded.labels.take(np.minimum(ends, n - 1)).tolist()
    labels = [
        label if node < n else changes.new_nodes[node - n] for node, label in zip(ends.tolist(), old, strict=True)
    ]
    return list(zip(labels[0::2], labels[1::2], strict=True))


@dataclass(frozen=True, eq=False)
class Described:
    request: OptimizeRequest
    loaded: LoadedGraph
    prepared: Prepared
    lines: UsersLines
    objective_spec: ObjectiveSpec
    portfolio: Portfolio
    budgets: list[float]
    positions: Positions | None
    warnings: list[str]
    outcome: Chosen

    @cached_property
    def chosen(self) -> list[int]:
        return np.flatnonzero(self.outcome.is_chosen[-1]).tolist()

    @cached_property
    def rows(self) -> np.ndarray:
        return self.portfolio.projects.rows_of(self.chosen)

    def weights(self) -> list[float | None]:
        """A removed line has none."""
        conductances = self.portfolio.changes.conductances[self.rows]
        return [float(f"{self.loaded.conductances(each):.15g}") if each else None for each in conductances]

    def result(self) -> ProjectResult:
        outcome, request, changes = self.outcome, self.request, self.portfolio.changes
        decrease = float(outcome.decreases[-1])
        names = [self.portfolio.names[project] for project in self.chosen]
        ends = changes.ends[self.rows]
        has_costs = changes.costs is not None or request.budget is not None
        summary = {
            "nodes": self.loaded.graph.n,
            "edges": self.loaded.graph.m,
            "k": len(names),
            "projects": names,
            "new_nodes": [
                changes.new_nodes[node - self.loaded.graph.n] for node in np.unique(ends[ends >= self.loaded.graph.n])
            ],
            "method": request.method,
            "seed": request.seed,
            "objective": self.objective_spec.name,
            "minimised": self.objective_spec.words,
            "decrease": decrease,
            "kirchhoff_before": outcome.before,
            "kirchhoff_after": outcome.before - decrease,
            "kirchhoff_stderr": outcome.stderr,
            "max_decrease": None,
            "max_allowed_decrease": decrease if outcome.is_proven else None,
            "optimal": outcome.is_proven,
            "cost": float(self.portfolio.projects.costs[self.chosen].sum()) if has_costs else None,
            "length_unit": self.positions.unit if self.positions and request.upgrade else None,
            "seconds": outcome.seconds,
            "solves": outcome.solves,
            "parameters": {
                "budget": self.budgets[-1] if request.budget is not None else None,
                "weight_is": self.loaded.weight_is,
                **{name: getattr(request, name) for name in ("k", "upgrade", "effort")},
            },
            "input": self.loaded.summary,
            "warnings": self.warnings,
            "version": kdist.__version__,
        }
        return ProjectResult(
            edges=labelled_ends(self.loaded, changes, self.rows),
            decreases=outcome.by_row.tolist(),
            decrease=decrease,
            weights=[np.nan if weight is None else weight for weight in self.weights()],
            kirchhoff_before=outcome.before,
            kirchhoff_after=outcome.before - decrease,
            kirchhoff_stderr=outcome.stderr,
            summary=summary,
            _options=self.loaded.options,
            projects=names,
            changes=self.changes_table(),
        )

    def choices_table(self) -> Columns:
        def numbers(values: np.ndarray) -> list[float | str]:
            return ["" if np.isnan(value) else value for value in values.tolist()]

        return {
            "project": self.portfolio.names,
            "chosen": ["true" if each else "false" for each in self.outcome.is_chosen[-1]],
            "cost": self.portfolio.projects.costs.tolist(),
            "gain_alone": numbers(self.outcome.alone),
            "loss_if_dropped": numbers(self.outcome.lost),
        }

    def changes_table(self) -> Columns:
        changes = self.portfolio.changes
        ends = labelled_ends(self.loaded, changes, self.rows)
        lines = changes.lines[self.rows]

        def of_lines(values: list[Any]) -> list[Any]:
            return [value if line >= 0 else None for value, line in zip(values, lines, strict=True)]

        table: Columns = {
            "project": [changes.projects[row] for row in self.rows],
            "action": changes.actions[self.rows].tolist(),
            "source": [str(source) for source, _ in ends],
            "target": [str(target) for _, target in ends],
            "edge": of_lines(self.lines.branches.ids.take(np.maximum(lines, 0)).text().tolist()),
            "weight": self.weights(),
        }
        if changes.costs is not None:
            table["cost"] = changes.costs[self.rows].tolist()
        if (names := self.lines.details(np.maximum(lines, 0)).get("name")) is not None:
            table["name"] = of_lines(names)
        return table

    def frontier_table(self) -> Columns:
        names = np.array(self.portfolio.names, object)
        return {
            "budget": list(self.budgets),
            "cost": (self.outcome.is_chosen @ self.portfolio.projects.costs).tolist(),
            "decrease": self.outcome.decreases.tolist(),
            "projects": [";".join(names[each]) for each in self.outcome.is_chosen],
        }


def write_outputs(described: Described, out: Files, progress: Progress) -> None:
    result = described.result()
    tables = {"choices": described.choices_table(), "changes": result.changes}
    if described.request.frontier is not None:
        tables["frontier"] = described.frontier_table()
    for name, table in tables.items():
        (out / f"{name}.csv").write(to_csv(list(table), zip(*table.values(), strict=True)), sync=True)
    benefits = {"node": described.loaded.labels.to_numpy(), "decrease": described.outcome.benefits}
    (out / "benefits.csv").write_parts(columns_to_csv(benefits, text=["node"]), sync=True)
    (out / "result.json").write_json(result.summary, sync=True)

    drawing = _Drawing(described)
    if drawing.positions is not None and drawing.positions.on_globe:
        (out / "changes.geojson").write_parts(as_collection(drawing.features(result.changes)), sync=True)
    write_page(out, lambda: drawing.page(result, tables), progress)


class _Drawing:
    """The graph with the chosen new edges and nodes, and with every old line, even one that is removed."""

    def __init__(self, described: Described) -> None:
        self._described = described
        changes, rows, loaded = described.portfolio.changes, described.rows, described.loaded
        self._grown = with_changes(loaded, described.lines.branches, changes, rows[changes.lines[rows] < 0])
        self.positions = described.positions and find_positions(self._grown, None, Quiet())
        self._courses = described.lines.courses(described.positions)
        self._lines = changes.lines[rows]
        ends, n = changes.ends[rows], loaded.graph.n
        self._ends = np.where(ends >= n, n + np.searchsorted(np.unique(ends[ends >= n]), ends), ends)

    def features(self, table: Columns) -> list[list[dict[str, Any]]]:
        assert self.positions is not None
        return [
            line_features(
                {name: values[row : row + 1] for name, values in table.items()},
                self._ends[row : row + 1],
                self.positions,
                self._courses if line >= 0 else None,
                [line],
            )
            for row, line in enumerate(self._lines.tolist())
        ]

    def page(self, result: ProjectResult, tables: dict[str, Columns]) -> str:
        described = self._described
        spec = described.objective_spec
        padding = (0, self._grown.graph.n - described.loaded.graph.n)
        amounts = {
            name: np.pad(described.prepared.input_values(each), padding) for name, each in spec.node_weights.items()
        }
        network = drawn_network(self._grown, prepare(self._grown), replace(spec, node_weights={}), self.positions)
        number_of = {name: str(number) for number, name in enumerate(result.projects, 1)}
        highlights = [
            Highlight(ends, number_of[project], printable(project, 80), _STYLES[action], line)
            for ends, project, action, line in zip(
                self._ends, result.changes["project"], result.changes["action"], self._lines.tolist(), strict=True
            )
        ]
        choices = {name: [values[each] for each in described.chosen] for name, values in tables["choices"].items()}
        del choices["chosen"]
        shown = {**tables, "choices": {"number": list(number_of.values()), **choices}}
        return projects_page(
            result.summary, replace(network, node_weights=amounts, courses=self._courses), highlights, shown
        )
