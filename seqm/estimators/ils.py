"""Indirect least squares: the structure solved from the reduced form."""

from __future__ import annotations

from dataclasses import dataclass

from seqm.errors import IdentificationError, counted
from seqm.estimators.design import Design
from seqm.estimators.protocol import Estimate, Estimator
from seqm.estimators.solving import instrument_bases, least_squares


@dataclass(frozen=True)
class IndirectLeastSquares(Estimator):
    title = "Indirect least squares"

    def estimate(self, design: Design) -> Estimate:
        for eq, basis in zip(design.equations, instrument_bases(design), strict=True):
            if surplus := basis.shape[1] - eq.X.shape[1]:
                raise IdentificationError(
                    f"Indirect least squares needs exact identification, but equation '{eq.name}' "
                    f"is over-identified by {counted(surplus, 'instrument')}. Use '2sls' or 'liml'."
                )
        # Z'X and Z'y are the reduced forms, so this solves the square system Z'X b = Z'y.
        return least_squares(design)
