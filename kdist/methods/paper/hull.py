"""An approximate hull, and what a run says of it."""

from typing import NamedTuple

import numpy as np

from kdist.methods.method import Choice
from kdist.methods.paper.pairs import ROUNDING

HULL_CAP = 2_048  # vertices; ApproxConv's time grows with their square


class Hull(NamedTuple):
    nodes: np.ndarray
    points: np.ndarray
    mu_reached: float  # no point lies farther from the hull than this share of the diameter


def note_hull(choice: Choice, size: int, mu_reached: float) -> None:
    """Keep the largest hull and the weakest μ of all rounds."""
    details = choice.details
    details["hull_size"] = max(details.get("hull_size", 0), size)
    details["mu_reached"] = max(details.get("mu_reached", 0), mu_reached)


def warn_if_capped(choice: Choice, mu: float) -> Choice:
    if choice.details["mu_reached"] > mu * ROUNDING:
        choice.warnings.append(
            f"the hull was capped at {choice.details['hull_size']:,} vertices, so its guarantee holds with "
            f"μ = {choice.details['mu_reached']:.3g}, not {mu:.3g}. The reported gains are still exact."
        )
    return choice
