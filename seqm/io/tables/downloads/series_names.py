"""Which labels of a download name its units, and which tell its series apart."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from seqm._types import Integers
from seqm.errors import listing
from seqm.io.tables.notes import Notes, quoted

# Column names are matched in lower case, with spaces for their punctuation.
_UNIT = re.compile(
    r"(?:weo )?(?:geo|ref area|reference area|area|location|cou|country|countries|economy|region"
    r"|state|province|county|city|cities|firm|company|entity|iso ?[23]?|fips|dguid|land|pays|país)"
    r"(?: ?(?:codes?|names?|labels?|id|fips|iso ?3))*(?: m49)?"
    r"|geo geopolitical .*|geopolitical entity.*|ref area reference area|country or area"
)
_INDICATOR = re.compile(
    r"(?:weo )?(?:indicator|series|subject|variable|var|measure|transact(?:ion)?|na item|item"
    r"|indic \w+|description|concept)(?: (?:code|name|id|descriptor|label))?"
)
# What is said about a figure or a file, and not which series it belongs to.
_REMARK = re.compile(
    r"(?:.* )?(?:flags?(?: codes)?|status|conf|notes?|footnotes?(?: codes)?|comments?|decimals"
    r"|updated?|dataflow|dataset|structure(?: id| name)?|action|freq(?:uency)?(?: .*)?|attribute"
    r"|publication date|latest actual.*|obs measure)"
)
# The BIS has its keys below the heading of its row of periods.
_CODES = ("series code", "series id", "series", "vector", "coordinate", "time period")
_SCALE = re.compile(r"scale|unit mult(?:iplier)?|powercode(?: code)?|scalar factor")


def _plain(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def is_unit(name: str) -> bool:
    return bool(_UNIT.fullmatch(_plain(name)))


def numbered(frame: pd.DataFrame, columns: Sequence[str]) -> Integers:
    """For each row, the number of its combination of these columns, in order of appearance."""
    if not columns:
        return np.zeros(len(frame), np.int64)
    groups = frame.groupby(list(columns), sort=False, dropna=False, observed=True)
    return np.asarray(pd.factorize(groups.ngroup())[0])


def name_series(
    labels: pd.DataFrame,
    units: Sequence[str],
    trailing: Sequence[str],
    periods: Integers | None,
    notes: Notes,
) -> pd.Series:
    """For each row, the indicator's code and the labels that set its series apart from others.

    ``trailing`` labels stand after the values, where SDMX puts what describes single figures.
    They, like remarks, enter a name only where two figures would otherwise share a cell.
    """
    texts = {name: _as_texts(labels[name]) for name in labels if name not in units}
    unit = pd.Series(numbered(labels, units))
    ranked = sorted(texts, key=lambda name: _rank(name, labels[name], texts[name]))
    dimensions = [
        name
        for name in ranked
        if (name not in trailing or _is_indicator(name))
        and not _REMARK.fullmatch(_plain(name))
        and not _is_key(name, texts[name], unit)
        and not _goes_with_period(name, texts[name], periods)
    ]
    names = _stem(dimensions, texts, len(labels))
    for name in dimensions:
        names = _split(names, texts[name], [unit])
    cell = [unit] if periods is None else [unit, pd.Series(periods)]
    for name in ranked:
        if name not in dimensions and pd.concat([names, *cell], axis=1).duplicated().any():
            names = _split(names, texts[name], cell)
    names = names.where(names != "", "value")
    for name in ranked:
        if name in dimensions or _SCALE.fullmatch(_plain(name)):
            _report_differences(name, texts[name], names, notes)
    return names


def _as_texts(column: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(column)
    texts = [" ".join(str(label).removesuffix(".0").split()) for label in distinct]
    return pd.Series(np.array([*texts, ""], dtype=object)[codes], dtype=object)


def _is_indicator(name: str) -> bool:
    return bool(_INDICATOR.fullmatch(_plain(name)))


def _rank(name: str, column: pd.Series, texts: pd.Series) -> tuple[bool, ...]:
    """Indicators first, and a code before its title before its number."""
    has_spaces = any(" " in text for text in texts.unique())
    is_title = has_spaces or _plain(name).endswith(("name", "descriptor", "label"))
    return column.dtype.kind in "iuf", not _is_indicator(name), is_title


def _is_key(name: str, texts: pd.Series, unit: pd.Series) -> bool:
    """A key such as ITA.NGDPD.A holds the unit too, and would give each unit its own column."""
    if name.casefold() in ("key", "series key", "series_key"):
        return True
    return bool(_plain(name) in _CODES and unit.any() and unit.groupby(texts).nunique().max() == 1)


def _goes_with_period(name: str, texts: pd.Series, periods: Integers | None) -> bool:
    """A label such as "2020 Jan", or a date of release, would make a series of each figure."""
    distinct = pd.Series(texts.unique())
    # Two labels with a year in them are as likely the bases of an index, which must stay apart.
    if periods is None or _is_indicator(name) or len(distinct) < 3:
        return False
    is_dated = distinct.str.contains(r"(?:19|20)\d\d").all()
    return bool(is_dated and pd.Series(periods).groupby(texts).nunique().max() == 1)


def _stem(dimensions: list[str], texts: dict[str, pd.Series], count: int) -> pd.Series:
    """The indicator; for a lone series without one, all that the file says of it."""
    filled = [name for name in dimensions if (texts[name] != "").any()]
    varying = [name for name in filled if texts[name].nunique() > 1]
    if indicators := [name for name in [*varying, *filled] if _is_indicator(name)]:
        return texts[indicators[0]]
    words = [] if varying else [texts[name][0] for name in filled]
    codes = [word for word in words if " " not in word and not word.isdigit()]
    return pd.Series(["_".join(codes or words[:1])] * count, dtype=object)


def _split(names: pd.Series, texts: pd.Series, within: list[pd.Series]) -> pd.Series:
    """Add the label to each name under which it differs within a group."""
    if texts.nunique() < 2:
        return names
    differs = texts.groupby([names, *within], sort=False).transform("nunique") > 1
    grows = names.isin(names[differs].unique()) & (texts != "")
    return names.mask(grows, (names[grows] + "_" + texts[grows]).str.removeprefix("_"))


def _report_differences(column: str, texts: pd.Series, names: pd.Series, notes: Notes) -> None:
    counts = texts.mask(texts == "").groupby(names, sort=False).nunique()
    if mixed := list(counts.index[counts > 1]):
        found = listing(map(quoted, texts[names == mixed[0]].unique()), 3)
        notes.alert(
            f"{quoted(column)} is not the same in all rows of the series {listing(mixed, 3)}: "
            f"{found}."
        )
