"""Tell the formats of data files apart by their content."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from seqm.errors import DataError, listing
from seqm.io.tables.access import check_unpacked_size, decompressed, read_bytes, reading_as
from seqm.io.tables.gretl import read_gretl
from seqm.io.tables.notes import Notes, quoted
from seqm.io.tables.options import Options, position_of
from seqm.io.tables.parquet import is_parquet
from seqm.io.tables.r.tables import read_r
from seqm.io.tables.sas_spss import read_by_readstat
from seqm.io.tables.text.delimited import read_delimited
from seqm.io.tables.typed import read_parquet, read_stata
from seqm.io.tables.workbooks.workbook import is_workbook, read_workbook

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_XLS = b"\xd0\xcf\x11\xe0"
_R = re.compile(rb"(?:RD[XAB][23]\n)?(?:X\n\0\0\0|B\n[\2\3]\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n)")
_READERS: dict[bytes, Callable[[bytes, Options, Notes], pd.DataFrame]] = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": read_stata,
    rb"\$FL[23]": partial(read_by_readstat, "read_sav"),
    rb"\0{12}\xc2\xea\x81\x60": partial(read_by_readstat, "read_sas7bdat"),
    rb"(?s).{460,470}SPSSPORT": partial(read_by_readstat, "read_por"),
}
_XML = re.compile(r"\s*<(?:\?xml|!doctype|html|table|gretldata)", re.IGNORECASE)
_JSON = re.compile(r'\s*(?:\{\s*"|\[\s*[\[{])')
_OTHER_FORMATS = {
    b"gretl-purebin": "a binary gretl file (.gdtb)",
    b"New MicroTSP": "an EViews workfile",
    b"ARROW1": "a Feather file",
    b"MATLAB 5": "a MATLAB file",
    b"%PDF": "a PDF document",
}
_CLUTTER = re.compile(r"(?:.*/)?(?:(?:\.[^./]|__MACOSX).*|Thumbs\.db|desktop\.ini|)")
_ABOUT_DATA = re.compile(
    r".*\.(?:pdf|xml|html?|json|md|docx?|do|r|py|sas|sps)|.*(?:metadata|readme|footnote)[^/]*"
    r"|(?:.*/)?(?:licen[cs]e|notes?|codebook)(?:\.\w+)?",
    re.IGNORECASE,
)


def read_file(file: Path, options: Options, notes: Notes) -> pd.DataFrame:
    if is_parquet(file):
        _refuse_sheet(options)
        return read_parquet(file, options, notes)
    data = decompressed(stored := read_bytes(file))
    return _read_content(data, options, notes, file=file if data is stored else None)


def _read_content(
    data: bytes, options: Options, notes: Notes, *, packed: bool = False, file: Path | None = None
) -> pd.DataFrame:
    if data.startswith(_ZIP):
        with reading_as("a workbook or a zip archive"):
            archive = zipfile.ZipFile(io.BytesIO(data))
        check_unpacked_size(sum(member.file_size for member in archive.infolist()))
        if is_workbook(archive):
            return read_workbook(data, archive, options, notes)
        if packed:
            raise DataError("The archive holds another archive. Unpack it first.")
        return _read_member(archive, options, notes)
    if data.startswith(_XLS):
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise DataError("The workbook is protected by a password. Save it without one.")
        return read_workbook(data, None, options, notes)
    if _R.match(data):
        return read_r(data, options, notes)
    if data.startswith(b"HEADER RECORD*******LIB"):
        return read_by_readstat("read_xport", data, options, notes)
    _refuse_sheet(options)
    for mark, reader in _READERS.items():
        if re.match(mark, data):
            return reader(data, options, notes)
    for mark, description in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise _unsupported(description)
    opening = data[:10_000].replace(b"\0", b"").decode("ascii", "ignore")
    if _XML.match(opening):
        if "gretldata" not in opening:
            raise _unsupported("a web page or XML document")
        return read_gretl(data, options, notes)
    if _JSON.match(opening):
        raise _unsupported("JSON")
    return read_delimited(data, file, options, notes)


def _read_member(archive: zipfile.ZipFile, options: Options, notes: Notes) -> pd.DataFrame:
    """``sheet`` chooses among several files, or else among the sheets of the only one."""
    every = archive.namelist()
    files = [name for name in every if not _CLUTTER.fullmatch(name)]
    names = [name for name in files if not _ABOUT_DATA.fullmatch(name)]
    names = names or [name for name in files if name.lower().endswith((".csv", ".xlsx"))]
    if options.sheet in every or (len(names) > 1 and options.sheet is not None):
        chosen = (
            options.sheet if options.sheet in every else names[position_of(options.sheet, names)]
        )
        names, options = [str(chosen)], replace(options, sheet=None)
    if len(names) != 1:
        raise DataError(
            f"The archive holds several files: {listing(names)}. Pass sheet= to choose one."
            if names
            else "The archive holds no data file."
        )
    notes.record(f"Read {quoted(names[0])} in the archive.")
    with reading_as("a zip archive"), archive.open(names[0]) as file:
        data = file.read(archive.getinfo(names[0]).file_size)
    return _read_content(decompressed(data), options, notes, packed=True)


def _refuse_sheet(options: Options) -> None:
    if options.sheet is not None:
        raise DataError("sheet= was given, but this is not a workbook.")


def _unsupported(description: str) -> DataError:
    return DataError(
        f"This is {description}, which seqm does not read. Save the data as CSV, a workbook, Stata "
        ".dta or Parquet."
    )
