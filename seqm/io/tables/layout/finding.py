"""Rows of cells to a table: titles, names, data and footnotes told apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from seqm import limits
from seqm.errors import DataError, counted, listing
from seqm.io.tables.access import check_column_count
from seqm.io.tables.cells import Cells, Kind
from seqm.io.tables.columns import RawTable
from seqm.io.tables.layout.header import find_header, with_periods_in_one_row
from seqm.io.tables.layout.rows import SAMPLE_ROWS, Row, Shape, is_labelled_note, is_rule, listed
from seqm.io.tables.layout.stacked import check_above, next_table, several_tables
from seqm.io.tables.layout.undated_rows import count_metadata, report_undated
from seqm.io.tables.notes import Notes, quoted
from seqm.io.tables.options import Options


@dataclass(frozen=True)
class FileSource:
    """How the rows were cut into cells, which decides what an uneven row means."""

    spaced: bool = False  # by spaces: an empty cell leaves no trace
    grid: bool = False  # by a spreadsheet: every cell is in its place
    commas: bool = False  # by commas, which may have cut a number in two
    quoted_labels: bool = False  # names and first cells are in quotes, as R writes them
    semicolons: bool = False  # the habit of countries where a point separates thousands


@dataclass(frozen=True)
class FileLayout:
    """``names`` has an entry for each column, empty where it has none, or is None."""

    names: list[str] | None
    body: list[Row]
    width: int
    header_line: int | None
    source: FileSource

    def table(self) -> RawTable:
        found = list(zip_longest(*(row.cells[: self.width] for row in self.body), fillvalue=""))
        found += [("",) * len(self.body)] * (self.width - len(found))
        columns, lines = list(map(Cells.of, found)), [row.line for row in self.body]
        return RawTable(self.names, columns, lines, points_are_usual=not self.source.semicolons)


def find_layout(
    rows: Sequence[Row], source: FileSource, options: Options, notes: Notes
) -> FileLayout:
    filled = with_periods_in_one_row([row for row in rows if not row.is_empty], options)
    if not filled:
        raise DataError("The file is empty.")
    check_column_count(max(row.reach for row in filled))
    shape = Shape.of(
        _below_given_header(filled, options), options.missing_texts, spaced=source.spaced
    )
    at = find_header(filled, shape, options, notes)
    header = None if at is None else filled[at]
    start = _count_titles(filled, shape) if at is None else at
    if header is not None and (second := next_table(filled[start + 1 :], header, shape)):
        if options.header == "auto":
            raise several_tables(header, second[1])
        end = filled[start + 1 + second[0]].line
        notes.record(f"Skipped the other tables, from line {end} on.")
        return find_layout([row for row in rows if row.line < end], source, options, notes)
    if header is not None and options.header == "auto":
        check_above(filled[:start], header, shape)
    _report(filled[:start], "above the table", notes)
    body = filled[start:] if header is None else _below_units(filled[start + 1 :], shape, notes)
    body = _without_interruptions(_above_footnotes(body, shape, notes), header, shape, notes)
    if not body:
        raise DataError("The file has no rows of data.")
    _report_gaps(rows, body, notes)
    report_undated(body, notes)
    names = None if header is None else _names(header, body, source, notes)
    width = _width(names, body, shape, source)
    _check_even(body, width, source, notes)
    names = None if names is None else (names + [""] * width)[:width]
    return FileLayout(names, body, width, header and header.line, source)


def _below_given_header(rows: list[Row], options: Options) -> list[Row]:
    above = options.header + 1 if isinstance(options.header, int) else 0
    return [row for row in rows if row.line > above] or rows


def _count_titles(rows: Sequence[Row], shape: Shape) -> int:
    """The rows above a table without names that cannot be data."""
    for position, row in enumerate(rows[:SAMPLE_ROWS]):
        if not shape.is_footnote(row):
            return position
    return 0


def _below_units(rows: list[Row], shape: Shape, notes: Notes) -> list[Row]:
    count = 0
    while count < min(len(rows) - 1, 5) and shape.is_units(rows[count]):
        count += 1
    count += count_metadata(rows[count:], min(shape.used, default=0))
    _report(rows[:count], "between the names and the data", notes)
    return rows[count:]


def _above_footnotes(rows: list[Row], shape: Shape, notes: Notes) -> list[Row]:
    end = len(rows)
    while end > max(len(rows) - SAMPLE_ROWS, 0) and (
        shape.is_footnote(rows[end - 1])
        or _is_set_apart(rows, end - 1, shape)
        or _is_lone_total(rows, end - 1, shape)
    ):
        end -= 1
    _report(rows[end:], "below the data", notes)
    return rows[:end]


def _is_set_apart(rows: list[Row], position: int, shape: Shape) -> bool:
    """Whether the row is text that an empty line or a note parts from the last row of data."""
    highest = max(position - 20, 0)
    while position > highest and shape.valued:
        row, above = rows[position], rows[position - 1]
        values, _ = shape.tally(row)
        if shape.kind(row, row.start) is not Kind.TEXT or (values and not is_labelled_note(row)):
            return False
        if row.line > above.line + 1 or (is_labelled_note(above) and shape.is_footnote(above)):
            return values < 2
        position -= 1
    return False


def _is_lone_total(rows: list[Row], position: int, shape: Shape) -> bool:
    """A label that also occurs further up is a category, not the sum of the table."""
    row = rows[position]
    if position == 0 or not shape.is_total(row):
        return False
    return all(other.cell(row.start) != row.cells[row.start] for other in rows[:position])


def _without_interruptions(
    rows: list[Row], header: Row | None, shape: Shape, notes: Notes
) -> list[Row]:
    kept: list[Row] = []
    skipped: list[Row] = []
    for row in rows:
        repeats_names = header is not None and row.cells == header.cells and bool(shape.valued)
        drawn = len(row.cells) == 1 < shape.width and is_rule(row)
        (skipped if repeats_names or drawn or shape.is_comment(row) else kept).append(row)
    _report(skipped, "among the data", notes)
    return kept


def _report(rows: Sequence[Row], place: str, notes: Notes) -> None:
    if rows:
        notes.alert(f"Skipped {counted(len(rows), 'line')} {place}: {listed(rows, 5)}.")


def _report_gaps(rows: Sequence[Row], body: Sequence[Row], notes: Notes) -> None:
    first, last = body[0].line, body[-1].line
    if gaps := [row.line for row in rows if first < row.line < last and row.is_empty]:
        notes.alert(
            f"Skipped {counted(len(gaps), 'empty line')} among the data: {listing(gaps, 5)}."
        )


def _names(header: Row, body: Sequence[Row], source: FileSource, notes: Notes) -> list[str]:
    names = [" ".join(str(cell).split()) for cell in header.cells]
    if names[0].lstrip("# ").isidentifier():
        names[0] = names[0].lstrip("# ")  # numpy writes its header as a comment
    if source.grid or (source.commas and not source.quoted_labels):
        return names
    if not _has_row_names(body, len(names)):
        return names
    numbered = all(row.cells[0] == str(row.line - header.line) for row in body)
    if not (source.quoted_labels or numbered):
        notes.alert(
            "The rows have one field more than there are names, so the first was taken for the "
            f"row's name, as R writes it: {quoted(body[0].cells[0])}."
        )
    return ["", *names]


def _has_row_names(body: Sequence[Row], named: int) -> bool:
    return (
        all(len(row.cells) == named + 1 for row in body)
        and all(any(row.cells[column] != "" for row in body) for column in range(named + 1))
        and len({row.cells[0] for row in body}) == len(body)
    )


def _width(names: list[str] | None, body: Sequence[Row], shape: Shape, source: FileSource) -> int:
    named = max((at + 1 for at, name in enumerate(names or []) if name), default=0)
    if source.grid:
        return max(named, *(row.reach for row in body))
    # The names may end in a separator that the rows lack.
    longest = max(named, *(len(row.cells) for row in body))
    return shape.width if names is None else min(len(names), longest)


def _check_even(body: Sequence[Row], width: int, source: FileSource, notes: Notes) -> None:
    uneven = [row for row in body if len(row.cells) != width]
    if sum(max(width - len(row.cells), 0) for row in uneven) > limits.SHEET_CELLS:
        raise DataError(f"The table has more than the limit of {limits.SHEET_CELLS:,} empty cells.")
    if source.grid:
        return
    for row in uneven:
        if row.reach > width or source.spaced:
            raise _uneven(row, width, source)
    # Where the last column has gaps, a spare empty field may be that gap, pushed to the right.
    long = [row for row in uneven if len(row.cells) > width and row.cells[width - 1] != ""]
    if long and any(len(row.cells) == width and row.cells[-1] == "" for row in body):
        raise _uneven(long[0], width, source)
    short = [row.line for row in uneven if len(row.cells) < width]
    if short:
        notes.alert(
            f"{counted(len(short), 'line')} had fewer than {width} fields, and the last columns "
            f"were left missing there: line {listing(short, 5)}."
        )


def _uneven(row: Row, width: int, source: FileSource) -> DataError:
    advice = (
        "Where spaces separate the columns, write NA in empty cells and quote text with spaces"
        if source.spaced
        else "Quote cells that hold the separator"
    )
    return DataError(
        f"Line {row.line} has {counted(len(row.cells), 'field')}, but the table has "
        f"{counted(width, 'column')}: {row.shown}. {advice}; or pass sep= or "
        "header= if those were misjudged."
    )
