"""A small copy of a raster for the report, made while the raster streams past."""

import numpy as np

_LONGEST_SIDE = 900  # pixels


class Thumbnail:
    """Each pixel stands for a square of `step` × `step` cells."""

    def __init__(self, height: int, width: int, keeps_peaks: bool) -> None:
        """A pixel gets its square's first cell, or with `keeps_peaks` its largest, so that thin lines stay visible."""
        self.step = -(-max(height, width) // _LONGEST_SIDE)
        self.pixels = np.full((-(-height // self.step), -(-width // self.step)), np.nan, np.float32)
        self._keeps_peaks = keeps_peaks
        self._top = 0

    def add(self, band: np.ndarray) -> np.ndarray:
        """Take in the next rows, and return them."""
        step = self.step
        for offset in range(step if self._keeps_peaks else 1):
            skipped = (offset - self._top) % step
            rows = band[skipped::step]
            pixels = self.pixels[(self._top + skipped) // step :][: len(rows)]
            for shift in range(step if self._keeps_peaks else 1):
                cells = rows[:, shift::step]
                np.fmax(pixels[:, : cells.shape[1]], cells, out=pixels[:, : cells.shape[1]])
        self._top += len(band)
        return band
