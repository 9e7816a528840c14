"""IV for panels whose errors have a random effect for each entity.

EC2SLS and EC3SLS are Baltagi's (1981), and G2SLS is Balestra and Varadharajan-Krishnakumar's
(1987). The error is ``u_i + v_it``; W takes deviations from an entity's mean, and B that mean.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seqm._types import Floats
from seqm.errors import DataError, EstimationError
from seqm.estimators.design import Design
from seqm.estimators.entities import Entities, theta_of
from seqm.estimators.panel_parts import PanelEquation, panel_equations
from seqm.estimators.protocol import Estimate, Estimator
from seqm.estimators.solving import (
    harmless_weights,
    instrument_bases,
    inverse_of,
    method_of_moments,
    positive_root,
)
from seqm.estimators.stacked import owners
from seqm.estimators.within_contrast import FORMS, WithinContrast
from seqm.moments.linalg import qr
from seqm.options import check_choice


class PanelEstimate(NamedTuple):
    """``errors`` are the covariances of the scores' residuals, within and between entities."""

    estimate: Estimate
    errors: tuple[Floats, Floats]
    sigma2_v: Floats
    sigma2_u: Floats


@dataclass(frozen=True, kw_only=True)
class ErrorComponents(Estimator):
    """``hausman`` is the form of the test against the within fit."""

    hausman: str = "exact"
    takes_constraints = True
    needs_rows = True
    needs_entities = True
    fits_jointly = True
    expects_endogenous = False

    def estimate(self, design: Design) -> Estimate:
        check_choice("hausman", self.hausman, FORMS)
        assert design.entities is not None
        entities = Entities(design.entities)
        parts = panel_equations(design, entities)
        found = self.fit(design, entities, parts)
        details = {"sigma2_v": found.sigma2_v, "sigma2_u": found.sigma2_u}
        sizes = entities.sizes
        details["entities"] = np.array([len(sizes), sizes.min(), sizes.max()], dtype=float)
        if design.restriction is None:
            contrast = WithinContrast(design, entities, parts, found.estimate, found.errors)
            details["hausman"] = contrast.tests(self.hausman)
        return replace(found.estimate, details=details)

    @abstractmethod
    def fit(self, design: Design, entities: Entities, parts: list[PanelEquation]) -> PanelEstimate:
        """The estimate, given the fits within and between entities."""


@dataclass(frozen=True, kw_only=True)
class EC2SLS(ErrorComponents):
    """2SLS of ``y - theta By`` on ``X - theta BX``, with the instruments WZ and BZ."""

    title = "Error-component two-stage least squares"

    def fit(self, design: Design, entities: Entities, parts: list[PanelEquation]) -> PanelEstimate:
        return _two_stage(design, entities, parts, _both_parts(entities, parts))


@dataclass(frozen=True, kw_only=True)
class G2SLS(ErrorComponents):
    """The same with the instruments ``Z - theta BZ``."""

    title = "Generalised two-stage least squares"

    def fit(self, design: Design, entities: Entities, parts: list[PanelEquation]) -> PanelEstimate:
        pairs = zip(instrument_bases(design), _thetas(entities, parts), strict=True)
        bases = [qr(entities.within(Z, theta))[0] for Z, theta in pairs]
        return _two_stage(design, entities, parts, bases)


@dataclass(frozen=True, kw_only=True)
class EC3SLS(ErrorComponents):
    """3SLS within and between entities together, each part weighted by its own error covariance.

    Those are ``S_w = E'WE / (n - N)`` and ``S_b = E'BE / (N - 1)``, from the residuals of EC2SLS.
    ``adds_within`` adds S_w to S_b, which has it already; R's plm does so.
    """

    adds_within: bool = False
    title = "Error-component three-stage least squares"

    def fit(self, design: Design, entities: Entities, parts: list[PanelEquation]) -> PanelEstimate:
        check_choice("adds_within", self.adds_within, (False, True))
        _check_panel(entities, len(parts))
        bases = _both_parts(entities, parts)
        first = _two_stage(design, entities, parts, bases).estimate
        within, between = entities.covariances(design.residuals(first.params))
        between = between + within * self.adds_within
        equations = tuple(replace(eq, Z=Z) for eq, Z in zip(design.equations, bases, strict=True))
        root = positive_root(entities.score_covariance(bases, within, between))
        found = method_of_moments(replace(design, equations=equations), root)
        errors = design.residuals(found.params)
        whitened = sum(
            np.sum(part @ inverse_of(sigma) * part)
            for part, sigma in (
                (entities.within(errors), within),
                (entities.between(errors), between),
            )
        )
        free = len(found.params) if design.restriction is None else len(design.restriction.free)
        scale = whitened / (errors.size - free * design.debiased)
        assert found.root is not None
        effects = (between - within).diagonal().clip(0) / entities.sizes[0]
        found = replace(found, cov=scale * np.eye(found.root.shape[1]), sigma_weight=within)
        return PanelEstimate(found, (within, between), within.diagonal().copy(), effects)


def _check_panel(entities: Entities, equations: int) -> None:
    if np.ptp(sizes := entities.sizes):
        raise DataError(
            f"EC3SLS needs a balanced panel, but entities have from {sizes.min()} to {sizes.max()} "
            "complete rows. Use 'ec2sls' or 'g2sls', or balance the panel."
        )
    if len(sizes) <= equations:
        raise EstimationError(
            f"EC3SLS of {equations} equations needs more than {len(sizes)} entities. Use 'ec2sls'."
        )


def _both_parts(entities: Entities, parts: list[PanelEquation]) -> list[Floats]:
    return [np.hstack([one.within.Z, entities.spread(one.between.Z)]) for one in parts]


def _variances(parts: list[PanelEquation]) -> tuple[Floats, Floats]:
    return np.array([one.sigma2_v for one in parts]), np.array([one.sigma2_u for one in parts])


def _thetas(entities: Entities, parts: list[PanelEquation]) -> Floats:
    return theta_of(*_variances(parts), entities.sizes).T


def _two_stage(
    design: Design, entities: Entities, parts: list[PanelEquation], bases: list[Floats]
) -> PanelEstimate:
    equations = tuple(
        replace(eq, y=entities.within(eq.y[:, None], t)[:, 0], X=entities.within(eq.X, t), Z=Z)
        for eq, t, Z in zip(design.equations, _thetas(entities, parts), bases, strict=True)
    )
    design = replace(design, equations=equations)
    found = method_of_moments(design, np.diag(harmless_weights(design)[owners(bases)] ** -0.5))
    assert found.scores is not None
    residuals, bread = found.scores.residuals, found.scores.bread
    # Each equation has one variance now, but two equations still correlate by parts.
    scales = np.sqrt(design.sigma(residuals).diagonal())
    within, between = (_rescaled(sigma, scales) for sigma in entities.covariances(residuals))
    assert bread is not None
    cov = bread @ entities.score_covariance(bases, within, between) @ bread.T
    return PanelEstimate(replace(found, cov=cov), (within, between), *_variances(parts))


def _rescaled(covariance: Floats, scales: Floats) -> Floats:
    own = np.sqrt(covariance.diagonal())
    factors = scales / np.where(own > 0, own, np.inf)
    rescaled: Floats = covariance * factors * factors[:, None]
    np.fill_diagonal(rescaled, scales**2)
    return rescaled
