"""Which row of a table names its columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from seqm.calendar.codes import decoded
from seqm.calendar.periods import PART_OF_A_YEAR, is_period, spelling_of
from seqm.errors import DataError
from seqm.io.tables.cells import Cell, Kind, are_plain, kind_of
from seqm.io.tables.layout.rows import (
    SAMPLE_ROWS,
    Row,
    Shape,
    count_units,
    is_labelled_note,
    is_rule,
)
from seqm.io.tables.notes import Notes
from seqm.io.tables.options import Options

_MOST_TITLES = 30
_SERIES_KEY = re.compile(r"BB[A-Z\d]{3,5}\.[\w.]+")
_USUAL_NAMES = {"year", "date", "quarter", "period", "id", "name", "country", "region", "firm"}


def find_header(rows: Sequence[Row], shape: Shape, options: Options, notes: Notes) -> int | None:
    """The position in ``rows`` of the names, or None where the table has none."""
    if options.header is None:
        return None
    if options.header != "auto":
        return _at_line(rows, options.header + 1)
    top = rows[:SAMPLE_ROWS]
    if not shape.valued:
        return _above_text(top, shape, options)
    if options.names is None and (across := _row_of_periods(top)) is not None:
        return across
    if options.names is None and _are_series_keys(top[0]):
        return 0
    first_data = _first_data(top, shape)
    found = _best_names(top, shape, _names_end(top, shape, first_data, options))
    if options.names is not None:
        return None if found is None or shape.tally(top[found])[0] else found
    if first_data < len(top) and _has_numbers_for_names(top[first_data], shape, found is None):
        notes.alert(
            f"Line {top[first_data].line} was taken for the column names, though some are "
            "numbers; if it is data, pass names= and header=None."
        )
        return first_data
    if found is None and first_data > 0 and _is_full_of_text(top[0], shape):
        return 0  # a name that is also a mark for missing
    if found is None and first_data == SAMPLE_ROWS:
        raise DataError(
            f"Neither column names nor data were found in the first {SAMPLE_ROWS} lines. Pass "
            "header= with the number of lines above the names."
        )
    if found is None:
        row = top[first_data if first_data < len(top) else 0]
        raise DataError(
            f"No row of column names was found above the data, which start in line {row.line} "
            f"with {row.shown}. Pass names=[...] with {row.reach} names, or "
            f"header={row.line - 1} if that line holds them."
        )
    return found


def _first_data(rows: Sequence[Row], shape: Shape) -> int:
    """Periods in a code, such as Jan-63, are text, but a run of them starts the data too."""
    at = next((at for at, row in enumerate(rows) if shape.is_data(row)), len(rows))
    while 1 < at < len(rows) and shape.kind(rows[at], 0) is Kind.TEXT:
        (above, _), (own, _) = decoded([str(row.cell(0)) for row in rows[at - 1 : at + 1]])
        if not own or above != own:
            break
        at -= 1
    return at


def with_periods_in_one_row(rows: list[Row], options: Options) -> list[Row]:
    """The BEA puts years in one row, and their quarters or months in the next."""
    for at, (upper, lower) in enumerate(pairwise(rows[:_MOST_TITLES])):
        if are_plain(lower.cells):
            continue
        parts = [p for p, cell in enumerate(lower.cells) if PART_OF_A_YEAR.fullmatch(str(cell))]
        if len(parts) > 1 and spelling_of(str(upper.cell(parts[0]))) == "year":
            names: list[Cell] = []
            year: Cell = ""
            for position, cell in enumerate(lower.cells):
                above = upper.cell(position)
                year = above or year
                names.append(f"{year} {cell}" if position in parts else above or cell)
            if options.header in ("auto", upper.line - 1) and all(
                is_period(str(names[p])) for p in parts
            ):
                return [*rows[:at], Row(upper.line, names), *rows[at + 2 :]]
    return rows


def _row_of_periods(rows: Sequence[Row]) -> int | None:
    """Periods across the columns are names, unless a row above has a name for most of them."""
    for at, row in enumerate(rows[:_MOST_TITLES]):
        if row.reach < 4 or kind_of(row.cells[0]) is Kind.VALUE:
            continue
        labels = [str(cell) for cell in row.cells]
        places = [p for p, (frequency, _) in enumerate(decoded(labels)) if frequency]
        years = [int(labels[p]) for p in places if labels[p].isdigit()]
        are_years = all(1700 <= y <= 2200 for y in years) and sorted(years) in (years, years[::-1])
        if len({labels[p] for p in places}) == len(places) > 2 and are_years:
            is_named = (2 * sum(r.cell(p) != "" for p in places) > len(places) for r in rows[:at])
            return None if any(is_named) or at + 1 == len(rows) else at
    return None


def _are_series_keys(row: Row) -> bool:
    """The Bundesbank's, such as BBK01.AB0101, above rows that look more like names than they do."""
    return "" in (row.cells[0], row.cells[-1]) and all(map(_SERIES_KEY.fullmatch, row.filled))


def _at_line(rows: Sequence[Row], line: int) -> int:
    for position, row in enumerate(rows):
        if row.line == line:
            return position
    raise DataError(f"header={line - 1} points to line {line}, which is empty or past the end.")


def _above_text(rows: Sequence[Row], shape: Shape, options: Options) -> int | None:
    """Without numbers to go by, the names are the first row that spans the table."""
    spanning = (at for at, row in enumerate(rows) if 2 * len(row.filled) > len(shape.used))
    position = next(spanning, 0)
    return position if options.names in (None, tuple(rows[position].filled)) else None


def _names_end(rows: Sequence[Row], shape: Shape, first_data: int, options: Options) -> int:
    """Where the search for names stops: details such as ``Base year,2010`` may precede them."""
    if options.names is not None or first_data == len(rows):
        return first_data
    above = [row for row in rows[:first_data] if not is_labelled_note(row)]
    if any(_can_be_names(row, shape) for row in above):
        return first_data
    for position in range(first_data, len(rows) - 1):
        row = rows[position]
        if _can_be_names(row, shape) and not is_labelled_note(row):
            later = (at for at in range(position, len(rows)) if shape.is_data(rows[at]))
            return next(later, first_data)
        if shape.is_data(row) and (shape.kind(row, 0) is not Kind.TEXT or len(row.filled) > 2):
            break
    return first_data


def _best_names(rows: Sequence[Row], shape: Shape, end: int) -> int | None:
    candidates = [position for position in range(end) if _can_be_names(rows[position], shape)]
    return max(candidates, key=lambda at: _merit(rows[at], at, shape), default=None)


def _merit(row: Row, position: int, shape: Shape) -> tuple[int, ...]:
    """How much a row looks like the names rather than a title, groups or units."""
    names = [name.lstrip("#") for name in row.filled]
    looks = not is_labelled_note(row), 2 * count_units(row) < len(names)
    if shape.spaced:
        # The words of a title look like names when spaces separate them, so the last row is safer.
        return shape.width - row.reach in (0, 1), len(set(names)) == len(names), *looks, position
    return (
        len({row.cell(column) for column in shape.used[1:]} - {""}),
        *looks,
        any(name.casefold() in _USUAL_NAMES for name in names),
        sum(name.isidentifier() for name in names),
        row.line - position,  # below an empty line rather than above it
        # Above numbers only, no such row is data, and names are shorter than descriptions.
        -len("".join(names)) * (shape.used == shape.valued),
        -position,
    )


def _can_be_names(row: Row, shape: Shape) -> bool:
    values, texts = shape.tally(row)
    spanned = sum(row.cell(position) != "" for position in shape.used)
    # R leaves out the name of its first column, which puts every name one place early.
    shifted = len(row.cells) == shape.width - 1 and (len(row.cells) > 1 or shape.width == 2)
    if shifted and not values and not is_rule(row) and not is_labelled_note(row):
        return all(shape.kind(row, position) is Kind.TEXT for position in range(len(row.cells)))
    unnamed_first = shape.used[0] == 0 and row.cell(0) == ""
    return texts >= max(values, 1) and 2 * (spanned + unnamed_first) > len(shape.used)


def _is_full_of_text(row: Row, shape: Shape) -> bool:
    kinds = {shape.kind(row, position) for position in shape.used}
    return kinds == {Kind.TEXT, Kind.MISSING} and len(row.filled) == len(shape.used)


def _has_numbers_for_names(row: Row, shape: Shape, no_other_names: bool) -> bool:
    """``country,1990,1991``, or ``year,1,2,3`` above a column of years."""
    if not no_other_names or shape.kind(row, shape.used[0]) is Kind.VALUE:
        return False
    values = [str(row.cell(p)) for p in shape.used if shape.kind(row, p) is Kind.VALUE]
    rising = len(values) > 1 and all(first < second for first, second in pairwise(values))
    return shape.tally(row)[1] > 0 or (rising and all(is_period(value) for value in values))
