"""The rank condition, judged from the structure alone.

Every column is written in the model's atoms. With the free coefficients drawn at random, the
equations and identities give each endogenous atom in terms of the exogenous ones: the reduced
form. An equation is identified when the reduced forms of its regressors are independent. An
endogenous atom that no relation determines may depend on everything.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seqm._types import Floats, Integers
from seqm.data.layout import Column, EquationLayout, Layout
from seqm.formula.expressions import ONE, Expr, Var, depends_on, linear_form
from seqm.formula.spec import ModelSpec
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
    spec: ModelSpec, layout: Layout, constraints: Constraints | None, ties: Sequence[int]
) -> list[RankVerdict]:
    found = _Draw(spec, layout, constraints, 0).verdicts(ties)
    if any(verdict.tangled for verdict in found):
        again = _Draw(spec, layout, constraints, 1).verdicts(ties)
        found = [min(a, b, key=lambda v: len(v.tangled)) for a, b in zip(found, again, strict=True)]
    return found


def is_plainly_identified(spec: ModelSpec) -> bool:
    """A quick proof for the common case: each endogenous regressor has an equation of its own,
    which holds an excluded instrument of its own. With all other coefficients zero, the rank is
    then full, and so it is for almost all values.
    """
    by_left = {eq.lhs.expr: eq for eq in spec.equations if isinstance(eq.lhs.expr, Var)}
    if spec.identities or len(by_left) < len(spec.equations):
        return False
    endogenous = set(spec.endogenous)

    def is_exogenous(expr: Expr) -> bool:
        return expr == ONE or (isinstance(expr, Var) and not depends_on(expr, endogenous))

    for eq in spec.equations:
        taken = {term.expr for term in eq.regressors}
        for expr in taken - {term.expr for term in eq.instrumented}:
            if not is_exogenous(expr):
                return False
        for term in eq.instrumented:
            own = (
                [one.expr for one in by_left[term.expr].regressors] if term.expr in by_left else []
            )
            spare = next((expr for expr in own if expr not in taken and is_exogenous(expr)), None)
            if spare is None:
                return False
            taken.add(spare)
    return True


class _Draw:
    """The model at one random choice of its free coefficients."""

    def __init__(
        self, spec: ModelSpec, layout: Layout, constraints: Constraints | None, seed: int
    ) -> None:
        self._layout, self._generator = layout, np.random.default_rng(seed)
        self._endogenous = set(spec.endogenous)
        sides = [side for identity in spec.identities for side in (identity.lhs, identity.rhs)]
        forms = {expr: linear_form(expr) for expr in (*layout.distinct, *sides)}
        atoms = dict.fromkeys(atom for form in forms.values() for atom in form)
        defined = {Var(identity.variable) for identity in spec.definitions}
        unknown = {a: None for a in atoms if a in defined or depends_on(a, self._endogenous)}
        position = {atom: j for j, atom in enumerate(unknown | atoms)}
        self._row = {expr: i for i, expr in enumerate(forms)}
        # Columns: the unknown atoms, the exogenous atoms, then each equation's error.
        self._unknown, self._known = len(unknown), len(atoms) - len(unknown)
        self._columns = np.zeros((len(forms), len(atoms) + len(layout.equations)), dtype=np.int64)
        for row, form in zip(self._columns, forms.values(), strict=True):
            for atom, coefficient in form.items():
                row[position[atom]] = residue(coefficient)
        params, self._directions = self._coefficients(constraints)
        relations = [
            self._equation(i, eq, params[part])
            for i, (eq, part) in enumerate(zip(layout.equations, layout.slices, strict=True))
        ]
        relations += [self._of(one.lhs) - self._of(one.rhs) for one in spec.identities]
        particular, null = solutions(np.array(relations), self._unknown)
        self._solved = (
            particular + multiply(null, self._random(null.shape[1], particular.shape[1]))
        ) % PRIME

    def _random(self, *shape: int) -> Integers:
        return self._generator.integers(1, PRIME, shape)

    def _of(self, expr: Expr) -> Integers:
        return np.asarray(self._columns[self._row[expr]])

    def _stack(self, columns: Sequence[Column]) -> Integers:
        return self._columns[[self._row[column.expr] for column in columns]]

    def _coefficients(self, constraints: Constraints | None) -> tuple[Integers, Integers | None]:
        count = len(self._layout.labels)
        if constraints is None:
            return self._random(count), None
        whole = np.column_stack([constraints.matrix, -constraints.values])
        exact = np.zeros(whole.shape, dtype=np.int64)
        exact[whole != 0] = [residue(value) for value in whole[whole != 0].tolist()]
        particular, null = solutions(exact, count)
        return (particular[:, 0] + multiply(null, self._random(null.shape[1]))) % PRIME, null

    def _equation(self, number: int, eq: EquationLayout, params: Integers) -> Integers:
        row = self._of(eq.lhs.expr) - multiply(params, self._stack(eq.regressors))
        row[self._unknown + self._known + number] = 1
        # An equation says nothing of other equations' instruments: they may be in its error.
        lists = {id(one.instruments): one.instruments for one in self._layout.equations}
        if len(lists) > 1:
            own = {column.expr for column in (*eq.instruments, *eq.regressors)}
            others = {c.expr: c for columns in lists.values() for c in columns if c.expr not in own}
            foreign = [c for c in others.values() if not depends_on(c.expr, self._endogenous)]
            row += multiply(self._random(len(foreign)), self._stack(foreign))
        return np.asarray(row)

    def _reduced(self, columns: Sequence[Column]) -> Integers:
        """A column for each of these, and a row for each exogenous atom and each error."""
        stack, split = self._stack(columns), self._unknown
        used = np.flatnonzero(stack[:, :split].any(axis=0))
        return np.asarray(
            (multiply(stack[:, used], self._solved[used]) + stack[:, split:]).T % PRIME
        )

    def verdicts(self, ties: Sequence[int]) -> list[RankVerdict]:
        lists: dict[int, tuple[int, bool]] = {}
        moments = []
        for eq in self._layout.equations:
            if id(eq.instruments) not in lists:
                lists[id(eq.instruments)] = self._describe(eq.instruments)
            count, sees_errors = lists[id(eq.instruments)]
            reduced = self._reduced(eq.regressors)[: None if sees_errors else self._known]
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
        reduced = self._reduced(instruments)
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
