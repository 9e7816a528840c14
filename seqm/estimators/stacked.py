"""The equations of a design, with what a few large calls work out for all of them at once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import groupby
from typing import Self

import numpy as np

from seqm._types import Floats, Integers
from seqm.estimators.equation_design import EquationDesign
from seqm.moments.linalg import invert_triangle, norms, orthonormalise, side_by_side

# No test of rank or of relevance comes near failing below this.
_PLAINLY_INDEPENDENT = 1e9


def runs(sizes: Iterable[int]) -> list[slice]:
    """Consecutive slices of these sizes."""
    start = 0
    return [slice(start, start := start + size) for size in sizes]


def owners(blocks: Sequence[Floats]) -> Integers:
    """For each column of these blocks, the block that it is in."""
    return np.arange(len(blocks)).repeat([block.shape[1] for block in blocks])


class Stacked(tuple[EquationDesign, ...]):
    """A tuple, so that what it has worked out passes to each design of the same equations."""

    whole: Floats | None = None
    _together: Floats | None = None

    def within(self, whole: Floats | None) -> Self:
        """Say of which matrix the regressors are the consecutive columns."""
        self.whole = whole
        return self

    @cached_property
    def slices(self) -> list[slice]:
        return runs(eq.X.shape[1] for eq in self)

    @cached_property
    def owners(self) -> Integers:
        return owners([eq.X for eq in self])

    @cached_property
    def lengths(self) -> Floats:
        """Of all regressors."""
        blocks = [eq.X for eq in self] if self.whole is None else [self.whole]
        return np.concatenate([norms(block) for block in blocks])

    @cached_property
    def _stacks(self) -> list[tuple[slice, Floats]]:
        """Neighbours of one width: their coefficients, and their ``X.T`` along a first axis."""
        if self.whole is None:
            return [(part, eq.X.T[None]) for eq, part in zip(self, self.slices, strict=True)]
        shapes = [(len(list(own)), *shape) for shape, own in groupby(eq.X.T.shape for eq in self)]
        parts = zip(runs(count * width for count, width, _ in shapes), shapes, strict=True)
        return [(part, self.whole.T[part].reshape(shape)) for part, shape in parts]

    def fitted(self, params: Floats) -> Floats:
        """``X @ b``, an equation a column."""
        rows = [params[part].reshape(len(X), 1, X.shape[1]) @ X for part, X in self._stacks]
        return np.concatenate(rows)[:, 0].T

    @cached_property
    def triangles(self) -> list[Floats]:
        """Of the equations' ``projection``."""
        if self._shares_instruments():
            self._project_together()
        return [eq.projection[1] for eq in self]

    @property
    def bases(self) -> Floats:
        """Those of the equations' ``projection``, side by side. Last rows of zeros may be cut."""
        if self.triangles and self._together is not None:
            return self._together
        return side_by_side([eq.projection[0] for eq in self])

    def _shares_instruments(self) -> bool:
        basis = self[0].Z
        if basis is None or self.whole is None or any("projection" in vars(eq) for eq in self):
            return False
        return all(eq.Z is basis and eq.X.shape[1] <= basis.shape[1] for eq in self)

    def _project_together(self) -> None:
        basis, whole = self[0].Z, self.whole
        assert basis is not None and whole is not None
        size = basis.shape[1]
        # Instruments that lead the factor have unit vectors as their basis.
        if np.count_nonzero(basis) == size and (basis.diagonal() == 1).all():
            bases = np.array(whole, order="F")
            bases[size:] = 0.0
            triangles, self._together = orthonormalise(bases, self.slices), bases[:size]
        else:
            rotations = (whole.T @ basis).T
            triangles = orthonormalise(rotations, self.slices)
            bases = self._together = (rotations.T @ basis.T).T
        for eq, part, triangle in zip(self, self.slices, triangles, strict=True):
            vars(eq)["projection"] = bases[:, part], triangle

    @cached_property
    def inverses(self) -> list[Floats]:
        """Of the triangles."""
        return [invert_triangle(triangle) for triangle in self.triangles]

    def are_plainly_independent(self) -> bool:
        """Whether each one's projected regressors are far from collinear, beside their own size.

        The regressors are then so too, and the instruments explain a part of each.
        """
        if sum(map(len, self.triangles)) < len(self.lengths):
            return False
        lengths = self.lengths.repeat(np.bincount(self.owners)[self.owners])
        with np.errstate(all="ignore"):
            growth = lengths @ np.abs(np.concatenate(self.inverses, axis=None))
        return bool(growth < _PLAINLY_INDEPENDENT)
