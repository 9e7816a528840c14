"""Vectors and linear equations, written as text or given as matrices, to arrays."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from seqm._types import Floats
from seqm.errors import FormulaError, listing, suggestion
from seqm.formula.coefficients import CoefficientReader
from seqm.formula.tokens import as_written


def is_text(given: object) -> bool:
    several = isinstance(given, list | tuple) and all(isinstance(item, str) for item in given)
    return several or isinstance(given, str)


def split(texts: str | Sequence[str], marks: str) -> list[str]:
    """Cut at any of the marks, except between backticks, and leave out blank parts."""
    piece = re.compile(rf"(?:`[^`]*`|[^{marks}])+")
    whole = [texts] if isinstance(texts, str) else texts
    return [
        found[0].strip() for text in whole for found in piece.finditer(text) if found[0].strip()
    ]


def linear_forms(texts: str | Sequence[str], names: Sequence[str]) -> Floats:
    """A row for each ``left = right`` or lone ``left``: the weights of the names in left - right,
    then its constant."""
    parts = [as_written(text) if text in names else text for text in split(texts, ",;\n")]
    if not parts:
        return np.empty((0, len(names) + 1))
    weights, values, _ = CoefficientReader([("", name) for name in names]).linear(parts)
    return np.column_stack([weights, -values])


def as_matrix(given: Any, names: Sequence[str], option: str) -> Floats:
    """Columns with a row a name. Rows with labels go by them, and absent ones are zero."""
    if isinstance(given, pd.Series | pd.DataFrame) and given.index.dtype.kind not in "iu":
        for label in given.index:
            if label not in names:
                raise FormulaError(f"Unknown name '{label}' in {option}.{suggestion(label, names)}")
        if given.index.has_duplicates:
            raise FormulaError(f"{option} has two rows with one label. Keep one of them.")
        given = given.reindex(names, fill_value=0.0)
    fault = FormulaError(
        f"{option} must be text, or a matrix of finite numbers with a row for each of "
        f"{listing(names)}."
    )
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise fault from error
    if matrix.ndim not in (1, 2) or len(matrix) != len(names) or not np.isfinite(matrix).all():
        raise fault
    return matrix[:, None] if matrix.ndim == 1 else matrix
