"""A system as estimators see it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seqm._types import Floats, Integers, Mask
from seqm.estimators.equation_design import EquationDesign as EquationDesign
from seqm.estimators.restriction import Restriction
from seqm.estimators.stacked import Stacked


class Scores(NamedTuple):
    """An estimator's estimating equations, from which every robust covariance follows.

    The estimate's error is ``bread`` times the sum of the observations' scores, and then
    ``Estimate.root`` times that, if there is one.

    Parameters
    ----------
    instruments : list of ndarray
        For each equation, the columns that the estimate makes orthogonal to its residuals. An
        observation's score is its values of these times its residual.
    residuals : ndarray
        A column for each equation.
    bread : ndarray, optional
        The matrix that turns the sum of the scores into the estimate's error; by default the
        identity.

    Examples
    --------
    >>> import seqm
    >>> import numpy as np
    >>> from seqm.estimators import Design, EquationDesign
    >>> X = np.array([[1.0, 0], [1, 1], [1, 2]])
    >>> line = EquationDesign("line", ("Intercept", "x"), y=np.array([1.0, 4, 4]), X=X)
    >>> design = Design((line,), nobs=3)
    >>> residuals = design.residuals(np.array([1.5, 1.5]))  # at least squares
    >>> scores = seqm.estimators.Scores([X], residuals, np.linalg.inv(X.T @ X))
    >>> np.allclose(scores.instruments[0].T @ scores.residuals, 0)
    True
    """

    instruments: Sequence[Floats]
    residuals: Floats
    bread: Floats | None = None


class Jacobian(NamedTuple):
    """Derivatives by the endogenous variables, which are in the columns.

    ``left`` has a row for the left side of each equation and then for each identity (left minus
    right), and ``regressors`` a row for each coefficient.
    """

    left: Floats
    regressors: Floats


@dataclass(frozen=True)
class Overlap:
    """``present`` has a row for each observation, and says which equations have it.

    ``copies`` are the rows' frequency weights, if they have any.
    """

    present: Mask
    shares_instruments: bool = False
    copies: Floats | None = None

    def count(self, rows: Integers) -> float:
        return len(rows) if self.copies is None else float(self.copies[rows].sum())

    @cached_property
    def counts(self) -> Floats:
        """The rows that each pair of equations has in common."""
        flags = self.present.astype(float)
        return np.asarray((flags.T if self.copies is None else flags.T * self.copies) @ flags)

    @cached_property
    def patterns(self) -> list[tuple[Integers, Integers]]:
        """Each set of equations that occurs, with the rows that have just these."""
        packed = np.ascontiguousarray(np.packbits(self.present, axis=1))
        kinds = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
        order = np.argsort(kinds, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1)
        return [(np.flatnonzero(self.present[rows[0]]), rows) for rows in groups]

    def covariance(self, residuals: Floats, shares: Floats) -> Floats:
        """Over the rows in common, and 0 without any. ``shares`` scale each equation's divisor."""
        divisors = self.counts.clip(1) * np.sqrt(shares * shares[:, None])
        return np.asarray(residuals.T @ residuals / divisors)


@dataclass(frozen=True)
class Design:
    """The system as an estimator gets it: arrays without labels or data frames.

    seqm makes it for each fit. Make one yourself only to try an estimator out.

    Parameters
    ----------
    equations : tuple of EquationDesign
        The equations.
    nobs : int
        The number of observations.
    debiased : bool, default False
        Whether error covariances divide by degrees of freedom and not by ``nobs``.
    restriction : optional
        The linear constraints, or None.
    jacobian : optional
        The derivatives by the endogenous variables, for an estimator that declares
        ``needs_complete_system``.
    uncorrelated : tuple of (int, int), optional
        Pairs of equations whose errors the model takes to be uncorrelated.
    score_covariance : callable, optional
        Gives the robust covariance of the sum of some `Scores`, by a pass over the data. None with
        classical errors.
    overlap : optional
        Which rows each equation has, where they differ, for an estimator that
        ``takes_unequal_samples``. The arrays then have the weighted rows themselves, with zeros in
        those that an equation lacks.
    entities : ndarray, optional
        Each row's entity, numbered from 0, for an estimator that ``needs_entities``.

    Examples
    --------
    >>> import seqm
    >>> import numpy as np
    >>> from seqm.estimators import Design, EquationDesign
    >>> X = np.array([[1.0, 0], [1, 1], [1, 2]])
    >>> line = EquationDesign("line", ("Intercept", "x"), y=np.array([1.0, 4, 4]), X=X)
    >>> design = Design((line,), nobs=3)
    >>> design.labels
    [('line', 'Intercept'), ('line', 'x')]
    """

    equations: tuple[EquationDesign, ...]
    nobs: int
    debiased: bool = False
    restriction: Restriction | None = None
    jacobian: Jacobian | None = None
    uncorrelated: tuple[tuple[int, int], ...] = ()
    score_covariance: Callable[[Scores], Floats] | None = None
    overlap: Overlap | None = None
    entities: Integers | None = None

    def __post_init__(self) -> None:
        if not all(eq.nobs for eq in self.equations):
            counted = tuple(replace(eq, nobs=eq.nobs or self.nobs) for eq in self.equations)
            object.__setattr__(self, "equations", counted)

    @property
    def slices(self) -> list[slice]:
        """Where each equation's coefficients stand among all."""
        return stacked(self).slices

    @property
    def labels(self) -> list[tuple[str, str]]:
        """The (equation, term) of each coefficient."""
        return [(eq.name, term) for eq in self.equations for term in eq.terms]

    @cached_property
    def free_directions(self) -> list[Floats]:
        """For each equation, the directions in which its coefficients may move, as columns."""
        if self.restriction is None:
            return [np.eye(eq.X.shape[1]) for eq in self.equations]
        return [self.restriction.within(part) for part in self.slices]

    @cached_property
    def df_resid(self) -> Floats:
        """The observations less the free coefficients, for each equation."""
        return np.asarray(self.rows - [free.shape[1] for free in self.free_directions])

    @cached_property
    def rows(self) -> Floats:
        """The observations less what is absorbed, for each equation."""
        return np.array([eq.nobs - eq.absorbed for eq in self.equations], dtype=float)

    @cached_property
    def ties(self) -> list[int]:
        """A label for each equation; those that constraints tie together share one."""
        if self.restriction is None:
            return list(range(len(self.equations)))
        return self.restriction.ties(self.slices)

    @cached_property
    def lhs(self) -> Floats:
        """The left sides, an equation a column."""
        return np.array([eq.y for eq in self.equations]).T

    @cached_property
    def centered_lhs(self) -> Floats:
        """The left sides less their means, with a column for each equation."""
        return np.column_stack([eq.centered(eq.y) for eq in self.equations])

    def residuals(self, params: Floats) -> Floats:
        """Give the residuals ``y - X @ b`` at some coefficients.

        Parameters
        ----------
        params : ndarray
            All coefficients, equation after equation.

        Returns
        -------
        ndarray
            A column for each equation.

        Examples
        --------
        >>> import seqm
        >>> import numpy as np
        >>> from seqm.estimators import Design, EquationDesign
        >>> X = np.array([[1.0, 0], [1, 1], [1, 2]])
        >>> line = EquationDesign("line", ("Intercept", "x"), y=np.array([1.0, 4, 4]), X=X)
        >>> design = Design((line,), nobs=3)
        >>> design.residuals(np.array([1.5, 1.5])).ravel().tolist()
        [-0.5, 1.0, -0.5]
        """
        return self.lhs - stacked(self).fitted(np.asarray(params))

    def sigma(self, residuals: Floats) -> Floats:
        """Give the error covariance ``E'E / T``, or with the degrees of freedom if ``debiased``.

        Parameters
        ----------
        residuals : ndarray
            E, with a column for each equation, as `residuals` gives it.

        Returns
        -------
        ndarray
            A row and a column for each equation.

        Examples
        --------
        >>> import seqm
        >>> import numpy as np
        >>> from seqm.estimators import Design, EquationDesign
        >>> X = np.array([[1.0, 0], [1, 1], [1, 2]])
        >>> line = EquationDesign("line", ("Intercept", "x"), y=np.array([1.0, 4, 4]), X=X)
        >>> design = Design((line,), nobs=3)
        >>> design.sigma(design.residuals(np.array([1.5, 1.5]))).tolist()
        [[0.5]]
        """
        divisors = self.df_resid if self.debiased else self.rows
        divisors = np.where(divisors > 0, divisors, np.nan)
        if self.overlap is not None:
            return self.overlap.covariance(residuals, divisors / self.overlap.counts.diagonal())
        return np.asarray(residuals.T @ residuals / np.sqrt(divisors * divisors[:, None]))


def stacked(design: Design) -> Stacked:
    """The design's equations. They become `Stacked` at the first call, and stay equal."""
    if isinstance(design.equations, Stacked):
        return design.equations
    object.__setattr__(design, "equations", equations := Stacked(design.equations))
    return equations
