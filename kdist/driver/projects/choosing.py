"""`optimize --projects` and `optimize --upgrade`, and `evaluate` for a table of changes."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kdist.driver.inputs.digests import digest, graph_identity
from kdist.driver.inputs.lines import UsersLines
from kdist.driver.inputs.objectives import read_objective
from kdist.driver.inputs.prepare import load_request, prepare
from kdist.driver.life_cycle import Session, Work
from kdist.driver.projects.outputs import Chosen, Described, labelled_ends, write_outputs
from kdist.driver.projects.portfolio import Portfolio, portfolio_of, upgrades
from kdist.errors import InputError
from kdist.io.changing import with_changes
from kdist.io.inputs import about
from kdist.io.positions import find_positions
from kdist.io.tables.changes import read_changes
from kdist.io.tables.side_table import SideTable
from kdist.measures.critical import critical_needs, sketch_every_edge
from kdist.measures.index import estimated_index, exact_index, index_needs
from kdist.measures.projects import change_couplings, node_benefits, project_needs
from kdist.options import EvaluateRequest, MeasureRequest, NewEdgeOptions, OptimizeRequest, RuleOptions, flag
from kdist.progress import Progress, RecordingProgress
from kdist.result import Evaluation
from kdist.runtime.execution.deployment import temporary_run
from kdist.runtime.execution.graph_run import GraphRun
from kdist.runtime.execution.threads import one_blas_thread
from kdist.runtime.memory.needs import in_turn
from kdist.runtime.memory.plan import Workload
from kdist.runtime.store.files import Files, Record
from kdist.runtime.store.folder import FolderSpec
from kdist.runtime.store.records import from_record, to_record
from kdist.search.project_gains import ProjectGains, anchored_ends
from kdist.search.project_search import Choice, Limits, ProjectSearch

_OUTPUTS = ("choices.csv", "changes.csv", "benefits.csv", "result.json", "report.html")
_SHORTLIST = 2_000  # Under --upgrade, at most this many lines are scored exactly.
_SCORINGS = {"fast": 300, "default": 1_500, "best": 6_000}
_EXACT_CORE = 2_500  # nodes; the objective itself is estimated if elimination leaves more


class _Rows(NamedTuple):
    rows: np.ndarray
    is_proven: bool = False


class _Network:
    """The graph to which the projects apply."""

    def __init__(self, request: MeasureRequest, progress: Progress) -> None:
        self.loaded = load_request(request, progress, keeps_branches=True)
        if self.loaded.components > 1:
            raise InputError("projects and tables of changes need a connected graph. Use --components largest.")
        self.prepared = prepare(self.loaded)
        self.lines = UsersLines(self.loaded, self.prepared)
        self.objective_spec = read_objective(self.prepared.loaded, request, None, progress)

    def read(self, source: object, progress: Progress) -> Portfolio:
        changes = read_changes(source, self.loaded, self.lines.branches, progress)
        return portfolio_of(changes, self.lines, self.prepared)


def _gains(run: GraphRun, portfolio: Portfolio) -> ProjectGains:
    return ProjectGains(portfolio.projects, *change_couplings(run, anchored_ends(portfolio.projects)))


def _by_row(gains: ProjectGains, portfolio: Portfolio, order: list[int]) -> Iterator[float]:
    """Give each project's gain after those before it to its last change, or to a later one while the graph is split."""
    total = 0.0
    for count, project in enumerate(order, 1):
        yield from [0.0] * (len(portfolio.projects.rows[project]) - 1)
        before = total
        if not portfolio.connectivity.is_split_by(order[:count]):
            total = gains.exact(order[:count])
        yield total - before


def evaluate_changes(request: EvaluateRequest, table: SideTable, progress: Progress) -> Evaluation:
    network = _Network(request, progress)
    with about(request.edges):
        portfolio = network.read(table, progress)
        changes = portfolio.changes
        with_changes(network.loaded, network.lines.branches, changes, np.arange(len(changes.ends)))  # to check them
    graph, objective = network.prepared.graph, network.objective_spec.objective
    needs = project_needs(graph.n, objective.rank, len(changes.ends))
    with temporary_run("evaluate", graph, objective, needs, request, progress) as run:
        by_row = np.fromiter(_by_row(_gains(run, portfolio), portfolio, list(range(len(portfolio.names)))), float)
    decreases = network.prepared.input_resistance(by_row)
    rows = portfolio.projects.rows_of(range(len(portfolio.names)))
    return Evaluation(labelled_ends(network.loaded, changes, rows), decreases.tolist(), float(decreases.sum()))


class ProjectChoice(Work[Chosen]):
    def __init__(self, request: OptimizeRequest, progress: Progress) -> None:
        super().__init__(request, request.out, time.perf_counter())
        _refuse_options_of_pairs(request)
        self.request = request
        self.recording = RecordingProgress(progress)
        self.network = network = _Network(request, self.recording)
        self.positions = find_positions(network.loaded, None, self.recording)
        self.listed: Portfolio | None = None
        self.lengths = None
        if request.projects is not None:
            with about(request.projects):
                self.listed = network.read(request.projects, self.recording)
            if request.budget is not None and self.listed.changes.costs is None:
                self.recording.warn("the projects have no `cost` column, so each costs 1")
        elif request.budget is not None:
            self.lengths = self._lengths()
        self.budgets = sorted({self._amount(each) for each in (*(request.frontier or ()), request.budget)})
        if self.budgets[-1] != self._amount(request.budget):
            raise InputError("--frontier lists budgets below --budget, and one is above it. Raise --budget.")

    def _lengths(self) -> np.ndarray:
        lines = self.network.lines
        own = lines.branches.details.get("length")
        if own is not None and own.dtype != object:
            return own
        positions = find_positions(self.network.loaded, "--upgrade with --budget", self.recording)
        assert positions is not None
        return positions.lengths(*lines.ends.T)

    def _amount(self, budget: float | str | None) -> float:
        if not isinstance(budget, str):
            return np.inf if budget is None else budget
        if self.listed is not None or self.positions is None:
            raise InputError(f"with --projects, a budget is in their own costs. Drop the unit from {budget}.")
        return self.positions.convert("--budget", budget)

    def _portfolio(self, shortlist: np.ndarray) -> Portfolio:
        network = self.network
        if self.listed is not None:
            return self.listed
        changes = upgrades(network.lines, shortlist, self.request.upgrade or 1, self.lengths)
        return portfolio_of(changes, network.lines, network.prepared)

    def folder_spec(self) -> FolderSpec:
        request, spec = self.request, self.network.objective_spec
        job = {
            **graph_identity(self.network.loaded),
            "objective": f"{spec.name} {digest(*spec.data)}",
            "lines": self.network.lines.digest(),
            "projects": self._digest(),
            "budgets": [budget for budget in self.budgets if budget < np.inf],
            **{name: getattr(request, name) for name in ("k", "upgrade", "effort", "seed", "solver")},
        }
        on_globe = self.positions is not None and self.positions.on_globe
        extras = ("frontier.csv",) * (request.frontier is not None) + ("changes.geojson",) * on_globe
        return FolderSpec("optimize", job, _OUTPUTS + extras)

    def _digest(self) -> str:
        if self.listed is None:
            return digest(np.empty(0) if self.lengths is None else self.lengths)
        changes = self.listed.changes
        texts = repr((changes.projects, changes.new_nodes, changes.groups, changes.requires)).encode()
        numbers = changes.ends, changes.lines, changes.conductances, self.listed.projects.costs
        return digest(np.frombuffer(texts, np.uint8), *numbers)

    def workload(self) -> Workload:
        graph, objective = self.network.prepared.graph, self.network.objective_spec.objective
        count = (
            min(len(self.network.lines.ends), self._shortlist_size())
            if self.listed is None
            else len(self.listed.changes.ends)
        )
        stages = [project_needs(graph.n, objective.rank, count), index_needs(objective, _EXACT_CORE, 2)]
        stages += [critical_needs(graph, objective)] * (self.listed is None)
        return Workload.on_graph(f"choosing among {count:,} changes", graph, in_turn(*stages), self.request.solver)

    def _shortlist_size(self) -> int:
        return max(_SHORTLIST, 2 * (self.request.k or 0))

    def announce(self, progress: Progress) -> None:
        progress.say(f"The objective is {self.network.objective_spec.words}")

    def compute(self, session: Session, earlier: Chosen | None) -> Chosen:
        network, prepared = self.network, self.network.prepared
        run = session.deployment.start(
            prepared.graph, network.objective_spec.objective, self.request, session.tally, session.scratch
        )
        with one_blas_thread():
            shortlist = (
                np.empty(0, np.int64) if self.listed else run.step("shortlist", _Rows, self._shortlist, run).rows
            )
            portfolio = self._portfolio(shortlist)
            gains = _gains(run, portfolio)
            run.stage("choose")
            search = ProjectSearch(gains, portfolio.connectivity)
            found = [
                run.step(f"choice-{number}", _Rows, self._choose, run, search, budget)
                for number, budget in enumerate(self.budgets)
            ]
            choices = [frozenset(each.rows.tolist()) for each in found]
            for number in range(1, len(choices)):  # A smaller budget's choice is allowed under a larger one.
                choices[number] = max(choices[number], choices[number - 1], key=gains.exact)
            chosen = choices[-1]
            rows, mixture = gains.mixture(chosen)
            benefits = node_benefits(run, anchored_ends(portfolio.projects)[rows], mixture)
            before = exact_index(run, run.system, _EXACT_CORE) or estimated_index(run, run.system)
            alone, lost = _alone_and_lost(gains, portfolio, chosen)
            by_row = np.fromiter(_by_row(gains, portfolio, sorted(chosen)), float)
        in_input_units = prepared.input_resistance
        return Chosen(
            shortlist,
            np.array([[project in choice for project in range(len(portfolio.names))] for choice in choices]),
            in_input_units(np.array([gains.exact(choice) for choice in choices])),
            in_input_units(by_row),
            in_input_units(alone),
            in_input_units(lost),
            in_input_units(prepared.input_values(benefits)),
            in_input_units(before.kirchhoff),
            in_input_units(before.stderr),
            found[-1].is_proven and (self.listed is not None or len(shortlist) == len(network.lines.ends)),
            session.tally.seconds(),
            session.tally.solves,
        )

    def _shortlist(self, run: GraphRun) -> _Rows:
        """Raising a line's conductance by d·w gains d·w·bᵀPΛPb / (1 + d·wR), and sketches estimate both terms."""
        lines = self.network.lines
        if len(lines.ends) <= self._shortlist_size():
            return _Rows(np.arange(len(lines.ends)))
        gradients, avoiding = sketch_every_edge(run)[lines.edges].T
        added = ((self.request.upgrade or 1) - 1) * lines.shares
        gains = added * gradients / (1 + added * np.clip(1 - avoiding, 0, 1))
        costs = np.zeros(len(gains)) if self.lengths is None else self.lengths / self.budgets[-1]
        prices = np.maximum(np.maximum(costs, 1 / (self.request.k or np.inf)), 1e-12)
        return _Rows(np.sort(np.argsort(-gains / prices * (costs <= 1), kind="stable")[: self._shortlist_size()]))

    def _choose(self, run: GraphRun, search: ProjectSearch, budget: float) -> _Rows:
        limits = Limits(self.request.k or np.inf, budget)
        effort = self.request.effort or "default"
        chosen, is_proven = search.best(limits, run.random("search"), _SCORINGS[effort]), False
        if effort == "best":
            chosen, is_proven = search.proven_best(limits, chosen)
        return _Rows(np.array(sorted(chosen), np.int64), is_proven)

    def to_record(self, outcome: Chosen) -> Record:
        return to_record(outcome)

    def from_record(self, record: Record) -> Chosen:
        return from_record(Chosen, record)

    def described(self, outcome: Chosen) -> Described:
        network = self.network
        return Described(
            self.request,
            network.loaded,
            network.prepared,
            network.lines,
            network.objective_spec,
            self._portfolio(outcome.shortlist),
            self.budgets,
            self.positions,
            self.recording.warnings,
            outcome,
        )

    def write(self, outcome: Chosen, out: Files, progress: Progress) -> None:
        write_outputs(self.described(outcome), out, progress)


def _alone_and_lost(gains: ProjectGains, portfolio: Portfolio, chosen: Choice) -> tuple[np.ndarray, np.ndarray]:
    """Find each project's gain with only what it requires, and each chosen one's loss with what requires it.

    A choice that is not allowed gets NaN.
    """
    projects = portfolio.projects

    def gain(choice: Choice) -> float:
        is_allowed = projects.are_compatible(choice) and not portfolio.connectivity.is_split_by(choice)
        return gains.exact(choice) if is_allowed else np.nan

    lost = np.full(len(projects), np.nan)
    lost[sorted(chosen)] = [gain(chosen) - gain(projects.without(chosen, [project])) for project in sorted(chosen)]
    return np.array([gain(each) for each in projects.requires]), lost


def _refuse_options_of_pairs(request: OptimizeRequest) -> None:
    given = [*RuleOptions.given_in(request), *NewEdgeOptions.given_in(request)]
    given += [name for name in ("certify", "keep_coordinates") if getattr(request, name)]
    given += ["method"] * (request.method != "exchange")
    if unused := [name for name in given if name != "budget"]:
        raise InputError(f"{flag(unused[0])} does not apply to a choice among projects. Drop it.")
