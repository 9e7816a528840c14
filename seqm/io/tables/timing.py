"""Columns of periods, and the index that a frame with an evident time structure gets."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from seqm.calendar.codes import decoded, parse_codes
from seqm.calendar.periods import is_dated, is_period, parse_periods, periods_from_ordinals
from seqm.errors import DataError
from seqm.io.tables.notes import Notes, quoted

ROW_NAMES = "rowname"
# When a download was made is not its time, and no reason to ask for dayfirst=.
STAMP = re.compile(r"update|publi|release", re.IGNORECASE)

DATE_NAMES = {"date", "datum", "fecha", "day"}
YEAR_NAMES = {"year", "years", "yr", "jahr", "année", "annee", "año", "ano", "anno", "jaar", "år"}
TIME_NAMES = YEAR_NAMES | DATE_NAMES | {"time", "period", "time_period", "obs", "t", ROW_NAMES}
PARTS_OF_A_YEAR = {"quarter": ("Q", 4), "qtr": ("Q", 4), "month": ("M", 12)}
# Further names for periods, or for their places in a year. They do not make numbers years.
PART_NAMES = {
    *(*PARTS_OF_A_YEAR, "week", "yyyymm", "ref_date", "time period", "periode", "période"),
    *("time_period:time period", "time_period: time", "fiscal year", "financial year", "zeit"),
}
_PROBED_CELLS = 100
_MOST_MONTHS = 5000


def as_periods(
    name: str, texts: pd.Series, dayfirst: bool | None, locate: Callable[[int], str], notes: Notes
) -> pd.Series:
    """The column as periods or dates if all of it is such, and otherwise unchanged."""
    try:
        periods = parse_periods(
            texts, dayfirst=dayfirst, locate=lambda at: f"column {quoted(name)}, {locate(at)}"
        )
    except DataError:
        if not STAMP.search(name):
            raise
        return texts
    if periods is not None:
        return pd.Series(periods, index=texts.index)
    probe = texts.iloc[:_PROBED_CELLS].dropna()
    if 2 * sum(is_period(str(text)) for text in probe) > len(probe):
        labels = texts.dropna().unique().tolist()
        kinds = frequency_of_each(labels)
        if odd := next((label for label, kind in kinds.items() if not kind), None):
            cause = f"{quoted(odd)} in {locate(int(texts.isin([odd]).argmax()))} is not a period"
        elif len(set(kinds.values())) > 1 or parse_codes(pd.Index(labels)) is not None:
            return texts  # several frequencies, or fiscal years
        else:
            cause = "its cells are not valid periods of one kind"
        notes.alert(f"Column {quoted(name)} was kept as text, because {cause}.")
    return texts


def frequency_of_each(labels: Sequence[str]) -> dict[str, str | None]:
    """None for a label that is no period."""
    return {label: kind for label, (kind, _) in zip(labels, decoded(labels), strict=True)}


def with_time_index(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Index the frame by its one column of distinct periods, which also stays a column."""
    frame = _without_row_numbers(frame, notes)
    for name, column in list(frame.items()):
        if (dates := numbered_dates(column)) is not None:
            frame[name] = dates
        elif column.dtype.kind == "M":
            _report_damaged_dates(name, column, notes)
        elif name.casefold() in DATE_NAMES and _whole_between(column, 10_000, 80_000):
            notes.alert(
                f"Column {quoted(name)} looks like dates counted in days, and was kept as numbers "
                "because programs start that count differently. Save it formatted as dates."
            )
    if frame.index.equals(pd.RangeIndex(len(frame))) and (names := time_columns(frame)):
        frame.index = time_index(frame[names])
    return frame


def _report_damaged_dates(name: str, column: pd.Series, notes: Notes) -> None:
    """What a spreadsheet makes of months whose spelling it misunderstands."""
    if len(column) > _MOST_MONTHS or len(dates := pd.DatetimeIndex(column.dropna().unique())) < 8:
        return
    years, months, days = (np.asarray(part) for part in (dates.year, dates.month, dates.day))
    steps = np.diff(months) % 12
    if months.max() == 1 and days.max() <= 12 and 1 < len(set(years)) <= len(dates) / 3:
        cause = "all lie in the first days of January, as when days and months are swapped"
    elif steps.min() == steps.max() > 0 and np.bincount(years).max() > 12:
        cause = "go round the months of one year again, as when Jan-01 is taken for a day"
    else:
        return
    notes.alert(f"The dates in column {quoted(name)} {cause}. If so, use the file as downloaded.")


def time_columns(frame: pd.DataFrame) -> list[str]:
    """The column that tells the rows' periods apart, or a year and its part that do."""
    found = [name for name in frame.columns if _holds_distinct_times(frame, name)]
    if not found:
        return _year_and_part(frame)
    first, *others = (time_index(frame[[name]]) for name in found)
    return found[:1] if all(_in_step(first, other) for other in others) else []


def time_index(columns: pd.DataFrame) -> pd.Index:
    """Unnamed, because pandas finds a name ambiguous that is both a column and the index."""
    first = columns.iloc[:, 0]
    if columns.shape[1] == 1:
        is_whole = first.dtype.kind in "iuf" and not first.hasnans
        return pd.Index(first.to_numpy(np.int64) if is_whole else first.array)
    frequency, count = PARTS_OF_A_YEAR[columns.columns[1].strip().casefold()]
    years, parts = columns.to_numpy(np.int64).T
    return periods_from_ordinals((years - 1970) * count + parts - 1, frequency)


def _without_row_numbers(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """R and pandas write the numbers of the rows as a first column without a name."""
    if frame.columns[0] != ROW_NAMES or frame.shape[1] == 1:
        return frame
    column = frame[ROW_NAMES]
    if column.dtype.kind == "i" and column.iloc[0] in (0, 1) and (np.diff(column) == 1).all():
        notes.record("Skipped the first column, which only numbers the rows.")
        return frame.drop(columns=ROW_NAMES)
    return frame


def numbered_dates(column: pd.Series) -> pd.Series | None:
    """19630131 as a date, in a column whose name says so."""
    if str(column.name).strip().casefold() not in DATE_NAMES or not _whole_between(
        column, 1700_01_01, 2200_12_31
    ):
        return None
    dates = pd.to_datetime(column.astype(np.int64).astype(str), format="%Y%m%d", errors="coerce")
    return dates if dates.notna().all() else None


def _holds_distinct_times(frame: pd.DataFrame, name: str) -> bool:
    column = frame[name]
    if is_dated(column.dtype):
        return bool(column.is_unique and not column.hasnans)
    return (
        len(column) <= 2000
        and _are_years(column, first=name == frame.columns[0])
        and column.is_unique
    )


def _are_years(column: pd.Series, *, first: bool) -> bool:
    if str(column.name).casefold() in TIME_NAMES - {"obs", "t", ROW_NAMES}:
        return _whole_between(column, 1000, 2999)
    if not first and str(column.name).casefold() not in TIME_NAMES:
        return False
    # Under a name that does not say so, only the look of the values makes them years.
    if len(column) < 2 or not _whole_between(column, 1700, 2100):
        return False
    return bool(np.median(np.abs(np.diff(column.to_numpy(np.int64)))) == 1)


def _in_step(first: pd.Index, other: pd.Index) -> bool:
    """Whether a second column of periods only restates the first, as a year beside its date."""

    def years(index: pd.Index) -> pd.Index:
        return index if index.dtype.kind == "i" else index.year

    if first.dtype == other.dtype:
        return bool(first.equals(other))
    return bool((years(first) == years(other)).all())


def _year_and_part(frame: pd.DataFrame) -> list[str]:
    by_name = {name.casefold(): name for name in frame.columns}
    year = next((by_name[name] for name in by_name if name in YEAR_NAMES), None)
    for name, (_, count) in PARTS_OF_A_YEAR.items():
        if year is None or name not in by_name or not _whole_between(frame[year], 1000, 2999):
            continue
        pair = [year, by_name[name]]
        if _whole_between(frame[pair[1]], 1, count) and time_index(frame[pair]).is_unique:
            return pair
    return []


def _whole_between(column: pd.Series, least: int, most: int) -> bool:
    if column.dtype.kind not in "iuf" or column.hasnans:
        return False
    values = column.to_numpy(np.float64)
    return bool(((values >= least) & (values <= most) & (values == np.floor(values))).all())
