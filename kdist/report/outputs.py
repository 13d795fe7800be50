"""The files of a finished run."""

from typing import Any

import numpy as np
import pyarrow as pa

from kdist.graph.graph import Graph
from kdist.graph.labels import Labels
from kdist.report.spreadsheet import to_csv
from kdist.result import Result
from kdist.runtime.files import Files


def edge_columns(result: Result, costs: np.ndarray | None) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {
        "rank": list(range(1, result.k + 1)),
        "source": [str(source) for source, _ in result.edges],
        "target": [str(target) for _, target in result.edges],
        "decrease": list(result.decreases),
    }
    if any(weight != 1 for weight in result.weights):
        columns["weight"] = result.weights
    if costs is not None:
        columns["cost"] = costs.tolist()
    return columns


def write_tables(folder: Files, result: Result, costs: np.ndarray | None) -> None:
    columns = edge_columns(result, costs)
    (folder / "edges.csv").write(to_csv(list(columns), zip(*columns.values(), strict=True)), sync=True)
    _write_parquet(folder / "edges.parquet", {**columns, "decrease": pa.array(result.decreases, pa.float64())})
    (folder / "result.json").write_json(result.summary, sync=True)


def write_coordinate_labels(coordinates: Files, labels: Labels) -> None:
    """Say whose each row of the kept coordinates is, if any were kept."""
    if (record := (coordinates / "nodes.npz").read_record()) is not None:
        nodes = record["nodes"]
        columns = {"label": nodes} if nodes.ndim == 1 else {"source": nodes[:, 0], "target": nodes[:, 1]}
        _write_parquet(
            coordinates / "labels.parquet", {name: labels.take(rows).text() for name, rows in columns.items()}
        )


def write_report(folder: Files, result: Result, costs: np.ndarray | None, graph: Graph, pairs: np.ndarray) -> None:
    from kdist.report.page import render

    (folder / "report.html").write(render(result, edge_columns(result, costs), graph, pairs).encode(errors="replace"))


def _write_parquet(file: Files, columns: dict[str, Any]) -> None:
    import pyarrow.parquet

    sink = pa.BufferOutputStream()
    pyarrow.parquet.write_table(pa.table(columns), sink)
    file.write(sink.getvalue().to_pybytes(), sync=True)
