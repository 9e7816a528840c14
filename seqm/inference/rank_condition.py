"""The rank condition, judged from the structure alone.

Every relation is written in the model's atoms. With the free coefficients drawn at random, the
equations and identities give each endogenous atom in terms of the exogenous ones: the reduced
form. An equation is identified when the reduced forms of its regressors are independent. An
endogenous atom that no relation determines may depend on everything.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seqm._types import Floats, Integers
from seqm.algebra.expressions import ONE, Expr, Param, Var, depends_on
from seqm.algebra.linear import Sum, linear_form
from seqm.algebra.relations import Relation
from seqm.columns.layout import Column, EquationLayout, Layout
from seqm.columns.relations import Relations
from seqm.formula.spec import ModelSpec, once_a_model
from seqm.inference.modular import PRIME, multiply, rank, residue, solutions


class Constraints(NamedTuple):
    """``matrix @ params = values``, with the text of each row."""

    matrix: Floats
    values: Floats
    texts: list[str]


class RankVerdict(NamedTuple):
    """``tangled`` are the regressors whose coefficients are not identified."""

    instruments: int
    free: int
    tangled: list[str]


def rank_verdicts(
    spec: ModelSpec,
    layout: Layout,
    relations: Relations,
    constraints: Constraints | None,
    ties: Sequence[int],
) -> list[RankVerdict]:
    if constraints is None and _has_plain_instruments(spec, layout) and is_plainly_identified(spec):
        return [RankVerdict(len(eq.instruments), len(eq.regressors), []) for eq in layout.equations]
    found = _Draw(spec, layout, relations, constraints, 0).verdicts(ties)
    if any(verdict.tangled for verdict in found):
        again = _Draw(spec, layout, relations, constraints, 1).verdicts(ties)
        found = [min(a, b, key=lambda v: len(v.tangled)) for a, b in zip(found, again, strict=True)]
    return found


def _has_plain_instruments(spec: ModelSpec, layout: Layout) -> bool:
    """Whether each equation has enough, and they are exogenous variables, and so independent."""
    endogenous = set(spec.endogenous)
    lists = {id(eq.instruments): eq.instruments for eq in layout.equations}
    exprs = {column.expr for own in lists.values() for column in own}
    return all(len(eq.instruments) >= len(eq.regressors) for eq in layout.equations) and all(
        expr == ONE or (type(expr) is Var and not depends_on(expr, endogenous)) for expr in exprs
    )


@once_a_model
def is_plainly_identified(spec: ModelSpec) -> bool:
    """A quick proof for the common case: each endogenous regressor has an equation of its own,
    which holds an excluded instrument of its own. With all other coefficients zero, the rank is
    then full, and so it is for almost all values.
    """
    by_left = {eq.lhs.expr: eq for eq in spec.equations if isinstance(eq.lhs.expr, Var)}
    if spec.identities or spec.has_named_parameters or len(by_left) < len(spec.equations):
        return False
    endogenous = set(spec.endogenous)
    exprs = {term.expr for eq in spec.equations for term in eq.regressors}
    exogenous = {e for e in exprs if e == ONE or (type(e) is Var and not depends_on(e, endogenous))}

    for eq in spec.equations:
        taken = {term.expr for term in eq.regressors}
        if not exogenous.issuperset(taken - {term.expr for term in eq.instrumented}):
            return False
        for term in eq.instrumented:
            own = (
                [one.expr for one in by_left[term.expr].regressors] if term.expr in by_left else []
            )
            spare = next((expr for expr in own if expr not in taken and expr in exogenous), None)
            if spare is None:
                return False
            taken.add(spare)
    return True


class _Draw:
    """The model at one random choice of its free coefficients."""

    def __init__(
        self,
        spec: ModelSpec,
        layout: Layout,
        relations: Relations,
        constraints: Constraints | None,
        seed: int,
    ) -> None:
        self._layout, self._generator = layout, np.random.default_rng(seed)
        self._relations, self._endogenous = relations, set(spec.endogenous)
        self._lists = {id(eq.instruments): eq.instruments for eq in layout.equations}
        self._forms = {c.expr: linear_form(c.expr) for own in self._lists.values() for c in own}
        written = [*relations.regressions, *relations.written[len(layout.equations) :]]
        forms = [*map(list, self._forms.values()), *(list(one.atoms) for one in written)]
        atoms = dict.fromkeys(atom for form in forms for atom in form)
        defined = {Var(identity.variable) for identity in spec.definitions}
        unknown = {a: None for a in atoms if a in defined or depends_on(a, self._endogenous)}
        # Columns: the unknown atoms, the exogenous atoms, then each equation's error.
        self._position = {atom: j for j, atom in enumerate(unknown | atoms)}
        self._unknown, self._known = len(unknown), len(atoms) - len(unknown)
        params, self._directions = self._coefficients(constraints)
        rows = np.array([self._row(relation, params) for relation in written])
        for number, eq in enumerate(layout.equations):
            rows[number] += self._error(number, eq)
        particular, null = solutions(rows, self._unknown)
        self._solved = (
            particular + multiply(null, self._random(null.shape[1], particular.shape[1]))
        ) % PRIME

    def _random(self, *shape: int) -> Integers:
        return self._generator.integers(1, PRIME, shape)

    def _stack(self, sums: Sequence[Sum]) -> Integers:
        rows = np.zeros((len(sums), len(self._position) + len(self._layout.equations)), np.int64)
        for row, one in zip(rows, sums, strict=True):
            for atom, number in one.items():
                row[self._position[atom]] = residue(number)
        return rows

    def _listed(self, instruments: Sequence[Column]) -> Integers:
        return self._stack([self._forms[column.expr] for column in instruments])

    def _coefficients(self, constraints: Constraints | None) -> tuple[Integers, Integers | None]:
        count = len(self._layout.labels)
        if constraints is None:
            return self._random(count), None
        whole = np.column_stack([constraints.matrix, -constraints.values])
        exact = np.zeros(whole.shape, dtype=np.int64)
        exact[whole != 0] = [residue(value) for value in whole[whole != 0].tolist()]
        particular, null = solutions(exact, count)
        return (particular[:, 0] + multiply(null, self._random(null.shape[1]))) % PRIME, null

    def _row(self, relation: Relation, params: Integers) -> Integers:
        parts = relation.by_factor
        values = [params[factor.position] if isinstance(factor, Param) else 1 for factor in parts]
        return multiply(np.array(values, dtype=np.int64), self._stack(list(parts.values())))

    def _error(self, number: int, eq: EquationLayout) -> Integers:
        """An equation says nothing of other equations' instruments: they may be in its error."""
        row = np.zeros(len(self._position) + len(self._layout.equations), np.int64)
        if len(self._lists) > 1:
            numbers, (owners, places, values) = self._exogenous_instruments
            weights = self._random(len(numbers))
            own = (numbers.get(column.expr) for column in (*eq.instruments, *eq.regressors))
            weights[[j for j in own if j is not None]] = 0
            np.add.at(row, places, weights[owners] * values % PRIME)
            row %= PRIME
        row[len(self._position) + number] = 1
        return row

    @cached_property
    def _exogenous_instruments(self) -> tuple[dict[Expr, int], Integers]:
        """A number for each, and their sums as entries of that number, a position and a value."""
        exprs = [expr for expr in self._forms if not depends_on(expr, self._endogenous)]
        entries = [
            (j, self._position[atom], residue(value))
            for j, expr in enumerate(exprs)
            for atom, value in self._forms[expr].items()
        ]
        numbers = {expr: j for j, expr in enumerate(exprs)}
        return numbers, np.array(entries, np.int64).reshape(-1, 3).T

    def _reduced(self, stack: Integers) -> Integers:
        """A column for each of these rows, and a row for each exogenous atom and each error."""
        split = self._unknown
        used = np.flatnonzero(stack[:, :split].any(axis=0))
        return np.asarray(
            (multiply(stack[:, used], self._solved[used]) + stack[:, split:]).T % PRIME
        )

    def verdicts(self, ties: Sequence[int]) -> list[RankVerdict]:
        lists: dict[int, tuple[int, bool]] = {}
        moments = []
        for i, (eq, part) in enumerate(
            zip(self._layout.equations, self._layout.slices, strict=True)
        ):
            if id(eq.instruments) not in lists:
                lists[id(eq.instruments)] = self._describe(eq.instruments)
            count, sees_errors = lists[id(eq.instruments)]
            slopes = self._relations.regressions[i].by_factor
            regressors = [slopes.get(param, {}) for param in self._relations.parameters[part]]
            reduced = self._reduced(self._stack(regressors))[: None if sees_errors else self._known]
            moments.append(
                multiply(self._random(min(count, len(eq.regressors)), len(reduced)), reduced)
            )
        loose = self._loose(moments, ties)
        return [
            RankVerdict(
                lists[id(eq.instruments)][0],
                len(eq.regressors) if self._directions is None else rank(self._directions[part]),
                [
                    column.label
                    for column, flag in zip(eq.regressors, loose[part], strict=True)
                    if flag
                ],
            )
            for eq, part in zip(self._layout.equations, self._layout.slices, strict=True)
        ]

    def _describe(self, instruments: Sequence[Column]) -> tuple[int, bool]:
        """How many instruments are independent, and whether any moves with an error."""
        reduced = self._reduced(self._listed(instruments))
        plain = (np.count_nonzero(reduced, axis=0) == 1).all()
        count = int(reduced.any(axis=1).sum()) if plain else rank(reduced.T)
        return count, bool(reduced[self._known :].any())

    def _loose(self, moments: list[Integers], ties: Sequence[int]) -> Integers:
        """For each coefficient, whether it can move without changing any moment."""
        slices, loose = self._layout.slices, np.zeros(len(self._layout.labels), dtype=np.int64)
        for tie in set(ties):
            group = [i for i, label in enumerate(ties) if label == tie]
            if self._directions is None:
                (i,) = group
                loose[slices[i]] = solutions(moments[i], moments[i].shape[1])[1].any(axis=1)
                continue
            own = np.concatenate([np.arange(slices[i].start, slices[i].stop) for i in group])
            directions = self._directions[:, self._directions[own].any(axis=0)]
            stacked = np.vstack([multiply(moments[i], directions[slices[i]]) for i in group])
            loose[own] = multiply(directions[own], solutions(stacked, stacked.shape[1])[1]).any(
                axis=1
            )
        return loose
