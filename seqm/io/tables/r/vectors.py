"""R's vectors as columns, where rdata has no conversion or a wrong one."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from seqm.calendar.periods import periods_from_ordinals

_PARTS_OF_A_MOMENT = {"day": "mday", "hour": "hour", "minute": "min", "second": "sec"}


def plain(column: Any) -> Any:
    """With NA as pandas has it, and without the names that a vector's elements may have."""
    if not isinstance(column, np.ndarray) and not hasattr(column, "dims"):
        return column
    values = getattr(column, "values", column)
    if values.dtype.kind == "b":
        return pd.arrays.BooleanArray(np.ma.getdata(values), np.ma.getmaskarray(values))
    if values.dtype.kind in "UO":
        return pd.array(values, "string")
    return floats(values) if np.ma.is_masked(values) else np.asarray(values)


def sequence(expand: Any, state: Any) -> tuple[Any, Any]:
    """rdata's own expansion of whole numbers is wrong where they fall, as in 2020:2011."""
    about, values = expand(state)
    return about, values.round().astype(np.int64)


def numbers_as_text(expand: Any, state: Any) -> tuple[Any, Any]:
    about, texts = expand(state)
    for at in np.flatnonzero(np.isnan(floats(state.value[0].value))):
        texts[at].value = None
    return about, texts


def floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _dates(counts: Any, unit: str = "D") -> pd.DatetimeIndex:
    """R has infinite dates, such as the least of none."""
    counts = floats(counts)
    return pd.to_datetime(np.where(np.isfinite(counts), counts, np.nan), unit=unit)


def moments_of(seconds: Any, about: Mapping[str, Any]) -> pd.DatetimeIndex:
    zone = str(next(iter(about.get("tzone", ())), "")) or "UTC"
    return _dates(seconds, "s").tz_localize("UTC").tz_convert(zone).tz_localize(None)


def _broken_down(parts: Mapping[str, Any], _about: Mapping[str, Any]) -> pd.DatetimeIndex:
    fields = {name: floats(parts[own]) for name, own in _PARTS_OF_A_MOMENT.items()}
    fields |= {"year": floats(parts["year"]) + 1900, "month": floats(parts["mon"]) + 1}
    return pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(fields), errors="coerce"))


def periods_of(years: Any, frequency: float) -> pd.Index:
    if frequency not in (4, 12):
        are_whole = frequency == 1 or (years % 1 == 0).all()
        return pd.Index(years.astype(np.int64) if are_whole else years)
    ordinals = np.rint((np.nan_to_num(years) - 1970) * frequency)
    return periods_from_ordinals(ordinals, "Q" if frequency == 4 else "M").where(~np.isnan(years))


def _factor(codes: Any, about: Mapping[str, Any]) -> pd.Categorical:
    """NA may be a level."""
    levels = list(about["levels"])
    labels = np.array([None, *levels], object)[np.nan_to_num(floats(codes)).astype(int)]
    known = [str(level) for level in dict.fromkeys(levels) if level is not None]
    return pd.Categorical(labels, known, ordered="ordered" in about["class"])


def _without_declared_missing(values: Any, about: Mapping[str, Any]) -> Any:
    column = pd.Series(plain(values))
    is_missing = column.isin(about.get("na_values", []))
    return column.mask(
        is_missing | column.between(*about["na_range"]) if "na_range" in about else is_missing
    )


def _long_integers(bits: Any, _about: Mapping[str, Any]) -> Any:
    values = np.asarray(bits).view(np.int64)
    return pd.arrays.IntegerArray(values, values == np.iinfo(np.int64).min)


CLASSES: dict[str, Callable[[Any, Mapping[str, Any]], Any]] = {
    "factor": _factor,
    "Date": lambda days, _: _dates(days),
    "POSIXct": moments_of,
    "POSIXlt": _broken_down,
    "yearqtr": lambda years, _: periods_of(floats(years), 4),
    "yearmon": lambda years, _: periods_of(floats(years), 12),
    "yearquarter": lambda days, _: _dates(days).to_period("Q"),
    "yearmonth": lambda days, _: _dates(days).to_period("M"),
    "integer64": _long_integers,
    "haven_labelled_spss": _without_declared_missing,
}
