"""Long tables at the speed of pandas' parser.

The layout is judged on the two ends of the file and on the lines between them that stand out, such
as empty ones. pandas parses the lines that the layout keeps. If they are not one table, the answer
is None, and the file is read row by row instead, with the same result.
"""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from pandas.errors import DtypeWarning, EmptyDataError, ParserError

from seqm import limits
from seqm._types import EXACT_INTEGERS, Integers
from seqm.calendar.periods import is_period
from seqm.errors import DataError
from seqm.io.tables.cells import MISSING_MARKS, Cells, Kind, kind_of
from seqm.io.tables.columns import RawTable
from seqm.io.tables.layout.finding import FileSource, find_layout
from seqm.io.tables.layout.rows import rows_to_sample
from seqm.io.tables.layout.stacked import MOST_YEARS_APART
from seqm.io.tables.notes import Notes
from seqm.io.tables.number_columns import NumberColumn, are_uneven_codes, holds_numbers
from seqm.io.tables.options import WHITESPACE, Options
from seqm.io.tables.text.parts import Part, cut_into_parts
from seqm.io.tables.text.splitting import PADDING, split_rows

_TELLING_CELLS = 25
_LINES_FOR_NAMES, _BARE_LINES = 5, 20
_OTHER_SPACES = ("\xa0".encode(), "\u3000".encode())  # which pandas does not split at
_PANDAS_VERSION = tuple(int(part) for part in pd.__version__.split(".")[:2])
# Unless told, older versions round long numbers wrongly, and may overlook a row that is too long
# where they start a new chunk. Newer ones are fastest in chunks.
_FOR_THIS_PANDAS = (
    {"float_precision": "round_trip", "low_memory": False} if _PANDAS_VERSION < (3, 1) else {}
)


def read_in_bulk(
    data: bytes, file: Path | None, sep: str, source: FileSource, options: Options, notes: Notes
) -> RawTable | None:
    """``file`` holds just these bytes, if one does. pandas parses only a file on several cores."""
    if sep not in (",", ";", "\t", "|", WHITESPACE):
        return None
    if sep == WHITESPACE and not data.isascii() and any(s in data for s in _OTHER_SPACES):
        return None
    try:
        reading = _Reading(data, file, sep, source, options)
        table = reading.table()
    except (DataError, ParserError, EmptyDataError, OverflowError):
        return None
    notes.extend(reading.notes)
    return table


class _Reading:
    def __init__(
        self, data: bytes, file: Path | None, sep: str, source: FileSource, options: Options
    ) -> None:
        self.data, self.file, self.sep, self.source, self.options = data, file, sep, source, options
        self.parts = parts = list(cut_into_parts(data, sep))
        self.lines = lines = range(1, parts[-1].lines.stop if parts else 1)
        width = round(sum(part.fields for part in parts) / max(len(lines), 1))
        self.at_an_end = count = rows_to_sample(width) + 10
        if len(lines) < 3 * count:
            raise ParserError("too short")
        self.ends = np.array([*lines[:count], *lines[-count:]])
        # Below a few lines for names, rows of bare numbers all tell the same.
        numbers = re.compile(rf"(?:-?[0-9]++(?:\.[0-9]++)?+[{sep}\n])++")
        if all(numbers.fullmatch(text) for _, text in self._runs(self.ends[_LINES_FOR_NAMES:])):
            self._judge(np.union1d(self.ends[:_BARE_LINES], self.ends[-_BARE_LINES:]))
        else:
            self._judge(self.ends)
        width = self.layout.width
        self._look_into(part for part in parts if part.fields != width * len(part.lines))

    def _runs(self, lines: Integers) -> Iterator[tuple[int, str]]:
        return (run for part in self.parts for run in part.runs(lines))

    def _judge(self, seen: Integers) -> None:
        """Find the layout on these lines, and which of them it drops."""
        rows = [row for line, text in self._runs(seen) for row in split_rows(text, self.sep, line)]
        self.seen, self.notes = seen, Notes()
        self.layout = layout = find_layout(rows, self.source, self.options, self.notes)
        kept = [row.line for row in layout.body]
        spans = kept[0] <= self.at_an_end and kept[-1] >= self.lines[-self.at_an_end]
        if not spans or max(len(row.cells) for row in layout.body) > layout.width:
            raise ParserError("not one even table")
        # A row goes on in the next line where a quoted cell does.
        firsts = np.array([row.line for row in rows])
        self.rowless = seen[~np.isin(seen, kept)]
        self.dropped = seen[~np.isin(firsts, kept)[firsts.searchsorted(seen, "right") - 1]]
        blank = {row.line for row in rows if not row.cells}
        self.is_whole_below = len(rows) == len(seen) and blank >= {*self.dropped[kept[0] - 1 :]}

    def _look_into(self, parts: Iterable[Part]) -> None:
        """Judge again, with the lines that stand out in these parts."""
        header = self._runs(np.array([self.layout.header_line or 0]))
        first_name = re.compile(f"[{self.sep}]*[^{self.sep}]*.")
        names = "".join(m[0] for _, line in header if (m := first_name.match(line))).encode()
        found = [part.standing_out(self.layout.width, names) for part in parts]
        odd = np.setdiff1d(np.concatenate(found), self.seen) if found else self.seen[:0]
        if len(odd) > limits.IRREGULAR_LINES // 10:
            raise ParserError("too many odd lines")
        if len(odd):
            # Their neighbours show whether another table starts there.
            near = np.add.outer(odd, np.arange(-1, 4) if len(odd) < 1000 else np.arange(2))
            self._judge(np.unique(np.concatenate([self.ends, self.seen, near], axis=None)))

    def table(self) -> RawTable:
        ends, texts, mark = self._typed_ends()
        frame, dropped = self._parsed(texts, mark), self.dropped
        numeric = [column for at, column in frame.items() if at not in texts]
        if not _are_plain(numeric) or (texts and b"#" in self.data):
            self._look_into(self.parts)
            if not np.array_equal(dropped, self.dropped):
                ends, texts, mark = self._typed_ends()
                frame = self._parsed(texts, mark)
        others = {at for at in frame if at not in texts and not _is_read_exactly(frame[at])}
        # pandas is twice as fast where it finds out for itself that a column is text.
        if others or any(infer_dtype(frame[at]) != "string" for at in texts):
            texts |= others
            frame = self._parsed(texts, mark, force_text=True)
        columns = [Cells.of(c.fillna(""), PADDING) if at in texts else c for at, c in frame.items()]
        are_worded = (Kind.TEXT in map(kind_of, columns[at].distinct) for at in others)
        is_worded = others and len(texts) == len(columns) and all(are_worded)
        if is_worded or _has_row_of_periods(ends.names or [], frame):
            raise ParserError("perhaps the names of a second table")
        first, last = self.layout.body[0].line, self.layout.body[-1].line
        gaps = self.rowless[(self.rowless > first) & (self.rowless < last)] - first
        lines = np.delete(np.arange(first, last + 1), gaps) if len(gaps) else range(first, last + 1)
        return replace(ends, columns=columns, lines=lines, mark=mark)

    def _typed_ends(self) -> tuple[RawTable, set[int], str | None]:
        """The rows that were judged, the columns that stay text, and the decimal mark."""
        ends, options, width = self.layout.table(), self.options, self.layout.width
        # A column whose name is yet to come may be any of those that are to stay text.
        names = ends.names if ends.names and options.names is None else [""] * width
        stay = [options.type_of(n) is str if n else str in options.types.values() for n in names]
        texts = {j for j, c in enumerate(ends.columns) if stay[j] or not holds_numbers(c, options)}
        texts |= {j for j, cells in enumerate(ends.columns) if are_uneven_codes(cells.distinct)}
        numeric = [cells for at, cells in enumerate(ends.columns) if at not in texts]
        return ends, texts, self._decimal_mark(numeric)

    def _decimal_mark(self, columns: Sequence[Any]) -> str | None:
        """The one mark that the columns of numbers show at the ends of the file, if any."""
        sep, options, marks = self.sep, self.options, set()
        if options.decimal or (sep == "," and not self.parts[0].has_quotes):
            marks = {options.decimal or "."}
        for count in (_TELLING_CELLS, None):
            some = (cells._replace(distinct=cells.distinct[:count]) for cells in columns)
            typed = (NumberColumn("", cells, (), options.missing_texts) for cells in some)
            marks = marks or {mark for column in typed if (mark := column.shown_mark())}
        if len(marks) > 1 or marks == {sep} or (not marks and sep != "," and b"." in self._body()):
            raise ParserError("no certain decimal mark")
        return next(iter(marks), None)

    def _body(self) -> bytes:
        return b"".join(piece for part in self.parts for piece in part.without(self.dropped))

    def _parsed(
        self, texts: set[int], mark: str | None, *, force_text: bool = False
    ) -> pd.DataFrame:
        data, sep, width = self.data, self.sep, self.layout.width
        missing = MISSING_MARKS | self.options.missing_texts
        # In a file pandas skips the top and blank lines at no cost, but no others.
        file = self.file if self.is_whole_below else None
        # Skipping spaces slows the parser, and is needed only before quotes and marks for missing.
        is_padded = b" " in data if self.parts[0].has_quotes else f"{sep} ".encode() in data[:9999]
        with warnings.catch_warnings():
            # A column of mixed types is read again as text.
            warnings.simplefilter("ignore", DtypeWarning)
            frame = pd.read_csv(
                io.BytesIO(self._body()) if file is None else str(file.absolute()),
                sep=r"\s+" if sep == WHITESPACE else sep,
                header=None,
                skiprows=0 if file is None else self.layout.body[0].line - 1,
                compression=None,
                decimal=mark or ".",
                dtype=dict.fromkeys(texts, str) if force_text else None,
                na_values=dict.fromkeys(set(range(width)) - texts, missing) if texts else missing,
                keep_default_na=False,
                skipinitialspace=is_padded,
                **_FOR_THIS_PANDAS,
            )
        if frame.shape != (len(self.lines) - len(self.rowless), width):
            raise ParserError("not a row in each line")
        return frame


def _are_plain(numeric: Sequence[pd.Series]) -> bool:
    """Whether they hold only numbers and gaps, and a number in every row."""
    if not numeric or any(column.dtype.kind not in "if" for column in numeric):
        return False
    is_whole = any(column.dtype.kind == "i" or not column.hasnans for column in numeric)
    return is_whole or not np.isnan(numeric).all(axis=0).any()


def _is_read_exactly(column: pd.Series) -> bool:
    """pandas turns long identifiers into floats if one is missing."""
    if column.dtype.kind != "f":
        return bool(column.dtype.kind == "i")
    values = column.to_numpy()
    return not max(np.fmax.reduce(values), -np.fmin.reduce(values)) >= EXACT_INTEGERS


def _has_row_of_periods(names: Sequence[str], frame: pd.DataFrame) -> bool:
    """Under names that are periods, another such row passes for numbers, or for stray text."""
    places = [at for at, name in enumerate(names) if is_period(name)][:3]
    if len(places) < 3:
        return False
    if not all(names[at].isdigit() for at in places):
        texts = frame[places[0]].dropna() if frame[places[0]].dtype.kind == "O" else ()
        return any(is_period(text) and not text.isdigit() for text in texts)
    shifts = [pd.to_numeric(frame[at], errors="coerce") - int(names[at]) for at in places]
    are_even = (shifts[0] == shifts[1]) & (shifts[1] == shifts[2])
    return bool((are_even & (shifts[0].abs() <= MOST_YEARS_APART)).any())
