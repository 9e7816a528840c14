"""The concentrated log-likelihood of a complete linear system, with its derivatives.

With E the residuals, S = E'E/T and Gamma the Jacobian of all equations and identities,

    l = -mT/2 (1 + ln 2 pi) - T/2 ln det S + T ln |det Gamma|.

Its argument is ``theta``, the distance from a first estimate in that estimate's standard errors.
So the Hessian is near minus the identity, and no step depends on units or on order.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from seqm._types import Floats
from seqm.errors import EstimationError
from seqm.estimators.design import Design, Jacobian
from seqm.estimators.error_covariance import checked_sigma
from seqm.estimators.protocol import Estimate
from seqm.estimators.solving import Moments, gls_moments, inverse_of, minimise
from seqm.estimators.stacked import owners
from seqm.moments.linalg import (
    block_diagonal,
    cholesky,
    first_dependence,
    invert_triangle,
    norms,
    qr,
)


def gaussian_llf(residuals: Floats, nobs: int) -> float:
    """The log-likelihood of normal errors at their maximum-likelihood covariance."""
    count = residuals.shape[1]
    triangle = qr(residuals)[1]
    if first_dependence(triangle, norms(residuals)) is not None:
        return math.inf
    log_det = 2 * float(np.log(np.abs(triangle.diagonal())).sum()) - count * math.log(nobs)
    return float(-nobs / 2 * (count * (1 + math.log(2 * math.pi)) + log_det))


def gamma_at(jacobian: Jacobian, slices: list[slice], params: Floats) -> Floats:
    gamma = jacobian.left.copy()
    starts = [part.start for part in slices]
    gamma[: len(slices)] -= np.add.reduceat(params[:, None] * jacobian.regressors, starts)
    return gamma


def balancing(matrix: Floats) -> Floats:
    """Factors for each entry, a row's times a column's, that undo the units of both."""
    present = matrix != 0
    logs = np.log(np.abs(np.where(present, matrix, 1.0)))
    rows, columns = np.zeros((len(matrix), 1)), np.zeros((1, matrix.shape[1]))
    for _ in range(10):
        rows = -((logs + columns) * present).sum(1, keepdims=True) / present.sum(1)[:, None].clip(1)
        columns = -((logs + rows) * present).sum(0, keepdims=True) / present.sum(0).clip(1)
    return np.asarray(np.exp(rows + columns))


class Likelihood:
    def __init__(self, design: Design, first: Estimate) -> None:
        assert design.jacobian is not None and first.root is not None
        self.design, self.jacobian = design, design.jacobian
        self.origin, self.root = first.params, first.root
        self.first_residuals = design.residuals(first.params)
        bases, turns, slopes = [], [], []
        for eq, part, free in zip(
            design.equations, design.slices, design.free_directions, strict=True
        ):
            basis, triangle = qr(eq.X @ free)
            bases.append(basis)
            turns.append(basis.T @ eq.X @ self.root[part])
            slopes.append((free @ invert_triangle(triangle)).T @ self.jacobian.regressors[part])
        # The regressors made orthonormal, theta's effect on their coefficients, and their slopes.
        self.basis, self.turn, self.slopes = np.hstack(bases), np.vstack(turns), np.vstack(slopes)
        self.owner = owners(bases)
        self.members = np.eye(len(bases))[self.owner]
        self.products = self.basis.T @ self.basis
        self.first_gamma = gamma_at(self.jacobian, design.slices, self.origin)
        self.balance = balancing(self.first_gamma)

    def at(self, theta: Floats) -> Point:
        return Point(self, theta)

    def start(self, params: Floats | None = None) -> Point:
        """The first estimate, or the point nearest to ``params`` that meets the constraints."""
        theta: Floats = np.zeros(self.root.shape[1])
        if params is not None:
            errors = norms(self.root.T)
            free = errors > 0
            scaled = self.root[free] / errors[free, None]
            theta = np.linalg.lstsq(
                scaled, (params - self.origin)[free] / errors[free], rcond=1e-14
            )[0]
        point = self.at(theta)
        if not math.isfinite(point.value):
            raise EstimationError(
                "At the start values the system cannot be solved for its endogenous variables. "
                "Check that no identity repeats the others, or give other values with start=."
            )
        return point

    def estimate(self, point: Point) -> Estimate:
        """In GLS form: the 3SLS covariance, with the regressors of the restricted reduced form."""
        design, params = self.design, self.origin + self.root @ point.theta
        residuals, sigma = design.residuals(params), checked_sigma(design, params)
        surprises = residuals @ (self.jacobian.regressors @ point.responses).T
        pairs = zip(design.equations, design.slices, strict=True)
        fitted = [replace(eq, X=eq.X - surprises[:, at], Z=None) for eq, at in pairs]
        weights, predicted = inverse_of(sigma), replace(design, equations=tuple(fitted))
        moments = gls_moments(predicted, weights)
        instruments, errors = [eq.projection[0] for eq in fitted], residuals @ weights
        for i, j in design.uncorrelated:
            scale = math.sqrt(design.nobs * sigma[i, i] * sigma[j, j])
            row = np.zeros(len(params))
            for one, other in ((i, j), (j, i)):
                row[design.slices[one]] = residuals[:, other] @ design.equations[one].X / scale
            whitener = block_diagonal([moments.whitener, np.eye(1)])
            moments = Moments(
                np.vstack([moments.matrix, row]), np.append(moments.target, 0), whitener
            )
            instruments.append(residuals[:, [j]] / scale)
            errors = np.column_stack([errors, residuals[:, i]])
        solution = minimise(predicted, moments, triangular=not design.uncorrelated)
        return replace(solution.scored(instruments, errors), params=params, sigma_weight=sigma)


class Point:
    """The likelihood at one ``theta``, less a constant; ``value`` is -inf where it does not exist.

    The likelihood is flat along the coefficient of a recursive pair, so a penalty on the pair's
    correlation picks the point where that is zero and changes nothing else.
    """

    def __init__(self, likelihood: Likelihood, theta: Floats) -> None:
        self.theta, self._of = theta, likelihood
        self._nobs = nobs = likelihood.design.nobs
        moves = likelihood.members * (likelihood.turn @ theta)[:, None]
        self._residuals = likelihood.first_residuals - likelihood.basis @ moves
        gamma = likelihood.first_gamma.copy()
        gamma[: moves.shape[1]] -= moves.T @ likelihood.slopes
        self._gamma = gamma * likelihood.balance
        self._sigma = self._residuals.T @ self._residuals / nobs
        scales = norms(likelihood.first_residuals) / math.sqrt(nobs)
        root = cholesky(self._sigma / scales / scales[:, None])
        self.value = -math.inf
        if root is not None:
            half = invert_triangle(root) / scales[:, None]
            self._weights = half @ half.T
            log_det = np.linalg.slogdet(self._gamma)[1] - np.log(root.diagonal()).sum()
            self.value = float(nobs * log_det - sum(z**2 for z, _ in self._correlations) / 2)

    def is_no_worse_than(self, other: Point) -> bool:
        rounding = 1e-12 * (self._nobs * len(self._gamma) + abs(other.value))
        return self.value >= other.value - rounding

    @cached_property
    def responses(self) -> Floats:
        """The response of each endogenous variable to each equation's error."""
        return np.asarray((np.linalg.inv(self._gamma) * self._of.balance.T)[:, : len(self._sigma)])

    @cached_property
    def _reach(self) -> Floats:
        return self._of.slopes @ self.responses

    @cached_property
    def _with_errors(self) -> Floats:
        return np.asarray(self._of.basis.T @ self._residuals)

    @cached_property
    def _correlations(self) -> list[tuple[float, Floats]]:
        """For each recursive pair, sqrt(T) times its correlation, and minus the slope of that."""
        found: list[tuple[float, Floats]] = []
        members = self._of.members
        for i, j in self._of.design.uncorrelated:
            scale = math.sqrt(self._nobs * self._sigma[i, i] * self._sigma[j, j])
            slope = (
                members[:, i] * self._with_errors[:, j] + members[:, j] * self._with_errors[:, i]
            )
            found.append((self._nobs * self._sigma[i, j] / scale, slope / scale))
        return found

    @cached_property
    def gradient(self) -> Floats:
        every = self._with_errors @ self._weights - self._nobs * self._reach
        own = (every * self._of.members).sum(axis=1)
        return np.asarray(
            self._of.turn.T @ (own + sum(z * slope for z, slope in self._correlations))
        )

    def curvature(self) -> Floats:
        """Minus the Hessian."""
        owner, nobs = self._of.owner, self._nobs
        weighted = self._with_errors @ self._weights
        within = self._of.products - weighted @ self._with_errors.T / nobs
        crossed, reach = weighted[:, owner], self._reach[:, owner]
        return self._in_theta(within, nobs * reach * reach.T - crossed * crossed.T / nobs)

    def information(self, instrumental: bool = False) -> Floats:
        """``X_hat' (inv(S) kron I) X_hat`` or, if ``instrumental``, with ``X`` on the right."""
        fitted = self._of.basis - self._residuals @ self._reach.T
        return self._in_theta(fitted.T @ (self._of.basis if instrumental else fitted), 0.0)

    def _in_theta(self, products: Floats, more: Floats | float) -> Floats:
        owner, turn = self._of.owner, self._of.turn
        whole = self._weights[owner][:, owner] * products + more
        for _, slope in self._correlations:
            whole += np.outer(slope, slope)
        return np.asarray(turn.T @ whole @ turn)
