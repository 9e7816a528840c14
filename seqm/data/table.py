"""A frame as formulas see it: columns by name, at any lag."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from seqm._types import Floats, Integers
from seqm.algebra.evaluation import evaluate, is_text, missing
from seqm.algebra.expressions import (
    ONE,
    PERIOD,
    TREND,
    Expr,
    Var,
    anchor_of,
    column_behind,
    stored,
    substituted,
    variables,
)
from seqm.calendar.calendars import Calendar
from seqm.calendar.clock import Clock, Timing
from seqm.data.conversion import convert
from seqm.errors import DataError, suggestion

Rows: TypeAlias = slice | Integers
ALL_ROWS = slice(None)
_SHORT_COLUMN = 5_000
_MOST_REMEMBERED = 4
_NOT_PICKLED = ("_all_at_once", "remembered")


def positions(rows: Rows, count: int) -> Integers:
    return np.arange(*rows.indices(count)) if isinstance(rows, slice) else rows


def row_count(rows: Rows, count: int) -> int:
    return len(range(*rows.indices(count)) if isinstance(rows, slice) else rows)


def column_names(frame: pd.DataFrame) -> dict[str, Any]:
    """The columns, then the named levels of the index, by the text that a formula has for them."""
    levels = {str(name): name for name in frame.index.names if name is not None}
    return levels | {str(name): name for name in frame.columns.tolist()}


class Table:
    """All the data, or one partition of them.

    ``computed`` defines the variables that the frame lacks, each after those it needs. The first
    ``halo`` rows belong to earlier partitions, and are there only for lags to reach. ``names``
    are the frame's `column_names`, where another table has them already.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        timing: Timing,
        computed: Mapping[str, Expr] | None = None,
        calendar: Calendar | None = None,
        halo: int = 0,
        names: dict[str, Any] | None = None,
    ) -> None:
        self.frame = frame
        self.timing = timing
        self.computed = computed or {}
        self.halo = halo
        self.names = column_names(frame) if names is None else names
        self._calendar = calendar
        self._columns: dict[str, Any] = {}

    def __len__(self) -> int:
        return len(self.frame)

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in _NOT_PICKLED} | {"_columns": {}}

    @cached_property
    def remembered(self) -> dict[object, Any]:
        return {}

    def remember(self, question: object, answer: Any) -> None:
        """Only the latest few are kept."""
        for old in list(self.remembered)[:-_MOST_REMEMBERED]:
            self.remembered.pop(old, None)
        self.remembered[question] = answer

    @cached_property
    def clock(self) -> Clock:
        time, entity = self.timing.time, self.timing.entity
        periods = self.frame.index if time is None else pd.Index(self.series(time))
        if getattr(self.frame.index, "freq", None) and periods.equals(self.frame.index):
            periods = self.frame.index.rename(periods.name)  # which alone knows its holidays
        entities = None if entity is None else pd.Index(self.series(entity))
        return Clock(periods, entities, self.timing, self._calendar)

    def series(self, name: str) -> pd.Series:
        """A column as the user gave it."""
        if name not in self.names:
            raise DataError(f"The data have no column '{name}'.{suggestion(name, self.names)}")
        key = self.names[name]
        if key not in self.frame.columns:
            return self.frame.index.get_level_values(key).to_series(index=self.frame.index)
        column = self.frame[key]
        if column.ndim > 1:
            raise DataError(f"The data have several columns named '{name}'; keep one of them.")
        return column

    def holds(self, name: str) -> bool:
        """Whether it has a column, can compute it, or takes it from its calendar."""
        return name in self.names or name in self.computed or name[0] == "`"

    def column(self, name: str) -> Any:
        """A numeric array, or a categorical."""
        if name not in self._columns:
            values: Any
            if name[0] == "`":
                values = self._supplied(Var(name))
            elif name in self.computed and name not in self.names:
                values = self._compute(name)
            elif name in self._all_at_once:
                values = self._all_at_once[name]
            else:
                values = convert(self.series(name), name)
            self._columns[name] = values
        return self._columns[name]

    def _supplied(self, var: Var) -> Any:
        """A variable that is no column: a count of periods, or what the frame itself stores."""
        if var.name in (TREND, PERIOD):
            return self.clock.count(var.name == TREND, var.lag)
        name, period = column_behind(var), anchor_of(var)
        if period is None:
            return (
                self.read(Var(name, var.lag)) if name in self.names else np.full(len(self), np.nan)
            )
        count = self.clock.ticks - self.clock.calendar.tick(period)
        if name is None:
            return count - var.lag
        _ = self.clock.order
        units = np.zeros(len(self), int) if self.clock.entities is None else self.clock.entities
        found, rows = np.full(units.max() + 1, np.nan), np.flatnonzero(count == 0)
        found[units[rows]] = self.numbers_if_held(Var(name), rows)
        if np.isnan(found).any():
            raise DataError(
                f"{var} needs {name} in {period}, which these rows lack. Give that value, in a "
                "frame that holds all periods at once."
            )
        return found[units]

    @cached_property
    def _all_at_once(self) -> dict[str, Floats]:
        """pandas takes as long to hand out one short column as to convert a small frame whole."""
        frame = self.frame
        rows, width = frame.shape
        if rows > _SHORT_COLUMN or rows * width > _SHORT_COLUMN**2:
            return {}
        if not all(
            isinstance(d, np.dtype) and d.kind in "iufb" for d in set(frame.dtypes.tolist())
        ):
            return {}
        is_plain = len(self.names) == width and frame.index.names == [None]
        names = self.names if is_plain else map(str, frame.columns.tolist())
        columns = dict(zip(names, frame.to_numpy(float).T, strict=True))
        return columns if len(columns) == width else {}

    def text_columns(self, names: Collection[str]) -> list[str]:
        doubtful = (name for name in names if name in self.names and name not in self._all_at_once)
        return [name for name in doubtful if is_text(self.column(name))]

    def _compute(self, name: str) -> Floats:
        needed = {name}
        for defined, expr in reversed(list(self.computed.items())):
            if defined in needed and defined not in self._columns and defined not in self.names:
                needed.update(var.name for var in variables(expr))
        # In their own order, so that a long chain of definitions needs no deep recursion.
        for defined, expr in self.computed.items():
            if defined in needed and defined not in self._columns and defined not in self.names:
                values = self.numbers(expr)
                # log(-1) is a fault and not a missing value: infinity is reported where it is used.
                # Where no branch holds, the value is only missing.
                known = substituted(expr, stored(defined), ONE)
                faulty = np.isnan(values if known == expr else self.numbers(known))
                faulty &= self.present(variables(known), ALL_ROWS)
                self._columns[defined] = np.where(faulty, np.inf, values)
        return np.asarray(self._columns[name])

    def read(self, var: Var, rows: Rows = ALL_ROWS) -> Any:
        """Floats or a categorical, missing where the lag does not exist."""
        if var.lag and var.name[0] == "`":
            return self._supplied(var)[rows].astype(float)
        values = self.column(var.name)
        if var.lag and isinstance(rows, slice) and self.clock.is_consecutive:
            start, stop, _ = rows.indices(len(values))
            if start >= var.lag and stop - var.lag <= len(values):
                return self.read(Var(var.name), slice(start - var.lag, stop - var.lag))
        if not var.lag:
            return values[rows] if is_text(values) else np.asarray(values[rows], dtype=float)
        sources = self._lag_positions(var.lag, rows)
        if is_text(values):
            return values.take(sources, allow_fill=True)
        return np.where(sources >= 0, np.asarray(values[sources], dtype=float), np.nan)

    def _lag_positions(self, lag: int, rows: Rows) -> Integers:
        if not self.clock.is_consecutive or len(self) <= _SHORT_COLUMN:
            return self.clock.lagged(lag)[rows]
        sources = positions(rows, len(self)) - lag
        return np.where((sources >= 0) & (sources < len(self)), sources, -1)

    def evaluate(
        self, expr: Expr, rows: Rows = ALL_ROWS, cache: dict[Expr, Any] | None = None
    ) -> Any:
        return evaluate(expr, lambda var: self.read(var, rows), cache)

    def numbers(
        self, expr: Expr, rows: Rows = ALL_ROWS, cache: dict[Expr, Any] | None = None
    ) -> Floats:
        """An expression as one float for each of the rows."""
        values = (
            self.read(expr, rows) if isinstance(expr, Var) else self.evaluate(expr, rows, cache)
        )
        if is_text(values):
            values = self._categories_as_numbers(expr, values)
        elif isinstance(expr, Var):
            own: Floats = values.view()
            own.flags.writeable = False
            return own
        each: Floats = np.broadcast_to(np.asarray(values, dtype=float), row_count(rows, len(self)))
        return each

    def numbers_if_held(self, expr: Expr, rows: Rows = ALL_ROWS) -> Floats:
        """All missing where the table lacks one of its variables."""
        if all(self.holds(var.name) for var in variables(expr)):
            return self.numbers(expr, rows)
        return np.full(row_count(rows, len(self)), np.nan)

    def with_columns(self, columns: Mapping[str, Floats]) -> Table:
        """The same rows, with other values in some columns."""
        frame = self.frame.copy(deep=False)
        for name, values in columns.items():
            frame[self.names[name]] = values
        changed = Table(frame, self.timing, self.computed, self._calendar, self.halo)
        if "clock" in vars(self):
            changed.clock = self.clock
        return changed

    def _categories_as_numbers(self, expr: Expr, values: pd.Categorical) -> Floats:
        if values.categories.dtype.kind in "iufb":
            levels = np.append(np.asarray(values.categories, dtype=float), np.nan)
            return np.asarray(levels[values.codes])
        name = variables(expr)[0].name
        self.require_numbers(name)
        raise DataError(f"Column '{name}' holds text where numbers are needed.")

    def require_numbers(self, name: str) -> None:
        """Refuse a column of text, naming its first cell that is no number."""
        values = self.column(name)
        if (
            is_text(values)
            and values.categories.dtype.kind not in "iufb"
            and len(values.categories)
        ):
            texts = pd.Series(np.asarray(values.astype(object))).map(str, na_action="ignore")
            unreadable = pd.to_numeric(texts, errors="coerce").isna() & texts.notna()
            row = int(np.argmax(unreadable if unreadable.any() else texts.notna()))
            raise DataError(
                f"Column '{name}' holds the text {texts[row]!r} at {self.place(row)}, where a "
                "number is needed. Make the column numeric (pd.to_numeric, or seqm.read_data with "
                "na_values=)."
            )

    def present(self, needed: list[Var] | tuple[Var, ...], rows: Rows) -> Any:
        """A mask of the rows in which none of the variables is missing."""
        found = np.ones(row_count(rows, len(self)), dtype=bool)
        for var in needed:
            found &= ~missing(self.read(var, rows))
        return found

    def sample_rows(self, with_halo: bool = False) -> Rows:
        """The rows that ``sample=`` and ``subset=`` admit."""
        start = 0 if with_halo else self.halo
        if (self.timing.sample is None and self.timing.subset is None) or not len(self):
            return slice(start, len(self))
        admitted = (
            np.ones(len(self), bool)
            if self.timing.sample is None
            else self.clock.within(self.timing.sample)
        )
        if self.timing.subset is not None:
            flags = np.nan_to_num(self.numbers(Var(self.timing.subset)))
            if not np.isin(flags, (0, 1)).all():
                raise DataError(f"The subset '{self.timing.subset}' must hold True and False only.")
            admitted &= flags == 1
        rows = start + np.flatnonzero(admitted[start:])
        if len(rows) and rows[-1] - rows[0] + 1 == len(rows):
            return slice(int(rows[0]), int(rows[-1]) + 1)
        return rows

    def place(self, row: int) -> str:
        """How a message names a row: ``year 1925``, ``firm b, year 1925`` or ``row 5``."""

        def shown(label: object) -> str:
            return str(label).removesuffix(" 00:00:00")

        keys = [name for name in (self.timing.entity, self.timing.time) if name in self.names]
        parts = [f"{name} {shown(self.series(name).iloc[row])}" for name in keys]
        if self.timing.time not in self.names:
            index = self.frame.index
            parts.append(f"{index.name or 'row'} {shown(index[row])}")
            years = [name for name in self.names if name.lower() in ("year", "date", "quarter")]
            if years and index.name is None and index.dtype.kind in "iu":
                parts[-1] += f" ({years[0]} {shown(self.series(years[0]).iloc[row])})"
        return ", ".join(parts)
