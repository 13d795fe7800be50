"""The arrays that tasks share. A handle is small, so tasks get addresses and never the data."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kdist.runtime.files import Files

LEAST_PARTITION_ROWS = 4_096
MOST_PARTITION_ROWS = 16_384


class Damaged(Exception):
    """Stored data is missing or fails its checksum. The run makes it again."""

    def __init__(self, url: str, blocks: tuple[int, ...] = ()) -> None:
        super().__init__(url, blocks)
        self.url = url
        self.blocks = blocks


@dataclass(frozen=True, eq=False)
class Chunked(ABC):
    """A tall matrix. One task writes a whole block of columns; others read a partition of rows."""

    url: str
    rows: int
    columns: int
    width: int  # of a block
    dtype: str

    @property
    def blocks(self) -> range:
        return range(-(-self.columns // self.width))

    @property
    def partition_rows(self) -> int:
        return min(self.rows, int(np.clip(-(-self.rows // 4), LEAST_PARTITION_ROWS, MOST_PARTITION_ROWS)))

    @property
    def partitions(self) -> list[range]:
        size = self.partition_rows
        return [range(start, min(start + size, self.rows)) for start in range(0, self.rows, size)]

    @property
    def partition_groups(self) -> list[list[range]]:
        """Partitions by fours, for a pass in which a single one is too little work for a task."""
        partitions = self.partitions
        return [partitions[start : start + 4] for start in range(0, len(partitions), 4)]

    def span(self, block: int) -> slice:
        return slice(block * self.width, min((block + 1) * self.width, self.columns))

    def write(self, block: int, values: np.ndarray) -> None:
        """Store a block. The last block may be narrower than `values`."""
        span = self.span(block)
        self._write(block, values[:, : span.stop - span.start].astype(self.dtype, copy=False))

    @abstractmethod
    def _write(self, block: int, values: np.ndarray) -> None: ...

    @abstractmethod
    def read(self, rows: range, blocks: Iterable[int] | None = None) -> np.ndarray:
        """A new array of these rows, with all blocks or the given ones side by side."""


@dataclass(frozen=True, eq=False)
class InMemory(Chunked):
    written: dict[int, np.ndarray] = field(default_factory=dict)

    def _write(self, block: int, values: np.ndarray) -> None:
        self.written[block] = values.copy()

    def read(self, rows: range, blocks: Iterable[int] | None = None) -> np.ndarray:
        wanted = self.blocks if blocks is None else blocks
        return np.hstack([self.written[block][rows.start : rows.stop] for block in wanted])


@dataclass(frozen=True, eq=False)
class InZarr(Chunked):
    def create(self) -> None:
        """Write the array's metadata, leaving any chunks that an earlier attempt wrote."""
        import zarr
        from zarr.codecs import Crc32cCodec

        # Floats hardly compress, and only a checksum catches flipped bits. NaN marks a missing chunk.
        metadata: dict[str, Any] = {}
        zarr.create_array(
            metadata,
            shape=(self.rows, self.columns),
            chunks=(self.partition_rows, self.width),
            dtype=self.dtype,
            compressors=[Crc32cCodec()],
            fill_value=np.nan,
            chunk_key_encoding={"name": "default", "separator": "/"},
        )
        (Files(self.url) / "zarr.json").write(metadata["zarr.json"].to_bytes())

    def _open(self) -> Any:
        import zarr

        try:
            return zarr.open_array(self.url, mode="r+", zarr_format=3).with_config({"write_empty_chunks": True})
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            raise Damaged(self.url) from None

    def _write(self, block: int, values: np.ndarray) -> None:
        self._open()[:, self.span(block)] = values

    def read(self, rows: range, blocks: Iterable[int] | None = None) -> np.ndarray:
        array = self._open()
        wanted = list(self.blocks if blocks is None else blocks)
        runs = np.split(wanted, np.flatnonzero(np.diff(wanted) != 1) + 1)
        parts = [self._read_run(array, rows, run[0], run[-1]) for run in runs]
        sound = [part for part in parts if part is not None]
        if len(sound) < len(parts):
            raise Damaged(self.url, tuple(int(b) for b in wanted if self._read_run(array, rows, b, b) is None))
        return sound[0] if len(sound) == 1 else np.hstack(sound)

    def _read_run(self, array: Any, rows: range, first: int, last: int) -> np.ndarray | None:
        try:
            values = array[rows.start : rows.stop, self.span(first).start : self.span(last).stop]
        except (ValueError, TypeError):
            return None
        one_row_a_chunk = [*range(0, len(rows), self.partition_rows), len(rows) - 1]
        return None if np.isnan(values[one_row_a_chunk]).any() else values
