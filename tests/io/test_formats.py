"""The other formats, archives, and the limits on input."""

import bz2
import contextlib
import gzip
import io
import lzma
import pickle
import resource
import tarfile
import zipfile

import fsspec
import igraph
import networkx as nx
import numpy as np
import processes
import pytest
import scipy.io
import scipy.sparse
import truth
from hypothesis import given, settings
from hypothesis import strategies as st
from truth import contents

import kdist


def write_metis(graph, path):
    rows = (" ".join(f"{v + 1} {data['weight']}" for v, data in graph[u].items()) for u in graph)
    path.write_text(f"% a comment\n{len(graph)} {graph.number_of_edges()} 1\n" + "\n".join(rows))


def write_dimacs(graph, path):
    arcs = [f"a {u + 1} {v + 1} {w}\n" for u, v, w in graph.to_directed().edges(data="weight")]
    path.write_text(f"c a comment\np sp {len(graph)} {len(arcs)}\n" + "".join(arcs))


def through_file(write):
    def save(graph, path):
        with path.open("wb") as file:
            write(graph, file)

    return save


NAMED = {
    "graphml": nx.write_graphml_xml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "pajek": nx.write_pajek,
    "parquet": lambda graph, path: nx.to_pandas_edgelist(graph).to_parquet(path),
    "adjacency": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
    "adjacency, european": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path, sep=";", decimal=","),
}
NUMBERED = {
    "metis": write_metis,
    "dimacs": write_dimacs,
    "mtx": through_file(lambda graph, file: scipy.io.mmwrite(file, nx.to_scipy_sparse_array(graph))),
    "mtx, dense": through_file(lambda graph, file: scipy.io.mmwrite(file, nx.to_numpy_array(graph))),
    "npz": through_file(lambda graph, file: scipy.sparse.save_npz(file, nx.to_scipy_sparse_array(graph))),
}


@pytest.mark.parametrize("kind", [*NAMED, *NUMBERED])
@settings(max_examples=10)
@given(graph=truth.graphs(), stem=st.sampled_from(["00", "Łódź ", "東京<&>", "a,b;"]))
def test_write_then_read(tmp_path, kind, graph, stem):
    graph = truth.weighted(graph)
    labels = {node: f"{stem}{node}" if kind in NAMED else str(node + (kind != "npz")) for node in graph}
    if kind in NAMED:
        NAMED[kind](nx.relabel_nodes(graph, labels), tmp_path / "graph.txt")
    else:
        NUMBERED[kind](graph, tmp_path / "graph.txt")
    expected = {frozenset((labels[u], labels[v])): w for u, v, w in graph.edges(data="weight")}
    assert contents(tmp_path / "graph.txt", weight="weight") == pytest.approx(expected)
    assert contents(tmp_path / "graph.txt") == dict.fromkeys(expected, 1)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [*NAMED, *NUMBERED])
@settings(max_examples=60)
@given(
    place=st.floats(0, 1),
    junk=st.sampled_from([b"", b"\n", b" ", b'"', b"-1", b"9" * 30, b"\xff", b"]", b"*", b"x"]),
    cut=st.booleans(),
)
def test_damaged_files_never_crash(tmp_path, kind, place, junk, cut):
    {**NAMED, **NUMBERED}[kind](truth.weighted(nx.path_graph(5)), tmp_path / "graph")
    data = (tmp_path / "graph").read_bytes()
    at = int(place * len(data))
    (tmp_path / "graph").write_bytes(data[:at] + junk + (b"" if cut else data[at + 1 :]))
    with contextlib.suppress(kdist.InputError):
        assert kdist.read_graph(tmp_path / "graph", weight="weight").edges >= 1


@pytest.mark.parametrize("writer", ["write_graphml", "write_gml"])
def test_igraph_names(tmp_path, writer):
    getattr(igraph.Graph.TupleList(["ab", "bc"]), writer)(str(tmp_path / "graph"))
    assert set(contents(tmp_path / "graph")) == {frozenset("ab"), frozenset("bc")}


@pytest.mark.parametrize(
    "sections",
    [
        "*Edges\n1 2\n*Arcs\n2 3 1 c Blue\n3 4",
        "*Edgeslist\n2 1 3\n*Arcslist\n4 3",
        "*Matrix\n0 1 0 0\n0 0 1 0\n0 0 0 1\n0 0 0 0",
        '*Arcs :1 "likes"\n1 2\n2 3\n*Arcs :2 "knows"\n4 3\n*Partition x\n*Vertices 4\n1\n1\n2\n2',
    ],
)
def test_pajek_sections(tmp_path, sections):
    (tmp_path / "graph").write_text(f'*Network x\n*Vertices 4\n1 "a a" 0.1 0.2\n2 b\n3 "c"\n{sections}')
    assert set(contents(tmp_path / "graph")) == {frozenset(edge) for edge in (("a a", "b"), "bc", "c4")}


def zipped(data, **others):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in {"readme.html": b"about", "graph.edges": data, **others}.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(data):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:bz2") as archive:
        for name in ("x/README.x", "x/meta.x", "x/out.x"):
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped, tarred])
def test_archives_are_told_by_content(tmp_path, pack):
    packed = pack(b"a b\nb c\n")
    (tmp_path / "graph.csv").write_bytes(packed)
    assert kdist.read_graph(tmp_path / "graph.csv").labels == ["a", "b", "c"]
    (tmp_path / "graph.csv").write_bytes(packed[:-9])
    with pytest.raises(kdist.InputError, match="cut short"):
        kdist.read_graph(tmp_path / "graph.csv")


def test_standard_input_and_urls():
    assert '"kirchhoff": 4.0' in processes.run("index", "-", "--json", input="a b\nb c\n").stdout
    fsspec.filesystem("memory").pipe("/graph.gz", gzip.compress(b"a b\n"))
    assert kdist.read_graph("memory://graph.gz").edges == 1


class Trap:
    def __reduce__(self):
        return pytest.fail, ("an input was unpickled",)


def npz(**arrays):
    np.savez(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pickle.dumps(Trap()), "pickle"),
        (npz(format=np.array([Trap()], object)), "not a SciPy sparse matrix"),
        (npz(format="csr", shape=[2, 2], data=[1], indices=[7], indptr=[0, 1, 1]), "not a SciPy sparse matrix"),
        (zipped(b"a b", **{"nodes.csv": b"a"}), "2 data files"),
        (b"%%MatrixMarket matrix coordinate pattern symmetric\n4 4 3\n2 1\n3 2\n", "cut short"),
        (b"%%MatrixMarket matrix coordinate pattern symmetric\n4 4 1\n2 0\n", "line 3: '0' is not a node"),
        (b"<html><body>404</body></html>", "not GraphML"),
        (b'<graphml><graph><edge source="a"/></graph></graphml>', "lacks an end"),
        (b'{"nodes": [], "links": []}', "JSON"),
        (bytes(range(256)), "no text or graph format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(tmp_path, data, message):
    (tmp_path / "graph").write_bytes(data)
    with pytest.raises(kdist.InputError, match=message):
        kdist.read_graph(tmp_path / "graph")


HOSTILE = {
    "unpacks to more": lambda: gzip.compress(b"0 1\n" * 2**22) * 600,
    "longer than": lambda: b"a" * (65 << 20) + b" b\n",
    "declares": lambda: b"%%MatrixMarket matrix coordinate pattern general\n2000000000 2000000000 1\n1 2\n",
    "declares 9": lambda: b"*Vertices 999999999999\n*Edges\n1 2\n",
    "nest more": lambda: b"<graphml>" + b"<a>" * 10**6,
    "lists nest": lambda: b"graph [ " * 10**6,
    "entity": lambda: b'<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>',
}


@pytest.mark.parametrize("message", HOSTILE)
@pytest.mark.slow
def test_limits_hold_under_a_memory_cap(tmp_path, message):
    (tmp_path / "graph").write_bytes(HOSTILE[message]())
    ran = processes.run(
        "index", tmp_path / "graph", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (3 << 30,) * 2)
    )
    assert (ran.returncode, message in ran.stderr) == (2, True), ran.stderr
