"""Vectors and linear equations, written as text or given as matrices, to arrays."""

from __future__ import annotations

import ast
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from seqm._types import Floats
from seqm.errors import FormulaError, listing, suggestion

_QUOTED = re.compile(r"`([^`]*)`")
_NAME = re.compile(r"`([^`]*)`|(?<![\w.])([^\W\d]\w*)")


def is_text(given: object) -> bool:
    several = isinstance(given, list | tuple) and all(isinstance(item, str) for item in given)
    return several or isinstance(given, str)


def split(texts: str | Sequence[str], marks: str) -> list[str]:
    """Cut at any of the marks, except between backticks, and leave out blank parts."""
    piece = re.compile(rf"(?:{_QUOTED.pattern}|[^{marks}])+")
    whole = [texts] if isinstance(texts, str) else texts
    return [
        found[0].strip() for text in whole for found in piece.finditer(text) if found[0].strip()
    ]


def linear_forms(texts: str | Sequence[str], names: Sequence[str]) -> Floats:
    """A row for each ``left = right`` or lone ``left``: the weights of the names in left - right,
    then its constant."""
    rows = [_linear_form(text, names) for text in split(texts, ",;\n")]
    return np.array(rows).reshape(len(rows), len(names) + 1)


def as_matrix(given: Any, names: Sequence[str], option: str) -> Floats:
    """Columns with a row a name. Rows with labels go by them, and absent ones are zero."""
    if isinstance(given, pd.Series | pd.DataFrame) and given.index.dtype.kind not in "iu":
        for label in given.index:
            _position(str(label), names, option)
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


def _position(name: str, names: Sequence[str], place: str) -> int:
    spellings = [unicodedata.normalize("NFC", known) for known in names]
    if (spelling := unicodedata.normalize("NFC", name)) not in spellings:
        raise FormulaError(f"Unknown name '{name}' in {place}.{suggestion(name, names)}")
    return spellings.index(spelling)


def _linear_form(text: str, names: Sequence[str]) -> Floats:
    if text in names:
        return np.asarray(np.eye(len(names) + 1)[names.index(text)])
    # Names become v0, v1, ..., so that Python's parser takes any of them; nothing is executed.
    coded = _NAME.sub(lambda m: f" v{_position(m[1] or m[2] or '', names, repr(text))} ", text)
    try:
        left, equals, right = coded.partition("=")
        first, second = (
            _evaluate(ast.parse(side.strip(), mode="eval").body, len(names))
            for side in (left, right if equals else "0")
        )
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError) as error:
        raise FormulaError(
            f"Cannot read {text!r}. Use sums of names times numbers, as in 'a + 2*b', with at "
            "most one '=', and put commas between restrictions."
        ) from error
    return first - second


def _evaluate(node: ast.expr, size: int) -> Floats:
    unit = np.eye(size + 1)
    match node:
        case ast.Name(id=code):
            return np.asarray(unit[int(code[1:])])
        case ast.Constant(value=int() | float() as number) if np.isfinite(float(number)):
            return np.asarray(unit[-1] * float(number))
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _evaluate(operand, size) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=operator, right=right):
            return _combine(_evaluate(left, size), operator, _evaluate(right, size))
    raise ValueError("not arithmetic")


def _combine(left: Floats, operator: ast.operator, right: Floats) -> Floats:
    match operator:
        case ast.Add():
            return left + right
        case ast.Sub():
            return left - right
        case ast.Mult() if not left[:-1].any():
            return right * float(left[-1])
        case ast.Mult() if not right[:-1].any():
            return left * float(right[-1])
        case ast.Div() if right[-1] and not right[:-1].any():
            return left / float(right[-1])
    raise ValueError("not linear")
