"""The models that users write."""

from seqm.model.equation import Equation
from seqm.model.system import System

__all__ = ["Equation", "System"]
