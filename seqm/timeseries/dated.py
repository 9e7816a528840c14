"""Users' data to numbers in calendar order."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from seqm._types import Floats, Integers
from seqm.data.periods import parse_periods
from seqm.errors import DataError, listing, suggestion
from seqm.timeseries.options import as_names

_PER_YEAR = {"Q": 4, "M": 12}
_BY_POSITION = "To take the rows in the order given, use data.reset_index(drop=True)."


def as_frame(data: Any) -> pd.DataFrame:
    """A copy with text column names; those of an array are y1, y2, ..."""
    if hasattr(data, "to_pandas"):
        data = data.to_pandas()
    if not isinstance(data, pd.DataFrame | pd.Series | Mapping | np.ndarray | list | tuple):
        raise DataError(
            f"data must be a DataFrame, a dict of arrays or an array, not {type(data).__name__}."
        )
    try:
        frame = pd.DataFrame(data).copy()
    except (ValueError, TypeError) as error:
        raise DataError(f"The data do not form a table: {error}") from error
    unnamed = isinstance(frame.columns, pd.RangeIndex)
    frame.columns = [f"y{name + 1}" if unnamed else str(name) for name in frame.columns]
    if frame.empty:
        raise DataError("The data are empty.")
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise DataError(f"More than one column is called {listing(repeated)}. Rename them.")
    return frame


def existing(frame: pd.DataFrame, names: Any) -> list[str]:
    wanted = as_names(names)
    for name in wanted:
        if name not in frame.columns:
            raise DataError(f"The data have no column '{name}'.{suggestion(name, frame.columns)}")
    return wanted


def chosen(frame: pd.DataFrame, variables: Any, calendar: Calendar, time: str | None) -> list[str]:
    """The named columns, or else all that do not merely date the rows."""
    if variables is not None:
        return existing(frame, variables)
    return [
        name
        for name in frame.columns
        if name != time and not pd.Index(frame[name]).take(calendar.order).equals(calendar.labels)
    ]


def numbers(column: pd.Series, calendar: Calendar) -> Floats:
    """A column in calendar order, with NaN where it is missing."""
    ordered = column.take(calendar.order)
    advice = "Correct it, or choose the columns with variables=."
    if pd.api.types.is_string_dtype(ordered.dtype):
        converted = pd.to_numeric(ordered.astype(object), errors="coerce")
        if (text := np.flatnonzero(converted.isna() & ordered.notna())).size:
            raise DataError(
                f"Column '{column.name}' holds {ordered.iloc[text[0]]!r} at "
                f"{calendar.labels[text[0]]}, which is not a number. {advice}"
            )
        ordered = converted
    if ordered.dtype.kind not in "biuf":
        raise DataError(f"Column '{column.name}' holds {ordered.dtype}, not numbers. {advice}")
    values: Floats = ordered.to_numpy(dtype=float, na_value=np.nan)
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        raise DataError(
            f"Column '{column.name}' is infinite at {calendar.labels[infinite[0]]}. "
            "Correct the value, or mark it as missing."
        )
    return values


@dataclass(frozen=True, eq=False)
class Calendar:
    """``order`` sorts the rows. ``ticks`` number the sorted ``labels``, rising by 1 a period."""

    order: Integers
    labels: pd.Index
    ticks: Integers
    per_year: int | None

    @classmethod
    def of(cls, frame: pd.DataFrame, time: str | None) -> Calendar:
        labels = _labels(frame, time)
        order = labels.argsort()
        labels = labels.take(order).rename(None)
        if isinstance(labels, pd.PeriodIndex):
            unit, step = labels.freq.rule_code[0], labels.freq.n
            per_year = _PER_YEAR.get(unit) if step == 1 else None
            return cls(order, labels, labels.asi8 // step, per_year)
        if isinstance(labels, pd.DatetimeIndex):
            return cls(order, labels, *_date_ticks(labels))
        return cls(order, labels, labels.to_numpy(), None)

    def seasons(self, period: int) -> Integers:
        """Each row's season from 0: by the calendar if they span a year, else from the start."""
        origin = 0 if period == self.per_year else int(self.ticks[0])
        return (self.ticks - origin) % period

    def between(self, sample: Any) -> range:
        """The positions from a first to a last period, both included; None leaves an end open."""
        if sample is None:
            return range(len(self.labels))
        fault = DataError(
            f"sample must be (first, last) within the periods of the data, {self.labels[0]} to "
            f"{self.labels[-1]}, not {sample!r}."
        )
        try:
            first, last = (self._as_label(end) for end in sample)
            rows = range(*self.labels.slice_locs(first, last))
        except (TypeError, ValueError, KeyError) as error:
            raise fault from error
        if not rows:
            raise fault
        return rows

    def _as_label(self, end: Any) -> Any:
        if end is None or isinstance(end, pd.Timestamp):
            return end
        return int(str(end)) if self.labels.dtype.kind == "i" else str(end)


def _labels(frame: pd.DataFrame, time: str | None) -> pd.Index:
    source = "The index" if time is None else f"Column '{time}'"
    raw = frame.index if time is None else pd.Index(frame[existing(frame, [time])[0]])
    remedy = f"Name the column of periods with time=. {_BY_POSITION}"
    if raw.nlevels > 1:
        raise DataError(f"The index has several levels, but one series of periods is due. {remedy}")
    if raw.hasnans:
        raise DataError(f"{source} has no period in row {np.argmax(raw.isna()) + 1}. Fill it in.")
    whole = raw.dtype.kind in "iuf" and bool(np.all(np.mod(raw.to_numpy(dtype=float), 1) == 0))
    labels = raw.astype("int64") if whole else parse_periods(raw)
    if labels is None:
        raise DataError(f"{source} does not hold periods, dates or whole numbers. {remedy}")
    if labels.has_duplicates:
        raise DataError(f"{source} repeats {labels[labels.duplicated()][0]}. {remedy}")
    if time is None and whole and not labels.is_monotonic_increasing:
        raise DataError(f"The index does not increase, so the order in time is unclear. {remedy}")
    return labels


def _date_ticks(dates: pd.DatetimeIndex) -> tuple[Integers, int | None]:
    """Dates count in months or weekdays if they are spaced so, and else in their common step."""
    if len(dates) < 2:
        return np.arange(len(dates)), None
    local = dates.tz_localize(None)
    months = (local.year * 12 + local.month - 1).to_numpy(dtype=np.int64)
    if np.diff(months).min() > 0 and (local[1:] - local[:-1]).min().days >= 21:
        step = int(np.gcd.reduce(np.diff(months)))
        return months // step, 12 // step if 12 % step == 0 else None
    days = local.to_numpy().astype("datetime64[D]")
    if np.diff(days).min() == np.timedelta64(1, "D") and np.is_busday(days).all():
        return np.busday_count(days[0], days), None
    # Days count on the wall clock, so that the start of summer time is not a short step.
    moments = local.asi8 if local.is_normalized else dates.asi8
    elapsed = moments - moments[0]
    return elapsed // np.gcd.reduce(elapsed), None
