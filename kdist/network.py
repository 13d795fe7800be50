"""`Network`, which is what `kdist.read_graph` returns."""

from collections.abc import Hashable
from typing import Any

from kdist.io.loaded import LoadedGraph
from kdist.options.keywords import in_keywords


class Network:
    """A graph as kdist read it. Pass it wherever a graph is taken, to read a file only once."""

    def __init__(self, loaded: LoadedGraph) -> None:
        self._loaded = loaded

    @property
    def nodes(self) -> int:
        """The number of nodes."""
        return self._loaded.graph.n

    @property
    def edges(self) -> int:
        """The number of edges."""
        return self._loaded.graph.m

    @property
    def labels(self) -> list[Hashable]:
        """Each node's label. Those from a file are text."""
        return self._loaded.labels.tolist()

    @property
    def summary(self) -> str:
        """What was read and what was dropped, in a line or two."""
        return in_keywords(self._loaded.summary)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Warnings about the input that change what the results mean."""
        return tuple(map(in_keywords, self._loaded.warnings))

    def adjacency(self) -> Any:
        """The conductances, as a SciPy CSR array in the order of `labels`."""
        import scipy.sparse

        graph = self._loaded.graph
        return scipy.sparse.csr_array((graph.weights, graph.indices, graph.indptr), (graph.n, graph.n), copy=True)

    def __repr__(self) -> str:
        return f"Network(nodes={self.nodes}, edges={self.edges})"


def unwrap(graph: Any) -> Any:
    """Return the `LoadedGraph` inside a `Network`. Any other value is returned as it is."""
    return graph._loaded if isinstance(graph, Network) else graph
