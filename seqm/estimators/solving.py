"""The least-squares problems behind the linear estimators.

Each equation's columns are made orthonormal first. What is left to factorise is then no worse
conditioned than the correlation of the errors, whatever the units and collinearity of the data.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seqm._types import Floats
from seqm.errors import EstimationError, IdentificationError, listing
from seqm.estimators.design import Design, Scores, stacked
from seqm.estimators.protocol import Estimate
from seqm.estimators.stacked import owners, runs
from seqm.moments.linalg import (
    block_diagonal,
    cholesky,
    first_dependence,
    invert_triangle,
    norms,
    qr,
    side_by_side,
    solve_triangle,
)


class Moments(NamedTuple):
    """Estimating equations ``target - matrix @ params``, whitened by ``whitener``."""

    matrix: Floats
    target: Floats
    whitener: Floats


class Solution(NamedTuple):
    params: Floats
    root: Floats
    bread: Floats

    def scored(self, instruments: Sequence[Floats], residuals: Floats) -> Estimate:
        return Estimate(
            self.params, root=self.root, scores=Scores(instruments, residuals, self.bread)
        )


def weighted_products(blocks: Sequence[Floats], weights: Floats) -> Floats:
    """The matrix whose block (i, j) is ``weights[i, j] * blocks[i].T @ blocks[j]``."""
    return _weighted_products(side_by_side(blocks), [block.shape[1] for block in blocks], weights)


def _weighted_products(columns: Floats, sizes: list[int], weights: Floats) -> Floats:
    products: Floats = columns.T @ columns
    for part, row in zip(runs(sizes), weights.T.repeat(sizes, axis=1), strict=True):
        products[part] *= row
    return products.T


def times_blocks(matrix: Floats, blocks: Sequence[Floats]) -> Floats:
    """``matrix`` times the block-diagonal matrix of ``blocks``."""
    parts, places = (runs([block.shape[axis] for block in blocks]) for axis in range(2))
    turned = np.empty((places[-1].stop, len(matrix)))
    for block, part, place in zip(blocks, parts, places, strict=True):
        np.matmul(block.T, matrix[:, part].T, out=turned[place])
    return turned.T


def inverse_of(sigma: Floats) -> Floats:
    """The inverse of a covariance, through its correlations, so that units do not matter."""
    scales = np.sqrt(sigma.diagonal())
    half = invert_triangle(positive_root(sigma / scales / scales[:, None])) / scales[:, None]
    return np.asarray(half @ half.T)


def positive_root(matrix: Floats, overwrite: bool = False) -> Floats:
    root = cholesky(matrix, overwrite)
    if root is None:
        raise EstimationError(
            "The error covariance is singular to working precision. Drop an equation that the "
            "others imply, or use a method that fits the equations one by one."
        )
    return root


def minimise(design: Design, moments: Moments, triangular: bool = False) -> Solution:
    """Make the moments as small as the constraints allow."""
    matrix, target, bread = moments
    restriction = design.restriction
    if restriction is not None:
        scales = norms(np.abs(matrix) @ np.abs(restriction.directions))
        matrix, target = matrix @ restriction.directions, target - matrix @ restriction.offset
    if restriction is not None or not triangular:
        basis, matrix = qr(matrix)
        target, bread = basis.T @ target, basis.T @ bread
        _check_rank(design, matrix, norms(matrix) if restriction is None else scales)
    root = invert_triangle(matrix)
    params = solve_triangle(matrix, target)
    if restriction is not None:
        params = restriction.offset + restriction.directions @ params
        root = restriction.directions @ root
    return Solution(params, root, bread)


def _check_rank(design: Design, triangle: Floats, scales: Floats) -> None:
    found = first_dependence(triangle, scales)
    if found is not None:
        labels = [f"[{equation}]{term}" for equation, term in design.labels]
        free = range(len(labels)) if design.restriction is None else design.restriction.free
        raise IdentificationError(
            f"The coefficients {listing(labels[free[j]] for j in [*found.on, found.position])} are "
            "not identified in these data. Add an instrument or a constraint, or drop a regressor."
        )


def _normal_equations(design: Design, weights: Floats) -> tuple[list[Floats], Floats, Floats]:
    """In orthonormal coordinates: each equation's triangle, the right side, and the Cholesky
    factor of the matrix; with diagonal weights only the diagonal of that."""
    bases, triangles = stacked(design).bases, stacked(design).triangles
    owner = np.arange(len(triangles)).repeat(sizes := list(map(len, triangles)))
    right = np.einsum("ij,ji->j", bases, (weights.T @ design.lhs[: len(bases)].T)[owner])
    if np.count_nonzero(weights) == len(weights):
        return triangles, right, np.sqrt(weights.diagonal())[owner]
    products = _weighted_products(bases, sizes, weights)
    return triangles, right, positive_root(products, overwrite=True)


def gls_moments(design: Design, weights: Floats) -> Moments:
    """``X_hat' (weights kron I) (y - X_hat b)``, in orthonormal coordinates."""
    triangles, right, root = _normal_equations(design, weights)
    if root.ndim == 1:
        return Moments(root[:, None] * block_diagonal(triangles), right / root, np.diag(1 / root))
    whitener = invert_triangle(root).T
    return Moments(times_blocks(root, triangles), whitener @ right, whitener)


def _unconstrained(design: Design, weights: Floats) -> Solution:
    """The minimum of `gls_moments`, found through each equation's own small triangle."""
    triangles, right, root = _normal_equations(design, weights)
    inverses, parts = stacked(design).inverses, design.slices
    whitener: Floats
    found: Floats
    if root.ndim == 1:
        whitener, steps = np.diag(1 / root), right / root**2
        found = block_diagonal(inverses) / root
    else:
        whitener = invert_triangle(root, overwrite=True).T
        steps = right @ whitener.T @ whitener
        found = times_blocks(whitener, [inverse.T for inverse in inverses]).T
    params = [solve_triangle(one, steps[p]) for one, p in zip(triangles, parts, strict=True)]
    return Solution(np.concatenate(params), found, whitener)


def least_squares(design: Design, sigma: Floats | None = None) -> Estimate:
    """Regress the left sides on ``X_hat``, under the design's constraints.

    This is the solver behind OLS, 2SLS, SUR and 3SLS. With ``W = inv(sigma) kron I`` and no
    constraints, the estimate is ``inv(X_hat' W X_hat) X_hat' W y``, and its covariance
    ``inv(X_hat' W X_hat)``.

    Parameters
    ----------
    design : Design
        The equations.
    sigma : ndarray, optional
        The error covariance to weight by. Without it the equations are fitted one by one, and their
        covariance follows from their residuals, across equations too.

    Returns
    -------
    Estimate
        With the covariance and the scores.

    References
    ----------
    Zellner, A. (1962). An efficient method of estimating seemingly unrelated regressions and tests
    for aggregation bias. Journal of the American Statistical Association 57.

    Zellner, A. and Theil, H. (1962). Three-stage least squares: simultaneous estimation of
    simultaneous equations. Econometrica 30.

    Examples
    --------
    >>> import seqm
    >>> import numpy as np
    >>> from seqm.estimators import Design, EquationDesign
    >>> X = np.array([[1.0, 0], [1, 1], [1, 2]])
    >>> line = EquationDesign("line", ("Intercept", "x"), y=np.array([1.0, 4, 4]), X=X)
    >>> design = Design((line,), nobs=3)
    >>> seqm.estimators.least_squares(design).params.round(6).tolist()
    [1.5, 1.5]
    """
    weights = np.diag(harmless_weights(design)) if sigma is None else inverse_of(sigma)
    if design.restriction is None:
        solution = _unconstrained(design, weights)
    else:
        solution = minimise(design, gls_moments(design, weights))
    residuals = design.residuals(solution.params)
    bases = [eq.projection[0] for eq in design.equations]
    estimate = solution.scored(bases, residuals @ weights)
    if sigma is not None:
        return replace(estimate, sigma_weight=sigma)
    meat = weighted_products(bases, weights @ design.sigma(residuals) @ weights)
    if design.restriction is None:
        roots = np.sqrt(weights.diagonal())[owners(bases)]
        return replace(estimate, cov=meat / roots / roots[:, None])
    return replace(estimate, cov=solution.bread @ meat @ solution.bread.T)


def separate_params(design: Design) -> Floats:
    """The coefficients of `least_squares` without ``sigma``, sparing their covariance."""
    if design.restriction is not None:
        return least_squares(design).params
    parts = ((*eq.projection, eq.y) for eq in design.equations)
    return np.concatenate([solve_triangle(triangle, y @ basis) for basis, triangle, y in parts])


def harmless_weights(design: Design) -> Floats:
    """Bring the equations to one size, but for those whose ties make their sizes matter."""
    sizes, ties = norms(design.lhs), np.array(design.ties)
    largest = np.zeros(len(sizes))
    np.maximum.at(largest, ties, sizes)
    return np.asarray(1 / np.where(largest > 0, largest, 1.0)[ties] ** 2)


def instrument_moments(design: Design, covariance_root: Floats) -> Moments:
    """``Z' (y - X b)`` for all equations, given the Cholesky factor of its covariance."""
    bases, whitener = instrument_bases(design), invert_triangle(covariance_root).T
    pairs = list(zip(bases, design.equations, strict=True))
    matrix = times_blocks(whitener, [basis.T @ eq.X for basis, eq in pairs])
    return Moments(
        matrix, whitener @ np.concatenate([basis.T @ eq.y for basis, eq in pairs]), whitener
    )


def instrument_bases(design: Design) -> list[Floats]:
    return [eq.projection[0] if eq.Z is None else eq.Z for eq in design.equations]


def method_of_moments(design: Design, covariance_root: Floats) -> Estimate:
    """GMM with the weight that inverts the given covariance of the moments."""
    moments = instrument_moments(design, covariance_root)
    solution = minimise(design, moments)
    residuals, bases = design.residuals(solution.params), instrument_bases(design)
    left = moments.whitener @ np.concatenate(
        [z.T @ e for z, e in zip(bases, residuals.T, strict=True)]
    )
    return replace(solution.scored(bases, residuals), details={"j_statistic": float(left @ left)})
