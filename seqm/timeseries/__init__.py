"""Tools for trending and seasonal series, on the way to a structural system."""

from seqm.timeseries.boxcox import BoxCoxResults, box_cox
from seqm.timeseries.cointegration import CointegratingVectors, JohansenResults, johansen
from seqm.timeseries.common_factors import CommonFactorResults, common_factor_test
from seqm.timeseries.exogeneity import ExogeneityResults, exogeneity_test
from seqm.timeseries.reduction import Reduction, general_to_specific
from seqm.timeseries.seasonal import SeasonalAdjustment, seasonal_adjust

__all__ = [
    "BoxCoxResults",
    "CointegratingVectors",
    "CommonFactorResults",
    "ExogeneityResults",
    "JohansenResults",
    "Reduction",
    "SeasonalAdjustment",
    "box_cox",
    "common_factor_test",
    "exogeneity_test",
    "general_to_specific",
    "johansen",
    "seasonal_adjust",
]
