"""A specification matched to its data: the columns, the constraints and the rule for rows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from seqm.data.layout import Layout, lay_out
from seqm.data.reading import absent_variable, column_named, plan_reading
from seqm.data.sample import Selection
from seqm.data.sources import Source, with_column
from seqm.data.transforms import Learner
from seqm.errors import DataError, suggestion
from seqm.estimators.restriction import restrict
from seqm.formula.coefficients import CoefficientReader
from seqm.formula.expressions import Expr, Var, variables
from seqm.formula.spec import ModelSpec
from seqm.formula.values import matrix_rows
from seqm.inference.identification import structural_faults
from seqm.inference.rank_condition import Constraints, is_plainly_identified, rank_verdicts

_WEIGHTS = "(weights)"


@dataclass(frozen=True)
class Setup:
    """``source`` is None for a model without data. ``matrices`` is a constraint given as (R, q)."""

    spec: ModelSpec
    source: Source | None
    selection: Selection
    layout: Layout
    matrices: Any = None

    @cached_property
    def absent(self) -> list[str]:
        """The variables that the data neither hold nor let the identities compute."""
        known = () if self.source is None else {*self.source.names, *self.source.reading.computed}
        return [name for name in self.spec.names if name not in known]

    @cached_property
    def constraints(self) -> Constraints | None:
        parts = []
        if self.spec.constraints:
            parts.append(CoefficientReader(self.layout.labels).linear(self.spec.constraints))
        if self.matrices is not None:
            parts.append(matrix_rows(self.layout.labels, self.matrices))
        if not parts:
            return None
        matrices, values, texts = zip(*parts, strict=True)
        return Constraints(
            np.vstack(matrices), np.concatenate(values), [t for part in texts for t in part]
        )

    @cached_property
    def independent_constraints(self) -> tuple[Constraints | None, list[int]]:
        """The constraints without repeats, and a label for each equation that tied ones share."""
        if self.constraints is None:
            return None, list(range(len(self.layout.equations)))
        found = restrict(*self.constraints, np.ones(len(self.layout.labels)))
        return Constraints(found.matrix, found.values, []), found.ties(self.layout.slices)

    @cached_property
    def structural_faults(self) -> dict[str, str]:
        """The equations that no data could identify, each with the reason."""
        spec = self.spec
        alone = len(spec.equations) + len(spec.identities) == 1
        if alone or not any(eq.instrumented for eq in spec.equations):
            return {}
        if self.constraints is None and is_plainly_identified(spec):
            return {}
        verdicts = rank_verdicts(spec, self.layout, *self.independent_constraints)
        return structural_faults(spec, self.layout, verdicts)

    def with_inputs(self, exprs: Sequence[Expr]) -> Setup:
        """The same columns, on the rows in which these expressions are known as well."""
        assert self.source is not None
        more = [var for expr in exprs for var in variables(expr) if var.name[0] != "`"]
        selection = replace(
            self.selection, inputs=tuple(dict.fromkeys([*self.selection.inputs, *more]))
        )
        sample, names = self.source.reading.timing.sample, self.source.names
        reading = plan_reading(self.spec, names, sample, selection.weights, selection.inputs)
        return replace(self, source=self.source.prepared(reading), selection=selection)

    def respecified(self, spec: ModelSpec) -> Setup:
        """Another model on the same data, which uses no row that this one drops."""
        assert self.source is not None
        sample, selection = self.source.reading.timing.sample, self.selection
        missing = "raise" if selection.raise_on_missing else "drop"
        return set_up(spec, self.source, sample, selection.weights, missing, None, selection.inputs)


def set_up(
    spec: ModelSpec,
    source: Source | None,
    sample: Any = None,
    weights: Any = None,
    missing: str = "drop",
    matrices: Any = None,
    also_needed: Sequence[Var] = (),
) -> Setup:
    if missing not in ("drop", "raise"):
        raise DataError(f"missing cannot be {missing!r}.{suggestion(missing, ['drop', 'raise'])}")
    if source is None:
        return Setup(spec, None, Selection(()), lay_out(spec, None), matrices)
    if isinstance(weights, str):
        weights = column_named(weights, source.names, "weights")
    elif weights is not None:
        source, weights = with_column(source, _WEIGHTS, weights, "weights"), _WEIGHTS
    source = source.prepared(plan_reading(spec, source.names, sample, weights, also_needed))
    known = {*source.names, *source.reading.computed}
    # A calibrated model needs no data on the variables that it determines.
    solved = {*spec.endogenous, *(identity.variable for identity in spec.identities)}
    for name in spec.names:
        if name not in known and name not in solved:
            raise absent_variable(spec, name, source.names)
    inputs = [var for var in (*_inputs(spec), *also_needed) if var.name in known]
    selection = Selection(tuple(dict.fromkeys(inputs)), weights, missing == "raise")
    setup = Setup(spec, source, selection, lay_out(spec, Learner(source, selection)), matrices)
    _ = setup.independent_constraints
    return setup


def _inputs(spec: ModelSpec) -> Iterable[Var]:
    for expr in spec.equation_factors:
        yield from variables(expr)
