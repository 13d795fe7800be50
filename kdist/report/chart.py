"""The page's chart of the objective against the number of edges."""

import math
from typing import Any

import numpy as np

from kdist.result import Result

_CHART = {"left": 78, "right": 880, "top": 14, "bottom": 250}  # of the axes, in SVG units


def index_chart(result: Result, gained: np.ndarray) -> dict[str, Any]:
    """K against the number of edges added, from the first at which it is finite."""
    first = result.decreases.count(None)
    values = result.kirchhoff_after + result.decrease - np.append(0, gained)[first:]
    counts = np.arange(first, result.k + 1)
    levels = _ticks(values.min(), values.max())
    steps = _ticks(0, max(result.k, 1), least=1)
    exponent = 3 * math.floor(math.log10(levels[-1]) / 3) if not 0.01 <= levels[-1] < 1e5 else 0

    def across(count: Any) -> Any:
        return np.interp(count, (0, max(result.k, 1)), (_CHART["left"], _CHART["right"])).round(1)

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
