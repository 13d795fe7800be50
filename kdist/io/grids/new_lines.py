"""A new edge as a grid's own tool wants it."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from kdist.progress import Progress


class NewLine(NamedTuple):
    source: Hashable
    target: Hashable
    resistance: float  # its reactance, per unit
    length_km: float  # 1 where that is not known


def median_or(values: Any, default: float) -> float:
    """What kdist does not choose, such as a rating, is that of a typical line."""
    numbers = np.asarray(values, float)
    numbers = numbers[np.isfinite(numbers)]
    return float(np.median(numbers)) if len(numbers) else default


def warn_of_assumed_ratings() -> None:
    Progress().warn("kdist chooses no ratings, so each new line has the median one of its voltage. Set your own.")


def warn_of_unequal_voltages(voltages: list[tuple[float, float]]) -> None:
    if unequal := sum(first != second for first, second in voltages):
        Progress().warn(
            f"{unequal} of the new lines join buses of unequal voltage, which takes a transformer. Use --same 'kv'."
        )
