"""The likelihood-ratio test between two fits, with the checks that make it valid."""

from __future__ import annotations

from typing import Any

import numpy as np

from seqm.errors import EstimationError
from seqm.fitting.fit import Fit
from seqm.fitting.goodness import free_coefficients, system_llf
from seqm.inference.hypothesis import HypothesisTest, chi2_test


def likelihood_ratio(one: Any, other: Any) -> HypothesisTest:
    if not hasattr(other, "_fit"):
        raise EstimationError("lr_test compares two of seqm's fits.")
    for result in (one, other):
        if result._position is not None and len(result._fit.design.equations) > 1:
            raise EstimationError("Compare the two systems, not single equations of them.")
        _check_maximum(result._fit)
    narrow, wide = sorted((one._fit, other._fit), key=free_coefficients)
    if not _same_data(narrow, wide):
        raise EstimationError(
            "The fits must explain the same left sides on the same rows (they have "
            f"{narrow.design.nobs} and {wide.design.nobs}). Give both one sample=, or restrict "
            "with constraints=."
        )
    df, statistic = (
        free_coefficients(wide) - free_coefficients(narrow),
        2 * (system_llf(wide) - system_llf(narrow)),
    )
    if not df or statistic < -1e-6:
        raise EstimationError(
            "The fits are not nested: one must have fewer free coefficients and no higher a "
            "likelihood. Compare them by aic or bic; for FIML, also try restarts=."
        )
    null = "the restrictions of the smaller model hold"
    return chi2_test(
        "Likelihood-ratio test", null, max(statistic, 0.0), df, "Assumes normal, classical errors."
    )


def _check_maximum(fit: Fit) -> None:
    design, name = fit.design, fit.method.name
    single = len(design.equations) == 1 and name in ("ols", "wls", "sur")
    iterated = name == "isur" or design.jacobian is not None
    if not (single or iterated) or not fit.estimate.converged:
        raise EstimationError(
            f"A likelihood-ratio test needs maxima of the likelihood, and this '{name}' fit is "
            "none. Use 'fiml', 'isur', or 'ols' for one equation, or else wald_test."
        )
    if name == "isur" and design.debiased and np.ptp(design.df_resid):
        raise EstimationError(
            "A debiased 'isur' fit does not maximise the likelihood; use debiased=False."
        )


def _same_data(one: Fit, other: Fit) -> bool:
    def fingerprint(fit: Fit) -> Any:
        left = fit.problem.plain_design.lhs
        return np.sort(np.abs(left[0])), np.sort(np.linalg.norm(left[1:], axis=0))

    if (one.design.nobs, len(one.design.equations)) != (
        other.design.nobs,
        len(other.design.equations),
    ):
        return False
    (means, spreads), (other_means, other_spreads) = fingerprint(one), fingerprint(other)
    close = np.allclose(means, other_means, 1e-9, 1e-9 * spreads.max())
    return bool(close and np.allclose(spreads, other_spreads, 1e-7, 0))
