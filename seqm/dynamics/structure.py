"""A model with its coefficients, estimated or given: everything that solving needs."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from seqm._types import Floats
from seqm.dynamics.relations import Relations
from seqm.fitting.fit import Fit
from seqm.fitting.observations import Observations
from seqm.fitting.setup import Setup
from seqm.formula.expressions import Var, variables
from seqm.inference.covariance import Covariance
from seqm.moments.linalg import block_diagonal


@dataclass(frozen=True)
class Structure:
    """``covariance`` and ``sigma`` are None where none is claimed, ``fit`` where none was made."""

    setup: Setup
    params: Floats
    covariance: Covariance | None = None
    sigma: Floats | None = None
    observations: Observations | None = None
    fit: Fit | None = None
    rho: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(cls, fit: Fit) -> Structure:
        rho = np.zeros(0) if fit.ar is None else fit.ar.rho
        setup = fit.problem.setup
        return cls(setup, fit.params, fit.covariance, fit.sigma, fit.observations, fit, rho)

    @cached_property
    def relations(self) -> Relations:
        return Relations(self.setup.spec, self.setup.layout, len(self.rho))

    @property
    def coefficients(self) -> Floats:
        """The parameters and then rho, as one column."""
        return np.concatenate([self.params, self.rho])[:, None]

    @property
    def equations(self) -> list[str]:
        return [eq.name for eq in self.setup.spec.equations]

    @cached_property
    def lag_columns(self) -> set[str]:
        """Variables such as P1 in ``P1 = L(P)``, which only give a regressor another name."""
        spec = self.setup.spec
        renaming = (one for one in spec.definitions if isinstance(one.rhs, Var) and one.rhs.lag)
        return {one.variable for one in renaming if spec.equations}

    @cached_property
    def reported(self) -> list[str]:
        """The variables that a solution shows."""
        return [name for name in self.relations.unknowns if name not in self.lag_columns]

    @cached_property
    def inputs(self) -> list[Var]:
        """The variables of the relations at each lag; those that only instrument are left out."""
        return list(dict.fromkeys(v for atom in self.relations.atoms for v in variables(atom)))

    @cached_property
    def exogenous(self) -> list[str]:
        unknowns = set(self.relations.unknowns)
        names = dict.fromkeys(var.name for var in self.inputs)
        return [name for name in names if name not in unknowns and name[0] != "`"]

    @cached_property
    def is_dynamic(self) -> bool:
        return any(var.lag for var in self.inputs)

    @cached_property
    def spread(self) -> Floats | None:
        """A root of the covariance of ``coefficients``; None where that is unknown."""
        if self.covariance is None:
            return None
        root, middle = self.covariance.root, self.covariance.middle
        if middle is not None:
            if not np.isfinite(middle).all():
                return None
            root = root @ square_root(middle)
        if self.fit is not None and self.fit.ar is not None:
            root = block_diagonal([root, square_root(self.fit.ar.cov)])
        return root if np.isfinite(root).all() else None


def square_root(covariance: Floats) -> Floats:
    """``R`` with ``R @ R.T = covariance``, which may be singular. Units only scale its rows."""
    scales = np.sqrt(covariance.diagonal().clip(0))
    safe = np.where(scales > 0, scales, 1.0)
    values, vectors = np.linalg.eigh(covariance / safe / safe[:, None])
    return np.asarray(scales[:, None] * (vectors * np.sqrt(values.clip(0))) @ vectors.T)
