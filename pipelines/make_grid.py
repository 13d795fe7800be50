"""Write a made-up power grid: lines.csv, and substations.csv with positions in km, load and capacity.

usage: python pipelines/make_grid.py SUBSTATIONS FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

OHM_PER_KM = 0.1
SUBSTATIONS_A_CITY = 150
SHARE_WITH_A_PLANT = 0.02


def main(n: int, folder: Path) -> None:
    random = np.random.default_rng(0)
    sites = (random.random((n, 2)) * (1.6, 1) * 10 * n**0.5).round(3)

    def lengths(pairs: np.ndarray) -> np.ndarray:
        return np.linalg.norm(sites[pairs[:, 0]] - sites[pairs[:, 1]], axis=1) + 1

    # Like a real grid: the shortest lines that connect everything, and a few loops.
    nearby = np.unique(np.sort(Delaunay(sites).simplices[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)), axis=0)
    tree = minimum_spanning_tree(scipy.sparse.csr_matrix((lengths(nearby), nearby.T), (n, n)))
    loops = nearby[(lengths(nearby) < 20) & (random.random(len(nearby)) < 0.12)]
    lines = np.unique(np.sort(np.vstack([np.column_stack(tree.nonzero()), loops])), axis=0)

    to_a_city = KDTree(sites[: 1 + n // SUBSTATIONS_A_CITY]).query(sites)[0]
    load = random.exponential(size=n) * (1 + 60 * np.exp(-to_a_city / 15))
    capacity = random.exponential(300, n) * (np.arange(n)[::-1] < 1 + SHARE_WITH_A_PLANT * n)

    folder.mkdir(parents=True, exist_ok=True)
    rows = (f"S{u},S{v},{OHM_PER_KM * km:.3f}\n" for (u, v), km in zip(lines, lengths(lines), strict=True))
    (folder / "lines.csv").write_text("from,to,ohm\n" + "".join(rows))
    rows = (f"S{node},{x},{y},{load[node]:.1f},{capacity[node]:.0f}\n" for node, (x, y) in enumerate(sites.tolist()))
    (folder / "substations.csv").write_text("id,x,y,load,capacity\n" + "".join(rows))
    print(f"Wrote {len(lines):,} lines among {n:,} substations to {folder}")


if __name__ == "__main__":
    if len(sys.argv) != 3 or not sys.argv[1].isdecimal() or int(sys.argv[1]) < 10:
        sys.exit(__doc__)
    main(int(sys.argv[1]), Path(sys.argv[2]))
