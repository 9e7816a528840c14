"""A model with a factor for each equation.

That serves equations whose rows differ, and models so wide that one factor of all their columns
would cost more than these.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from seqm import limits
from seqm._types import Floats, Integers, Mask
from seqm.algebra.expressions import ONE
from seqm.columns.layout import Layout
from seqm.data.sample import Recipe, Sample
from seqm.data.sources import FrameSource, Source
from seqm.data.table import Rows, Table, positions
from seqm.errors import DataError
from seqm.estimators.design import Overlap
from seqm.estimators.stacked import Stacked
from seqm.problems.instruments import Instruments
from seqm.problems.observations import Observations
from seqm.problems.parts import part_setups
from seqm.problems.problem import Problem, check_readable, read_problem
from seqm.problems.setup import Setup

# With fewer equations, one factor for all is cheap.
FEWEST_APART = 60


def open_problem(setup: Setup) -> Problem:
    """Make the first pass over the data."""
    check_readable(setup)
    source = setup.source
    assert source is not None
    is_wide = _is_wide(setup.layout, source)
    if not (setup.spec.has_own_rows or is_wide):
        return read_problem(setup)
    if isinstance(source, FrameSource) and source.is_borrowed:
        # One copy costs less than a check of every column in each equation's pass.
        own = FrameSource(source.frame.copy(), source.reading, False, source.given_calendar)
        setup = replace(setup, source=own)
    problem = SplitProblem.opened(setup)
    for position in () if is_wide else range(len(setup.layout.equations)):
        _read_early(problem, position)
    return problem


def _read_early(problem: SplitProblem, position: int) -> None:
    """A fault in an excluded instrument waits for a method that uses it."""
    try:
        problem.part(position)
    except DataError:
        chosen = [i == position for i in range(len(problem.setups))]
        read_problem(part_setups(problem.setup.without_excluded(chosen))[position])


def _is_wide(layout: Layout, source: Source) -> bool:
    if len(layout.equations) < 2:
        return False
    width = len(layout.distinct)
    if width > limits.COLUMNS or len(layout.labels) > limits.COEFFICIENTS:
        return True
    if len(layout.equations) < FEWEST_APART or not source.in_memory:
        return False
    return (
        4 * sum((len(e.regressors) + len(e.instruments)) ** 2 for e in layout.equations) < width**2
    )


def rows_of(setup: Setup, parts: Collection[Problem] = ()) -> Sample:
    """The rows that any equation has, with no column but the constant.

    Where effects are absorbed, only the ``parts`` know which rows are singletons.
    """
    assert setup.source is not None
    timed = setup.source.reading.needs_calendar
    recipes = [part.observations.sample.recipe for part in parts]
    kept = partial(_in_any, recipes) if any(own.kept for own in recipes) else None
    return Sample(setup.source, Recipe((ONE,), ("Intercept",), setup.selection, timed, kept=kept))


def _in_any(recipes: list[Recipe], table: Table, rows: Rows) -> Mask:
    every = positions(rows, len(table))
    found = np.zeros(len(every), dtype=bool)
    for own in recipes:
        is_usable = np.isin(every, positions(own.selection.usable(table, every), len(table)))
        found |= is_usable & own.kept(table, every) if own.kept else is_usable
    return found


class SplitProblem(Problem):
    """Its ``observations`` only know the rows. An equation is read when it is first needed."""

    def __init__(
        self,
        setup: Setup,
        observations: Observations,
        read: dict[int, Problem] | None = None,
        setups: list[Setup] | None = None,
    ) -> None:
        super().__init__(setup, observations)
        self.read = read or {}
        self.setups = setups or part_setups(setup)

    @classmethod
    def opened(cls, setup: Setup) -> SplitProblem:
        setups = part_setups(setup)
        read = dict(enumerate(map(read_problem, setups))) if setup.spec.effect_columns else {}
        return cls(setup, Observations.read(rows_of(setup, read.values())), read, setups)

    @classmethod
    def of(cls, problem: Problem) -> SplitProblem:
        if isinstance(problem, SplitProblem):
            return problem
        problem.observations.verify()
        return cls.opened(problem.setup)

    def part(self, position: int) -> tuple[Problem, int]:
        if position not in self.read:
            if not self.read or self.observations.sample.source.is_borrowed:
                self.observations.verify()
            self.read[position] = read_problem(self.setups[position])
        return self.read[position], 0

    @property
    def parts(self) -> list[Problem]:
        return [self.part(position)[0] for position in range(len(self.setups))]

    def with_parts(self, parts: list[Problem]) -> SplitProblem:
        return SplitProblem(self.setup, self.observations, dict(enumerate(parts)), self.setups)

    @property
    def has_equal_rows(self) -> bool:
        if self.spec.has_own_effects:
            return False
        return self.setup.selection.rules is None or all(p.nobs == self.nobs for p in self.parts)

    @cached_property
    def joined(self) -> Problem:
        """With one factor, if the rows are equal."""
        return super().reread(self.setup)

    @cached_property
    def places(self) -> list[Integers]:
        """Where each equation's rows stand among all."""
        if self.has_equal_rows:
            return [np.arange(self.observations.row_count)] * len(self.setups)
        purpose = "Joining equations whose rows differ"
        every = self.observations.rows(purpose).positions
        return [np.searchsorted(every, p.observations.rows(purpose).positions) for p in self.parts]

    @cached_property
    def overlap(self) -> Overlap:
        present = np.zeros((self.observations.row_count, len(self.places)), dtype=bool)
        for position, rows in enumerate(self.places):
            present[rows, position] = True
        lists = {frozenset(c.term for c in eq.instruments) for eq in self.layout.equations}
        copies = self.observations.rows().weights if self.observations.counts_rows else None
        return Overlap(present, len(lists) == 1, copies)

    def among_all(self, position: int, values: Floats, blank: float = 0.0) -> Floats:
        """An equation's rows, with ``blank`` in those that it lacks."""
        found = np.full((self.observations.row_count, *values.shape[1:]), blank)
        found[self.places[position]] = values
        return found

    @cached_property
    def roots(self) -> Floats:
        """The square roots of the rows' weights, as a column."""
        if self.spec.weights is None:
            return np.ones((self.nobs, 1))
        weights = self.observations.rows().weights
        assert weights is not None
        return np.sqrt(weights)[:, None]

    def reread(self, setup: Setup) -> Problem:
        self.observations.verify()
        return SplitProblem.opened(setup)

    def on(self, setup: Setup, source: Source) -> Problem:
        parts = [part.on(part.setup, source) for part in self.parts]
        rows = Observations.read(replace(rows_of(self.setup, parts), source=source))
        return SplitProblem(setup, rows, dict(enumerate(parts)), self.setups)

    def at(self, theta: Floats) -> SplitProblem:
        own = self.layout.own_parameters
        return self.with_parts([part.at(theta[own(i)]) for i, part in enumerate(self.parts)])

    def check_rows(self) -> None:
        for part in self.parts:
            part.check_rows()

    @cached_property
    def instrumented(self) -> list[tuple[bool, ...]]:
        return [part.instrumented[0] for part in self.parts]

    @cached_property
    def instruments(self) -> list[Instruments]:
        return [part.instruments[0] for part in self.parts]

    @cached_property
    def _equations(self) -> Stacked:
        return Stacked(part.unchecked_design(False).equations[0] for part in self.parts)
