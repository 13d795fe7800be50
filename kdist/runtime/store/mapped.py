"""Named arrays in one file. A local one is mapped, not read, so that the processes of a host share one copy.

The file is a length, a JSON table of contents, and the arrays, each on a cache line and with a checksum.
"""

import json
import mmap
import sys

import google_crc32c
import numpy as np

from kdist.runtime.store.files import Files, Record

_ALIGNMENT = 64
_LENGTH_BYTES = 8


def write_mapped(file: Files, record: Record) -> None:
    arrays = {name: np.asarray(value, order="C") for name, value in record.items()}
    contents = [[name, array.dtype.str, array.shape, _checksum(array)] for name, array in arrays.items()]
    table = json.dumps(contents).encode()
    header = (
        len(table).to_bytes(_LENGTH_BYTES, "little") + table + google_crc32c.value(bytes(table)).to_bytes(4, "little")
    )
    parts: list[bytes | memoryview] = [header, bytes(-len(header) % _ALIGNMENT)]
    for array in arrays.values():
        parts += [array.reshape(-1).view(np.uint8).data, bytes(-array.nbytes % _ALIGNMENT)]
    file.write_parts(parts)


def read_mapped(file: Files) -> Record | None:
    """Returns None if the file is missing or damaged.

    The arrays are writable only because the kernels are compiled so.
    """
    try:
        data = _map(file) if file.is_local else bytearray(file.read() or b"")
        offset = _LENGTH_BYTES + int.from_bytes(data[:_LENGTH_BYTES], "little")
        table = data[_LENGTH_BYTES:offset]
        if data[offset : offset + 4] != google_crc32c.value(bytes(table)).to_bytes(4, "little"):
            return None
        offset += 4
        record = {}
        for name, dtype, shape, checksum in json.loads(table):
            offset += -offset % _ALIGNMENT
            array = record[name] = np.frombuffer(data, dtype, int(np.prod(shape)), offset).reshape(shape)
            offset += array.nbytes
            if _checksum(array) != checksum:
                return None
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    release_pages(data)  # arrays that only the checksum reads need not stay in memory
    return record


def release_pages(view: object) -> None:
    """If this is a view of a mapped file, let all of the file leave memory until it is read again."""
    while isinstance(view, np.ndarray | memoryview):
        view = view.base if isinstance(view, np.ndarray) else view.obj
    if isinstance(view, mmap.mmap) and sys.platform == "linux":
        view.madvise(mmap.MADV_DONTNEED)


def _checksum(array: np.ndarray) -> int:
    return int(google_crc32c.value(array.reshape(-1).view(np.uint8)))


def _map(file: Files) -> mmap.mmap:
    with open(file.url, "rb") as opened:
        return mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_COPY)
