"""Write a made-up power grid, with positions in km and power in MW.

usage: python pipelines/make_grid.py SUBSTATIONS FOLDER [PROJECTS]

lines.csv has `from,to,ohm,rating`, and substations.csv has `id,x,y,load,capacity,dispatch`. With PROJECTS,
projects.csv proposes about that many new lines, rebuilt lines and new substations.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay, KDTree

OHM_PER_KM = 0.1
SUBSTATIONS_A_CITY = 150
SHARE_WITH_A_PLANT = 0.02


class Grid(NamedTuple):
    sites: np.ndarray
    lines: np.ndarray
    unbuilt: np.ndarray  # pairs of neighbouring sites without a line
    ratings: np.ndarray


def lengths(sites: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return np.linalg.norm(sites[pairs[..., 0]] - sites[pairs[..., 1]], axis=-1) + 1


def main(n: int, folder: Path, project_count: int = 0) -> None:
    random = np.random.default_rng(0)
    sites = (random.random((n, 2)) * (1.6, 1) * 10 * n**0.5).round(3)

    # Like a real grid: the shortest lines that connect everything, and a few loops.
    nearby = np.unique(np.sort(Delaunay(sites).simplices[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)), axis=0)
    tree = minimum_spanning_tree(scipy.sparse.csr_matrix((lengths(sites, nearby), nearby.T), (n, n)))
    loops = nearby[(lengths(sites, nearby) < 20) & (random.random(len(nearby)) < 0.12)]
    lines = np.unique(np.sort(np.vstack([np.column_stack(tree.nonzero()), loops])), axis=0).astype(np.int64)
    ohms = OHM_PER_KM * lengths(sites, lines)

    to_a_city = KDTree(sites[: 1 + n // SUBSTATIONS_A_CITY]).query(sites)[0]
    load = random.exponential(size=n) * (1 + 60 * np.exp(-to_a_city / 15))
    capacity = random.exponential(300, n) * (np.arange(n)[::-1] < 1 + SHARE_WITH_A_PLANT * n)
    dispatch = capacity * load.sum() / capacity.sum() - load
    ratings = 100 * np.ceil(1.5 * np.abs(flows(lines, ohms, dispatch)) / 100 + 2)

    rows = (f"S{u},S{v},{ohm:.3f},{rating:.0f}" for (u, v), ohm, rating in zip(lines, ohms, ratings, strict=True))
    write(folder / "lines.csv", "from,to,ohm,rating", rows)
    values = enumerate(np.column_stack([sites, load, capacity, dispatch]).tolist())
    rows = (f"S{node},{x},{y},{used:.1f},{most:.0f},{net:.2f}" for node, (x, y, used, most, net) in values)
    write(folder / "substations.csv", "id,x,y,load,capacity,dispatch", rows)
    if project_count:
        is_unbuilt = ~np.isin(nearby @ [n, 1], lines @ [n, 1]) & (lengths(sites, nearby) < 60)
        rows = projects(Grid(sites, lines, nearby[is_unbuilt], ratings), project_count, random)
        write(folder / "projects.csv", "project,action,source,target,weight,rating,cost,group", rows)
    print(f"Wrote {len(lines):,} lines among {n:,} substations to {folder}")


def flows(lines: np.ndarray, ohms: np.ndarray, injections: np.ndarray) -> np.ndarray:
    signs = np.tile([1.0, -1.0], len(lines)), (np.repeat(np.arange(len(lines)), 2), lines.ravel())
    incidence = scipy.sparse.csc_array(signs)[:, 1:]
    admittance = scipy.sparse.diags_array(1 / ohms) @ incidence
    return admittance @ spsolve((incidence.T @ admittance).tocsc(), injections[1:])


def projects(grid: Grid, count: int, random: np.random.Generator) -> Iterator[str]:
    """Each round proposes five: a line as a single or a double circuit, a rebuilt line, and a link in two parts."""
    rounds = max(count // 5, 1)
    routes = random.choice(grid.unbuilt, (rounds, 2), replace=False)
    rebuilt = random.choice(len(grid.lines), rounds, replace=False, p=grid.ratings / grid.ratings.sum())
    for number, (((u, v), (west, east)), line) in enumerate(zip(routes, rebuilt, strict=True), 1):
        km, linked_km = lengths(grid.sites, routes[number - 1])
        for kind, circuits, price in (("single", 1, 1.0), ("double", 2, 1.5)):
            values = f"{OHM_PER_KM * km / circuits:.3f},{600 * circuits},{price * km:.1f}"
            yield f"Line {number} {kind},add,S{u},S{v},{values},Line {number}"
        for side, end in (("west", west), ("east", east)):
            values = f"{OHM_PER_KM * linked_km / 2:.3f},600,{0.6 * linked_km:.1f}"
            yield f"Link {number} {side},add,S{end},Hub {number},{values},"
        first, second = grid.lines[line]
        km = lengths(grid.sites, grid.lines[line])
        values = f"{OHM_PER_KM * km / 3:.3f},{2 * grid.ratings[line]:.0f},{0.5 * km:.1f}"
        yield f"Rebuild {number},set,S{first},S{second},{values},"


def write(file: Path, header: str, rows: Iterator[str]) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text("\n".join([header, *rows, ""]))


if __name__ == "__main__":
    counts = sys.argv[1::2]
    if len(sys.argv) not in (3, 4) or not all(map(str.isdecimal, counts)) or int(counts[0]) < 10:
        sys.exit(__doc__)
    main(int(counts[0]), Path(sys.argv[2]), *map(int, counts[1:]))
