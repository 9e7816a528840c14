"""The labelled results that users hold."""

from seqm.results.equation import EquationResults
from seqm.results.prediction import PredictionResults
from seqm.results.system import SystemResults

__all__ = ["EquationResults", "PredictionResults", "SystemResults"]
