"""The request `critical`: rank the existing edges, and write their tables and map."""

from typing import Any

import numpy as np

import kdist
from kdist.driver.inputs.objectives import read_objective
from kdist.driver.inputs.prepare import load_request, prepare
from kdist.driver.outputs.drawn_network import drawn_network
from kdist.errors import InputError
from kdist.io.positions import find_positions
from kdist.io.tables.spreadsheet import to_csv
from kdist.measures.critical import critical_edges, critical_needs
from kdist.options import CriticalRequest
from kdist.problem.positions import Positions
from kdist.progress import Progress, RecordingProgress
from kdist.report.outputs import Columns, write_geojson, write_page
from kdist.report.page import critical_page
from kdist.result import Bridge, Critical, CriticalEdge
from kdist.runtime.execution.deployment import temporary_run
from kdist.runtime.store.files import Files

_MARKER = "critical.json"
_OUTPUTS = ("edges.csv", "bridges.csv", "edges.geojson", "report.html")


def critical(request: CriticalRequest, progress: Progress) -> Critical:
    out = None if request.out is None else _free_folder(Files.at(request.out))
    loaded = load_request(request, progress)
    recording = RecordingProgress(progress)
    prepared = prepare(loaded)
    objective_spec = read_objective(prepared.loaded, request, prepared.component, recording)
    positions = None if out is None else find_positions(loaded, None, recording)
    progress.say(f"The objective is {objective_spec.words}")
    graph = prepared.graph
    with temporary_run(
        "critical", graph, objective_spec.objective, critical_needs(graph, objective_spec.objective), request, progress
    ) as run:
        found = critical_edges(run, graph.without_edges(prepared.helper_edges), request.top)
    if found.unchecked:
        recording.warn(
            f"{found.unchecked:,} further edges have estimates near those listed, and were not solved for. "
            "Each listed increase is exact, but one of those edges may belong in the list."
        )

    edges = prepared.in_input_order(found.edges.pairs)
    bridges = prepared.in_input_order(found.bridges.pairs)
    increases = (found.edges.values / prepared.scale).tolist()
    result = Critical(
        [CriticalEdge(*ends, value) for ends, value in zip(loaded.labels.of_pairs(edges), increases, strict=True)],
        [
            Bridge(*ends, value)
            for ends, value in zip(loaded.labels.of_pairs(bridges), found.bridges.values.tolist(), strict=True)
        ],
    )
    if out is not None:
        facts = {
            "objective": objective_spec.name,
            "minimised": objective_spec.words,
            "bridge_count": found.bridge_count,
            "length_unit": None if positions is None else positions.unit,
            "input": loaded.summary,
            "warnings": [*loaded.warnings, *recording.warnings],
            "version": kdist.__version__,
        }
        edge_table = _columns(result.edges, "increase", edges, positions)
        bridge_table = _columns(result.bridges, "separated", bridges, positions)
        (out / _MARKER).write_json({**as_json(result), **facts})
        for name, table in (("edges.csv", edge_table), ("bridges.csv", bridge_table)):
            (out / name).write(to_csv(list(table), zip(*table.values(), strict=True)))
        write_geojson(out, _stacked(edge_table, bridge_table), np.concatenate([edges, bridges]), positions)
        network = drawn_network(loaded, prepared, objective_spec, positions)
        write_page(out, lambda: critical_page(facts, network, edge_table, edges, bridge_table, bridges), progress)
    return result


def as_json(result: Critical) -> dict[str, Any]:
    def rows(listed: list[Any]) -> list[dict[str, Any]]:
        return [{**row._asdict(), "source": str(row.source), "target": str(row.target)} for row in listed]

    return {"edges": rows(result.edges), "bridges": rows(result.bridges)}


def _free_folder(out: Files) -> Files:
    try:
        in_the_way = (
            [] if (out / _MARKER).exists() else [name for name in ("run.json", *_OUTPUTS) if (out / name).exists()]
        )
    except OSError as error:
        raise InputError(f"cannot write to {out.url} ({error}). Mend that, or choose another --out.") from None
    if in_the_way or out.is_a_file():
        has = f"already has {', '.join(in_the_way)}, which is not of `critical`" if in_the_way else "is a file"
        raise InputError(f"{out.url} {has}. Choose another --out.")
    return out


def _columns(rows: list[Any], name: str, pairs: np.ndarray, positions: Positions | None) -> Columns:
    columns: Columns = {
        "rank": list(range(1, len(rows) + 1)),
        "source": [str(row.source) for row in rows],
        "target": [str(row.target) for row in rows],
        name: [getattr(row, name) for row in rows],
    }
    return columns if positions is None else {**columns, "length": positions.lengths(*pairs.T).tolist()}


def _stacked(first: Columns, second: Columns) -> Columns:
    def column(table: Columns, name: str) -> list[Any]:
        return table.get(name, [None] * len(table["rank"]))

    return {name: column(first, name) + column(second, name) for name in {**first, **second}}
