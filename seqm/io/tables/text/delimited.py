"""CSV, TSV and whitespace tables."""

from __future__ import annotations

import io
import re
from itertools import islice
from pathlib import Path

import pandas as pd

from seqm import limits
from seqm.errors import DataError
from seqm.io.tables.columns import to_frame
from seqm.io.tables.layout.finding import FileSource, find_layout
from seqm.io.tables.notes import Notes
from seqm.io.tables.options import Options
from seqm.io.tables.text.bulk import read_in_bulk
from seqm.io.tables.text.decoding import as_utf8
from seqm.io.tables.text.splitting import UNSPLIT, choose_separator, is_spaced, split_rows

_SEP_LINE = re.compile(rb'"?sep=([\t -~]|[\xc0-\xff][\x80-\xbf]+)"?[,;\t ]*(?:\n|$)', re.IGNORECASE)
_QUOTED_LABELS = re.compile(r'^".*"\n"', re.MULTILINE)
_TOP = re.compile(rb"(?:.*\n){0,299}.*")
_SAMPLE_BYTES = 2_000_000
_FOOT_LINES = 30
# More lines above the names would fill the sample. The last comment may hold the names.
_MANY_LINES = 150
_MANY_COMMENTS = re.compile(rb"(?:\n*+#.*\n(?=\n*+#)){%d,}+" % _MANY_LINES)


def read_delimited(
    stored: bytes, file: Path | None, options: Options, notes: Notes
) -> pd.DataFrame:
    """``file`` holds the ``stored`` bytes, unless they were unpacked."""
    data, sep = as_utf8(stored, options.encoding, notes), options.sep
    if declared := _SEP_LINE.match(data):
        sep, data = sep or declared[1].decode(), b"\n" + data[declared.end() :]
        notes.record(f"Skipped line 1, which gives the separator as {declared[1].decode()!r}.")
    start = 0
    if options.header == "auto" and (comments := _MANY_COMMENTS.match(data)):
        start = comments[0].count(b"\n")
        data = b"\n" * start + data[comments.end() :]
        notes.alert(f"Skipped {start:,} lines of comments at the top.")
    elif isinstance(options.header, int) and options.header > _MANY_LINES:
        start = sum(map(len, islice(io.BytesIO(data), options.header)))
    lines_at_top = _TOP.match(data, start, start + _SAMPLE_BYTES)
    sample = lines_at_top[0].decode(errors="ignore") if lines_at_top else ""
    sep = sep or _separator(sample, data, options)
    source = FileSource(
        spaced=is_spaced(sep),
        commas=sep == ",",
        semicolons=sep == ";",
        quoted_labels=bool(_QUOTED_LABELS.search(sample)),
    )
    table = read_in_bulk(data, file if data is stored else None, sep, source, options, notes)
    if table is None:
        _check_size(text := data.decode(), sep)
        table = find_layout(list(split_rows(text, sep)), source, options, notes).table()
    return to_frame(table, options, notes)


def _separator(top: str, data: bytes, options: Options) -> str:
    """Lines of prose may outweigh the table at the top, but then it shows at the foot."""
    sep = choose_separator(top, options)
    if sep != UNSPLIT:
        return sep
    foot = data[-_SAMPLE_BYTES:].decode(errors="ignore").rsplit("\n", _FOOT_LINES)[1:]
    return choose_separator("\n".join([top.lstrip().partition("\n")[0], *foot]), options)


def _check_size(text: str, sep: str) -> None:
    cells = 0 if is_spaced(sep) else text.count(sep)
    if text.count("\n") > limits.IRREGULAR_LINES or cells > limits.IRREGULAR_CELLS:
        raise DataError(
            "The table has uneven lines or mixed spellings among its data, and the limit for "
            f"such a file is {limits.IRREGULAR_LINES:,} lines and {limits.IRREGULAR_CELLS:,} "
            "cells. Mend those lines, or save the data as Parquet."
        )
