"""FIML for a system that is nonlinear in its parameters or in its endogenous variables.

With E the residuals, S = E'E/T, and J the Jacobian of the equations and identities in a row,

    l = -mT/2 (1 + ln 2 pi) - T/2 ln det S + sum(ln |det J|).
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from seqm._types import Floats
from seqm.errors import DataError, EstimationError, SeqmError, quiet
from seqm.estimators.design import Scores
from seqm.estimators.error_covariance import checked_sigma
from seqm.estimators.likelihood import gaussian_llf
from seqm.estimators.protocol import Estimate
from seqm.estimators.solving import gls_moments, inverse_of
from seqm.estimators.stacked import owners
from seqm.estimators.three_stage import ThreeStage
from seqm.moments.linalg import cholesky, invert_triangle
from seqm.problems.linearisation import OutsideDomain
from seqm.search.criterion import Criterion, Height, height, ticker, whitening
from seqm.search.descent import curvature
from seqm.search.nonlinear import Search, reported
from seqm.search.surface import Surface

_SADDLE = "the point is no maximum"


class SystemLikelihood:
    """Minus twice the log-likelihood. The ``surface`` has no instruments."""

    is_concentrated = is_squares = False

    def __init__(self, surface: Surface) -> None:
        self.surface, self._ticks, problem = surface, ticker(), surface.problem
        self._jacobian, self._own = problem.setup.row_jacobian, surface.positions()
        restriction = surface.restriction("all")
        self._free = np.eye(len(self._own)) if restriction is None else restriction.directions
        # A Jacobian that is the same in all rows needs only one.
        more = problem.layout.more
        self._data = problem.values(more) if more else np.zeros((1, 0))
        self._repeats = np.full(len(self._data), problem.nobs / len(self._data))
        if more and problem.observations.counts_rows:
            self._repeats = np.asarray(problem.observations.rows().weights)

    def log_jacobian(self, theta: Floats) -> tuple[float, Floats]:
        """Its sum over the rows, and each row's slopes by the design's parameters."""
        logs, slopes = self._jacobian.log_determinants(theta, self._data)
        return float(logs @ self._repeats), slopes[:, self._own]

    def at(self, theta: Floats) -> Height | None:
        next(self._ticks)
        with suppress(EstimationError), np.errstate(all="ignore"):
            design, own = self.surface.linearised(theta), theta[self._own]
            residuals, (log_det, slopes) = design.residuals(own), self.log_jacobian(theta)
            value = -2 * (gaussian_llf(residuals, design.nobs) + log_det)
            if math.isfinite(value + slopes.sum()):
                weights = inverse_of(residuals.T @ residuals / design.nobs)
                found = height(design, gls_moments(design, weights), theta, own)
                axes, basis = whitening(found.matrix)
                more = basis @ (self._repeats @ slopes @ self._free @ axes)
                return found._replace(value=value, gap=found.gap + more)
        return None

    def hessian_root(self, point: Height) -> Floats | None:
        """A root of the inverse of minus the Hessian; None where the likelihood is not concave."""
        axes = whitening(point.matrix)[0]
        found = curvature(self, point, axes, is_exact=True)
        root = None if found is None else cholesky(found)
        return None if root is None else self._free @ axes @ invert_triangle(root)

    def scores(self, theta: Floats, root: Floats) -> Scores:
        """By row, and net of the scores of S. The estimate's error is ``root`` times their sum."""
        problem = self.surface.problem_at(theta)
        observations, design = problem.observations, self.surface.linearised(theta)
        if not observations.sample.source.in_memory:
            raise DataError(
                "Nonlinear FIML has only cov_type 'hessian' on streamed data. Give the model a "
                "pandas DataFrame."
            )
        regressors = [eq.X for eq in design.equations]
        both = observations.values(np.hstack([design.residuals(theta[self._own]), *regressors]))
        weights = observations.rows().weights
        copies: Floats = np.ones((len(both), 1))
        if weights is not None and observations.counts_rows:
            copies = weights[:, None]
        elif weights is not None:
            both *= np.sqrt(weights)[:, None]
        (E, X), owner = np.hsplit(both, [len(regressors)]), owners(regressors)
        weighted = E @ inverse_of(E.T @ (E * copies) / design.nobs)
        crossed = X.T @ (weighted * copies) / design.nobs
        rows = (X - E @ crossed.T) * weighted[:, owner] + crossed[np.arange(len(owner)), owner]
        return Scores([(rows + self.log_jacobian(theta)[1]) @ root], copies)


def maximum(search: Search, instrumented: Surface, likelihood: SystemLikelihood) -> Estimate:
    """It starts from 3SLS, but for what ``start`` gives; without enough instruments, from there."""
    surface, starts, scout = likelihood.surface, [], None
    given = search.given(surface)
    with suppress(SeqmError), quiet():
        first, weight = Search(start=search.start).minimum(instrumented, ThreeStage())
        starts.append(surface.constrained(np.where(np.isnan(given), first.params, given)))
        scout = None if weight is None else Criterion(instrumented, weight)
    starts.append(search.origin(surface))
    if not (points := list(filter(None, map(likelihood.at, starts)))):
        with suppress(OutsideDomain):
            checked_sigma(surface.linearised(starts[0]), starts[0][surface.positions()])
        raise EstimationError(
            "At the start values the system cannot be solved for its endogenous variables. "
            "Check that no identity repeats the others, or give other values with start=."
        )
    end, optima = search.lowest(likelihood, points, scout=scout)
    root = likelihood.hessian_root(end.point)
    if root is None and end.converged:
        end = end._replace(reason=_SADDLE)
    estimate = reported(likelihood, end, optima)
    theta, design = estimate.params, surface.linearised(estimate.params)
    details = {**estimate.details, "log_jacobian": likelihood.log_jacobian(theta)[0]}
    sigma = checked_sigma(design, theta[surface.positions()])
    return replace(estimate, root=root, sigma_weight=sigma, details=details)
