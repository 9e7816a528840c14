"""The covariance of an estimate, of the kind that was asked for."""

from __future__ import annotations

import numpy as np

from seqm._types import Floats
from seqm.errors import DataWarning, EstimationError, warn
from seqm.estimators.design import Design, stacked
from seqm.estimators.protocol import Estimate
from seqm.estimators.solving import harmless_weights, inverse_of, weighted_products
from seqm.estimators.stacked import owners
from seqm.inference.covariance import Covariance
from seqm.problems.method import Method
from seqm.problems.observations import Observations, too_sparse
from seqm.scores.blind_spots import blind_spots, fitted_bases
from seqm.scores.score_sums import score_covariance, spared


def covariance_of(
    observations: Observations,
    method: Method,
    design: Design,
    estimate: Estimate,
    is_by_row: bool = False,
) -> Covariance:
    """If it ``is_by_row``, both the design and the scores have rows, and not stand-ins."""
    choice, count = method.covariance, len(estimate.params)
    root = np.eye(count) if estimate.root is None else estimate.root
    if choice.kind == "nonrobust":
        if method.convention.independent_equations and len(design.equations) > 1:
            return Covariance(root, _of_independent_equations(method, design, estimate))
        unknown = estimate.root is None and estimate.cov is None
        return Covariance(root, np.full((count, count), np.nan) if unknown else estimate.cov)
    rows = np.array([eq.nobs for eq in design.equations])
    inflation = choice.inflation(
        rows, design.df_resid + (spared(observations, choice) if choice.corrected else 0)
    )
    if choice.kind == "hessian":
        inflation = inflation if choice.corrected else rows / design.rows
        if "hessian_root" not in estimate.details:
            raise EstimationError(
                "The likelihood is not concave where FIML stopped; raise maxiter."
            )
        scales = np.sqrt(inflation[stacked(design).owners])
        return Covariance(estimate.details["hessian_root"] * scales[:, None])
    scores = estimate.scores
    if scores is None:
        raise EstimationError(
            f"Method '{method.name}' gives no scores, which cov_type '{choice.kind}' needs."
        )
    bases = _leverage_bases(method, design, is_by_row) if choice.leverage_power else None
    meat, clusters, linked = score_covariance(
        observations, choice, scores, bases, is_by_row or method.traits.needs_rows
    )
    blind = None
    if choice.is_sandwich and not is_by_row and len(scores.instruments) == len(design.equations):
        blind = blind_spots(observations, choice, design, scores, meat)
    if linked is not None and (sparse := too_sparse(observations, linked)):
        warn(f"HAC's lags find few pairs of rows. {sparse}", DataWarning)
    scales = np.sqrt(inflation.take(owners(scores.instruments), mode="clip"))
    meat = estimate.details.get("moment_covariance", meat) * scales * scales[:, None]
    middle = meat if scores.bread is None else scores.bread @ meat @ scores.bread.T
    if choice.kind == "opg":
        if design.nobs <= len(middle):
            raise EstimationError(
                f"cov_type 'opg' needs more rows than the {len(middle)} coefficients."
            )
        middle = inverse_of(middle)
    return Covariance(root, middle, clusters, blind)


def _of_independent_equations(method: Method, design: Design, estimate: Estimate) -> Floats:
    """The middle of the covariance of `least_squares`, for errors without correlation."""
    assert estimate.scores is not None
    bases, _, bread = estimate.scores
    assert bread is not None
    variances = design.sigma(design.residuals(estimate.params)).diagonal()
    if method.convention.pools_variance:
        divisors = design.df_resid if design.debiased else design.rows
        spare = design.rows.sum() - len(bread) * design.debiased
        variances = np.full(len(variances), variances @ divisors / spare)
    meat = weighted_products(bases, np.diag(variances * harmless_weights(design) ** 2))
    return np.asarray(bread @ meat @ bread.T)


def _leverage_bases(method: Method, design: Design, is_by_row: bool) -> list[Floats]:
    traits, is_system = method.traits, len(design.equations) > 1
    is_joint = traits.fits_jointly and (is_system or is_by_row)
    if traits.weight_follows_covariance or is_joint or traits.needs_rows:
        raise EstimationError(
            f"cov_type '{method.covariance.kind}' needs each row's leverage, which method "
            f"'{method.name}' does not define. Use 'HC1', or fit by 'ols' or '2sls'."
        )
    if len(set(design.ties)) < len(design.ties):
        raise EstimationError(
            f"cov_type '{method.covariance.kind}' cannot go with constraints across equations. "
            "Use 'HC1'."
        )
    return [basis for basis, _ in fitted_bases(design)]
