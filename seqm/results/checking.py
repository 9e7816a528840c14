"""The diagnostics that results offer as methods."""

from __future__ import annotations

from seqm.fitting.fit import Fit


class Checking:
    _fit: Fit
    _position: int | None

    def _advice(self) -> list[str]:
        """Notes for the summary."""
        return []


class EquationChecking:
    _fit: Fit
    _position: int
