"""A request is what one command is asked: a graph, and the groups of options that apply to it.

Fields are ordered from the last base class to the first, which puts `graph` first.
"""

import os
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

from kdist.errors import InputError
from kdist.options.checks import Positive, Whole, switch
from kdist.options.groups import (
    Compute,
    NewEdgeOptions,
    NodeOptions,
    ObjectiveOptions,
    ReadOptions,
    RuleOptions,
    Settings,
    Solving,
)
from kdist.options.option import Group, Option


@dataclass(frozen=True, eq=False)
class _OfGraph(Group):
    graph: Any


@dataclass(frozen=True, eq=False)
class ReadRequest(NodeOptions, ReadOptions, _OfGraph):
    pass


@dataclass(frozen=True, eq=False, kw_only=True)
class MeasureRequest(Compute, Solving, ObjectiveOptions, ReadRequest):
    progress: Annotated[bool, Option("Show progress on standard error.", check=switch, python_only=True)] = False


@dataclass(frozen=True, eq=False, kw_only=True)
class IndexRequest(MeasureRequest):
    estimate: Annotated[bool, Option("Estimate, even where an exact value is affordable.", check=switch)] = False


@dataclass(frozen=True, eq=False)
class EvaluateRequest(NewEdgeOptions, MeasureRequest):
    edges: Any


@dataclass(frozen=True, eq=False)
class BoundsRequest(MeasureRequest):
    k: Annotated[int, Option("How many edges would be added.", "K", Whole(1))]
    _: KW_ONLY
    new_weight: Annotated[float, Option("Weight of each new edge.", "W", Positive())] = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.k is None:
            raise InputError("say how many edges the bounds are for, with -k.")


@dataclass(frozen=True, eq=False)
class CriticalRequest(MeasureRequest):
    top: Annotated[int, Option("How many edges, and how many bridges, to list.", "N", Whole(1))] = 20
    _: KW_ONLY
    out: Annotated[str | os.PathLike[str] | None, Option("Folder or URL for the tables and the map.", "DIR")] = None


@dataclass(frozen=True, eq=False, kw_only=True)
class OptimizeRequest(RuleOptions, NewEdgeOptions, Settings, MeasureRequest):
    out: Annotated[
        str | os.PathLike[str] | None,
        Option("Folder or URL for results and checkpoints. The same job then resumes.", "DIR"),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.k is None and self.budget is None:
            raise InputError("say how many edges to add with -k, or give a --budget.")
        if self.keep_coordinates and self.out is None:
            raise InputError("keep_coordinates needs a folder to keep them in. Give out=.")
        if self.candidates is not None and isinstance(self.budget, str):
            raise InputError(f"with --candidates, --budget is in their own costs. Drop the unit from {self.budget}.")
