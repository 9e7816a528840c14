"""Directions of the coefficients whose sampling error a sandwich covariance cannot see.

A regressor that is confined to one cluster, or to one row, is fitted so that its scores there add
up to zero. The noise of that cluster then leaves no trace in the residuals.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from seqm._types import Floats
from seqm.data.sample import Blocks
from seqm.data.table import positions
from seqm.estimators.design import Design, Scores
from seqm.estimators.stacked import runs
from seqm.inference.covariance import BlindSpots, CovarianceChoice
from seqm.moments.linalg import block_diagonal, cholesky, invert_triangle, norms, qr
from seqm.problems.observations import Observations
from seqm.scores.score_sums import cluster_codes, period_way

_NULL = 1e-9


def fitted_bases(design: Design) -> list[tuple[Floats, Floats]]:
    """For each equation, a basis of what it fits, and the matrix from there to its coefficients."""
    found: list[tuple[Floats, Floats]] = []
    for eq, free in zip(design.equations, design.free_directions, strict=True):
        rotation, triangle = qr(eq.projection[1] @ free)
        found.append((eq.projection[0] @ rotation, free @ invert_triangle(triangle)))
    return found


def blind_spots(
    observations: Observations,
    choice: CovarianceChoice,
    design: Design,
    scores: Scores,
    meat: Floats,
) -> BlindSpots | None:
    """It takes a pass over the data only where some equation's scores are singular."""
    parts = runs([columns.shape[1] for columns in scores.instruments])
    # What each score's variance would be with classical errors, which makes it free of units.
    usual = norms(scores.residuals) ** 2 / design.nobs
    triples = zip(scores.instruments, parts, usual, strict=True)
    if not any(_is_singular(meat[part, part], own.T @ own * size) for own, part, size in triples):
        return None
    return hidden_in(observations, choice, design)


def hidden_in(
    observations: Observations, choice: CovarianceChoice, design: Design
) -> BlindSpots | None:
    bases, roots = zip(*fitted_bases(design), strict=True)
    if not all(np.isfinite(root).all() for root in roots):
        return None
    spans = confined_directions(observations, choice, bases)
    if not any(span.size for span in spans):
        return None
    hidden = block_diagonal([root @ span for root, span in zip(roots, spans, strict=True)])
    return BlindSpots(hidden, block_diagonal(roots))


def joined_spots(parts: Sequence[tuple[BlindSpots | None, int]]) -> BlindSpots | None:
    """Those of several sets of estimates, each with its size."""
    if not any(spots for spots, _ in parts):
        return None
    each = [spots or BlindSpots(np.zeros((size, 0)), np.eye(size)) for spots, size in parts]
    return BlindSpots(*map(block_diagonal, zip(*each, strict=True)))


def confined_directions(
    observations: Observations, choice: CovarianceChoice, bases: Sequence[Floats]
) -> list[Floats]:
    """In the coordinates of each orthonormal basis, what is confined to single clusters or rows."""
    factor, parts = observations.factor, runs([basis.shape[1] for basis in bases])
    loadings = factor.loadings(np.hstack(bases))
    confined: list[list[Floats]] = [[] for _ in bases]
    for way in choice.groups or [period_way(observations) if choice.has_clusters else None]:
        work = partial(_marked_products, factor.mean, loadings, way)
        once, twice = observations.scan(work, operator.add, also=[way] * isinstance(way, str))
        for own, part in zip(confined, parts, strict=True):
            own.append(_confined(once[part, part], twice[part, part]))
    return [_span(np.hstack(own)) for own in confined]


def _is_singular(products: Floats, usual: Floats) -> bool:
    return cholesky(products - _NULL * usual) is None


def _marked_products(mean: Floats, loadings: Floats, way: Any, blocks: Blocks) -> Floats:
    """The basis' cross-products times a random mark of each cluster or row, and its square."""
    table, total = blocks.table, np.zeros((2, *[loadings.shape[1]] * 2))
    if way is None:
        hashes = np.arange(len(table), dtype=np.uint64)
    else:
        codes, labels = cluster_codes(table, [way])
        hashes = pd.util.hash_array(labels.astype(str).to_numpy(object))[codes]
    for values, weights, rows in blocks:
        values[1:] -= mean[1:, None]
        basis = loadings.T @ values * (1.0 if weights is None else np.sqrt(weights))
        marks = pd.util.hash_array(hashes[positions(rows, len(table))]) / 2.0**64 - 0.5
        marked = basis * marks
        total += [marked @ basis.T, marked @ marked.T]
    return total


def _confined(once: Floats, twice: Floats) -> Floats:
    """A direction lies within one cluster just when the mark has no variance over its rows."""
    marks, directions = np.linalg.eigh(once)
    variances = np.einsum("ij,ij->j", directions, twice @ directions) - marks**2
    return np.asarray(directions[:, variances < 1e-11])


def _span(directions: Floats) -> Floats:
    if not directions.size:
        return directions
    left, sizes, _ = np.linalg.svd(directions, full_matrices=False)
    return np.asarray(left[:, sizes > 1e-6])
