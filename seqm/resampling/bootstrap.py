"""Refit a model on many resampled data sets."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from seqm._types import Floats
from seqm.data.layout import Layout
from seqm.display.progress import progress
from seqm.errors import EstimationError, SeqmError, SeqmWarning, warn
from seqm.estimators.protocol import check_choice, check_count, seeded
from seqm.fitting.autoregression import run_with_ar
from seqm.fitting.fit import Fit, Method, design_for
from seqm.fitting.observations import Observations
from seqm.fitting.problem import Problem
from seqm.fitting.setup import Setup
from seqm.inference.covariance import CovarianceChoice
from seqm.moments.threads import single_threaded
from seqm.resampling import schemes
from seqm.resampling.residuals import ResidualScheme

KINDS = ("pairs", "cluster", "block", "residual")
_DRAWS_A_TASK = 25


@dataclass(frozen=True)
class _Refit:
    """The specification and columns are those of the first fit: no formula is parsed again."""

    setup: Setup
    layout: Layout
    method: Method
    ar: int
    scheme: schemes.Scheme

    def __call__(self, generators: list[np.random.Generator]) -> list[Floats | str]:
        """For each draw, its coefficients or why there are none."""
        found: list[Floats | str] = []
        with warnings.catch_warnings(), single_threaded():
            # Whatever a refit could warn of, the first fit has said.
            warnings.simplefilter("ignore", SeqmWarning)
            for drawn in self.scheme.draw(generators):
                try:
                    found.append(self._params(self.scheme.observations(drawn)))
                except SeqmError as error:
                    found.append(str(error))
        return found

    def _params(self, observations: Observations) -> Floats | str:
        problem = Problem(self.setup, self.layout, observations)
        if self.ar:
            estimate = run_with_ar(problem, self.method, self.ar).estimate
        else:
            estimate = self.method.estimator.estimate(design_for(problem, self.method))
        return np.asarray(estimate.params) if estimate.converged else "It did not converge."


def resample(
    fit: Fit, kind: str, draws: int, seed: Any, groups: Any, block_length: int | None, workers: int
) -> tuple[Floats, str]:
    """The coefficients of each draw that could be fitted, and what was resampled."""
    check_choice("kind", kind, KINDS)
    check_count("draws", draws, 2)
    check_count("workers", workers, 1)
    scheme = _scheme(fit, kind, groups, block_length)
    setup = fit.problem.setup
    if kind != "residual":
        setup = replace(setup, source=None)
    order = 0 if fit.ar is None else len(fit.ar.rho)
    refit = _Refit(setup, fit.problem.layout, _method(fit, kind), order, scheme)
    # A generator for each draw makes the result independent of the number of workers.
    generators = seeded(seed).spawn(draws)
    tasks = [generators[i : i + _DRAWS_A_TASK] for i in range(0, draws, _DRAWS_A_TASK)]
    outcomes = list(progress(chain.from_iterable(_run(refit, tasks, workers)), "Bootstrap", draws))
    reasons = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if reasons:
        message = f"{len(reasons):,} of {draws:,} draws failed. The first: {reasons[0]}"
        if 2 * len(reasons) >= draws:
            raise EstimationError(message)
        warn(message)
    return np.array([one for one in outcomes if not isinstance(one, str)]), scheme.words


def _run(refit: _Refit, tasks: Iterable[Any], workers: int) -> Iterator[list[Floats | str]]:
    if workers == 1:
        yield from map(refit, tasks)
    else:
        from joblib import Parallel, delayed

        yield from Parallel(workers, return_as="generator")(delayed(refit)(task) for task in tasks)


def _scheme(fit: Fit, kind: str, groups: Any, block_length: int | None) -> schemes.Scheme:
    for option, value, owner in (
        ("groups", groups, "cluster"),
        ("block_length", block_length, "block"),
    ):
        if value is not None and kind != owner:
            raise EstimationError(f"{option}= is for the '{owner}' bootstrap, not for '{kind}'.")
    if kind == "cluster":
        entity = fit.observations.sample.source.reading.timing.entity
        for candidate in (groups, fit.method.covariance.groups, entity):
            if candidate is not None:
                return schemes.clusters(fit, candidate)
        raise EstimationError("The cluster bootstrap needs groups=, the column of the clusters.")
    if kind == "block":
        return schemes.blocks(fit, block_length)
    return schemes.pairs(fit) if kind == "pairs" else ResidualScheme(fit)


def _method(fit: Fit, kind: str) -> Method:
    """Only GMM's coefficients depend on the covariance type, which must then suit the draws."""
    method, choice = fit.method, fit.method.covariance
    if method.name != "gmm":
        return replace(method, covariance=CovarianceChoice())
    needed = {"cluster": ("cluster",), "HAC": ("block", "residual")}.get(choice.kind, KINDS)
    if kind not in needed:
        raise EstimationError(f"GMM with a {choice.kind} weight needs the '{needed[0]}' bootstrap.")
    if choice.kind == "cluster":
        return replace(method, covariance=replace(choice, groups=schemes.CLUSTER))
    return method
