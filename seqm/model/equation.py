"""One equation, on the same engine as a system."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from seqm.errors import FormulaError
from seqm.fitting.autoregression import problem_with_lags, run_with_ar
from seqm.fitting.fit import run
from seqm.fitting.setup import Setup
from seqm.model.arrays import formulas_from_arrays
from seqm.model.base import Model
from seqm.results.equation import EquationResults, EquationView


class Equation(Model, EquationView):
    """One equation, such as ``"C ~ P + W | G + T"``. Its results are flat, as in statsmodels.

    The arguments after ``formula`` are those of `System`.
    """

    _position = 0

    def __init__(self, formula: Any, data: Any = None, **options: Any) -> None:
        Model.__init__(self, formula, data, **options)

    def _start(self, setup: Setup) -> None:
        if len(setup.spec.equations) != 1:
            raise FormulaError(
                "An Equation has one formula with ~, such as 'y ~ x', not "
                f"{len(setup.spec.equations)}. For several, use System."
            )
        super()._start(setup)

    @classmethod
    def from_arrays(cls, endog: Any, exog: Any, instruments: Any = None, **options: Any) -> Self:
        """The left side, all regressors and all instruments as arrays. No constant is added."""
        return cls(
            *formulas_from_arrays([endog], [exog], None if instruments is None else [instruments]),
            **options,
        )

    def fit(
        self,
        method: Any = None,
        *,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        debiased: bool | None = None,
        ar: int = 0,
        **options: Any,
    ) -> EquationResults:
        """Estimate by ``method``: by default 2SLS, or OLS where there are no instruments.

        ``ar=p`` gives the errors of ``ols`` or ``2sls`` an autoregression of order p, conditional
        on the first p rows; 2SLS then adds the lags of the left side and of the regressors to the
        instruments (Fair 1970). Standard errors are conditional on rho unless ``ar_cov="joint"``.
        The other arguments are those of `System.fit`.
        """
        (spec,) = self._setup.spec.equations
        if method is None:
            method = "2sls" if spec.listed or spec.instrumented else "ols"
        own = {
            key: options.pop(key) for key in ("ar_cov", "maxiter", "tol") if ar and key in options
        }
        chosen = self._choose(method, cov_type, cov_kwds, debiased, options)
        problem = self._problem
        if not ar:
            return EquationResults(run(problem, chosen), 0, self)
        if chosen.uses_instruments:
            _ = problem.instrumented_design
        return EquationResults(
            run_with_ar(problem_with_lags(self._setup, ar), chosen, ar, **own), 0, self
        )
