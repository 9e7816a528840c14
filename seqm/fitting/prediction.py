"""One equation's right side, in the sample or on new data."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seqm._types import Floats
from seqm.data.layout import Column
from seqm.data.reading import table_for
from seqm.data.table import ALL_ROWS, Table
from seqm.errors import DataError
from seqm.fitting.autoregression import lagged_column
from seqm.fitting.carried_errors import carried_errors
from seqm.fitting.fit import Fit
from seqm.formula.expressions import Expr, variables

_PURPOSE = "A residual or fitted value for each row"


class Regressors(NamedTuple):
    """The prediction is ``values @ params + carried``, with error variance ``spread * scale``."""

    index: pd.Index
    values: Floats
    carried: Floats | float = 0.0
    spread: Floats | float = 1.0


def residuals_and_fitted(fit: Fit, structural: bool = False) -> tuple[pd.Index, Floats, Floats]:
    """With autoregressive errors the residuals are the innovations, unless ``structural``."""
    layout = fit.problem.layout
    count = len(layout.equations)
    weights = np.zeros((len(layout.distinct), 2 * count))
    rho = [] if fit.ar is None or structural else fit.ar.rho.tolist()
    for i, (eq, part) in enumerate(zip(layout.equations, layout.slices, strict=True)):
        weights[layout.position[eq.lhs.expr], count + i] = 1.0
        for lag, factor in enumerate([1.0, *(-value for value in rho)]):
            rows = [layout.position[lagged_column(c, lag).expr] for c in (eq.lhs, *eq.regressors)]
            np.add.at(weights[:, i], rows, factor * np.append(1.0, -fit.params[part]))
    both = fit.observations.combine(weights, _PURPOSE)
    return fit.observations.rows(_PURPOSE).index, both[:, :count], both[:, count:] - both[:, :count]


def regressors_in_sample(fit: Fit, position: int) -> Regressors:
    eq, rows = fit.problem.layout.equations[position], fit.observations.rows(_PURPOSE)
    values, carried = fit.problem.values(eq.regressors), np.zeros(len(rows.index))
    for lag, rho in enumerate([] if fit.ar is None else fit.ar.rho, 1):
        past = fit.problem.values([lagged_column(c, lag) for c in (eq.lhs, *eq.regressors)])
        values, carried = values - rho * past[:, 1:], carried + rho * past[:, 0]
    return Regressors(
        rows.index, values, carried, 1.0 if rows.weights is None else 1 / rows.weights
    )


def new_table(fit: Fit, data: Any) -> Table:
    source = fit.observations.sample.source
    return table_for(fit.problem.spec, data, source)


def regressors_on(fit: Fit, position: int, table: Table) -> Regressors:
    """Missing where a value or a lag is missing."""
    values = _evaluated(table, fit.problem.layout.equations[position].regressors)
    if fit.ar is None:
        return Regressors(table.frame.index, values)
    carried, spread = carried_errors(fit, table)
    return Regressors(table.frame.index, values - carried[:, 1:], carried[:, 0], spread)


def _evaluated(table: Table, columns: tuple[Column, ...]) -> Floats:
    cache: dict[Expr, Any] = {}
    values = np.column_stack([table.numbers(column.expr, ALL_ROWS, cache) for column in columns])
    for column, numbers in zip(columns, values.T, strict=True):
        if not np.isfinite(numbers).all():
            faulty = ~np.isfinite(numbers) & table.present(variables(column.expr), ALL_ROWS)
            if faulty.any():
                row = int(faulty.argmax())
                raise DataError(
                    f"{column.label} is {numbers[row]} at {table.place(row)} of the new data."
                )
    return values
