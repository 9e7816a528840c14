"""A fit whose parameters were searched for: its checks, its estimates and their covariance."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from seqm._types import Floats
from seqm.algebra.derivatives import derivative
from seqm.algebra.expressions import parameters, variables
from seqm.errors import (
    DataWarning,
    EstimationError,
    IdentificationError,
    SpecificationWarning,
    listing,
    quiet,
    warn,
)
from seqm.estimators.design import Design, stacked
from seqm.estimators.iteration import Weighing
from seqm.estimators.protocol import Estimate
from seqm.estimators.solving import least_squares
from seqm.estimators.weights import OneByOne
from seqm.inference.covariance import Covariance
from seqm.moments.linalg import block_diagonal
from seqm.problems.method import Method
from seqm.scores.covariances import covariance_of
from seqm.search.criterion import Criterion
from seqm.search.error_process import precision
from seqm.search.full_information import SystemLikelihood, maximum
from seqm.search.nonlinear import Found, Search
from seqm.search.surface import Moving, Surface


def refuse_unsuited(surface: Surface, method: Method) -> None:
    traits, equations = method.traits, surface.layout.equations
    subject = "Equations that are nonlinear in their parameters"
    subject = subject if surface.layout.is_nonlinear else "Autoregressive errors"
    is_other_likelihood = traits.needs_complete_system and not method.climbs_likelihood
    if traits.needs_rows or not traits.takes_parameters or is_other_likelihood:
        raise EstimationError(
            f"{subject} are fitted by 'ols', 'wls', 'sur', 'isur', '2sls', '3sls', 'i3sls', 'gmm' "
            f"or 'fiml', not by '{method.name}'{' with these options' * is_other_likelihood}."
        )
    if surface.design.uncorrelated and method.uses_instruments and traits.fits_jointly:
        raise EstimationError(
            f"{subject} cannot go with a recursive ordering, which assumes uncorrelated errors. "
            "List instruments, or fit by 'ols'."
        )
    alone = [repr(eq.name) for eq in equations if eq.instruments_itself]
    needs_all = traits.weight_follows_covariance or 0 < len(alone) < len(equations)
    if (
        alone
        and needs_all
        and method.uses_instruments
        and traits.fits_jointly
        and not method.climbs_likelihood
    ):
        raise IdentificationError(
            f"Method '{method.name}' needs instruments for the nonlinear equation {listing(alone)}."
            " List at least as many as it has parameters, or use 'sur'."
        )


def search(surface: Surface, method: Method) -> Found:
    refuse_unsuited(surface, method)
    searching = Search(**method.search)
    if method.climbs_likelihood:
        return Found(maximum(searching, surface, _likelihood(surface)))
    _warn_of_shrinking(surface)
    if getattr(method.estimator, "variant", "").lower() == "gls":
        _refuse_own_lists(surface)
    return searching.minimum(surface, method.estimator)


def _warn_of_shrinking(surface: Surface) -> None:
    """Least squares lowers its criterion by shrinking a left side whose scale is a parameter."""
    for eq, design in zip(surface.layout.equations, surface.design.equations, strict=True):
        if eq.sides is None or (design.Z is not None and not eq.instruments_itself):
            continue
        left, inside = eq.sides[0], surface.problem.spec.endogenous
        slopes = (derivative(left, v) for v in variables(left) if v.name in inside and not v.lag)
        if names := dict.fromkeys(one.name for slope in slopes for one in parameters(slope)):
            warn(
                f"The scale of the left side of equation '{eq.name}' depends on {listing(names)}, "
                "so least squares is inconsistent. Use 'fiml', or list instruments for '2sls'.",
                SpecificationWarning,
            )


def _refuse_own_lists(surface: Surface) -> None:
    lists = {frozenset(c.expr for c in eq.instruments) for eq in surface.layout.equations}
    if len(lists) > 1:
        raise EstimationError(
            "With instruments that differ by equation, variant='gls' is for linear equations "
            "without ar=. Leave it out, or give all equations one list and "
            "ar_instruments='as_given'."
        )


def _likelihood(surface: Surface) -> SystemLikelihood:
    plain = tuple(replace(eq, Z=None) for eq in surface.design.equations)
    return SystemLikelihood(Surface(surface.problem, replace(surface.design, equations=plain)))


def at_rho(surface: Surface, rho: Floats) -> Found:
    """The best coefficients for a rho that was found in another way."""

    theta = np.append(np.zeros(len(surface.layout.labels)), rho)
    criterion = Criterion(surface, OneByOne(surface.linearised(theta)))
    return Found(Estimate(criterion.concentrated(theta)[1]))


def linear_estimate(method: Method, found: Found, design: Design) -> Estimate:
    """That of the linearised model, under the weight of the search."""
    if found.weight is not None:
        return found.weight.estimate(design)
    is_first_step = isinstance(method.estimator, Weighing)
    estimate: Estimate = (least_squares if is_first_step else method.estimator.estimate)(design)
    return estimate


def finished(surface: Surface, method: Method, found: Found) -> tuple[Estimate, Covariance]:
    """The covariance is joint, or else of rho and of the coefficients, each given the other."""
    estimate, back = found.estimate, np.argsort(surface.positions()).tolist()
    if method.climbs_likelihood:
        return replace(estimate, root=None), _of_likelihood(surface, method, estimate).part(back)

    def of(moving: Moving) -> tuple[Estimate, Covariance]:
        design = surface.linearised(estimate.params, moving)
        linear = linear_estimate(method, found, design)
        return linear, surface.covariance(estimate.params, method, design, linear)

    is_joint = method.joint or not surface.positions("rho")
    linear, covariance = of("all" if is_joint else "coefficients")
    if is_joint:
        covariance = covariance.part(back)
    elif method.covariance.is_sandwich or found.weight is not None or surface.layout.common_rho:
        with quiet(DataWarning):
            covariance = covariance.beside(of("rho")[1])
    else:
        covariance = covariance.beside(_asymptotic(surface, estimate.params))
    details = {**linear.details, **estimate.details}
    return replace(estimate, sigma_weight=linear.sigma_weight, details=details), covariance


def _asymptotic(surface: Surface, theta: Floats) -> Covariance:
    layout, designs = surface.layout, surface.design.equations
    blocks = [
        precision(eq.error_lags, theta[part]) / design.nobs
        if len(eq.error_lags) == max(eq.error_lags)
        else _with_gaps(eq.error_lags, theta[part]) / design.nobs
        for eq, part, design in zip(layout.equations, layout.rho_slices, designs, strict=True)
        if eq.error_lags
    ]
    middle = block_diagonal(blocks)
    return Covariance(np.eye(len(middle)), middle)


def _with_gaps(lags: tuple[int, ...], rho: Floats) -> Floats:
    kept = [lag - 1 for lag in lags]
    return np.linalg.inv(np.linalg.pinv(precision(lags, rho))[np.ix_(kept, kept)])


def _of_likelihood(surface: Surface, method: Method, estimate: Estimate) -> Covariance:
    theta, root, choice = estimate.params, estimate.root, method.covariance
    if root is None:
        return Covariance(np.eye(len(theta)), np.full((len(theta), len(theta)), np.nan))
    likelihood = _likelihood(surface)
    design = likelihood.surface.linearised(theta)
    scores = None if choice.kind == "hessian" else likelihood.scores(theta, root)
    plain = replace(method, covariance=replace(choice, corrected=False))
    linear = Estimate(theta, root=root, scores=scores, details={"hessian_root": root})
    observations = likelihood.surface.problem_at(theta).observations
    found = covariance_of(observations, plain, design, linear, is_by_row=True)
    if not choice.corrected:
        return found
    inflation = choice.inflation(design.rows, design.df_resid)
    inflation = inflation[stacked(design).owners]
    if found.clusters:
        inflation *= found.clusters / (found.clusters - 1)
    # A parameter of several equations must stay one, so they share a factor.
    inflation = inflation if design.restriction is None else np.full(len(theta), inflation.mean())
    return replace(found, root=found.root * np.sqrt(inflation)[:, None])
