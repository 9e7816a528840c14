"""Terms to columns. After this, every column is a closed expression that needs no more learning."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product as combinations_of
from typing import Any, NamedTuple

from seqm import limits
from seqm.data.contrasts import coded_columns, pieces
from seqm.data.conversion import NO_DOUBT, Doubt, doubt_about
from seqm.data.table import Table
from seqm.data.transforms import Basis, Learner, LevelCodes, Pick
from seqm.errors import DataError, FormulaError
from seqm.formula.evaluation import is_text
from seqm.formula.expressions import (
    ONE,
    Apply,
    Call,
    Expr,
    Stateful,
    Text,
    Var,
    describe,
    rebuild,
    shift,
)
from seqm.formula.spec import ModelSpec
from seqm.formula.terms import Factor, Term, Terms, product

_SCALINGS = ("center", "scale", "standardize")


class Column(NamedTuple):
    label: str
    expr: Expr
    term: Term


@dataclass(frozen=True)
class EquationLayout:
    name: str
    lhs: Column
    regressors: tuple[Column, ...]
    instruments: tuple[Column, ...]
    instrumented: tuple[bool, ...]

    @property
    def terms(self) -> list[str]:
        return [column.label for column in self.regressors]

    @property
    def excluded_instruments(self) -> list[Column]:
        included = {column.term for column in self.regressors}
        return [column for column in self.instruments if column.term not in included]


@dataclass(frozen=True)
class Layout:
    """The columns of each equation. ``distinct`` has each column of the system once, 1 first."""

    equations: tuple[EquationLayout, ...]

    @cached_property
    def distinct(self) -> dict[Expr, str]:
        lists = {id(eq.instruments): eq.instruments for eq in self.equations}
        runs = [*lists.values(), *((*eq.regressors, eq.lhs) for eq in self.equations)]
        found: dict[Expr, str] = {ONE: "Intercept"}
        for run in runs:
            for column in run:
                found.setdefault(column.expr, column.label)
        return found

    @cached_property
    def position(self) -> dict[Expr, int]:
        return {expr: position for position, expr in enumerate(self.distinct)}

    @cached_property
    def labels(self) -> list[tuple[str, str]]:
        """The (equation, term) of each coefficient."""
        return [(eq.name, column.label) for eq in self.equations for column in eq.regressors]

    @cached_property
    def slices(self) -> list[slice]:
        """Where each equation's coefficients stand among all."""
        found, start = [], 0
        for eq in self.equations:
            found.append(slice(start, start := start + len(eq.regressors)))
        return found


def lay_out(spec: ModelSpec, learner: Learner | None) -> Layout:
    """Without data to learn from, each term counts as one column."""
    binder = _Binder(spec, learner)
    equations = []
    for eq in spec.equations:
        regressors, unlisted = binder.columns(eq.regressors), {term.key for term in eq.instrumented}
        if not regressors:
            raise DataError(f"Equation '{eq.name}' has no regressor that varies in the sample.")
        lhs = Column(eq.lhs.label, binder.number(eq.lhs.expr), Term.of(eq.lhs))
        instrumented = tuple(column.term.key in unlisted for column in regressors)
        instruments = binder.columns(eq.instruments)
        equations.append(EquationLayout(eq.name, lhs, regressors, instruments, instrumented))
    layout = Layout(tuple(equations))
    _check_size(len(layout.distinct), limits.COLUMNS, "distinct columns")
    _check_size(len(layout.labels), limits.COEFFICIENTS, "coefficients")
    return layout


def _check_size(count: int, limit: int, noun: str) -> None:
    if count > limit:
        raise FormulaError(f"The model has {count:,} {noun} or more; the limit is {limit:,}.")


def _doubt(name: str, table: Table) -> Doubt:
    if table.series(name).dtype == "category" or not is_text(table.column(name)):
        return NO_DOUBT
    return doubt_about(table.column(name), name, table.place)


def _check_numbers(name: str, table: Table) -> list[Any]:
    table.require_numbers(name)
    return []


class _Binder:
    def __init__(self, spec: ModelSpec, learner: Learner | None) -> None:
        self._learner = learner
        self._lists: dict[int, tuple[Column, ...]] = {}
        self._learned: dict[Expr, Any] = {}
        self._text = set(learner.source.text_columns(spec.names)) if learner else set()
        for identity in spec.identities:
            self.number(identity.lhs)
            self.number(identity.rhs)

    def number(self, expr: Expr) -> Expr:
        """An expression that must give one column of numbers."""
        if self._learner is None:
            return expr
        if isinstance(expr, Var):
            if expr.name in self._text:
                self._learner.on_each_table(partial(_check_numbers, expr.name))
            return expr
        if isinstance(expr, Stateful):
            if expr.name not in _SCALINGS:
                raise FormulaError(
                    f"{describe(expr)} makes several columns, so it must be a term by itself."
                )
            argument = self.number(expr.args[0])
            key = expr._replace(lag=0)
            if key not in self._learned:
                self._learned[key] = self._learner.standardized(
                    argument, expr.name, dict(expr.options)
                )
            scaled: Expr = self._learned[key](shift(argument, expr.lag))
            return scaled
        takes_text = isinstance(expr, Call) or (
            isinstance(expr, Apply) and any(isinstance(part, Text) for part in expr.args)
        )
        return rebuild(expr, self._any_kind if takes_text else self.number)

    def _any_kind(self, expr: Expr) -> Expr:
        return expr if isinstance(expr, Var) else self.number(expr)

    def columns(self, terms: Terms) -> tuple[Column, ...]:
        if id(terms) not in self._lists:
            spanned: dict[frozenset[Expr], set[frozenset[Hashable]]] = {}
            made = {
                term: list(self._term_columns(term, spanned))
                for term in sorted(terms, key=lambda term: len(term.factors))
            }
            self._lists[id(terms)] = tuple(column for term in terms for column in made[term])
        return self._lists[id(terms)]

    def _term_columns(
        self, term: Term, spanned: dict[frozenset[Expr], set[frozenset[Hashable]]]
    ) -> Iterator[Column]:
        if (
            len(term.factors) == 1
            and isinstance(term.expr, Var)
            and term.expr.name not in self._text
        ):
            spanned.setdefault(term.key, set()).add(frozenset())
            yield Column(term.label, term.expr, term)
            return
        categorical = [factor.expr for factor in term.factors if self._is_categorical(factor.expr)]
        beside = spanned.setdefault(term.key.difference(categorical), set())
        for piece in pieces(categorical, beside):
            parts = [
                self._coded(factor, piece[factor.expr])
                if factor.expr in piece
                else self._numeric(factor)
                for factor in term.factors
                if factor.expr in piece or factor.expr not in categorical
            ]
            _check_size(math.prod(map(len, parts)), limits.COLUMNS, "columns in one term")
            # The first factor varies fastest, as in patsy.
            for chosen in combinations_of(*reversed(parts)):
                label = ":".join(part.label for part in reversed(chosen)) or "Intercept"
                yield Column(label, product(part.expr for part in chosen), term)

    def _is_categorical(self, expr: Expr) -> bool:
        if isinstance(expr, Var):
            return expr.name in self._text
        return self._learner is not None and isinstance(expr, Stateful) and expr.name == "C"

    def _numeric(self, factor: Factor) -> list[Factor]:
        expr = factor.expr
        if self._learner is None or not isinstance(expr, Stateful) or expr.name in _SCALINGS:
            return [Factor(self.number(expr), factor.label)]
        argument, key = self.number(expr.args[0]), expr._replace(lag=0)
        if key not in self._learned:
            self._learned[key] = self._learner.basis(argument, expr.name, dict(expr.options))
        basis: Basis = self._learned[key]
        whole, first = Call(basis, (shift(argument, expr.lag),)), int(expr.name == "poly")
        return [
            Factor(Call(Pick(j), (whole,)), f"{factor.label}[{j + first}]")
            for j in range(basis.width)
        ]

    def _coded(self, factor: Factor, keep_all: bool) -> list[Factor]:
        assert self._learner is not None
        expr = factor.expr
        options = dict(expr.options) if isinstance(expr, Stateful) else {}
        values = (
            shift(self._any_kind(expr.args[0]), expr.lag) if isinstance(expr, Stateful) else expr
        )
        if expr not in self._learned:
            if isinstance(expr, Var):
                self._learner.source.reduce(partial(_doubt, expr.name), Doubt.merged).check(
                    expr.name
                )
            levels = options.get("levels") or self._learner.levels(values)
            if not isinstance(levels, tuple) or len(set(levels)) < len(levels):
                raise FormulaError(f"The levels of {factor.label} must be a list without repeats.")
            if not levels:
                raise DataError(f"{factor.label} has no value in any complete row of the sample.")
            self._learned[expr] = levels
        levels = self._learned[expr]
        codes = Call(LevelCodes(levels, factor.label), (values,))
        contrast = options.get("contrasts", ("Treatment", None))
        return [
            Factor(column, factor.label + suffix)
            for suffix, column in coded_columns(codes, levels, contrast, keep_all)
        ]
