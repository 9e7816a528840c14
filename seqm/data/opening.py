"""The source for whatever the user gave as ``data``."""

from __future__ import annotations

from typing import Any

from seqm.data.sources import Source, frame_source


def open_source(data: Any) -> Source:
    return frame_source(data)
