"""CSV, TSV and whitespace tables."""

from __future__ import annotations

import re

import pandas as pd

from seqm.data.files.bulk import read_in_bulk
from seqm.data.files.columns import Table, to_frame
from seqm.data.files.layout import Source, find_layout
from seqm.data.files.notes import Notes
from seqm.data.files.options import WHITESPACE, Options
from seqm.data.files.splitting import ALIGNED, choose_separator, split_rows

_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(?:\n|$)', re.IGNORECASE)
_QUOTED_ROW_NAME = re.compile(r'^"[^"\n]*",.*\n"[^"\n]*",', re.MULTILINE)
_SAMPLE_LINES = 300
_SAMPLE_CHARACTERS = 2_000_000


def read_delimited(text: str, options: Options, notes: Notes) -> pd.DataFrame:
    sep, first_line = options.sep, 1
    if declared := _SEP_LINE.match(text):
        sep, first_line, text = sep or declared[1], 2, text[declared.end() :]
        notes.record(f"Skipped line 1, which gives the separator as {declared[1]!r}.")
    sample = "\n".join(text[:_SAMPLE_CHARACTERS].split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])
    sep = sep or choose_separator(sample, options)
    source = Source(
        spaced=sep in (WHITESPACE, ALIGNED),
        commas_may_split_numbers=sep == "," and not _QUOTED_ROW_NAME.search(sample[:20_000]),
    )
    table = read_in_bulk(text, sep, first_line, source, options, notes)
    if table is None:
        layout = find_layout(list(split_rows(text, sep, first_line)), source, options, notes)
        lines = [row.line for row in layout.body]
        # Semicolons are the habit of countries where a point separates thousands.
        table = Table(layout.names, layout.columns(), lines, points_are_usual=sep != ";")
    return to_frame(table, options, notes)
