"""The commands. Each turns flags into a request, and prints the answer."""

import json
import os
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from kdist import __version__
from kdist.cli import flags
from kdist.report import wording
from kdist.report.console import ConsoleProgress, print_table
from kdist.runtime import spawning
from kdist.settings import METHODS, Compute, ReadOptions, Settings

if TYPE_CHECKING:
    from kdist.driver.study import Study
    from kdist.graph.network import Network
    from kdist.result import Evaluation

_SHOWN_EDGES = 5
_LIKELY_A_CLUSTER = 3e6  # bytes of a graph's file; a wrong guess only wastes a second of another core


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__)
def kdist() -> None:
    """Choose the k new edges that lower a network's Kirchhoff index (total effective resistance) most.

    GRAPH is a file in any common graph format, a URL, or - for standard input.
    """


@kdist.command()
@click.argument("graph")
@click.option("-k", type=int, metavar="K", help="How many edges to add.")
@click.option("--out", required=True, metavar="DIR", help="Folder or URL for results and checkpoints.")
@click.option(
    "--method", type=click.Choice(METHODS), metavar="NAME", help=f"One of {', '.join(METHODS)}.  [default: exchange]"
)
@click.option("--dry-run", is_flag=True, help="Print the plan for memory and disk, and stop.")
@flags.choosing
@flags.solving
@flags.reading
def optimize(graph: str, out: str, dry_run: bool, candidates: str | None, nodes: str | None, **options: Any) -> None:
    """Choose the edges. The same command resumes an unfinished run."""
    settings, reading, compute = _split(graph, options)
    from kdist.driver import optimize as optimizer
    from kdist.driver.job import Request

    request = Request(graph, settings, reading, compute, out, candidates, nodes)
    if dry_run:
        print(f"Plan: {optimizer.dry_run(request, ConsoleProgress()).describe()}. It fits.")
        return
    result = optimizer.optimize(request, ConsoleProgress())
    print(wording.headline(result.summary), end="\n\n")
    _print_edges(result, _SHOWN_EDGES)
    print_table([*wording.facts(result.summary), ("Results", f"{out.rstrip('/')}/edges.csv, report.html")])


@kdist.command()
@click.argument("folder", metavar="DIR")
@flags.as_json
def status(folder: str, as_json: bool) -> None:
    """Say whether a run is running, interrupted, failed or done."""
    from kdist.runtime.files import Files
    from kdist.runtime.folder import read_status

    found = read_status(Files.at(folder))
    rows = [
        ("State", found["state"]),
        ("Steps", f"{found['steps_done']:,} of {'' if found['state'] == 'done' else 'about '}{found['steps_total']:,}"),
        ("Method", found["method"]),
        ("Time", wording.duration(found["seconds"])),
        *([("Stage", found["stage"])] if found["state"] != "done" else []),
        *([("Error", found["error"])] if found["error"] else []),
    ]
    _print_fields(found, rows, as_json)


@kdist.command()
@click.argument("graph")
@click.option("--estimate", is_flag=True, help="Estimate, even where an exact value is affordable.")
@flags.as_json
@flags.solving
@flags.scratch
@flags.reading
def index(graph: str, estimate: bool, as_json: bool, **options: Any) -> None:
    """Compute the Kirchhoff index, exactly or with a standard error."""
    network, settings, compute, progress = _read(graph, options)
    from kdist.driver import measure

    found = measure.index(network, estimate, settings, compute, progress)
    error = f" ± {wording.number(found.stderr)}" if found.stderr else " (exact)"
    rows = [
        ("Nodes", f"{network.nodes:,}"),
        ("Edges", f"{network.edges:,}"),
        ("Kirchhoff index", f"{found.kirchhoff:,.10g}{error}"),
    ]
    _print_fields({"nodes": network.nodes, "edges": network.edges, **found._asdict()}, rows, as_json)


@kdist.command()
@click.argument("graph")
@click.argument("edges")
@flags.as_json
@flags.new_weight
@flags.solving
@flags.scratch
@flags.reading
def evaluate(graph: str, edges: str, as_json: bool, **options: Any) -> None:
    """Compute the exact decrease from the EDGES in a table, edge by edge."""
    network, settings, compute, progress = _read(graph, options)
    from kdist.driver import measure

    found = measure.evaluate(network, edges, settings, compute, progress)
    if not as_json:
        _print_edges(found, found.k)
    each = [
        {"source": u, "target": v, "decrease": gain} for (u, v), gain in zip(found.edges, found.decreases, strict=True)
    ]
    _print_fields(
        {"k": found.k, "decrease": found.decrease, "edges": each}, [("Decrease", f"{found.decrease:,.10g}")], as_json
    )


@kdist.command()
@click.argument("graph")
@click.option("-k", type=int, metavar="K", required=True, help="How many edges would be added.")
@flags.as_json
@flags.new_weight
@flags.solving
@flags.scratch
@flags.reading
def bounds(graph: str, as_json: bool, **options: Any) -> None:
    """Bound what k edges can gain, and what greedy is sure to."""
    network, settings, compute, progress = _read(graph, options)
    from kdist.driver import measure

    found = measure.bounds(network, settings, compute, progress)
    rows = [
        ("Algebraic connectivity λ₂", f"{found.lambda2:.6g}"),
        ("Submodularity ratio", f"at least {found.submodularity_ratio:.3g}"),
        ("Curvature", f"at most 1 - {found.submodularity_ratio:.3g}"),
        ("Greedy's guarantee", f"at least {found.greedy_guarantee:.3g} of the best decrease"),
        ("Best possible decrease", f"at most {wording.number(found.max_decrease)}"),
    ]
    _print_fields(asdict(found), rows, as_json)


@kdist.command()
@click.argument("graph")
@click.option("-k", type=int, metavar="K", help="How many edges to add.")
@click.option("--methods", required=True, metavar="A,B,...", help=f"Some of {', '.join(METHODS)}.")
@click.option("--out", required=True, metavar="DIR", help="Folder for the table, the plots and each method's run.")
@flags.choosing
@flags.solving
@flags.reading
def compare(graph: str, k: int | None, methods: str, out: str, **options: Any) -> None:
    """Run several methods on one graph, and plot quality and time against k."""
    reading, compute = ReadOptions.take_from(options), _compute(graph, options)
    from kdist.driver.study import Study, requests_for
    from kdist.runtime.files import Files

    name, ks = os.path.basename(graph), {method.strip(): [k] for method in methods.split(",")}
    requests = list(requests_for(graph, reading, ks, options, compute, Files.at(out)))
    _run_study(Study(Files.at(out), {name: requests}, {name: (graph, reading)}))


@kdist.command()
@click.argument("job", metavar="JOB.toml")
@click.option("--data", metavar="DIR", help="The folder of graphs, instead of the job's.")
@click.option("--out", metavar="DIR", help="The folder for results, instead of the job's.")
@flags.cluster
def run(job: str, **overrides: Any) -> None:
    """Run graphs × methods × k from a job file. The same command resumes."""
    from kdist.driver.study_file import read_study

    _run_study(read_study(job, overrides, ConsoleProgress()))


def _compute(graph: str, options: dict[str, Any]) -> Compute:
    options["automatic"] = True
    compute = Compute.take_from(options)
    is_large = os.path.isfile(graph) and os.path.getsize(graph) > _LIKELY_A_CLUSTER
    if compute.workers or (is_large and not (compute.scheduler or compute.scheduler_file)):
        spawning.warm_up()
    return compute


def _split(graph: str, options: dict[str, Any]) -> tuple[Settings, ReadOptions, Compute]:
    return Settings.take_from(options), ReadOptions.take_from(options), _compute(graph, options)


def _read(graph: str, options: dict[str, Any]) -> "tuple[Network, Settings, Compute, ConsoleProgress]":
    (settings, reading, compute), progress = _split(graph, options), ConsoleProgress()
    from kdist.driver.inputs import read_network

    return read_network(graph, reading, progress), settings, compute, progress


def _run_study(study: "Study") -> None:
    from kdist.driver.study import run_study

    findings = run_study(study, ConsoleProgress())
    if not findings.rows:
        print_table([(name, f"{n:,}", f"{m:,}") for name, n, m in findings.graphs], ("graph", "nodes", "edges"))
    else:
        rows = [
            (graph, method, k, wording.number(decrease), f"{share:.4f}", wording.duration(seconds), f"{solves:,}")
            for graph, method, k, decrease, share, _, seconds, solves in findings.rows
        ]
        print_table(rows, ("graph", "method", "k", "decrease", "of best", "time", "solves"), text_columns=2)
    print(f"\nTables and plots are in {wording.printable(study.out.url)}")


def _print_edges(found: "Evaluation", most: int) -> None:
    rows = [
        (
            rank,
            wording.printable(source, 40),
            wording.printable(target, 40),
            "joins" if gain is None else wording.number(gain),
        )
        for rank, (source, target), gain in zip(range(1, most + 1), found.edges, found.decreases, strict=False)
    ]
    print_table(rows, ("rank", "source", "target", "decrease"), text_columns=3)
    print(f"and {found.k - most:,} more\n" if found.k > most else "")


def _print_fields(fields: dict[str, Any], rows: list[tuple[str, str]], as_json: bool) -> None:
    if as_json:
        print(json.dumps(fields))
    else:
        print_table(rows)
