"""Let a fit of middle size use the memory that the last one freed."""

from __future__ import annotations

from functools import cache

import numpy as np

_BYTES = 8 << 20


@cache
def keep_freed_memory() -> None:
    """Free one large block, whose pages are never touched.

    glibc returns free memory to the system beyond twice the largest block yet freed. Without this,
    a fit on a few megabytes gives all of them back, and spends a third of its time on getting them
    again. Any freed array of this size has the same effect, and other allocators ignore it.
    """
    np.empty(_BYTES, np.uint8)
