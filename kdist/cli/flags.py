"""The flags that several commands share."""

from collections.abc import Callable
from typing import Any

import click

from kdist.settings import COMPONENT_RULES, EFFORTS, FORMATS, SOLVERS, WEIGHT_KINDS

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _group(*options: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
new_weight = click.option("--new-weight", type=float, metavar="W", help="Weight of each new edge.  [default: 1]")
scratch = click.option("--scratch", metavar="DIR", help="Folder or URL for temporary arrays, which workers must see.")

reading = _group(
    click.option(
        "--format",
        type=click.Choice(FORMATS),
        metavar="NAME",
        help=f"One of {', '.join(FORMATS)}.  [default: by content]",
    ),
    click.option("--header/--no-header", default=None, help="Whether the first row names the columns."),
    click.option("--source", metavar="COLUMN", help="Column of one end: a name, or a position from 1."),
    click.option("--target", metavar="COLUMN", help="Column of the other end."),
    click.option("--weight", metavar="COLUMN", help="Column or attribute of edge weights.  [default: unweighted]"),
    click.option(
        "--weight-is",
        type=click.Choice(WEIGHT_KINDS),
        help="What weights mean, new edges' too.  [default: conductance]",
    ),
    click.option(
        "--components", type=click.Choice(COMPONENT_RULES), help="If the graph is disconnected.  [default: largest]"
    ),
    click.option("--encoding", metavar="NAME", help="Text encoding, such as cp1251."),
    click.option("--delimiter", metavar="CHAR", help="What separates columns: a character, tab or space."),
    click.option("--decimal", metavar="MARK", help="The decimal mark: . or ,"),
)

cluster = _group(
    click.option("--workers", type=int, metavar="N", help="Start a local Dask cluster of N processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Join the Dask cluster at this address."),
    click.option("--scheduler-file", metavar="FILE", help="Join the Dask cluster that wrote this file."),
    click.option("--memory", metavar="SIZE", help="Memory for all workers together, such as 8GB."),
)

solving = _group(
    click.option("--seed", type=int, metavar="S", help="Seed of all random numbers.  [default: 0]"),
    click.option("--solver", type=click.Choice(SOLVERS), help="Laplacian solver.  [default: auto]"),
    cluster,
)

choosing = _group(
    click.option("--effort", type=click.Choice(EFFORTS), help="How hard exchange searches.  [default: default]"),
    click.option(
        "--batch",
        type=int,
        metavar="B",
        help="Nodes that exchange solves a round; 16 keep a worker busy.  [default: 32]",
    ),
    click.option(
        "--candidates", metavar="FILE", help="Only these pairs: source, target, and optional weight and cost."
    ),
    click.option("--budget", type=float, metavar="C", help="Spend at most C on candidates; -k is then optional."),
    click.option("--nodes", metavar="FILE", help="Only ends from these nodes, one label a line."),
    click.option("--max-per-node", type=int, metavar="D", help="At most D new edges at a node."),
    new_weight,
    click.option("--certify", is_flag=True, help="Bound the best possible decrease, even where that is slow."),
    click.option("--keep-coordinates", is_flag=True, help="Keep the projection, as DIR/coordinates.zarr."),
    click.option("--epsilon", type=float, metavar="E", help="The paper's ε: sets μ = ε/24 and β = ε/3."),
    click.option("--mu", type=float, metavar="M", help="The paper's hull tolerance μ.  [default: 0.01]"),
    click.option("--beta", type=float, metavar="B", help="The paper's projection error β.  [default: 0.1]"),
    click.option("--dimensions", type=int, metavar="T", help="The paper's t.  [default: ln n / β²]"),
)
