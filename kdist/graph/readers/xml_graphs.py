"""GraphML and GEXF, streamed through expat with entities refused."""

import re
from xml.parsers import expat

from kdist.errors import InputError
from kdist.graph.edge_list import EdgeList
from kdist.graph.readers.named import DEEPEST, NamedGraph
from kdist.settings import ReadOptions

_KINDS = {"graphml": "GraphML", "gexf": "GEXF"}


def read_xml(text: bytes, options: ReadOptions) -> EdgeList:
    reader = _Reader(options, skipped_lines=text[: len(text) - len(text.lstrip())].count(b"\n"))
    try:
        reader.parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        line, cause = error.lineno + reader.skipped_lines, expat.ErrorString(error.code)
        raise InputError(f"line {line}: the XML is not well formed ({cause}). Export it again.") from None
    graph = reader.graph
    # GraphML ids are the user's names, unless igraph or yEd made them up.
    if reader.kind == "GraphML" and not all(re.fullmatch(r"n\d+(::n\d+)*", node) for node in graph.places):
        graph.labels.clear()
    return graph.edge_list(reader.kind)


class _Reader:
    def __init__(self, options: ReadOptions, skipped_lines: int) -> None:
        self.graph, self.skipped_lines = NamedGraph(options), skipped_lines
        self.kind, self.graphs = "", 0
        self.open: list[tuple[str, dict[str, str]]] = []
        self.names: dict[tuple[str, str], str] = {}  # (node or edge, an attribute's id) → its name
        self.text: list[str] = []
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.parser.CharacterDataHandler = self.text.append
        self.parser.EntityDeclHandler = self.parser.SkippedEntityHandler = self.refuse_entity

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.skipped_lines

    def refuse_entity(self, *_: object) -> None:
        raise InputError(f"line {self.line} uses a custom XML entity, which kdist never expands. Export it without.")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, graph = tag.rpartition(":")[2], self.graph
        parent, of_parent = self.open[-1] if self.open else ("", {})
        self.open.append((tag, attributes))
        self.text.clear()
        if len(self.open) > DEEPEST:
            raise InputError(f"line {self.line}: elements nest more than {DEEPEST} deep, the limit. Flatten the graph.")
        if not parent:
            if tag not in _KINDS:
                raise InputError(f"it is XML with the root <{tag[:40]}>, not GraphML or GEXF. Check the download.")
            self.kind = _KINDS[tag]
            graph.default_weight = "1" if tag == "gexf" and graph.is_weight("weight") else None
        elif tag == "node" and parent in ("graph", "nodes"):
            graph.node(attributes.get("id"), self.line)
            graph.labels[attributes["id"]] = attributes.get("label", "")
        elif tag == "edge" and parent in ("graph", "edges"):
            graph.edge(attributes.get("source"), attributes.get("target"), self.line)
            if "weight" in attributes:
                graph.attribute("weight", attributes["weight"])
        elif tag == "key":
            for owner in {"all": ("node", "edge")}.get(domain := attributes.get("for", "all"), (domain,)):
                self.names[owner, attributes.get("id", "")] = attributes.get("attr.name", attributes.get("id", ""))
        elif tag == "attribute":
            self.names[of_parent.get("class", ""), attributes.get("id", "")] = attributes.get("title", "")
        elif tag == "attvalue" and self.open[-3:][0][0] == "edge":
            key = attributes.get("for", attributes.get("id", ""))
            graph.attribute(self.names.get(("edge", key), key), attributes.get("value", ""))
        elif tag == "hyperedge":
            raise InputError(f"line {self.line} has a hyperedge. Replace it with ordinary edges.")
        elif tag == "graph" and len(self.open) == 2:
            self.graphs += 1
            if self.graphs > 1:
                raise InputError(f"line {self.line} starts a second graph. Save each graph in a file of its own.")

    def end(self, _: str) -> None:
        tag, attributes = self.open.pop()
        if tag not in ("data", "default", "NodeLabel") or not self.open:
            return
        (parent, of_parent), value, graph = self.open[-1], "".join(self.text).strip(), self.graph
        key = attributes.get("key", "")
        if tag == "default":
            if of_parent.get("for") != "node" and graph.is_weight(
                self.names.get(("edge", of_parent.get("id", "")), "?")
            ):
                graph.default_weight = value
        elif parent == "edge" and graph.lines:
            graph.attribute(self.names.get(("edge", key), key), value)
        elif tag == "NodeLabel" or (
            parent == "node" and self.names.get(("node", key), key).lower() in ("name", "label")
        ):
            node = next((own.get("id", "") for kind, own in reversed(self.open) if kind == "node"), "")
            graph.labels[node] = graph.labels.get(node) or value
