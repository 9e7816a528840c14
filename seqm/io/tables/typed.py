"""Stata and Parquet files, whose columns have their types already."""

from __future__ import annotations

import io
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from seqm._types import EXACT_INTEGERS
from seqm.errors import DataError, SeqmWarning, listing
from seqm.io.tables.access import check_column_count, reading_as
from seqm.io.tables.columns import check_names
from seqm.io.tables.notes import Notes, quoted
from seqm.io.tables.options import Options, position_of
from seqm.io.tables.parquet import open_dataset
from seqm.io.tables.text.decoding import decode_as
from seqm.io.tables.timing import as_periods

_STATA_EPOCH = 1960
_UNICODE_STATA = rb"<stata_dta><header><release>(?!117)"


def read_stata(data: bytes, options: Options, notes: Notes) -> pd.DataFrame:
    with reading_as("a Stata file"), warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        # Value labels are left out: Stata itself computes with the numbers behind them.
        frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
        dated = [name for name in frame if frame[name].dtype.kind == "M"]
        if dated:
            counts = pd.read_stata(
                io.BytesIO(data), convert_categoricals=False, convert_dates=False, columns=dated
            )
            for name in dated:
                frame[name] = _stata_periods(frame[name], counts[name])
    for remark in remarks:
        if remark.category in (UserWarning, UnicodeWarning):
            notes.alert(" ".join(str(remark.message).split()))
        elif issubclass(remark.category, SeqmWarning):
            # Recording is process-wide, so this one is another thread's.
            warnings.warn_explicit(remark.message, remark.category, remark.filename, remark.lineno)
    if options.encoding and not re.match(_UNICODE_STATA, data):
        _decode_again(frame, options.encoding)
    return finish_typed(with_plain_types(frame), options, notes)


def _decode_again(frame: pd.DataFrame, encoding: str) -> None:
    """Before Stata 14 a file did not say how its text is encoded, and pandas takes Latin-1."""
    for name in [name for name in frame if _holds_text(frame[name])]:
        own = {text: decode_as(text.encode("latin-1"), encoding) for text in frame[name].unique()}
        frame[name] = frame[name].map(own)


def with_plain_types(frame: pd.DataFrame) -> pd.DataFrame:
    """Numbers of full width, so that the square of a byte does not overflow, and no empty text."""
    for at, (_, column) in enumerate(list(frame.items())):
        if column.dtype.kind in "if":
            is_whole = column.dtype.kind == "i" and not column.hasnans
            is_long = column.dtype.kind == "i" and column.abs().fillna(0).max() >= EXACT_INTEGERS
            if is_whole or not is_long:
                frame.isetitem(at, column.astype(np.int64 if is_whole else np.float64))
        elif _holds_text(column):
            frame.isetitem(at, column.mask(column == ""))
    return frame


def chosen_table(names: list[str], options: Options, notes: Notes) -> int:
    if options.sheet is None and len(names) > 1:
        others = listing(map(quoted, names[1:]))
        notes.alert(f"Read the table {quoted(names[0])}, not {others}; pass sheet= to choose.")
    return position_of(options.sheet or 0, names)


def read_parquet(path: Path, options: Options, notes: Notes) -> pd.DataFrame:
    with reading_as("Parquet"):
        dataset = open_dataset(path, notes, options)
        check_column_count(len(dataset.schema))
        frame = dataset.to_table().to_pandas(date_as_object=False)
    return finish_typed(_with_index_as_columns(frame), options, notes)


def finish_typed(frame: pd.DataFrame, options: Options, notes: Notes) -> pd.DataFrame:
    """Apply ``names``, and read columns of text periods."""
    check_column_count(frame.shape[1])
    if frame.empty:
        raise DataError("The file has no rows of data.")
    names = list(options.names or (str(name).strip() for name in frame.columns))
    check_names(names, frame.shape[1])
    frame.columns = names
    for name in names:
        if options.type_of(name) is str:
            frame[name] = _as_text(frame[name], options)
        elif _holds_text(column := frame[name]):
            if options.missing_texts:
                column = column.mask(column.isin(options.missing_texts))
            frame[name] = as_periods(name, column, options.dayfirst, _row, notes)
    return frame


def _as_text(column: pd.Series, options: Options) -> pd.Series:
    suffix = ".0" if column.dtype.kind == "f" else ""
    texts = column.astype(object).map(
        lambda cell: str(cell).removesuffix(suffix), na_action="ignore"
    )
    return texts.mask(texts.isin(options.missing_texts))


def _row(position: int) -> str:
    return f"row {position + 1}"


def _holds_text(column: pd.Series) -> bool:
    return bool(pd.api.types.infer_dtype(column, skipna=True) == "string")


def _stata_periods(dates: pd.Series, counts: pd.Series) -> pd.Series:
    """pandas gives every Stata period as its first day; the stored count shows which it was."""
    present = dates.notna()
    years, months = dates[present].dt.year, dates[present].dt.month
    if (counts[present] == years).all():
        return counts.astype(np.int64) if present.all() else counts
    for frequency, per_year in [("Q", 4), ("M", 12)]:
        since_epoch = (years - _STATA_EPOCH) * per_year + (months - 1) * per_year // 12
        if (counts[present] == since_epoch).all():
            return dates.dt.to_period(frequency)
    return dates


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """A saved index stays the index if it is time, and its named levels become columns too."""
    index = frame.index
    for level, name in reversed(list(enumerate(index.names))):
        if name is not None and name not in frame.columns and not str(name).startswith("__"):
            frame.insert(0, name, index.get_level_values(level))
    is_time = isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)
    is_count = index.nlevels == 1 and index.dtype.kind == "i" and index.is_unique
    frame.index = index.rename(None) if is_time or is_count else pd.RangeIndex(len(frame))
    return frame
