"""The estimation sample: the values of the rows that count, in cache-sized blocks."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from seqm._types import Floats, Mask
from seqm.algebra.evaluation import is_text
from seqm.algebra.expressions import Const, Expr, Var, variables
from seqm.data.digests import digest
from seqm.data.effects import Sweep
from seqm.data.indicators import Indicators, indicators_among
from seqm.data.selection import Selection, Tally
from seqm.data.sources import Result, Source
from seqm.data.table import Rows, Table, positions
from seqm.errors import DataError
from seqm.formula.effects import Effects

_BLOCK_CELLS = 170_000
_BLOCK_ROWS = (1024, 16_384)
# Weights for a checksum that notices a changed value and a changed order of rows.
_PROBE = np.tile(1 + np.arange(_BLOCK_ROWS[1]) * 0.6180339887498949 % 1, 2)


class RowBlock(NamedTuple):
    """``values`` has a row for each column of the sample, unweighted; it is reused, so may be
    overwritten but not kept. ``rows`` are positions in the table."""

    values: Floats
    weights: Floats | None
    rows: Rows


class Derived(Protocol):
    @property
    def width(self) -> int:
        """The number of columns."""

    def fill(self, values: Floats, place: Callable[[int], str]) -> None:
        """Compute the last rows of a block from the others; ``place`` names an observation."""


@dataclass(frozen=True)
class Recipe:
    """How to make blocks of a table. It holds no data, so it travels to workers cheaply.

    The columns that are ``derived`` from the others follow them. Where ``effects`` are absorbed,
    a first look at the data finds the rows that are ``kept`` and the ``sweep``.
    """

    columns: tuple[Expr, ...]
    labels: tuple[str, ...]
    selection: Selection
    timed: bool
    derived: Derived | None = None
    effects: Effects = ()
    kept: Callable[[Table, Rows], Mask] | None = None
    sweep: Sweep | None = None

    @cached_property
    def indicators(self) -> list[Indicators]:
        return indicators_among(self.columns)

    @property
    def main_category(self) -> Indicators | None:
        """One whose dummies are much of the columns, where nothing else needs them formed."""
        if not self.indicators or self.derived is not None or self.effects:
            return None
        widest = self.indicators[0]
        return widest if 3 * len(widest.levels) >= len(self.columns) else None


class Blocks:
    """The usable rows of one table, block by block. ``tally`` describes the latest iteration.

    With ``in_time_order`` the rows come by entity and time, those of the halo among them.
    """

    def __init__(self, recipe: Recipe, table: Table, in_time_order: bool = False) -> None:
        self.table = table
        self._recipe = recipe
        self.main_category = recipe.main_category
        self._in_time_order = in_time_order
        self.width = len(recipe.columns) + (recipe.derived.width if recipe.derived else 0)
        self._rows_used = 0
        self.tally = Tally(np.zeros(self.width + 1), in_ticks=recipe.timed)
        dummies = {j for category in recipe.indicators for j in category.positions.tolist()}
        singles = [pair for pair in enumerate(recipe.columns) if pair[0] not in dummies]
        read = [(j, table.column(e.name)) for j, e in singles if type(e) is Var and not e.lag]
        self._arrays = {position: values for position, values in read if not is_text(values)}
        self._others = [pair for pair in singles if pair[0] not in self._arrays]

    def __iter__(self) -> Iterator[RowBlock]:
        self.tally = Tally(np.zeros(self.width + 1), in_ticks=self._recipe.timed)
        self._rows_used = 0
        size = min(max(_BLOCK_CELLS // self.width, _BLOCK_ROWS[0]), _BLOCK_ROWS[1])
        buffer = np.empty(self.width * min(size, len(self.table)))
        selection = self._recipe.selection
        # Where every column is a variable, a missing input shows in the checksum, at no cost.
        plain = all(isinstance(column, Var | Const) for column in self._recipe.columns)
        plain = plain and not (selection.weights or selection.rules or self._in_time_order)
        kept, covered = self._recipe.kept, set(self._recipe.columns)
        if kept is not None:
            covered.update(Var(name) for effect in self._recipe.effects for name in effect)
        plain = plain and covered.issuperset(selection.inputs)
        for rows in self._chunks(size):
            self.tally.offered += _count(rows)
            is_whole = kept is None or bool(kept(self.table, rows).all())
            block = self._fill(buffer, rows) if plain and is_whole else None
            if block is None or not self._record(block):
                usable = selection.usable(
                    self.table, rows, None if self._in_time_order else self.tally
                )
                if kept is not None and not is_whole:
                    is_kept = kept(self.table, usable)
                    self.tally.singletons += int((~is_kept).sum())
                    usable = positions(usable, len(self.table))[is_kept]
                if not _count(usable):
                    continue
                block = self._fill(buffer, usable)
                if not self._record(block):
                    raise self._not_finite(block)
            if self._recipe.derived is not None:
                self._recipe.derived.fill(block.values, partial(self._place, block.rows))
            if self._recipe.sweep is not None:
                self._recipe.sweep.apply(block.values, self.table, block.rows)
            yield block

    def by_level(self) -> Iterator[RowBlock]:
        """Blocks without the dummies of the main category, and with its codes as their last row."""
        recipe, category = self._recipe, self.main_category
        assert category is not None
        others = np.setdiff1d(np.arange(self.width), category.positions).tolist()
        columns = (*(recipe.columns[j] for j in others), category.codes)
        labels = tuple(recipe.labels[j] for j in (*others, category.positions[0]))
        narrow = Blocks(replace(recipe, columns=columns, labels=labels), self.table)
        sums = np.zeros(category.size)
        for block in narrow:
            codes = block.values[-1].astype(int)
            sums += np.bincount(codes, self._probe(block.rows), category.size)
            yield block
        checksum = np.zeros(self.width + 1)
        checksum[[*others, -1]] = np.delete(narrow.tally.checksum, len(others))
        checksum[category.positions] = sums[category.levels]
        self.tally, self._rows_used = replace(narrow.tally, checksum=checksum), narrow._rows_used

    def _place(self, rows: Rows, at: int) -> str:
        return self.table.place(positions(rows, len(self.table))[at])

    def _chunks(self, size: int) -> Iterator[Rows]:
        rows = self.table.sample_rows(with_halo=self._in_time_order)
        if self._in_time_order and len(self.table) and not self.table.clock.is_consecutive:
            order = self.table.clock.order
            rows = order[np.isin(order, positions(rows, len(self.table)))]
        if isinstance(rows, slice):
            starts = range(rows.start, rows.stop, size)
            return (slice(start, min(start + size, rows.stop)) for start in starts)
        return (rows[start : start + size] for start in range(0, len(rows), size))

    def _fill(self, buffer: Floats, rows: Rows) -> RowBlock:
        values = buffer[: self.width * _count(rows)].reshape(self.width, -1)
        values[len(self._recipe.columns) :] = 0.0
        cache: dict[Expr, Any] = {}
        for category in self._recipe.indicators:
            category.fill(values, self.table.numbers(category.codes, rows, cache))
        for position, array in self._arrays.items():
            values[position] = array[rows]
        for position, column in self._others:
            if isinstance(column, Const):
                values[position] = column.value
            else:
                values[position] = self.table.numbers(column, rows, cache)
        selection = self._recipe.selection
        weights = selection.read_weights(self.table, rows) if selection.weights else None
        return RowBlock(values, weights, rows)

    def _probe(self, rows: Rows) -> Floats:
        table = self.table
        if isinstance(rows, slice) and rows.start >= table.halo:
            start = (rows.start - table.halo) % _BLOCK_ROWS[1]
            return _PROBE[start : start + _count(rows)]
        own = positions(rows, len(table)) - table.halo
        return np.asarray(_PROBE[own % _BLOCK_ROWS[1]] * (own >= 0))

    def _record(self, block: RowBlock) -> bool:
        """Add a block to the tally, unless it holds a value that is not finite."""
        rows, table, tally = block.rows, self.table, self.tally
        probe = self._probe(rows)
        with np.errstate(all="ignore"):
            sums = block.values @ probe
        if not np.isfinite(sums).all():
            return False
        tally.checksum[:-1] += sums
        self._rows_used += int(np.count_nonzero(probe)) if table.halo else len(probe)
        if block.weights is not None:
            log_weights = np.log(block.weights)
            tally.checksum[-1] += log_weights @ probe
            tally.log_weights += float(log_weights.sum())
        if tally.in_ticks:
            ticks = table.clock.ticks[rows]
            tally.span(int(ticks.min()), int(ticks.max()))
        else:
            ends = (rows.start, rows.stop - 1) if isinstance(rows, slice) else (rows[0], rows[-1])
            tally.span(*(table.frame.index[end] for end in ends))
        return True

    def digests(self, names: Iterable[str]) -> dict[str, tuple[int, ...]]:
        """After an iteration. A column that the checksum covers in every row needs no digest."""
        table = self.table
        is_whole = self._rows_used == len(table) - table.halo
        covered = {self._recipe.columns[j] for j in self._arrays} if is_whole else set()
        return {
            name: (0 if Var(name) in covered else digest(table.series(name).iloc[table.halo :]),)
            for name in names
        }

    def _not_finite(self, block: RowBlock) -> DataError:
        size = np.nan_to_num(np.abs(block.values), nan=np.inf, posinf=np.inf)
        at, position = np.unravel_index(size.T.argmax(), size.T.shape)
        row = positions(block.rows, len(self.table))[at : at + 1]
        column, label = self._recipe.columns[position], self._recipe.labels[position]
        inputs = variables(column)
        inputs += [
            v for var in inputs for v in variables(self.table.computed.get(var.name, Const(0)))
        ]
        given = [f"{var} is {self.table.read(var, row)[0]}" for var in inputs if var != column]
        cause = f", where {' and '.join(given[:4])}" if given else ""
        return DataError(
            f"{label} is {block.values[position, at]} at {self.table.place(row[0])}{cause}. "
            "Correct the value, or set it to NaN to drop the row."
        )


def _count(rows: Rows) -> int:
    return int(rows.stop - rows.start) if isinstance(rows, slice) else len(rows)


@dataclass(frozen=True)
class Sample:
    source: Source
    recipe: Recipe

    def reduce(
        self,
        work: Callable[[Blocks], Result],
        merge: Callable[[Result, Result], Result],
        *,
        also: Collection[str] = (),
        history: int | None = None,
    ) -> tuple[Result, Tally]:
        """One pass over the data. See ``Source.reduce``; ``history`` puts rows in time order."""
        watched = (*self.source.reading.columns, *also) if self.source.is_borrowed else ()
        found: tuple[Result, Tally] = self.source.reduce(
            partial(_work_on, work, self.recipe, history is not None, watched),
            partial(_merge_pairs, merge),
            also=also,
            history=history,
        )
        return found


def _work_on(
    work: Callable[[Blocks], Result],
    recipe: Recipe,
    in_time_order: bool,
    watched: Collection[str],
    table: Table,
) -> tuple[Result, Tally]:
    blocks = Blocks(recipe, table, in_time_order)
    result = work(blocks)
    blocks.tally.digests = blocks.digests(watched)
    return result, blocks.tally


def _merge_pairs(
    merge: Callable[[Result, Result], Result],
    left: tuple[Result, Tally],
    right: tuple[Result, Tally],
) -> tuple[Result, Tally]:
    return merge(left[0], right[0]), left[1].merged(right[1])
