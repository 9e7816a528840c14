"""The methods by which a fitted model solves itself."""

from __future__ import annotations

from seqm.fitting.fit import Fit


class Solving:
    _fit: Fit
    _position: int | None
