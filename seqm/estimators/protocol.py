"""What every estimator is, and what it gives back."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, ClassVar, NamedTuple

import numpy as np

from seqm._types import Floats
from seqm.errors import EstimationError, suggestion
from seqm.estimators.design import Design


class Scores(NamedTuple):
    """The estimating equations, from which every robust covariance follows.

    An observation's score stacks, for each equation ``i``, its values of the columns
    ``instruments[i]`` times its value of ``residuals[:, i]``. The estimate's error is ``bread``
    times the sum of the scores, and then ``Estimate.root`` times that, if there is one.
    """

    instruments: Sequence[Floats]
    residuals: Floats
    bread: Floats | None = None


@dataclass(frozen=True)
class Estimate:
    """What an estimator gives back. Only ``params`` is required.

    Attributes
    ----------
    params
        All coefficients, equation after equation.
    cov, root
        The classical covariance is ``root @ cov @ root.T``; either may be left out for the
        identity. A triangular ``root`` keeps the digits that forming the product would lose.
    scores
        Needed for robust, cluster and HAC covariances.
    sigma_weight
        The error covariance that weighted the equations.
    converged, iterations, criterion
        The state in which an iteration ended; ``criterion`` is its last step in standard errors.
    details
        Anything else to report, such as ``kappa``.
    """

    params: Floats
    cov: Floats | None = None
    root: Floats | None = None
    scores: Scores | None = None
    sigma_weight: Floats | None = None
    converged: bool = True
    iterations: int | None = None
    criterion: float | None = None
    details: Mapping[str, Any] = field(default_factory=dict)


class Estimator(ABC):
    """Base of all estimators. The arguments of the constructor are the options of ``fit``.

    Attributes
    ----------
    title
        The method's name in a summary.
    uses_instruments
        If true, identification is checked first, and each equation has its ``Z``.
    takes_constraints
        If false, a model with constraints is refused.
    needs_complete_system
        If true, the design has a ``jacobian``, and an incomplete or nonlinear system is refused.
    debiased_by_default
        What ``fit(debiased=None)`` means.
    """

    title: ClassVar[str] = ""
    uses_instruments: ClassVar[bool] = True
    takes_constraints: ClassVar[bool] = False
    debiased_by_default: ClassVar[bool] = False

    @property
    def needs_complete_system(self) -> bool:
        return False

    @abstractmethod
    def estimate(self, design: Design) -> Estimate:
        """Estimate all coefficients of the system."""


def trait(estimator: object, name: str) -> Any:
    """An estimator need not derive from ``Estimator``; then it has that class's defaults."""
    return getattr(estimator, name, name != "needs_complete_system" and getattr(Estimator, name))


def check_number(name: str, value: object, least: float = -math.inf) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not least <= float(value) < math.inf
    ):
        bound = f" of at least {least:g}" if least > -math.inf else ""
        raise EstimationError(f"{name} must be a number{bound}, not {value!r}.")


def check_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise EstimationError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def seeded(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise EstimationError(
            f"seed must be a whole number or a Generator, not {seed!r}."
        ) from error


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    if not any(value == choice for choice in choices):
        hint = " It is True or False." if True in choices else suggestion(value, choices)
        raise EstimationError(f"{name} cannot be {value!r}.{hint}")
