"""A progress bar for long runs: quiet when they are short, or when nobody is watching."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import TypeVar

_Item = TypeVar("_Item")
_QUIET_SECONDS = 1.0


def progress(items: Iterable[_Item], label: str, total: int | None = None) -> Iterable[_Item]:
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not watched:
        return items
    from tqdm import tqdm

    bar: Iterable[_Item] = tqdm(items, label, total, leave=False, delay=_QUIET_SECONDS)
    return bar
