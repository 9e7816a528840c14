"""Simulate a model whose coefficients are known, and refit each sample by several methods."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from seqm.errors import DataError, EstimationError, warn
from seqm.fitting.fit import Fit
from seqm.options import check_choice
from seqm.problems.setup import Setup, set_up
from seqm.problems.split_problem import SplitProblem
from seqm.resampling.refitting import Refit, Refitted, refit_all
from seqm.resampling.simulated import DrawnResiduals, NormalErrors, SimulatedScheme
from seqm.simulation.structure import Structure

_PURPOSE = "A Monte Carlo study"


def errors_of(structure: Structure, kind: str) -> DrawnResiduals | NormalErrors:
    """Refuses a model from which no samples can be drawn."""
    check_choice("errors", kind, ("normal", "resample"))
    fit, sigma = structure.fit, structure.error_covariance
    if not structure.equations:
        raise EstimationError("A model of identities has nothing to estimate.")
    if structure.setup.source is None:
        raise DataError(f"{_PURPOSE} needs the exogenous variables; give the model data=.")
    if structure.setup.spec.counts_rows:
        raise EstimationError(
            f"{_PURPOSE} cannot go with frequency weights, since the copies of a row would each "
            "need an error. Repeat the rows in the data."
        )
    structure.setup.source.whole(_PURPOSE)
    structure.refuse_leads(_PURPOSE, "Its samples are drawn one period after another.")
    if fit is not None and fit.method.traits.needs_entities:
        raise EstimationError(
            f"{_PURPOSE} draws no effects for the entities, so it cannot start from a fit by "
            f"'{fit.method.name}'."
        )
    if fit is not None:
        _refuse_unequal_rows(fit)
    if kind == "resample":
        if fit is None:
            raise EstimationError(
                "A calibrated model has no residuals to resample; use errors='normal'."
            )
        return DrawnResiduals(fit)
    if sigma is None:
        raise EstimationError(f"{_PURPOSE} needs the errors' covariance; give with_params sigma=.")
    if not np.isfinite(sigma).all():
        raise EstimationError("The fit leaves no degrees of freedom for its errors to be drawn.")
    return NormalErrors(sigma)


def _refuse_unequal_rows(fit: Fit) -> None:
    if isinstance(fit.problem, SplitProblem) and not fit.problem.has_equal_rows:
        raise EstimationError(
            f"{_PURPOSE} needs the same rows in every equation. Give all one sample and "
            "missing='drop'."
        )


def plain_setup(setup: Setup, source: Any) -> Setup:
    """The model as it was written, without what a fit has added to its columns."""
    spec = replace(setup.spec, checks_identities=False)
    return replace(set_up(spec, source, setup.learned), matrices=setup.matrices)


def error_options(setup: Setup) -> dict[str, Any]:
    """The arguments of ``fit`` that give its errors the lags of this model's."""
    layout = setup.layout
    if layout.has_moving_average:
        return {"ma": len(layout.equations[0].average_lags)}
    if not any(eq.error_lags for eq in layout.equations):
        return {}
    lags = {eq.name: list(eq.error_lags) for eq in layout.equations}
    return {"ar": lags, "common_rho": layout.common_rho}


def study(
    structure: Structure,
    errors: DrawnResiduals | NormalErrors,
    fits: Mapping[str, Fit],
    draws: int,
    seed: Any,
    workers: int,
) -> dict[str, Refitted]:
    """``fits`` show how each method is asked for. All of them get the same samples."""
    for fit in fits.values():
        _refuse_unequal_rows(fit)
    refits = [
        Refit.of(fit, SimulatedScheme(fit, structure, errors), fit.method, with_errors=True)
        for fit in fits.values()
    ]
    found = dict(zip(fits, refit_all(refits, draws, seed, workers, "Monte Carlo"), strict=True))
    for label, one in found.items():
        if len(one.numbers) < 2:
            raise EstimationError(f"With '{label}', {one.failures()}")
        if one.reasons:
            warn(f"With '{label}', {one.failures()}")
    return found
