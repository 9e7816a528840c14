"""The files of SAS and SPSS."""

from __future__ import annotations

import io
import re
from functools import partial
from itertools import pairwise
from typing import Any

import pandas as pd

from seqm.errors import DataError, optional_import
from seqm.io.tables.access import reading_as
from seqm.io.tables.notes import Notes
from seqm.io.tables.options import Options
from seqm.io.tables.typed import chosen_table, finish_typed, with_plain_types

# The formats that show a date, beyond the few that pyreadstat knows. SPSS's are in the last line.
_DATE_FORMAT = re.compile(
    r"(?:YY(?:Q|QR|MM|MMDD)[BCDNPS]?|(?:DDMM|MMDD|MM)YY[BCDNPS]?|YYMON|MONYY|YEAR|DATE|JULIAN"
    r"|(?:WORD|WEEK)DAT[EX]|WEEK[UVW]|[BE]8601DA|NLDATE(?:YM|YQ|YR|YW|W)?|EURDF(?:DD|DE|MY)"
    r"|QYR|MOYR|WKYR)[\d.]*"
)
_RECORD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD")
_SECONDS_A_DAY = 86_400


def read_by_readstat(function: str, data: bytes, options: Options, notes: Notes) -> pd.DataFrame:
    """Labelled values stay numbers, as in a Stata file, and codes declared missing are missing."""
    package = "SPSS" if function in ("read_sav", "read_por") else "SAS"
    read = getattr(optional_import("pyreadstat", "files", f"Reading {package} files"), function)
    read = read if function == "read_por" else partial(read, encoding=options.encoding)
    with reading_as(f"a file of {package}"):
        if function == "read_xport":
            data = _chosen_member(data, read, options, notes)
        formats = read(io.BytesIO(data), metadataonly=True)[1].original_variable_types.values()
        dated = [own for own in set(formats) if _DATE_FORMAT.fullmatch(own or "")]
        frame, _ = read(io.BytesIO(data), dates_as_pandas_datetime=True, extra_date_formats=dated)
        # pyreadstat takes a duration for a time of day, and drops its whole days.
        if timed := [name for name in frame if pd.api.types.infer_dtype(frame[name]) == "time"]:
            counts, _ = read(io.BytesIO(data), disable_datetime_conversion=True, usecols=timed)
            for name, seconds in counts.items():
                if (seconds.dropna() // _SECONDS_A_DAY).any():
                    frame[name] = pd.to_timedelta(seconds, unit="s")
    return finish_typed(with_plain_types(frame), options, notes)


def _chosen_member(data: bytes, read: Any, options: Options, notes: Notes) -> bytes:
    """A transport file may hold several tables, which pyreadstat would read as one."""
    if len(data) % _RECORD:  # it declares no number of rows
        raise DataError("The SAS transport file is cut short: its last record is not whole.")
    starts = [found.start() for found in _MEMBER.finditer(data) if not found.start() % _RECORD]
    members = [data[: starts[0]] + data[a:b] for a, b in pairwise([*starts, len(data)])]
    names = [read(io.BytesIO(one), metadataonly=True)[1].table_name or "" for one in members]
    return members[chosen_table(names, options, notes)] if members else data
