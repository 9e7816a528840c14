"""A second table below the first, which must not pass for more rows of it."""

from __future__ import annotations

from collections.abc import Sequence
from operator import gt

from seqm.calendar.periods import is_period, spelling_of
from seqm.errors import DataError
from seqm.io.tables.cells import Kind
from seqm.io.tables.layout.rows import Row, Shape, is_labelled_note

MOST_YEARS_APART = 100


def next_table(body: Sequence[Row], header: Row, shape: Shape) -> tuple[int, Row] | None:
    """The position in ``body`` where the first table ends, and the row that heads the second."""
    start, is_title = header.start, [len(row.cells) - row.cells.count("") == 1 for row in body]
    across = [at for at, cell in enumerate(header.cells) if is_period(str(cell))][:3]
    # Rows of words under the names describe the columns, and are no table yet.
    first = next((at for at, row in enumerate(body) if shape.tally(row)[0]), 0)
    for at in range(max(first, 2), len(body) - 1) if shape.valued and len(shape.used) > 1 else ():
        row = body[at]
        is_apart = row.line > body[at - 1].line + 1 or is_title[at - 1]
        is_like_names = row.cell(start) == header.cells[start]
        is_set_off = is_apart or is_like_names or is_title[at]
        has_periods = len(across) > 2 - is_apart and _has_periods_as(header, row, across)
        has_periods = has_periods and not _has_periods_as(header, body[at - 1], across)
        if has_periods or (is_set_off and _heads(body, at, header, shape)):
            end = at
            while end > 1 and not shape.tally(body[end - 1])[0]:
                end -= 1
            if not is_like_names or row.filled != header.filled or _is_other(body, end, at, shape):
                return end, row
    return None


def _heads(body: Sequence[Row], at: int, header: Row, shape: Shape) -> bool:
    row, below = body[at], body[at + 1]
    if row.filled == header.filled:
        return True
    if row.cell(0) == header.cell(0) and _has_periods_across(row) and _has_periods_across(header):
        return True
    if shape.kind(row, row.start) is not Kind.TEXT or shape.is_comment(row):
        return False
    values, texts = shape.tally(row)
    if len(row.filled) == 1:  # a title, under which the periods start again
        return is_period(str(below.cell(0))) and below.cell(0) == body[0].cell(0)
    rows = (other for other in body[at + 1 : at + 3] if not is_labelled_note(other))
    is_headed = not is_labelled_note(row) and any(gt(*shape.tally(other)) for other in rows)
    is_names = texts > 1 or (texts and row.cell(0) == header.cell(0))
    return bool(is_names and not values and is_headed and len(set(row.filled)) == len(row.filled))


def _has_periods_as(header: Row, row: Row, places: Sequence[int]) -> bool:
    """Amounts may be spelled like years, but they do not also take the header's steps."""
    if not all(is_period(str(row.cell(at))) for at in places):
        return False
    pairs = [(str(row.cell(at)), str(header.cells[at])) for at in places]
    if all(own.isdigit() and name.isdigit() for own, name in pairs):
        shifts = {int(own) - int(name) for own, name in pairs}
        return len(shifts) == 1 and abs(shifts.pop()) <= MOST_YEARS_APART
    return all(spelling_of(own) == spelling_of(name) for own, name in pairs)


def _has_periods_across(row: Row) -> bool:
    return len(row.filled) > 2 and all(map(is_period, row.filled[-2:]))


def _is_other(body: Sequence[Row], end: int, at: int, shape: Shape) -> bool:
    """The same names may also head a new page, or the next of several files that were joined."""
    if any(not shape.is_comment(row) and len(row.filled) == 1 for row in body[end:at]):
        return True
    first, second, later = body[0], body[1], body[at + 1]
    keys = [0, *(p for p in shape.used if p not in shape.valued or first.cell(p) == second.cell(p))]
    starts_again = all(later.cell(position) == first.cell(position) for position in keys)
    return starts_again and body[at].line > body[at - 1].line + 1


def check_above(above: Sequence[Row], header: Row, shape: Shape) -> None:
    """The names of the wider table may have been found, with all of a narrower one above them."""
    dated = [at for at, row in enumerate(above) if is_period(str(row.cell(0))) and row.reach > 1]
    if len(dated) > 2 and dated[0] and shape.kind(above[dated[0]], 1) is Kind.VALUE:
        raise several_tables(above[dated[0] - 1], header)


def several_tables(first: Row, second: Row) -> DataError:
    cure = f"Pass header={first.line - 1} to read the first"
    cure += f" or header={second.line - 1} to read the second" * (len(second.filled) > 1)
    return DataError(
        f"A second table starts in line {second.line} with {second.shown}. "
        f"{cure}, or give each table a file of its own."
    )
