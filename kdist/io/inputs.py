"""A request's graph, from a file or an object, with what is known of its nodes."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

from kdist.errors import InputError
from kdist.io import objects, readers
from kdist.io.building import build
from kdist.io.loaded import LoadedGraph
from kdist.io.node_table import with_node_table
from kdist.options import NodeOptions, ReadOptions, is_path
from kdist.progress import Progress


def about(source: Any) -> AbstractContextManager[None]:
    """Errors in here name the source, if it is a file."""
    return readers.about(source) if is_path(source) else nullcontext()


def load(source: Any, reading: ReadOptions, nodes: NodeOptions, progress: Progress) -> LoadedGraph:
    if isinstance(source, LoadedGraph):
        given = ReadOptions.given_in(reading)
        if any(value != getattr(source.options, name) for name, value in given.items()):
            raise InputError("a Network has been read already. Give the reading options to kdist.read_graph.")
        loaded = source
        known_warnings = len(source.warnings)
    else:
        loaded = read(source, ReadOptions.part_of(reading))
        known_warnings = 0
        progress.say(f"Read {loaded.summary}")
    if nodes.node_table is not None:
        with about(nodes.node_table):
            loaded = with_node_table(loaded, nodes.node_table)
    for warning in loaded.warnings[known_warnings:]:
        progress.warn(warning)
    return _placed(loaded, nodes.position, nodes.crs)


def read(source: Any, options: ReadOptions) -> LoadedGraph:
    with about(source):
        edges = readers.read_edge_list(source, options) if is_path(source) else objects.object_edges(source, options)
        return build(edges, options)


def _placed(loaded: LoadedGraph, position: Sequence[str] | None, crs: str | int | None) -> LoadedGraph:
    if position is None and crs is None:
        return loaded
    names = loaded.position if position is None else tuple(position)
    own_crs = loaded.crs if names in (None, ("x", "y"), loaded.position) else None  # a file's is that of its x and y
    return replace(loaded, position=names, crs=crs or own_crs)
