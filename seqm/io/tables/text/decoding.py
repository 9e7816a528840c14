"""Bytes to text: encodings, byte-order marks and line endings."""

from __future__ import annotations

import codecs
import re

import numpy as np

from seqm.errors import DataError
from seqm.io.tables.access import PathLike, local_path, naming_faults, read_bytes
from seqm.io.tables.notes import Notes

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_ESCAPED_BYTES_AS_CP1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_NUL_PADDING = re.compile(rb'(?<!\x00)\x00++(?=[,;|\t"\n])')
_SAMPLE = 4096


def read_text(path: PathLike, *, encoding: str | None = None, max_bytes: int | None = None) -> str:
    """The text of a local file, with ``\\n`` for every kind of line ending.

    Without ``encoding``, UTF-8, UTF-16 and UTF-32 are recognised, and anything else is read as
    Windows-1252 with a DataWarning. A file that is missing, unreadable, binary or larger than
    ``max_bytes`` (by default ``limits.TEXT_FILE_BYTES``) raises a DataError.
    """
    file, notes = local_path(path), Notes()
    with naming_faults(file):
        text = as_utf8(read_bytes(file, max_bytes), encoding, notes).decode()
    notes.warn(str(file))
    return text


def as_utf8(data: bytes, encoding: str | None, notes: Notes) -> bytes:
    """Without a byte-order mark, and with ``\\n`` for every kind of line ending."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if encoding is not None and data.startswith(codecs.BOM_UTF8):
        marked = "utf-8"
    if known := marked or encoding or _unmarked_utf16(data):
        data = decode_as(data, known).encode(errors="replace")
    elif not data.isascii():
        data = _mended(data, notes)
    start = 0
    while data.startswith(codecs.BOM_UTF8, start):
        start += len(codecs.BOM_UTF8)
    # DOS programs end a file with Ctrl-Z.
    data = _with_plain_line_ends(data[start:].removesuffix(b"\x1a"))
    if has_nuls := b"\0" in data:
        data = _NUL_PADDING.sub(b"", data)
    sample = data[: 4 * _SAMPLE].decode(errors="ignore")[:_SAMPLE]
    if (has_nuls and b"\0" in data) or len(_CONTROL.findall(sample)) > len(sample) / 50:
        raise DataError("The file holds binary data, not text. If it is text, pass encoding=.")
    return data


def _with_plain_line_ends(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    # Deleting one byte is far quicker than replacing two, and is right if all are in such pairs.
    plain = data.replace(b"\r", b"")
    pairs = (np.frombuffer(data, ">u2", (len(data) - at) // 2, at) for at in (0, 1))
    if sum(np.count_nonzero(pair == 0x0D0A) for pair in pairs) == len(data) - len(plain):
        return plain
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and Latin letters have a zero byte in UTF-16, always on the same side."""
    even, odd = data[0:_SAMPLE:2].count(0), data[1:_SAMPLE:2].count(0)
    if max(even, odd) < max(min(len(data), _SAMPLE) / 8, 8 * min(even, odd), 1):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise DataError(
            f"Line {line} is not valid {encoding}: the file is cut short, or needs another "
            "encoding=."
        ) from None
    except (LookupError, TypeError, ValueError):
        raise DataError(
            f"encoding={encoding!r} is not a text encoding. Examples: 'utf-8', 'cp1252', 'cp1251'."
        ) from None


def _mended(data: bytes, notes: Notes) -> bytes:
    try:
        data.decode("utf-8")
        return data
    except UnicodeDecodeError as error:
        line = len(data[: error.start + 1].splitlines())
    notes.alert(
        f"Line {line} is not UTF-8, so such bytes were read as Windows-1252; pass encoding= if "
        "letters look wrong."
    )
    # Byte by byte, since a UTF-8 file that was edited on Windows holds both encodings.
    return data.decode("utf-8", "surrogateescape").translate(_ESCAPED_BYTES_AS_CP1252).encode()
