"""`report.html`: one page with inline SVG, no script and nothing to fetch. Jinja escapes all text."""

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from kdist.report import wording
from kdist.report.chart import index_chart
from kdist.report.diagram import diagram
from kdist.report.drawing import DrawnNetwork, Figure, Highlight
from kdist.report.landscape_maps import RESTORED, RasterMap
from kdist.report.map import current_bands, geographic_map
from kdist.report.outputs import Columns
from kdist.result import Result

if TYPE_CHECKING:
    import jinja2

MOST_ROWS = 1_000
MOST_MARKED = 300
_MARKED_CURRENTS = 10
_LEAST_STAGE = 0.005  # of the time; shorter stages are not listed


def run_page(result: Result, columns: Columns, network: DrawnNetwork, pairs: np.ndarray) -> str:
    return _render("run", **_about_run(result, columns, network, pairs))


def notebook_view(result: Result, columns: Columns, network: DrawnNetwork, pairs: np.ndarray) -> str:
    """The page's headline, pictures and table, with styles that touch nothing else in a notebook."""
    return _render("notebook", **_about_run(result, columns, network, pairs))


def _about_run(result: Result, columns: Columns, network: DrawnNetwork, pairs: np.ndarray) -> dict[str, Any]:
    summary = result.summary
    gained = np.cumsum([decrease or 0.0 for decrease in result.decreases])
    shares = gained / (result.decrease or 1)
    rows = _rows(columns)
    for row, share in zip(rows, shares, strict=False):
        row["decrease"] = row.pop("decrease")  # beside its share
        row["share so far"] = "" if row["decrease"] is None else wording.percent(share)
    milestones = {share: int(np.searchsorted(shares, share / 100 - 1e-12)) + 1 for share in (50, 80)}
    stages = summary["stage_seconds"]
    return dict(  # noqa: C408
        summary=summary,
        headline=wording.headline(summary),
        subject=wording.subject(summary),
        question=wording.question(summary),
        facts=wording.facts(summary),
        rows=rows,
        chart=index_chart(result, gained),
        milestones=milestones if result.decrease else None,
        figure=_figure(network, _highlights(rows, pairs, "new"), are_new=True),
        node_weights=list(network.node_weights),
        stages={stage: seconds for stage, seconds in stages.items() if seconds >= _LEAST_STAGE * summary["seconds"]},
    )


def critical_page(
    summary: dict[str, Any],
    network: DrawnNetwork,
    ends: np.ndarray,
    edge_table: Columns,
    edges: np.ndarray,
    bridge_table: Columns,
    bridges: np.ndarray,
) -> str:
    """`edges` and `bridges` are rows of `ends`, which has all the user's lines."""
    edge_rows = _rows(edge_table)[: MOST_ROWS // 2]
    bridge_rows = _rows(bridge_table)[: MOST_ROWS // 2]
    highlights = [
        *_highlights(edge_rows, ends[edges], "critical", edges),
        *_highlights(bridge_rows, ends[bridges], "bridge", bridges),
    ]
    highlights.sort(key=lambda highlight: int(highlight.number))
    return _render(
        "critical",
        summary=summary,
        headline="The edges whose loss would hurt most",
        edges=edge_rows,
        bridges=bridge_rows,
        figure=_figure(network, highlights[:MOST_MARKED], are_new=False),
        node_weights=list(network.node_weights),
    )


def projects_page(
    summary: dict[str, Any], network: DrawnNetwork, highlights: list[Highlight], tables: dict[str, Columns]
) -> str:
    def with_blanks(columns: Columns) -> Columns:
        return {name: ["" if value is None else value for value in values] for name, values in columns.items()}

    return _render(
        "projects",
        summary=summary,
        headline=wording.projects_headline(summary),
        facts=wording.projects_facts(summary),
        tables={name: _rows(with_blanks(columns)) for name, columns in tables.items()},
        figure=_figure(network, highlights[:MOST_MARKED], are_new=False) if highlights else None,
        node_weights=list(network.node_weights),
    )


def currents_page(
    summary: dict[str, Any],
    network: DrawnNetwork,
    table: Columns,
    ends: np.ndarray,
    currents: np.ndarray,
    order: np.ndarray,
) -> str:
    """`order` lists the lines by descending current, and the table has the first of them."""
    rows = _rows(table)
    marked = _MARKED_CURRENTS if network.positions is not None else 3 * _MARKED_CURRENTS
    figure = _figure(
        network, _highlights(rows[:marked], ends[order[:marked]], "critical", order[:marked]), are_new=False
    )
    if network.positions is not None:
        figure.whole.bands = current_bands(network.positions, network.courses, ends, currents)
    return _render(
        "currents",
        summary=summary,
        headline="Where the current flows",
        rows=rows,
        figure=figure,
        node_weights=list(network.node_weights),
    )


def landscape_page(
    summary: dict[str, Any],
    headline: str,
    introduction: str,
    facts: list[tuple[str, str]],
    maps: list[RasterMap],
    step: int,
    tables: list[tuple[str, str, Columns]],
) -> str:
    """A pixel of the maps stands for `step` × `step` cells. Each table has a title and a remark."""
    listed = [(title, remark, _rows(columns)) for title, remark, columns in tables]
    return _render(
        "landscape",
        summary=summary,
        headline=headline,
        introduction=introduction,
        facts=facts,
        maps=maps,
        step=step,
        tables=listed,
        restored_colour=RESTORED,
    )


def _rows(columns: Columns) -> list[dict[str, Any]]:
    first = [values[:MOST_ROWS] for values in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*first, strict=True)]


def _highlights(
    rows: list[dict[str, Any]], pairs: np.ndarray, style: str, lines: np.ndarray | None = None
) -> list[Highlight]:
    def title(row: dict[str, Any]) -> str:
        if row.get("name"):
            return f"{row['rank']}: {wording.printable(row['name'], 80)}"
        return f"{row['rank']}: {wording.printable(row['source'], 40)} – {wording.printable(row['target'], 40)}"

    return [
        Highlight(ends, str(row["rank"]), title(row), style, int(line))
        for row, ends, line in zip(
            rows[:MOST_MARKED], pairs, [-1] * len(pairs) if lines is None else lines, strict=False
        )
    ]


def _figure(network: DrawnNetwork, highlights: list[Highlight], are_new: bool) -> Figure:
    return (
        diagram(network, highlights, are_new)
        if network.positions is None
        else geographic_map(network, network.positions, highlights)
    )


def compile_run_page() -> None:
    """Compile the templates ahead of time, which saves `run_page` a tenth of a second."""
    for name in ("run", "page", "parts"):
        _environment().get_template(f"{name}.html.jinja")


def _render(template: str, **values: Any) -> str:
    return _environment().get_template(f"{template}.html.jinja").render(**values)


@cache
def _environment() -> "jinja2.Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("kdist.report"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(number=wording.number, duration=wording.duration, printable=wording.printable)
    return environment
