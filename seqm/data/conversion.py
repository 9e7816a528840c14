"""A pandas column to what formulas compute with: floats, or a categorical for anything else."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seqm.errors import DataError
from seqm.io.spreadsheet_formulas import FORMULA, FORMULA_CURE

_MOST_LABELS = 10_000
_NUMBER_OBJECTS = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}
_NUMBER_LIKE = re.compile(
    r"\s*[-+\u2212(]?[$€£]?[\d.,' \u00a0]*\d\.?(?:[eE][-+]?\d+)?[%)]?\s*"
    r"|\s*[-+\u2212]?\d+[.,]\d+ ?[A-Za-z*]{1,3}\s*"  # with a flag or a scale: 1.8 p, 0.7M
    f"|{FORMULA.pattern}"
)


def convert(column: pd.Series, name: str) -> Any:
    kind = column.dtype.kind
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    if kind in "iufb" and isinstance(column.dtype, np.dtype):
        # Kept in its own type, without a copy: blocks convert a few rows at a time.
        return column.to_numpy()
    if kind in "iufb":
        return column.to_numpy(dtype=float, na_value=np.nan)
    if kind == "c":
        raise DataError(f"Column '{name}' holds complex numbers; take its real part.")
    if kind == "O" and not isinstance(column.dtype, pd.StringDtype | pd.PeriodDtype):
        column = column.astype(object).where(column.notna(), None)
        inferred = pd.api.types.infer_dtype(column, skipna=True)
        if inferred in _NUMBER_OBJECTS:
            return column.to_numpy(dtype=float, na_value=np.nan)
        if inferred.startswith("mixed"):
            column = column.map(str, na_action="ignore")
    return pd.Categorical(column)


class Doubt(NamedTuple):
    """Whether a column of text is categories, or numbers that failed to be read as numbers.

    ``labels`` holds some of its labels, each with whether it looks like a number.
    """

    labels: dict[str, bool]
    rows: int
    number_like_rows: int
    first_text: str | None
    first_number: str | None

    def merged(self, later: Doubt) -> Doubt:
        return Doubt(
            dict(islice((self.labels | later.labels).items(), _MOST_LABELS)),
            self.rows + later.rows,
            self.number_like_rows + later.number_like_rows,
            self.first_text or later.first_text,
            self.first_number or later.first_number,
        )

    def check(self, name: str) -> None:
        # One mark for missing values may fill most rows, so the labels count as well.
        mostly_numbers = 2 * self.number_like_rows >= self.rows
        if self.rows and (mostly_numbers or 2 * sum(self.labels.values()) >= len(self.labels)):
            first = str(self.first_text or self.first_number)
            cure = (
                FORMULA_CURE
                if first[1] == "="
                else "Make the column numeric (pd.to_numeric, or seqm.read_data with na_values=), "
                f"or write C({name}) for categories."
            )
            raise DataError(f"Column '{name}' holds the text {first}. {cure}")


NO_DOUBT = Doubt({}, 0, 0, None, None)


def doubt_about(values: pd.Categorical, name: str, place: Callable[[int], str]) -> Doubt:
    categories = values.categories
    if isinstance(categories, pd.PeriodIndex) or categories.dtype.kind in "mM":
        raise DataError(
            f"Column '{name}' holds dates. Use trend() for a time trend, or C({name}) for dummies."
        )
    texts = categories.astype(str)
    number_like = np.array([bool(_NUMBER_LIKE.fullmatch(text)) for text in texts], dtype=bool)
    readable, present = pd.notna(pd.to_numeric(texts, errors="coerce")), values.codes >= 0

    def first(wanted: Any) -> str | None:
        rows = np.flatnonzero(np.append(wanted, False)[values.codes])
        return f"{str(values[rows[0]])!r} at {place(rows[0])}" if len(rows) else None

    labels = dict(islice(zip(texts, number_like, strict=True), _MOST_LABELS))
    counts = int(present.sum()), int(number_like[values.codes[present]].sum())
    return Doubt(labels, *counts, first(~readable), first(readable))
