"""Wide and long downloads to a row for each period and unit, and a column for each series."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seqm import limits
from seqm._types import Integers
from seqm.errors import DataError, listing
from seqm.io.tables.downloads.dialects import in_common_form
from seqm.io.tables.downloads.frequencies import TimeLabels, find_time_labels, with_periods
from seqm.io.tables.downloads.series_names import is_unit, name_series, numbered
from seqm.io.tables.notes import Notes, quoted
from seqm.io.tables.timing import PART_NAMES, TIME_NAMES

_VALUE = re.compile(r"obs[_ ]?value(?::.*)?|value|valeur|valor|valore|wert", re.IGNORECASE)
_LIKE_A_PERIOD = re.compile(r"(?:19|20)\d\d|^=|^\d\d?[-/. ]|[-/. ]\d\d$")
_UNNAMED = re.compile(r"V\d+")
_OF_TIME = re.compile(r"(?:time|year|period)[ _]?(?:code|label|period)|yea|temps", re.IGNORECASE)


class Download(NamedTuple):
    """``values`` are the columns of observations, and ``labels`` those that say of what."""

    frame: pd.DataFrame
    dating: TimeLabels
    values: list[str]
    labels: list[str]

    @property
    def units(self) -> list[str]:
        return [name for name in self.labels if is_unit(name) and self.frame[name].notna().any()]


def find_download(frame: pd.DataFrame) -> Download | None:
    """None for a table that has a column for each series already."""
    frame = in_common_form(frame, Notes())
    dating = find_time_labels(frame)
    if dating is None:
        return None
    others = [name for name in frame.columns if name not in dating.columns]
    if dating.across:
        return Download(frame, dating, dating.columns, others)
    value = min(
        filter(_VALUE.fullmatch, others), key=lambda name: "obs" not in name.lower(), default=None
    )
    if value is None:
        return None
    labels = [name for name in others if name != value and not _is_of_time(name)]
    if "obs" not in value.lower() and (not labels or _has_other_series(frame[labels])):
        return None
    return Download(frame, dating, [value], labels)


def _is_of_time(name: str) -> bool:
    return name.casefold() in TIME_NAMES - {"rowname"} or bool(_OF_TIME.fullmatch(name))


def _has_other_series(labels: pd.DataFrame) -> bool:
    """Numbers that are codes go with the text beside them. Grunfeld's ``value`` is one of three."""
    keys = [
        name
        for name, dtype in labels.dtypes.items()
        if dtype.kind not in "iuf" or is_unit(name) or name.casefold().endswith("code")
    ]
    codes = [name for name in labels if name.casefold() not in PART_NAMES]
    return bool(numbered(labels, codes).max() > numbered(labels, keys).max())


def tidied(
    frame: pd.DataFrame, dayfirst: bool | None, notes: Notes, wanted: Collection[str] = ()
) -> pd.DataFrame:
    """Of a download with more series than a table may have, those ``wanted``, in lower case."""
    download = find_download(frame)
    if download is None:
        _report_kept_long(frame := with_periods(frame, dayfirst), notes)
        return frame
    download = _observed(download, notes)
    frame, dating, units = download.frame, download.dating, download.units
    notes.withdraw_about(name for name in download.labels if name not in units)
    first = frame.columns.get_loc(download.values[0])
    trailing = [name for name in download.labels if frame.columns.get_loc(name) > first]
    periods = dating.periods(dayfirst)
    steps, periods = pd.factorize(periods, sort=True)
    names = name_series(
        frame[download.labels],
        units,
        trailing,
        None if dating.across else steps[dating.codes],
        notes,
    )
    series, columns = pd.factorize(names)
    if len(columns) > limits.COLUMNS:
        series, columns = pd.factorize(names.where(names.str.casefold().isin(wanted)))
    rows = np.repeat(np.flatnonzero(series >= 0), len(download.values))
    steps = np.resize(steps, len(rows)) if dating.across else steps[dating.codes[rows]]
    unit_codes = numbered(frame, units)
    places, keys = pd.factorize(unit_codes[rows] * len(periods) + steps, sort=True)
    if not len(columns) or len(keys) * len(columns) > limits.IRREGULAR_CELLS:
        raise DataError(
            f"The download has {names.nunique():,} series; the limit is {limits.COLUMNS:,} series "
            f"and {limits.IRREGULAR_CELLS:,} cells. Download fewer, or give a model the path."
        )
    values = frame[download.values].to_numpy()[series >= 0].ravel()
    grid, clash = _placed(values, places, series[rows], (len(keys), len(columns)))
    if clash is not None:
        unit = "".join(f" in {label}" for label in frame[units[:1]].iloc[rows[clash]])
        raise DataError(
            f"Series {quoted(columns[series[rows[clash]]])} has two values for "
            f"{periods[steps[clash]]}{unit}, and no column tells them apart. Remove one, or "
            "add a column that does, such as the headings of the table's sections."
        )
    unit_rows = np.unique(unit_codes, return_index=True)[1][keys // len(periods)]
    time = "period" if dating.across else dating.columns[-1]
    tidy = frame[units].iloc[unit_rows].reset_index(drop=True)
    tidy[time] = periods.take(keys % len(periods))
    columns = [f"{name}_" if name in tidy else name for name in columns]
    tidy = pd.concat([tidy, pd.DataFrame(grid, columns=columns).infer_objects()], axis=1)
    if unit_codes.any():
        _report_units(tidy[units], time, notes)
    # In a panel the periods repeat, so a lag cannot run from one unit into the next unnoticed.
    return tidy.set_axis(pd.Index(tidy[time]).rename(None))


def _report_kept_long(frame: pd.DataFrame, notes: Notes) -> None:
    """Periods that repeat within a unit show that the rows are of several series after all."""
    dating, value = find_time_labels(frame), next(filter(_VALUE.fullmatch, frame), None)
    if dating and value:
        keys = [*dating.columns, *frame.select_dtypes(exclude="number"), *filter(is_unit, frame)]
        if frame.duplicated(list(dict.fromkeys(keys))).any():
            notes.alert(
                f"The table keeps its shape, as {quoted(value)} is not its only column of numbers. "
                "If the others are codes, pass dtype= with str for them."
            )


def _report_units(units: pd.DataFrame, time: str, notes: Notes) -> None:
    counts, distinct = units.nunique(), units.drop_duplicates()
    notes.record(f"A panel: pass entity='{counts.idxmax()}' and time='{time}' to the model.")
    # Nearly one label for each unit, but not quite: a name is spelled in two ways.
    for name in counts.index[(counts < len(distinct)) & (counts > 0.6 * len(distinct))]:
        if (twice := distinct[name].dropna().duplicated()).any():
            notes.alert(
                f"{name} {quoted(distinct[name][twice.idxmax()])} has several sets of labels in "
                f"{listing(units)}, and each was taken for a unit of its own."
            )


def _observed(download: Download, notes: Notes) -> Download:
    """Without the rows of a wide table that are headings or flags."""
    frame, dating, values, labels = download
    if not dating.across:
        if dating.codes.min() < 0:
            raise DataError(f"Row {dating.codes.argmin() + 1} of the data has no period.")
        return download
    if "Attribute" in labels and (frame["Attribute"] == "Value").any():  # the IMF's IFS
        frame = frame[frame["Attribute"] == "Value"].copy()
        frame[values] = frame[values].apply(_numbers_where_possible)
        mended = tuple(f"Column {quoted(name)} has" for name in frame.select_dtypes("number"))
        notes.withdraw(lambda note: note.startswith(mended) and "kept as text" in note)
    is_filled = frame[values].notna().any(axis=1)
    if not is_filled.any():
        raise DataError("The columns of periods hold no values.")
    if labels and not is_filled.iloc[0] and is_unit(heading := str(frame[labels[0]].iloc[0])):
        # Eurostat's sheets have TIME above the periods, and GEO above the countries below it.
        frame, labels = frame.rename(columns={labels[0]: heading}), [heading, *labels[1:]]
    _report_headings(frame, labels, dating, notes)
    unfilled = (frame.loc[~is_filled, name].dropna().unique() for name in labels)
    if empty := next((listing(found, 5) for found in unfilled if len(found)), None):
        notes.record(f"Skipped rows without any value: {empty}.")
    return Download(frame[is_filled], dating, values, labels)


def _report_headings(
    frame: pd.DataFrame, labels: list[str], dating: TimeLabels, notes: Notes
) -> None:
    if marked := [name for name in dating.columns if name not in dating.labels]:
        notes.alert(f"The periods {listing(map(quoted, marked), 5)} were read without their marks.")
    numbers = [name for name in labels if _holds_amounts(frame[name])]
    among = frame.loc[:, dating.columns[0] : dating.columns[-1]].columns
    if unnamed := [name for name in numbers if name in among and _UNNAMED.fullmatch(name)]:
        raise DataError(
            f"The columns {listing(unnamed, 5)} hold numbers but have no period, as where a "
            "heading spans several columns. Download the table with only the periods across."
        )
    if lost := [name for name in numbers if name in among or _LIKE_A_PERIOD.search(name)]:
        notes.alert(
            f"The columns {listing(map(quoted, lost), 5)} were left out, because their headings "
            "are not periods like the others. Correct any that should be."
        )


def _holds_amounts(column: pd.Series) -> bool:
    is_numeric = column.dtype.kind in "iuf" or pd.api.types.infer_dtype(column).startswith("mixed")
    return bool(is_numeric and column.notna().any())


def _numbers_where_possible(column: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(column, errors="coerce")
    return numbers if numbers.count() == column.count() else numbers.astype(object).fillna(column)


def _placed(
    values: Any, rows: Integers, columns: Integers, shape: tuple[int, int]
) -> tuple[Any, int | None]:
    """The values in a grid, and the position of one that a different value overwrote."""
    grid = np.full(shape, np.nan, dtype=float if values.dtype.kind in "iuf" else object)
    held = np.flatnonzero(pd.notna(values))
    grid[rows[held], columns[held]] = values[held]
    lost = held[grid[rows[held], columns[held]] != values[held]]
    return grid, int(lost[0]) if len(lost) else None
