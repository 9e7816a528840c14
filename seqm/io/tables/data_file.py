"""A data file with its reader's arguments, and the form of it that a caller needs."""

from __future__ import annotations

import os
import re
from collections.abc import Collection
from dataclasses import dataclass, field

import pandas as pd

from seqm.calendar.periods import is_dated
from seqm.errors import DataError, suggestion
from seqm.io.tables.access import PathLike, local_path, naming_faults
from seqm.io.tables.downloads.dialects import in_common_form
from seqm.io.tables.downloads.frequencies import TimeLabels, at_frequency, find_time_labels
from seqm.io.tables.downloads.series_names import is_unit
from seqm.io.tables.downloads.tidying import find_download, tidied
from seqm.io.tables.formats import read_file
from seqm.io.tables.notes import Notes, quoted
from seqm.io.tables.options import Options
from seqm.io.tables.timing import PART_NAMES, TIME_NAMES, with_time_index


@dataclass(frozen=True)
class DataFile:
    path: PathLike
    options: Options = field(default_factory=Options)

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def read(self, words: Collection[str] | None = None) -> pd.DataFrame:
        """``words`` are those of a model's text, in lower case, by which it asks for series."""
        file, notes, options = local_path(self.path), Notes(), self.options
        with naming_faults(file):
            frame = _as_asked(read_file(file, options, notes), options)
            is_tidy = options.tidy or (words is not None and _asks_for_series(frame, words))
            frame = in_common_form(frame, notes) if is_tidy else frame
            # The command line's frequency is also for models, whose data need have no periods.
            if options.frequency is not None and (words is None or find_time_labels(frame)):
                frame = at_frequency(frame, options.frequency, options.dayfirst, notes)
            frame = with_time_index(self._formed(frame, is_tidy, words, notes), notes)
        frame.attrs = {"notes": notes.sentences}
        notes.warn(str(file))
        return frame

    def _formed(
        self, frame: pd.DataFrame, is_tidy: bool, words: Collection[str] | None, notes: Notes
    ) -> pd.DataFrame:
        dating = find_time_labels(frame) if is_tidy or _may_mix(frame) else None
        if dating is None or len(dating.frequencies) < 2 or (dating.across and not is_tidy):
            return tidied(frame, self.options.dayfirst, notes, words or ()) if is_tidy else frame
        if words is not None and (is_tidy or find_download(frame) is None):
            return self._at_frequency_of(words, frame, dating, notes)
        if words is not None or is_tidy:
            raise _mixed(dating)
        notes.alert(str(_mixed(dating)))
        return frame

    def _at_frequency_of(
        self, words: Collection[str], frame: pd.DataFrame, dating: TimeLabels, notes: Notes
    ) -> pd.DataFrame:
        """The one frequency in which all the series that a model names have values."""
        forms, dayfirst = {}, self.options.dayfirst
        for frequency in dating.frequencies:
            own = Notes()
            form = tidied(at_frequency(frame, frequency, dayfirst, own), dayfirst, own, words)
            held = {name for name in form if name.casefold() in words and form[name].notna().any()}
            forms[frequency] = form, own, held
        needed = set().union(*(held for *_, held in forms.values()))
        complete = [(form, own) for form, own, held in forms.values() if held == needed]
        if len(complete) != 1:
            raise _mixed(dating)
        notes.extend(complete[0][1])
        return complete[0][0]


def _mixed(dating: TimeLabels) -> DataError:
    choices = " or ".join(f"frequency='{name}'" for name in dating.frequencies)
    return DataError(f"{dating.mixture} Pass {choices} to seqm.read_data.")


def _may_mix(frame: pd.DataFrame) -> bool:
    """Periods of one kind have a type of their own by now, so only text can hold several."""
    return any(
        dtype.kind == "O"
        and not is_dated(dtype)
        and (not at or name.casefold() in TIME_NAMES | PART_NAMES)
        for at, (name, dtype) in enumerate(frame.dtypes.items())
    )


def _asks_for_series(frame: pd.DataFrame, words: Collection[str]) -> bool:
    """Whether the file is a download, and the model names none of its numbers as they stand."""
    named = [
        name
        for name, dtype in frame.dtypes.items()
        if name.casefold() in words
        and not is_unit(name)
        and name.casefold() not in TIME_NAMES
        and (dtype.kind in "iufb" or pd.api.types.infer_dtype(frame[name]).startswith("mixed"))
    ]
    download = None if named else find_download(frame)
    return download is not None and not any(name.casefold() in words for name in download.values)


def _as_asked(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Apply ``na_values`` and ``dtype`` to numbers. The readers have seen to text."""
    keys = re.split(r"[,\\]", frame.columns[0])  # Eurostat packs them, and they stay text
    for name, kind in options.types.items():
        if name is not None and name not in frame and not (kind is str and name in keys):
            raise DataError(
                f"dtype= names {quoted(name)}, which is not a column.{suggestion(name, frame)}"
            )
    for name, column in list(frame.items()) if options.types or options.missing_numbers else ():
        if options.missing_numbers and (column.dtype.kind in "iuf" or column.dtype == object):
            frame[name] = column = column.mask(column.isin(options.missing_numbers))
        if (kind := options.type_of(name)) is None or kind is str:
            continue
        try:
            frame[name] = typed = column.astype(kind)
        except (TypeError, ValueError) as error:
            raise DataError(f"Column {quoted(name)} cannot have dtype={kind}: {error}.") from None
        if typed.dtype.kind in "iub" and not (typed == column).dropna().all():
            raise DataError(f"Column {quoted(name)} has values that dtype={kind} cannot hold.")
    return frame
