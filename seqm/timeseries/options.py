"""Checks of plain arguments."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

from seqm.errors import EstimationError, suggestion
from seqm.estimators.protocol import check_count


def whole_number(option: str, value: Any, least: int, most: int | None = None) -> int:
    check_count(option, value, least)
    if most is not None and value > most:
        raise EstimationError(f"{option} must be from {least} to {most:,}, not {value!r}.")
    return int(value)


def one_of(what: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    raise EstimationError(f"Unknown {what} {value!r}.{suggestion(value, choices)}")


def as_names(names: Any) -> list[str]:
    """One name or several, as a list."""
    if names is None:
        return []
    several = isinstance(names, Iterable) and not isinstance(names, str)
    return [str(name) for name in names] if several else [str(names)]
