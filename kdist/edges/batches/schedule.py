"""The order of the batches: grow the choice to k, and then a few times replace its weakest part."""

import math
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from kdist.runtime.execution.run import Run

REVISIONS = {"fast": 0, "default": 2, "best": 8}
_REVISED_SHARE = 0.15


class Chosen(NamedTuple):
    """The tentative choice after a batch. It is committed, so a killed run goes on from it."""

    items: np.ndarray  # The first axis runs over the chosen edges, in the order of their choice.
    #: An exact search carries these from batch to batch: bᵀPb and bᵀPΛPb of every row, and the choice's gain.
    resistances: np.ndarray = np.empty(0)
    gradients: np.ndarray = np.empty(0)
    gain: float = 0.0


class Chooser(Protocol):
    #: Whether a revision first chooses too many, so that new choices can make old ones useless. If not, or if there is
    #: no room for more, it gives some up first.
    overshoots: ClassVar[bool]

    def start(self) -> Chosen: ...

    def take(self, chosen: Chosen, most: int) -> Chosen:
        """Choose one batch more, of at most `most` edges. It is empty only if no edge can be chosen."""

    def give_up(self, chosen: Chosen, count: int) -> Chosen:
        """Undo up to `count` of the choices: those that are worth least."""


def choose_in_batches(run: Run, chooser: Chooser, k: int, revisions: int) -> np.ndarray:
    """Return the items of up to k edges."""

    def filled(chosen: Chosen, name: str, wanted: int, slack: int = 0) -> Chosen:
        while (count := len(chosen.items)) < wanted - slack:
            chosen = run.step(f"{name}-{count}", Chosen, chooser.take, chosen, wanted - count)
            if len(chosen.items) == count:
                break
        return chosen

    run.stage("batches")
    chosen = filled(run.step("start", Chosen, chooser.start), "batch", k)
    for number in range(revisions if len(chosen.items) else 0):
        run.stage("revise")
        count = math.ceil(_REVISED_SHARE * len(chosen.items))
        # The last few extra edges are not worth a batch of their own.
        revised = filled(chosen, f"extra-{number}", k + count, slack=count // 3) if chooser.overshoots else chosen
        surplus = max(len(revised.items) - k, 0) or count
        revised = run.step(f"give-up-{number}", Chosen, chooser.give_up, revised, surplus)
        revised = filled(revised, f"revision-{number}", k)
        # A sketch knows no exact gain, so its revision stands unless it ends with far fewer edges.
        if revised.gain >= chosen.gain and len(chosen.items) - count / 2 < len(revised.items) <= k:
            chosen = revised
    return chosen.items
