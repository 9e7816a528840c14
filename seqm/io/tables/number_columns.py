"""Columns of cells to numbers, under the decimal mark that the file's own evidence supports."""

from __future__ import annotations

import re
from collections import Counter
from itertools import filterfalse

import numpy as np
import pandas as pd

from seqm._types import EXACT_INTEGERS, Integers
from seqm.errors import DataError, counted, listing
from seqm.io.spreadsheet_formulas import FORMULA_CURE
from seqm.io.tables.cells import (
    DOUBTFUL_MARKS,
    Cell,
    Cells,
    Lines,
    are_plain,
    is_missing,
    parse_number,
)
from seqm.io.tables.notes import Notes, quoted
from seqm.io.tables.options import Options

_PROBED_CELLS = 500
# Python's own int and float read these. The point in 1.234 might separate thousands, but not 0.234.
_WHOLE = re.compile(r"-?[0-9]{1,25}")
_POINTED = re.compile(r"-?(?![1-9][0-9]{0,2}\.[0-9]{3}$)[0-9]{1,25}\.[0-9]{1,25}")


def holds_numbers(cells: Cells, options: Options) -> bool:
    """Whether the cells that are present are mostly numbers, judged on a spread of them."""
    if len(cells.distinct) <= _PROBED_CELLS and are_plain(cells.distinct):
        return True
    probe = _spread_of_present(cells, options.missing_texts)
    parsed = {cell: parse_number(str(cell)) for cell in set(probe)}
    numbers = [parsed[cell] for cell in probe]
    worded = [number for number in numbers if number and number.unit[:1].isalpha()]
    are_labels = len({number.unit for number in worded}) > 1 and 2 * len(worded) > len(probe)
    if are_labels and not all(number.is_flagged for number in worded):  # "1 low", "2 high"
        return False
    # Most of a column may be one mark, such as "x" for confidential.
    marks = list(parsed.values()).count(None)
    return 2 * numbers.count(None) <= len(probe) or 4 * marks <= len(parsed)


def _spread_of_present(cells: Cells, also_missing: frozenset[str]) -> list[Cell]:
    def present(codes: Integers) -> list[Cell]:
        some = (cells.distinct[code] for code in codes.tolist())
        return [cell for cell in some if not (is_missing(cell) or cell in also_missing)]

    step = len(cells.codes) // _PROBED_CELLS + 1
    found = present(cells.codes[::step])
    if len(found) < _PROBED_CELLS // 10 and step > 1:  # a sparse column
        gaps = [at for at, cell in enumerate(cells.distinct) if is_missing(cell)]
        found = present(cells.codes[~np.isin(cells.codes, gaps)])
    return found[:: len(found) // _PROBED_CELLS + 1]


def _holds_long_codes(values: list[Cell]) -> bool:
    """Whole numbers that neither floats nor int64 can keep apart, such as identifiers with gaps."""
    present = [value for value in values if value == value]
    if any(type(value) is not int for value in present):
        return False
    largest = max(abs(int(value)) for value in present)
    return largest >= (2**63 if len(present) == len(values) else EXACT_INTEGERS)


class NumberColumn:
    """A column of numbers as typed, with each distinct text parsed once."""

    def __init__(self, name: str, cells: Cells, lines: Lines, also_missing: frozenset[str]) -> None:
        self.name, self.cells, self.lines = name, cells, lines
        texts = [cell for cell in cells.distinct if isinstance(cell, str)]
        self.absent = set(also_missing.intersection(texts))
        texts = list(filterfalse(also_missing.__contains__, texts))
        self.pointed = list(filter(_POINTED.fullmatch, texts))
        self.whole = list(filter(_WHOLE.fullmatch, texts))
        texts = list(filterfalse({*self.pointed, *self.whole}.__contains__, texts))
        self.absent.update(filter(is_missing, texts))
        self.doubtful = self.absent & DOUBTFUL_MARKS - also_missing
        parsed = ((text, parse_number(text)) for text in texts if text not in self.absent)
        self.numbers = {text: number for text, number in parsed if number}
        self.flags = {number.unit for number in self.numbers.values() if number.is_flagged}
        # Beside "5 kg" or "5 a", a "5 b" is no flagged 5.
        if any(n.unit[:1].isalpha() and n.unit not in self.flags for n in self.numbers.values()):
            self.flags = set()
        for text, number in self.numbers.items() if self.flags else ():
            self.numbers[text] = number._replace(unit="") if number.unit in self.flags else number

    def shown_mark(self) -> str | None:
        """The decimal mark that most of the column's unambiguous cells have."""
        votes = Counter(number.marks for number in self.numbers.values())
        votes["."] += len(self.pointed)
        if not votes["."] and not votes[","]:
            return None
        return "." if votes["."] >= votes[","] else ","

    def mark_from(self, elsewhere: set[str], *, points_are_usual: bool) -> str:
        """The mark of a column that shows none itself, given those of the other columns."""
        if len(elsewhere) == 1:
            return next(iter(elsewhere))
        for text, number in self.numbers.items():
            if number.is_ambiguous and ("," in text or elsewhere or not points_are_usual):
                mark = "," if "," in number.digits else "."
                raise DataError(
                    f"{quoted(text)} in column {quoted(self.name)}, line {self._line_of(text)}, "
                    f"could have a decimal mark or a thousands separator. Pass decimal='{mark}' "
                    f"or thousands='{mark}'."
                )
        return "."

    def convert(self, mark: str, notes: Notes) -> pd.Series:
        """Numbers; or, where some cells are not, objects that keep those cells as text."""
        plain: dict[Cell, Cell] = dict(zip(self.whole, map(int, self.whole), strict=True))
        if mark == ".":
            plain.update(zip(self.pointed, map(float, self.pointed), strict=True))
        unit = self._unit(mark, plain)
        values = {text: value for text, value in plain.items() if not value} if unit else plain
        values.update(dict.fromkeys(self.absent, np.nan))
        for text, number in self.numbers.items():
            if mark in number.marks and (number.unit == unit or not number.value(mark)):
                values[text] = number.value(mark)
        converted = [values.get(cell, cell) for cell in self.cells.distinct]
        self._report(unit, notes)
        kinds = set(map(type, converted))
        if str in kinds:
            self._report_strays(converted, notes)
        is_mixed = str in kinds or (int in kinds and _holds_long_codes(converted))
        dtype = object if is_mixed else np.int64 if kinds == {int} else np.float64
        return self.cells.spread(pd.Series(np.array(converted, dtype=dtype), dtype=dtype))

    def _unit(self, mark: str, plain: dict[Cell, Cell]) -> str:
        """The unit of most cells. One cell in percent among plain ones has no certain scale."""
        if not any(number.unit for number in self.numbers.values()):
            return ""
        units = Counter[str]()
        counts = np.bincount(self.cells.codes).tolist()
        for cell, count in zip(self.cells.distinct, counts, strict=True):
            if cell in plain or not isinstance(cell, str):
                units[""] += count * bool(plain.get(cell, cell))
            elif (number := self.numbers.get(cell)) and mark in number.marks:
                units[number.unit] += count * bool(number.unit or number.value(mark))
        return max(sorted(units), key=lambda unit: units[unit], default="")

    def _report(self, unit: str, notes: Notes) -> None:
        column = f"Column {quoted(self.name)}"
        if unit == "%":
            notes.alert(f"{column} is in percent, and was divided by 100: 5% is 0.05.")
        elif unit:
            tell = notes.alert if unit[0].isalpha() else notes.record
            tell(f"{column} was read without its unit {quoted(unit)}.")
        for mark in sorted(self.doubtful):
            notes.alert(
                f"{column} has {quoted(mark)}, first in line {self._line_of(mark)}, which was "
                "read as missing, not as zero."
            )

    def _report_strays(self, converted: list[Cell], notes: Notes) -> None:
        codes = self.cells.codes
        strays = np.flatnonzero(np.array([isinstance(value, str) for value in converted])[codes])
        shown = listing(
            (f"{quoted(converted[codes[at]])} in line {self.lines[at]}" for at in strays.tolist()),
            3,
        )
        cure = "Correct the file, or pass na_values= if they mean missing."
        if str(converted[codes[strays[0]]]).startswith("="):
            cure = FORMULA_CURE
        notes.alert(
            f"Column {quoted(self.name)} has {counted(len(strays), 'cell')} that cannot be read "
            f"like its other numbers, kept as text: {shown}. {cure}"
        )

    def _line_of(self, cell: Cell) -> int:
        return self.cells.line_of(self.cells.distinct.index(cell), self.lines)
