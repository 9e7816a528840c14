"""The table in a workbook: the choice of its sheet, and merged cells."""

from __future__ import annotations

import datetime
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import pandas as pd

from seqm.calendar.periods import is_period
from seqm.errors import listing
from seqm.io.tables.access import reading_as
from seqm.io.tables.cells import Cell, Kind, kind_of
from seqm.io.tables.columns import to_frame
from seqm.io.tables.layout.finding import FileSource, find_layout
from seqm.io.tables.layout.rows import SAMPLE_ROWS, Row
from seqm.io.tables.notes import Notes, quoted
from seqm.io.tables.options import Options, position_of
from seqm.io.tables.text.splitting import tidy
from seqm.io.tables.workbooks.spreadsheets import Merged, Sheet, check_size, sheets_of

# Beside these first sheets of data, Eurostat and the ABS put lists that look like tables.
_COVERS = {"Sheet 1": ("Summary", "Structure"), "Data1": ("Index",)}


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"[Content_Types].xml", "content.xml"}.intersection(archive.namelist()))


def read_workbook(
    data: bytes, archive: zipfile.ZipFile | None, options: Options, notes: Notes
) -> pd.DataFrame:
    with reading_as("a workbook (.xlsx, .xls or .ods)"), warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it drops, none of which holds data.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        sheet = _chosen_sheet(sheets_of(data, archive), options.sheet, notes)
        stored, merged = sheet.load(False)
        rows = list(_rows(sheet.title, stored))
    _fill_merged(rows, merged, notes)
    layout = find_layout(rows, FileSource(grid=True), options, notes)
    return to_frame(layout.table(), options, notes)


def _chosen_sheet(sheets: list[Sheet], choice: str | int | None, notes: Notes) -> Sheet:
    if choice is not None or len(sheets) == 1:
        return sheets[position_of(choice or 0, [sheet.title for sheet in sheets])]
    visible = [sheet for sheet in sheets if sheet.is_visible] or sheets
    titles = {sheet.title for sheet in visible}
    covers = {title for first, own in _COVERS.items() if {first, *own} <= titles for title in own}
    visible = [sheet for sheet in visible if sheet.title not in covers]
    counts = [_count_rows_with_values(sheet) for sheet in visible]
    tables = [sheet for sheet, count in zip(visible, counts, strict=True) if count > 1]
    chosen = tables[0] if tables else visible[counts.index(max(counts))]
    others = [quoted(sheet.title) for sheet in sheets if sheet is not chosen]
    tell = notes.alert if len(tables) > 1 else notes.record
    tell(f"Read sheet {quoted(chosen.title)}, not {listing(others)}; pass sheet= to choose.")
    return chosen


def _count_rows_with_values(sheet: Sheet) -> int:
    """Tells a table from a cover sheet, whose few dates stand beside their labels."""
    top = list(islice(_rows(sheet.title, sheet.load(True)[0]), SAMPLE_ROWS))
    counts = [[kind_of(cell) for cell in row.cells].count(Kind.VALUE) for row in top]
    valued = sum(count > 0 for count in counts)
    is_table = sum(count > 1 for count in counts) > 1 or (
        2 * valued > sum(not row.is_empty for row in top)
    )
    return valued if is_table else min(valued, 1)


def _rows(title: str, stored: Iterable[Sequence[Any]]) -> Iterator[Row]:
    count = 0
    for line, values in enumerate(stored, 1):
        check_size(title, count := count + len(values), line)
        yield Row(line, ["" if value is None else _cell(value) for value in values])


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float):
        return value if abs(value) < 2**63 else float(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    return tidy(str(value))


def _fill_merged(rows: list[Row], merged: list[Merged], notes: Notes) -> None:
    """A cell that is merged over several rows holds for each of them that has anything else."""
    below = [
        (row, column, rows[top].cell(column))
        for top, column, bottom in sorted(merged)
        for row in rows[top + 1 : bottom + 1]
        if not row.is_empty and row.cell(column) == "" != rows[top].cell(column)
    ]
    for row, column, cell in below:
        row.cells.extend([""] * (column + 1 - len(row.cells)))
        row.cells[column] = cell
    if below:
        # A label holds for each row, but an amount may be their sum.
        is_amount = any(
            kind_of(cell) is Kind.VALUE and not is_period(str(cell)) for *_, cell in below
        )
        lines = listing(sorted({row.line for row, *_ in below}), 5)
        (notes.alert if is_amount else notes.record)(
            f"Merged cells were repeated in lines {lines}."
        )
