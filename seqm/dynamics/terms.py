"""Terms as functions of a state: an array with a row for each input and a column for each case."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from seqm._types import Floats, Integers
from seqm.dynamics.jacobians import summing
from seqm.dynamics.relations import Relations
from seqm.formula.evaluation import evaluate
from seqm.formula.expressions import Const, Expr, Text, Var, rebuild, variables

_STEP = 1e-6


class Compiled(NamedTuple):
    """An atom: ``Var("0")`` in ``shape`` is row ``slots[0]``. Without a shape it is that row."""

    shape: Expr | None
    slots: tuple[int, ...]


class Program:
    """The rows of the state, and each term as a function of them.

    The first rows are this period's ``moving`` variables. The others are their lags, and the
    largest parts of atoms that are free of them, which the data give once for all periods.
    """

    def __init__(self, relations: Relations, moving: Sequence[str]) -> None:
        self.relations, self.moving = relations, list(moving)
        self.position = {name: slot for slot, name in enumerate(moving)}
        self.slots: dict[Expr, int] = {Var(name): slot for name, slot in self.position.items()}
        self.terms = [self._compile(atom) for atom in relations.atoms]

    def _is_slot(self, expr: Expr) -> bool:
        return isinstance(expr, Var) or not any(v.name in self.position for v in variables(expr))

    def _compile(self, atom: Expr) -> Compiled:
        own: dict[int, int] = {}

        def shape_of(expr: Expr) -> Expr:
            if isinstance(expr, Const | Text) and expr is not atom:
                return expr
            if not self._is_slot(expr):
                return rebuild(expr, shape_of)
            slot = self.slots.setdefault(expr, len(self.slots))
            return Var(str(own.setdefault(slot, len(own))))

        shape = shape_of(atom)
        return Compiled(None if isinstance(shape, Var) else shape, tuple(own))

    def slots_of(self, relation: int) -> list[int]:
        return [slot for term in self.relations[relation].terms for slot in self.terms[term].slots]


class _Family(NamedTuple):
    """Terms of one shape, evaluated together. ``slots`` has a row for each argument."""

    shape: Expr | None
    members: slice
    slots: Integers
    unknown_arguments: tuple[int, ...]

    def at(self, arguments: Sequence[Floats]) -> Floats:
        if self.shape is None:
            return arguments[0]
        # A user's function expects plain columns.
        flat = evaluate(self.shape, lambda var: arguments[int(var.name)].ravel())
        return np.asarray(flat, dtype=float).reshape(arguments[0].shape)

    def slope(self, arguments: Floats, position: int) -> Floats:
        """By central differences, or one-sided at the edge of the function's domain."""
        point = arguments[position]
        if self.shape is None:
            return np.ones((len(point), 1))
        step = _STEP * np.where(point == 0, 1.0, np.abs(point))
        above, below = (
            self.at([*arguments[:position], point + move, *arguments[position + 1 :]])
            for move in (step, -step)
        )
        slope = (above - below) / (2 * step)
        if np.isfinite(slope).all():
            return slope
        middle = self.at(list(arguments))
        sided = np.where(np.isfinite(above), above - middle, middle - below) / step
        return np.where(np.isfinite(slope), slope, sided)


class Terms:
    """Some terms of a block. ``terms`` maps each to its relation; ``rows`` maps slots to the
    rows of the block's own state, of which the first ``size`` are its unknowns."""

    def __init__(
        self, program: Program, terms: dict[int, int], rows: dict[int, int], size: int
    ) -> None:
        alike: dict[tuple[Expr | None, tuple[int, ...]], list[int]] = {}
        for term in terms:
            shape, slots = program.terms[term]
            unknown = tuple(j for j, slot in enumerate(slots) if rows[slot] < size)
            alike.setdefault((shape, unknown), []).append(term)
        self.order = np.array([term for members in alike.values() for term in members], dtype=int)
        self._relations = np.array([terms[term] for term in self.order.tolist()], dtype=int)
        self.total: Any = summing(self._relations, size)
        self._families, start = [], 0
        for (shape, unknown), members in alike.items():
            places = np.array([[rows[slot] for slot in program.terms[t].slots] for t in members])
            part = slice(start, start := start + len(members))
            self._families.append(_Family(shape, part, places.T, unknown))
        self.is_linear = all(family.shape is None for family in self._families)

    def values(self, state: Floats, weights: Floats) -> Floats:
        found = np.empty((len(self.order), state.shape[1]))
        for family in self._families:
            found[family.members] = family.at(list(state[family.slots]))
        found *= weights
        return found

    def places(self) -> tuple[Integers, Integers]:
        """The relation and the unknown of each of ``slopes``."""
        pairs = [(f, j) for f in self._families for j in f.unknown_arguments]
        return (
            np.concatenate([self._relations[family.members] for family, _ in pairs]),
            np.concatenate([family.slots[j] for family, j in pairs]),
        )

    def slopes(self, state: Floats, weights: Floats) -> Floats:
        parts = [
            family.slope(state[family.slots], j) * weights[family.members]
            for family in self._families
            for j in family.unknown_arguments
        ]
        width = max(part.shape[1] for part in parts)
        return np.vstack([np.broadcast_to(part, (len(part), width)) for part in parts])


def split_terms(
    program: Program, relations: Sequence[int], unknowns: Collection[int]
) -> tuple[dict[int, int], dict[int, int]]:
    """The terms that hold one of the ``unknowns``, and the others, each with its relation."""
    moving: dict[int, int] = {}
    given: dict[int, int] = {}
    for place, relation in enumerate(relations):
        for term in program.relations[relation].terms:
            moves = any(slot in unknowns for slot in program.terms[term].slots)
            (moving if moves else given)[term] = place
    return moving, given
