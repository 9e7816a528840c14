"""Local files to bytes, within the size limits."""

from __future__ import annotations

import io
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from seqm import limits
from seqm.errors import DataError, SeqmError, suggestion

PathLike = str | os.PathLike[str]

_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY&SY": "bz2", rb"\xfd7zXZ": "lzma"}


def local_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Expected the path of a file, not a {type(path).__name__}.")
    text = os.fsdecode(path)
    if re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", text):
        raise DataError(f"'{text}' is a URL, and seqm reads local files only. Download it first.")
    if not text or "\0" in text:
        raise DataError(f"{text!r} is not the path of a file.")
    return Path(os.path.expanduser(text))


@contextmanager
def naming_faults(path: Path) -> Iterator[None]:
    """Start every fault with the file's name, and turn the system's faults into DataErrors."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{path}: {error}") from error.__cause__
    except FileNotFoundError:
        raise DataError(f"{path}: There is no such file.{_nearest_file(path)}") from None
    except OSError as error:
        raise DataError(f"{path}: The file cannot be read: {error.strerror or error}.") from error
    except MemoryError:
        raise DataError(f"{path}: The file does not fit in memory.") from None


@contextmanager
def reading_as(format_name: str, cause: str = "it may be damaged or cut short") -> Iterator[None]:
    """Report a failure of another package's reader, which may raise anything on damaged bytes."""
    try:
        yield
    except (SeqmError, MemoryError, PermissionError):
        raise
    except BaseException as error:
        # A reader written in Rust raises PanicException, which is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        if isinstance(error, UnicodeDecodeError):
            cause = "its text is damaged, or needs an encoding="
        raise DataError(f"The file cannot be read as {format_name}; {cause} ({reason}).") from error


def first_bytes(path: Path, count: int) -> bytes:
    _check_regular(path)
    with path.open("rb") as file:
        return file.read(count)


def read_bytes(path: Path, most: int | None = None) -> bytes:
    _check_regular(path)
    most = limits.TEXT_FILE_BYTES if most is None else most
    size = path.stat().st_size
    if size > most:
        raise DataError(f"The file has {size:,} bytes; the limit is {most:,}.")
    return path.read_bytes()


def decompressed(data: bytes) -> bytes:
    """The content of a gzip, bzip2 or xz file; any other as it is."""
    module = next((name for mark, name in _COMPRESSIONS.items() if re.match(mark, data)), None)
    if module is None:
        return data
    with reading_as("a compressed file"), import_module(module).open(io.BytesIO(data)) as file:
        # Measured in a pass that keeps nothing, so that a refusal costs no memory.
        size = 0
        while block := file.read(1 << 20):
            check_unpacked_size(size := size + len(block))
        file.seek(0)
        return bytes(file.read())


def check_unpacked_size(size: int) -> None:
    if size > limits.UNPACKED_BYTES:
        raise DataError(
            f"The file unpacks to more than the limit of {limits.UNPACKED_BYTES:,} bytes. "
            "Save the data as plain CSV or as Parquet."
        )


def check_column_count(count: int) -> None:
    if count > limits.COLUMNS:
        raise DataError(f"The table has {count:,} columns; the limit is {limits.COLUMNS:,}.")


def _check_regular(path: Path) -> None:
    mode = path.stat().st_mode
    if stat.S_ISDIR(mode):
        raise DataError("This is a folder, not a file.")
    if not stat.S_ISREG(mode):
        raise DataError("This is a device or a pipe, not a file. Save the data to a file first.")


def _nearest_file(path: Path) -> str:
    try:
        offer = suggestion(path.name, os.listdir(path.parent)[:2000])
    except OSError:
        return ""
    return offer if offer.startswith(" Did") else ""
