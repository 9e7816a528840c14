"""The covariance of the errors, checked before it weights a system."""

from __future__ import annotations

import numpy as np

from seqm._types import Floats, Mask
from seqm.errors import EstimationError, SpecificationWarning, listing, warn
from seqm.estimators.design import Design, stacked
from seqm.estimators.unequal import refuse_indefinite
from seqm.moments.linalg import cholesky, norms
from seqm.moments.stacks import diagonals

# Bounds on the smallest eigenvalue of the errors' correlation matrix.
_SINGULAR = 1e-11
_NEARLY_SINGULAR = 1e-3
SUSPECT = 0.05


def fits_exactly(design: Design, params: Floats, residuals: Floats | None = None) -> Mask:
    """For each equation, whether its residuals are no more than the rounding of arithmetic."""
    lengths = norms(design.residuals(params) if residuals is None else residuals)
    equations = stacked(design)
    terms = equations.lengths * np.abs(params[: len(equations.lengths)])
    rounding = 1e-14 * np.bincount(equations.owners, terms, len(lengths))
    if (lengths > rounding + 1e-10 * norms(design.lhs)).all():
        return np.zeros(len(lengths), dtype=bool)
    return np.asarray(lengths <= rounding + 1e-10 * norms(design.centered_lhs))


def exact_fit_message(name: str) -> str:
    return (
        f"Equation '{name}' fits the data exactly, so it has no error. If it is an identity, write "
        "it with = and not with ~."
    )


def refuse_exact_fits(design: Design, params: Floats, residuals: Floats | None = None) -> None:
    exact = fits_exactly(design, params, residuals)
    if exact.any():
        raise EstimationError(exact_fit_message(design.equations[int(exact.argmax())].name))


def adding_up(combination: Floats, sides: Floats) -> tuple[Mask, Mask]:
    """The equations in a combination of residuals, and whether their left sides sum to a constant.

    ``sides`` has the centred cross-products of the left sides. Both may have a first axis of draws.
    """
    involved = np.abs(combination) > 0.02 * np.abs(combination).max(axis=-1, keepdims=True)
    squares = np.einsum("...i,...ij,...j->...", involved, sides, involved)
    usual = (np.sqrt(diagonals(sides)) * involved).sum(axis=-1) / involved.sum(axis=-1)
    return involved, squares < (0.05 * usual) ** 2


def checked_sigma(design: Design, params: Floats, warn_if_near: bool = False) -> Floats:
    residuals = design.residuals(params)
    refuse_exact_fits(design, params, residuals)
    sigma = design.sigma(residuals)
    if design.overlap is not None:
        refuse_indefinite(design, sigma)
        return sigma
    scales = np.sqrt(sigma.diagonal())
    correlation = sigma / scales / scales[:, None]
    if cholesky(correlation - SUSPECT * np.eye(len(sigma))) is not None:
        return sigma
    if len(sigma) >= design.nobs:
        raise EstimationError(
            f"The error covariance is singular: {len(sigma)} equations need more than "
            f"{design.nobs} rows. Drop equations, or fit them one by one with 'ols' or '2sls'."
        )
    values, vectors = np.linalg.eigh(correlation)
    involved, adds_up = adding_up(vectors[:, 0], design.centered_lhs.T @ design.centered_lhs)
    names = [f"'{design.equations[i].name}'" for i in np.flatnonzero(involved)]
    message = (
        f"The error covariance is {'singular' if values[0] < _SINGULAR else 'nearly singular'} "
        f"(smallest eigenvalue of the correlations: {max(values[0], 0):.1e}): the "
        f"{'left sides' if adds_up else 'residuals'} of {listing(names)} "
        f"{'add up to a constant' if adds_up else 'are linearly dependent, or nearly so'}. "
        f"Drop one of these equations, such as {names[-1]}."
    )
    if values[0] < _SINGULAR or adds_up:
        raise EstimationError(message)
    if values[0] < _NEARLY_SINGULAR and warn_if_near:
        warn(message, SpecificationWarning)
    return sigma
