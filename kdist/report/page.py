"""`report.html`: one page with inline SVG, no script and nothing to fetch. Jinja escapes all text."""

import math
from typing import Any

import jinja2
import numpy as np

from kdist.graph.graph import Graph
from kdist.report import wording
from kdist.report.layout import draw
from kdist.result import Result

MOST_ROWS, MOST_MARKED, NUMBERED = 1_000, 300, 10
_WIDTH, _MARGIN = 9_000, 250  # of the picture, in whole SVG units
_CHART = {"left": 78, "right": 880, "top": 14, "bottom": 250}


def render(result: Result, columns: dict[str, list[Any]], graph: Graph, pairs: np.ndarray) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("kdist.report", "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(number=wording.number, duration=wording.duration, printable=wording.printable)
    summary = result.summary
    gained = np.cumsum([decrease or 0.0 for decrease in result.decreases])
    shares = gained / (gained[-1] or 1)
    rows = [{name: values[row] for name, values in columns.items()} for row in range(min(result.k, MOST_ROWS))]
    return environment.get_template("report.html.jinja").render(
        summary=summary,
        headline=wording.headline(summary),
        facts=wording.facts(summary),
        rows=[{**row, "share": wording.percent(share)} for row, share in zip(rows, shares, strict=False)],
        chart=_chart(result, gained),
        milestones={share: int(np.searchsorted(shares, share / 100 - 1e-12)) + 1 for share in (50, 80)}
        if gained[-1]
        else None,
        picture=_picture(graph, pairs[:MOST_MARKED], rows),
        stages={
            stage: seconds
            for stage, seconds in summary["stage_seconds"].items()
            if seconds >= 0.005 * summary["seconds"]
        },
    )


def _chart(result: Result, gained: np.ndarray) -> dict[str, Any]:
    """K against the number of edges added, from the first at which it is finite."""
    first = result.decreases.count(None)
    values = result.kirchhoff_after + result.decrease - np.append(0, gained)[first:]
    counts = np.arange(first, result.k + 1)
    levels, steps = _ticks(values.min(), values.max()), _ticks(0, result.k, least=1)
    exponent = 3 * math.floor(math.log10(levels[-1]) / 3) if not 0.01 <= levels[-1] < 1e5 else 0

    def across(count: Any) -> Any:
        return np.interp(count, (0, result.k), (_CHART["left"], _CHART["right"])).round(1)

    def up(value: Any) -> Any:
        return np.interp(value, (levels[0], levels[-1]), (_CHART["bottom"], _CHART["top"])).round(1)

    shown = np.unique(np.linspace(0, len(counts) - 1, 1_000).round().astype(int))
    return {
        **_CHART,
        "points": list(zip(across(counts[shown]), up(values[shown]), counts[shown], values[shown], strict=True)),
        "levels": [(up(level), f"{level / 10**exponent:,.8g}") for level in levels],
        "steps": [(across(step), f"{step:,.0f}") for step in steps if step <= result.k],
        "exponent": exponent,
    }


def _ticks(low: float, high: float, least: float = 0.0) -> np.ndarray:
    rough = max(high - low, 1e-6 * high) / 5
    power = 10.0 ** math.floor(math.log10(rough))
    step = max(least, next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough))
    return step * np.arange(math.floor(low / step), max(math.ceil(high / step), math.floor(low / step) + 1) + 1)


def _picture(graph: Graph, pairs: np.ndarray, rows: list[dict[str, Any]]) -> dict[str, Any]:
    drawing = draw(graph, pairs)
    extent = np.ptp(drawing.positions, axis=0)
    scale = (_WIDTH - 2 * _MARGIN) / max(extent[0], 1.4 * extent[1])
    height = max(int(extent[1] * scale) + 2 * _MARGIN, _WIDTH // 3)
    centred = drawing.positions - drawing.positions.min(axis=0) - extent / 2
    points = (centred * scale + (_WIDTH / 2, height / 2)).round().astype(int)

    def arc(ends: np.ndarray) -> dict[str, Any]:
        """Bent, so that it stands apart from the straight old edges."""
        (x1, y1), (x2, y2) = points[ends]
        bend = np.array([(x1 + x2) / 2 - (y2 - y1) / 8, (y1 + y2) / 2 + (x2 - x1) / 8])
        middle = (points[ends].mean(axis=0) + bend) / 2
        return {
            "path": f"M{x1} {y1}Q{bend[0]:.0f} {bend[1]:.0f} {x2} {y2}",
            "ends": points[ends],
            "middle": middle.round(),
        }

    radius = np.clip(900 / len(points) ** 0.5, 11, 70) * np.clip((drawing.sizes / drawing.sizes.mean()) ** 0.3, 0.7, 3)
    return {
        "width": _WIDTH,
        "height": height,
        "links": "".join(f"M{x1} {y1}L{x2} {y2}" for x1, y1, x2, y2 in points[drawing.links].reshape(-1, 4).tolist()),
        "opacity": round(float(np.clip(2_500 * len(points) / len(drawing.links) ** 2 * 3, 0.14, 0.7)), 2),
        "dots": np.column_stack([points, radius.round().astype(int)]).tolist(),
        "new": [{**arc(ends), **row} for ends, row in zip(drawing.new_links, rows, strict=False)],
        "numbered": NUMBERED,
        "merged": len(points) < graph.n,
        "links_shown": len(drawing.links),
        "all_links": drawing.all_links,
    }
