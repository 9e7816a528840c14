"""The error-correction model on its sample, reduced to one triangular factor."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from seqm._types import Floats
from seqm.errors import DataError, counted, listing
from seqm.timeseries.cointegration.cases import Case
from seqm.timeseries.cointegration.reduced_rank import Moments, triangular
from seqm.timeseries.dated import Calendar, numbers

# A column is collinear when less than this share of its length is its own.
_COLLINEAR = 1e-11

_Columns = list[tuple[str, Floats]]


@dataclass(frozen=True, eq=False)
class Specification:
    variables: list[str]
    exog: list[str]
    lags: int
    case: Case
    seasons: int | None

    @property
    def beta_rows(self) -> list[str]:
        return [*self.variables, *self.case.inside]


@dataclass(frozen=True, eq=False)
class Vecm:
    """``frame`` has all the user's columns, sorted and indexed by period."""

    spec: Specification
    frame: pd.DataFrame
    sample: tuple[Any, Any]
    moments: Moments

    def relations(self, rank: int) -> list[str]:
        """ec1, ec2, ..., with underscores where the data have such columns already."""
        stem = "ec"
        while any(f"{stem}{i + 1}" in self.frame for i in range(len(self.spec.variables))):
            stem += "_"
        return [f"{stem}{i + 1}" for i in range(rank)]

    def description(self) -> str:
        spec = self.spec
        parts = [f"{counted(spec.lags, 'lag')} in levels", spec.case.title]
        parts += [f"centred dummies for {spec.seasons} seasons"] if spec.seasons else []
        parts += [f"exogenous {listing(spec.exog)}"] if spec.exog else []
        first, last = self.sample
        return f"Sample {first} to {last} (T = {self.moments.nobs}); {'; '.join(parts)}."


def build(spec: Specification, frame: pd.DataFrame, calendar: Calendar, sample: Any) -> Vecm:
    values = {name: numbers(frame[name], calendar) for name in [*spec.variables, *spec.exog]}
    rows = _usable_rows(spec, values, calendar, sample)
    _check_length(spec, len(rows))
    _check_unbroken(spec, values, calendar, rows)
    short_run, levels, changes = _columns(spec, values, calendar, rows)
    factor, lengths = _factor([*short_run, *levels, *changes])
    # Past the short-run rows and columns lies the factor of the residuals from them.
    rest = (factor * lengths)[len(short_run) :, len(short_run) :]
    moments = Moments.of(rest[:, : len(levels)], rest[:, len(levels) :], len(rows))
    dated = frame.take(calendar.order).set_axis(calendar.labels)
    first, last = calendar.labels[[rows[0], rows[-1]]].tolist()
    return Vecm(spec, dated, (first, last), moments)


def _usable_rows(
    spec: Specification, values: dict[str, Floats], calendar: Calendar, sample: Any
) -> range:
    """The sample, less the rows at either end in which a series or its lags are not there."""
    wanted = calendar.between(sample)
    start, stop = wanted.start, wanted.stop
    for name, column in values.items():
        present = np.flatnonzero(~np.isnan(column[: wanted.stop]))
        if not present.size:
            raise DataError(f"Column '{name}' has no values in the sample. Leave it out.")
        presample = spec.lags if name in spec.variables else 0
        start, stop = max(start, int(present[0]) + presample), min(stop, int(present[-1]) + 1)
    return range(start, stop)


def _check_length(spec: Specification, nobs: int) -> None:
    terms = len(spec.case.inside) + len(spec.case.outside) + len(spec.exog)
    needed = len(spec.variables) * (spec.lags + 1) + terms + (spec.seasons or 1) - 1
    if nobs < needed:
        raise DataError(
            f"The test needs at least {needed} periods after the first {spec.lags}, but the "
            f"sample has {nobs}. Use fewer lags or variables, or a longer sample."
        )


def _check_unbroken(
    spec: Specification, values: dict[str, Floats], calendar: Calendar, rows: range
) -> None:
    first, labels = rows.start - spec.lags, calendar.labels
    remedy = "The sample and its lags must be unbroken: fill this in, or avoid it with sample=."
    if (gaps := first + np.flatnonzero(np.diff(calendar.ticks[first : rows.stop]) != 1)).size:
        raise DataError(
            f"The calendar has a gap between {labels[gaps[0]]} and {labels[gaps[0] + 1]}. {remedy} "
            "If the rows do follow each other, as trading days do, number them 0, 1, 2, ..."
        )
    for name, column in values.items():
        start = first if name in spec.variables else rows.start
        if (missing := start + np.flatnonzero(np.isnan(column[start : rows.stop]))).size:
            raise DataError(f"Column '{name}' is missing at {listing(labels[missing])}. {remedy}")


def _columns(
    spec: Specification, values: dict[str, Floats], calendar: Calendar, rows: range
) -> tuple[_Columns, _Columns, _Columns]:
    """The short-run regressors, the lagged levels and the changes, each with its name."""
    now = np.arange(rows.start, rows.stop)

    def change(name: str, lag: int) -> Floats:
        return values[name][now - lag] - values[name][now - lag - 1]

    deterministic = {"const": np.ones(len(now)), "trend": now + 1.0}
    short_run = [(term, deterministic[term]) for term in spec.case.outside]
    if spec.seasons:
        season = calendar.seasons(spec.seasons)[now]
        short_run += [
            (f"season {s + 1}", (season == s) - 1 / spec.seasons) for s in range(1, spec.seasons)
        ]
    short_run += [(name, values[name][now]) for name in spec.exog]
    short_run += [
        (f"D({name}) at lag {lag}", change(name, lag))
        for lag in range(1, spec.lags)
        for name in spec.variables
    ]
    levels = [(f"L({name})", values[name][now - 1]) for name in spec.variables]
    levels += [(term, deterministic[term]) for term in spec.case.inside]
    return short_run, levels, [(f"D({name})", change(name, 0)) for name in spec.variables]


def _factor(columns: _Columns) -> tuple[Floats, Floats]:
    """R of the columns scaled to length 1, and their lengths."""
    names = [name for name, _ in columns]
    matrix = np.column_stack([column for _, column in columns])
    lengths = np.hypot.reduce(matrix, axis=0)
    remedy = "Leave one of the series out, or choose them with variables=."
    if not lengths.all():
        raise DataError(f"{names[lengths.argmin()]} is zero throughout the sample. {remedy}")
    factor = triangular(matrix / lengths)
    if (dependent := np.flatnonzero(np.abs(np.diag(factor)) < _COLLINEAR)).size:
        at = dependent[0]
        weights = np.abs(np.linalg.solve(factor[:at, :at], factor[:at, at]))
        others = [names[i] for i in np.flatnonzero(weights > 1e-6 * weights.max())]
        raise DataError(f"{names[at]} is collinear with {listing(others)}. {remedy}")
    return factor, lengths
