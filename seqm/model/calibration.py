"""A model with given coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from seqm._types import Floats
from seqm.errors import SeqmError, listing
from seqm.fitting.problem import Problem
from seqm.fitting.setup import Setup
from seqm.formula.values import in_order
from seqm.inference.covariance import Covariance

if TYPE_CHECKING:
    from seqm.results.calibrated import CalibratedModel


class Calibrating:
    _setup: Setup
    _read: Problem | None

    def with_params(
        self, params: Any = None, *, sigma: Any = None, cov: Any = None
    ) -> CalibratedModel:
        """The model with given coefficients, ready to solve. It needs no data until it simulates.

        Parameters
        ----------
        params
            Every coefficient: ``{equation: {term: value}}``, a Series like a fit's ``params``, a
            fit, or an array in that order. A model of identities has none.
        sigma, cov
            The covariance matrix of the errors, and that of the coefficients. Without them no
            standard error or interval is claimed.
        """
        from seqm.dynamics.structure import Structure, square_root
        from seqm.results.calibrated import CalibratedModel

        setup, problem, flat = self._setup, self._read, hasattr(self, "endog_names")
        labels, names = setup.layout.labels, [eq.name for eq in setup.layout.equations]
        if not labels and params is not None and len(getattr(params, "params", params)):
            raise SeqmError("The model has only identities, so it has no coefficients to set.")
        values = (
            in_order(labels, {} if params is None else params, "params") if labels else np.zeros(0)
        )
        keys = [term for _, term in labels] if flat else labels
        structure = Structure(
            setup,
            values,
            None if cov is None else Covariance(square_root(_covariance(cov, keys, "cov"))),
            None if sigma is None else _covariance(sigma, names, "sigma"),
            problem.observations if problem is not None and problem.nobs else None,
            rho=np.array(
                getattr(params, "rho", ()) if hasattr(params, "_fit") else (), dtype=float
            ),
        )
        _ = structure.relations
        return CalibratedModel(structure, self, flat)


def _covariance(given: Any, labels: Sequence[Any], argument: str) -> Floats:
    """A frame is matched by its labels, an array by position."""
    if isinstance(given, pd.DataFrame) and not isinstance(given.index, pd.RangeIndex):
        if lacking := [one for one in labels if one not in given.index or one not in given.columns]:
            raise SeqmError(f"{argument} needs a row and a column for {listing(lacking)}.")
        given = given.loc[list(labels), list(labels)]
    count = len(labels)
    try:
        matrix = np.array(given, dtype=float, ndmin=2)
    except (TypeError, ValueError) as error:
        raise SeqmError(f"{argument} must hold numbers: {error}") from error
    if matrix.shape != (count, count) or not np.isfinite(matrix).all():
        raise SeqmError(f"{argument} must be a {count} by {count} matrix of finite numbers.")
    scales = np.sqrt(np.where(matrix.diagonal() == 0, 1.0, np.abs(matrix.diagonal())))
    scaled = matrix / scales / scales[:, None]
    if np.abs(scaled - scaled.T).max() > 1e-8 or np.linalg.eigvalsh(scaled)[0] < -1e-8:
        raise SeqmError(f"{argument} must be symmetric and positive semidefinite.")
    return matrix
