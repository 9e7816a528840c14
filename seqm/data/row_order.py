"""Notice when lags follow the row numbers although a column of dates says otherwise."""

from __future__ import annotations

import numpy as np
import pandas as pd

from seqm.data.calendars import infer_calendar
from seqm.data.sources import Source
from seqm.data.table import Table
from seqm.errors import DataError, DataWarning, warn

_USUAL_NAMES = ("year", "date", "period", "time")


def check_row_order(source: Source, subject: str = "Lags") -> None:
    if not source.in_memory:
        return
    table = source.whole("")
    timing = table.timing
    if (
        timing.time is not None
        or timing.entity is not None
        or table.frame.index.dtype.kind not in "iu"
    ):
        return
    for name, dtype in table.frame.dtypes.items():
        dated = dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype)
        if (dated or str(name).lower() in _USUAL_NAMES) and _disagrees(table, str(name), dated):
            warn(
                f"{subject} follow the order of the rows, but the column '{name}' runs backwards "
                f"or has gaps. If it holds the periods, give time='{name}', and entity= for a "
                "panel.",
                DataWarning,
            )
            return


def _disagrees(table: Table, name: str, dated: bool) -> bool:
    try:
        periods = pd.Index(table.series(name))
        if periods.hasnans or (not dated and periods.dtype.kind == "f" and name.lower() == "time"):
            return False
        steps = np.diff(infer_calendar(periods, name).ticks(periods))
    except DataError:
        return False
    # Years may repeat over quarters, or move in even strides, as in a census.
    strides = steps[(np.diff(table.frame.index) == 1) & (steps != 0)]
    return bool(len(strides) and (strides.min() < 0 or strides.min() < strides.max()))
