"""Continuously updated GMM (Hansen, Heaton and Yaron 1996)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seqm._types import Floats
from seqm.errors import EstimationError
from seqm.estimators.design import Design, Scores
from seqm.estimators.gmm import GMM, moment_root
from seqm.estimators.iteration import Iterative
from seqm.estimators.protocol import Estimate
from seqm.estimators.solving import instrument_bases, instrument_moments, minimise
from seqm.estimators.stacked import owners, runs
from seqm.moments.linalg import solve_triangle

_HALVINGS = 40
# In standard errors of two-step GMM. Beyond it the criterion is falling towards its asymptote.
_FARTHEST = 1e4


class _Point(NamedTuple):
    """``moved`` is from two-step GMM, in its standard errors; ``pull`` is minus half the slope."""

    moved: Floats
    value: float
    pull: Floats


@dataclass(frozen=True, kw_only=True)
class ContinuouslyUpdated(Iterative):
    """Minimises ``g(b)' inv(V(b)) g(b)``, where V is the covariance of the moments ``g = Z'e``.

    The covariance type gives V, uncentred. The search is by BFGS with exact slopes, from two-step
    GMM. With classical errors, one equation's estimates are those of LIML.
    """

    title = "Continuously updated GMM"
    takes_constraints = True
    takes_unequal_samples = True
    fits_jointly = True
    expects_endogenous = False
    weight_follows_covariance = True
    size_criterion = "LIML size"

    def estimate(self, design: Design) -> Estimate:
        first = GMM().estimate(design)
        criterion = _Criterion(design, first.params, np.asarray(first.root))
        count = criterion.axes.shape[1]
        start: tuple[_Point, Floats] = criterion.at(np.zeros(count)), np.eye(count)
        (end, _), ending = self.run(criterion.advance, start)
        params = criterion.params(end.moved)
        solution = minimise(design, instrument_moments(design, moment_root(design, params, False)))
        found = solution._replace(params=params).scored(
            instrument_bases(design), design.residuals(params)
        )
        return ending.mark(replace(found, details={"j_statistic": end.value, "is_iterated": True}))


@dataclass(frozen=True)
class _Criterion:
    design: Design
    origin: Floats
    axes: Floats

    def params(self, moved: Floats) -> Floats:
        return np.asarray(self.origin + self.axes @ moved)

    def at(self, moved: Floats) -> _Point:
        design, params = self.design, self.params(moved)
        bases, residuals = instrument_bases(design), design.residuals(params)
        root = moment_root(design, params, False)
        moments = np.concatenate([z.T @ e for z, e in zip(bases, residuals.T, strict=True)])
        whitened = solve_triangle(root, moments, transposed=True)
        multipliers, parts = solve_triangle(root, whitened), runs([z.shape[1] for z in bases])
        mixes = [z @ multipliers[part] for z, part in zip(bases, parts, strict=True)]
        pull = np.concatenate([mix @ eq.X for mix, eq in zip(mixes, design.equations, strict=True)])
        pull -= self._covariances(np.column_stack(mixes), residuals)
        return _Point(moved, float(whitened @ whitened), pull @ self.axes)

    def _covariances(self, mixes: Floats, residuals: Floats) -> Floats:
        """Of the moment ``sum(mixes * residuals)`` with each regressor times its equation's mix."""
        design, count = self.design, residuals.shape[1]
        regressors = [eq.X for eq in design.equations]
        if design.score_covariance is not None:
            columns = [*np.hsplit(mixes, count), *regressors]
            both = design.score_covariance(Scores(columns, np.hstack([residuals, mixes])))
            return np.asarray(both[count:, :count].sum(axis=1))
        # Sigma of a row of ones is one over the divisor of each product of residuals.
        scales = design.sigma(np.ones((1, count))) * (mixes.T @ mixes)
        return np.asarray(
            (np.hstack(regressors).T @ residuals * scales[owners(regressors)]).sum(axis=1)
        )

    def advance(self, state: tuple[_Point, Floats]) -> tuple[tuple[_Point, Floats], float]:
        """One step. The state has the inverse of half the Hessian, as far as it is known."""
        point, inverse = state
        step = inverse @ point.pull
        size = float(np.linalg.norm(step))
        step /= max(1.0, size / (1 + math.sqrt(point.moved @ point.moved)))
        for _ in range(_HALVINGS):
            trial = self.at(point.moved + step)
            if trial.value <= point.value + 1e-11 * (1 + point.value):
                break
            step = step / 2
        if trial.moved @ trial.moved > _FARTHEST**2:
            raise EstimationError(
                "Continuously updated GMM has no minimum near two-step GMM: its coefficients grow "
                "without bound, as they can with weak instruments. Use 'gmm' or 'fuller'."
            )
        change = point.pull - trial.pull
        if (curvature := step @ change) > 0:
            keep = np.eye(len(step)) - np.outer(step, change) / curvature
            inverse = keep @ inverse @ keep.T + np.outer(step, step) / curvature
        else:
            inverse = 2 * inverse
        return (trial, inverse), size
