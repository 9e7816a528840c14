"""Workbooks of every kind, as sheets of rows.

openpyxl reads .xlsx, because calamine gives an empty cell for an error or an uncomputed formula,
and midnight for a date before 1900. calamine reads .xls and .ods.
"""

from __future__ import annotations

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from seqm import limits
from seqm.errors import DataError, optional_import
from seqm.io.tables.notes import quoted
from seqm.io.tables.safe_xml import check_prologue, guarded_parser

ROWS_OF_A_SHEET = 1_048_576

_BLOCK = 1 << 20
_WORKSHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_OTHER_TAGS = 20_000  # that start like a cell's, such as <col>
_FORMULA = rb"<(?:\w+:)?f[ >/]"
_MERGED = re.compile(rb"""mergeCell [^<>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
# The first cell of a range, and its last row. All count from 0.
Merged = tuple[int, int, int]
Content = tuple[Iterable[Sequence[Any]], list[Merged]]


class Sheet(NamedTuple):
    """``load`` gives the rows and the merged ranges. Told to be quick, it need only give values."""

    title: str
    is_visible: bool
    load: Callable[[bool], Content]


def check_size(title: str, cells: int, rows: int = 0) -> None:
    if cells > limits.SHEET_CELLS or rows > ROWS_OF_A_SHEET:
        raise DataError(
            f"Sheet {quoted(title)} is past the limit of {limits.SHEET_CELLS:,} cells or "
            f"{ROWS_OF_A_SHEET:,} rows. Save the data as CSV or Parquet."
        )


def sheets_of(data: bytes, archive: zipfile.ZipFile | None) -> list[Sheet]:
    """An .xls file is no ``archive``."""
    if archive is None:
        return _other_sheets(data, _OpenDocument())
    for member in archive.infolist():
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise DataError("The archive is packed in a way that no workbook is.")
        with archive.open(member) as file:
            check_prologue(file)
    if "xl/workbook.bin" in archive.namelist():
        raise DataError("This is a binary workbook (.xlsb). Save it as .xlsx.")
    if "content.xml" in archive.namelist():
        return _other_sheets(data, _OpenDocument(archive))
    return _excel_sheets(data, archive)


def _excel_sheets(data: bytes, archive: zipfile.ZipFile) -> list[Sheet]:
    openpyxl = optional_import("openpyxl", "files", "Reading an Excel workbook")
    opened = partial(openpyxl.load_workbook, read_only=True, keep_links=False)
    for name in filter(_WORKSHEET.fullmatch, archive.namelist()):
        with archive.open(name) as file:
            # To open the workbook, openpyxl parses all of a sheet that does not declare its size.
            if b"dimension" not in file.read(4096):
                _survey(name, name, archive)
    book = opened(io.BytesIO(data), data_only=True)

    def load(sheet: Any, is_quick: bool) -> Content:
        if is_quick:
            return _stored(sheet), []
        has_formulas, merged = _survey(sheet.title, sheet._worksheet_path, archive)
        if not has_formulas:
            return _stored(sheet), merged
        formulas = _stored(opened(io.BytesIO(data))[sheet.title])
        return _with_uncomputed(sheet, formulas, _awaits_computing(archive)), merged

    return [Sheet(s.title, s.sheet_state == "visible", partial(load, s)) for s in book.worksheets]


def _stored(sheet: Any) -> Iterable[Sequence[Any]]:
    """Not through ``pandas.read_excel``, which pads every row to the farthest cell at once."""
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    rows: Iterable[Sequence[Any]] = sheet.iter_rows(values_only=True)
    return rows


def _survey(title: str, member: str, archive: zipfile.ZipFile) -> tuple[bool, list[Merged]]:
    """Whether a sheet has formulas, and its merged ranges. Too many cells are refused unparsed."""
    from openpyxl.utils import range_boundaries

    cells, has_formulas, ranges, overlap = 0, False, set[bytes](), b""
    with archive.open(member) as file:
        while block := file.read(_BLOCK):
            codes = np.frombuffer(block, np.uint8)
            opened = np.count_nonzero((codes[:-1] == ord("<")) & (codes[1:] == ord("c")))
            cells += int(opened) or block.count(b":c>")
            check_size(title, cells - _OTHER_TAGS)
            text, overlap = overlap + block, block[-200:]
            has_formulas = has_formulas or (b"f" in text and bool(re.search(_FORMULA, text)))
            ranges.update(_MERGED.findall(text) if b"g" in text else ())
    bounds = (range_boundaries(found.decode()) for found in ranges)
    return has_formulas, [(top - 1, left - 1, bottom - 1) for left, top, _, bottom in bounds]


def _awaits_computing(archive: zipfile.ZipFile) -> bool:
    books = (name for name in archive.namelist() if name.endswith("workbook.xml"))
    return any(re.search(rb'fullCalcOnLoad="(?:1|true)"', archive.read(name)) for name in books)


def _with_uncomputed(
    sheet: Any, formulas: Iterable[Sequence[Any]], is_pending: bool
) -> list[list[Any]]:
    """A formula that was never computed must not pass for an empty cell, nor for its stand-in 0."""
    rows: list[list[Any]] = []
    found: list[tuple[int, int, str, bool]] = []
    count = 0
    sheet.reset_dimensions()
    for cells, typed in zip(sheet.iter_rows(), formulas, strict=True):
        check_size(sheet.title, count := count + len(cells), len(rows) + 1)
        for column, (cell, text) in enumerate(zip(cells, typed, strict=True)):
            if text != cell.value and str(text := getattr(text, "text", text)).startswith("="):
                found.append((len(rows), column, text, cell.data_type == "str" or '""' in text))
        rows.append([cell.value for cell in cells])
    # Had a spreadsheet computed them, some formula would have another value than these.
    blanks = (None, "", 0) if is_pending else (None, "")
    is_computed = any(rows[row][column] not in blanks for row, column, *_ in found)
    for row, column, text, may_be_empty in found:
        value = rows[row][column]
        is_left_out = value is None and not may_be_empty
        if is_left_out or (not is_computed and value in blanks):
            rows[row][column] = text
    return rows


def _other_sheets(data: bytes, survey: _OpenDocument) -> list[Sheet]:
    calamine = optional_import("python_calamine", "files", "Reading .xls and .ods")
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))

    def load(title: str, _is_quick: bool) -> Content:
        sheet = book.get_sheet_by_name(title)
        last_row, last_column = sheet.end or (0, 0)
        check_size(title, (last_row + 1) * (last_column + 1), last_row + 1)
        merged = [(top, left, end[0]) for (top, left), end in sheet.merged_cell_ranges or ()]
        rows = [[_whole(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
        for (row, column), text in survey.marks[title].items():
            if row <= last_row and rows:
                rows[row].extend([""] * (column + 1 - len(rows[row])))
                rows[row][column] = text
        return rows, survey.merged.get(title, merged)

    visible = calamine.SheetVisibleEnum.Visible
    return [
        Sheet(about.name, about.visible == visible, partial(load, about.name))
        for about in book.sheets_metadata
        if about.typ == calamine.SheetTypeEnum.WorkSheet
    ]


def _whole(cell: Any) -> Any:
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell


class _OpenDocument:
    """An .ods file's size, merged cells, errors and uncomputed formulas, which calamine hides."""

    def __init__(self, archive: zipfile.ZipFile | None = None) -> None:
        self.merged: dict[str, list[Merged]] = {}
        self.marks: dict[str, dict[tuple[int, int], str]] = defaultdict(dict)
        self.formula = ""
        self.title, self.row, self.next_row, self.column, self.width = "", 0, 0, 0, 0
        if archive is not None:
            parser = guarded_parser()
            parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._text
            with archive.open("content.xml") as file:
                parser.ParseFile(file)

    def _start(self, tag: str, about: dict[str, str]) -> None:
        if tag == "table:table":
            self.formula = ""
            self.title, self.next_row, self.width = about.get("table:name", ""), 0, 0
            self.merged[self.title] = []
        elif tag == "table:table-row":
            self.row, self.column = self.next_row, 0
            self.next_row += int(about.get("table:number-rows-repeated", 1))
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self.formula = ""
            if (span := int(about.get("table:number-rows-spanned", 1))) > 1:
                self.merged[self.title].append((self.row, self.column, self.row + span - 1))
            self.column += int(about.get("table:number-columns-repeated", 1))
            if "office:value-type" in about:
                self.width = max(self.width, self.column)
                check_size(self.title, self.width * self.next_row, self.next_row)
            elif formula := about.get("table:formula"):
                check_size(self.title, self.column * self.next_row)
                self.formula = formula.removeprefix("of:")
                self._mark(self.formula)
            if about.get("calcext:value-type") == "error":  # or a row of them would seem empty
                self._mark("#N/A")
        elif tag == "text:p" and self.formula:  # left empty, it shows that the result is ""
            self._mark("")

    def _text(self, text: str) -> None:
        if self.formula and text.strip():
            self._mark(self.formula)

    def _mark(self, text: str) -> None:
        self.marks[self.title][self.row, self.column - 1] = text
