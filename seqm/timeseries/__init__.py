"""Tools for trending and seasonal series, on the way to a structural system."""

from seqm.timeseries.cointegration import CointegratingVectors, JohansenResults, johansen
from seqm.timeseries.seasonal import SeasonalAdjustment, seasonal_adjust

__all__ = [
    "CointegratingVectors",
    "JohansenResults",
    "SeasonalAdjustment",
    "johansen",
    "seasonal_adjust",
]
