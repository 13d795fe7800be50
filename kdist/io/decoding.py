"""Text in any encoding and with any line ends, as UTF-8 with line feeds."""

import codecs
import re
from collections.abc import Callable

from kdist.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# A carriage return ends a line, unless it lies in a quoted field.
_LINE_END = re.compile(rb'(?<![^\n\r,;\t|])("(?:[^"]|"")*+")(?![^\n\r,;\t|])|\r')
_WESTERN = frozenset("ÀÁÂÄÅÆÇÈÉÊÍÎÑÓÔÖØÚÜßàáâãäåæçèéêëíîïñóôõöøùúûü’–—°€©\u00a0")


def decode(data: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """The text, and a warning if its encoding had to be assumed."""
    warnings: list[str] = []
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding) or _unmarked_utf16(data)
    if encoding is not None or not data.isascii():
        text = _decode_as(data, encoding) if encoding else _decode_unmarked(data, warnings)
        # Files that were joined end to end have a mark at the start of each part.
        data = text.lstrip("\ufeff").replace("\n\ufeff", "\n").encode(errors="replace")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n")
    if b"\r" in data:
        data = _LINE_END.sub(lambda match: match[1] or b"\n", data) if b'"' in data else data.replace(b"\r", b"\n")
    if (offset := data.find(b"\0")) >= 0:
        raise InputError(
            f"line {_line_at(data, offset)} holds a zero byte, so this is no text or graph format that kdist knows. "
            "Export an edge list; or, if it is text, name its --encoding."
        )
    return data.rstrip(b"\x1a"), warnings  # DOS ends a file with Ctrl-Z


def encoder_like(data: bytes, encoding: str | None) -> Callable[[bytes], bytes]:
    """Make the reverse of `decode`, for a changed copy. Where the encoding was only assumed, that copy is UTF-8."""
    mark = next((mark for mark in _MARKS if data.startswith(mark)), b"")
    name = _MARKS.get(mark, encoding) or "utf-8"
    line_end = "\r\n" if b"\r\n" in data[:65_536].replace(b"\0", b"") else "\n"

    def encode(text: bytes) -> bytes:
        try:
            return text.decode().replace("\n", line_end).encode("utf-8-sig" if mark == codecs.BOM_UTF8 else name)
        except UnicodeError:
            raise InputError(f"a new name cannot be written in {name}. Save the input as UTF-8.") from None

    return encode


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4096]
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if len(data) % 2 or max(even, odd) < len(head) / 16 or min(even, odd) * 4 >= max(even, odd):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"there is no text encoding {encoding!r}. Give --encoding a name such as cp1252.") from None
    except UnicodeError as error:
        line = _line_at(data, getattr(error, "start", 0))
        raise InputError(f"line {line} is not valid {encoding}. Name the right --encoding, or save as UTF-8.") from None


def _decode_unmarked(data: bytes, warnings: list[str]) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        offset = error.start
    if b"\0" in data:
        return data.decode("latin-1")  # binary, which the caller reports
    if declared := re.match(rb"\s*<\?xml[^>]*encoding=[\"'](?!utf-?8)([\w.-]+)", data, re.IGNORECASE):
        return _decode_as(data, declared[1].decode())
    text = data.decode("cp1252", errors="replace")
    runs = set(re.findall(r"[^\x00-\x7f]+", text))
    cause = f"line {_line_at(data, offset)} is not UTF-8 (byte 0x{data[offset]:02x})"
    if all(len(run) <= 2 and set(run) <= _WESTERN for run in runs):
        warnings.append(
            f"{cause}; read as Windows-1252, where it is {text[offset]!r}. If that is wrong, pass --encoding."
        )
        return text
    raise InputError(f"{cause}, and its code page cannot be told. Pass --encoding, such as cp1252, cp1251 or cp932.")


def _line_at(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1
