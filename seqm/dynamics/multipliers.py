"""Multipliers: from the matrices of a linear model, else by simulating around the baseline."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from seqm._types import Floats
from seqm.display.progress import progress
from seqm.dynamics.linear import LinearModel, Responses
from seqm.dynamics.solver import Solver
from seqm.dynamics.spans import simulation_span
from seqm.dynamics.structure import Structure
from seqm.errors import DataError
from seqm.formula.evaluation import is_text
from seqm.formula.expressions import Apply, Call, Expr, Var, linear_form, nodes, variables

DEFAULT_HORIZON = 10
# Relative to a variable's size, and in standard deviations of the coefficients.
_VARIABLE_STEP = 1e-5
_COEFFICIENT_STEP = 1e-3


class Effects(NamedTuple):
    """``errors`` computes the standard errors of ``values``, which takes much longer than those."""

    variables: list[str]
    impulses: list[str]
    values: Responses
    errors: Callable[[], list[Floats]]
    note: str = ""


def effects_of(
    structure: Structure,
    model: LinearModel,
    horizon: int | None,
    to_errors: bool,
    start: Any,
    data: Any,
) -> Effects:
    """In closed form where they do not depend on the baseline."""
    is_plain = model.is_linear and all(isinstance(base, Var) for base in model.endogenous)
    straight = {base.name for base in model.exogenous if isinstance(base, Var)}
    bent = {n for base in model.exogenous if not isinstance(base, Var) for n in _smooth_names(base)}
    bent |= straight & {
        n for expr in model.transformed_inputs.values() for n in _smooth_names(expr)
    }
    if is_plain and (to_errors or not bent):
        return linear_effects(structure, model, horizon, to_errors)
    found = SimulatedEffects(structure, horizon, start, data, to_errors).effects()
    if not is_plain or not structure.is_dynamic:
        return found
    # A variable that enters only linearly has its long run, whatever the others do.
    exact = linear_effects(structure, model, 0, False)
    complete = partial(
        _with_long_run, found, exact, sorted((straight - bent) & set(found.impulses))
    )
    values = Responses(*complete(found.values, exact.values))
    return found._replace(values=values, errors=partial(_errors_of, complete, found, exact))


def _with_long_run(
    found: Effects,
    exact: Effects,
    names: list[str],
    own: Sequence[Floats],
    linear: Sequence[Floats],
) -> list[Floats]:
    long_run = own[2].copy()
    rows = [found.variables.index(name) for name in exact.variables]
    for name in names:
        long_run[rows, found.impulses.index(name)] = linear[2][:, exact.impulses.index(name)]
    return [own[0], own[1], long_run]


def _errors_of(combine: Callable[..., list[Floats]], *parts: Effects) -> list[Floats]:
    return combine(*(part.errors() for part in parts))


def _smooth_names(expr: Expr) -> set[str]:
    """The variables of an expression that do not merely sort rows into categories."""
    names = {var.name for var in variables(expr) if var.name[0] != "`"}
    for node in nodes(expr):
        is_dummy = isinstance(node, Apply) and node.op in ("equal", "not_equal")
        if is_dummy or (isinstance(node, Call) and hasattr(node.function, "levels")):
            names -= {var.name for var in variables(node)}
    return names


def linear_effects(
    structure: Structure, model: LinearModel, horizon: int | None, to_errors: bool
) -> Effects:
    shown = [
        j
        for j, base in enumerate(model.endogenous)
        if model.label(base) not in structure.lag_columns
    ]
    horizon = DEFAULT_HORIZON if horizon is None else horizon
    function = partial(_shown_responses, model, shown, horizon, to_errors)
    impulses = structure.equations if to_errors else [model.label(base) for base in model.exogenous]
    names = [model.label(model.endogenous[j]) for j in shown]
    return Effects(
        names, impulses, function(structure.coefficients), partial(model.errors, function)
    )


def _shown_responses(
    model: LinearModel, shown: list[int], horizon: int, to_errors: bool, coefficients: Floats
) -> Responses:
    found = model.responses(coefficients, horizon, to_errors)
    return Responses(*(part[..., shown, :] for part in found))


class SimulatedEffects:
    """Derivatives of a dynamic simulation, by central differences."""

    def __init__(
        self, structure: Structure, horizon: int | None, start: Any, data: Any, to_errors: bool
    ) -> None:
        timeline, rows = simulation_span(structure, start, None, data, True)
        table, self._structure, self._to_errors = timeline.table, structure, to_errors
        if timeline.timed and table.clock.entities is not None:
            rows = rows[table.clock.entities[rows] == table.clock.entities[rows[0]]]
        available = len(rows) - 1 if structure.is_dynamic else np.inf
        self._horizon = int(min(DEFAULT_HORIZON, available)) if horizon is None else horizon
        if self._horizon > available:
            raise DataError(
                f"The model is nonlinear, so its multipliers follow a baseline, which from "
                f"{table.place(rows[0])} reaches a horizon of {available}, not {horizon}. Lower "
                "the horizon, start earlier, or give a longer baseline with data= and start=."
            )
        rows = rows[: self._horizon + 1 if structure.is_dynamic else 1]
        atoms = structure.relations.atoms
        rough = {v.name for a in atoms for v in variables(a) if v.name not in _smooth_names(a)}
        movable = [name for name in structure.exogenous if name not in rough]
        movable = [n for n in movable if n not in table.names or not is_text(table.column(n))]
        self._solver = Solver(structure, table, rows, shifted=[] if to_errors else movable)
        self._impulses = structure.equations if to_errors else movable
        self._steps = _VARIABLE_STEP * self._sizes()
        self._place = table.place(rows[0])

    def _sizes(self) -> Floats:
        structure, solver = self._structure, self._solver
        baseline = np.abs(solver.solve()[:, :, 0])
        if not self._to_errors:
            sizes = solver.pick(baseline, self._impulses)
            sizes = np.where(sizes[:, 0] > 1e-3 * sizes.max(axis=1), sizes[:, 0], sizes.max(axis=1))
        else:
            # An error has the units of its left side, which are none if that is a logarithm.
            first = dict(zip(solver.program.moving, baseline[:, 0], strict=True))
            sides = [eq.lhs.expr for eq in structure.setup.layout.equations]
            levels = [
                [first.get(v.name, 0.0) for v in linear_form(s) if isinstance(v, Var)]
                for s in sides
            ]
            sizes = np.array([max(level, default=0.0) for level in levels])
            if structure.sigma is not None:
                sizes = np.fmax(sizes, np.sqrt(structure.sigma.diagonal()))
        return np.where(sizes > 0, sizes, 1.0)

    def _responses(self, coefficients: Floats) -> Responses:
        solver, count = self._solver, len(self._impulses)
        # By impulse and row, then by sign, by whether the change lasts, and by impulse again.
        moves = np.zeros((count, len(solver.rows), 2, 2, count))
        moves[:, 0, 0, 0], moves[:, :, 0, 1] = np.diag(self._steps), np.diag(self._steps)[:, None]
        moves[:, :, 1] = -moves[:, :, 0]
        names = self._structure.reported
        slopes = np.zeros((2, self._horizon + 1, len(names), count))
        if count:
            by_draw = moves.reshape(count, len(solver.rows), -1)
            changes = (by_draw, None) if self._to_errors else (None, by_draw)
            paths = solver.pick(solver.solve(coefficients, *changes), names)
            paths = paths.reshape(len(names), -1, 2, 2, count).transpose(2, 3, 1, 0, 4)
            slopes[:] = (paths[0] - paths[1]) / (2 * self._steps)
        if self._structure.is_dynamic:
            return Responses(slopes[0], slopes[1], slopes[0, 0] * np.nan)
        slopes[0, 1:] = 0.0
        return Responses(slopes[0], slopes[1], slopes[0, 0])

    def _errors(self) -> list[Floats]:
        point, spread = self._structure.coefficients, self._structure.spread
        variances = [0.0 * part for part in self._responses(point)]
        if spread is None:
            return [part * np.nan for part in variances]
        for step in progress(list(_COEFFICIENT_STEP * spread.T[:, :, None]), "Standard errors"):
            ends = zip(self._responses(point + step), self._responses(point - step), strict=True)
            for variance, (above, below) in zip(variances, ends, strict=True):
                variance += ((above - below) / (2 * _COEFFICIENT_STEP)) ** 2
        return [np.sqrt(variance) for variance in variances]

    def effects(self) -> Effects:
        note = f"The model is nonlinear: these are slopes around its solution from {self._place}."
        values = self._responses(self._structure.coefficients)
        return Effects(self._structure.reported, self._impulses, values, self._errors, note)
