"""Numbered arrays of any sizes, each written by one task. A Zarr array cannot hold them, since its chunks are alike."""

from dataclasses import dataclass, field

import numpy as np

from kdist.runtime.store.arrays import Damaged
from kdist.runtime.store.files import Files
from kdist.runtime.store.mapped import read_mapped, write_mapped


@dataclass(frozen=True, eq=False)
class Parts:
    url: str
    in_memory: dict[int, np.ndarray] | None = field(default=None, repr=False)

    def create(self) -> None:
        self._marker.write_record({})

    def write(self, number: int, values: np.ndarray) -> None:
        if self.in_memory is not None:
            self.in_memory[number] = values
        elif self._marker.exists():
            write_mapped(self._file(number), {"values": values})
        else:  # A task that comes after its step has ended must leave nothing behind.
            raise Damaged(self.url)

    def read(self, number: int) -> np.ndarray:
        if self.in_memory is not None:
            return self.in_memory[number]
        if (record := read_mapped(self._file(number))) is None:
            raise Damaged(self.url, (number,))
        return record["values"]

    def remove(self, numbers: list[int]) -> None:
        """Free parts that have served. If one is read after all, the run computes it again."""
        if self.in_memory is None:
            Files(self.url).remove_each([f"{number}.mapped" for number in numbers])
            return
        for number in numbers:
            del self.in_memory[number]

    @property
    def _marker(self) -> Files:
        return Files(self.url) / "created.npz"

    def _file(self, number: int) -> Files:
        return Files(self.url) / f"{number}.mapped"
