"""The unrestricted reduced form: each endogenous variable regressed on all instruments."""

from __future__ import annotations

import warnings
from dataclasses import replace

import pandas as pd

from seqm.data.layout import Column, EquationLayout, Layout
from seqm.errors import SpecificationWarning
from seqm.fitting.fit import Fit, choose_method, run
from seqm.fitting.problem import read_problem
from seqm.formula.expressions import Expr, Var, depends_on, linear_form, variables
from seqm.formula.terms import Factor, Term
from seqm.moments.linalg import independent_columns


def unrestricted_form(fit: Fit) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Coefficients and standard errors, with the fit's weights, covariance type and divisor."""
    problem = fit.problem
    explained, regressors = _explained(fit), _predetermined(fit)
    setup = problem.setup.with_inputs([column.expr for column in explained])
    setup = replace(setup, spec=replace(setup.spec, constraints=(), uncorrelated=()), matrices=None)
    flags = (False,) * len(regressors)
    layout = Layout(
        tuple(EquationLayout(c.label, c, regressors, regressors, flags) for c in explained)
    )
    method = replace(choose_method("ols"), debiased=fit.method.debiased)
    if fit.method.covariance.is_sandwich:
        method = replace(method, covariance=fit.method.covariance)
    with warnings.catch_warnings():
        # An identity may well make one of these regressions exact.
        warnings.simplefilter("ignore", SpecificationWarning)
        found = run(read_problem(setup, layout), method)
    index, columns = [c.label for c in explained], [c.label for c in regressors]
    return (
        pd.DataFrame(found.params.reshape(len(index), -1), index, columns),
        pd.DataFrame(found.covariance.errors.reshape(len(index), -1), index, columns),
    )


def _explained(fit: Fit) -> list[Column]:
    """Each endogenous variable, as it stands on a left side or else as the equations use it."""
    spec, equations = fit.problem.spec, fit.problem.layout.equations
    used = [*(eq.lhs for eq in equations), *(c for eq in equations for c in eq.regressors)]
    forms: dict[str, Factor] = {}
    for column in used:
        current = [var.name for var in variables(column.expr) if not var.lag]
        if len(current) == 1 and Var(current[0]) not in linear_form(column.expr):
            forms.setdefault(current[0], Factor(column.expr, column.label))
        elif column.expr == Var(column.label) or column in used[: len(equations)]:
            forms.setdefault(current[0] if current else "", Factor(column.expr, column.label))
    names = [name for name in spec.endogenous if name in spec.names]
    factors = [forms.get(name, Factor(Var(name), name)) for name in names]
    return [Column(factor.label, factor.expr, Term.of(factor)) for factor in factors]


def _predetermined(fit: Fit) -> tuple[Column, ...]:
    problem = fit.problem
    found: dict[Expr, Column] = {}
    for eq in problem.layout.equations:
        for column in eq.instruments:
            if not depends_on(column.expr, problem.spec.endogenous):
                found.setdefault(column.expr, column)
    columns = list(found.values())
    return tuple(columns[j] for j in independent_columns(problem.vectors(columns))[0])
