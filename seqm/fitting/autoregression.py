"""Autoregressive errors, conditional on the first rows, by least squares or by Fair's (1970) IV."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from seqm import limits
from seqm._types import Floats
from seqm.data.layout import Column, Layout
from seqm.errors import DataError, EstimationError, SpecificationWarning, warn
from seqm.estimators.design import Design
from seqm.estimators.error_covariance import refuse_exact_fits
from seqm.estimators.iteration import Iterative
from seqm.estimators.protocol import Estimate, check_choice, check_count
from seqm.estimators.restriction import Restriction
from seqm.estimators.solving import least_squares, separate_params
from seqm.fitting.fit import Autoregression, Fit, Method, design_for, finish
from seqm.fitting.problem import Problem, read_problem
from seqm.fitting.setup import Setup
from seqm.formula.expressions import ONE, shift
from seqm.formula.terms import Factor, Term
from seqm.moments.linalg import block_diagonal
from seqm.moments.threads import single_threaded

_GRID = np.linspace(-0.98, 0.98, 29)


def lagged_column(column: Column, lag: int) -> Column:
    expr = shift(column.expr, lag)
    label = column.label if expr == column.expr else f"L({column.label}{f', {lag}' * (lag > 1)})"
    return Column(label, expr, Term.of(Factor(expr, label)))


def problem_with_lags(setup: Setup, order: int) -> Problem:
    """The equation with lags of its left side and regressors among the columns and instruments."""
    check_count("ar", order, 1)
    if len(setup.layout.equations) != 1 or order > limits.AR_ORDER:
        raise EstimationError(
            f"ar= is for one Equation, and an order within the limit of {limits.AR_ORDER}."
        )
    (eq,), (spec,) = setup.layout.equations, setup.spec.equations
    own = [eq.lhs, *eq.regressors]
    lags = {
        c.expr: c for lag in range(1, order + 1) for c in (lagged_column(one, lag) for one in own)
    }
    listed = {ONE, *(column.expr for column in eq.instruments)}
    fair = [column for expr, column in lags.items() if expr not in listed]
    wider = setup.with_inputs([column.expr for column in fair])
    # The user's list has had its warnings; those of these lags that repeat it are dropped quietly.
    wider = replace(wider, spec=replace(setup.spec, equations=(replace(spec, listed=False),)))
    return read_problem(wider, Layout((replace(eq, instruments=(*eq.instruments, *fair)),)))


@dataclass(frozen=True, kw_only=True)
class AutoregressiveErrors(Iterative):
    """Minimises the (projected) sum of squared innovations over ``rho`` by Gauss-Newton steps."""

    problem: Problem
    order: int

    @cached_property
    def lags(self) -> tuple[list[Floats], list[Floats]]:
        """The left side and the regressors at lags 1 to ``order``."""
        (eq,), orders = self.problem.layout.equations, range(1, self.order + 1)
        both = [
            self.problem.vectors([lagged_column(c, j) for c in (eq.lhs, *eq.regressors)])
            for j in orders
        ]
        return [columns[:, 0] for columns in both], [columns[:, 1:] for columns in both]

    def differenced(self, design: Design, rho: Floats) -> Design:
        (eq,), (ys, Xs) = design.equations, self.lags
        y, X = eq.y - np.tensordot(rho, ys, 1), eq.X - np.tensordot(rho, Xs, 1)
        return replace(design, equations=(replace(eq, y=y, X=X),))

    def linearised(self, design: Design, rho: Floats, params: Floats) -> Design:
        """The regression whose coefficients are the next ``params`` and ``rho``."""
        (eq,) = self.differenced(design, rho).equations
        errors = np.column_stack([y - X @ params for y, X in zip(*self.lags, strict=True)])
        terms = (*eq.terms, *(f"rho{j + 1}" for j in range(self.order)))
        wider = replace(eq, terms=terms, y=eq.y + errors @ rho, X=np.hstack([eq.X, errors]))
        return replace(
            design, equations=(wider,), restriction=_widened(design.restriction, self.order)
        )

    def _profile(self, design: Design, rho: Floats) -> tuple[float, Floats]:
        differenced = self.differenced(design, rho)
        params, basis = separate_params(differenced), design.equations[0].Z
        left = differenced.residuals(params)[:, 0]
        size = float(np.linalg.norm(left if basis is None else basis.T @ left))
        return size if math.isfinite(size) else math.inf, params

    def estimate(self, design: Design) -> Estimate:
        """The sum of squares can have several minima, so searches start from grids."""

        def size(rho: Floats) -> float:
            return self._profile(design, rho)[0]

        axes = np.eye(self.order)[sorted({0, self.order - 1})]
        starts = [min(np.outer(_GRID, axis), key=size) for axis in axes]
        starts += [np.zeros(self.order)] * (self.order > 1)
        found = [self._descend(design, start) for start in starts]
        return min(found, key=lambda estimate: size(estimate.details["rho"]))

    def _descend(self, design: Design, start: Floats) -> Estimate:
        def advance(rho: Floats) -> tuple[Floats, float]:
            size, params = self._profile(design, rho)
            step = separate_params(self.linearised(design, rho, params))[-self.order :] - rho
            shorter = (rho + step / 2**halvings for halvings in range(40))
            better = (r for r in shorter if self._profile(design, r)[0] <= size * (1 + 1e-12))
            return next(better, rho), float(np.abs(step).max()) * math.sqrt(design.nobs)

        refuse_exact_fits(self.differenced(design, start), self._profile(design, start)[1])
        rho, ending = self.run(advance, start)
        return ending.mark(Estimate(self._profile(design, rho)[1], details={"rho": rho}))


def _widened(restriction: Restriction | None, more: int) -> Restriction | None:
    if restriction is None:
        return None
    count = len(restriction.offset)
    return Restriction(
        np.pad(restriction.matrix, ((0, 0), (0, more))),
        restriction.values,
        np.pad(restriction.offset, (0, more)),
        block_diagonal([restriction.directions, np.eye(more)]),
        [*restriction.free, *range(count, count + more)],
    )


def run_with_ar(
    problem: Problem, method: Method, order: int, ar_cov: str = "conditional", **stopping: Any
) -> Fit:
    """``problem`` comes from ``problem_with_lags``."""
    check_choice("ar_cov", ar_cov, ("conditional", "joint"))
    if method.name not in ("ols", "2sls"):
        raise EstimationError(
            f"Autoregressive errors are fitted by 'ols' or '2sls', not by '{method.name}'."
        )
    with single_threaded():
        design = design_for(problem, method)
        if design.df_resid[0] <= order:
            raise DataError(f"The sample of {design.nobs} rows is too short for ar={order}.")
        errors = AutoregressiveErrors(problem=problem, order=order, **stopping)
        found = errors.estimate(design)
        rho, count = found.details["rho"], len(found.params)
        differenced = errors.differenced(design, rho)
        used = errors.linearised(design, rho, found.params) if ar_cov == "joint" else differenced
        state = {name: getattr(found, name) for name in ("converged", "iterations", "criterion")}
        fit = finish(problem, method, used, replace(least_squares(used), **state))
    cov = (
        fit.covariance.matrix[count:, count:] if ar_cov == "joint" else precision(rho) / design.nobs
    )
    notes = list(fit.notes)
    if not is_stationary(rho):
        notes.append(
            "The fitted errors are not stationary, so the usual tests do not hold. Try differences."
        )
        warn(notes[-1], SpecificationWarning)
    return Fit(
        problem,
        method,
        differenced,
        replace(found, details={}),
        fit.covariance.part(slice(0, count)),
        Autoregression(rho, cov, ar_cov == "joint"),
        tuple(notes),
    )


def fit_at(problem: Problem, method: Method, rho: Floats) -> Fit:
    """The fit at a ``rho`` that was found in another way."""
    errors = AutoregressiveErrors(problem=problem, order=len(rho))
    design = errors.differenced(design_for(problem, method), rho)
    fit = finish(problem, method, design, least_squares(design))
    return replace(fit, ar=Autoregression(rho, precision(rho) / design.nobs, False))


def is_stationary(rho: Floats) -> bool:
    return bool(np.abs(np.roots([1, *-rho])).max() < 1)


def precision(rho: Floats) -> Floats:
    """The inverse covariance of p successive errors, with unit innovations: ``1 - rho**2``."""
    from scipy.linalg import toeplitz

    forward, backward = np.tril(toeplitz(np.append(1, -rho[:-1]))), np.tril(toeplitz(rho[::-1]))
    return np.asarray(forward @ forward.T - backward @ backward.T)
