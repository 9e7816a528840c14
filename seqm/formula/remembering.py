"""A loop that makes one model on ever new data reads its text only once."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import lru_cache
from typing import Any

from seqm.formula.model import parse_model
from seqm.formula.spec import ModelSpec

# A large model is seldom made in a loop, and would hold much memory.
_MOST_MODELS, _MOST_CHARACTERS = 16, 5_000
_PLAIN = (str, int, float, bool, type(None))


def remembered_model(
    equations: Any, holds: Callable[[ModelSpec], bool], columns: Collection[str], **arguments: Any
) -> ModelSpec:
    """`parse_model`. What depends on the data's values, or on an object, is read every time."""
    given = (equations, *arguments.values())
    key = repr((given, list(columns))) if all(map(_is_plain, given)) else ""
    kept = place_of(key) if 0 < len(key) <= _MOST_CHARACTERS else []
    if kept:
        return kept[0]
    asked = []

    def watched(model: ModelSpec) -> bool:
        asked.append(model)
        return holds(model)

    spec = parse_model(equations, holds=watched, columns=columns, **arguments)
    kept.extend(() if asked else [spec])
    return spec


@lru_cache(maxsize=_MOST_MODELS)
def place_of(key: str) -> list[ModelSpec]:
    return []


def _is_plain(value: Any) -> bool:
    if type(value) in (list, tuple):
        return all(type(one) in _PLAIN for one in value)
    if type(value) is dict:
        return all(type(one) in _PLAIN for pair in value.items() for one in pair)
    return type(value) in _PLAIN
