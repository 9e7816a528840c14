"""Hausman's (1978) contrast between a random-effects estimate and the within fit."""

from __future__ import annotations

import math

import numpy as np

from seqm._types import Floats
from seqm.estimators.design import Design, Scores
from seqm.estimators.entities import Entities
from seqm.estimators.panel_parts import PanelEquation
from seqm.estimators.protocol import Estimate
from seqm.estimators.solving import inverse_of, weighted_products
from seqm.estimators.stacked import runs
from seqm.moments.linalg import block_diagonal, cholesky, invert_triangle, norms, solve_triangle

FORMS = ("exact", "difference")
# The two estimates are one where the contrast has less than this share of the within variance.
_SAME = 1e-11


class WithinContrast:
    """Both estimates are linear in the errors, so the variance of their gap follows directly.

    Unlike a difference of two covariances it is never negative, and it needs neither estimate to
    be efficient. ``errors`` are the covariances of the scores' residuals, within and between.
    """

    def __init__(
        self,
        design: Design,
        entities: Entities,
        parts: list[PanelEquation],
        estimate: Estimate,
        errors: tuple[Floats, Floats],
    ) -> None:
        self._design, self._entities, self._parts = design, entities, parts
        self._estimate, self._errors = estimate, errors
        self._estimable = block_diagonal([one.within.estimable for one in parts])
        self._slices = runs([len(one.within.values) for one in parts])

    def tests(self, form: str) -> Floats:
        """The statistic and its degrees of freedom, for each equation and then for all."""
        values, slopes = self._within_fit()
        gap = values - self._estimable @ self._estimate.params
        if form == "difference":
            found = self._by_difference(gap, slopes)
        else:
            found = self._by_own_variance(gap, slopes)
        return np.array(found, dtype=float)

    @property
    def _subsets(self) -> list[slice]:
        return [*self._slices, slice(None)]

    def _within_fit(self) -> tuple[Floats, Floats]:
        """The estimates, and their slopes by the moments: by 3SLS where the estimate is by that."""
        fits, sigma = [one.within for one in self._parts], self._errors[0]
        if self._estimate.sigma_weight is None:
            sigma = np.diag(sigma.diagonal())
        matrix = block_diagonal([one.Z.T @ one.X for one in fits])
        if not matrix.size:
            return np.zeros(0), matrix.T
        weighted = matrix.T @ inverse_of(weighted_products([one.Z for one in fits], sigma))
        slopes = inverse_of(weighted @ matrix) @ weighted
        left = np.concatenate([one.residuals @ one.Z for one in fits])
        return np.concatenate([one.values for one in fits]) + slopes @ left, slopes

    def _within_covariance(self, slopes: Floats, sigma: Floats) -> Floats:
        products = weighted_products([one.within.Z for one in self._parts], sigma)
        return np.asarray(slopes @ products @ slopes.T)

    def _by_difference(self, gap: Floats, slopes: Floats) -> list[tuple[float, int]]:
        """The textbook's form, with each fit's own classical covariance."""
        estimate, fits = self._estimate, [one.within for one in self._parts]
        assert estimate.root is not None
        assert estimate.cov is not None
        scaled = np.column_stack([one.residuals for one in fits]) / np.sqrt(
            [one.df_resid - len(self._entities.sizes) for one in fits]
        )
        root = self._estimable @ estimate.root
        variance = self._within_covariance(slopes, scaled.T @ scaled) - root @ estimate.cov @ root.T
        return [
            (abs(float(gap[at] @ np.linalg.solve(variance[at, at], gap[at]))), len(gap[at]))
            for at in self._subsets
        ]

    def _by_own_variance(self, gap: Floats, slopes: Floats) -> list[tuple[float, int]]:
        scores, root = self._estimate.scores, self._estimate.root
        assert scores is not None
        assert root is not None
        assert scores.bread is not None
        bases = [one.within.Z for one in self._parts]
        blocks = [np.hstack(pair) for pair in zip(bases, scores.instruments, strict=True)]
        own, other = (runs([Z.shape[1] for Z in each]) for each in (bases, scores.instruments))
        bread = self._estimable @ root @ scores.bread
        pairs = zip(own, other, strict=True)
        mixing = np.hstack([np.hstack([slopes[:, a], -bread[:, b]]) for a, b in pairs])
        classical = mixing @ self._entities.score_covariance(blocks, *self._errors) @ mixing.T
        variance, whole = classical, self._within_covariance(slopes, self._errors[0])
        if (robust := self._design.score_covariance) is not None:
            variance = mixing @ robust(Scores(blocks, scores.residuals)) @ mixing.T
        return [
            _statistic(gap[at], variance[at, at], classical[at, at], whole[at, at])
            for at in self._subsets
        ]


def _statistic(
    gap: Floats, variance: Floats, classical: Floats, whole: Floats
) -> tuple[float, int]:
    """In the directions in which the estimates can differ; NaN where the variance has no root."""
    if not len(gap) or (root := cholesky(whole)) is None:
        return math.nan, 0
    whitener = invert_triangle(root)
    shares, directions = np.linalg.eigh(whitener.T @ classical @ whitener)
    kept = shares > _SAME
    axes = whitener @ directions[:, kept] / np.sqrt(shares[kept])
    root, count = cholesky(axes.T @ variance @ axes), int(kept.sum())
    if not count or root is None or root.diagonal().min() < 1e-5:
        return math.nan, count
    return float(norms(solve_triangle(root, axes.T @ gap[:, None], True))[0] ** 2), count
