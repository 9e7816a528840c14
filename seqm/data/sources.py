"""Where rows come from. Everything that reads data does so through ``Source.reduce``."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd

from seqm.algebra.expressions import Expr
from seqm.calendar.calendars import Calendar
from seqm.calendar.clock import Timing
from seqm.data.heap import keep_freed_memory
from seqm.data.labels import aligned
from seqm.data.table import Table
from seqm.errors import DataError

Result = TypeVar("Result")

# Larger frames are not copied; each later pass checks that they have not changed.
_MOST_CELLS_COPIED = 500_000
_FEW_CELLS = 50_000


@dataclass(frozen=True)
class Reading:
    """What a model needs of its data.

    ``columns`` are those it reads, ``reach`` is its longest lag and ``lead`` its longest lead,
    both counted through ``computed``, and ``needs_calendar`` says whether it reads a clock at all.
    """

    timing: Timing
    columns: tuple[str, ...] = ()
    computed: Mapping[str, Expr] = field(default_factory=dict)
    reach: int = 0
    lead: int = 0
    needs_calendar: bool = False


class Origin(NamedTuple):
    """What it takes to have the rows again: a frame, Parquet files, or a pickled Dask graph.

    ``stamps`` has the size and the time of each file.
    """

    frame: pd.DataFrame | None = None
    path: str | None = None
    stamps: dict[str, tuple[int, int]] | None = None
    graph: bytes | None = None


class Source(Protocol):
    """Data that can be visited one table at a time."""

    reading: Reading

    @property
    def names(self) -> Collection[str]:
        """The names of all columns."""

    @property
    def dtypes(self) -> Mapping[str, Any]:
        """Each column's pandas type."""

    @property
    def calendar(self) -> Calendar:
        """The calendar that all tables share."""

    @property
    def in_memory(self) -> bool:
        """Whether ``whole`` costs nothing."""

    @property
    def is_borrowed(self) -> bool:
        """Whether the user can still change the rows, and only a look at them would show it."""

    def origin(self) -> Origin:
        """Where the rows are."""

    def text_columns(self, names: Collection[str]) -> list[str]:
        """Those of ``names`` that are columns and do not hold numbers."""

    def prepared(self, reading: Reading) -> Source:
        """The same data, set up for one model."""

    def reduce(
        self,
        work: Callable[[Table], Result],
        merge: Callable[[Result, Result], Result],
        *,
        also: Collection[str] = (),
        history: int | None = None,
    ) -> Result:
        """Run ``work`` on each table and merge the results, earlier rows on the left.

        ``also`` names more columns to read. ``history`` says that ``work`` reads the clock, and
        for how many periods before a table's own rows it needs complete observations.
        """

    def first_found(self, names: list[str], look: Callable[[Table], str | None]) -> str | None:
        """What ``look`` finds in the earliest table, in a pass over these columns alone."""

    def whole(self, purpose: str) -> Table:
        """All rows as one table; refused, naming ``purpose``, where they do not fit in memory."""


class FrameSource:
    """A DataFrame in memory. That of a loaded model is given the calendar which it had."""

    in_memory = True
    is_borrowed = False
    given_calendar: Calendar | None = None

    def __init__(
        self,
        frame: pd.DataFrame,
        reading: Reading | None = None,
        is_borrowed: bool = False,
        calendar: Calendar | None = None,
        names: dict[str, Any] | None = None,
    ) -> None:
        self.frame, self.is_borrowed, self.given_calendar = frame, is_borrowed, calendar
        self.reading = reading or Reading(Timing())
        self._table = Table(
            frame, self.reading.timing, self.reading.computed, calendar, names=names
        )

    @property
    def names(self) -> Collection[str]:
        return self._table.names

    @property
    def dtypes(self) -> Mapping[str, Any]:
        return {str(name): dtype for name, dtype in self.frame.dtypes.items()}

    @property
    def calendar(self) -> Calendar:
        return self._table.clock.calendar

    def text_columns(self, names: Collection[str]) -> list[str]:
        return self._table.text_columns(names)

    def prepared(self, reading: Reading) -> FrameSource:
        return FrameSource(
            self.frame, reading, self.is_borrowed, self.given_calendar, self._table.names
        )

    def origin(self) -> Origin:
        return Origin(self.frame)

    def reduce(
        self,
        work: Callable[[Table], Result],
        merge: Callable[[Result, Result], Result],
        *,
        also: Collection[str] = (),
        history: int | None = None,
    ) -> Result:
        return work(self._table)

    def first_found(self, names: list[str], look: Callable[[Table], str | None]) -> str | None:
        return look(self._table)

    def whole(self, purpose: str) -> Table:
        return self._table


def frame_source(data: Any) -> FrameSource:
    frame = as_frame(data)
    if not len(frame):
        raise DataError("The data have no rows.")
    cells = len(frame) * len(frame.columns)
    is_borrowed = cells > _MOST_CELLS_COPIED
    if not is_borrowed and cells > _FEW_CELLS:
        keep_freed_memory()
    own = frame.copy(deep=not is_borrowed)
    if not isinstance(own.index, pd.RangeIndex):
        own.index = own.index.copy(deep=True)
    return FrameSource(own, is_borrowed=is_borrowed)


def owned(source: Source) -> Source:
    """A frame with its own copy of the columns read, for a model that makes no pass to check."""
    if not isinstance(source, FrameSource) or not source.is_borrowed:
        return source
    read = [str(name) in source.reading.columns for name in source.frame.columns]
    return FrameSource(source.frame.loc[:, read].copy(), source.reading)


def as_frame(data: Any, names: Collection[str] | None = None) -> pd.DataFrame:
    """``names`` are those of a model's variables, which choose the form of a download."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, str | os.PathLike):
        from seqm.io.tables.data_file import DataFile

        file = data if isinstance(data, DataFile) else DataFile(data)
        return file.read(None if names is None else {name.casefold() for name in names})
    if isinstance(data, pd.Series):
        return data.to_frame()
    if type(data).__module__.startswith("polars"):
        table = data.collect() if hasattr(data, "collect") else data
        return pd.DataFrame({name: _from_polars(table[name]) for name in table.columns}, copy=False)
    if type(data).__module__.startswith("dask"):
        raise DataError("Only a model's own data may be on Dask; here, pass data.compute().")
    if type(data).__module__.startswith("pyarrow"):
        return data.to_pandas(integer_object_nulls=True)
    if hasattr(data, "to_pandas"):
        return data.to_pandas()
    if isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.dtype.names):
        return _from_columns(data)
    raise DataError(
        "data must be a DataFrame, a dict of arrays, a Polars or Arrow table or a file's path, "
        f"not {type(data).__name__}. For bare arrays use System.from_arrays."
    )


def _from_polars(column: Any) -> Any:
    """Whole numbers with gaps stay whole, since floats would round long codes together."""
    if not column.dtype.is_integer() or not column.null_count():
        return column.to_numpy()
    return pd.arrays.IntegerArray(column.fill_null(0).to_numpy(), column.is_null().to_numpy())


def _from_columns(data: Any) -> pd.DataFrame:
    names = list(data if isinstance(data, Mapping) else data.dtype.names)
    # A masked cell is missing; pandas knows that only when it may copy.
    copy = any(isinstance(data[name], np.ma.MaskedArray) for name in names)
    try:
        return pd.DataFrame({name: data[name] for name in names}, copy=copy)
    except (ValueError, TypeError) as error:
        shapes = ", ".join(f"{name} {np.shape(data[name])}" for name in names[:12])
        raise DataError(
            f"The columns must be one-dimensional and equally long; their shapes are {shapes}."
        ) from error


def with_column(
    source: Source, name: str, values: Any, argument: str, read: Callable[..., Any] = aligned
) -> Source:
    """Data with one more column, which the user gave as an array or a Series."""
    if not isinstance(source, FrameSource):
        raise DataError(f"On data that are not in memory, {argument} must name a column.")
    frame = source.frame.copy(deep=False)
    frame[name] = read(values, frame.index, argument)
    return FrameSource(frame, source.reading, source.is_borrowed)
