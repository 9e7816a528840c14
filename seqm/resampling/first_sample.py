"""A calibrated model may have no data on what it determines, so a study starts by drawing some."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from seqm._types import Floats, Integers
from seqm.algebra.expressions import Var
from seqm.data.sources import FrameSource
from seqm.data.table import Table
from seqm.errors import DataError
from seqm.problems.observations import Observations
from seqm.problems.setup import Setup
from seqm.problems.split_problem import open_problem, rows_of
from seqm.resampling.monte_carlo import plain_setup
from seqm.resampling.simulated import DrawnResiduals, NormalErrors
from seqm.simulation.simulation import Run
from seqm.simulation.spans import simulation_span
from seqm.simulation.structure import Structure

_TRIES = 50


def with_first_sample(structure: Structure, errors: DrawnResiduals | NormalErrors) -> Structure:
    """With ``observations`` that hold one solution, on the rows which every draw renews.

    Those rows follow from the model alone, and all others keep their data. So no part of this one
    sample stays in the draws of any method.
    """
    timeline, span = simulation_span(structure, None, None, None, True)
    table = timeline.table
    rows = _usable(structure, table, span)
    if len(lost := np.setdiff1d(rows, _usable(structure, table, rows))):
        raise DataError(
            f"A lag at {table.place(lost[0])} reaches a row that is outside the sample, where the "
            "data lack its value. Give that value, or draw all rows."
        )
    solver = Run(structure, timeline, rows).solver
    for seed in range(_TRIES):
        draw = errors([np.random.default_rng(seed)], len(rows)).transpose(2, 1, 0)
        if np.isfinite(solution := solver.solve(errors=draw, strict=False)).all():
            break
    else:
        solution = solver.solve(errors=draw)
    setup = _on(structure, table, rows, solution[:, :, 0])
    return replace(structure, observations=open_problem(setup).observations)


def _usable(structure: Structure, table: Table, rows: Integers) -> Integers:
    """Those of ``rows`` that are in the sample once the model has filled all of them."""
    filled = _on(structure, table, rows, np.ones((len(structure.unknowns), len(rows))))
    observations = Observations.read(rows_of(filled))
    return rows[np.isin(rows, observations.rows().positions)] if observations.row_count else rows


def _on(structure: Structure, table: Table, rows: Integers, values: Floats) -> Setup:
    """The model on data that have these ``values``, which are by variable and row."""
    frame = table.frame.copy(deep=False)
    for name, path in zip(structure.unknowns, values, strict=False):
        if name in table.names or name not in table.computed:
            column = np.array(table.numbers_if_held(Var(name)))
            column[rows] = path
            frame[table.names.get(name, name)] = column
    lags = [eq.error_lags for eq in structure.setup.layout.equations]
    return plain_setup(structure.setup, FrameSource(frame)).with_error_lags(lags)
