"""The diagnostics that results offer as methods."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from seqm.fitting.fit import Fit

if TYPE_CHECKING:
    from seqm.diagnostics import Diagnostics, FirstStage


class Checking:
    _fit: Fit
    _position: int | None

    def diagnostics(self, *, lags: int | None = None, at: Any = None) -> Diagnostics:
        """The tests of `seqm.diagnostics` in one table, each with its null hypothesis.

        Parameters
        ----------
        lags
            The order of the tests for autocorrelation: by default 4, or fewer in a short sample.
        at
            The first period after Chow's break: by default the middle of the sample.
        """
        from seqm.diagnostics._table import diagnose

        return diagnose(self, lags, at)

    def _advice(self) -> list[str]:
        """Notes for the summary."""
        if not (self._fit.method.uses_instruments and self._fit.problem.has_endogenous):
            return []
        from seqm.diagnostics._strength import weak_instrument_notes

        return weak_instrument_notes(self._fit, self._position)


class EquationChecking:
    _fit: Fit
    _position: int

    def first_stage(self) -> FirstStage:
        """The first-stage regressions, with the measures of the instruments' strength."""
        from seqm.diagnostics import first_stage

        return first_stage(self)
