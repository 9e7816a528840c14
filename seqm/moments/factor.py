"""The triangular factor of the data, built in one blocked pass and mergeable across parts."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from seqm._types import Floats
from seqm.moments.linalg import RANK_TOLERANCE, cholesky, invert_triangle, norms
from seqm.moments.threads import single_threaded

# Cross-products lose as many digits as the largest variance inflation has: here at most four.
_MOST_INFLATION = 1e4
_FEWEST_ROWS_FOR_PRODUCTS = 1000
_BLOCKS_BEFORE_A_LOOK = 2
_QR_CELLS = 90_000
_QR_PANEL = 8

# Each block has the values, a row for each column and the constant first, then weights or None.
Blocks = Iterable[tuple[Floats, Floats | None, Any]]


@dataclass(frozen=True)
class Factor:
    """``centered`` is the triangular factor of the columns' deviations from their ``mean``.

    Column 0 is the constant. Keeping the mean apart lets parts merge without loss, and lets a
    column far from zero keep all its digits.
    """

    nobs: int
    weight: float
    mean: Floats
    centered: Floats

    @cached_property
    def columns(self) -> Floats:
        """Short stand-ins for the data's columns: they have the same weighted inner products."""
        columns = np.array(self.centered, order="F")
        columns[0] = np.sqrt(self.weight) * self.mean
        return columns

    def merged(self, other: Factor) -> Factor:
        if not self.nobs or not other.nobs:
            return self if self.nobs else other
        weight, gap = self.weight + other.weight, other.mean - self.mean
        between = np.sqrt(self.weight * other.weight / weight) * gap
        centered = np.zeros_like(self.centered)
        if len(gap) > 1:
            below = np.vstack([other.centered[1:, 1:], between[1:]])
            centered[1:, 1:] = absorb_rows(np.array(self.centered[1:, 1:], order="F"), below)
        mean = self.mean + other.weight / weight * gap
        return Factor(self.nobs + other.nobs, weight, mean, centered)

    def agrees_with(self, other: Factor) -> bool:
        """Whether both are of the same rows, but for the rounding of another order of sums."""
        if (self.nobs, self.mean.shape) != (other.nobs, other.mean.shape):
            return False
        sizes = norms(self.centered) + 1e-6 * norms(self.columns)
        sizes[sizes == 0] = 1.0
        own, theirs = self.centered / sizes, other.centered / sizes
        gaps = own.T @ own - theirs.T @ theirs, (self.columns[0] - other.columns[0]) / sizes
        return all(np.abs(gap).max() <= 1e-7 for gap in gaps)

    def loadings(self, vectors: Floats) -> Floats:
        """The way back: ``loadings.T @ deviations(values)`` gives ``vectors`` row by row."""
        loadings = self._pseudo_inverse @ vectors
        loadings[0] = vectors[0] / np.sqrt(self.weight)
        return loadings

    def deviations(self, values: Floats) -> Floats:
        """Overwrite a block with its deviations from the mean; the constant stays."""
        values[1:] -= self.mean[1:, None]
        return values

    @cached_property
    def _pseudo_inverse(self) -> Floats:
        scales = norms(self.centered)
        scales[scales <= RANK_TOLERANCE * norms(self.columns)] = np.inf
        return np.asarray(np.linalg.pinv(self.centered / scales, RANK_TOLERANCE) / scales[:, None])


def factorize(blocks: Blocks, width: int) -> Factor:
    """By cross-products where they are accurate, and by Householder QR elsewhere."""
    with single_threaded(), np.errstate(over="ignore", invalid="ignore"):
        return (
            _accumulate(blocks, width, True)
            or _accumulate(blocks, width, False)
            or empty_factor(width)
        )


def empty_factor(width: int) -> Factor:
    return Factor(0, 0.0, np.zeros(width), np.zeros((width, width)))


def _accumulate(blocks: Blocks, width: int, by_products: bool) -> Factor | None:
    """None where cross-products prove unsafe, which an early look mostly shows."""
    total: Floats = np.zeros((width, width), order="F")
    shift: Floats = np.zeros(width)
    nobs = 0
    for number, (values, weights, _) in enumerate(blocks):
        if by_products and number == _BLOCKS_BEFORE_A_LOOK and _safe_root(total) is None:
            return None
        if not nobs:
            shift = far_means(values)
            by_products &= values.shape[1] >= _FEWEST_ROWS_FOR_PRODUCTS
            moved = np.flatnonzero(shift)
        if 3 * len(moved) > width:
            values -= shift[:, None]
        else:
            for position in moved:
                values[position] -= shift[position]
        if weights is not None:
            values *= np.sqrt(weights)
        if by_products:
            total += (values @ values.T).T
        else:
            total = absorb_rows(total, values.T)
        nobs += values.shape[1]
    if not nobs:
        return empty_factor(width)
    root = _safe_root(total) if by_products else total
    if root is None:
        return None
    weight, mean = float(root[0, 0] ** 2), shift + root[0] / root[0, 0]
    root[0] = 0.0
    return Factor(nobs, weight, mean, root)


def far_means(values: Floats) -> Floats:
    """The mean of each column that lies far from zero for its spread; zero for the others."""
    head = values[:, :256]
    mean = head.mean(axis=1)
    far = np.abs(mean) > (head.max(axis=1) - head.min(axis=1)) / 2
    far[0] = False
    return np.where(far, mean, 0.0)


def _safe_root(products: Floats) -> Floats | None:
    scales = np.sqrt(products.diagonal())
    if not ((scales > 1e-140) & (scales < 1e140)).all():
        return None
    correlations = products / scales
    correlations /= scales[:, None]
    root = cholesky(correlations, overwrite=True)
    if root is None or not norms(invert_triangle(root).T).max() ** 2 <= _MOST_INFLATION:
        return None
    root *= scales
    return root


def absorb_rows(triangle: Floats, rows: Floats) -> Floats:
    """The factor of ``triangle`` stacked on ``rows``."""
    width = len(triangle)
    step, panel = max(_QR_CELLS // width, 512), min(width, _QR_PANEL if width < 200 else 32)
    for start in range(0, len(rows), step):
        triangle = lapack.dtpqrt(0, panel, triangle, rows[start : start + step], overwrite_a=True)[
            0
        ]
    return triangle
