"""Reading files. The format is told by content, since extensions lie."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from kdist.errors import InputError
from kdist.io.edge_list import EdgeList
from kdist.io.readers import matrices, numbered
from kdist.io.readers.delimited import read_text_table
from kdist.io.readers.gml import read_gml
from kdist.io.readers.pajek import read_pajek
from kdist.io.readers.rows import Rows, text_rows
from kdist.io.readers.source import is_npz, load
from kdist.io.readers.tables import Table, parquet_table, read_parquet
from kdist.io.readers.text import decode
from kdist.io.readers.xml_graphs import read_xml
from kdist.options import ReadOptions

Place = str | os.PathLike[str]

_HEAD = 1 << 20
_SIGNATURES = {
    "graphml": rb"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf)\b|html)",
    "mtx": rb"\s*%+\s*MatrixMarket\b",
    "pajek": rb"(\s*[%#].*\n)*+\s*\*(vertices|network)\b",
    "dimacs": rb"(\s*(c\b|[%#]).*\n)*+\s*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*\n",
    "gml": rb"(\s*(#|creator\b|version\b|comment\b).*\n)*+\s*graph\s*\[",
}
_READERS = {
    "graphml": read_xml,
    "gexf": read_xml,
    "gml": read_gml,
    "pajek": read_pajek,
    "mtx": matrices.read_matrix_market,
    "adjacency": matrices.read_adjacency,
    "metis": numbered.read_metis,
    "dimacs": numbered.read_dimacs,
}


@contextmanager
def about(place: Place) -> Iterator[None]:
    """Put the file's name in front of what is wrong with it."""
    name = "standard input" if place == "-" else os.fspath(place)
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except MemoryError:
        raise InputError(f"{name}: there is not enough memory to read it. Use a machine with more.") from None


def read_edge_list(place: Place, options: ReadOptions) -> EdgeList:
    data = load(place)
    if options.format == "parquet" or _is_parquet(data):
        return read_parquet(data, options).edge_list()
    if options.format == "npz" or is_npz(data):
        return matrices.read_npz(data, options)
    text, warnings = decode(data, options.encoding)
    del data
    kind = options.format or _text_format(text, options, os.fspath(place))
    edges = _READERS[kind](text, options) if kind in _READERS else read_text_table(text, options).edge_list()
    if kind in _READERS and options.source is not None:
        raise InputError(
            f"--source and --target choose columns of a table, and this is {edges.description}. Drop them."
        )
    edges.warnings[:0] = warnings
    return edges


def read_table(place: Place, options: ReadOptions) -> Table:
    """A table of node pairs, such as candidates or a proposal."""
    data = load(place)
    if _is_parquet(data):
        return read_parquet(data, options)
    text, warnings = decode(data, options.encoding)
    table = read_text_table(text, options)
    table.warnings[:0] = warnings
    return table


def read_valued(place: Place, options: ReadOptions) -> Table | EdgeList:
    """Pairs with a value each: a table, or a matrix or graph with its weights."""
    data = load(place)
    if _is_parquet(data):
        return read_parquet(data, options)
    text, warnings = decode(data, options.encoding)
    kind = _text_format(text, options, os.fspath(place))
    found = _READERS[kind](text, replace(options, weight=True)) if kind in _READERS else read_text_table(text, options)
    found.warnings[:0] = warnings
    return found


def read_rows(place: Place, options: ReadOptions) -> Rows:
    data = load(place)
    if _is_parquet(data):
        return Rows.of_arrow(parquet_table(data))
    text, warnings = decode(data, options.encoding)
    return replace(text_rows(text, options), warnings=warnings)


def read_lines(place: Place, encoding: str | None) -> list[str]:
    return decode(load(place), encoding)[0].decode().split("\n")


def _is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1") and b"\0" in data[:256]


def _text_format(text: bytes, options: ReadOptions, name: str) -> str:
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, text[:_HEAD], re.IGNORECASE):
            return kind
    if re.match(rb'\s*(\{\s*"|\[\s*[\[{]|(strict\s+)?(di)?graph\b[^\n]*\{\s*\n)', text[:_HEAD]):
        raise InputError("this looks like JSON or Graphviz, which kdist does not read. Export an edge list or GraphML.")
    if options.source is None and options.header is None:
        if numbered.is_metis(text, name):
            return "metis"
        if matrices.is_adjacency(text, options):
            return "adjacency"
    return "edgelist"
