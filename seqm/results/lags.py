"""What the lags of one equation imply."""

from __future__ import annotations

from seqm.fitting.fit import Fit


class LagAnalysis:
    _fit: Fit
    _position: int
