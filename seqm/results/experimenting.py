"""The method by which any model with coefficients compares estimators on its own samples."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from seqm.errors import EstimationError, quiet
from seqm.inference.hypothesis import check_level
from seqm.options import check_count
from seqm.results.monte_carlo import MonteCarloResults, collected
from seqm.results.solvable import Solvable
from seqm.state.kinds import kind_named

if TYPE_CHECKING:
    import pandas as pd

    from seqm.fitting.fit import Fit
    from seqm.simulation.structure import Structure


class Experimenting(Solvable):
    model: Any

    if TYPE_CHECKING:

        @property
        def params(self) -> pd.Series: ...

    @property
    def _own_coefficients(self) -> slice:
        """Where ``params`` stand among those of the whole model."""
        return slice(len(self._structure.setup.layout.labels))

    def monte_carlo(
        self,
        draws: int = 1000,
        methods: Any = None,
        *,
        seed: Any = None,
        errors: str = "normal",
        alpha: float = 0.05,
        workers: int = 1,
        **options: Any,
    ) -> MonteCarloResults:
        """Take these coefficients as true, draw samples from the model, and refit each.

        The exogenous variables keep their data. Each sample has new errors, for which the model
        is solved dynamically, so the system must be complete. All methods get the same samples.

        Parameters
        ----------
        draws, seed
            The number of samples, and a seed that fixes them whatever the methods and workers.
        methods : list or dict, optional
            A list of what ``fit`` takes as its method; by default the fit's own, with its options.
            A dict labels them, and may hold arguments of ``fit``, as in ``{"Fuller 4": {"method":
            "fuller", "alpha": 4}}``.
        errors : str, default "normal"
            ``"normal"`` draws them with the errors' covariance, and ``"resample"`` draws whole rows
            of the centred residuals.
        alpha : float, default 0.05
            Coverage is that of each refit's ``conf_int(alpha)``.
        workers : int, default 1
            The number of processes.
        **options
            Arguments of ``fit`` for all of ``methods``, such as ``cov_type``. The lags of
            autoregressive or moving-average errors are by default the model's.

        Returns
        -------
        MonteCarloResults
            Bias, median bias, RMSE and coverage, as a table and a plot.

        Examples
        --------
        >>> import seqm
        >>> formulas = {
        ...     "demand": "consump ~ price + income",
        ...     "supply": "consump ~ price + farmPrice + trend",
        ... }
        >>> model = seqm.System(formulas, seqm.datasets.load("kmenta"), endog="price")
        >>> res = model.fit("3sls")
        >>> study = res.monte_carlo(200, methods=["ols", "2sls"], seed=1)
        >>> bias = study.median_bias.loc["demand", "price"].abs()
        >>> print(bias["2sls"] < bias["ols"])
        True
        """
        from seqm.resampling import monte_carlo
        from seqm.resampling.first_sample import with_first_sample

        check_count("draws", draws, 2)
        check_count("workers", workers, 1)
        check_level(alpha)
        structure = self._structure
        drawn = monte_carlo.errors_of(structure, errors)
        if methods is None and structure.fit is not None:
            if options:
                raise EstimationError(
                    f"monte_carlo gives {next(iter(options))}= to fit, so it needs methods= too."
                )
            fits = {structure.fit.method.name: structure.fit}
        else:
            structure = structure if structure.fit else with_first_sample(structure, drawn)
            fits = self._fits_by(structure, methods, options)
        found = monte_carlo.study(structure, drawn, fits, draws, seed, workers)
        return collected(self.params, self._own_coefficients, fits, found, alpha, drawn.words)

    def _fits_by(
        self, structure: Structure, methods: Any, options: dict[str, Any]
    ) -> dict[str, Fit]:
        """One fit by each method, whose columns and settings then serve every draw."""
        from seqm.resampling.monte_carlo import error_options, plain_setup

        model, fits = self.model, {}
        setup, is_whole = structure.setup, hasattr(model, "fit")
        with quiet():
            if structure.fit is None or not is_whole:
                assert structure.observations is not None
                source = setup.source if structure.fit else structure.observations.sample.source
                kind = type(model) if is_whole else kind_named("system").type
                model = kind._from_setup(plain_setup(setup, source))  # type: ignore[attr-defined]
            for label, own in _labelled(methods, {eq.name for eq in setup.layout.equations}):
                asked = options | own
                usual = {} if asked.keys() & {"ar", "ma"} else error_options(setup)
                fit = model.fit(**(usual | asked))._whole
                name = fit.method.name if label is None else label
                if name in fits:
                    raise EstimationError(
                        f"methods has '{name}' twice. Give a dict, with a label for each."
                    )
                fits[name] = fit
        return fits


def _labelled(methods: Any, equations: set[str]) -> list[tuple[str | None, dict[str, Any]]]:
    """Each with its arguments of ``fit``."""
    pairs: list[tuple[str | None, Any]]
    if isinstance(methods, Mapping):
        pairs = [(str(label), one) for label, one in methods.items()]
    else:
        is_several = hasattr(methods, "__iter__") and not isinstance(methods, str)
        pairs = [(None, one) for one in (methods if is_several else [methods])]
    if not pairs:
        raise EstimationError("methods is empty; give at least one, such as ['2sls'].")
    for label, one in pairs:
        if isinstance(one, Mapping) and "method" not in one and equations.isdisjoint(one):
            raise EstimationError(
                f"methods needs a 'method' for {label or dict(one)!r}, as in "
                "{'Fuller 4': {'method': 'fuller', 'alpha': 4}}; or a method for each equation."
            )
    return [
        (label, dict(one) if isinstance(one, Mapping) and "method" in one else {"method": one})
        for label, one in pairs
    ]
