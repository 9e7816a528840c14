"""Small dense factorisations, straight from LAPACK, and rank decisions that ignore units."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from seqm._types import Floats, Mask

# Exact dependence leaves about 1e-16 of a unit column; NIST's Filip problem leaves about 1e-9.
RANK_TOLERANCE = 1e-13
_FEW_COLUMNS = 32
_FASTER_BY_HALVES = range(80, 640)


@lru_cache(maxsize=32)
def _upper(rows: int, columns: int) -> Mask:
    """np.triu spends longer on this mask than LAPACK does on a small factorisation."""
    return np.arange(rows)[:, None] <= np.arange(columns)


def _is_triangle(matrix: Floats) -> bool:
    """As the leading columns of a factor are. LAPACK would do all its work on the zeros."""
    return not matrix[1:, 0].any() and not matrix[~_upper(*matrix.shape)].any()


def qr(matrix: Floats) -> tuple[Floats, Floats]:
    """The thin Householder factorisation."""
    size = min(matrix.shape)
    if not size:
        return np.zeros((matrix.shape[0], 0)), np.zeros((0, matrix.shape[1]))
    if size > _FEW_COLUMNS and _is_triangle(matrix):
        return np.eye(len(matrix), size, order="F"), np.array(matrix[:size], order="F")
    work = 64 * matrix.shape[1]
    packed, reflectors, _, _ = lapack.dgeqrf(matrix, lwork=work)
    triangle = np.where(_upper(size, matrix.shape[1]), packed[:size], 0.0)
    return lapack.dorgqr(packed[:, :size], reflectors, lwork=work, overwrite_a=True)[0], triangle


def orthonormalise(matrix: Floats, parts: Sequence[slice]) -> list[Floats]:
    """Overwrite each part of the columns with the basis of its `qr`, and give the triangles.

    The matrix must lie by columns in memory, and no part may be wider than it is tall.
    """
    assert matrix.flags.f_contiguous
    triangles = []
    for part in parts:
        block, size = matrix[:, part], part.stop - part.start
        reflectors = lapack.dgeqrf(block, 64 * size, True)[1] if size else None
        triangles.append(np.where(_upper(size, size), block[:size], 0.0))
        if size:
            lapack.dorgqr(block, reflectors, 64 * size, True)
    return triangles


def triangle_of(matrix: Floats) -> Floats:
    """The triangle of `qr` alone."""
    size = min(matrix.shape)
    if not size:
        return np.zeros((0, matrix.shape[1]))
    packed = lapack.dgeqrf(matrix, lwork=64 * matrix.shape[1])[0]
    return np.where(_upper(size, matrix.shape[1]), packed[:size], 0.0)


def cholesky(matrix: Floats, overwrite: bool = False) -> Floats | None:
    """Upper triangular ``C`` with ``C.T @ C = matrix``, or None unless it is positive definite."""
    if not matrix.size:
        return matrix
    factor, failure = lapack.dpotrf(matrix, overwrite_a=overwrite)
    return None if failure or not np.isfinite(factor.diagonal()).all() else np.asarray(factor)


def invert_triangle(upper: Floats, overwrite: bool = False) -> Floats:
    if not upper.size:
        return upper
    if len(upper) in _FASTER_BY_HALVES and upper.diagonal().all():
        return _inverted_by_halves(upper if overwrite else np.array(upper, order="F"))
    inverse, singular = lapack.dtrtri(upper, overwrite_c=overwrite)
    return np.full_like(upper, np.inf) if singular else np.asarray(inverse)


def _inverted_by_halves(upper: Floats) -> Floats:
    """In place, by the steps of LAPACK's own blocks, in two thirds of OpenBLAS's time."""
    half = len(upper) // 2
    first, second = invert_triangle(upper[:half, :half]), np.array(upper[half:, half:], order="F")
    corner = blas.dtrmm(-1.0, first, upper[:half, half:])
    upper[:half, half:] = blas.dtrsm(1.0, second, corner, side=1, overwrite_b=True)
    upper[:half, :half], upper[half:, half:] = first, invert_triangle(second, overwrite=True)
    return upper


def solve_triangle(upper: Floats, right: Floats, transposed: bool = False) -> Floats:
    if not right.size:
        return right
    return np.asarray(lapack.dtrtrs(upper, right, trans=int(transposed))[0])


def norms(matrix: Floats) -> Floats:
    """The length of each column."""
    return np.asarray(np.sqrt(np.einsum("ij,ij->j", matrix, matrix)))


def side_by_side(blocks: Sequence[Floats]) -> Floats:
    """``np.hstack``, but by columns in memory, as LAPACK wants them. One block is not copied."""
    return blocks[0] if len(blocks) == 1 else np.concatenate([block.T for block in blocks]).T


def block_diagonal(blocks: Sequence[Floats]) -> Floats:
    whole = np.zeros((sum(len(b) for b in blocks), sum(b.shape[1] for b in blocks)), order="F")
    row = column = 0
    for block in blocks:
        whole[row : (row := row + len(block)), column : (column := column + block.shape[1])] = block
    return whole


class Dependence(NamedTuple):
    """Column ``position`` is a linear combination of the earlier columns ``on``."""

    position: int
    on: list[int]


def first_dependence(triangle: Floats, scales: Floats) -> Dependence | None:
    """The first column of a QR triangle that earlier ones span, up to the rounding of them all.

    ``scales`` are the lengths of the columns as stored, since rounding grows with those.
    """
    scaled = triangle / np.where(scales > 0, scales, 1.0)
    square = len(scaled) == scaled.shape[1]
    if square and _has_small_inverse(scaled):
        return None
    small = np.flatnonzero(~(np.abs(scaled.diagonal()) > RANK_TOLERANCE))
    sound = int(small[0]) if len(small) else min(scaled.shape)
    # Column j of the inverse is the combination of columns up to j that has length 1.
    with np.errstate(all="ignore"):
        inflated = ~(norms(invert_triangle(scaled[:sound, :sound])) < 1 / RANK_TOLERANCE)
    position = int(inflated.argmax()) if inflated.any() else sound
    if position == scaled.shape[1]:
        return None
    shares = np.abs(solve_triangle(scaled[:position, :position], scaled[:position, position]))
    return Dependence(position, np.flatnonzero(shares > 1e-9 * shares.max(initial=0)).tolist())


def _has_small_inverse(upper: Floats) -> bool:
    """Whether the sizes of the inverse's cells sum to less than the rank tolerance allows."""
    if len(upper) > _FEW_COLUMNS and upper.diagonal().all():
        # With these signs no term cancels, so one solve bounds each row of the inverse.
        worst = np.copysign(upper, -1.0)
        np.fill_diagonal(worst, -worst.diagonal())
        if solve_triangle(worst, np.ones(len(upper))).sum() < 1 / RANK_TOLERANCE:
            return True
    return bool(np.abs(invert_triangle(upper)).sum() < 1 / RANK_TOLERANCE)


def independent_columns(
    matrix: Floats, scales: Floats | None = None
) -> tuple[list[int], Floats, list[Dependence]]:
    """The columns that earlier ones do not span, an orthonormal basis of them, and the others."""
    kept, scales = list(range(matrix.shape[1])), norms(matrix) if scales is None else scales
    dropped: list[Dependence] = []
    while True:
        basis, triangle = qr(matrix[:, kept] if dropped else matrix)
        found = first_dependence(triangle, scales[kept])
        if found is None:
            return kept, basis, dropped
        dropped.append(Dependence(kept[found.position], [kept[j] for j in found.on]))
        del kept[found.position]
