"""Where a raster's cells lie."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kdist.errors import InputError

_METRES_A_DEGREE = 111_195
MOST_CELLS = 2_000_000_000
_BAND_ROWS = 256
_MOST_BAND_CELLS = 200_000 * _BAND_ROWS  # A band of rows is held whole.
_BAND_CELLS = 1_000_000


@dataclass(frozen=True)
class Lattice:
    height: int
    width: int
    transform: Any  # rasterio's Affine, from (column, row) to (x, y)
    crs: Any  # rasterio's CRS, or None

    @property
    def cells(self) -> int:
        return self.height * self.width

    @property
    def bands(self) -> list[range]:
        """The rows that are read together. A multiple of 256 rows suits the blocks of most GeoTIFFs."""
        rows = _BAND_ROWS * max(1, _BAND_CELLS // (_BAND_ROWS * self.width))
        return [range(top, min(top + rows, self.height)) for top in range(0, self.height, rows)]

    def cells_at(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each point's row and column, or -1 for both if it is off the raster."""
        # Rounding first keeps a point on the line between two cells in the later one.
        rows = np.floor(np.round((y - self.transform.f) / self.transform.e, 8))
        columns = np.floor(np.round((x - self.transform.c) / self.transform.a, 8))
        is_inside = (rows >= 0) & (rows < self.height) & (columns >= 0) & (columns < self.width)
        return np.where(is_inside, rows, -1).astype(np.int64), np.where(is_inside, columns, -1).astype(np.int64)

    def centres(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        transform = self.transform
        return transform.c + transform.a * (columns + 0.5), transform.f + transform.e * (rows + 0.5)

    @property
    def extent(self) -> str:
        (left, top), (right, bottom) = self._corners
        return f"x from {left:.10g} to {right:.10g} and y from {min(top, bottom):.10g} to {max(top, bottom):.10g}"

    @property
    def _corners(self) -> np.ndarray:
        return np.column_stack(self.centres(np.array([-0.5, self.height - 0.5]), np.array([-0.5, self.width - 0.5])))

    def check(self) -> None:
        """Refuse, from the header alone, a raster that kdist cannot use."""
        if self.cells > MOST_CELLS or min(self.height, _BAND_ROWS) * self.width > _MOST_BAND_CELLS:
            raise InputError(
                f"it declares {self.height:,} rows of {self.width:,} columns, and kdist takes at most "
                f"{MOST_CELLS:,} cells, and {_MOST_BAND_CELLS:,} in any {_BAND_ROWS} rows.",
                "Check its header; or crop it, or resample it to larger cells.",
            )
        if self.transform.b or self.transform.d:
            raise InputError("the raster is rotated or sheared.", "Warp it to a north-up grid, as gdalwarp does.")

    def check_aligned_with(self, other: "Lattice") -> None:
        remedy = "The grids do not align. Resample it to the landscape's grid, as gdalwarp -r near -te … -ts … does."
        if (self.height, self.width) != (other.height, other.width):
            raise InputError(
                f"it has {self.height:,} rows and {self.width:,} columns, and the landscape has {other.height:,} and "
                f"{other.width:,}.",
                f"{remedy}",
            )
        if self.crs and other.crs and not self._has_the_system(other.crs):
            raise InputError("its coordinate system is not the landscape's.", f"{remedy}")
        if self.transform.e * other.transform.e < 0:
            raise InputError("the rows of one raster run from south to north, and those of the other do not.", remedy)
        if np.abs(self._corners - other._corners).max() > 0.01 * abs(other.transform.a):
            raise InputError(f"it covers {self.extent}, and the landscape covers {other.extent}.", f"{remedy}")

    def _has_the_system(self, crs: Any) -> bool:
        """Files spell one system in many ways, so this tests whether converting to it moves the raster."""
        import rasterio.warp

        if self.crs == crs:
            return True
        try:
            moved = np.column_stack(rasterio.warp.transform(self.crs, crs, *self._corners.T.tolist()))
        except Exception:  # GDAL's errors have no public base class.
            return False
        return bool(np.abs(moved - self._corners).max() <= 0.1 * abs(self.transform.a))

    def turns_to(self, longitudes: np.ndarray) -> np.ndarray:
        """Find the multiple of 360° that brings each x nearest to a raster in degrees. In any other, it is 0."""
        if not (self.crs and self.crs.is_geographic):
            return np.zeros(len(longitudes))
        return 360 * np.clip(np.round((self._corners[:, 0].mean() - longitudes) / 360), -1, 1)

    @property
    def cell_metres(self) -> tuple[float, float] | None:
        """A cell's width and height on the ground, in the middle of the raster. None without a coordinate system."""
        across, up = abs(self.transform.a), abs(self.transform.e)
        if self.crs and self.crs.is_geographic:
            return across * _METRES_A_DEGREE * np.cos(np.radians(self._corners[:, 1].mean())), up * _METRES_A_DEGREE
        if self.crs and self.crs.is_projected:
            return across * self.crs.linear_units_factor[1], up * self.crs.linear_units_factor[1]
        return None

    def doubts(self) -> list[str]:
        across, up = self.cell_metres or (abs(self.transform.a), abs(self.transform.e))
        if abs(across / up - 1) <= 0.01:
            return []
        return [
            f"the cells are not square: on the ground, their width is {across / up:.3g} times their height. They are "
            "linked as if they were square. Project the raster to square cells for true distances."
        ]


def name_cell(row: int, column: int) -> str:
    return f"the cell in row {row + 1:,}, column {column + 1:,}"


def is_no_data(values: np.ndarray, mark: float | None) -> np.ndarray:
    """Cells often hold the mark as float32 rounds it. A huge one, such as float32's lowest, has even fewer digits."""
    if mark is None:
        return np.zeros(values.shape, bool)
    tolerance = 1e-3 if abs(mark) > 1e30 else 0 if float(mark).is_integer() else 1e-7
    return np.isclose(values, np.float64(mark), rtol=tolerance, atol=0)
