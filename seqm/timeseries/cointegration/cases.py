"""Johansen's five deterministic cases, and the limit distributions of his rank tests in each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from seqm._types import Floats
from seqm.errors import EstimationError, suggestion


@dataclass(frozen=True)
class Case:
    """``inside`` are the terms of the cointegrating relations, ``outside`` the free ones."""

    code: str
    title: str
    inside: tuple[str, ...] = ()
    outside: tuple[str, ...] = ()


_CASES = [
    Case("n", "no constant"),
    Case("ci", "restricted constant", inside=("const",)),
    Case("co", "unrestricted constant", outside=("const",)),
    Case("coli", "restricted trend", inside=("trend",), outside=("const",)),
    Case("colo", "unrestricted trend", outside=("const", "trend")),
]
# statsmodels takes the two halves of a code in either order.
_REVERSED = {"lico": "coli", "loco": "colo"}

# Response surfaces for the mean and the variance of each statistic, from Doornik (1998),
# Journal of Economic Surveys 12, 573-593. With m common trends the coefficients are those of
# m**2, m, sqrt(m), 1, (m == 1) and (m == 2).
_Surfaces = dict[str, dict[str, tuple[float, ...]]]
_MEANS: _Surfaces = {
    "trace": {
        "n": (2, -1.00, 0, 0.07, 0.07, 0),
        "ci": (2, 2.01, 0, 0, 0.06, 0.05),
        "co": (2, 1.05, 0, -1.55, -0.50, -0.23),
        "coli": (2, 4.05, 0, 0.50, -0.23, -0.07),
        "colo": (2, 2.85, 1.35, -5.10, -0.10, -0.06),
    },
    "max_eigen": {
        "n": (0, 6.0019, -2.7764, -2.7558, 0.67185, 0.11490),
        "ci": (0, 5.9498, -2.3669, 0.43402, 0.048360, 0.018198),
        "co": (0, 5.8271, -1.5666, -1.6487, -1.6118, -0.25949),
        "coli": (0, 5.8658, -1.7552, 2.5595, -0.34443, -0.077991),
        "colo": (0, 5.6364, -0.21447, -0.90531, -3.5166, -0.47966),
    },
}
_VARIANCES: _Surfaces = {
    "trace": {
        "n": (3, -0.33, 0, -0.55, 0, 0),
        "ci": (3, 3.60, 0, 0.75, -0.40, -0.30),
        "co": (3, 1.80, 0, 0, -2.80, -1.10),
        "coli": (3, 5.70, 0, 3.20, -1.30, -0.50),
        "colo": (3, 4.00, 0, 0.80, -5.80, -2.66),
    },
    "max_eigen": {
        "n": (0, 1.8806, 14.714, -15.499, 1.1136, 0.070508),
        "ci": (0, 2.2231, 12.058, -7.9064, 0.58592, -0.034324),
        "co": (0, 2.0785, 13.074, -9.7846, -3.3680, -0.24528),
        "coli": (0, 1.9955, 12.841, -5.5428, 1.2425, 0.41949),
        "colo": (0, 2.0899, 12.393, -5.3303, -7.1523, -0.25260),
    },
}


def case_of(code: object) -> Case:
    for case in _CASES:
        if isinstance(code, str) and _REVERSED.get(code, code) == case.code:
            return case
    cases = ", ".join(f"'{case.code}' ({case.title})" for case in _CASES)
    nearest = suggestion(code, [case.code for case in _CASES])
    raise EstimationError(
        f"deterministic={code!r} is not one of Johansen's five cases: {cases}."
        + (nearest if nearest.endswith("?") else "")
    )


def pvalues(test: str, case: Case, statistics: Floats) -> Floats:
    """For the statistics of the null ranks 0, 1, ..., n - 1."""
    from scipy.special import gammaincc

    shape, scale = _gamma(test, case, len(statistics))
    return np.asarray(gammaincc(shape, statistics / scale))


def critical_values(test: str, case: Case, variables: int, size: float) -> Floats:
    from scipy.special import gammainccinv

    shape, scale = _gamma(test, case, variables)
    return np.asarray(gammainccinv(shape, size) * scale)


def _gamma(test: str, case: Case, variables: int) -> tuple[Floats, Floats]:
    """Shape and scale, by null rank, of the gamma with the statistic's mean and variance."""
    m = np.arange(variables, 0, -1)
    terms = np.column_stack([m**2, m, np.sqrt(m), np.ones(variables), m == 1, m == 2])
    mean, variance = terms @ _MEANS[test][case.code], terms @ _VARIANCES[test][case.code]
    return mean**2 / variance, variance / mean
