"""The coordinates in which the draws of a linear system are solved by their cross-products.

In the fitted sample, each equation's regressors and each list of instruments are orthonormal, and
the residuals have length 1. A draw's cross-products are then near the identity, whatever the units
and the collinearity of the data, and its estimates are small steps from the fitted ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seqm._types import Floats, Integers
from seqm.estimators.design import Design
from seqm.estimators.solving import harmless_weights
from seqm.estimators.stacked import runs
from seqm.moments.factor import Factor
from seqm.moments.linalg import block_diagonal, invert_triangle, norms, qr, triangle_of

# How far the coordinates may enlarge the rounding of the columns' deviations, and of their levels.
# The second keeps every draw that a batch accepts clear of the tolerances for rank and exact fit.
_MOST_GROWTH = 1e5
_MOST_GROWTH_OF_LEVELS = 1e9


class Places(NamedTuple):
    """Where an equation's columns stand in the factor. ``Z`` are independent, or None."""

    y: int
    X: list[int]
    Z: tuple[int, ...] | None


@dataclass(frozen=True)
class BatchPlan:
    """The working columns are ``(values - mean) @ loadings @ rotation``, the constant staying 1.

    They are each equation's free regressors (``parts``), the residuals, the left sides, the
    constant, and the distinct ``lists`` of instruments, of which each equation has its ``own``.
    Coefficients are ``center + back @ steps``, and constraints across equations keep the steps
    within ``directions``. ``weights`` are those of equations that are fitted one by one.
    """

    mean: Floats
    loadings: Floats
    rotation: Floats
    parts: list[slice]
    lists: list[slice]
    own: list[int]
    center: Floats
    back: Floats
    directions: Floats | None
    weights: Floats
    side_scales: Floats
    debiased: bool

    @property
    def width(self) -> int:
        return int(self.rotation.shape[1])

    @property
    def shares_instruments(self) -> bool:
        return len(self.lists) <= 1

    @cached_property
    def owners(self) -> Integers:
        """The equation of each free regressor."""
        return np.repeat(np.arange(len(self.parts)), [p.stop - p.start for p in self.parts])


def plan_batches(
    design: Design, factor: Factor, places: Sequence[Places], center: Floats
) -> BatchPlan | None:
    """None where the sample is too near a loss of rank, or an exact fit, for cross-products."""
    columns, picks = factor.columns, np.eye(len(factor.mean))
    lists = list(dict.fromkeys(one.Z for one in places if one.Z is not None))
    regressors = [picks[:, one.X] for one in places]
    sides = picks[:, [one.y for one in places]]
    residuals = sides - np.hstack(regressors) @ block_diagonal(
        [center[p, None] for p in design.slices]
    )
    free = [X @ own for X, own in zip(regressors, design.free_directions, strict=True)]
    blocks = [*free, *(picks[:, list(one)] for one in lists)]
    if any(block.shape[1] > len(picks) for block in blocks):
        return None
    with np.errstate(all="ignore"):
        inverses = [invert_triangle(triangle_of(columns @ block)) for block in blocks]
        bases = [block @ inverse for block, inverse in zip(blocks, inverses, strict=True)]
        scales, count = norms(columns @ residuals), len(places)
        side_scales = norms(factor.centered @ sides).clip(1e-150)
        extras = residuals / scales, sides / side_scales, picks[:, :1] / np.sqrt(factor.weight)
        working = np.hstack([*bases[:count], *extras, *bases[count:]])
        if not _is_accurate(factor, working):
            return None
    working[0] = factor.mean @ working
    parts = runs([block.shape[1] for block in free])
    working[0, parts[-1].stop + count : parts[-1].stop + 2 * count] = 0.0
    # Working columns outnumber those of the data, so cross-products are formed before the rotation.
    rotation, triangle = qr(working.T)
    back = zip(design.free_directions, inverses, scales, strict=False)
    return BatchPlan(
        factor.mean,
        np.ascontiguousarray(triangle.T),
        np.ascontiguousarray(rotation.T),
        parts,
        runs([len(one) for one in lists]),
        [lists.index(one.Z) for one in places if one.Z is not None],
        center,
        block_diagonal([own @ inverse * scale for own, inverse, scale in back]),
        _tied_directions(design, [columns @ basis for basis in bases[:count]], scales),
        _relative_weights(design, scales),
        side_scales,
        design.debiased,
    )


def _is_accurate(factor: Factor, working: Floats) -> bool:
    growth, of_levels = (norms(own) @ np.abs(working) for own in (factor.centered, factor.columns))
    return bool((growth <= _MOST_GROWTH).all() and (of_levels <= _MOST_GROWTH_OF_LEVELS).all())


def _tied_directions(design: Design, bases: list[Floats], scales: Floats) -> Floats | None:
    if design.restriction is None or len(set(design.ties)) == len(design.ties):
        return None
    each = zip(design.equations, design.slices, bases, scales, strict=True)
    directions = design.restriction.directions
    return qr(np.vstack([q.T @ eq.X @ directions[part] / scale for eq, part, q, scale in each]))[0]


def _relative_weights(design: Design, scales: Floats) -> Floats:
    """In working units, with 1 for the largest among equations that are tied together."""
    weights, ties = harmless_weights(design) * scales**2, np.array(design.ties)
    return np.asarray(weights / [weights[ties == tie].max() for tie in ties])
