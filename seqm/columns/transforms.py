"""Transforms that learn from the data once and replay what they learned on any other."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from seqm import limits
from seqm._types import EXACT_INTEGERS, Floats
from seqm.algebra.evaluation import Transform, is_text, missing
from seqm.algebra.expressions import Apply, Const, Expr, Stateful, Var, describe
from seqm.data.conversion import NO_DOUBT, Doubt, doubt_about
from seqm.data.selection import Selection
from seqm.data.sources import Source
from seqm.data.table import Table
from seqm.errors import DataError, FormulaError, listing
from seqm.formula.writing import written

# Quantile knots and orthogonal polynomials need all of a column's values at once.
_MOST_VALUES_GATHERED = 2_000_000


@dataclass(frozen=True)
class LevelCodes(Transform):
    """The position of each value among the fitted levels."""

    levels: tuple[Any, ...]
    subject: str = field(compare=False)
    is_stepwise = True

    def __hash__(self) -> int:
        # Each of its dummies hashes it, so all levels would cost the square of their number.
        return hash((len(self.levels), self.levels[:4]))

    @property
    def level_count(self) -> int:
        return len(self.levels)

    @cached_property
    def _index(self) -> pd.Index:
        return pd.Index(self.levels)

    def __call__(self, values: Any) -> Floats:
        levels = self._index
        if is_text(values):
            codes = np.append(levels.get_indexer(values.categories), -1)[values.codes]
        else:
            numeric = levels.astype(float) if levels.dtype.kind in "iub" else levels
            codes = numeric.get_indexer(np.ravel(values)).reshape(np.shape(values))
        unseen = (codes < 0) & ~missing(values)
        if unseen.any():
            found = np.ravel(np.asarray(values, dtype=object))[unseen.argmax()]
            shown = f"{found:g}" if isinstance(found, float) else str(found)
            raise DataError(
                f"{self.subject} has the level '{shown}', which the model has not seen. Its levels "
                f"are {listing(self.levels)}."
            )
        return np.where(codes < 0, np.nan, codes)


@dataclass(frozen=True)
class Lookup(Transform):
    """One column of a contrast matrix, read at each level's code."""

    values: tuple[float, ...]

    def __call__(self, codes: Floats) -> Floats:
        return np.append(self.values, np.nan).take(np.nan_to_num(codes, nan=-1).astype(int))


@dataclass(frozen=True)
class Pick(Transform):
    position: int

    def __call__(self, basis: Floats) -> Floats:
        return basis[..., self.position]


class Basis(Transform):
    """One of formulaic's splines or polynomials, with its learned state."""

    def __init__(
        self, name: str, options: Mapping[str, Any], learned: Floats | Mapping[str, Any]
    ) -> None:
        """``learned`` is the values to learn from, or the ``lesson`` of an earlier basis."""
        self.__name__ = name
        self._options = {k: list(v) if isinstance(v, tuple) else v for k, v in options.items()}
        self._state: dict[str, Any] = {}
        for option in ("df", "degree", "knots"):
            size = self._options.get(option)
            if isinstance(size, list):
                size = len(size) + (options.get("degree", 3) if name == "bs" else 1)
            if isinstance(size, int | float) and size > limits.BASIS_COLUMNS:
                raise FormulaError(
                    f"{option} of {name}() is above the limit of {limits.BASIS_COLUMNS} columns."
                )
        if isinstance(learned, Mapping):
            self._state, self.width = dict(learned["state"]), int(learned["width"])
            return
        try:
            self.width = self._columns(learned).shape[1]
        except Exception as error:
            raise FormulaError(f"{name}() cannot be built with these options: {error}") from error

    @property
    def lesson(self) -> dict[str, Any]:
        return {"state": self._state, "width": self.width}

    def __call__(self, values: Floats) -> Floats:
        finite = np.isfinite(values)
        basis = np.full((*finite.shape, self.width), np.nan)
        if finite.any():
            known = np.asarray(values)[finite]
            if self.__name__ == "bs":
                self._check_bounds(known)
            basis[finite] = self._columns(known)
        return basis

    def _check_bounds(self, values: Floats) -> None:
        low, high = self._state["lower_bound"], self._state["upper_bound"]
        if len(outside := values[(values < low) | (values > high)]):
            raise DataError(
                f"bs() was built for values from {low:g} to {high:g}, and gets {outside[0]:g}. "
                "Widen that range with its lower_bound= and upper_bound=."
            )

    def _columns(self, values: Floats) -> Floats:
        from formulaic.transforms import TRANSFORMS

        with np.errstate(all="ignore"):
            made = TRANSFORMS[self.__name__](values, **self._options, _state=self._state)
        made = getattr(made, "__wrapped__", made)
        return np.column_stack(list(made.values())) if isinstance(made, dict) else np.asarray(made)


class Learner:
    """Asks the data what transforms need to know, unless ``learned`` has the answer.

    That holds plain values only, so that a saved model lays out its columns without its rows.
    """

    def __init__(
        self, source: Source, selection: Selection, learned: dict[str, Any], owner: str = ""
    ) -> None:
        self._source, self._selection, self._learned = source, selection, learned
        self._owner = owner

    def on_rows_of(self, position: int) -> Learner:
        selection = self._selection.of_equation(position)
        return Learner(
            self._source, selection, self._learned, f"{self._owner}equation {position}: "
        )

    def _once(self, question: str, ask: Callable[[], Any]) -> Any:
        if question not in self._learned:
            self._learned[question] = ask()
        return self._learned[question]

    def text_columns(self, names: Sequence[str]) -> list[str]:
        return list(self._once("text", lambda: self._source.text_columns(names)))

    def require_numbers(self, name: str) -> None:
        self._once(f"numbers {name}", lambda: self._source.reduce(partial(_numeric, name), min))

    def levels(self, expr: Expr, is_bare: bool) -> tuple[Any, ...]:
        """The levels in the rows that count: sorted, or in a categorical's own order.

        A bare column of text, without ``C()``, may be numbers that failed to be read.
        """

        def ask() -> tuple[Any, ...]:
            if is_bare and isinstance(expr, Var):
                self._source.reduce(partial(_doubt, expr.name), Doubt.merged).check(expr.name)
            work = partial(_levels, expr, self._selection)
            return tuple(self._source.reduce(work, partial(_unite, expr))[0].tolist())

        return tuple(self._once(self._owner + levels_question(expr, is_bare), ask))

    def standardized(
        self, expr: Expr, name: str, options: Mapping[str, Any]
    ) -> Callable[[Expr], Expr]:
        """``center``, ``scale`` (R's: divisor n - 1) or ``standardize`` (patsy's: divisor n)."""
        count, mean, squares = self._once(
            f"moments {written(expr)}", lambda: self._source.reduce(partial(_moments, expr), _pool)
        )
        rescale = name != "center" and options.get("scale", options.get("rescale", True))
        center, ddof = options.get("center", True), options.get("ddof", int(name == "scale"))
        if not all(isinstance(option, bool) for option in (center, rescale)) or ddof not in (0, 1):
            raise FormulaError(f"The options of {name}() are True or False, and ddof is 0 or 1.")
        if not center and name == "scale":
            squares += count * mean**2
        if not count or (rescale and (not squares or count <= ddof)):
            raise DataError(f"{name}() needs {describe(expr)} to vary in the sample.")

        def replay(argument: Expr) -> Expr:
            moved = Apply("add", (argument, Const(-mean))) if center else argument
            return (
                Apply("divide", (moved, Const((squares / (count - ddof)) ** 0.5)))
                if rescale
                else moved
            )

        return replay

    def basis(self, expr: Expr, name: str, options: Mapping[str, Any]) -> Basis:
        def join(left: Floats, right: Floats) -> Floats:
            if len(left) + len(right) > _MOST_VALUES_GATHERED:
                raise DataError(
                    f"{name}() needs all values of {describe(expr)} at once, which streamed data "
                    f"of more than {_MOST_VALUES_GATHERED:,} rows cannot give. Store its columns "
                    "in the data, or write powers as I(x**2)."
                )
            return np.concatenate([left, right])

        def ask() -> dict[str, Any]:
            return Basis(
                name, options, self._source.reduce(partial(_finite_values, expr), join)
            ).lesson

        question = f"basis {written(Stateful(name, (expr,), tuple(options.items())))}"
        return Basis(name, options, self._once(question, ask))


def levels_question(expr: Expr, is_bare: bool) -> str:
    return f"levels {written(expr)}" if is_bare else f"levels C({written(expr)})"


def _numeric(name: str, table: Table) -> bool:
    table.require_numbers(name)
    return True


def _doubt(name: str, table: Table) -> Doubt:
    if table.series(name).dtype == "category" or not is_text(table.column(name)):
        return NO_DOUBT
    return doubt_about(table.column(name), name, table.place)


def _finite_values(expr: Expr, table: Table) -> Floats:
    values = table.numbers(expr, table.sample_rows())
    return np.asarray(values[np.isfinite(values)])


_Moments = tuple[int, float, float]


def _moments(expr: Expr, table: Table) -> _Moments:
    values = _finite_values(expr, table)
    mean = float(values.mean()) if len(values) else 0.0
    return len(values), mean, float(((values - mean) ** 2).sum())


def _pool(left: _Moments, right: _Moments) -> _Moments:
    count, gap = left[0] + right[0], right[1] - left[1]
    share = right[0] / max(count, 1)
    return count, left[1] + share * gap, left[2] + right[2] + left[0] * share * gap**2


# The levels that occur, and the order that a categorical column declares for its own.
_Levels = tuple[pd.Index, pd.Index | None]


def _levels(expr: Expr, selection: Selection, table: Table) -> _Levels:
    values = table.evaluate(expr, selection.usable(table, table.sample_rows()))
    is_column = isinstance(expr, Var) and expr.name in table.names
    dtype = table.series(expr.name).dtype if isinstance(expr, Var) and is_column else None
    if is_text(values):
        found = values.categories[np.unique(values.codes[values.codes >= 0])]
        declared = values.categories if isinstance(dtype, pd.CategoricalDtype) else None
        return _unite(expr, (found, declared), (found, declared))
    numbers = np.unique(values[np.isfinite(values)])
    if len(numbers) and np.abs(numbers).max() >= EXACT_INTEGERS:
        raise DataError(
            f"{describe(expr)} has codes too long to keep apart as numbers. Convert the column "
            "to text, with astype(str)."
        )
    kind = dtype.kind if dtype is not None else "i" if (numbers % 1 == 0).all() else "f"
    found = pd.Index(numbers.astype({"i": int, "u": int, "b": bool}.get(kind, float)))
    return _unite(expr, (found, None), (found, None))


def _unite(expr: Expr, left: _Levels, right: _Levels) -> _Levels:
    if not len(left[0]) or not len(right[0]):
        return left if len(left[0]) else right
    found = left[0].union(right[0])
    if len(found) > limits.CATEGORY_LEVELS:
        raise DataError(
            f"{describe(expr)} has {len(found):,} levels or more; the limit for a categorical term "
            f"is {limits.CATEGORY_LEVELS:,}. Group the levels, or demean the data by them."
        )
    if left[1] is None or right[1] is None or not left[1].equals(right[1]):
        return found.sort_values(), None
    return left[1][left[1].isin(found)], left[1]
