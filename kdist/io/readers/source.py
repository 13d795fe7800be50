"""The bytes of an input: from a path, standard input or a URL, and out of any archive."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from kdist.errors import InputError
from kdist.sizes import format_bytes

MOST_BYTES = 16 * 10**9
MOST_RATIO = 200  # of unpacked to packed size, once past ALWAYS_UNPACKED
ALWAYS_UNPACKED = 256 * 10**6
_LAYERS = 3
_NOT_DATA = re.compile(r"(^|/)(\.[^/.]|__MACOSX|readme|licen[sc]e|citation|meta\.|ent\.)|\.(html?|md|pdf|png)$", re.I)
_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.BZ2File,
    rb"\xfd7zXZ\0": lzma.LZMAFile,
}
_UNREADABLE = {
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "it is compressed with zstd, 7z or RAR. Unpack it first",
    rb"\xd0\xcf\x11\xe0": "it is an Excel workbook. Save the sheet as CSV",
    rb"\x80[\x02-\x05]": "it is a Python pickle, and loading one can run code. Export an edge list",
    rb"\x93NUMPY": "it is a NumPy array. Pass the array to kdist.optimize, or save it as text",
}


def unpacked_limit(packed: int) -> int:
    return min(MOST_BYTES, max(ALWAYS_UNPACKED, MOST_RATIO * packed))


def check_unpacked(size: int, packed: int) -> None:
    if size > unpacked_limit(packed):
        raise InputError(
            f"it unpacks to more than {format_bytes(unpacked_limit(packed))}, the limit for a file of "
            f"{packed:,} bytes. If it is genuine, unpack it yourself, or save it without compression."
        )


def load(place: str | os.PathLike[str]) -> bytes:
    data = _fetch(os.fspath(place))
    packed = len(data)
    for _ in range(_LAYERS + 1):
        try:
            stream = _open_layer(data)
            if stream is None:
                break
            data = _drain(stream, packed)
        except (
            OSError,
            EOFError,
            RuntimeError,
            zlib.error,
            lzma.LZMAError,
            zipfile.BadZipFile,
            tarfile.TarError,
        ) as error:
            raise InputError(f"the archive is damaged or cut short ({error}). Download or pack it again.") from None
    else:
        raise InputError(f"it is packed more than {_LAYERS} times over. Unpack it first.")
    for magic, reason in _UNREADABLE.items():
        if re.match(magic, data):
            raise InputError(f"{reason}.")
    return data


def is_npz(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b".npy" in data[30:64]


def _fetch(place: str) -> bytes:
    try:
        if place == "-":
            return _drain(sys.stdin.buffer, MOST_BYTES)
        if "://" in place:
            import fsspec

            with fsspec.open(place, "rb") as remote:
                return _drain(remote, MOST_BYTES)
        path = Path(place).expanduser()
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"it is larger than {format_bytes(MOST_BYTES)}, the most that kdist reads.")
        with path.open("rb") as file:
            return file.read() if path.is_file() else _drain(file, 0 if path.is_char_device() else MOST_BYTES)
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError("it is a folder. Name the file in it that holds the graph.") from None
    except (InputError, MemoryError):
        raise
    except Exception as error:  # every remote file system has errors of its own
        raise InputError(f"it cannot be read ({error}). Check the path and your access to it.") from None


def _drain(stream: IO[bytes], packed: int) -> bytes:
    unpacked = io.BytesIO()
    while piece := stream.read(1 << 24):
        unpacked.write(piece)
        check_unpacked(unpacked.tell(), packed)
    return unpacked.getvalue()


def _open_layer(data: bytes) -> IO[bytes] | None:
    for magic, opener in _STREAMS.items():
        if re.match(magic, data):
            return opener(io.BytesIO(data))
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not is_npz(data):
        archive = zipfile.ZipFile(io.BytesIO(data))
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise InputError("it is a spreadsheet workbook. Save the sheet as CSV.")
        return archive.open(_only_graph(names))
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        tape = tarfile.open(fileobj=io.BytesIO(data), mode="r:")  # noqa: SIM115
        return tape.extractfile(_only_graph([member.name for member in tape if member.isfile()]))
    return None


def _only_graph(names: list[str]) -> str:
    graphs = [name for name in names if not _NOT_DATA.search(name)]
    if len(graphs) != 1:
        listed = f" ({', '.join(graphs[:5])})" if graphs else ""
        raise InputError(
            f"the archive holds {len(graphs)} data files{listed}. Unpack it, and name the one with the edges."
        )
    return graphs[0]
