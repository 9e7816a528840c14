"""Solve a model on some rows of a table, period after period and for all draws at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seqm._types import Floats, Integers, Mask
from seqm.data.table import Table
from seqm.display.progress import progress
from seqm.dynamics.labels import holds_variable
from seqm.dynamics.newton import BlockSolver
from seqm.dynamics.structure import Structure
from seqm.dynamics.terms import Program
from seqm.errors import DataError, EstimationError, SeqmError, listing
from seqm.formula.blocks import order_relations
from seqm.formula.evaluation import missing
from seqm.formula.expressions import Expr, Var, describe, variables
from seqm.moments.threads import single_threaded

_CELLS_AT_ONCE = 2_000_000


class Hold(NamedTuple):
    """A variable is given wherever ``values`` is not NaN.

    In exchange, a ``relation`` is set aside or an ``instrument`` becomes unknown.
    """

    variable: str
    values: Floats
    relation: int | None = None
    instrument: str | None = None


class Solver:
    """``shifted`` names exogenous variables that ``solve`` may move, draw by draw."""

    def __init__(
        self,
        structure: Structure,
        table: Table,
        rows: Integers,
        dynamic: bool = True,
        holds: Sequence[Hold] = (),
        shifted: Sequence[str] = (),
    ) -> None:
        self.structure, self.table, self.rows = structure, table, rows
        self.instruments = list(dict.fromkeys(h.instrument for h in holds if h.instrument))
        self._relations = structure.relations
        moving = [*self._relations.unknowns, *self.instruments, *shifted]
        self.program = Program(self._relations, moving)
        self.known = np.array([self._read(expr) for expr in self.program.slots])
        self._lags = self._lagged_slots() if dynamic else {}
        self._earlier = {lag: self._rows_before(lag) for lag in {1, *self._lags} if self._lags}
        self._is_given = np.zeros((len(moving), len(rows)), dtype=bool)
        self._is_given[len(self._relations.unknowns) :] = True
        self._is_idle = np.zeros((len(self._relations), len(rows)), dtype=bool)
        self._apply(holds)
        self._check_inputs()

    def _read(self, expr: Expr) -> Floats:
        if all(holds_variable(self.table, var.name) for var in variables(expr)):
            return self.table.numbers(expr, self.rows)
        return np.full(len(self.rows), np.nan)

    def _lagged_slots(self) -> dict[int, tuple[list[int], list[int]]]:
        """For each lag, the slots that the solution fills, and the variables they come from."""
        found: dict[int, tuple[list[int], list[int]]] = {}
        for expr, slot in self.program.slots.items():
            if isinstance(expr, Var) and expr.lag > 0 and expr.name in self.program.position:
                slots, sources = found.setdefault(expr.lag, ([], []))
                slots.append(slot)
                sources.append(self.program.position[expr.name])
        return found

    def _rows_before(self, lag: int) -> Integers:
        place = np.full(len(self.table) + 1, -1)
        place[self.rows] = np.arange(len(self.rows))
        return place[self.table.clock.lagged(lag)[self.rows]]

    def _apply(self, holds: Sequence[Hold]) -> None:
        for hold in holds:
            slot, where = self.program.position[hold.variable], ~np.isnan(hold.values)
            self.known[slot, where] = hold.values[where]
            self._is_given[slot] |= where
            if hold.relation is not None:
                self._is_idle[hold.relation] |= where
            if hold.instrument is not None:
                self._is_given[self.program.position[hold.instrument]] &= ~where

    def _check_inputs(self) -> None:
        lacking = ~np.isfinite(self.known)
        lacking[: len(self._is_given)] &= self._is_given
        for lag, (slots, _) in self._lags.items():
            lacking[slots] &= self._earlier[lag] < 0
        faults = []
        for position, relation in enumerate(self._relations):
            slots = self.program.slots_of(position)
            short = lacking[slots].any(axis=0) & ~self._is_idle[position]
            if relation.is_definition:
                # The first row has P1 but no L(P), so its column stands in for the definition.
                own = self.program.position[relation.left[0]]
                recorded = short & np.isfinite(self.known[own])
                self._is_given[own] |= recorded
                self._is_idle[position] |= recorded
                short &= ~recorded
            if short.any():
                at = int(short.argmax())
                faults.append((at, position, slots[int(lacking[slots, at].argmax())]))
        if faults:
            raise self._lacking(*min(faults))

    def _lacking(self, at: int, position: int, slot: int) -> DataError:
        table, row, expr = self.table, self.rows[at : at + 1], list(self.program.slots)[slot]
        place, user = table.place(row[0]), self._relations.named([position])
        for var in variables(expr):
            if holds_variable(self.table, var.name) and not missing(table.read(var, row))[0]:
                continue
            if not var.lag:
                return DataError(
                    f"{var.name} is missing at {place}, and {user} needs it. Give its value, or "
                    "solve for other periods."
                )
            period = table.clock.calendar.label(table.clock.ticks[row[0]] - var.lag)
            return DataError(
                f"{var.name} is missing in period {period}, and {user} needs it as {var} at "
                f"{place}. Give its value, or solve for other periods."
            )
        given = " and ".join(f"{var} is {table.read(var, row)[0]}" for var in variables(expr))
        return DataError(f"{describe(expr)} in {user} is not finite at {place}, where {given}.")

    def solve(
        self,
        coefficients: Floats | None = None,
        errors: Floats | None = None,
        shifts: Floats | None = None,
        strict: bool = True,
    ) -> Floats:
        """The solution by variable of ``program.moving``, row and draw.

        ``coefficients`` has a column a draw; ``errors`` is by relation (the first few, or all),
        row and draw, and ``shifts`` by shifted variable, row and draw. A single draw stands for
        all. A draw without a solution is refused or, unless ``strict``, NaN from there on.
        """
        coefficients = self.structure.coefficients if coefficients is None else coefficients
        weights = self._relations.weights(coefficients)
        draws = max(part.shape[-1] for part in (weights, errors, shifts) if part is not None)
        solution = np.empty((len(self._is_given), len(self.rows), draws))
        blocks: dict[tuple[bytes, int], list[BlockSolver]] = {}
        with np.errstate(all="ignore"), single_threaded():
            for step, regime in progress(list(self._steps(draws)), "Solving"):
                copies = len(step) if weights.shape[1] > 1 else 1
                if (regime, copies) not in blocks:
                    blocks[regime, copies] = self._blocks(step[0], np.tile(weights, copies))
                state, previous = self._state(step, solution, shifts)
                added = np.zeros((len(self._relations), len(step), draws))
                if errors is not None:
                    added[: len(errors)] = errors[:, step]
                for block in blocks[regime, copies]:
                    failed = block.solve(state, added.reshape(len(added), -1), previous)
                    if strict and failed.any():
                        case = int(failed.argmax())
                        raise self._failure(block, step[case // draws], state[:, case : case + 1])
                solution[:, step] = state[: len(solution)].reshape(-1, len(step), draws)
        return solution

    def _steps(self, draws: int) -> Iterator[tuple[Integers, bytes]]:
        """Rows that can be solved together: none needs another, and the same things are given."""
        switches = np.vstack([self._is_given, self._is_idle])
        switches = switches[switches.any(axis=1) & ~switches.all(axis=1)]
        ticks = self.table.clock.ticks[self.rows] if self._lags else np.zeros(len(self.rows), int)
        keys = np.vstack([switches, ticks])
        order = np.lexsort(keys)
        most = max(1, _CELLS_AT_ONCE // (len(self.known) * draws))
        for group in np.split(order, 1 + np.flatnonzero(np.diff(keys[:, order]).any(axis=0))):
            for start in range(0, len(group), most):
                yield group[start : start + most], switches[:, group[0]].tobytes()

    def _blocks(self, at: int, weights: Floats) -> list[BlockSolver]:
        active = np.flatnonzero(~self._is_idle[:, at]).tolist()
        unknowns = _names(self.program.moving, ~self._is_given[:, at])
        ordering = order_relations([self._relations[j].uses for j in active], unknowns)
        if ordering.undetermined or ordering.surplus:
            given = _names(self._relations.unknowns, self._is_given[:, at])
            raise SeqmError(
                f"With {listing(given)} given at {self.table.place(self.rows[at])}, nothing "
                f"determines {listing(ordering.undetermined) or 'the rest'}. Each target needs an "
                "instrument of its own that moves it within the same period, and each fixed "
                "variable a relation of its own to set aside."
            )
        return [
            BlockSolver(
                self.program, one._replace(relations=[active[j] for j in one.relations]), weights
            )
            for one in ordering.blocks
        ]

    @cached_property
    def _guesses(self) -> Floats:
        """Where Newton starts without data of its own period, so that of several solutions it
        finds the one near history: the data of the period before, or else their median."""
        guesses = np.full(self._is_given.shape, np.nan)
        if all(term.shape is None for term in self.program.terms):
            return guesses
        source = self.structure.setup.source
        own = self.table if source is None else source.whole("Solving the model")
        for guess, name in zip(guesses, self.program.moving, strict=True):
            if self.structure.is_dynamic:
                guess[:] = self._read(Var(name, 1))
            if np.isnan(guess).any() and holds_variable(own, name):
                values = own.numbers(Var(name))
                if np.isfinite(values).any():
                    guess[np.isnan(guess)] = np.median(values[np.isfinite(values)])
        return guesses

    def _state(
        self, step: Integers, solution: Floats, shifts: Floats | None
    ) -> tuple[Floats, Floats]:
        """The inputs of some rows, and the solution of the period before where there is one."""
        count, _, draws = solution.shape
        state = np.repeat(self.known[:, step, None], draws, axis=2)
        previous = np.repeat(self._guesses[:, step, None], draws, axis=2)
        if shifts is not None:
            state[count - len(shifts) : count] += shifts[:, step]
        for lag, earlier in self._earlier.items():
            inside = np.flatnonzero(earlier[step] >= 0)
            before = earlier[step[inside]]
            if lag in self._lags:
                slots, sources = np.array(self._lags[lag])[:, :, None]
                state[slots, inside] = solution[sources, before]
            if lag == 1:
                previous[:, inside] = solution[:, before]
        return state.reshape(len(state), -1), previous.reshape(count, -1)

    def _failure(self, solver: BlockSolver, at: int, state: Floats) -> EstimationError:
        relations, unknowns = solver.block
        return EstimationError(
            f"The model cannot be solved at {self.table.place(self.rows[at])} in the block of "
            f"{listing(unknowns)} ({self._relations.named(relations)}): {solver.reason(state)}."
        )

    def pick(self, solution: Floats, names: Sequence[str]) -> Floats:
        return solution[[self.program.position[name] for name in names]]


def _names(names: Sequence[str], chosen: Mask) -> list[str]:
    return [name for name, keep in zip(names, chosen, strict=False) if keep]
