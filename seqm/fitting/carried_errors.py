"""The part of an autoregressive error that earlier errors predict, on new data.

An error is kept as the row ``[y, X]``, so that standard errors see how it depends on ``params``.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from seqm._types import Floats, Integers
from seqm.data.table import Table
from seqm.fitting.autoregression import is_stationary, precision
from seqm.fitting.fit import Fit
from seqm.formula.expressions import variables


def carried_errors(fit: Fit, table: Table) -> tuple[Floats, Floats]:
    """For each row, the predicted error and its variance in units of the innovations' variance.

    Past errors come from the new data, or else from the model's up to the end of its sample.
    """
    assert fit.ar is not None
    known = [_known_errors(fit, table)]
    if _is_dated(table):
        own = fit.observations.sample.source.whole("Prediction with autoregressive errors")
        entities, ticks, rows = _known_errors(fit, own)
        seen = ticks <= fit.observations.rows().ticks.max()
        known.insert(0, (entities[seen], ticks[seen], rows[seen]))
    entities, ticks, rows = (np.concatenate(parts) for parts in zip(*known, strict=True))
    sources = _groups(entities)
    carried, spread = np.zeros((len(table), rows.shape[1])), np.ones(len(table))
    for entity, wanted in _groups(_entities(table)).items():
        past = sources.get(entity, np.zeros(0, dtype=int))
        carried[wanted], spread[wanted] = _predicted(
            fit.ar.rho, ticks[past], rows[past], table.clock.ticks[wanted]
        )
    return carried, spread


def _is_dated(table: Table) -> bool:
    """Row numbers that start again from 0 say nothing of where the rows stand in time."""
    numbered = table.timing.time is None and table.clock.calendar.unit == "integer"
    return not numbered or bool(table.clock.ticks.min() != 0)


def _entities(table: Table) -> Floats:
    entity = table.timing.entity
    return np.zeros(len(table)) if entity is None else np.asarray(table.series(entity))


def _groups(entities: Floats) -> dict[object, Integers]:
    return dict(pd.Series(entities).groupby(entities, sort=False).indices)


def _known_errors(fit: Fit, table: Table) -> tuple[Floats, Integers, Floats]:
    """The entity, tick and ``[y, X]`` of each complete row."""
    (eq,) = fit.problem.layout.equations
    rows = np.full((len(table), 1 + len(eq.regressors)), np.nan)
    names = {var.name for var in variables(eq.lhs.expr) if var.name[0] != "`"}
    if names <= {*table.names, *table.computed}:
        rows = np.column_stack([table.numbers(c.expr) for c in (eq.lhs, *eq.regressors)])
    order = table.clock.order
    complete = order[np.isfinite(rows[order]).all(axis=1)]
    return _entities(table)[complete], table.clock.ticks[complete], rows[complete]


def _predicted(
    rho: Floats, ticks: Integers, rows: Floats, wanted: Integers
) -> tuple[Floats, Floats]:
    """One entity. An unknown error is replaced by its own prediction; later ``ticks`` win."""
    order = len(rho)
    first, last = int(np.append(ticks, wanted).min()) - order, int(wanted.max())
    errors, known = np.zeros((last - first + 1, rows.shape[1])), np.zeros(last - first + 1, bool)
    useful = ticks <= last
    errors[ticks[useful] - first], known[ticks[useful] - first] = rows[useful], True
    spread, companion = np.ones(len(errors)), np.vstack([rho, np.eye(order)[:-1]])
    # The covariance of what is not known about the last ``order`` errors.
    doubt = np.linalg.inv(precision(rho)) if is_stationary(rho) else np.full((order, order), np.nan)
    unsettled = np.convolve(~known, np.ones(order + 1))[order : len(known)] > 0
    for t in order + np.flatnonzero(unsettled):
        doubt = companion @ doubt @ companion.T if not known[t - order : t].all() else 0 * companion
        doubt[0, 0] += 1
        spread[t] = doubt[0, 0]
        if known[t]:
            doubt[0] = doubt[:, 0] = 0
        else:
            errors[t] = rho[::-1] @ errors[t - order : t]
    at = wanted - first
    return np.tensordot(rho, errors[at - np.arange(1, order + 1)[:, None]], 1), spread[at]
