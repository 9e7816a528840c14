"""Rows without a period at the ends of a table whose first column holds periods."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise, takewhile

from seqm.calendar.codes import decoded
from seqm.errors import counted
from seqm.io.tables.cells import Kind, is_missing, kind_of
from seqm.io.tables.layout.rows import Row, listed
from seqm.io.tables.notes import Notes

_MOST_AT_AN_END = 30
_FEWEST_PERIODS = 3
_YEAR_OR_MONTH = re.compile(r"[12][0-9]{3}(?:0[1-9]|1[0-2])?")
# By the number of digits: from year to year, or from month to month as in 199012, 199101.
_STEPS = {4: {0, 1}, 6: {0, 1, 89}}
_FRED_CODES = re.compile(r"[Tt]ransform:?|factors")
_STARTS_LIKE_A_PERIOD = re.compile(r"\W*\w{0,9}\W*\d\d")


def count_metadata(rows: Sequence[Row], margin: int) -> int:
    """The labelled rows, such as ``Release date`` or ``Transform:``, above the first period.

    The ``margin`` is the number of empty columns on the left.
    """
    top = [Row(line, cells[margin:]) for line, cells in rows[: _MOST_AT_AN_END + _FEWEST_PERIODS]]
    return len(list(takewhile(_has_label, _undated(top)))) or _count_fred_codes(top)


def _count_fred_codes(top: Sequence[Row]) -> int:
    """FRED-MD's are known by name, whatever became of the dates or was put in front of them."""
    for at in (0, 1):
        count = len(list(takewhile(_FRED_CODES.fullmatch, (str(row.cell(at)) for row in top))))
        if 0 < count < len(top) and re.search(r"\d", str(top[count].cell(at))):
            return count
    return 0


def _has_label(row: Row) -> bool:
    label = _first(row)
    if row.is_empty:
        return False
    if not label:  # the Bundesbank's titles
        return all(kind_of(cell) is not Kind.VALUE for cell in row.cells) and " " in row.filled[0]
    is_word = len(label) > 2 and label[0].isalpha() and not is_missing(label)
    return is_word and not _STARTS_LIKE_A_PERIOD.match(label)


def report_undated(rows: Sequence[Row], notes: Notes) -> None:
    """They may be units or means, but also observations whose period is lost, so they stay."""
    odd = [row for row in (*_undated(rows), *_undated(rows[::-1])) if _is_bare(row)]
    if odd:
        notes.alert(
            f"Kept {counted(len(odd), 'line')} without a period in the first column: "
            f"{listed(odd, 3)}. Remove any that is no observation."
        )


def _is_bare(row: Row) -> bool:
    return row.cell(0) == "" or _first(row).isdigit()


def _undated(rows: Sequence[Row]) -> Sequence[Row]:
    """The rows before a run of periods."""
    firsts = [_first(row) for row in rows[: _MOST_AT_AN_END + _FEWEST_PERIODS]]
    start = next((at for at, text in enumerate(firsts) if _is_time(text)), 0)
    run = firsts[start : start + _FEWEST_PERIODS]
    if not start or len(run) < _FEWEST_PERIODS or not all(map(_is_time, run)):
        return []
    if all(text.isdigit() for text in run):
        # Any amount from 1000 to 2999 is spelled like a year.
        steps = {int(later) - int(earlier) for earlier, later in pairwise(run)}
        if int(run[0][:4]) < 1600 or not set(map(abs, steps)) <= _STEPS[len(run[0])]:
            return []
    return rows[:start]


def _is_time(text: str) -> bool:
    return bool(_YEAR_OR_MONTH.fullmatch(text) if text.isdigit() else decoded([text])[0][0])


def _first(row: Row) -> str:
    return str(row.cell(0)).removesuffix(".0")
