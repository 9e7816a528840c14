"""One block of relations, solved for many cases at once by damped Newton steps."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seqm._types import Floats, Integers, Mask
from seqm.dynamics.jacobians import Factors, Pattern, summing
from seqm.dynamics.terms import Program, Terms, split_terms
from seqm.formula.blocks import Block
from seqm.moments.linalg import norms

# Relative to the terms of a relation. One more step follows, which brings the gap to rounding.
_TOLERANCE = 1e-10
_ITERATIONS = 100
_HALVINGS = 50


class _Cases(NamedTuple):
    """A column a case. ``given`` sums the terms free of unknowns, and ``size`` their sizes."""

    state: Floats
    weights: Floats
    given: Floats
    size: Floats

    def only(self, columns: Integers) -> _Cases:
        return _Cases(*(part if part.shape[1] == 1 else part[:, columns] for part in self))


class BlockSolver:
    """``weights`` has a row for each term of the model, and one column or one for each case."""

    def __init__(self, program: Program, block: Block, weights: Floats) -> None:
        self.block, self._size = block, len(block.variables)
        self.unknowns = np.array([program.position[name] for name in block.variables])
        used = [slot for relation in block.relations for slot in program.slots_of(relation)]
        rows = {slot: j for j, slot in enumerate(dict.fromkeys([*self.unknowns.tolist(), *used]))}
        self._slots = np.array(list(rows))
        self._moving, self._given = (
            Terms(program, terms, rows, self._size)
            for terms in split_terms(program, block.relations, set(self.unknowns.tolist()))
        )
        self._weights, self._given_weights = weights[self._moving.order], weights[self._given.order]
        self._pattern = Pattern(*self._moving.places(), self._size)
        self._by_relation = summing(self._pattern.rows, self._size)
        self._constant = self._pattern.factorize(self._weights) if self._moving.is_linear else None

    def solve(self, state: Floats, errors: Floats, previous: Floats) -> Mask:
        """Write the solution into ``state``, NaN where there is none, and say where that is.

        The search starts from the values in ``state``, or else from those of the period before.
        """
        own = state[self._slots]
        terms = self._given.values(own, self._given_weights)
        given = self._given.total @ terms - errors[self.block.relations]
        if self._constant is None:
            size = self._given.total @ np.abs(terms)
            found = self._search(_Cases(own, self._weights, given, size), previous[self.unknowns])
        else:
            found = self._constant.solve(-given)
            if self._size > 1:
                # One refinement makes each relation hold to its own rounding.
                own[: self._size] = found
                found -= self._constant.solve(self._gaps(_Cases(own, self._weights, given, given)))
        failed = ~np.isfinite(found).all(axis=0)
        found[:, failed] = np.nan
        state[self.unknowns] = found
        return np.asarray(failed)

    def reason(self, state: Floats) -> str:
        """Why the first case of ``state`` has no solution."""
        if not np.isfinite(self._given.values(state[self._slots], np.ones(1))[:, 0]).all():
            return "a term is not finite there, as the log of a negative number is not"
        if self._constant is None:
            return (
                "Newton's method found no solution. Check that one exists at these values, or put "
                "values near it into the data to start from"
            )
        if self._constant.singular[0]:
            return "with these coefficients it is singular, so it has no solution or many"
        return "the solution has grown beyond all bounds"

    def _gaps(self, cases: _Cases) -> Floats:
        terms = self._moving.values(cases.state, cases.weights)
        return np.asarray(cases.given + self._moving.total @ terms)

    def _search(self, cases: _Cases, previous: Floats) -> Floats:
        found = np.full(previous.shape, np.nan)
        for start in self._starts(cases, previous):
            open_ = np.flatnonzero(np.isnan(found[0]) & np.isfinite(cases.given).all(axis=0))
            if not len(open_):
                break
            cases.state[: self._size] = start
            found[:, open_] = self._iterate(cases.only(open_))
        return found

    def _starts(self, cases: _Cases, previous: Floats) -> Iterator[Floats]:
        actual = cases.state[: self._size]
        previous = np.where(np.isfinite(previous), previous, 1.0)
        yield np.where(np.isfinite(actual), actual, previous)
        yield previous
        # Unequal values of the size of the inputs keep a term such as log(Y - T) finite.
        largest = np.abs(np.vstack([cases.state[self._size :], cases.given])).max(axis=0)
        ramp = np.linspace(1, 2, self._size)[:, None]
        for level in (2 * largest, 20 * largest, 0.3, largest / 20, -0.3):
            yield ramp * level
            yield ramp[::-1] * level

    def _iterate(self, cases: _Cases) -> Floats:
        found = np.full((self._size, cases.state.shape[1]), np.nan)
        live = np.arange(found.shape[1])
        for _ in range(_ITERATIONS):
            point = cases.state[: self._size].copy()
            terms = self._moving.values(cases.state, cases.weights)
            slopes = self._moving.slopes(cases.state, cases.weights)
            gaps = cases.given + self._moving.total @ terms
            size = cases.size + self._moving.total @ np.abs(terms)
            size += self._by_relation @ np.abs(slopes * point[self._pattern.columns])
            factors = self._pattern.factorize(slopes)
            step = factors.solve(-gaps)
            sound = np.isfinite(step).all(axis=0)
            close = sound & (np.abs(gaps) <= _TOLERANCE * size + 1e-300).all(axis=0)
            found[:, live[close]] = (point + step)[:, close]
            going = np.flatnonzero(self._advance(cases, point, step, factors, sound & ~close))
            if not len(going):
                break
            live, cases = live[going], cases.only(going)
        return found

    def _advance(
        self, cases: _Cases, point: Floats, step: Floats, factors: Factors, wanted: Mask
    ) -> Mask:
        """Halve each step until the next would be shorter, a test free of units (Deuflhard)."""
        scale = np.abs(point) + np.abs(step) + 1e-300
        length, shares, waiting = norms(step / scale), np.ones(len(wanted)), wanted.copy()
        for _ in range(_HALVINGS):
            if not waiting.any():
                break
            cases.state[: self._size] = point + shares * step
            waiting &= ~(norms(factors.solve(self._gaps(cases)) / scale) < length)
            shares[waiting] /= 2
        return wanted & ~waiting
