"""A model with fewer regressors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from seqm.formula.expressions import Var
from seqm.formula.roles import assign_roles
from seqm.formula.spec import EquationSpec, ModelSpec
from seqm.formula.terms import INTERCEPT, Factor, Terms
from seqm.formula.tokens import as_written


def with_regressors(spec: ModelSpec, regressors: Sequence[Terms]) -> ModelSpec:
    """The model as if it had been written so: instruments that no list names follow the terms."""
    equations = [
        _written(replace(eq, regressors=terms, instruments=eq.instruments * eq.listed), eq.listed)
        for eq, terms in zip(spec.equations, regressors, strict=True)
    ]
    roles = assign_roles(equations, spec.identities, spec.declared_endogenous, spec.constraints)
    return replace(roles, time=spec.time, entity=spec.entity)


def with_same_instruments(spec: ModelSpec, regressors: Sequence[Terms]) -> ModelSpec:
    """A term that leaves the equations stays an instrument, and the text says so."""
    equations = tuple(
        _written(replace(eq, regressors=terms), True)
        for eq, terms in zip(spec.equations, regressors, strict=True)
    )
    return replace(spec, equations=equations, common_instruments=None)


def _written(eq: EquationSpec, with_list: bool) -> EquationSpec:
    instruments = f" | {_sum(eq.instruments)}" if with_list else ""
    return replace(eq, text=f"{_spelled(eq.lhs)} ~ {_sum(eq.regressors)}{instruments}")


def _sum(terms: Terms) -> str:
    text = " + ".join(":".join(map(_spelled, term.factors)) for term in terms if term.factors)
    return (text or "1") if INTERCEPT in terms else f"{text} - 1"


def _spelled(factor: Factor) -> str:
    expr = factor.expr
    is_column = isinstance(expr, Var) and not expr.lag and expr.name[0] != "`"
    return as_written(expr.name) if isinstance(expr, Var) and is_column else factor.label
