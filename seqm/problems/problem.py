"""A model with its factor: the source of the designs that estimators work on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from seqm._types import Floats
from seqm.algebra.expressions import Expr, variables
from seqm.columns.layout import Column, EquationLayout, Layout, check_width
from seqm.data.reading import absent_variable
from seqm.data.sample import Recipe, Sample
from seqm.data.sources import Source
from seqm.errors import (
    DataError,
    FormulaError,
    IdentificationError,
    SpecificationWarning,
    warn,
)
from seqm.estimators.design import Design, EquationDesign, stacked
from seqm.estimators.restriction import Restriction, restrict
from seqm.estimators.stacked import Stacked
from seqm.formula.roles import left_off_list
from seqm.formula.spec import ModelSpec
from seqm.inference.identification import (
    order_failure,
    rank_failure,
    unnamed_endogenous,
)
from seqm.moments.linalg import first_dependence, norms, qr
from seqm.problems.faults import absorbed_left_side, collinear, too_few_rows
from seqm.problems.instruments import (
    Instruments,
    endogenous_instruments,
    independent_instruments,
    outside_span,
)
from seqm.problems.linearisation import Linearisation
from seqm.problems.observations import Observations
from seqm.problems.setup import Setup, set_up

# Instruments that explain less of a regressor than this are unrelated to it, but for rounding.
_UNRELATED = 1e-10


def read_problem(setup: Setup) -> Problem:
    """Make the one pass over the data."""
    check_readable(setup)
    check_width(setup.layout)
    return Problem(setup, Observations.read(sample_of(setup)))


def check_readable(setup: Setup) -> None:
    if setup.source is None:
        raise DataError("The model has no data. Give data=, or set coefficients with with_params.")
    if not setup.layout.equations:
        raise FormulaError("The model has only identities, so there is nothing to estimate.")
    if not setup.is_part and setup.absent:
        raise absent_variable(setup.spec, setup.absent[0], setup.source.names)


def sample_of(setup: Setup, point: Floats | None = None) -> Sample:
    """``point`` is that at which nonlinear equations are linearised."""
    assert setup.source is not None
    layout, timed = setup.layout, setup.source.reading.needs_calendar
    read = list(layout.distinct.items())[: len(layout.distinct) - len(layout.derived)]
    columns, labels = zip(*read, strict=True)
    derived = setup.linearisation and replace(setup.linearisation, point=point)
    effects = setup.spec.equations[0].effects
    return Sample(setup.source, Recipe(columns, labels, setup.selection, timed, derived, effects))


class Problem:
    """Everything that does not depend on the method is worked out here, once."""

    def __init__(self, setup: Setup, observations: Observations) -> None:
        self.setup, self.spec, self.layout = setup, setup.spec, setup.layout
        self.observations = observations
        self.nobs = observations.factor.nobs
        self.absorbed = observations.absorbed.rank if observations.absorbed else 0

    @property
    def point(self) -> Floats | None:
        """The named parameters at which its nonlinear equations are linearised, if they are."""
        derived = self.observations.sample.recipe.derived
        return derived.point if isinstance(derived, Linearisation) else None

    def at(self, theta: Floats) -> Problem:
        """Linearised there, which takes a pass over the data."""
        if (linearisation := self.setup.linearisation) is None:
            return self
        point = theta[[positions[0] for positions in self.layout.named.values()]]
        if self.point is not None and (point == self.point).all():
            return self
        observations = self.observations.with_derived(replace(linearisation, point=point))
        return Problem(self.setup, observations)

    def part(self, position: int) -> tuple[Problem, int]:
        """The problem that has an equation's own rows, and its position there."""
        return self, position

    def reread(self, setup: Setup) -> Problem:
        """Another setup on the same data, which must be as they were."""
        self.observations.verify()
        return read_problem(setup)

    def on(self, setup: Setup, source: Source) -> Problem:
        """The same columns of other data."""
        return Problem(setup, Observations.read(replace(self.observations.sample, source=source)))

    def with_error_lags(self, lags: Sequence[Sequence[int]]) -> Problem:
        return self.reread(self.setup.with_error_lags(lags))

    def respecified(self, spec: ModelSpec) -> Setup:
        """Another model on the same data, which uses no row that this one drops."""
        self.observations.verify()
        own = {var for expr in spec.equation_factors for var in variables(expr)}
        gaps = self.observations.tally.missing
        required = tuple(v for v in self.setup.selection.inputs if gaps[str(v)] and v not in own)
        return set_up(replace(spec, required=required), self.setup.source)

    def vectors(self, columns: Sequence[Column]) -> Floats:
        """The stand-ins of some of the layout's columns."""
        position = self.layout.position
        return self.observations.factor.columns.T.take([position[c.expr] for c in columns], 0).T

    def sizes(self, columns: Sequence[Column]) -> Floats:
        """For rank decisions on swept columns: the lengths with which their rounding grows."""
        absorbed = self.observations.absorbed
        assert absorbed is not None
        return absorbed.sizes[[self.layout.position[column.expr] for column in columns]]

    def values(self, columns: Sequence[Column]) -> Floats:
        """Some of the layout's columns, a row an observation."""
        if self.point is None and any(c.expr in self.layout.derived for c in columns):
            raise FormulaError(
                "An equation that is nonlinear in its parameters has no fixed design matrix. A "
                "System's res.equations[name].model.exog has its slopes at the estimates."
            )
        picks = np.eye(len(self.layout.distinct))[
            :, [self.layout.position[c.expr] for c in columns]
        ]
        return self.observations.combine(picks, "The design matrix")

    @cached_property
    def plain_design(self) -> Design:
        """The design for methods without instruments; refuses collinear regressors."""
        self.check_rows()
        for message in self._collinear.values():
            raise DataError(message)
        return self._plain

    @cached_property
    def instrumented_design(self) -> Design:
        """The design for IV and likelihood methods; refuses what is not identified."""
        self.check_identified()
        return self.design_identified_in_data

    @cached_property
    def design_identified_in_data(self) -> Design:
        """The same, whatever the structure says of the rank condition."""
        self.check_identified(by_structure=False)
        self._warn_about_instruments()
        return self._projected

    def check_identified(self, by_structure: bool = True) -> None:
        self.check_rows()
        if not self._is_plainly_sound:
            _ = self.plain_design
        for message in unnamed_endogenous(self.spec).values():
            raise IdentificationError(message)
        faults = self.faults_in_data | (self.setup.structural_faults if by_structure else {})
        if faults:
            raise IdentificationError("\n".join(faults.values()))

    def unchecked_design(self, with_instruments: bool) -> Design:
        return self._projected if with_instruments else self._plain

    @property
    def has_endogenous(self) -> bool:
        return any(map(any, self.instrumented))

    @cached_property
    def instrumented(self) -> list[tuple[bool, ...]]:
        """For each regressor. One that the instruments span is exogenous, however it is typed."""
        return [
            outside_span(self._equations[j], self.instruments[j].basis, eq.instrumented)
            if (self.point is not None if eq.is_nonlinear else spec.listed) and any(eq.instrumented)
            else eq.instrumented
            for j, (eq, spec) in enumerate(
                zip(self.layout.equations, self.spec.equations, strict=True)
            )
        ]

    @property
    def slips(self) -> list[str]:
        """The specification's, but for terms that a list leaves out in spelling only."""
        if not self.spec.slips:
            return []
        void = tuple(
            left_off_list(eq.name, column.term)
            for eq, flags in zip(self.layout.equations, self.instrumented, strict=True)
            for column, flag in zip(eq.regressors, flags, strict=True)
            if not flag
        )
        return [slip for slip in self.spec.slips if not slip.startswith(void)]

    @property
    def layout_in_data(self) -> Layout:
        pairs = zip(self.layout.equations, self.instrumented, strict=True)
        return replace(self.layout, equations=tuple(replace(eq, instrumented=f) for eq, f in pairs))

    @cached_property
    def instruments(self) -> list[Instruments]:
        """For each equation. Equal lists share one basis."""
        regressors = {c.expr for eq in self.layout.equations for c in eq.regressors}
        by_list: dict[int, Instruments] = {}
        by_content: dict[frozenset[Expr], Instruments] = {}
        for eq in self.layout.equations:
            if id(eq.instruments) not in by_list:
                key = frozenset(column.expr for column in eq.instruments)
                if key not in by_content:
                    by_content[key] = independent_instruments(eq, regressors, self)
                by_list[id(eq.instruments)] = by_content[key]
        return [by_list[id(eq.instruments)] for eq in self.layout.equations]

    @cached_property
    def faults_in_data(self) -> dict[str, str]:
        """The equations that these data do not identify, each with the reason."""
        if self._is_plainly_sound:
            return {}
        design = self._projected
        faults = dict(self._collinear)
        for i, (eq, layout) in enumerate(zip(design.equations, self.layout.equations, strict=True)):
            if (
                design.ties.count(design.ties[i]) > 1
                or eq.name in faults
                or not any(layout.instrumented)
            ):
                continue
            free, count = design.free_directions[i], len(self.instruments[i].kept)
            if count < free.shape[1]:
                faults[eq.name] = order_failure(
                    self.layout_in_data.equations[i], count, free.shape[1]
                )
                continue
            if layout.is_nonlinear:
                continue
            X, triangle = eq.X, eq.projection[1]
            if design.restriction is not None:
                X, triangle = X @ free, qr(triangle @ free)[1]
            explained = np.abs(triangle.diagonal() / self._triangles[i].diagonal())
            if not (explained > _UNRELATED).all() or first_dependence(triangle, norms(X)):
                faults[eq.name] = rank_failure(layout, layout.terms, "in these data")
        return faults

    @cached_property
    def _is_plainly_sound(self) -> bool:
        """A quick proof, for the common case, that no equation has a fault in these data."""
        is_plain = self._restriction is None and not self.absorbed
        return is_plain and stacked(self._projected).are_plainly_independent()

    @cached_property
    def _plain(self) -> Design:
        return self._unchecked(None)

    @cached_property
    def _projected(self) -> Design:
        return self._unchecked([instruments.basis for instruments in self.instruments])

    @cached_property
    def _equations(self) -> Stacked:
        equations = self.layout.equations
        sides = self.vectors([eq.response for eq in equations])
        regressors = self.vectors([column for eq in equations for column in eq.regressors])
        each = (
            EquationDesign(
                eq.name, tuple(eq.terms), y, regressors[:, part], None, self.nobs, self.absorbed
            )
            for eq, y, part in zip(equations, sides.T, self.layout.slices, strict=True)
        )
        return Stacked(each).within(regressors)

    def _unchecked(self, bases: Sequence[Floats] | None) -> Design:
        equations = self._equations
        if bases is not None:
            equations = Stacked(
                EquationDesign(eq.name, eq.terms, eq.y, eq.X, basis, eq.nobs, eq.absorbed)
                for eq, basis in zip(equations, bases, strict=True)
            ).within(equations.whole)
        return Design(
            equations, self.nobs, restriction=self._restriction, uncorrelated=self.spec.uncorrelated
        )

    @cached_property
    def _restriction(self) -> Restriction | None:
        if self.setup.constraints is None:
            return None
        scales = np.concatenate(
            [norms(eq.X) / (np.linalg.norm(eq.y) or 1.0) for eq in self._equations]
        )
        return restrict(*self.setup.constraints, np.where(scales > 0, scales, 1e-100))

    @cached_property
    def _triangles(self) -> list[Floats]:
        if self._restriction is None:
            return self._equations.triangles
        pairs = zip(self._equations, self.layout.slices, strict=True)
        return [qr(eq.X @ self._restriction.within(part))[1] for eq, part in pairs]

    @cached_property
    def _collinear(self) -> dict[str, str]:
        """Constraints across equations may undo collinearity, so the solver judges those."""
        design, faults = self._plain, {}
        for i, (eq, free) in enumerate(zip(design.equations, design.free_directions, strict=True)):
            layout = self.layout.equations[i]
            sizes = self.sizes(layout.regressors) if self.absorbed else norms(eq.X)
            found = first_dependence(self._triangles[i], sizes @ np.abs(free))
            is_alone = design.ties.count(design.ties[i]) == 1
            if found is not None and is_alone and not layout.is_nonlinear:
                names = [
                    eq.terms[int(np.abs(free[:, j]).argmax())] for j in (*found.on, found.position)
                ]
                faults[eq.name] = collinear(layout, names, bool(self.absorbed))
            elif self.absorbed and not eq.y.any():
                faults[eq.name] = absorbed_left_side(layout)
        return faults

    def check_rows(self) -> None:
        widest: EquationLayout = max(self.layout.equations, key=lambda eq: len(eq.regressors))
        if self.nobs - self.absorbed < len(widest.regressors) and not self._has_rows_for_tied():
            raise DataError(too_few_rows(widest, self.observations))

    def _has_rows_for_tied(self) -> bool:
        """Parameters that all equations share are told by the rows of them all."""
        if not self.nobs or not self.layout.named or self._restriction is None:
            return False
        is_one = len(set(self._plain.ties)) == 1
        return is_one and len(self._restriction.free) < self.nobs * len(self.layout.equations)

    def _warn_about_instruments(self) -> None:
        pairs = list(zip(self.spec.equations, self.instruments, strict=True))
        messages = [reason for eq, found in pairs if eq.listed for reason in found.dropped]
        messages += endogenous_instruments(self.spec, self.layout, self.instrumented)
        if self.has_endogenous and any(
            len(found.kept) >= self.nobs - self.absorbed for _, found in pairs
        ):
            messages = [
                f"There are as many instruments as rows ({self.nobs}), so they fit every regressor "
                "exactly, and the estimates are those of least squares. List fewer instruments."
            ]
        for message in dict.fromkeys(messages):
            warn(message, SpecificationWarning)
