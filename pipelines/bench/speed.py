"""The time of the whole `exchange` command, and how it grows."""

from collections.abc import Iterator

import data
import numpy as np
from replay import Trace, traced


def speed() -> Iterator[list[str]]:
    yield ["graph", "nodes", "effort", "time", "units", "of best known", "memory", "off the independent score by"]
    runs = [(graph, "default") for graph in ("douban", "road-usroads", "gowalla", "web-notredame")]
    for graph, effort in runs + [(graph, each) for graph in ("dblp-tenth", "road-fla") for each in ("default", "fast")]:
        # In turns, since the machine's speed drifts.
        turns = [(data.unit(graph), data.optimize(graph, "--workers", 2, "--effort", effort)) for _ in range(3)]
        units, attempts = zip(*turns, strict=True)
        unit = np.median(units)
        found, result = sorted(attempts, key=lambda attempt: attempt[0].seconds)[1]
        checked = (graph, effort) in runs  # the independent tool takes minutes on the largest
        yield [
            graph,
            f"{result['nodes']:,}",
            effort,
            f"{found.seconds:.1f} s",
            f"{found.seconds / unit:.0f}",
            f"{result['decrease'] / data.reference(graph):.3f}",
            f"{found.memory / 1e9:.1f} GB",
            f"{abs(result['decrease'] / data.score(graph, data.WORK / 'run/edges.csv') - 1):.0e}" if checked else "",
        ]


def growth() -> Iterator[list[str]]:
    def row(what: str, first: float, second: float) -> list[str]:
        return [what, f"{first:.1f} s", f"{second:.1f} s", f"{first / second:.2f}"]

    def seconds(graph: str, *flags: object) -> float:
        return data.optimize(graph, *flags)[0].seconds

    yield ["A against B", "A", "B", "A ÷ B"]
    for graph in ("anybeat", "mesh-4elt"):
        yield row(
            f"{graph}: the default command, one `numpy.linalg.inv`", seconds(graph), data.peer("inverse", graph)[1]
        )

    pairs = np.random.default_rng(0).integers(data.references()["road-usroads"]["nodes"], size=(100_000, 2))
    np.savetxt(candidates := data.WORK / "candidates.txt", pairs, fmt="%d")
    both = seconds("road-usroads", "--candidates", candidates), seconds("road-usroads")
    yield row("road-usroads: 100,000 candidates, no constraint", *both)

    (sized, reading), (_, tenth) = (data.peer("kdist-read", graph) for graph in ("dblp-sized", "dblp-tenth"))
    bare = data.peer("arrow", "dblp-sized")[1]
    yield row(f"reading dblp-sized: kdist (in {sized.memory / 1e9:.1f} GB), Arrow and SciPy", reading, bare)
    yield row("reading: dblp-sized, dblp-tenth", reading, tenth)

    times = [[seconds("dblp-tenth", "--workers", workers) for workers in (1, 2)] for _ in range(3)]
    yield row("dblp-tenth: 1 worker, 2 workers (medians of 3)", *np.median(times, axis=0))


def workers() -> Iterator[list[str]]:
    yield ["workers", "measured", "units", "replay", "units", "replay ÷ measured"]
    unit = data.unit("dblp-sized")
    crowding = data.peer("crowding", "dblp-sized")[1]
    on_two, on_one = _traced(2), _traced(1)
    measured = {1: on_one.seconds, 2: on_two.seconds}
    for count in (1, 2, 4, 8, 32):
        replayed = (on_two if count > 1 else on_two.uncrowded(crowding)).seconds_on(count)
        replay = [f"{replayed:.0f} s", f"{replayed / unit:.1f}"]
        if real := measured.get(count):
            yield [str(count), f"{real:.0f} s", f"{real / unit:.1f}", *replay, f"{replayed / real:.2f}"]
        else:
            yield [f"{count}, a **projection**", "", "", *replay, ""]
    serial = on_two.serial_seconds
    yield ["the serial part, on 2", f"{serial:.0f} s", f"{serial / unit:.1f}", "", "", ""]
    yield ["a bare solve beside another ÷ alone", f"{crowding:.2f}", "", "", "", ""]


def _traced(workers: int) -> Trace:
    with traced(data.WORK / "trace.jsonl") as file:
        seconds = data.optimize("dblp-sized", "--workers", workers)[0].seconds
    return Trace.read(file, seconds)
