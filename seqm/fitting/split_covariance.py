"""The covariance of equations that were fitted apart.

Each equation's own block is at hand. Those across equations cost the square of their number, so
they are worked out only for the equations that a question involves.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from seqm import limits
from seqm._types import Floats, Integers, Mask
from seqm.errors import DataError, EstimationError, quiet
from seqm.estimators.design import Overlap, Scores
from seqm.estimators.solving import weighted_products
from seqm.estimators.stacked import runs
from seqm.fitting.fit import Fit
from seqm.fitting.running import as_asked
from seqm.inference.covariance import BlindSpots, Covariance
from seqm.problems.split_problem import SplitProblem
from seqm.scores.blind_spots import joined_spots
from seqm.scores.score_sums import score_covariance
from seqm.search.surface import Surface


class SplitCovariance(Covariance):
    """Estimate j is number ``places[j]`` of the equation ``owners[j]``."""

    _problem: SplitProblem
    _fits: Sequence[Fit]
    _owners: Integers
    _places: Integers

    def __init__(
        self, problem: SplitProblem, fits: Sequence[Fit], owners: Integers, places: Integers
    ) -> None:
        counts = [fits[i].covariance.clusters for i in np.unique(owners)]
        own = {"_problem": problem, "_fits": fits, "_owners": owners, "_places": places}
        vars(self).update(own, clusters=min(filter(None, counts), default=None))

    @classmethod
    def of_parts(cls, problem: SplitProblem, fits: Sequence[Fit]) -> SplitCovariance:
        owners, places = np.zeros((2, len(problem.layout.parameter_labels)), dtype=int)
        for i in range(len(fits)):
            own = problem.layout.own_parameters(i)
            owners[own], places[own] = i, range(len(own))
        return cls(problem, fits, owners, places)

    def _gathered(self, figure: str) -> Any:
        each = {i: getattr(self._fits[i].covariance, figure) for i in np.unique(self._owners)}
        return np.array([each[i][j] for i, j in zip(self._owners, self._places, strict=True)])

    @property
    def errors(self) -> Floats:
        return np.asarray(self._gathered("errors"))

    @cached_property
    def is_unsupported(self) -> Mask:
        return np.asarray(self._gathered("is_unsupported"), dtype=bool)

    @cached_property
    def is_indefinite(self) -> bool:
        return any(self._fits[i].covariance.is_indefinite for i in np.unique(self._owners))

    def part(self, rows: slice | list[int]) -> Covariance:
        owners, places = self._owners[rows], self._places[rows]
        if len(np.unique(owners)) == 1:
            return self._fits[int(owners[0])].covariance.part(places.tolist())
        return SplitCovariance(self._problem, self._fits, owners, places)

    def narrowed(self, gradients: Floats) -> tuple[Floats, Covariance]:
        used = np.flatnonzero(gradients.any(axis=0)).tolist() or [0]
        found = self.part(used)
        return gradients[:, used], found._whole if isinstance(found, SplitCovariance) else found

    def of(
        self, gradients: Floats, figures: Sequence[str] | str = "a function of the coefficients"
    ) -> Covariance:
        gradients, covariance = self.narrowed(gradients)
        return covariance.of(gradients, figures)

    @property
    def root(self) -> Floats:
        return self._whole.root

    @property
    def middle(self) -> Floats | None:
        return self._whole.middle

    @property
    def blind(self) -> BlindSpots | None:
        return self._whole.blind

    @cached_property
    def _whole(self) -> Covariance:
        members = np.unique(self._owners).tolist()
        own = [self._fits[i].covariance for i in members]
        sizes = [len(one.root) for one in own]
        if sum(sizes) > limits.JOINT_COVARIANCE:
            raise EstimationError(
                f"The joint covariance of {sum(sizes):,} coefficients is above the limit of "
                f"{limits.JOINT_COVARIANCE:,}. Ask of fewer equations; in a forecast, give "
                "coefficients=False."
            )
        middle, parts = _correlations(self._crossed(members))[0], runs(sizes)
        scales = np.zeros(len(middle))
        for one, part in zip(own, parts, strict=True):
            middle[part, part], scales[part] = _correlations(one.matrix)
        blind = joined_spots([(one.blind, size) for one, size in zip(own, sizes, strict=True)])
        starts = np.array([part.start for part in parts])[np.searchsorted(members, self._owners)]
        found = Covariance(np.diag(scales), middle, self.clusters, blind)
        return found.part((starts + self._places).tolist())

    def _crossed(self, members: list[int]) -> Floats:
        """Up to a factor for each equation."""
        problem, choice = self._problem, self._fits[0].method.covariance
        is_independent = all(fit.method.convention.independent_equations for fit in self._fits)
        if is_independent and not choice.is_sandwich:
            return np.eye(sum(len(self._fits[i].theta) for i in members))
        if not problem.observations.sample.source.in_memory:
            raise DataError(
                "The covariance across equations that were fitted apart needs the data in memory. "
                "Give the model a pandas DataFrame, or ask of one equation at a time."
            )
        rows = [problem.among_all(i, _influence(self._fits[i])) * problem.roots for i in members]
        effects, errors = [one[:, 1:] for one in rows], np.column_stack([one[:, 0] for one in rows])
        if choice.is_sandwich:
            scores = Scores(effects, errors)
            return score_covariance(problem.observations, choice, scores, None, True).matrix
        overlap = Overlap(problem.overlap.present[:, members], copies=problem.overlap.copies)
        return weighted_products(effects, overlap.covariance(errors, np.ones(len(members))))


def _correlations(matrix: Floats) -> tuple[Floats, Floats]:
    scales = np.sqrt(np.abs(matrix.diagonal()))
    safe = np.where(scales > 0, scales, 1.0)
    return matrix / safe / safe[:, None], scales


def _influence(fit: Fit) -> Floats:
    """By row: the error, and then what a unit of it does to each parameter."""
    design, method = fit.design, fit.method
    if fit.is_searched and method.joint:
        plain = as_asked(fit.problem.unchecked_design(method.uses_instruments), fit.problem, method)
        design = Surface(fit.problem, plain).linearised(fit.theta)
    with quiet():
        estimate = None if method.traits.needs_rows else method.estimator.estimate(design)
    if estimate is None or estimate.scores is None:
        return np.full((fit.observations.row_count, 1 + len(fit.theta)), np.nan)
    (effects,), errors, bread = estimate.scores
    for factor in (bread, estimate.root):
        effects = effects if factor is None else effects @ factor.T
    found = fit.observations.values(np.hstack([errors, effects]))
    return np.pad(found, ((0, 0), (0, 1 + len(fit.theta) - found.shape[1])))
