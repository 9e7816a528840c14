"""One equation as estimators see it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqm._types import Floats
from seqm.moments.linalg import qr


@dataclass(frozen=True)
class EquationDesign:
    """One equation, as an estimator gets it.

    The arrays stand in for the data. They have one row for each distinct column of the system, not
    for each observation, but all their inner products are those of the weighted data. So
    ``X.T @ X`` or ``lstsq(X, y)`` give what the data would. Take the number of observations from
    ``nobs``, never from an array's length.

    Parameters
    ----------
    name : str
        The equation's name.
    terms : tuple of str
        The labels of its regressors.
    y, X : ndarray
        The left side and the regressors.
    Z : ndarray, optional
        An orthonormal basis of the instruments; None for a method that uses none.
    nobs : int, optional
        The equation's own number of observations; by default that of the design.
    absorbed : int, default 0
        The degrees of freedom that fixed effects took before the estimator saw the equation.

    Examples
    --------
    >>> import seqm
    >>> import numpy as np
    >>> from seqm.estimators import Design, EquationDesign
    >>> X = np.array([[1.0, 0], [1, 1], [1, 2]])
    >>> line = EquationDesign("line", ("Intercept", "x"), y=np.array([1.0, 4, 4]), X=X)
    >>> design = Design((line,), nobs=3)
    >>> np.allclose(line.X_hat, line.X)  # without instruments
    True
    """

    name: str
    terms: tuple[str, ...]
    y: Floats
    X: Floats
    Z: Floats | None = None
    nobs: int = 0
    absorbed: int = 0

    def centered(self, vectors: Floats) -> Floats:
        """Take the means out of columns that stand in for this equation's data.

        Parameters
        ----------
        vectors : ndarray
            Such as ``y`` or ``X``. Their first row is the coordinate along the constant.

        Returns
        -------
        ndarray
            Stand-ins for the deviations from the means.

        Examples
        --------
        >>> import seqm
        >>> class Spread(seqm.estimators.Estimator):
        ...     uses_instruments = False
        ...     def estimate(self, design):
        ...         (eq,) = design.equations
        ...         print((eq.centered(eq.y) ** 2).sum().round(6))  # 1 + 0 + 1
        ...         return seqm.estimators.least_squares(design)
        >>> res = seqm.Equation("y ~ 1", {"y": [1, 2, 3]}).fit(Spread)
        2.0
        """
        deviations = np.array(vectors)
        deviations[0] = 0.0
        return deviations

    def means(self, vectors: Floats) -> Floats:
        """Give the coordinates of columns along the constant: proportional to their means.

        Parameters
        ----------
        vectors : ndarray
            Stand-ins for this equation's data, such as ``y`` or ``X``.

        Returns
        -------
        ndarray
            A number for each column. Its ratio to that of a column of ones is the mean.

        Examples
        --------
        >>> import seqm
        >>> class Mean(seqm.estimators.Estimator):
        ...     uses_instruments = False
        ...     def estimate(self, design):
        ...         (eq,) = design.equations
        ...         return seqm.estimators.Estimate(eq.means(eq.y) / eq.means(eq.X))
        >>> seqm.Equation("y ~ 1", {"y": [1, 2, 6]}).fit(Mean).params.round(6).to_dict()
        {'Intercept': 3.0}
        """
        return np.asarray(vectors[0])

    @property
    def constant(self) -> Floats:
        """The stand-in of a constant column, of length 1."""
        return np.eye(1, len(self.y)).ravel()

    @cached_property
    def projection(self) -> tuple[Floats, Floats]:
        """The QR factors of ``X_hat``."""
        if self.Z is None:
            return qr(self.X)
        rotation, triangle = qr(self.Z.T @ self.X)
        return self.Z @ rotation, triangle

    @property
    def X_hat(self) -> Floats:
        """The regressors projected on the instruments."""
        basis, triangle = self.projection
        return basis @ triangle
