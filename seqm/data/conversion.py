"""A pandas column to what formulas compute with: floats, or a categorical for anything else."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from seqm.errors import DataError

_NUMBER_OBJECTS = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}
_NUMBER_LIKE = re.compile(r"\s*[-+\u2212(]?[$€£]?[\d.,' \u00a0]*\d\.?(?:[eE][-+]?\d+)?[%)]?\s*")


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


def refuse_as_categories(values: pd.Categorical, name: str, place: Callable[[int], str]) -> None:
    """Text is categories, unless it is dates or numbers that failed to be read as numbers."""
    categories = values.categories
    if isinstance(categories, pd.PeriodIndex) or categories.dtype.kind in "mM":
        raise DataError(
            f"Column '{name}' holds dates. Use trend() for a time trend, or C({name}) for dummies."
        )
    if categories.dtype.kind != "O" or not len(categories):
        return
    texts = categories.astype(str)
    number_like = np.array([bool(_NUMBER_LIKE.fullmatch(text)) for text in texts])
    # A single mark for missing values may fill most rows of a column of numbers.
    present = values.codes[values.codes >= 0]
    if not len(present) or max(number_like[present].mean(), number_like.mean()) < 0.5:
        return
    unreadable = np.append(pd.isna(pd.to_numeric(texts, errors="coerce")), False)[values.codes]
    row = int(np.argmax(unreadable if unreadable.any() else values.codes >= 0))
    raise DataError(
        f"Column '{name}' holds the text {str(values[row])!r} at {place(row)}. Make the column "
        f"numeric (pd.to_numeric, or seqm.read_data), or write C({name}) for categories."
    )
