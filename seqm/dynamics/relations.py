"""Equations and identities in one form: a weighted sum of atoms that equals the error."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from seqm._types import Floats
from seqm.data.layout import Layout
from seqm.errors import FormulaError, counted, listing
from seqm.formula.blocks import order_relations
from seqm.formula.expressions import Expr, Var, current_names, linear_form, shift, variables
from seqm.formula.spec import ModelSpec

# An expression, the coefficient that multiplies it (see ``Relations.weights``), and a sign.
_Part = tuple[Expr, int, float]


class Relation(NamedTuple):
    """``left`` are the variables that its left side explains, ``uses`` all that it has unlagged."""

    name: str
    left: tuple[str, ...]
    uses: tuple[str, ...]
    terms: range
    is_definition: bool


class Relations(Sequence[Relation]):
    """The equations, then the identities. Term ``t`` is ``weights[t] * atoms[t]``.

    With autoregressive errors of ``order`` p, equations are quasi-differenced.
    """

    def __init__(self, spec: ModelSpec, layout: Layout, order: int = 0) -> None:
        self.atoms: list[Expr] = []
        self._count = len(layout.labels)
        self._all: list[Relation] = []
        self._entries: list[tuple[int, int, float]] = []
        endogenous, definitions = set(spec.endogenous), set(spec.definitions)
        for eq, part in zip(layout.equations, layout.slices, strict=True):
            parts = [(eq.lhs.expr, 0, 1.0)]
            parts += [(c.expr, j, -1.0) for j, c in enumerate(eq.regressors, part.start + 1)]
            left = [name for name in current_names(eq.lhs.expr) if name in endogenous]
            self._add(eq.name, left, list(self._differenced(parts, order)), False)
        for one in spec.identities:
            parts = [(one.lhs, 0, 1.0), (one.rhs, 0, -1.0)]
            self._add(one.text, [one.variable], parts, one in definitions)
        terms, coefficients, values = zip(*self._entries, strict=True)
        shape = (len(self.atoms), (self._count + 1) * (order + 1))
        self._loadings = csr_matrix((values, (terms, coefficients)), shape)
        used = {name for relation in self._all for name in relation.uses}
        solved = (*spec.endogenous, *(one.variable for one in spec.definitions))
        self.unknowns = [name for name in dict.fromkeys(solved) if name in used]
        self._refuse_incomplete()
        self._refuse_leads(set(self.unknowns))

    def __len__(self) -> int:
        return len(self._all)

    def __getitem__(self, position: int) -> Relation:  # type: ignore[override]
        return self._all[position]

    def _differenced(self, parts: list[_Part], order: int) -> Iterator[_Part]:
        for lag in range(order + 1):
            for expr, coefficient, sign in parts:
                yield shift(expr, lag), lag * (self._count + 1) + coefficient, sign

    def _add(self, name: str, left: list[str], parts: list[_Part], is_definition: bool) -> None:
        start = len(self.atoms)
        own: dict[Expr, int] = {}
        for expr, coefficient, sign in parts:
            for atom, value in linear_form(expr).items():
                term = own.setdefault(atom, start + len(own))
                self._entries.append((term, coefficient, sign * value))
        self.atoms += own
        uses = tuple(dict.fromkeys(found for atom in own for found in current_names(atom)))
        terms = range(start, len(self.atoms))
        self._all.append(Relation(name, tuple(left), uses, terms, is_definition))

    def weights(self, coefficients: Floats) -> Floats:
        """A row a term. ``coefficients`` has the parameters, then rho, and a column a draw."""
        ones = np.ones((1, coefficients.shape[1]))
        params = np.vstack([ones, coefficients[: self._count]])
        factors = np.vstack([ones, -coefficients[self._count :]])
        return np.asarray(self._loadings @ np.vstack([factor * params for factor in factors]))

    def _refuse_incomplete(self) -> None:
        ordering = order_relations([relation.uses for relation in self], self.unknowns)
        if ordering.undetermined:
            raise FormulaError(
                "The model cannot be solved, because it is incomplete: nothing determines "
                f"{listing(ordering.undetermined)}. Add an equation or an identity for each."
            )
        if ordering.surplus:
            raise FormulaError(
                f"The model cannot be solved: it has {counted(len(self), 'relation')} for the "
                f"endogenous {listing(self.unknowns)}, which leaves "
                f"{self.named(ordering.surplus)} with nothing to determine. Name the other "
                "endogenous variables with endog=, or drop an identity that the others imply."
            )

    def _refuse_leads(self, unknowns: Collection[str]) -> None:
        for position, relation in enumerate(self):
            for var in self.inputs(relation):
                if var.lag < 0 and var.name in unknowns:
                    raise FormulaError(
                        f"{self.named([position])} has {var}, a lead of an endogenous variable. "
                        "Models are solved one period after another, so write it with lags."
                    )

    def inputs(self, relation: Relation) -> list[Var]:
        return [var for term in relation.terms for var in variables(self.atoms[term])]

    def named(self, positions: Sequence[int]) -> str:
        return listing((f"'{self[position].name}'" for position in positions), 8)
