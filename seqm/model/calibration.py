"""A model with given coefficients."""

from __future__ import annotations

from seqm.fitting.setup import Setup


class Calibrating:
    _setup: Setup
