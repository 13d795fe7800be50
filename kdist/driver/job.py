"""An `optimize` request, read and checked: all that is known before any solve."""

import hashlib
import os
import shlex
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from kdist.driver.constraints import pose
from kdist.driver.inputs import is_path, read_network
from kdist.driver.joining import joining_edges
from kdist.driver.prepare import Prepared, prepare
from kdist.errors import InputError
from kdist.graph.network import Network, conductances
from kdist.methods import BY_NAME
from kdist.methods.problem import Problem
from kdist.progress import Progress
from kdist.settings import Compute, ReadOptions, Settings, flag


@dataclass(frozen=True)
class Request:
    graph: Any
    settings: Settings
    reading: ReadOptions
    compute: Compute
    out: str | os.PathLike[str] | None = None
    candidates: Any = None
    nodes: Any = None

    def check(self) -> None:
        settings = self.settings
        if settings.budget is not None and self.candidates is None:
            raise InputError("--budget needs --candidates, a table of pairs with a `cost` column.")
        if settings.k is None and settings.budget is None:
            raise InputError("say how many edges to add with -k, or give a --budget.")
        if settings.keep_coordinates and self.out is None:
            raise InputError("keep_coordinates needs a folder to keep them in. Give out=.")
        if self.constraints() and not BY_NAME[settings.method].honours_constraints:
            raise InputError(
                f"the method {settings.method} cannot honour {' and '.join(self.constraints())}. "
                "Use --method exchange or deter."
            )

    def constraints(self) -> list[str]:
        given = {"candidates": self.candidates, "nodes": self.nodes, "max_per_node": self.settings.max_per_node}
        return [flag(name) for name, value in given.items() if value is not None]

    def command(self) -> str:
        """What repeats this request: a shell command if its inputs are files, else a Python call."""
        plain = Settings(method=self.settings.method, epsilon=self.settings.epsilon)
        options = {
            **_changed(self.settings, plain),
            "method": self.settings.method,
            "seed": self.settings.seed,
            **({"epsilon": plain.epsilon} if plain.epsilon else {}),
            **_changed(self.reading, ReadOptions()),
            **{name: value for name in ("candidates", "nodes", "out") if (value := getattr(self, name)) is not None},
        }
        if not all(is_path(source) for source in (self.graph, self.candidates, self.nodes) if source is not None):
            shown = {
                name: repr(os.fspath(v)) if is_path(v) else name if name in ("candidates", "nodes") else repr(v)
                for name, v in options.items()
            }
            return f"kdist.optimize(graph, {', '.join(f'{name}={value}' for name, value in shown.items())})"
        path = os.fspath(self.graph)
        words = ["kdist", "optimize", f"./{path}" if path.startswith("-") and path != "-" else path]
        for name, value in options.items():
            if isinstance(value, bool) and name != "weight":
                words.append(flag(name if value else f"no-{name}"))
            else:
                words += [flag(name), "weight" if value is True else str(value)]
        return shlex.join(words)


def _changed(options: Any, defaults: Any) -> dict[str, Any]:
    values = {field.name: getattr(options, field.name) for field in fields(options)}
    return {name: value for name, value in values.items() if value != getattr(defaults, name)}


@dataclass(frozen=True)
class Job:
    request: Request
    network: Network
    prepared: Prepared  # with the joining edges in it
    joins: np.ndarray  # the edges spent on connecting components
    problem: Problem

    @classmethod
    def read(cls, request: Request, progress: Progress, network: Network | None = None) -> "Job":
        request.check()
        settings, network = request.settings, network or read_network(request.graph, request.reading, progress)
        graph, joins = network._graph, np.empty((0, 2), np.int64)
        if (needed := network._components - 1) > 0:
            if request.constraints():
                raise InputError(
                    f"--components connect cannot honour {' and '.join(request.constraints())}. Drop one of them."
                )
            if (settings.k or 0) < needed:
                raise InputError(
                    f"joining the {needed + 1} components needs {needed} edges, and k is {settings.k}. Raise -k."
                )
            if settings.certify:
                progress.warn("--certify gives no bound here: before its components are joined, the index is infinite")
            joins = joining_edges(graph)
            graph = graph.with_edges(
                joins, conductances(np.full(needed, settings.new_weight), network._options.weight_is)
            )
        prepared = prepare(graph, network._labels)
        problem = pose(network, prepared, settings, request.candidates, request.nodes, needed, progress)
        return cls(request, network, prepared, np.argsort(prepared.order)[joins] if needed else joins, problem)

    def parameters(self) -> dict[str, Any]:
        parameters, options = asdict(self.request.settings), self.network._options
        return {**parameters, "weight_is": options.weight_is, "components": options.components}

    def identity(self) -> dict[str, Any]:
        """Everything that decides the edges. A run folder belongs to one identity."""
        graph, problem = self.network._graph, self.problem
        identity = {
            "graph": _digest(graph.indptr, graph.indices, graph.weights, *self.network._labels.encoded()),
            "graph_nodes": graph.n,
            "graph_edges": graph.m,
            **self.parameters(),
            "nodes": None if self.request.nodes is None else _digest(problem.capacity > 0),
            "candidates": problem.candidates
            and _digest(problem.candidates.pairs, problem.candidates.weights, problem.candidates.costs),
        }
        del identity["certify"]  # it can be added to a finished run
        return identity


def _digest(*arrays: np.ndarray) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:24]
