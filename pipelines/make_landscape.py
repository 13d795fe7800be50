"""Write a synthetic landscape: land.tif, with resistances, and cores.txt, with the points of five habitats.

usage: python pipelines/make_landscape.py SIDE FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import from_origin, xy
from scipy.ndimage import gaussian_filter

FOREST, FIELD, TOWN, HIGHWAY = 1, 8, 80, 400  # resistances
CELL_METRES = 30
HABITATS = [(0.15, 0.12), (0.2, 0.85), (0.55, 0.3), (0.85, 0.15), (0.82, 0.88)]  # as shares of the height and width


def main(side: int, folder: Path) -> None:
    random = np.random.default_rng(0)
    rows, columns = np.indices((side, side)) / side

    def patches(size: float) -> np.ndarray:
        smooth = gaussian_filter(random.standard_normal((side, side)), size * side)
        return smooth / smooth.std()

    land = np.where(patches(0.03) + patches(0.008) / 2 > 0, FOREST, FIELD).astype(np.float32)
    land[patches(0.03) > 1.4] = TOWN
    land[patches(0.025) > 2] = np.nan  # lakes
    land[np.abs(columns - 0.55 - 0.08 * np.sin(7 * rows)) < max(0.008, 1.5 / side)] = HIGHWAY
    for row, column in HABITATS:
        land[np.hypot(rows - row, columns - column) < 0.04] = FOREST

    folder.mkdir(parents=True, exist_ok=True)
    transform = from_origin(500_000, 4_400_000, CELL_METRES, CELL_METRES)
    profile = {"crs": "EPSG:32618", "transform": transform, "dtype": "float32", "nodata": np.nan}
    with rasterio.open(folder / "land.tif", "w", "GTiff", side, side, 1, **profile) as file:
        file.write(land, 1)
    points = [xy(transform, int(row * side), int(column * side)) for row, column in HABITATS]
    (folder / "cores.txt").write_text("".join(f"{number} {x} {y}\n" for number, (x, y) in enumerate(points, 1)))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(int(sys.argv[1]), Path(sys.argv[2]))
