"""The time of the whole `exchange` command, and how it grows."""

from collections.abc import Iterator

import data
import numpy as np


def speed() -> Iterator[list[str]]:
    yield ["graph", "nodes", "effort", "time", "units", "of best known", "memory", "off the independent score by"]
    runs = [(graph, "default") for graph in ("douban", "road-usroads", "gowalla", "web-notredame")]
    for graph, effort in runs + [(graph, each) for graph in ("dblp-tenth", "road-fla") for each in ("default", "fast")]:
        unit = data.unit(graph)
        found, result = data.optimize(graph, "--workers", 2, "--effort", effort)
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

    def seconds(graph: str, *flags: object, k: int = 50) -> float:
        return data.optimize(graph, *flags, k=k)[0].seconds

    yield ["A against B", "A", "B", "A ÷ B"]
    for graph in ("anybeat", "mesh-4elt"):
        yield row(
            f"{graph}: the default command, one `numpy.linalg.inv`", seconds(graph), data.peer("inverse", graph)[1]
        )
    yield row("douban: k = 500, k = 50", *(seconds("douban", "--workers", 2, k=k) for k in (500, 50)))

    pairs = np.random.default_rng(0).integers(data.references()["road-usroads"]["nodes"], size=(100_000, 2))
    np.savetxt(candidates := data.WORK / "candidates.txt", pairs, fmt="%d")
    both = seconds("road-usroads", "--candidates", candidates), seconds("road-usroads")
    yield row("road-usroads: 100,000 candidates, no constraint", *both)

    (sized, reading), (_, tenth) = (data.peer("kdist-read", graph) for graph in ("dblp-sized", "dblp-tenth"))
    bare = data.peer("arrow", "dblp-sized")[1]
    yield row(f"reading dblp-sized: kdist (in {sized.memory / 1e9:.1f} GB), Arrow and SciPy", reading, bare)
    yield row("reading: dblp-sized, dblp-tenth", reading, tenth)

    for graph, repeats in (("dblp-tenth", 5), ("dblp-sized", 1)):  # short runs are the noisiest
        times = [[seconds(graph, "--workers", workers) for workers in (1, 2)] for _ in range(repeats)]
        one, two = np.median(times, axis=0)
        yield row(f"{graph}: 1 worker, 2 workers" + f" (medians of {repeats})" * (repeats > 1), one, two)
        serial = 2 * two - one  # Amdahl's law
        for workers in (16, 64):
            what = f"{graph}: 1 worker, {workers} workers (a **projection** from the serial {serial / one:.0%})"
            yield row(what, one, serial + (one - serial) / workers)
