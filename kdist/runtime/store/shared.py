"""Values that the driver hands to many tasks: through the store, or directly within one process."""

import pickle
import uuid
from dataclasses import dataclass, field
from typing import Generic, TypeVar, cast

import numpy as np

from kdist.runtime.store.arrays import Damaged
from kdist.runtime.store.files import Files, Record
from kdist.runtime.store.mapped import read_mapped

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Shared(Generic[T]):
    """Holds either the value itself, or its outline and the file with its arrays.

    The outline is the value's pickle without its arrays. It travels with the task, so nothing in the store is
    unpickled.
    """

    value: T | None
    outline: bytes = b""
    files: Files | None = None
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def load(self) -> T:
        if self.files is None:
            return cast(T, self.value)
        record = read_mapped(self.files)
        if record is None or "count" not in record or len(record) != record["count"] + 1:
            raise Damaged(self.files.url)
        return cast(T, pickle.loads(self.outline, buffers=[record[str(number)] for number in range(len(record) - 1)]))


def set_apart(value: object) -> tuple[bytes, Record]:
    """Split a value into a pickle without its arrays, and those arrays' bytes.

    The second is empty if it has no arrays.
    """
    buffers: list[pickle.PickleBuffer] = []
    outline = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    arrays: Record = {str(number): np.frombuffer(buffer.raw(), np.uint8) for number, buffer in enumerate(buffers)}
    return outline, {**arrays, "count": len(arrays)} if arrays else {}
