"""What the lags of one equation imply."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from seqm.fitting.fit import Fit

if TYPE_CHECKING:
    from seqm.lags.estimates import Estimates, LagWeights
    from seqm.lags.model import LagModel


class LagAnalysis:
    """Reads the equation as ``A(L) y = B(L) x + ...``, with every other series taken as given."""

    _fit: Fit
    _position: int

    def _lag_model(self) -> LagModel:
        from seqm.lags.model import LagModel

        return LagModel(self._fit, self._position)

    def long_run(self) -> Estimates:
        """The long-run coefficients ``B(1) / A(1)``, with delta-method standard errors.

        They are indexed by series as written, without lags and differences. An equation without
        the level of its left side is refused, and an unstable one gives a warning.
        """
        return self._lag_model().long_run()

    def lag_weights(self, horizon: int = 20, *, cumulative: bool = False) -> LagWeights:
        """The coefficients of ``B(L) / A(L)`` up to lag ``horizon``, or their running sums.

        They are the response to a rise of 1 for one period or, if ``cumulative``, for good.
        """
        return self._lag_model().weights(horizon, cumulative)

    def mean_lag(self) -> Estimates:
        """``B'(1) / B(1) - A'(1) / A(1)``, for each series that has a lasting effect."""
        return self._lag_model().mean_lag()

    def median_lag(self) -> pd.Series:
        """The first whole lag by which half of each long-run effect has come through."""
        return self._lag_model().median_lag()

    def lag_roots(self) -> Any:
        """The roots of ``A(z)``, smallest first. In a stable equation all have modulus above 1."""
        return self._lag_model().roots()

    def error_correction(self) -> Estimates:
        """The same fit as ``D(y) = a L(ec) + changes``, where ec is the gap from `long_run`.

        ``L(ec)`` holds the constant, trend and seasonals, at their current values.
        """
        return self._lag_model().error_correction()

    def koyck(self) -> Estimates:
        """``decay``, a and b of ``y = a + b (x + decay L(x) + decay**2 L(x, 2) + ...)``."""
        from seqm.lags.geometric import KOYCK, parameters

        return parameters(self._lag_model(), KOYCK)

    def partial_adjustment(self) -> Estimates:
        """``speed``, a and b of ``D(y) = speed (a + b x - L(y))``."""
        from seqm.lags.geometric import PARTIAL_ADJUSTMENT, parameters

        return parameters(self._lag_model(), PARTIAL_ADJUSTMENT)

    def adaptive_expectations(self) -> Estimates:
        """``revision``, a and b of ``y = a + b e``, where ``D(e) = revision (x - L(e))``."""
        from seqm.lags.geometric import ADAPTIVE_EXPECTATIONS, parameters

        return parameters(self._lag_model(), ADAPTIVE_EXPECTATIONS)
