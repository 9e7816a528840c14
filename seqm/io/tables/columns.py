"""A table of cells to a frame: each column named, and given its type."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from seqm.calendar.periods import is_period
from seqm.errors import DataError, counted, listing
from seqm.io.spreadsheet_formulas import FORMULA, FORMULA_CURE
from seqm.io.tables.cells import MISSING_MARKS, Cell, Cells, Lines
from seqm.io.tables.notes import Notes, quoted
from seqm.io.tables.number_columns import NumberColumn, holds_numbers
from seqm.io.tables.options import Options
from seqm.io.tables.timing import ROW_NAMES, TIME_NAMES, as_periods

_PROBED_ROWS = 1000
_TRUTH = {"TRUE": True, "True": True, "true": True, "FALSE": False, "False": False, "false": False}


@dataclass(frozen=True)
class RawTable:
    """Columns of cells, or of numbers that were already read under the decimal mark ``mark``."""

    names: list[str] | None
    columns: Sequence[Cells | pd.Series]
    lines: Lines
    points_are_usual: bool = True
    mark: str | None = None


def to_frame(table: RawTable, options: Options, notes: Notes) -> pd.DataFrame:
    done: dict[str, pd.Series] = {}
    typed: list[NumberColumn] = []
    named = _named_columns(table, options, notes)
    if formulas := list(filter(FORMULA.match, named)):
        notes.alert(f"Some names are formulas: {listing(formulas, 3)}. {FORMULA_CURE}")
    for name, cells in named.items():
        if isinstance(cells, pd.Series):
            done[name] = cells
        elif options.type_of(name) is str:
            gaps = {"", *options.missing_texts}
            texts = [np.nan if cell in gaps else str(cell) for cell in cells.distinct]
            done[name] = cells.spread(pd.Series(texts))
        elif holds_numbers(cells, options) and not _are_named_months(cells):
            typed.append(NumberColumn(name, cells, table.lines, options.missing_texts))
        else:
            _report_marked_text(name, cells, table.lines, not done and not typed, notes)
            done[name] = _other_column(name, cells, table.lines, options, notes)
    for column, mark in zip(typed, _marks(typed, table, options, notes), strict=True):
        done[column.name] = column.convert(mark, notes)
    if flags := sorted({flag for column in typed for flag in column.flags}):
        flagged = listing((quoted(column.name) for column in typed if column.flags), 5)
        notes.alert(f"Numbers were read without their flags ({listing(flags)}) in: {flagged}.")
    frame = pd.DataFrame({name: done[name] for name in named}, copy=False)
    _report_lost_merging(frame, notes)
    return _without_bare_total(frame, int(table.lines[-1]), notes)


def check_names(names: Sequence[str], count: int) -> None:
    if len(names) != count:
        raise DataError(
            f"names= has {counted(len(names), 'name')}, but the file has "
            f"{counted(count, 'column')}."
        )
    for name, uses in Counter(names).items():
        if uses > 1:
            places = listing(at + 1 for at, other in enumerate(names) if other == name)
            raise DataError(
                f"Columns {places} are all named {quoted(name)}. Rename them in the file, "
                "pass names= with a different name for each column, or header= if another line "
                "has such names."
            )


def _report_lost_merging(frame: pd.DataFrame, notes: Notes) -> None:
    """Text keeps only the first of merged cells: a year, say, beside the first of its quarters."""
    name, first = next(frame.items())
    if frame.shape[1] > 1 and (first.dtype.kind == "O" or name.casefold() in TIME_NAMES):
        starts = np.flatnonzero(first.iloc[:_PROBED_ROWS].notna())
        steps = np.diff(starts)
        if len(steps) and not starts[0] and steps.min() > 1 and steps[-1] == np.median(steps):
            notes.alert(
                f"Column {quoted(name)} is filled only at the top of each run of rows, as merged "
                "cells are saved. If each label holds for the rows below, apply ffill() to it."
            )


def _without_bare_total(frame: pd.DataFrame, line: int, notes: Notes) -> pd.DataFrame:
    """A spreadsheet's row of sums often has no label to know it by."""
    sums = 0
    for _, column in frame.items():
        if column.dtype.kind not in "if" or len(column) < 5 or np.isnan(column.iloc[-1]):
            continue
        values = column.to_numpy()
        with np.errstate(all="ignore"):
            if not np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-6, atol=1e-9):
                return frame
        sums += int(np.count_nonzero(values[:-1]) > 3)
    if sums < 2:
        return frame
    if pd.isna(frame.iloc[-1, 0]):
        notes.withdraw(lambda note: note.startswith("Kept 1 line") and f"line {line} " in note)
        notes.alert(f"Skipped line {line}, which holds the sums of the columns.")
        return frame.iloc[:-1].copy()
    notes.alert(f"Line {line} equals the sum of the lines above; remove it if it is a total.")
    return frame


def _named_columns(table: RawTable, options: Options, notes: Notes) -> dict[str, Cells | pd.Series]:
    own = [unicodedata.normalize("NFC", name) for name in table.names or [""] * len(table.columns)]
    given = options.names
    kept = list(range(len(own)))
    if given is None or len(given) != len(kept):
        kept = [at for at in kept if own[at] or not _is_blank(table.columns[at])]
        if empty := sorted(set(range(len(own))) - set(kept)):
            notes.record(f"Skipped empty columns without a name: {listing(e + 1 for e in empty)}.")
    if not kept:
        raise DataError("The file has nothing but marks for missing.")
    has_row_names = table.names is not None and len(kept) > 1 and not own[kept[0]]
    if given is None:
        names = _own_names([own[at] for at in kept], has_row_names, table.names is not None, notes)
    else:
        names = [ROW_NAMES, *given] if has_row_names and len(given) == len(kept) - 1 else [*given]
    if given is not None and table.names is not None and list(given) != list(filter(None, own)):
        tell = notes.alert if options.header == "auto" else notes.record
        tell(f"names= replaced what was taken for the file's own: {listing(filter(None, own))}.")
    check_names(names, len(kept))
    return {name: table.columns[at] for name, at in zip(names, kept, strict=True)}


def _own_names(own: list[str], has_row_names: bool, has_header: bool, notes: Notes) -> list[str]:
    if has_row_names and ROW_NAMES not in own:
        own = [ROW_NAMES, *own[1:]]
    names = [name or f"V{at + 1}" for at, name in enumerate(own)]
    if has_header and "" in own:
        made = listing(name for name, old in zip(names, own, strict=True) if not old)
        notes.alert(f"Columns without a name were called {made}.")
    return names


def _is_blank(cells: Cells | pd.Series) -> bool:
    if isinstance(cells, pd.Series):
        return bool(cells.isna().all())
    return MISSING_MARKS.issuperset(cells.distinct)


def _are_named_months(cells: Cells) -> bool:
    """``1963 Jan`` has the look of a number and its unit."""
    first = str(cells.distinct[0])
    return first[-1:].isalpha() and is_period(first)


def _marks(
    columns: list[NumberColumn], table: RawTable, options: Options, notes: Notes
) -> list[str]:
    if options.decimal is not None:
        return [options.decimal] * len(columns)
    shown = [column.shown_mark() for column in columns]
    evidence = {mark for mark in [*shown, table.mark] if mark}
    if len(evidence) > 1:
        commas = [column.name for column, mark in zip(columns, shown, strict=True) if mark == ","]
        notes.alert(f"Both decimal marks occur. Commas were read as such in: {listing(commas)}.")
    elif evidence == {","}:
        notes.record("Commas were read as decimal marks.")
    return [
        mark or column.mark_from(evidence, points_are_usual=table.points_are_usual)
        for column, mark in zip(columns, shown, strict=True)
    ]


def _report_marked_text(name: str, cells: Cells, lines: Lines, leads: bool, notes: Notes) -> None:
    """Formulas; and where the column ``leads``, labels such as ``#AT`` beside ``AT``."""
    marked = [text for text in map(str, cells.distinct) if text.startswith(("=", "#"))]
    labels = set(cells.distinct) - {""} if marked and leads else set()
    comments = (text for text in marked if text[0] == "#" and text.lstrip("# ") in labels)
    for found, verdict in (
        (filter(FORMULA.match, marked), f"is a formula. {FORMULA_CURE}"),
        (comments, "was kept as a label. Remove the line if it is a comment."),
    ):
        if text := next(found, None):
            line = cells.line_of(cells.distinct.index(text), lines)
            notes.alert(f"{quoted(text)} in column {quoted(name)}, line {line}, {verdict}")


def _other_column(
    name: str, column: Cells, lines: Lines, options: Options, notes: Notes
) -> pd.Series:
    cells = column.distinct
    absent = set(MISSING_MARKS | options.missing_texts).intersection(cells)
    if "NA" in absent - options.missing_texts and all(
        cell in absent or _is_two_letter_code(cell) for cell in cells
    ):
        absent.remove("NA")
        notes.alert(
            f"'NA' in column {quoted(name)} was kept as a code like the others (Namibia); pass "
            "na_values='NA' if it means missing."
        )
    if all(cell in _TRUTH or cell in absent for cell in cells):
        truths = [_TRUTH.get(str(cell)) for cell in cells]
        return column.spread(pd.Series(truths, dtype="boolean" if absent else bool))
    texts = pd.Series([np.nan if cell in absent else str(cell) for cell in cells])
    return column.spread(
        as_periods(
            name, texts, options.dayfirst, lambda at: f"line {column.line_of(at, lines)}", notes
        )
    )


def _is_two_letter_code(cell: Cell) -> bool:
    return isinstance(cell, str) and len(cell) == 2 and cell.isalpha() and cell.isupper()
