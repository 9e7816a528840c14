"""Exact generalised least squares where the equations differ in their rows.

Omega gives each row the block of the error covariance for the equations that have it.
"""

from __future__ import annotations

import math

import numpy as np

from seqm._types import Floats
from seqm.errors import EstimationError, listing
from seqm.estimators.design import Design, Overlap
from seqm.estimators.solving import Moments, instrument_bases, inverse_of, positive_root
from seqm.estimators.stacked import owners
from seqm.moments.linalg import cholesky, invert_triangle

_SINGULAR = 1e-11


def indefinite_among(sigma: Floats, names: list[str]) -> str | None:
    """What to tell the user unless the covariance is positive definite."""
    scales = np.sqrt(np.where(sigma.diagonal() > 0, sigma.diagonal(), 1.0))
    correlation = np.nan_to_num(sigma / scales / scales[:, None])
    if cholesky(correlation - _SINGULAR * np.eye(len(sigma))) is not None:
        return None
    values, vectors = np.linalg.eigh(correlation)
    involved = np.flatnonzero(np.abs(vectors[:, 0]) > 0.05 * np.abs(vectors[:, 0]).max())
    return (
        f"The error covariance of {listing(repr(names[i]) for i in involved)} is not positive "
        f"definite (smallest eigenvalue of the correlations: {values[0]:.2g}), as it can be when "
        "each entry comes from the rows that two equations share."
    )


def refuse_indefinite(design: Design, sigma: Floats) -> None:
    assert design.overlap is not None
    names = [eq.name for eq in design.equations]
    if indefinite_among(sigma, names) is None:
        return
    for members, _ in design.overlap.patterns:
        if fault := indefinite_among(sigma[np.ix_(members, members)], [names[i] for i in members]):
            raise EstimationError(
                f"{fault} Give them one sample with missing='drop', or fit them one by one with "
                "'ols' or '2sls'."
            )


class RowWeights:
    """The inverse of Omega."""

    def __init__(self, overlap: Overlap, sigma: Floats) -> None:
        self._overlap, self._sigma = overlap, sigma
        self._blocks = [
            (members, rows, inverse_of(sigma[np.ix_(members, members)]))
            for members, rows in overlap.patterns
        ]

    def times(self, columns: Floats) -> Floats:
        """``columns`` has one for each equation."""
        found = np.zeros_like(columns)
        for members, rows, inverse in self._blocks:
            found[np.ix_(rows, members)] = columns[np.ix_(rows, members)] @ inverse
        return found

    def products(self, left: list[Floats], right: list[Floats]) -> Floats:
        """``A' inv(Omega) B`` for the block-diagonal matrices of these blocks."""
        (a, a_of), (b, b_of) = ((np.hstack(blocks), owners(blocks)) for blocks in (left, right))
        found, count = np.zeros((len(a_of), len(b_of))), len(self._sigma)
        for members, rows, inverse in self._blocks:
            weights = np.zeros((count, count))
            weights[np.ix_(members, members)] = inverse
            found += weights[a_of][:, b_of] * (a[rows].T @ b[rows])
        return found

    def moments(self, design: Design) -> Moments:
        """``Z' inv(Omega) (y - X b)``, where Z is X without instruments."""
        bases = instrument_bases(design)
        whitener = invert_triangle(positive_root(self.products(bases, bases))).T
        weighted = self.times(design.lhs)
        target = np.concatenate([y @ basis for basis, y in zip(bases, weighted.T, strict=True)])
        matrix = self.products(bases, [eq.X for eq in design.equations])
        return Moments(whitener @ matrix, whitener @ target, whitener)

    def llf(self, residuals: Floats) -> float:
        """The Gaussian log-likelihood."""
        count, cells = self._overlap.count, self._overlap.counts.trace()
        log_det = sum(count(rows) * np.linalg.slogdet(one)[1] for _, rows, one in self._blocks)
        squares = np.sum(residuals * self.times(residuals))
        return float(log_det - squares - cells * math.log(2 * math.pi)) / 2
