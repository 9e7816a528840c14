"""Notice when row numbers serve as periods although a column of dates says otherwise."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from seqm._types import Integers
from seqm.calendar.codes import decoded
from seqm.calendar.inferring import infer_calendar
from seqm.calendar.periods import is_dated
from seqm.calendar.spans import YEARS, as_number
from seqm.data.sources import Source
from seqm.data.table import Table
from seqm.errors import DataError, DataWarning, counted, warn

_USUAL_NAMES = ("year", "date", "period", "time")
# Under these names a column counts only if its values plainly date the rows.
_LIKELY_NAME = re.compile(
    r"t|obs|.*(?:year|date|p[eé]riod|time|quarter|month|week|yyyy|datum|jahr|fecha|année).*"
    r"|(?:.*[ _])?(?:f?yrs?|fy|qtr|ym|yq|an|anno|a[nñ]o)(?:[ _].*)?"
)
_SEASON_NAME = re.compile(r"[qmwdh]|.*(?:quarter|qtr|mon|week|day|hour|season|half|period|trim).*")
_SEASON_LABEL = re.compile(
    r"[qmwhs]?\d\d?|i+|iv|jan.*|apr.*|jul.*|oct.*|spring|summer|winter", re.I
)
ID_NAME = re.compile(
    r"(?:.*[_ .])?(?:id|code|fips|gvkey|permno|iso3?)|id[_ .].*|(?:firm|state|county|country|city"
    r"|region|district|province|industry|sector|school|village|unit|entity|person|individual"
    r"|household|worker|plant|store|bank|market|group|cluster|year|period|time|wave)(?:id|code)?"
)
_YEAR_IN_TEXT = (r"([12]\d{3})", r"[-/. ](\d\d)(?: \d\d?:.*)?$", r"^(\d\d?)-")
_MONTH_AND_YEAR = re.compile(r"[^\W\d]{3,9}\.?[- ](?:[12]\d)?\d\d")
_RECENT_YEARS = range(1700, 2200)


def check_row_order(source: Source, subject: str = "Lags") -> None:
    if name := disordered_column(source):
        warn(order_doubt(name, subject), DataWarning)


def check_holidays(source: Source) -> None:
    """On trading days, each holiday costs the next day its lag."""
    if not source.in_memory or source.calendar.unit != "weekday":
        return
    ticks = np.unique(source.whole("").clock.ticks)
    gaps = np.flatnonzero(np.diff(ticks) > 1)
    if len(gaps) and np.median(np.diff(ticks)[gaps]) <= 3 and 5 * len(gaps) < len(ticks):
        warn(
            f"The working days have {counted(len(gaps), 'gap')}, the first on "
            f"{source.calendar.label(ticks[gaps[0]] + 1)}, and a lag that falls in one is missing. "
            "If they are holidays, number the trading days in a column and give that as time=.",
            DataWarning,
        )


def order_doubt(name: str, subject: str) -> str:
    return (
        f"{subject} follow the order of the rows, but the column '{name}' runs backwards, "
        f"has gaps or repeats. If it holds the periods, give time='{name}', and entity= for a "
        "panel; or put the rows in order, oldest first."
    )


def disordered_column(source: Source) -> str | None:
    if source.reading.timing.time is not None or source.reading.timing.entity is not None:
        return None
    names = _possible_dates(source)
    return source.first_found(names, partial(_contradiction, names)) if names else None


def _possible_dates(source: Source) -> list[str]:
    """By their name or type or, in memory, by a first value that is a year or a period."""
    dtypes, frame = source.dtypes, source.origin().frame if source.in_memory else None
    names = [
        n for n, dtype in dtypes.items() if is_dated(dtype) or _LIKELY_NAME.fullmatch(n.lower())
    ]
    for j, (name, dtype) in enumerate(dtypes.items() if frame is not None else ()):
        if dtype.kind in "iufO" and name not in names and frame is not None:
            names += [name] * _looks_dated(frame.iloc[0, j])
    return names


def _looks_dated(first: object) -> bool:
    if isinstance(first, str):
        is_period = len(first) >= 4 and decoded([first.strip()])[0][0]
        return bool(is_period or _MONTH_AND_YEAR.fullmatch(first))
    number = as_number(first)
    if number is None or not 0 < number < 1e8:
        return isinstance(first, datetime.date | pd.Period)
    is_packed = number // 100 in _RECENT_YEARS and 1 <= number % 100 <= 12 and number % 1 == 0
    is_year = int(number) in _RECENT_YEARS and abs(12 * number - round(12 * number)) < 0.07
    return is_packed or is_year


def _contradiction(names: list[str], table: Table) -> str | None:
    if table.frame.index.dtype.kind not in "iu":
        return None
    return next((name for name in names if _disagrees(table, name)), None)


def _disagrees(table: Table, name: str) -> bool:
    try:
        periods = pd.Index(table.series(name))
    except DataError:  # two columns of that name
        return False
    is_duration = periods.dtype.kind == "f" and name.lower() == "time"
    if periods.hasnans or is_duration:
        return _runs_backwards(periods.dropna())
    try:
        calendar = infer_calendar(periods, name)
        ticks = calendar.ticks(periods)
    except DataError:
        return _runs_backwards(periods)
    # Years may repeat over quarters, or move in even strides, as in a census.
    steps = np.diff(ticks)
    strides = steps[(np.diff(table.frame.index) == 1) & (steps != 0)]
    if not len(strides) or 0 < strides.min() == strides.max():
        return bool(len(strides)) and _repeats_over_units(table, name, ticks)
    if is_dated(periods.dtype) or name.lower() in _USUAL_NAMES:
        return True
    # Months and quarters start afresh each year, and a year of birth has no order at all.
    is_dates = calendar.unit != "integer" or calendar.counts_years
    is_clock = is_dates or name.lower() in ("t", "obs") or "time" in name.lower()
    return _runs_backwards(periods) or (is_clock and _dates_the_rows(ticks, strides))


def _repeats_over_units(table: Table, name: str, ticks: Integers) -> bool:
    """Whether each period has a row for each unit, and not for each of its own seasons."""
    most = int(np.unique(ticks, return_counts=True)[1].max())
    for other, column in table.frame.items() if most > 1 else ():
        label = str(other).lower()
        if other == name or column.dtype.kind not in "iuO" or _SEASON_NAME.fullmatch(label):
            continue
        codes, labels = pd.factorize(column.astype(str))
        is_cycle = (
            len(labels) <= 1.5 * most
            and not pd.MultiIndex.from_arrays([ticks, codes]).has_duplicates
        )
        is_season = (
            most in (2, 4, 12, 52, 53)
            and not ID_NAME.fullmatch(label)
            and bool(_SEASON_LABEL.fullmatch(labels[0]))
        )
        if is_cycle and not is_season:
            return True
    return False


def _dates_the_rows(ticks: Integers, strides: Integers) -> bool:
    """Most steps are one stride, as in a panel or around a gap; or the rows are shuffled."""
    counts = np.unique(np.abs(strides), return_counts=True)[1]
    periods, repeats = np.unique(ticks, return_counts=True)
    is_shuffled = len(periods) > 4 and np.ptp(repeats) == 0 and np.ptp(np.diff(periods)) == 0
    return bool(is_shuffled or (len(strides) > 3 and counts.max() >= 0.65 * len(strides)))


def _runs_backwards(values: pd.Index) -> bool:
    """Of labels that are no periods to seqm, such as 2019/20 or Apr-03, the years can be read."""
    if values.dtype.kind == "f" and len(values) and values.min() > 1 and values.max() < 13:
        years = values % 1 * 10_000  # 12.2005 is a month
        if years.round(3).isin(_RECENT_YEARS).all():
            values = years.round() * 12 + values // 1
    if values.dtype.kind in "iuf" or is_dated(values.dtype):
        return len(values) > 2 and values.is_monotonic_decreasing and values[0] > values[-1]
    texts = pd.Series(values.unique().astype(str))
    for pattern in _YEAR_IN_TEXT:
        years = pd.to_numeric(texts.str.extract(pattern, expand=False))
        if years.notna().all() and years.nunique() > 1:
            # Two digits turn from 99 to 00, so the steps vote.
            return bool(np.sign(np.diff(years.to_numpy(float))).sum() < 0)
    return False


def check_typed_years(source: Source | None, periods: Iterable[Any], subject: str) -> None:
    """On undated data a typed 1992 is row 1992, which in a long frame exists."""
    numbers = [int(n) for n in map(as_number, periods) if n is not None and n in _RECENT_YEARS]
    if source is None or not numbers or source.reading.timing.time is not None:
        return
    names = _possible_dates(source)
    if names and (name := source.first_found(names, partial(_holding_years, names, numbers))):
        warn(
            f"{subject} counts rows here, so {numbers[0]} is a row's number and not a year. For "
            f"the years in the column '{name}', give time='{name}', or else subset=.",
            DataWarning,
        )


def _holding_years(names: list[str], years: list[int], table: Table) -> str | None:
    index = table.frame.index
    if index.dtype.kind not in "iu" or index.name is not None or index.min() in YEARS:
        return None
    for name in names:
        values = table.series(name)
        own = values.dt.year if is_dated(values.dtype) else pd.to_numeric(values, errors="coerce")
        if own.min() - 50 <= min(years) and max(years) <= own.max() + 50 and own.min() > 1000:
            return name
    return None


def check_new_rows(new: Table, source: Source) -> None:
    """A trend or a season needs each new row's period, which its number does not give."""
    own = source.calendar
    if own.unit not in ("integer", "fraction"):
        return
    if new.timing.time is None and source.in_memory and _restarts(new, source.whole("")):
        warn(
            "The new rows are numbered from 0, so a trend or season takes them for the model's "
            "first periods. Continue the data's row numbers, or give the model time=.",
            DataWarning,
        )
    time, first = new.timing.time, new.clock.ticks.min() // (own.detail or 1)
    if own.counts_years and first not in YEARS:
        cure = f"Give them the column '{time}'" if time else "Index them by period"
        raise DataError(
            f"The new rows are numbered from {first}, but the model's periods begin in "
            f"{own.label(own.origin)}, and its trend or seasons need each row's period. {cure}."
        )


def _restarts(new: Table, own: Table) -> bool:
    """Whether rows have the labels of the model's first rows, and yet are other rows."""
    count, first = len(new), own.frame.iloc[: len(new)]
    if count >= len(own) or not new.frame.index.equals(first.index) or first.index[0] != 0:
        return False
    shared = first.columns.intersection(new.frame.columns)
    return not any(new.frame[name].equals(first[name]) for name in shared)
