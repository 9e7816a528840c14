"""Columns of cells to numbers, under the decimal mark that the file's own evidence supports."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable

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
_NO_DATA = "ND"  # the Fed's mark, which only among numbers is no name
_ONES = str.maketrans("023456789", "1" * 9)


def holds_numbers(cells: Cells, options: Options) -> bool:
    """Whether the cells that are present are mostly numbers, judged on a spread of them."""
    if len(cells.distinct) <= _PROBED_CELLS and are_plain(cells.distinct):
        return True
    probe = _spread_of_present(cells, options.missing_texts)
    parsed = {cell: parse_number(str(cell)) for cell in set(probe)}
    numbers = [parsed[cell] for cell in probe]
    worded = [number for number in numbers if number and number.is_worded]
    are_labels = len({number.unit for number in worded}) > 1 and 2 * len(worded) > len(probe)
    if are_labels and not all(number.is_flagged for number in worded):  # "1 low", "2 high"
        return False
    # Most of a column may be one mark, such as "x" for confidential.
    marks = list(parsed.values()).count(None)
    return 2 * numbers.count(None) <= len(probe) or 4 * marks <= len(parsed)


def are_uneven_codes(cells: Iterable[Cell]) -> bool:
    """Whole numbers of several lengths, some with zeros in front, so that two may be equal."""
    codes = [cell for cell in cells if isinstance(cell, str) and cell.isdigit()]
    return len(set(map(len, codes))) > 1 and any(c[0] == "0" and c[1:] for c in codes)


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


def _spelled_alike(texts: Iterable[str]) -> Iterable[list[str]]:
    """Only a first digit of 0 matters: the point in 1.234 may separate thousands, not in 0.234."""
    groups = defaultdict(list)
    for text in texts:
        shape = text.translate(_ONES)
        groups[shape, text.find("0") == shape.find("1")].append(text)
    return groups.values()


class NumberColumn:
    """A column of numbers as typed, with each spelling parsed once."""

    def __init__(self, name: str, cells: Cells, lines: Lines, also_missing: frozenset[str]) -> None:
        self.name, self.cells, self.lines = name, cells, lines
        texts = (c for c in cells.distinct if isinstance(c, str) and c not in also_missing)
        groups = _spelled_alike(texts)
        gaps = {alike[0] for alike in groups if is_missing(alike[0]) or alike[0] == _NO_DATA}
        self.absent, self.doubtful = gaps | also_missing, gaps & {*DOUBTFUL_MARKS, _NO_DATA}
        parsed = [(number, alike) for alike in groups if (number := parse_number(alike[0]))]
        worded = {number.unit: number.is_flagged for number, _ in parsed if number.is_worded}
        # Beside "5 kg" or "5 a", a "5 b" is no flagged 5.
        self.flags = set(worded) if all(worded.values()) else set()
        self.spellings = [
            (number._replace(unit="") if number.unit in self.flags else number, alike)
            for number, alike in parsed
        ]

    def shown_mark(self) -> str | None:
        """The decimal mark that most of the column's unambiguous cells have."""
        points, commas = (sum(len(a) for n, a in self.spellings if n.marks == m) for m in ".,")
        return "," if commas > points else "." if points else None

    def mark_from(self, elsewhere: set[str], *, points_are_usual: bool) -> str:
        """The mark of a column that shows none itself, given those of the other columns."""
        if len(elsewhere) == 1:
            return next(iter(elsewhere))
        for number, (text, *_) in self.spellings:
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
        by_unit = defaultdict[str, dict[Cell, Cell]](dict)
        for number, alike in self.spellings:
            if mark in number.marks:
                by_unit[number.unit].update(zip(alike, number.values(alike, mark), strict=True))
        values = by_unit.pop(unit := self._unit(by_unit), {})
        # Zero is zero in any unit.
        values.update(pair for other in by_unit.values() for pair in other.items() if not pair[1])
        values.update(dict.fromkeys(self.absent, np.nan))
        converted = [values.get(cell, cell) for cell in self.cells.distinct]
        self._report(unit, notes)
        self._report_merged_codes(notes)
        kinds = set(map(type, converted))
        if str in kinds:
            self._report_strays(converted, notes)
        is_mixed = str in kinds or (int in kinds and _holds_long_codes(converted))
        dtype = object if is_mixed else np.int64 if kinds == {int} else np.float64
        return self.cells.spread(pd.Series(np.array(converted, dtype=dtype), dtype=dtype))

    def _unit(self, by_unit: dict[str, dict[Cell, Cell]]) -> str:
        """The unit of most cells. One cell in percent among plain ones has no certain scale."""
        if not any(by_unit):
            return ""
        counts = dict(zip(self.cells.distinct, np.bincount(self.cells.codes).tolist(), strict=True))
        units = Counter({"": sum(n for c, n in counts.items() if c and not isinstance(c, str))})
        for unit, values in by_unit.items():
            units[unit] += sum(counts[text] for text, value in values.items() if unit or value)
        return max(sorted(units), key=lambda unit: units[unit])

    def _report_merged_codes(self, notes: Notes) -> None:
        whole = [alike for _, alike in self.spellings if alike[0].isdigit()]
        if are_uneven_codes([alike[0] for alike in whole]):
            seen: dict[str, str] = {}
            codes = (code for alike in whole for code in alike)
            if twin := next((c for c in codes if seen.setdefault(c.lstrip("0"), c) != c), None):
                notes.alert(
                    f"{quoted(seen[twin.lstrip('0')])} and {quoted(twin)} were read as one number. "
                    f"If they are different codes, pass dtype={{{quoted(self.name)}: str}}."
                )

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
