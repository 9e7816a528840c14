"""Periods in the codes of statistical offices, such as 2019/20, 2019-S2 and 201501.

Other columns hold values of the same look, so these are read only where a column is known to be
time.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from seqm.calendar.periods import parse_periods, periods_from_ordinals, spelling_of

PERIODS_A_YEAR = {
    "annual": 1,
    "half-yearly": 2,
    "quarterly": 4,
    "monthly": 12,
    "weekly": 52,
    "daily": 365,
}

_FREQUENCIES = {"year": "annual", "quarter": "quarterly", "month": "monthly", "numbered": "monthly"}
_FISCAL = re.compile(r"(?:fy ?)?([12]\d{3}) ?[-/–] ?(\d\d|\d{4})", re.IGNORECASE)
_HALF = re.compile(r"([12]\d{3})[- ]?[SHB]0?([12])|[SH]([12])[- ]?([12]\d{3})", re.IGNORECASE)
_WEEK = re.compile(r"([12]\d{3})[- ]?W(\d\d?)", re.IGNORECASE)
_DAY = re.compile(r"([12]\d{3})M(\d\d)D(\d\d)")
_TOTAL = re.compile(r"(?:total|year) ([12]\d{3})|([12]\d{3}) (?:total|annual|year)", re.IGNORECASE)
_SHORT_YEAR = re.compile(r"(?:(?:\d\d?[- ])?[A-Za-z]{3,4}[- ]|\d\d?([/.])\d\d?\1)\d\d")
_LAST_SHORT_YEAR = 2039
# The World Bank's "2008 [YR2008]", and the letter that makes a year a name in R, Stata and FAOSTAT.
_DRESSED = re.compile(r"[XYxy_]?([12]\d{3}(?:[QM]\d\d?)?)(?:\.0| \[YR\w+\])?")


def decoded(labels: Sequence[str]) -> list[tuple[str | None, str]]:
    """The frequency of each distinct label, or None, and a spelling that `parse_periods` reads.

    A fiscal year counts as the year in which it starts; a half or a week, as its first day.
    """
    spans = [match for match in map(_FISCAL.fullmatch, labels) if match]
    # Alone, 2011-12 is a month.
    are_fiscal = all(str(int(span[1]) + 1).endswith(span[2]) for span in spans) and (
        len(spans) > 1 or not any(spelling_of(span[0]) for span in spans)
    )
    return [_decoded(label, are_fiscal) for label in _with_centuries(labels)]


def _with_centuries(labels: Sequence[str]) -> list[str]:
    """Years of two digits, if they run one way, as the days in Jan-31, Feb-01 do not."""
    short = [label for label in labels if _SHORT_YEAR.fullmatch(label)]
    if not short:
        return list(labels)
    years = np.unwrap([int(label[-2:]) for label in short], period=100)
    if np.diff(years).min(initial=0) < 0 < np.diff(years).max(initial=0):
        return list(labels)
    years += (_LAST_SHORT_YEAR - years.max()) // 100 * 100
    whole = {label: f"{label[:-2]}{year}" for label, year in zip(short, years, strict=True)}
    return [whole.get(label, label) for label in labels]


def _decoded(label: str, are_fiscal: bool) -> tuple[str | None, str]:
    if are_fiscal and (span := _FISCAL.fullmatch(label)):
        return "annual", span[1]
    if half := _HALF.fullmatch(label):
        return "half-yearly", f"{half[1] or half[4]}-{6 * int(half[2] or half[3]) - 5:02}-01"
    if week := _WEEK.fullmatch(label):
        try:
            return "weekly", str(datetime.date.fromisocalendar(int(week[1]), int(week[2]), 1))
        except ValueError:
            return None, label
    if day := _DAY.fullmatch(label):
        return "daily", "-".join(day.groups())
    if total := _TOTAL.fullmatch(label):
        return "annual", total[1] or total[2]
    plain = dressed[1] if (dressed := _DRESSED.fullmatch(label)) else label
    spelling = spelling_of(plain)
    return spelling and _FREQUENCIES.get(spelling, "daily"), plain


def frequencies_among(labels: Sequence[str]) -> dict[str, str]:
    """The first label of each frequency, from the longest periods to the shortest."""
    kinds = [kind for kind, _ in decoded(labels)]
    return {kind: labels[kinds.index(kind)] for kind in PERIODS_A_YEAR if kind in kinds}


def described(frequencies: dict[str, str]) -> str:
    return " and ".join(f"{kind} ({label})" for kind, label in frequencies.items())


def parse_codes(values: pd.Index, dayfirst: bool | None = None) -> pd.Index | None:
    """As `parse_periods`, with the further spellings."""
    parsed = parse_periods(values, dayfirst=dayfirst)
    if parsed is not None or values.inferred_type != "string" or values.hasnans:
        return parsed
    if decoded([values[0].strip()])[0][0] is None:
        return None
    codes, distinct = pd.factorize(values)
    kinds, plain = zip(*decoded([label.strip() for label in distinct]), strict=True)
    parsed = parse_periods(plain, dayfirst=dayfirst) if len(set(kinds)) == 1 else None
    return None if parsed is None else parsed.take(codes)


def are_packed(values: Any) -> bool:
    """196312 is followed by 196401, which as a plain number would open a gap every year."""
    low, high = values.min(), values.max()
    for scale, last in ((10, 4), (100, 12), (10_000, 1231)):
        if 1000 <= low // scale < high // scale < 3000:
            parts = values % scale
            return bool(parts.min() >= 1 and parts.max() <= last)
    if 1000 <= low // 10_000 < 3000 and low // 100 < high // 100 and high - low < 1231:
        return bool((values % 100 <= 31).all() and values.min() % 10_000 > 100)
    return False


def unpacked(numbers: Any) -> pd.Index:
    """20151 as a quarter, 201501 as a month and 20150131 as a date. Raises ValueError otherwise."""
    values = np.asarray(numbers, dtype=float)
    if (values % 1 == 0).all():
        whole = values.astype(np.int64)
        for scale, count, frequency in ((10, 4, "Q"), (100, 12, "M")):
            years, parts = np.divmod(whole, scale)
            if ((years >= 1000) & (years < 3000) & (parts >= 1) & (parts <= count)).all():
                return periods_from_ordinals((years - 1970) * count + parts - 1, frequency)
        if ((whole >= 1000_01_01) & (whole < 3000_00_00)).all():
            return pd.DatetimeIndex(pd.to_datetime(whole.astype(str), format="%Y%m%d"))
    raise ValueError("not packed periods")


def unpacked_if_certain(numbers: Any) -> pd.Index | None:
    """None also where 201501 to 201504 may be quarters as well as months."""
    try:
        periods = unpacked(numbers)
    except ValueError:
        return None
    is_monthly = isinstance(periods, pd.PeriodIndex) and periods.freqstr == "M"
    return None if is_monthly and periods.month.max() <= 4 else periods
