"""The networks of pandapower and PyPSA, as objects."""

from typing import Any

from kdist.graph.labels import Labels
from kdist.io.edge_list import EdgeList
from kdist.io.grids import pandapower_net, pypsa_network
from kdist.io.grids.new_lines import NewLine
from kdist.io.objects.common import Additions
from kdist.options import ReadOptions


def pandapower_edges(net: Any, options: ReadOptions) -> EdgeList:
    return pandapower_net.pandapower_grid(net, as_text=False).edge_list(options)


def grown_pandapower(net: Any, additions: Additions) -> Any:
    return pandapower_net.with_new_lines(net, _lines(additions, net.bus.index))


def pypsa_edges(network: Any, options: ReadOptions) -> EdgeList:
    return pypsa_network.pypsa_grid(network).edge_list(options)


def grown_pypsa(network: Any, additions: Additions) -> Any:
    return pypsa_network.with_new_lines(network, _lines(additions, network.buses.index.unique(level=-1)))


def _lines(additions: Additions, buses: Any) -> list[NewLine]:
    additions.triples_among(Labels.of_objects(buses.tolist()))  # which refuses another network
    kilometres = additions.kilometres or [1.0] * len(additions.edges)
    fields = zip(additions.edges, additions.resistances.tolist(), kilometres, strict=True)
    return [NewLine(u, v, resistance, length or 1.0) for (u, v), resistance, length in fields]
