"""One list of categories for a column whose partitions each declare their own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from seqm.data.streams.parts import Parts

# Far more than a term may have levels. Such a column names entities, whose order has no bearing.
_MOST_CATEGORIES = 50_000


class _Declared(NamedTuple):
    categories: pd.Index
    all_sorted: bool


_ByColumn = dict[str, _Declared]


def shared_categories(parts: Parts, columns: Sequence[str]) -> dict[str, pd.Index]:
    """The order of the categories decides the reference level, so all partitions must share it."""
    names = [name for name in columns if isinstance(parts.dtypes[name], pd.CategoricalDtype)]
    found = parts.fold(names, _declared, _together) if names else {}
    return {name: parts.united(*declared) for name, declared in found.items()}


def with_categories(frame: pd.DataFrame, categories: Mapping[str, pd.Index]) -> pd.DataFrame:
    if not categories:
        return frame
    frame = frame.copy(deep=False)
    for name in frame.columns.intersection(list(categories)):
        frame[name] = frame[name].astype("category").cat.set_categories(categories[name])
    return frame


def _declared(frame: pd.DataFrame, _: object) -> _ByColumn:
    found = {name: frame[name].astype("category").cat.categories for name in frame.columns}
    return {
        name: _Declared(categories, categories.is_monotonic_increasing)
        for name, categories in found.items()
        if len(categories) <= _MOST_CATEGORIES
    }


def _together(left: _ByColumn, right: _ByColumn) -> _ByColumn:
    found = {}
    for name in left.keys() & right.keys():
        first, second = left[name].categories, right[name].categories
        both = first.append(second).unique() if len(first) and len(second) else None
        categories = both if both is not None else first if len(first) else second
        if len(categories) <= _MOST_CATEGORIES:
            found[name] = _Declared(categories, left[name].all_sorted and right[name].all_sorted)
    return found
