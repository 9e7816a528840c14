"""Repeat a step until the coefficients settle."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from seqm._types import Floats
from seqm.estimators.protocol import Estimate, Estimator, check_count, check_number
from seqm.moments.linalg import norms

_ROUNDING_FLOOR = 1e-6


@dataclass(frozen=True, kw_only=True)
class Iterative(Estimator):
    """Stops when a step moves no coefficient by more than ``tol`` standard errors."""

    maxiter: int = 1000
    tol: float = 1e-9

    def __post_init__(self) -> None:
        check_count("maxiter", self.maxiter, 1)
        check_number("tol", self.tol, 0.0)

    def has_settled(self, criterion: float, previous: float) -> bool:
        # Tiny steps that no longer shrink are rounding, which more steps cannot remove.
        return criterion <= self.tol or previous <= criterion <= _ROUNDING_FLOOR

    def repeat(self, step: Callable[[Floats], Estimate], params: Floats) -> Estimate:
        criterion, settled, iterations = math.inf, False, 0
        while not settled and iterations < self.maxiter:
            estimate, previous = step(params), criterion
            errors = norms(np.asarray(estimate.root).T)
            moves = np.abs(estimate.params - params)[errors > 0] / errors[errors > 0]
            params, criterion = estimate.params, float(moves.max(initial=0.0))
            settled, iterations = self.has_settled(criterion, previous), iterations + 1
        return replace(estimate, converged=settled, iterations=iterations, criterion=criterion)
