"""Run an estimator on a problem, and keep what every later step needs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from seqm._types import Floats
from seqm.errors import (
    ConvergenceWarning,
    DataWarning,
    EstimationError,
    SpecificationWarning,
    counted,
    warn,
)
from seqm.estimators.design import Design
from seqm.estimators.error_covariance import exact_fit_message, fits_exactly
from seqm.estimators.protocol import Estimate, Scores, check_choice, trait
from seqm.estimators.registry import find_estimator
from seqm.estimators.solving import inverse_of, owners
from seqm.fitting.jacobian import system_jacobian
from seqm.fitting.observations import Observations, too_sparse
from seqm.fitting.problem import Problem
from seqm.fitting.score_sums import score_covariance
from seqm.inference.covariance import Covariance, CovarianceChoice, choose_covariance
from seqm.moments.linalg import norms
from seqm.moments.threads import single_threaded


@dataclass(frozen=True)
class Method:
    """Everything that ``fit`` was asked for, so that it can be asked again on other data."""

    name: str
    estimator: Any
    covariance: CovarianceChoice
    debiased: bool

    @property
    def title(self) -> str:
        return str(trait(self.estimator, "title") or self.name)

    @property
    def uses_instruments(self) -> bool:
        return bool(trait(self.estimator, "uses_instruments"))


@dataclass(frozen=True)
class Autoregression:
    """The errors follow ``u = rho[0] L(u) + rho[1] L(u, 2) + ... + e``."""

    rho: Floats
    cov: Floats
    joint: bool

    @property
    def errors(self) -> Floats:
        variances = self.cov.diagonal()
        return np.asarray(np.sqrt(np.where(variances > 0, variances, np.nan)))


@dataclass(frozen=True)
class Fit:
    """With autoregressive errors, ``design`` is quasi-differenced, so its residuals are white."""

    problem: Problem
    method: Method
    design: Design
    estimate: Estimate
    covariance: Covariance
    ar: Autoregression | None = None
    notes: tuple[str, ...] = field(default=())

    @property
    def params(self) -> Floats:
        return self.estimate.params

    @cached_property
    def residuals(self) -> Floats:
        """Stand-ins, an equation a column; ``observations.values`` turns them into rows."""
        return self.design.residuals(self.params)

    @cached_property
    def sigma(self) -> Floats:
        return self.design.sigma(self.residuals)

    @property
    def observations(self) -> Observations:
        return self.problem.observations

    def df_inference(self, positions: list[int]) -> float:
        """The denominator degrees of freedom for a hypothesis on some equations."""
        total, clusters = float(self.design.df_resid[positions].sum()), self.covariance.clusters
        return total if clusters is None else min(total, clusters - 1.0)


def choose_method(
    method: object,
    cov_type: object = "nonrobust",
    cov_kwds: Mapping[str, Any] | None = None,
    debiased: bool | None = None,
    options: Mapping[str, Any] | None = None,
) -> Method:
    name, estimator = find_estimator(method, options or {})
    check_choice("debiased", debiased, (None, False, True))
    debiased = bool(trait(estimator, "debiased_by_default") if debiased is None else debiased)
    choice = choose_covariance(cov_type, cov_kwds, debiased)
    if choice.kind in ("hessian", "opg") and name != "fiml":
        raise EstimationError(f"cov_type '{choice.kind}' is for 'fiml' only, not for '{name}'.")
    return Method(name, estimator, choice, debiased)


def design_for(problem: Problem, method: Method) -> Design:
    estimator = method.estimator
    if problem.setup.constraints is not None and not trait(estimator, "takes_constraints"):
        raise EstimationError(
            f"Method '{method.name}' cannot impose constraints. Use '2sls' or '3sls'."
        )
    design = problem.instrumented_design if method.uses_instruments else problem.plain_design
    complete = trait(estimator, "needs_complete_system")
    robust = partial(_meat, problem.observations, method.covariance)
    return replace(
        design,
        debiased=method.debiased,
        jacobian=system_jacobian(problem.spec, problem.layout) if complete else None,
        score_covariance=robust if method.covariance.is_sandwich else None,
    )


def _meat(observations: Observations, choice: CovarianceChoice, scores: Scores) -> Floats:
    return score_covariance(observations, choice, scores).matrix


def run(problem: Problem, method: Method) -> Fit:
    with single_threaded():
        design = design_for(problem, method)
        return finish(problem, method, design, method.estimator.estimate(design))


def finish(problem: Problem, method: Method, design: Design, estimate: Estimate) -> Fit:
    """Check an estimate, give it its covariance, and say what looks wrong."""
    count = design.slices[-1].stop
    if not isinstance(estimate, Estimate) or np.shape(estimate.params) != (count,):
        raise EstimationError(
            f"Method '{method.name}' must return an Estimate of {count} coefficients."
        )
    width = count if estimate.root is None else np.shape(estimate.root)[-1]
    if (estimate.root is not None and np.shape(estimate.root) != (count, width)) or (
        estimate.cov is not None and np.shape(estimate.cov) != (width, width)
    ):
        raise EstimationError(
            f"Method '{method.name}' must return a covariance of all {count} coefficients."
        )
    estimate = replace(estimate, params=np.array(estimate.params, dtype=float))
    if not np.isfinite(estimate.params).all():
        raise EstimationError(f"Method '{method.name}' gave coefficients that are not finite.")
    fit = Fit(
        problem,
        method,
        design,
        estimate,
        _covariance(problem.observations, method, design, estimate),
    )
    notes = _doubts(fit)
    for note in notes:
        warn(note, SpecificationWarning)
    if not estimate.converged:
        steps = f" in {counted(estimate.iterations, 'iteration')}" if estimate.iterations else ""
        notes.append(
            f"Method '{method.name}' did not converge{steps}, so these are not its estimates. "
            "Raise "
            "maxiter" + (", or try restarts=20." if method.name == "fiml" else ".")
        )
        warn(notes[-1], ConvergenceWarning)
    return replace(fit, notes=tuple(notes))


def _covariance(
    observations: Observations, method: Method, design: Design, estimate: Estimate
) -> Covariance:
    choice, count = method.covariance, len(estimate.params)
    root = np.eye(count) if estimate.root is None else estimate.root
    if choice.kind == "nonrobust":
        unknown = estimate.root is None and estimate.cov is None
        return Covariance(root, np.full((count, count), np.nan) if unknown else estimate.cov)
    inflation = design.nobs / np.where(design.df_resid > 0, design.df_resid, np.nan)
    if choice.kind == "hessian":
        if "hessian_root" not in estimate.details:
            raise EstimationError(
                "The likelihood is not concave where FIML stopped; raise maxiter."
            )
        scales = np.sqrt(inflation[owners([eq.X for eq in design.equations])])
        return Covariance(
            estimate.details["hessian_root"] * (scales[:, None] if choice.corrected else 1)
        )
    scores = estimate.scores
    if scores is None:
        raise EstimationError(
            f"Method '{method.name}' gives no scores, which cov_type '{choice.kind}' needs."
        )
    meat, clusters, linked = score_covariance(observations, choice, scores)
    if linked is not None and (sparse := too_sparse(observations, linked)):
        warn(f"HAC's lags find few pairs of rows. {sparse}", DataWarning)
    if choice.corrected:
        lost = 1 - 1 / design.nobs if clusters else 1.0
        scales = np.sqrt(lost * inflation.take(owners(scores.instruments), mode="clip"))
        meat = meat * scales * scales[:, None]
    middle = meat if scores.bread is None else scores.bread @ meat @ scores.bread.T
    if choice.kind == "opg":
        if design.nobs <= len(middle):
            raise EstimationError(
                f"cov_type 'opg' needs more rows than the {len(middle)} coefficients."
            )
        middle = inverse_of(middle)
    return Covariance(root, middle, clusters)


def _doubts(fit: Fit) -> list[str]:
    problem, design, found = fit.problem, fit.design, []
    needs_none = fit.method.name in ("fiml", "gmm") or not fit.method.uses_instruments
    alone = len(design.equations) == 1 and fit.method.name != "3sls"
    listed = any(eq.listed for eq in problem.spec.equations)
    if (listed or alone) and not needs_none and not problem.has_endogenous:
        found.append(
            f"Method '{fit.method.name}' has nothing to instrument: every regressor counts as "
            "exogenous. Leave the endogenous ones off the list of instruments, or name them with "
            "endog=."
        )
    if len(design.equations) > 1 or fit.method.uses_instruments:
        exact = fits_exactly(design, fit.params)
        rounded = norms(fit.residuals) < 3e-3 * norms(design.lhs[1:])
        for i in np.flatnonzero(exact | rounded):
            slopes = np.abs(fit.params[design.slices[i]][norms(design.equations[i].X[1:]) > 0])
            if exact[i] or (len(slopes) > 1 and (np.abs(slopes - 1) < 0.01).all()):
                found.append(exact_fit_message(design.equations[i].name))
    if fit.covariance.clusters and np.isnan(fit.covariance.errors).any():
        found.append("Two-way clustering gave a negative variance; that standard error is missing.")
    return found
