"""Files that hold several frequencies, such as quarters with their yearly totals."""

from __future__ import annotations

import re
from collections.abc import Collection
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd

from seqm._types import Integers
from seqm.calendar.codes import (
    PERIODS_A_YEAR,
    are_packed,
    decoded,
    described,
    frequencies_among,
    parse_codes,
    unpacked_if_certain,
)
from seqm.calendar.inferring import infer_calendar
from seqm.calendar.periods import PART_OF_A_YEAR, is_dated
from seqm.errors import DataError, counted
from seqm.io.tables.downloads.series_names import is_unit
from seqm.io.tables.notes import Notes, quoted
from seqm.io.tables.options import frequency_named
from seqm.io.tables.timing import (
    PART_NAMES,
    PARTS_OF_A_YEAR,
    STAMP,
    TIME_NAMES,
    YEAR_NAMES,
    frequency_of_each,
)

_WHOLE_YEAR = re.compile(r"M13|Q0?5|S03|A01|annual\b.*|year|total|all", re.IGNORECASE)
_HALF = re.compile(r"[SH]0?[12]")
# A footnote's mark, or one for provisional, revised, estimated and projected figures.
_MARKED = re.compile(
    r"(.{4,12}?)(?: ?(?:[*†¹²³⁴⁵⁶⁷⁸⁹]+|[(\[](?:note )?\w{1,2}[)\]]|[prefb]"
    r"|\(?(?:prov|prel|rev|est|proj|forecast)[a-z]*\.?\)?)| \d\d?[/)])+",
    re.IGNORECASE,
)
_PROBED_ROWS = 50


class TimeLabels(NamedTuple):
    """The periods of a table's rows or, if ``across``, of the ``columns`` themselves."""

    columns: list[str]
    codes: Integers
    labels: list[str]
    across: bool = False

    @property
    def frequencies(self) -> dict[str, str]:
        return frequencies_among(self.labels)

    @property
    def mixture(self) -> str:
        place = "The columns mix" if self.across else f"Column {quoted(self.columns[-1])} mixes"
        return f"{place} {described(self.frequencies)} periods."

    def periods(self, dayfirst: bool | None) -> pd.Index:
        """One for each label."""
        found = parse_codes(pd.Index(self.labels, dtype=object), dayfirst)
        if found is None:
            odd = (label for label, kind in frequency_of_each(self.labels).items() if not kind)
            if (label := next(odd, self.labels[0])).startswith("nan "):
                raise DataError(
                    f"Column {quoted(self.columns[0])} is empty in some rows, as merged cells are "
                    "saved. Give every row its year."
                )
            raise DataError(f"{quoted(label)} is not a period like the others.")
        return found


def find_time_labels(frame: pd.DataFrame) -> TimeLabels | None:
    names = list(frame.columns)
    across = {name: name for name, kind in frequency_of_each(names).items() if kind}
    by_rows = next(filter(None, (_by_rows(frame, name) for name in _time_candidates(frame))), None)
    if across and (by_rows is None or 2 * len(across) > len(names) > 3):
        labels = ((name, across.get(name) or _unmarked(name, across)) for name in names)
        across = {name: label for name, label in labels if label}
        return TimeLabels(list(across), np.arange(len(across)), [*across.values()], across=True)
    return by_rows


def _unmarked(name: str, others: Collection[str]) -> str | None:
    """The period in a heading such as ``2022 (p)``, unless another column has that period."""
    period = marked[1] if (marked := _MARKED.fullmatch(name)) else ""
    return period if decoded([period])[0][0] and period not in others else None


def _time_candidates(frame: pd.DataFrame) -> list[str]:
    """Those that are not years come first, since a year may stand beside its quarter's label."""
    named = [name for name in frame.columns if name.casefold() in TIME_NAMES | PART_NAMES]
    dated = [n for n, dtype in frame.dtypes.items() if is_dated(dtype) and not STAMP.search(n)]
    named.sort(
        key=lambda name: (
            frame[name].dtype.kind in "iuf",
            name.casefold() in YEAR_NAMES,
            "period" not in name.casefold(),
        )
    )
    return [*named, *frame.columns[:1][[frame.dtypes.iloc[0].kind == "O"]], *dated]


def _by_rows(frame: pd.DataFrame, name: str) -> TimeLabels | None:
    column, columns = frame[name], [name]
    if column.dtype.kind in "iuf" and not column.hasnans and are_packed(column.to_numpy()):
        unpacked = unpacked_if_certain(column)
        column = column if unpacked is None else pd.Series(unpacked)
    letter, _ = PARTS_OF_A_YEAR.get(name.casefold(), ("", 0))
    if letter and column.dtype.kind == "i" and column.between(1, 13).all():
        column = letter + column.astype(str)
    probe = [str(cell) for cell in column.iloc[:_PROBED_ROWS].dropna().unique()]
    year = next((other for other in frame.columns if other.casefold() in YEAR_NAMES), None)
    if year and probe and any(PART_OF_A_YEAR.fullmatch(p) or _HALF.fullmatch(p) for p in probe):
        parts = column.astype(object).fillna("").map(str).replace(_WHOLE_YEAR, "", regex=True)
        years = frame[year].astype(object).map(str).str.removesuffix(".0")
        column, columns = (years + " " + parts).str.strip(), [year, name]
    elif 2 * sum(kind is not None for kind, _ in decoded(probe)) <= len(probe):
        return None
    codes, distinct = pd.factorize(column)
    return TimeLabels(columns, codes, list(map(str, distinct)))


def at_frequency(
    frame: pd.DataFrame, frequency: str, dayfirst: bool | None, notes: Notes
) -> pd.DataFrame:
    """The rows or columns of one frequency."""
    dating = find_time_labels(frame)
    if dating is None:
        raise DataError("frequency= was given, but no column or row of periods was found.")
    if list(dating.frequencies) == ["daily"]:
        if (is_declared := _declared_as(frequency, frame)) is not None:
            notes.record(f"Kept the {frequency} rows, and skipped {(~is_declared).sum():,} others.")
            return frame[is_declared].reset_index(drop=True)
        dates = dating.periods(dayfirst)
        if _are_dates_of(frequency, dates):
            return frame
        if not dating.across and dating.codes.min() >= 0:
            return _series_at(frame, frequency, dates.take(dating.codes), notes)
    if frequency not in dating.frequencies:
        raise DataError(
            f"No period is {frequency}; the file has {described(dating.frequencies)} ones."
        )
    kinds = [kind for kind, _ in decoded(dating.labels)]
    kept = np.array([kind == frequency for kind in (*kinds, None)])[dating.codes]
    if not kept.all():
        others = counted(int((~kept).sum()), "column" if dating.across else "row")
        notes.record(f"Kept the {frequency} periods, and skipped {others}.")
        if not dating.across and all(kinds):  # or else the warning names a label that was lost
            notes.withdraw_about(dating.columns)
    if dating.across:
        return frame.drop(columns=np.array(dating.columns)[~kept])
    return frame if kept.all() else with_periods(frame[kept].reset_index(drop=True), dayfirst)


def _declared_as(frequency: str, frame: pd.DataFrame) -> pd.Series | None:
    """Where all periods are dates, a column such as SDMX's ``FREQ`` tells the frequencies apart."""
    for name, column in frame.items():
        if name.casefold().partition(":")[0] in ("freq", "frequency") and column.dtype.kind == "O":
            codes = column.unique()
            kinds = column.map({one: frequency_named(str(one).partition(":")[0]) for one in codes})
            if kinds.nunique() > 1 and (kinds == frequency).any():
                return kinds == frequency
    return None


def _series_at(frame: pd.DataFrame, frequency: str, dates: pd.Index, notes: Notes) -> pd.DataFrame:
    """FRED puts a quarterly series beside a monthly one, in every third row."""
    series = frame.select_dtypes("number").notna()
    # In a panel, a unit's number is filled in every row, and would be skipped as another series.
    series = series.drop(columns=_numbers_of_units(frame) if dates.has_duplicates else [])
    each = {name: dates[series[name].to_numpy()].unique() for name in series}
    own = [name for name, days in each.items() if len(days) > 1 and _are_dates_of(frequency, days)]
    if not own:
        length = infer_calendar(dates.unique(), "The dates").period_length
        raise DataError(f"No period is {frequency}; the dates are {length} apart.")
    others = series.columns.difference(own)
    notes.record(f"Kept the {frequency} series, and skipped {counted(len(others), 'other')}.")
    return frame[series[own].any(axis=1)].drop(columns=others).reset_index(drop=True)


def _numbers_of_units(frame: pd.DataFrame) -> list[str]:
    """The numeric columns before the dates, if with the columns of text they tell rows apart."""
    before = takewhile(lambda name: not is_dated(frame[name].dtype), frame.columns)
    keys = {*before, *filter(is_unit, frame.columns), *frame.select_dtypes(exclude="number")}
    labels = frame[[name for name in frame.columns if name in keys and not frame[name].hasnans]]
    if len(keys) == frame.shape[1] or labels.duplicated().any():
        raise DataError(
            "The dates repeat, as in a panel, so frequency= cannot tell the series from the "
            "numbers of the units. Put those before the dates, or drop the empty rows yourself."
        )
    return list(labels.select_dtypes("number"))


def _are_dates_of(frequency: str, dates: pd.Index) -> bool:
    days = infer_calendar(dates, "The dates").days
    return days is not None and 0.8 < days * PERIODS_A_YEAR[frequency] / 365 < 1.2


def with_periods(frame: pd.DataFrame, dayfirst: bool | None) -> pd.DataFrame:
    """The frame with its column of time as periods, however they were coded."""
    dating = find_time_labels(frame)
    if dating is None or dating.across or dating.codes.min() < 0:
        return frame
    name = dating.columns[-1]
    if is_dated(frame[name].dtype) or (len(dating.columns) > 1 and frame[name].dtype.kind == "i"):
        return frame
    return frame.assign(**{name: dating.periods(dayfirst).take(dating.codes)})
