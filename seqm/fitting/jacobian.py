"""The Jacobian that the likelihood of a complete linear system needs."""

from __future__ import annotations

from collections import Counter

import numpy as np

from seqm._types import Floats
from seqm.data.layout import Layout
from seqm.errors import EstimationError, counted, listing
from seqm.estimators.design import Jacobian
from seqm.formula.blocks import order_model
from seqm.formula.expressions import Expr, current_names, depends_on, describe, linear_form
from seqm.formula.spec import IdentitySpec, ModelSpec


def system_jacobian(spec: ModelSpec, layout: Layout) -> Jacobian:
    """Derivatives by the endogenous atoms, so that ``log(y)`` used throughout is one variable."""
    endogenous, identities = set(spec.endogenous), _feeding_back(spec)
    columns = [eq.lhs.expr for eq in layout.equations]
    regressors = [column.expr for eq in layout.equations for column in eq.regressors]
    sides = [side for identity in identities for side in (identity.lhs, identity.rhs)]
    forms = {
        expr: {
            atom: value for atom, value in linear_form(expr).items() if depends_on(atom, endogenous)
        }
        for expr in dict.fromkeys([*columns, *regressors, *sides])
    }
    atoms = {
        atom: j for j, atom in enumerate(dict.fromkeys(a for form in forms.values() for a in form))
    }
    names = {name for atom in atoms for name in current_names(atom)} & endogenous
    if not len(atoms) == len(columns) + len(identities) <= len(names):
        raise EstimationError(_refusal(spec, list(atoms)))

    def slopes(exprs: list[Expr]) -> Floats:
        matrix = np.zeros((len(exprs), len(atoms)))
        for row, expr in zip(matrix, exprs, strict=True):
            for atom, value in forms[expr].items():
                row[atoms[atom]] = value
        return matrix

    defined, defining = slopes(sides[::2]), slopes(sides[1::2])
    # 2*W = 2*Wp + 2*Wg must give the likelihood that W = Wp + Wg does.
    units = np.abs(defined).max(axis=1, keepdims=True)
    left = np.vstack([slopes(columns), (defined - defining) / np.where(units > 0, units, 1.0)])
    return Jacobian(left, slopes(regressors))


def _feeding_back(spec: ModelSpec) -> list[IdentitySpec]:
    """An identity whose variable nothing else uses this period has no bearing on the estimates."""
    uses = {one: {one.variable, *current_names(one.rhs)} for one in spec.simultaneous_identities}
    counts = Counter(name for names in uses.values() for name in names)
    for eq in spec.equations:
        exprs = (eq.lhs.expr, *(term.expr for term in eq.regressors))
        counts.update(name for expr in exprs for name in current_names(expr))
    while idle := [identity for identity in uses if counts[identity.variable] == 1]:
        for identity in idle:
            counts.subtract(uses.pop(identity))
    return list(uses)


def _refusal(spec: ModelSpec, atoms: list[Expr]) -> str:
    ordering = order_model(spec)
    if ordering.undetermined:
        return (
            "This method needs a complete system, but "
            f"{counted(len(ordering.undetermined), 'relation')} "
            f"{'is' if len(ordering.undetermined) == 1 else 'are'} missing: nothing determines "
            f"{listing(ordering.undetermined)}. Add an equation or identity for each, or use "
            "'liml' or '3sls'."
        )
    if ordering.surplus:
        return (
            "This method needs one equation or identity for each endogenous variable "
            f"({listing(spec.endogenous)}), but the model has {len(ordering.surplus)} more. Name "
            "the other endogenous variables with endog=, or drop an identity that the others "
            "imply."
        )
    counts = Counter(
        name for atom in atoms for name in current_names(atom) if name in spec.endogenous
    )
    mixed = [
        describe(atom) for atom in atoms if any(counts[name] > 1 for name in current_names(atom))
    ]
    return (
        "This method needs a system that is linear in its endogenous variables, but this one is "
        f"nonlinear: it has {listing(mixed)}. Use each variable in one form throughout, or use "
        "'3sls' or 'gmm'."
    )
