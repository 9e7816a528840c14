"""Box-Cox regression: the data choose the power in which each variable enters."""

from seqm.timeseries.boxcox.fitting import box_cox
from seqm.timeseries.boxcox.results import BoxCoxResults

__all__ = ["BoxCoxResults", "box_cox"]
